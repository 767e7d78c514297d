//! Where the joint moves of a block lead, and with what weights.

use super::generator::Moves;
use super::joint::JointMoves;
use super::program::{Activity, Command, Program, Weight};
use crate::graph::{Earning, Edge};
use crate::network::Effect;
use crate::network::compiled::{Block, LANES, lanes};

/// Writes the moves of joint moves into the rows of their lanes.
pub struct Writer {
    /// For each lane, the index of its next edge.
    next: [usize; LANES],
    commands: Vec<usize>,
    weights: [f64; LANES],
    changes: Vec<Change>,
    /// The bits that are assigned lane by lane, for each word.
    columns: Vec<[u64; LANES]>,
}

/// What a joint move does to one word: it becomes `(word & kept) + added`, except for the `written` bits.
#[derive(Clone, Copy)]
struct Change {
    kept: u64,
    added: u64,
    written: u64,
}

const UNCHANGED: Change = Change { kept: !0, added: 0, written: 0 };

impl Writer {
    /// A writer for states of this many words.
    pub fn new(words: usize) -> Self {
        Self {
            next: [0; LANES],
            commands: Vec::new(),
            weights: [0.0; LANES],
            changes: vec![UNCHANGED; words],
            columns: vec![[0; LANES]; words],
        }
    }

    /// Adds a row of the right length for each lane.
    pub fn make_room(&mut self, joint_moves: &JointMoves, moves: &mut Moves) {
        // Counters for all lanes at once: plane k holds bit k of each.
        let (mut planes, mut height) = ([0; 32], 0);
        for (count, mut carry) in (1u32..).zip(joint_moves.masks()) {
            height = count.ilog2() as usize + 1;
            for plane in &mut planes[..height] {
                (*plane, carry) = (*plane ^ carry, *plane & carry);
            }
        }
        let mut end = moves.rows.edges.len();
        moves.rows.starts.extend((0..joint_moves.block.all().count_ones() as usize).map(|lane| {
            self.next[lane] = end;
            end += planes[..height].iter().rfold(0, |sum, plane| 2 * sum + (plane >> lane & 1))
                as usize;
            end
        }));
        moves.rows.edges.resize(end, Edge::default());
        moves.targets.resize(end * self.columns.len(), 0);
    }

    /// Writes the move of `joint_move` in each of its lanes.
    pub fn write(
        &mut self,
        program: &Program,
        joint_moves: &mut JointMoves,
        joint_move: usize,
        activity: &Activity,
        earned: Option<&[Earning; LANES]>,
        moves: &mut Moves,
    ) {
        let mask = joint_moves.members(joint_move, &mut self.commands);
        joint_moves.fallback_lanes |= self.weigh(program, joint_moves, mask)
            | self.update(program, &mut joint_moves.block, mask);
        let (words, targets) = (self.columns.len(), &mut moves.targets[..]);
        for (word, (column, change)) in self.columns.iter().zip(&self.changes).enumerate() {
            let (sources, &Change { kept, added, written }) =
                (joint_moves.block.column(word), change);
            for lane in lanes(mask) {
                let patched = (sources[lane] & kept).wrapping_add(added);
                targets[self.next[lane] * words + word] =
                    patched & !written | column[lane] & written;
            }
        }
        let (edges, action) = (&mut moves.rows.edges[..], activity.action);
        let choice = joint_moves.choice(joint_move);
        let earned = earned.unwrap_or(&[Earning::NOTHING; LANES]);
        for lane in lanes(mask) {
            let (slot, earning, weight) = (self.next[lane], earned[lane], self.weights[lane]);
            edges[slot] = Edge { target: slot as u32, action, earning, choice, weight };
            self.next[lane] = slot + 1;
        }
    }

    /// Multiplies the weights of the commands, and returns the lanes that only the plain semantics can judge.
    fn weigh(&mut self, program: &Program, joint_moves: &JointMoves, mask: u64) -> u64 {
        let unfit = |weight: f64| !(weight > 0.0 && weight < f64::INFINITY);
        let (mut common, mut fallback_lanes, mut rest) = (1.0, 0, &self.commands[..]);
        while let Some((&id, later)) = rest.split_first()
            && let Weight::Constant(weight) = program.commands[id].weight
        {
            (common, rest) = (common * weight, later);
            fallback_lanes |= if unfit(common) { mask } else { 0 };
        }
        self.weights.fill(common);
        for &id in rest {
            for lane in lanes(mask) {
                self.weights[lane] *= match program.commands[id].weight {
                    Weight::Constant(weight) => weight,
                    Weight::Varying(_) => joint_moves.weights(id)[lane],
                };
                fallback_lanes |= u64::from(unfit(self.weights[lane])) << lane;
            }
        }
        fallback_lanes
    }

    /// Works out the joint move's changes, and returns the lanes that only the plain semantics can judge.
    fn update(&mut self, program: &Program, block: &mut Block, mask: u64) -> u64 {
        let contested = !self.join_patches(program);
        if contested {
            self.changes.fill(UNCHANGED);
        }
        self.changes.iter_mut().for_each(|change| change.written = 0);
        let mut fallback_lanes = 0;
        for index in 0..self.commands.len() {
            let command = &program.commands[self.commands[index]];
            fallback_lanes |=
                mask & !block.test(&command.fits, mask) | self.compute(command, block, mask);
            for patch in command.patches.iter().filter(|_| contested) {
                let sources = block.column(patch.word);
                let bits =
                    |lane: usize| (lane, (sources[lane] & patch.kept).wrapping_add(patch.added));
                fallback_lanes |= self.assign(patch.word, patch.place, lanes(mask).map(bits));
            }
        }
        fallback_lanes
    }

    /// Makes one change a word of all patches, and tells whether no field is assigned twice.
    fn join_patches(&mut self, program: &Program) -> bool {
        self.changes.fill(UNCHANGED);
        let mut twice = 0;
        for command in self.commands.iter().map(|&id| &program.commands[id]) {
            let patches = command.patches.iter().map(|p| (p.word, p.place, p.kept, p.added));
            let computed = command.computed.iter().map(|c| (c.field.word, c.field.place(), 0, 0));
            for (word, place, kept, added) in patches.chain(computed) {
                let change = &mut self.changes[word];
                twice |= change.written & place;
                change.written |= place;
                change.kept &= !place | kept;
                change.added = change.added.wrapping_add(added);
            }
        }
        twice == 0
    }

    /// Assigns the values that are no patches, and returns the lanes that only the plain semantics can judge.
    #[inline]
    fn compute(&mut self, command: &Command, block: &mut Block, mask: u64) -> u64 {
        let mut fallback_lanes = 0;
        for update in &command.computed {
            let ((low, high), mut outside) = (update.bounds, 0);
            let values =
                lanes(mask).zip(block.values(&update.value, mask)).map(|(lane, &value)| {
                    let whole = (value as i32).clamp(low, high);
                    outside |= u64::from(f64::from(whole) != value) << lane;
                    (lane, update.field.bits(whole))
                });
            fallback_lanes |=
                self.assign(update.field.word, update.field.place(), values) | outside;
        }
        for effect in &command.effects {
            fallback_lanes |= self.interpret(effect, block, mask);
        }
        fallback_lanes
    }

    /// Makes the assignments of `effect`, and returns the lanes where it has an error.
    fn interpret(&mut self, effect: &Effect, block: &Block, mask: u64) -> u64 {
        let mut outcomes = Vec::new();
        for lane in lanes(mask) {
            let Ok(values) = effect.values.call(&block.state(lane)) else { return 1 << lane };
            outcomes.push((lane, values));
        }
        for (index, &variable) in effect.writes.iter().enumerate() {
            let field = block.layout().fields[variable.index()];
            let bits = outcomes.iter().map(|(lane, values)| (*lane, field.bits(values[index])));
            self.assign(field.word, field.place(), bits);
        }
        0
    }

    /// Sets the bits in `place`, and returns the lanes where the joint move has set them otherwise.
    #[inline]
    fn assign(
        &mut self,
        word: usize,
        place: u64,
        values: impl Iterator<Item = (usize, u64)>,
    ) -> u64 {
        let (column, written) = (&mut self.columns[word], &mut self.changes[word].written);
        let shared = *written & place;
        *written |= place;
        values.fold(0, |conflicts, (lane, bits)| {
            let changed = column[lane] ^ bits;
            column[lane] ^= changed & place;
            conflicts | u64::from(changed & shared != 0) << lane
        })
    }
}
