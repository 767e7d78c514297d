//! Parallel composition, hiding and renaming. A language supplies only its policy: what the moves of
//! two sides make of an action on which they synchronise.

use indexmap::IndexMap;

use super::{ActionId, Activity, Network};
use crate::error::{Error, Result};

/// What a part of a model can do. `M` is one way in which an action happens.
#[derive(Clone, Debug)]
pub struct Process<M = Activity> {
    /// The moves of each action that other parts may synchronise on.
    pub actions: IndexMap<String, Vec<M>>,
    /// The moves that no other part can take part in.
    pub silent: Vec<M>,
}

impl<M> Default for Process<M> {
    fn default() -> Self {
        Self { actions: IndexMap::new(), silent: Vec::new() }
    }
}

impl<M> Process<M> {
    /// Adds alternatives for `action`, or silent ones.
    pub fn add(&mut self, action: Option<&str>, moves: impl IntoIterator<Item = M>) {
        match action {
            Some(action) => self.actions.entry(action.to_owned()).or_default().extend(moves),
            None => self.silent.extend(moves),
        }
    }

    /// Adds the moves of `other`, without any synchronisation.
    pub fn interleave(&mut self, other: Self) {
        for (action, moves) in other.actions {
            self.actions.entry(action).or_default().extend(moves);
        }
        self.silent.extend(other.silent);
    }

    /// `self |[sync_set]| other`. For each action of the set, `policy` gets its index there and the
    /// moves of both sides, and gives the joint ones. An action without any leaves the process.
    pub fn compose(
        &mut self,
        mut other: Self,
        sync_set: &[impl AsRef<str>],
        mut policy: impl FnMut(usize, Vec<M>, Vec<M>) -> Result<Vec<M>>,
    ) -> Result<()> {
        let (mut seen, mut mistakes) = (hashbrown::HashSet::new(), Vec::new());
        for (index, action) in sync_set.iter().map(AsRef::as_ref).enumerate() {
            if !seen.insert(action) {
                continue;
            }
            let left = self.actions.get_mut(action).map(std::mem::take).unwrap_or_default();
            match policy(index, left, other.actions.swap_remove(action).unwrap_or_default()) {
                Ok(joint) if joint.is_empty() => _ = self.actions.swap_remove(action),
                Ok(joint) => self.add(Some(action), joint),
                Err(mistake) => mistakes.push(mistake),
            }
        }
        self.interleave(other);
        Error::all(mistakes)
    }

    /// Makes the moves of `action` silent, as `hidden` changes them.
    pub fn hide(&mut self, action: &str, hidden: impl FnOnce(Vec<M>) -> Vec<M>) {
        if let Some(moves) = self.actions.shift_remove(action) {
            self.silent.extend(hidden(moves));
        }
    }

    /// Gives each action the name that `renamed` has for it, if it has one.
    pub fn rename<'a>(&mut self, renamed: impl Fn(&str) -> Option<&'a str>) {
        for (action, moves) in std::mem::take(&mut self.actions) {
            self.add(Some(renamed(&action).unwrap_or(&action)), moves);
        }
    }

    /// Adds the actions to `network`, and gives each move with the id of its action.
    pub fn close(self, network: &mut Network) -> Vec<(Option<ActionId>, M)> {
        let mut all = Vec::new();
        for (action, moves) in self.actions {
            let id = ActionId::new(network.actions.len());
            network.actions.push(action);
            all.extend(moves.into_iter().map(|one| (Some(id), one)));
        }
        all.extend(self.silent.into_iter().map(|one| (None, one)));
        all
    }
}

impl Process {
    /// Makes the moves activities of `network`.
    pub fn install(self, network: &mut Network) {
        for (action, activity) in self.close(network) {
            network.activities.push(Activity { action, ..activity });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn process(moves: &[(&str, u32)]) -> Process<u32> {
        let mut process = Process::default();
        moves.iter().for_each(|&(action, weight)| process.add(Some(action), [weight]));
        process
    }

    #[test]
    fn the_policy_decides_on_the_sync_set_and_all_else_interleaves() {
        let mut left = process(&[("a", 2), ("a", 3), ("b", 5), ("c", 7), ("e", 1)]);
        left.hide("e", |moves| moves);
        let right = process(&[("a", 10), ("c", 11), ("d", 13), ("e", 17)]);
        let products = |_, left: Vec<u32>, right: Vec<u32>| {
            Ok(left.iter().flat_map(|a| right.iter().map(move |b| a * b)).collect())
        };
        left.compose(right, &["a", "b", "a", "e"], products).unwrap();
        left.rename(|action| (action == "d").then_some("c"));
        let expected = process(&[("a", 20), ("a", 30), ("c", 7), ("c", 11), ("c", 13)]);
        assert_eq!((left.actions, left.silent), (expected.actions, vec![1]));
    }
}
