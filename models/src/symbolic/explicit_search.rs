//! An explicit search that runs beside the symbolic one when that advances slowly.
//!
//! A round of the symbolic search finds one step's worth of new values and activity-local markings.
//! This one follows long chains of them at once: like the explicit phase of Lampka & Siegle (section
//! 3.3), it goes on first from the states that have something new.

use std::collections::VecDeque;

use hashbrown::HashSet;

use crate::budget::Budget;
use crate::error::Result;
use crate::explore::{Progress, firings};
use crate::network::{Network, VarId};

#[derive(Default)]
pub struct ExplicitSearch {
    seen: HashSet<Vec<i32>>,
    pending: VecDeque<Vec<i32>>,
    /// Groups of variables with the values that they were seen to have.
    markings: HashSet<Vec<(VarId, i32)>>,
}

impl ExplicitSearch {
    /// Goes on from up to `steps` states, or from the reachable `state` if there are none. Returns
    /// the states that give one of the `groups` of variables a new marking.
    pub fn advance(
        &mut self,
        network: &Network,
        state: Vec<i32>,
        groups: &[Vec<VarId>],
        steps: u64,
        budget: &Budget,
    ) -> Result<Vec<Vec<i32>>> {
        let mut novel = Vec::new();
        if self.seen.insert(state.clone()) {
            self.pending.push_front(state);
        }
        for _ in 0..steps {
            let Some(state) = self.pending.pop_front() else { break };
            let each = 2 * (48 + size_of_val(&state[..]));
            budget.reserve("exploring", (each * (self.seen.len() + self.markings.len())) as f64)?;
            budget.check()?;
            for firing in firings(network, &state, Progress::Maximal)? {
                if !self.seen.insert(firing.target.clone()) {
                    continue;
                }
                if self.is_novel(&firing.target, groups) {
                    novel.push(firing.target.clone());
                    self.pending.push_front(firing.target);
                } else {
                    self.pending.push_back(firing.target);
                }
            }
        }
        Ok(novel)
    }

    fn is_novel(&mut self, state: &[i32], groups: &[Vec<VarId>]) -> bool {
        let marking = |group: &[VarId]| group.iter().map(|&id| (id, state[id.index()])).collect();
        groups.iter().fold(false, |novel, group| novel | self.markings.insert(marking(group)))
    }
}
