//! A system as Arcade describes it, with its names resolved.

use indexmap::{IndexMap, IndexSet};
use mc_models::syntax::ast::Name;

use super::parse::Group;

/// Components, conditions and units refer to each other by their indices here.
#[derive(Default)]
pub struct Architecture {
    pub components: IndexMap<String, Component>,
    /// Where each component is declared.
    pub names: Vec<Name>,
    /// The conditions that components depend on, each once.
    pub dependencies: IndexSet<Vote>,
    /// The repair units but for the dedicated ones.
    pub repair_units: Vec<RepairUnit>,
    pub spare_units: Vec<SpareUnit>,
    pub down: Option<Vote>,
    /// None if the file gives no cost at all.
    pub costs: Option<Costs>,
}

/// The costs per unit of time that belong to no component.
#[derive(Default)]
pub struct Costs {
    /// While the system is down.
    pub downtime: f64,
    /// Of all crews, whether they work or not.
    pub crews: f64,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Component {
    pub modes: Vec<Mode>,
    /// One rate for each combination of modes, the last group changing fastest.
    pub failure: Option<Erlang>,
    /// The names of its failure modes, `m1`, `m2`, ... and last `df` if it can be destroyed. They are
    /// numbered from 1. Empty if it has just one way to be down.
    pub failure_modes: Vec<String>,
    /// The probability of each but `df`.
    pub probabilities: Vec<Number>,
    /// No time to repair, one, or one for each failure mode. Each has one rate.
    pub repairs: Vec<Erlang>,
    /// The costs of a repair, likewise.
    pub repair_costs: Vec<Number>,
    /// The cost per unit of time while it is down.
    pub outage_cost: Number,
    /// That of a crew of its own, for the same time.
    pub busy_cost: Number,
    /// The dependency that destroys it.
    pub destruction: Option<usize>,
    /// Its repair unit and its priority there, unless it is repaired on its own.
    pub queued: Option<(usize, i64)>,
    /// The spare management units that it is a primary of.
    pub primary_of: Vec<usize>,
    /// The one that it is a spare of, and its place among the spares.
    pub spare_of: Option<(usize, usize)>,
}

/// A group of two operational modes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Mode {
    pub group: Group,
    /// The dependency that switches it; spare management does if there is none.
    pub switch: Option<usize>,
    /// Whether the mode that a component starts in is written second.
    pub reversed: bool,
}

/// Exponential phases in a row.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Erlang {
    pub phases: i64,
    pub rates: Vec<Number>,
}

/// The bits of a real number, by which components can be compared. The default is 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Number(u64);

impl Number {
    pub fn of(value: f64) -> Self {
        Self(value.to_bits())
    }

    pub fn value(self) -> f64 {
        f64::from_bits(self.0)
    }
}

pub struct RepairUnit {
    pub name: Name,
    /// Whether a failure of higher priority interrupts a repair.
    pub preemptive: bool,
    /// Fewer than it has components.
    pub crews: i64,
    /// The cost per unit of time of each crew that is at work.
    pub busy_cost: Number,
}

pub struct SpareUnit {
    pub name: Name,
    pub primaries: Vec<usize>,
    pub spares: Vec<usize>,
}

/// The condition that at least some number of components are down and of further conditions hold.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Vote {
    pub needed: usize,
    /// In ascending order, each with the failure mode that counts, unless all do.
    pub components: Vec<(usize, Option<i64>)>,
    pub others: Vec<Vote>,
    pub negated: bool,
}

impl Vote {
    /// This vote and all in it.
    pub fn all(&self) -> Vec<&Vote> {
        std::iter::once(self).chain(self.others.iter().flat_map(Vote::all)).collect()
    }

    /// The components that it depends on.
    pub fn mentioned(&self) -> impl Iterator<Item = usize> {
        self.all().into_iter().flat_map(|vote| vote.components.iter().map(|it| it.0))
    }
}

impl Architecture {
    /// The components, grouped so that those of one group can be exchanged: they are described
    /// alike, and every vote counts them alike.
    pub fn classes(&self) -> Vec<Vec<usize>> {
        let mut votes = vec![Vec::new(); self.components.len()];
        for (index, vote) in
            self.dependencies.iter().chain(&self.down).flat_map(Vote::all).enumerate()
        {
            vote.components
                .iter()
                .for_each(|&(component, mode)| votes[component].push((index, mode)));
        }
        let mut classes: IndexMap<_, Vec<usize>> = IndexMap::new();
        for (index, description) in self.components.values().zip(votes).enumerate() {
            classes.entry(description).or_default().push(index);
        }
        classes.into_values().collect()
    }
}
