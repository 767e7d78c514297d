//! The independent parts of a network: no activity of one reads or writes what another writes. The
//! network's chain is the product of theirs.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{
    Activity, Domain, Expr, Network, Scope, Start, Step, Symmetry, Timing, VarId, Variable,
};
use crate::graph::DisjointSets;

/// A network with its variables and activities sorted into parts.
#[derive(Clone, Debug)]
pub struct Parts<'a> {
    /// The whole.
    pub network: &'a Network,
    start: &'a [i32],
    /// The part of each variable that changes.
    owners: Vec<Option<usize>>,
    /// The activities of each part.
    activities: Vec<Vec<usize>>,
}

impl<'a> Parts<'a> {
    /// The finest split in which each of the `tied` conditions reads one part, if that has several
    /// parts and the network one start.
    pub fn of(network: &'a Network, tied: &[Expr]) -> Option<Self> {
        let Start::State(start) = &network.start else { return None };
        let (mut changes, mut used) = (vec![false; start.len()], Vec::new());
        for activity in &network.activities {
            let mut dependencies = activity.step.dependencies();
            dependencies.writes.iter().for_each(|id| changes[id.index()] = true);
            dependencies.reads.append(&mut dependencies.writes);
            used.push(dependencies.reads);
        }
        for condition in tied {
            used.push(BTreeSet::new());
            condition.reads(used.last_mut()?);
        }
        let (mut sets, mut firsts) = (DisjointSets::new(start.len()), Vec::new());
        for variables in used {
            let mut changing = variables.iter().map(|id| id.index()).filter(|&id| changes[id]);
            let first = changing.next();
            changing.zip(first.iter().cycle()).for_each(|(id, &first)| sets.join(first, id));
            firsts.push(first);
        }
        let (mut owners, mut activities) = (vec![None; start.len()], Vec::new());
        for id in (0..start.len()).filter(|&id| changes[id]) {
            owners[id] = owners[sets.of(id)].or(Some(activities.len()));
            activities.extend((sets.of(id) == id).then(Vec::new));
        }
        for (activity, first) in firsts.into_iter().take(network.activities.len()).enumerate() {
            activities[owners[first?]?].push(activity);
        }
        let is_split = activities.len() > 1 && network.pools.is_empty() && !network.shows_vanishing;
        is_split.then_some(Self { network, start, owners, activities })
    }

    /// The network as one part, if it has one start and no pools.
    pub fn whole(network: &'a Network) -> Option<Self> {
        let Start::State(start) = &network.start else { return None };
        let activities = vec![(0..network.activities.len()).collect()];
        let owners = vec![Some(0); start.len()];
        network.pools.is_empty().then_some(Self { network, start, owners, activities })
    }

    /// The number of parts.
    pub fn count(&self) -> usize {
        self.activities.len()
    }

    /// The part of a variable, unless it never changes.
    pub fn owner(&self, variable: VarId) -> Option<usize> {
        self.owners[variable.index()]
    }

    /// The value of an expression that reads no part.
    pub fn at_start(&self, expr: &Expr) -> Option<super::Value> {
        expr.eval(self.start).ok()
    }

    /// The network of one part, without names and rewards. No time passes for it once `stop` holds.
    /// The other variables keep their ids, and their first values.
    pub fn network_of(&self, part: usize, stop: &Expr) -> Network {
        let (whole, is_own) = (self.network, |id: &usize| self.owners[*id] == Some(part));
        let variable = |(id, variable): (usize, &Variable)| match is_own(&id) {
            true => variable.clone(),
            false => Variable {
                name: String::new(),
                domain: Domain::Range(self.start[id], self.start[id]),
                implied: Some(self.start[id]),
            },
        };
        let activity = |&index: &usize| {
            let mut activity: Activity = whole.activities[index].clone();
            if activity.timing == Timing::Timed && *stop != Expr::bool(false) {
                activity.step = Step::When(!stop.clone(), activity.step.into());
            }
            activity
        };
        let mut symmetry =
            Symmetry { holders: whole.symmetry.holders.clone(), classes: Vec::new() };
        symmetry.holders.retain(is_own);
        for class in &whole.symmetry.classes {
            let mut variables = class.variables.iter().flatten().peekable();
            if variables.peek().is_some() && variables.all(is_own) {
                symmetry.classes.push(class.clone());
            }
        }
        Network {
            variables: whole.variables.iter().enumerate().map(variable).collect(),
            start: Start::State(self.start.to_vec()),
            activities: self.activities[part].iter().map(activity).collect(),
            actions: whole.actions.clone(),
            scope: Scope::default(),
            choices: whole.choices,
            roles: whole.roles.clone(),
            symmetry,
            ..Network::new(&Arc::clone(&whole.source))
        }
    }
}
