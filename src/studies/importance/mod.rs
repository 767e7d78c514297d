//! Minimal cut sets and importance measures, for fault trees and Arcade models.

mod arcade;
mod fault_tree;
mod measures;
mod system;
mod types;

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Choices, Expr, Network};
use mc_readers::{Form, Reading};
use rayon::prelude::*;

pub use types::{CutSet, EventImportance, Importance, Measured, Mission, TreeElement};

use crate::check::importance::{CutSets, Influence, Observed, parts_of, product};
use crate::job::Loader;
use crate::numerics::Bounds;
use crate::{ModelSpec, Options};
use arcade::Arcade;
use fault_tree::FaultTree;
use measures::{measured, measures, rank};
use system::{Outline, System};

/// Where the events of a cut set depend on each other, so many times the wanted number are candidates.
/// Each may cost a solution of its part.
const CANDIDATES: usize = 2;
/// Enough for a smooth line across a figure.
const CURVE_STEPS: usize = 60;
/// A curve towards the long run ends where it is within this share of the limit.
const SETTLED: f64 = 0.01;

impl ModelSpec {
    /// The minimal cut sets of a `.dft` fault tree or of an Arcade model's `SYSTEM DOWN`, and the
    /// importance of each basic event.
    ///
    /// ```
    /// let text = "toplevel S; S and A B; A prob=0.1; B prob=0.2;";
    /// let tree = mc::ModelSpec::text("pair.dft", text);
    /// let found = tree.importance(&mc::Mission::default(), &mc::Options::default())?;
    /// assert_eq!(found.cut_sets[0].events, ["A", "B"]);
    /// assert!((found.events[0].birnbaum.unwrap().value - 0.2).abs() < 1e-9);
    /// # Ok::<(), mc::Error>(())
    /// ```
    pub fn importance(
        &self,
        mission: &Mission,
        options: &Options,
    ) -> Result<Importance, crate::Error> {
        options.run(|budget| {
            options.settings.validate()?;
            if let Some(time) = mission.time.filter(|time| time.is_nan() || *time < 0.0) {
                return Err(Error::input(format!("a time must be 0 or more, not {time}")));
            }
            let (loader, constants) =
                (Loader::new(self, options), options.grid()?.single("ModelSpec::importance")?);
            let is = |language| {
                self.name().extension().is_some_and(|it| it.eq_ignore_ascii_case(language))
            };
            let other = || Error::input("ModelSpec::importance takes a .dft or an .arcade file");
            if !is("dft") && !is("arcade") {
                return Err(other());
            }
            let needs = Needs { rewards: Some(Vec::new()), ..Needs::default() };
            let Form::Network(network) = loader.read_for([], &constants, &needs, budget)?.form
            else {
                return Err(other());
            };
            if options.symbolic {
                budget.warn("importance needs the sparse form, so `Options::symbolic` is not used");
            }
            // The model is read many times, and has had its warnings.
            let quiet = &Budget { observer: None, ..budget.clone() };
            let study = |system: &dyn System, outline| {
                let (epsilon, time) =
                    (options.settings.epsilon, mission.time.unwrap_or(f64::INFINITY));
                Study { system, time, epsilon, budget: quiet, is_order_random: false.into() }
                    .run(outline, mission, budget)
            };
            let found = if is("dft") {
                let (constants, resolve_uniformly) = (constants.clone(), options.resolve_uniformly);
                let reading =
                    Reading { constants, needs, resolve_uniformly, budget: quiet.clone() };
                FaultTree::read(&network.source, reading)
                    .and_then(|(it, outline)| study(&it, outline))
            } else {
                Arcade::new(&network, loader, &constants, quiet)
                    .and_then(|(it, outline)| study(&it, outline))
            };
            found.map_err(|error| error.within(&network.source))
        })
    }
}

fn is_open_order(error: &Error, network: &Network) -> bool {
    error.cause() == Cause::Unsupported && network.choices == Choices::Open
}

struct Study<'a> {
    system: &'a dyn System,
    time: f64,
    epsilon: f64,
    budget: &'a Budget,
    /// Whether some probability has depended on an open order.
    is_order_random: AtomicBool,
}

impl Study<'_> {
    fn run(&self, outline: Outline, mission: &Mission, loud: &Budget) -> Result<Importance> {
        let (network, top, _) = self.system.observing(&[])?;
        let whole = Observed::new(&network, &top, &[], self.budget).map_err(|error| {
            if !is_open_order(&error, &network) {
                return error;
            }
            let message =
                "the order of dependent failures is open, and the top event depends on it";
            Error::new(Cause::Unsupported, message)
                .help("`Options::resolve_uniformly` gives each order the same chance")
        })?;
        let is_repaired = whole.is_repaired();
        if mission.time.is_none() && !is_repaired && whole.fastest() > 0.0 {
            return Err(Error::input(
                "the top event is never repaired, so its probability needs a time",
            )
            .help("give the mission time with `Mission::time`"));
        }
        let top = whole.top(self.time, self.epsilon, self.budget)?;
        let groups = self.groups(outline.events.len())?;
        let largest = groups.iter().map(Vec::len).max().unwrap_or(0);
        loud.note(format!(
            "the events form {} independent groups of up to {largest}",
            groups.len()
        ));
        let mut group_of = vec![0; outline.events.len()];
        for (group, events) in groups.iter().enumerate() {
            events.iter().for_each(|&event| group_of[event] = group);
        }
        let influences = self.influences(&groups, largest)?;
        let event = |(event, name): (usize, &String)| {
            measures(name, &influences[event], top, groups[group_of[event]].len() > 1)
        };
        let mut events: Vec<_> = outline.events.iter().enumerate().map(event).collect();
        rank(&mut events, |event| event.fussell_vesely);

        let family = CutSets::of(&outline.gates, outline.top, self.budget)?;
        let likelihoods: Vec<f64> = influences.iter().map(|it| it.probability.middle()).collect();
        let wanted = mission.cut_sets.saturating_mul(if largest > 1 { CANDIDATES } else { 1 });
        let sets = family.likeliest(wanted, &likelihoods, self.budget)?;
        let cut_set_count = family.count();
        let are_most_likely = largest <= 1 || cut_set_count == Some(sets.len() as u128);
        let mut cut_sets = self.cut_sets(sets, &outline, &group_of, &influences)?;
        cut_sets.truncate(mission.cut_sets);
        Ok(Importance {
            time: self.time,
            probability: measured(top),
            is_repaired,
            events,
            cut_sets,
            cut_set_count,
            are_most_likely,
            is_order_random: self.is_order_random.load(Ordering::Relaxed),
            curve: if mission.curve { self.curve(&whole, top)? } else { Vec::new() },
            tree: outline.tree,
        })
    }

    /// An order that the top event cannot tell may still decide whether a spare has been woken, and so
    /// how it ages. It is then left to chance.
    fn observed(&self, mut network: Network, top: &Expr, events: &[Expr]) -> Result<Observed> {
        match Observed::new(&network, top, events, self.budget) {
            Err(error) if is_open_order(&error, &network) => {
                self.is_order_random.store(true, Ordering::Relaxed);
                network.choices = Choices::Uniform;
                Observed::new(&network, top, events, self.budget)
            }
            observed => observed,
        }
    }

    /// The events of each independent part.
    fn groups(&self, count: usize) -> Result<Vec<Vec<usize>>> {
        let (network, _, conditions) = self.system.observing(&Vec::from_iter(0..count))?;
        let parts = parts_of(&network)?;
        let mut groups: IndexMap<Result<usize, usize>, Vec<usize>> = IndexMap::new();
        for (event, condition) in conditions.iter().enumerate() {
            let mut variables = BTreeSet::new();
            condition.reads(&mut variables);
            let part = variables.into_iter().find_map(|id| parts.owner(id));
            groups.entry(part.ok_or(event)).or_default().push(event);
        }
        Ok(groups.into_values().collect())
    }

    /// A part that shows all its events can forget nothing. So each round observes one of each.
    fn influences(&self, groups: &[Vec<usize>], rounds: usize) -> Result<Vec<Influence>> {
        let round = |round: usize| {
            let events: Vec<usize> =
                groups.iter().filter_map(|it| it.get(round).copied()).collect();
            let (network, top, conditions) = self.system.observing(&events)?;
            let observed = self.observed(network, &top, &conditions)?;
            let found = observed.influences(self.time, self.epsilon, self.budget)?;
            Ok(Vec::from_iter(events.into_iter().zip(found)))
        };
        let mut all = (0..rounds).into_par_iter().map(round).collect::<Result<Vec<_>>>()?.concat();
        all.sort_by_key(|&(event, _)| event);
        Ok(all.into_iter().map(|(_, influence)| influence).collect())
    }

    /// The `sets` by falling probability. That of the events in one part is found from its chain.
    fn cut_sets(
        &self,
        mut sets: Vec<Vec<usize>>,
        outline: &Outline,
        group_of: &[usize],
        influences: &[Influence],
    ) -> Result<Vec<CutSet>> {
        let pieces = |set: &Vec<usize>| {
            let mut pieces: IndexMap<usize, Vec<usize>> = IndexMap::new();
            set.iter().for_each(|&event| pieces.entry(group_of[event]).or_default().push(event));
            pieces.into_values()
        };
        let joint: IndexSet<Vec<usize>> =
            sets.iter().flat_map(pieces).filter(|it| it.len() > 1).collect();
        let solve = |index: usize| {
            let (network, all) = self.system.with_all_of(&joint[index])?;
            self.observed(network, &all, &[])?.top(self.time, self.epsilon, self.budget)
        };
        let solved = (0..joint.len()).into_par_iter().map(solve).collect::<Result<Vec<_>>>()?;
        let probability = |piece: Vec<usize>| match joint.get_index_of(&piece) {
            Some(index) => solved[index],
            None => influences[piece[0]].probability,
        };
        let cut_set = |set: &Vec<usize>| CutSet {
            events: set.iter().map(|&event| outline.events[event].clone()).collect(),
            probability: measured(product(pieces(set).map(probability))),
            is_conservative: !outline.suffices(set),
        };
        sets.sort();
        let mut found: Vec<CutSet> = sets.iter().map(cut_set).collect();
        rank(&mut found, |set| Some(set.probability));
        Ok(found)
    }

    fn curve(&self, whole: &Observed, last: Bounds) -> Result<Vec<(f64, Measured)>> {
        /// It covers rates that are 15 decades apart.
        const MAX_DOUBLINGS: usize = 50;
        let (epsilon, budget) = (self.epsilon, self.budget);
        let mut end = if self.time.is_finite() { self.time } else { 1.0 / whole.fastest() };
        if end == 0.0 || end.is_infinite() {
            return Ok(Vec::new());
        }
        for _ in 0..if self.time.is_finite() { 0 } else { MAX_DOUBLINGS } {
            let distance = (whole.top(end, epsilon, budget)?.middle() - last.middle()).abs();
            end *= 2.0;
            if distance <= SETTLED * if last.high > 0.0 { last.high } else { 1.0 } {
                break;
            }
        }
        let times: Vec<f64> =
            (0..=CURVE_STEPS).map(|step| end * (step as f64 / CURVE_STEPS as f64)).collect();
        let mut values = vec![whole.top(0.0, epsilon, budget)?];
        values.extend(whole.curve(&times[1..], epsilon, budget)?);
        Ok(times.into_iter().zip(values.into_iter().map(measured)).collect())
    }
}
