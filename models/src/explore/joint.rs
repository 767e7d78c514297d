//! Which steps are enabled in which lanes of a block, and which commands then move together.

use std::ops::Range;

use hashbrown::HashMap;

use super::moves::MAX_MOVES;
use super::program::{Activity, Command, Node, Program, Weight};
use crate::graph::{Earning, Earnings};
use crate::network::compiled::{Block, LANES, lanes};

/// Commands that move together in some lanes.
#[derive(Clone, Copy)]
struct JointMove {
    lanes: u64,
    /// The last command's index in [`JointMoves::members`].
    last: Option<u32>,
    /// The number of the choice that it belongs to.
    choice: u32,
}

/// The joint moves of one block.
pub struct JointMoves {
    pub block: Block,
    /// For each node, the lanes where it has a move.
    enabled: Vec<u64>,
    /// For each enabled command with a varying weight, its index in `weights`.
    weights_at: Vec<usize>,
    weights: Vec<[f64; LANES]>,
    /// A command, and the member before it in its joint move. Joint moves share their beginnings.
    members: Vec<(usize, Option<u32>)>,
    list: Vec<JointMove>,
    /// The number of each choice, by that of the choice that it refines and its position there.
    choices: HashMap<(u32, u32), u32>,
    /// The lanes that only the plain semantics can judge.
    pub fallback_lanes: u64,
}

impl JointMoves {
    pub fn new(program: &Program) -> Self {
        Self {
            block: program.block.clone(),
            enabled: vec![0; program.nodes.len()],
            weights_at: vec![0; program.commands.len()],
            weights: Vec::new(),
            members: Vec::new(),
            list: Vec::new(),
            choices: HashMap::new(),
            fallback_lanes: 0,
        }
    }

    /// The lanes of each joint move.
    pub fn masks(&self) -> impl Iterator<Item = u64> {
        self.list.iter().map(|joint_move| joint_move.lanes)
    }

    /// Replaces `commands` by the members of `joint_move`, and returns its lanes.
    #[inline]
    pub fn members(&self, joint_move: usize, commands: &mut Vec<usize>) -> u64 {
        let member = |index: u32| self.members[index as usize];
        let last = self.list[joint_move].last.map(member);
        commands.clear();
        commands.extend(
            std::iter::successors(last, |(_, before)| before.map(member)).map(|(id, _)| id),
        );
        commands.reverse();
        self.list[joint_move].lanes
    }

    /// The choice that `joint_move` belongs to; 0 unless choices are kept.
    #[inline]
    pub fn choice(&self, joint_move: usize) -> u32 {
        self.list[joint_move].choice
    }

    fn refined(&mut self, choice: u32, position: u32) -> u32 {
        let next = self.choices.len() as u32 + 1;
        *self.choices.entry((choice, position)).or_insert(next)
    }

    /// The varying weights of an enabled command, lane by lane.
    #[inline]
    pub fn weights(&self, command: usize) -> &[f64; LANES] {
        &self.weights[self.weights_at[command]]
    }

    /// Loads a block, and returns the activities that fire in it with their joint moves.
    pub fn form<'p>(
        &mut self,
        program: &'p Program,
        packed: &[u64],
    ) -> Vec<(&'p Activity, Range<usize>)> {
        self.block.load(packed);
        self.weights.clear();
        self.members.clear();
        self.list.clear();
        self.choices.clear();
        self.fallback_lanes = 0;
        let (mut open, mut firing) = (self.block.all(), Vec::new());
        for level in &program.levels {
            let mut taken = 0;
            for run in level {
                let open = run
                    .prefilter
                    .as_ref()
                    .map_or(open, |prefilter| self.block.test(prefilter, open));
                for activity in run.members.iter().take_while(|_| open != 0) {
                    let lanes = self.enable(program, activity.step, open);
                    if lanes != 0 {
                        let first = self.list.len();
                        let choice = activity.pool.map_or(0, |pool| self.refined(0, pool));
                        self.list.push(JointMove { lanes, last: None, choice });
                        self.extend(program, activity.step, first);
                        if self.list.len() - first > MAX_MOVES {
                            self.fallback_lanes = self.block.all();
                        }
                        firing.push((activity, first..self.list.len()));
                        taken |= lanes;
                    }
                }
            }
            open &= !taken;
        }
        // States with very many moves are expanded one at a time, or their rows would not fit.
        let moves = || self.masks().map(|lanes| lanes.count_ones() as usize).sum::<usize>();
        if self.list.len() * LANES > 4 * MAX_MOVES && moves() > 4 * MAX_MOVES {
            self.fallback_lanes = self.block.all();
        }
        firing
    }

    /// Notes and returns those of the `open` lanes where `node` has a move.
    fn enable(&mut self, program: &Program, node: usize, open: u64) -> u64 {
        let lanes = match &program.nodes[node] {
            _ if open == 0 => 0,
            Node::Command(command) => {
                self.enable_command(*command, &program.commands[*command], open)
            }
            Node::When(condition, inner) => {
                let holds = self.block.test(condition, open);
                self.enable(program, *inner, holds)
            }
            Node::Alternative(_, inner) => self.enable(program, *inner, open),
            Node::Sync(all) => all.iter().fold(open, |open, &one| self.enable(program, one, open)),
            Node::Choice(any) | Node::MaxSync(any) => {
                any.iter().fold(0, |lanes, &one| lanes | self.enable(program, one, open))
            }
        };
        self.enabled[node] = lanes;
        lanes
    }

    #[inline]
    fn enable_command(&mut self, id: usize, command: &Command, open: u64) -> u64 {
        let mut enabled = self.block.test(&command.guard, open);
        match &command.weight {
            Weight::Constant(weight) if *weight == 0.0 => enabled = 0,
            Weight::Varying(weight) if enabled != 0 => {
                self.fallback_lanes |= self.block.take_faults();
                self.weights_at[id] = self.weights.len();
                self.weights.push([0.0; LANES]);
                let weights = &mut self.weights[self.weights_at[id]];
                for (lane, &weight) in lanes(enabled).zip(self.block.values(weight, enabled)) {
                    weights[lane] = weight;
                    enabled &= !(u64::from(weight == 0.0) << lane);
                }
                // A weight without a value is NaN, and counts only if the command moves.
                self.block.take_faults();
            }
            _ => {}
        }
        enabled
    }

    /// Lets each move of `node` join each of the joint moves from `first` on, in all of whose lanes it
    /// is enabled.
    fn extend(&mut self, program: &Program, node: usize, first: usize) {
        match &program.nodes[node] {
            Node::Command(command) => {
                for joint_move in &mut self.list[first..] {
                    self.members.push((*command, joint_move.last));
                    joint_move.last = Some(self.members.len() as u32 - 1);
                }
            }
            Node::When(_, inner) => self.extend(program, *inner, first),
            Node::Alternative(position, inner) => {
                for index in first..self.list.len() {
                    self.list[index].choice = self.refined(self.list[index].choice, *position);
                }
                self.extend(program, *inner, first);
            }
            Node::Sync(all) => all.iter().for_each(|&one| self.extend(program, one, first)),
            Node::Choice(any) => {
                let old = first..self.list.len();
                any.iter().for_each(|&one| self.branch(program, one, old.clone()));
                self.list.drain(old);
            }
            Node::MaxSync(any) => {
                for &one in any {
                    let (old, enabled) = (first..self.list.len(), self.enabled[one]);
                    if enabled != 0 {
                        self.branch(program, one, old.clone());
                        self.copy(old.clone(), !enabled);
                        self.list.drain(old);
                    }
                }
            }
        }
    }

    /// Appends the `old` joint moves extended by `node`, in the lanes where it is enabled.
    fn branch(&mut self, program: &Program, node: usize, old: Range<usize>) {
        let first = self.list.len();
        if self.enabled[node] != 0 && self.fallback_lanes == 0 {
            self.copy(old, self.enabled[node]);
            if self.list.len() > first {
                self.extend(program, node, first);
            }
        }
    }

    fn copy(&mut self, old: Range<usize>, lanes: u64) {
        for index in old {
            let joint_move = self.list[index];
            if joint_move.lanes & lanes != 0 {
                self.list.push(JointMove { lanes: joint_move.lanes & lanes, ..joint_move });
            }
        }
        if self.list.len() > 4 * MAX_MOVES {
            self.fallback_lanes = self.block.all();
        }
    }

    /// The impulses of `activity` in each lane, if it has any.
    pub fn earn(
        &mut self,
        activity: &Activity,
        earnings: &mut Earnings,
    ) -> Option<[Earning; LANES]> {
        let mut earned = None;
        let enabled = self.enabled[activity.step];
        for (structure, rule) in &activity.impulses {
            let earned = earned.get_or_insert([Earning::NOTHING; LANES]);
            for (lane, &impulse) in lanes(enabled).zip(self.block.values(rule, enabled)) {
                self.fallback_lanes |= u64::from(!impulse.is_finite()) << lane;
                earnings.credit(&mut earned[lane], *structure, impulse);
            }
        }
        earned
    }
}
