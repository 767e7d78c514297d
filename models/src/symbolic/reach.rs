//! The reachable states, vanishing ones included (Lampka & Siegle 2013, section 3.3).
//!
//! Each round encodes the activities that are out of date, composes them and saturates. An activity is
//! encoded for all known values of its variables if that is cheap, and otherwise only for its
//! *activity-local markings*: the combinations that occur in the states found so far. The search ends
//! with a round that finds neither new values nor new markings.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::diagram::{Diagram, Forest, Leaf, Op};
use super::encode::{Encoder, Moves};
use super::explicit_search::ExplicitSearch;
use super::order::Order;
use super::values;
use crate::budget::Budget;
use crate::chain::Needs;
use crate::error::{Cause, Error, Result};
use crate::explore::{Progress, exceeding, explore, firings, initial_states};
use crate::network::{Network, Start, VarId, describe};

/// The work that may be spent on states that are not known to be reachable.
pub const ALLOWANCE: u64 = 1 << 21;
/// The rounds after which the explicit search joins in.
const QUICK_ROUNDS: u64 = 6;

/// What the search has found.
pub struct Reached {
    pub start: Diagram,
    pub states: Diagram,
    /// The moves of each activity, whether it is pre-empted or not.
    pub activities: Vec<Diagram>,
    /// By falling priority, with the timed activities last.
    pub classes: Vec<Class>,
}

/// The activities of one priority.
pub struct Class {
    pub activities: Vec<usize>,
    /// Where no activity of a higher priority is enabled.
    pub allowed: Diagram,
    /// Their moves from there.
    pub matrix: Diagram,
}

/// An activity, as far as it has been encoded.
struct Encoded {
    places: BTreeSet<usize>,
    /// The markings that the moves cover; 1 if they cover all known values.
    region: Diagram,
    /// The moves, unless they are out of date.
    moves: Option<Moves>,
    /// Where it has no proper move.
    faults: Diagram,
    /// The allowance that did not suffice for all known values.
    failed_with: u64,
}

struct Search<'a> {
    network: &'a Network,
    order: &'a Order,
    forest: &'a mut Forest,
    allowance: u64,
    activities: Vec<Encoded>,
    /// The allowance that did not suffice to compose the activities for all known values.
    failed_with: u64,
    states: Diagram,
    explicit: ExplicitSearch,
}

/// Explores `network`. `allowance` is [`ALLOWANCE`] outside tests.
pub fn reach(
    network: &Network,
    order: &Order,
    allowance: u64,
    budget: &Budget,
) -> Result<(Forest, Reached)> {
    let (mut forest, start) = start(network, order, budget)?;
    let encoded = |activity: &crate::network::Activity| {
        let found = activity.step.dependencies();
        let places = order.places(found.reads.union(&found.writes));
        Encoded {
            places,
            region: Diagram::one(),
            moves: None,
            faults: Diagram::zero(),
            // An evaluator must not be run on combinations of values that no state has.
            failed_with: if activity.step.is_interpreted() { u64::MAX } else { 0 },
        }
    };
    let mut search = Search {
        network,
        order,
        forest: &mut forest,
        allowance,
        activities: network.activities.iter().map(encoded).collect(),
        failed_with: 0,
        states: start.clone(),
        explicit: ExplicitSearch::default(),
    };
    let classes = search.run()?;
    let activities = search.activities.into_iter().filter_map(|a| Some(a.moves?.matrix)).collect();
    let reached = Reached { start, states: search.states, activities, classes };
    Ok((forest, reached))
}

/// A forest that knows the initial values, and the set of initial states.
fn start(network: &Network, order: &Order, budget: &Budget) -> Result<(Forest, Diagram)> {
    let forest_for = |starts: &[Vec<i32>]| {
        let values = values::initial(network, starts);
        Forest::new(order.variables().iter().map(|&id| values[id.index()].clone()), budget)
    };
    if let Start::Satisfying(condition, _) = &network.start
        && network.variables.iter().all(values::is_small)
    {
        let mut forest = forest_for(&[]);
        let holds = Encoder::new(&mut forest, order, &Diagram::one()).function(condition)?;
        let all: Vec<_> =
            (0..forest.variables()).map(|place| forest.values(place).clone()).collect();
        let all = forest.cube(&all)?;
        let start = forest.apply(Op::Filter, &all, &holds)?;
        // The explicit search words the errors.
        if !start.is_zero() && forest.leaves(&holds) == [1.0] {
            return Ok((forest, start));
        }
    }
    let starts = initial_states(network, budget)?;
    let mut forest = forest_for(&starts);
    let start = forest.set_of(&starts.iter().map(|state| order.path(state)).collect::<Vec<_>>())?;
    Ok((forest, start))
}

impl Search<'_> {
    fn run(&mut self) -> Result<Vec<Class>> {
        for round in 1.. {
            let (before, work) = (self.states.clone(), self.forest.work());
            (0..self.activities.len()).try_for_each(|activity| self.encode(activity))?;
            let (classes, moves, complete) = self.compose()?;
            let escapes;
            (self.states, escapes) = self.forest.reachable(&before, &moves)?;
            self.refuse_faults(&classes)?;
            if escapes.is_empty() && (complete || self.states == before) {
                self.forest.budget().note(format!("the symbolic search took {round} rounds"));
                return Ok(classes);
            }
            let states = u64::try_from(self.forest.count(&self.states)).unwrap_or(u64::MAX);
            self.forest.budget().progress("exploring symbolically", states, None)?;
            self.widen(escapes)?;
            if round >= QUICK_ROUNDS {
                if round == QUICK_ROUNDS {
                    self.refuse_unbounded()?;
                    self.refuse_wide()?;
                }
                self.search_explicitly(&before, self.forest.work() - work)?;
            }
        }
        unreachable!("the rounds do not end")
    }

    /// The work that an attempt may take now, unless nearly as much has been tried in vain. It grows
    /// with the work so far, so that a search by markings never costs much more than the attempt.
    fn allowance_after(&self, failed_with: u64, values: usize) -> Option<u64> {
        let allowance = (self.allowance + (self.allowance >> 15) * values as u64)
            .max(self.forest.work() / (1 + 2 * self.partial().count() as u64));
        (allowance / 2 >= failed_with).then_some(allowance.max(1))
    }

    /// The activities that are encoded for their markings only.
    fn partial(&self) -> impl Iterator<Item = &Encoded> {
        self.activities.iter().filter(|activity| activity.failed_with > 0)
    }

    fn encode(&mut self, index: usize) -> Result<()> {
        let (network, order, known) = (self.network, self.order, &self.activities[index]);
        if known.moves.is_some() && known.failed_with == 0 {
            return Ok(());
        }
        let values = known.places.iter().map(|&place| self.forest.values(place).len()).sum();
        let allowance = self.allowance_after(known.failed_with, values);
        let (known, step) = (&mut self.activities[index], &network.activities[index].step);
        let encode = |forest: &mut Forest, region: &Diagram| {
            Encoder::new(forest, order, region).moves(network, step)
        };
        let mut moves = None;
        if let Some(allowance) = allowance {
            moves = self.forest.attempt(allowance, |forest| encode(forest, &Diagram::one()))?;
            known.failed_with = if moves.is_some() { 0 } else { allowance };
        }
        let region = match moves {
            Some(_) => Diagram::one(),
            None => self.forest.project(&self.states, &known.places)?,
        };
        let Moves { enabled, matrix } = match moves {
            Some(moves) => moves,
            None if known.moves.is_some() && region == known.region => return Ok(()),
            None => encode(self.forest, &region)?,
        };
        let faulty =
            [&enabled, &matrix].map(|d| self.forest.rows_with(d, |leaf| leaf == Leaf::Fault));
        known.faults = self.forest.fold(Op::Else, faulty.into_iter().collect::<Result<_>>()?)?;
        let sound = |leaf| if leaf == Leaf::Fault { Leaf::truth(false) } else { leaf };
        let (enabled, matrix) = (self.forest.pattern(&enabled)?, self.forest.map(&matrix, sound)?);
        (known.region, known.moves) = (region, Some(Moves { enabled, matrix }));
        Ok(())
    }

    /// The classes, the pattern of all their moves, and whether those cover all known values.
    fn compose(&mut self) -> Result<(Vec<Class>, Diagram, bool)> {
        let values =
            (0..self.forest.variables()).map(|place| self.forest.values(place).len()).sum();
        let allowance = self.allowance_after(self.failed_with, values);
        let complete = self.partial().next().is_none();
        let compose = |forest: &mut Forest, region: &Diagram| {
            compose(forest, self.network, &self.activities, region)
        };
        if let Some(allowance) = allowance {
            let everywhere = |forest: &mut Forest| compose(forest, &Diagram::one());
            if let Some((classes, moves)) = self.forest.attempt(8 * allowance, everywhere)? {
                self.failed_with = 0;
                return Ok((classes, moves, complete));
            }
            self.failed_with = allowance;
        }
        compose(self.forest, &self.states).map(|(classes, moves)| (classes, moves, false))
    }

    fn refuse_faults(&mut self, classes: &[Class]) -> Result<()> {
        for class in classes {
            let allowed = self.forest.apply(Op::Filter, &self.states, &class.allowed)?;
            for &activity in &class.activities {
                let faulty =
                    self.forest.apply(Op::Filter, &allowed, &self.activities[activity].faults)?;
                if let Some(path) = self.forest.first(&faulty) {
                    let state = self.order.state(&path);
                    firings(self.network, &state, Progress::Maximal)?;
                    let name = &self.network.activities[activity].name;
                    let state = describe(&self.network.variables, &state);
                    return Err(Error::input(format!("`{name}` overflows in state {state}")));
                }
            }
        }
        Ok(())
    }

    /// Lets the sparse explorer look for a sequence of moves that fills a variable for ever.
    fn refuse_unbounded(&self) -> Result<()> {
        let budget = self.forest.budget();
        let glance = Budget { max_states: Some(1 << 16), observer: None, ..budget.clone() };
        let nothing =
            Needs { rewards: Some(Vec::new()), names: Some(Vec::new()), ..Needs::default() };
        match explore(self.network, &nothing, &glance) {
            Err(error) if matches!(error.cause(), Cause::Input | Cause::Unbounded) => Err(error),
            _ => budget.check(),
        }
    }

    /// Refuses a variable that counts too far, before the diagrams have grown with it.
    fn refuse_wide(&self) -> Result<()> {
        let start =
            self.order.state(&self.forest.first(&self.states).expect("some state is initial"));
        let wide = exceeding(self.network, &start, values::MAX_VALUES);
        wide.map_or(Ok(()), |id| Err(values::too_many(&self.network.variables[id])))
    }

    /// Makes the values known that are `found` at some places.
    fn widen(&mut self, found: impl IntoIterator<Item = (usize, i32)>) -> Result<()> {
        let mut new: BTreeMap<usize, Vec<i32>> = BTreeMap::new();
        for (place, value) in found.into_iter().filter(|&(at, v)| !self.forest.knows(at, v)) {
            new.entry(place).or_default().push(value);
        }
        for (&place, found) in &new {
            let variable = &self.network.variables[self.order.variables()[place].index()];
            self.forest.widen(place, values::widened(variable, self.forest.values(place), found)?);
        }
        for activity in &mut self.activities {
            if activity.places.iter().any(|place| new.contains_key(place)) {
                activity.moves = None;
            }
        }
        Ok(())
    }

    /// Gives the explicit search about as much time as the last round's `work` took.
    fn search_explicitly(&mut self, before: &Diagram, work: u64) -> Result<()> {
        let (network, order) = (self.network, self.order);
        let recent = self.forest.apply(Op::Minus, &self.states, before)?;
        let from = self.forest.first(if recent.is_zero() { &self.states } else { &recent });
        let ids = |places: &BTreeSet<usize>| places.iter().map(|&p| order.variables()[p]).collect();
        let open =
            (0..).zip(&network.variables).filter(|(_, variable)| !values::is_small(variable));
        let mut groups: Vec<Vec<VarId>> = open.map(|(id, _)| vec![VarId::new(id)]).collect();
        groups.extend(self.partial().map(|activity| ids(&activity.places)));
        let steps = work / (16 + 4 * (network.activities.len() + network.variables.len()) as u64);
        let from = order.state(&from.expect("some state is initial"));
        let novel = self.explicit.advance(network, from, &groups, steps, self.forest.budget())?;
        let paths: Vec<Vec<i32>> = novel.iter().map(|state| order.path(state)).collect();
        self.widen(paths.iter().flat_map(|path| path.iter().copied().enumerate()))?;
        let novel = self.forest.set_of(&paths)?;
        self.states = self.forest.apply(Op::Union, &self.states, &novel)?;
        Ok(())
    }
}

/// The classes inside `region`, and the pattern of their moves. Where an activity has not been encoded
/// it may be enabled, so the lower classes wait.
fn compose(
    forest: &mut Forest,
    network: &Network,
    encoded: &[Encoded],
    region: &Diagram,
) -> Result<(Vec<Class>, Diagram)> {
    let mut by_priority = BTreeMap::from([(Reverse(None), Vec::new())]);
    for (index, activity) in network.activities.iter().enumerate() {
        by_priority.entry(Reverse(activity.timing.priority())).or_default().push(index);
    }
    let (mut classes, mut patterns, mut allowed) = (Vec::new(), Vec::new(), region.clone());
    for (Reverse(priority), activities) in by_priority {
        let (mut matrices, mut idle) = (Vec::new(), vec![allowed.clone()]);
        for encoded in activities.iter().map(|&activity| &encoded[activity]) {
            let moves = encoded.moves.as_ref().expect("all activities are up to date");
            matrices.push(forest.apply(Op::Multiply, region, &moves.matrix)?);
            if priority.is_some() {
                let disabled = forest.not(&moves.enabled)?;
                let known = forest.apply(Op::Multiply, region, &encoded.region)?;
                idle.push(forest.apply(Op::Multiply, &known, &disabled)?);
            }
        }
        let matrix = forest.fold(Op::Add, matrices)?;
        let matrix = forest.apply(Op::Multiply, &allowed, &matrix)?;
        patterns.push(forest.pattern(&matrix)?);
        let next = forest.fold(Op::Multiply, idle)?;
        classes.push(Class { activities, allowed: std::mem::replace(&mut allowed, next), matrix });
    }
    let moves = forest.fold(Op::Add, patterns)?;
    Ok((classes, forest.off_diagonal(&moves)?))
}
