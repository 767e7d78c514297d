//! Finds the replicas that are interchangeable.
//!
//! The instances of `n * Machine` are lowered from one text, see no other instance, and have one
//! place in the composition. So they can be exchanged, unless something outside singles one out.

use std::collections::BTreeSet;
use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::Result;
use mc_models::explore::small_quotient;
use mc_models::network::{
    Choices, Domain, Expr, Interchangeable, Network, Start, Symmetry, VarId, Variable,
};

use crate::Reading;

/// A search for the bounds of variables that declare none gives up at this value, or after so many
/// orbits. It then has cost some tens of milliseconds.
const MAX_PROBED_VALUE: i32 = 4095;
const MAX_PROBED_ORBITS: u64 = 1 << 16;

/// The instances, and which of them the file tells apart.
#[derive(Default)]
pub struct Replication {
    /// For each term, the names and the variables of its instances.
    pub terms: Vec<Vec<(String, Range<usize>)>>,
    /// The instances that earn an impulse by name.
    pub earners: BTreeSet<String>,
    /// What is evaluated on the whole: joint rates, and the file's rewards that are used.
    pub observers: Vec<Expr>,
}

impl Replication {
    /// Gives `network` the symmetry that the formulas at hand cannot notice.
    pub fn declare(&self, network: &mut Network, reading: &Reading) -> Result<()> {
        let Reading { needs, budget, .. } = reading;
        let Some(names) = needs.names.as_ref().filter(|_| !needs.every_state) else {
            return Ok(());
        };
        // A scheduler is a table over all states.
        if network.choices != Choices::Weighted {
            return Ok(());
        }
        let (scope, mut observed) = (&network.scope, BTreeSet::new());
        let meanings = names.iter().flat_map(|it| [scope.names.get(it), scope.labels.get(it)]);
        meanings.flatten().chain(&self.observers).for_each(|expr| expr.reads(&mut observed));
        let is_free = |(name, variables): &&(String, Range<usize>)| {
            let is_own =
                |key: &String| key.strip_prefix(name).is_some_and(|it| it.starts_with('.'));
            !self.earners.contains(name)
                && !reading.constants.keys().any(is_own)
                && VarId::range(variables.clone()).all(|id| !observed.contains(&id))
        };
        let (mut symmetry, mut symbols) = (Symmetry::default(), 1..);
        for instances in &self.terms {
            let mut class = Interchangeable::default();
            for ((name, variables), symbol) in instances.iter().filter(is_free).zip(&mut symbols) {
                class.symbols.push(symbol);
                class.names.push(name.clone());
                class.variables.push(variables.clone().collect());
            }
            if class.symbols.len() > 1 {
                symmetry.classes.push(class);
            }
        }
        let is_open = |domain: &Domain| matches!(domain, Domain::Natural | Domain::Integer);
        if symmetry.classes.is_empty() || !network.variables.iter().any(|it| is_open(&it.domain)) {
            network.symmetry = symmetry;
        } else if let Some(bounded) = bounded(Network { symmetry, ..network.clone() }, budget) {
            *network = bounded;
        }
        budget.check()
    }
}

/// A symmetry needs variables with bounds, and the places of a net seldom have one. This is `network`
/// with wide ranges instead, if no state leaves them and the symmetry is worth the wider states.
fn bounded(mut network: Network, budget: &Budget) -> Option<Network> {
    for variable in &mut network.variables {
        match variable.domain {
            Domain::Natural => variable.domain = Domain::Range(0, MAX_PROBED_VALUE),
            Domain::Integer => variable.domain = Domain::Range(-MAX_PROBED_VALUE, MAX_PROBED_VALUE),
            _ => {}
        }
    }
    let Start::State(start) = &network.start else { return None };
    let fits = |(variable, value): (&Variable, &i32)| {
        let (low, high) = variable.domain.bounds();
        (low..=high).contains(value)
    };
    if !network.variables.iter().zip(start).all(fits) {
        return None;
    }
    let orbits = budget.max_states.map_or(MAX_PROBED_ORBITS, |own| own.min(MAX_PROBED_ORBITS));
    let quiet = Budget { max_states: Some(orbits), observer: None, ..budget.clone() };
    let needs = Needs { rewards: Some(Vec::new()), ..Needs::default() };
    // A fault of the model is reported by the search of the whole.
    small_quotient(&network, &needs, &quiet).ok()?.map(|_| network)
}
