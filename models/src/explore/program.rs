//! Activities compiled for one packing: guards as conditions on blocks of states, updates as
//! masked additions on the packed words.

use std::sync::Arc;

use super::guard_prefilter;
use super::matrix::Listing;
use super::packing::Packing;
use crate::chain::{Field, Transition};
use crate::network::compiled::{Block, Compiler, Condition, Number};
use crate::network::{
    self, ActionId, Assignment, BinaryOp, Choices, Effect, Expr, Network, Step, Timing,
};

/// Up to this many alternatives are tested one by one: a prefilter pays only for long runs.
const MAX_UNFILTERED: usize = 128;

/// Some levels of the activities of a network.
pub struct Program {
    /// Groups of activities, each of which pre-empts the later ones.
    pub levels: Vec<Vec<Run<Activity>>>,
    /// All steps. A step refers to its operands by their index here.
    pub nodes: Vec<Node>,
    pub commands: Vec<Command>,
    /// An empty block, for each thread to clone.
    pub block: Block,
}

/// Consecutive alternatives, and perhaps a condition that all of them need.
pub struct Run<T> {
    pub prefilter: Option<Condition>,
    pub members: Vec<T>,
}

pub struct Activity {
    pub step: usize,
    /// Where choices are kept, the first activity of its pool, or else its own index.
    pub pool: Option<u32>,
    /// Where vanishing states are kept, the activity's index. Otherwise its action, or silent if it is immediate.
    pub action: ActionId,
    /// The impulse rules, each with its reward structure.
    pub impulses: Vec<(usize, Number)>,
}

pub enum Node {
    Command(usize),
    When(Condition, usize),
    Choice(Vec<usize>),
    /// The operand at this position of a choice that is left to a scheduler.
    Alternative(u32, usize),
    Sync(Vec<usize>),
    MaxSync(Vec<usize>),
}

pub struct Command {
    pub guard: Condition,
    pub weight: Weight,
    /// Whether the values that the patches add up to lie within the packing's bounds.
    pub fits: Condition,
    pub patches: Vec<Patch>,
    pub computed: Vec<Computed>,
    pub effects: Vec<Arc<Effect>>,
}

pub enum Weight {
    Constant(f64),
    Varying(Number),
}

/// Updates of the forms `x := c` and `x := x + c` in one word: the bits in `place` become those of
/// `(word & kept) + added`. Nothing carries into another field while all values fit.
pub struct Patch {
    pub word: usize,
    pub place: u64,
    pub kept: u64,
    pub added: u64,
}

/// Any other update.
pub struct Computed {
    pub field: Field,
    pub bounds: (i32, i32),
    pub value: Number,
}

impl Program {
    /// The `levels` of `network`, with the impulses of `rewards`.
    pub fn new(
        network: &Network,
        levels: &[(Timing, Vec<usize>)],
        rewards: &[usize],
        packing: &Packing,
        listing: Listing,
    ) -> Self {
        let compiler = Compiler::new(&packing.layout);
        let mut builder = Builder {
            network,
            packing,
            compiler,
            nodes: Vec::new(),
            commands: Vec::new(),
            in_section: false,
            is_open: false,
        };
        let mut impulses = vec![Vec::new(); network.activities.len()];
        for (structure, &index) in rewards.iter().enumerate() {
            for rule in &network.rewards[index].impulses {
                rule.activities.iter().for_each(|&id| impulses[id].push((structure, &rule.value)));
            }
        }
        let mut pools: Vec<u32> = (0..network.activities.len() as u32).collect();
        for pool in &network.pools {
            pool.iter().for_each(|&id| pools[id] = pool[0] as u32);
        }
        let mut level = |(_, ids): &(Timing, Vec<usize>)| {
            let steps: Vec<&Step> = ids.iter().map(|&id| &network.activities[id].step).collect();
            builder.runs(&steps, |builder, index| {
                builder.activity(ids[index], pools[ids[index]], &impulses[ids[index]], listing)
            })
        };
        let levels = levels.iter().map(&mut level).collect();
        Self {
            levels,
            nodes: builder.nodes,
            commands: builder.commands,
            block: builder.compiler.finish(),
        }
    }
}

struct Builder<'a> {
    network: &'a Network,
    packing: &'a Packing,
    compiler: Compiler<'a>,
    nodes: Vec<Node>,
    commands: Vec<Command>,
    in_section: bool,
    /// Whether a scheduler decides on the choices in the step at hand.
    is_open: bool,
}

impl Builder<'_> {
    /// Compiles the alternatives `steps` by `build`, which gets their index. Many are cut into as
    /// many runs as a run has members.
    fn runs<T>(&mut self, steps: &[&Step], build: impl Fn(&mut Self, usize) -> T) -> Vec<Run<T>> {
        let many = steps.len() > MAX_UNFILTERED && !self.in_section;
        let length = if many { steps.len().isqrt() } else { steps.len().max(1) };
        let mut run = |(first, steps): (usize, &[&Step])| {
            let condition = many.then(|| guard_prefilter::condition(steps)).flatten();
            let (prefilter, section) =
                condition.map(|condition| self.compiler.enter(&condition)).unzip();
            self.in_section |= section.is_some();
            let members = (first..first + steps.len()).map(|index| build(self, index)).collect();
            if let Some(section) = section {
                self.compiler.leave(section);
                self.in_section = false;
            }
            Run { prefilter, members }
        };
        (0..).step_by(length).zip(steps.chunks(length)).map(&mut run).collect()
    }

    fn add(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    fn choice(&mut self, steps: &[Step]) -> Node {
        let mut operands = Vec::new();
        let alternative = |this: &mut Self, index: usize| {
            let step = this.step(&steps[index]);
            if this.is_open { this.add(Node::Alternative(index as u32, step)) } else { step }
        };
        for run in self.runs(&Vec::from_iter(steps), alternative) {
            match run.prefilter {
                None => operands.extend(run.members),
                Some(prefilter) => {
                    let members = self.add(Node::Choice(run.members));
                    operands.push(self.add(Node::When(prefilter, members)));
                }
            }
        }
        Node::Choice(operands)
    }

    fn activity(
        &mut self,
        id: usize,
        pool: u32,
        impulses: &[(usize, &Expr)],
        listing: Listing,
    ) -> Activity {
        let activity = &self.network.activities[id];
        let visible = activity.action.filter(|_| activity.timing == Timing::Timed);
        self.is_open = listing == Listing::Choices
            && activity.timing != Timing::Timed
            && self.network.choices != Choices::Weighted;
        Activity {
            pool: self.is_open.then_some(pool),
            step: self.step(&activity.step),
            action: match listing {
                Listing::Moves | Listing::Choices => ActionId::new(id),
                _ => visible.unwrap_or(Transition::SILENT),
            },
            impulses: impulses
                .iter()
                .map(|&(id, value)| (id, self.compiler.number(value)))
                .collect(),
        }
    }

    fn step(&mut self, step: &Step) -> usize {
        let all = |this: &mut Self, steps: &[Step]| steps.iter().map(|it| this.step(it)).collect();
        let node = match (step, step.operands()) {
            (Step::Command(command), _) => {
                let compiled = self.command(command);
                self.commands.push(compiled);
                Node::Command(self.commands.len() - 1)
            }
            (Step::When(condition, inner), _) => {
                Node::When(self.compiler.condition(condition), self.step(inner))
            }
            (Step::Distribution(_), _) if self.is_open => {
                self.is_open = false;
                let node = self.step(step);
                self.is_open = true;
                return node;
            }
            (_, [only]) => return self.step(only),
            (Step::Choice(_) | Step::Distribution(_), steps) => self.choice(steps),
            (Step::Sync(_), steps) => Node::Sync(all(self, steps)),
            (Step::MaxSync(_), steps) => Node::MaxSync(all(self, steps)),
        };
        self.add(node)
    }

    fn command(&mut self, command: &network::Command) -> Command {
        let (mut patches, mut computed, mut fits) = (Vec::<Patch>::new(), Vec::new(), Vec::new());
        let mut effects = Vec::new();
        for update in &command.updates {
            if let network::Node::Effect(effect) = update.value.node() {
                effects.push(Arc::clone(effect));
                continue;
            }
            let id = update.variable.index();
            let (field, bounds) = (self.packing.layout.fields[id], self.packing.bounds[id]);
            let Some(patch) = self.patch(update, field) else {
                computed.push(Computed {
                    field,
                    bounds,
                    value: self.compiler.number(&update.value),
                });
                continue;
            };
            let within =
                |op, bound: i32| Expr::binary(op, update.value.clone(), Expr::int(bound.into()));
            fits.push(within(BinaryOp::GreaterOrEqual, bounds.0));
            fits.push(within(BinaryOp::LessOrEqual, bounds.1));
            match patches.iter_mut().find(|p| p.word == patch.word && p.place & patch.place == 0) {
                Some(joint) => {
                    joint.place |= patch.place;
                    joint.kept |= patch.kept;
                    joint.added = joint.added.wrapping_add(patch.added);
                }
                None => patches.push(patch),
            }
        }
        let weight = match command.weight.value() {
            Some(weight) => Weight::Constant(weight.real()),
            None => Weight::Varying(self.compiler.number(&command.weight)),
        };
        let (guard, fits) =
            (self.compiler.condition(&command.guard), self.compiler.condition(&Expr::all(fits)));
        Command { guard, weight, fits, patches, computed, effects }
    }

    fn patch(&self, update: &Assignment, field: Field) -> Option<Patch> {
        let (kept, added) = match update.value.value() {
            Some(value) => (0, value.whole()?.wrapping_sub(field.low.into())),
            None => (field.place(), increment(&update.value, &self.network.read(update.variable))?),
        };
        let added = (added as u64) << field.shift;
        Some(Patch { word: field.word, place: field.place(), kept, added })
    }
}

/// `c`, if `value` is `variable + c` for a constant of 32 bits.
fn increment(value: &Expr, variable: &Expr) -> Option<i64> {
    let constant = |expr: &Expr| i32::try_from(expr.value()?.whole()?).ok().map(i64::from);
    match value.node() {
        network::Node::Binary(BinaryOp::Add, [a, b]) if a.value().is_some() => {
            Some(constant(a)? + increment(b, variable)?)
        }
        network::Node::Binary(BinaryOp::Add, [a, b]) => {
            Some(constant(b)? + increment(a, variable)?)
        }
        network::Node::Binary(BinaryOp::Subtract, [a, b]) => {
            Some(-constant(b)? + increment(a, variable)?)
        }
        _ => (value == variable).then_some(0),
    }
}
