//! The vanishing markings of a net. Formulas do not see them, which can surprise, so a warning
//! looks at those near the start.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use indexmap::IndexSet;

use crate::explore::{Progress, firings};
use crate::network::{Expr, Network, Start, Timing, VarId, describe};

/// The markings that are searched, times the places and transitions of the net. That takes about
/// ten milliseconds.
const MAX_WORK: usize = 200_000;
/// A larger net is not even copied, since the search would hardly leave its start.
const MAX_SIZE: usize = MAX_WORK / 20;

/// A net with immediate transitions.
#[derive(Debug)]
pub struct Vanishing {
    network: Network,
    /// The places that immediate transitions change.
    changed: BTreeSet<VarId>,
    sample: OnceLock<Sample>,
}

/// What a search finds out about the vanishing markings in which a condition holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sighting {
    /// There are none that are left for a marking in which it fails.
    None,
    /// This is one.
    In(String),
    /// There are none near the start, and the net is too large to tell.
    Unknown,
}

/// The first markings of a breadth-first search.
#[derive(Debug, Default)]
struct Sample {
    markings: IndexSet<Vec<i32>>,
    /// The indices of the markings before and after each immediate firing.
    firings: Vec<(usize, usize)>,
    is_complete: bool,
}

impl Vanishing {
    /// `None` if `network` has no immediate activity.
    pub fn of(network: &Network) -> Option<Self> {
        let immediate = network.activities.iter().filter(|it| it.timing != Timing::Timed);
        let changed: BTreeSet<_> = immediate.flat_map(|it| it.step.dependencies().writes).collect();
        if changed.is_empty() {
            return None;
        }
        let mut copy = Network::new(&network.source);
        let sample = if size(network) > MAX_SIZE {
            OnceLock::from(Sample::default())
        } else {
            copy.variables.clone_from(&network.variables);
            copy.activities.clone_from(&network.activities);
            copy.start = network.start.clone();
            OnceLock::new()
        };
        Some(Self { network: copy, changed, sample })
    }

    /// Whether an immediate transition may change the truth of `condition`.
    pub fn affects(&self, condition: &Expr) -> bool {
        let mut places = BTreeSet::new();
        condition.reads(&mut places);
        !places.is_disjoint(&self.changed)
    }

    /// Looks for a marking in which `condition` holds for no time.
    pub fn find(&self, condition: &Expr) -> Sighting {
        let sample = self.sample.get_or_init(|| Sample::of(&self.network));
        let holds = |at: usize| condition.eval(&sample.markings[at]).is_ok_and(|it| it.truth());
        match sample.firings.iter().find(|&&(before, after)| holds(before) && !holds(after)) {
            Some(&(at, _)) => Sighting::In(describe(&self.network.variables, &sample.markings[at])),
            None if sample.is_complete => Sighting::None,
            None => Sighting::Unknown,
        }
    }
}

fn size(network: &Network) -> usize {
    network.variables.len() + network.activities.len()
}

impl Sample {
    fn of(network: &Network) -> Self {
        let mut sample = Self::default();
        let Start::State(start) = &network.start else { return sample };
        sample.markings.insert(start.clone());
        let mut next = 0;
        while next < sample.markings.len() && sample.markings.len() * size(network) <= MAX_WORK {
            let Ok(found) = firings(network, &sample.markings[next], Progress::Maximal) else {
                return sample;
            };
            for firing in found {
                let (target, _) = sample.markings.insert_full(firing.target);
                if network.activities[firing.activity].timing != Timing::Timed {
                    sample.firings.push((next, target));
                }
            }
            next += 1;
        }
        sample.is_complete = next == sample.markings.len();
        sample
    }
}
