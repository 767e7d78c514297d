//! From edges and synchronisation vectors to activities.
//!
//! A vector becomes a [`Step::Sync`] of each automaton's edges. Combinations are listed only of
//! the edges that are *coupled*: those that pass values to each other through assignment indices,
//! and those that decide a reward.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};
use indexmap::IndexMap;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{
    ActionId, Activity, Expr, ImpulseRule, Network, RateRule, RewardRules, Step, Timing, Type,
    VarId,
};
use mc_models::syntax::Span;

use super::automaton::{Actions, Edge, Instance, Write};
use super::context::{Context, unsupported};
use super::datum::is_constant;
use super::joint::{Alternative, alternatives, combinations, distribution};
use super::json::Json;
use super::rewards::Reward;

/// Moves share an activity if their impulses are equal. Looking this far back finds nearly all such
/// and keeps the search linear.
const GROUPS_SEARCHED: usize = 32;

/// The edges that one automaton offers to a vector.
struct Party<'s, 'a> {
    instance: &'s Instance<'a>,
    edges: Vec<&'s Edge<'a>>,
}

/// What a vector or a silent edge makes.
struct Heading<'a> {
    name: String,
    action: Option<&'a str>,
    timing: Timing,
    span: Span,
}

/// Steps with their impulses.
type Groups = Vec<(Vec<Expr>, Vec<Step>)>;

pub struct Composer<'s, 'a> {
    context: &'s Context<'a>,
    network: &'s mut Network,
    action_ids: HashMap<&'a str, ActionId>,
    /// The expressions that are earned by steps, with the index of their reward structure.
    observed: Vec<Expr>,
    observers: Vec<usize>,
    /// The variables that they read.
    watched: BTreeSet<VarId>,
}

impl<'s, 'a> Composer<'s, 'a> {
    /// Adds the reward structures to `network`; the impulses of those that are `needed` follow.
    pub fn new(
        context: &'s Context<'a>,
        network: &'s mut Network,
        rewards: &[Reward],
        needed: impl Fn(&str) -> bool,
    ) -> Self {
        let (mut observed, mut observers, mut watched) = (Vec::new(), Vec::new(), BTreeSet::new());
        for (index, Reward { name, earned, span }) in rewards.iter().enumerate() {
            let rates = earned.time.iter().map(|it| RateRule { value: it.clone(), span: *span });
            let (rates, impulses) = (rates.collect(), Vec::new());
            network.rewards.push(RewardRules { name: name.clone(), rates, impulses });
            if let Some(value) = earned.steps.as_ref().filter(|_| needed(name)) {
                value.reads(&mut watched);
                observed.push(value.clone());
                observers.push(index);
            }
        }
        Self { context, network, action_ids: HashMap::new(), observed, observers, watched }
    }

    /// Adds the activities of `system`, whose `instances` have these `edges`.
    pub fn compose(
        &mut self,
        system: Json<'a>,
        instances: &[Instance<'a>],
        edges: &[Vec<Edge<'a>>],
        actions: &Actions<'a>,
        errors: &Errors,
    ) -> Result<()> {
        // Storm writes a single automaton without vectors, and means all its edges.
        let is_alone = instances.len() == 1 && system.get("syncs").is_none();
        let mut offers = Vec::new();
        for (instance, edges) in instances.iter().zip(edges) {
            let mut by_action: HashMap<&str, Vec<&Edge<'a>>> = HashMap::new();
            errors.each(edges, |edge| match edge.action {
                Some(action) if !is_alone => {
                    by_action.entry(action).or_default().push(edge);
                    Ok(())
                }
                _ => self.add_single(instance, edge),
            })?;
            offers.push(by_action);
        }
        let vectors = system.list("syncs")?;
        if vectors.is_empty() && offers.iter().any(|offer| !offer.is_empty()) {
            self.context
                .warn(system.error("there are no `syncs`, so no edge with an action is taken"));
        }
        errors.each(vectors, |vector| {
            self.context.keys(vector, &["synchronise", "result"])?;
            let listed = vector.field("synchronise")?;
            let entries = listed.items()?;
            if entries.len() != instances.len() {
                let (found, wanted) = (entries.len(), instances.len());
                let message = format!("this has {found} entries, but the system {wanted} elements");
                return Err(listed.error(message));
            }
            let (mut parties, mut first) = (Vec::new(), None);
            for (index, entry) in entries.into_iter().enumerate().filter(|(_, it)| !it.is_null()) {
                let (action, instance) = (actions.named(entry)?, &instances[index]);
                first.get_or_insert(action);
                let edges = offers[index].get(action).cloned().unwrap_or_default();
                self.context.spend(edges.len(), entry.span())?;
                parties.push(Party { instance, edges });
            }
            let first = first.ok_or_else(|| listed.error("this vector names no action"))?;
            let action = vector.get("result").map(|result| actions.named(result)).transpose()?;
            self.add_vector(vector, action.unwrap_or(first), action, parties)
        })
    }

    fn add_single(&mut self, instance: &Instance<'a>, edge: &Edge<'a>) -> Result<()> {
        if self.context.is_chain && !edge.has_rate {
            return Err(Error::at(edge.span, "an edge of a CTMC needs a `rate`"));
        }
        let name = format!("{} edge {}", instance.name, edge.number);
        let heading =
            Heading { name, action: edge.action, timing: timing(edge.has_rate), span: edge.span };
        self.add(&heading, &[Party { instance, edges: vec![edge] }])
    }

    fn add_vector(
        &mut self,
        vector: Json<'a>,
        name: &str,
        action: Option<&'a str>,
        parties: Vec<Party<'_, 'a>>,
    ) -> Result<()> {
        if parties.iter().any(|party| party.edges.is_empty()) {
            return Ok(());
        }
        let heading = |has_rate| Heading {
            name: name.to_owned(),
            action,
            timing: timing(has_rate),
            span: vector.span(),
        };
        let has = |party: &Party<'_, '_>, rate| party.edges.iter().any(|it| it.has_rate == rate);
        if self.context.is_chain {
            // An edge without a rate takes that of its partners.
            if parties.iter().all(|party| has(party, false)) {
                return Err(
                    vector.error("in a CTMC, one of the edges that synchronise needs a `rate`")
                );
            }
            return self.add(&heading(true), &parties);
        }
        let is_mixed = [true, false].iter().all(|&rate| parties.iter().any(|it| has(it, rate)));
        if is_mixed && parties.len() > 1 {
            let message = "in a Markov automaton, edges with and without a rate cannot synchronise";
            return Err(unsupported(vector, message));
        }
        for has_rate in [true, false].into_iter().filter(|&rate| has(&parties[0], rate)) {
            let alike = parties.iter().map(|party| Party {
                instance: party.instance,
                edges: party.edges.iter().copied().filter(|it| it.has_rate == has_rate).collect(),
            });
            self.add(&heading(has_rate), &alike.collect::<Vec<_>>())?;
        }
        Ok(())
    }

    /// Adds the activities in which each of the `parties` takes one of its edges.
    fn add(&mut self, heading: &Heading<'a>, parties: &[Party<'_, 'a>]) -> Result<()> {
        let (context, span) = (self.context, heading.span);
        let shared = shared_variables(parties, context)?;
        let is_coupled = |edge: &&Edge<'a>| {
            let matters = |write: &Write| {
                shared.contains(&write.variable) || self.watched.contains(&write.variable)
            };
            writes(edge).any(matters)
                || (!shared.is_empty() && reads(edge).iter().any(|(id, _)| shared.contains(id)))
        };
        // The parties that have no coupled edge, and of the others those edges and the rest.
        let (mut apart, mut involved) = (Vec::new(), Vec::new());
        for Party { instance, edges } in parties {
            let (coupled, free): (Vec<_>, Vec<_>) = edges.iter().copied().partition(is_coupled);
            let free = free_steps(instance, &free, context)?;
            match (coupled.is_empty(), free.is_empty()) {
                (true, true) => return Ok(()),
                (true, false) => apart.push(Step::choice(free)),
                (false, none) => {
                    involved.push((instance, coupled, (!none).then(|| Step::choice(free))))
                }
            }
        }
        let counts =
            involved.iter().map(|(_, coupled, free)| coupled.len() + usize::from(free.is_some()));
        let mut groups = Groups::new();
        for chosen in combinations(&counts.collect::<Vec<_>>(), span, context)? {
            let (mut edges, mut guards, mut partners) = (Vec::new(), Vec::new(), Vec::new());
            for ((instance, coupled, free), index) in involved.iter().zip(chosen) {
                match coupled.get(index) {
                    Some(&edge) => {
                        edges.push(edge);
                        guards.push(instance.enabled(edge));
                    }
                    None => partners.extend(free),
                }
            }
            let place = edges.first().map_or(span, |edge| edge.span);
            for Alternative { guard, outcomes } in
                alternatives(&edges, &Expr::all(guards), &self.observed, place, context)?
            {
                let mut by_impulses = Vec::new();
                outcomes.iter().for_each(|it| group(&mut by_impulses, &it.impulses, it));
                let is_pool = by_impulses.len() > 1 && heading.timing != Timing::Timed;
                let mut pool = Vec::new();
                for (impulses, outcomes) in by_impulses {
                    let own = (!edges.is_empty()).then(|| distribution(&guard, outcomes));
                    let step = self.together(own, partners.iter().copied(), span)?;
                    if is_pool {
                        pool.push(self.network.activities.len());
                        self.install(heading, &impulses, vec![step], &apart)?;
                    } else {
                        group(&mut groups, &impulses, step);
                    }
                }
                self.network.pools.extend(is_pool.then_some(pool));
            }
        }
        groups
            .into_iter()
            .try_for_each(|(impulses, steps)| self.install(heading, &impulses, steps, &apart))
    }

    /// One move of `own` and of each of the `partners`.
    fn together<'p>(
        &self,
        own: Option<Step>,
        partners: impl Iterator<Item = &'p Step>,
        span: Span,
    ) -> Result<Step> {
        let mut operands =
            Vec::from_iter(own.filter(|it| !matches!(it, Step::Sync(none) if none.is_empty())));
        for partner in partners {
            self.context.spend(STEP_COST * partner.size(), span)?;
            operands.push(partner.clone());
        }
        Ok(if operands.len() == 1 { operands.remove(0) } else { Step::sync(operands) })
    }

    fn install(
        &mut self,
        heading: &Heading<'a>,
        impulses: &[Expr],
        steps: Vec<Step>,
        partners: &[Step],
    ) -> Result<()> {
        let step = self.together(Some(Step::choice(steps)), partners.iter(), heading.span)?;
        let network = &mut *self.network;
        let action = heading.action.map(|name| {
            *self.action_ids.entry(name).or_insert_with(|| {
                network.actions.push(name.to_owned());
                ActionId::new(network.actions.len() - 1)
            })
        });
        for (&structure, value) in self.observers.iter().zip(impulses) {
            if !is_constant(value, 0.0) {
                let activities = vec![network.activities.len()];
                let rule = ImpulseRule { activities, value: value.clone(), span: heading.span };
                network.rewards[structure].impulses.push(rule);
            }
        }
        let (name, timing) = (heading.name.clone(), heading.timing);
        network.activities.push(Activity { name, action, timing, step });
        Ok(())
    }
}

/// A step takes as much memory as this many operators.
const STEP_COST: usize = 3;

fn timing(has_rate: bool) -> Timing {
    if has_rate { Timing::Timed } else { Timing::Immediate { priority: 0 } }
}

fn group<T>(groups: &mut Vec<(Vec<Expr>, Vec<T>)>, impulses: &[Expr], member: T) {
    match groups.iter_mut().rev().take(GROUPS_SEARCHED).find(|(known, _)| known == impulses) {
        Some((_, members)) => members.push(member),
        None => groups.push((impulses.to_vec(), vec![member])),
    }
}

/// The steps of edges that are not coupled.
fn free_steps(
    instance: &Instance<'_>,
    edges: &[&Edge<'_>],
    context: &Context<'_>,
) -> Result<Vec<Step>> {
    // Automata that are listed location by location have many edges that differ only in where they
    // start. Those from different locations exclude each other, so one command can stand for all.
    let mut bundles: IndexMap<_, (&Edge<'_>, BTreeSet<usize>)> = IndexMap::new();
    let mut guarded = Vec::new();
    for &edge in edges {
        let is_bundled = bare_move(instance, edge).zip(edge.source).is_some_and(|(key, source)| {
            bundles.entry(key).or_insert((edge, BTreeSet::new())).1.insert(source)
        });
        if !is_bundled {
            guarded.push((edge, instance.enabled(edge)));
        }
    }
    for (edge, sources) in bundles.into_values() {
        let is_anywhere = sources.len() == instance.locations.len();
        let guard = Expr::any(sources.into_iter().map(|source| instance.is_at(source)));
        guarded.push((edge, if is_anywhere { Expr::bool(true) } else { guard }));
    }
    let mut steps = Vec::new();
    for (edge, guard) in guarded {
        let each = alternatives(&[edge], &guard, &[], edge.span, context)?;
        steps.extend(each.iter().map(|it| distribution(&it.guard, &it.outcomes)));
    }
    Ok(steps)
}

/// The bits of the weight, and the new location if there is one, of an edge that does nothing else.
fn bare_move(instance: &Instance<'_>, edge: &Edge<'_>) -> Option<(u64, Option<i64>)> {
    let ([only], true) = (&edge.destinations[..], edge.guard == Expr::bool(true)) else {
        return None;
    };
    let target = match &only.writes[..] {
        [] => None,
        [write] if instance.location == Expr::variable(write.variable, Type::Int) => {
            write.value.value()?.whole()
        }
        _ => return None,
    };
    Some((only.weight.value()?.real().to_bits(), target))
}

fn writes<'e>(edge: &'e Edge<'_>) -> impl Iterator<Item = &'e Write> {
    edge.destinations.iter().flat_map(|destination| &destination.writes)
}

/// The variables that the assignments of `edge` read, each with the assignment's index.
fn reads(edge: &Edge<'_>) -> Vec<(VarId, i64)> {
    let selections = edge.destinations.iter().flat_map(|destination| &destination.selections);
    let constraints = selections.flat_map(|it| it.options.iter().map(|(_, expr)| (expr, it.index)));
    let operands = writes(edge).flat_map(|it| [(&it.condition, it.index), (&it.value, it.index)]);
    let mut found = Vec::new();
    for (expr, index) in operands.chain(constraints) {
        let mut variables = BTreeSet::new();
        expr.reads(&mut variables);
        found.extend(variables.into_iter().map(|id| (id, index)));
    }
    found
}

/// The variables that one party writes and another reads at a higher index, or writes too.
fn shared_variables(parties: &[Party<'_, '_>], context: &Context<'_>) -> Result<HashSet<VarId>> {
    /// Who writes a variable, and how.
    struct Writers {
        /// The only party that does.
        party: Option<usize>,
        lowest: i64,
        /// Whether all write it always and at one index, so that `Step::Sync` can join the values.
        is_plain: bool,
    }
    let mut shared = HashSet::new();
    if parties.len() == 1 {
        return Ok(shared);
    }
    let edges = || (0..).zip(parties).flat_map(|(i, it)| it.edges.iter().map(move |e| (i, *e)));
    let mut written: IndexMap<VarId, Writers> = IndexMap::new();
    for (party, write) in edges().flat_map(|(party, edge)| writes(edge).map(move |it| (party, it)))
    {
        context.walk(&write.condition, write.span).and(context.walk(&write.value, write.span))?;
        let first = Writers { party: Some(party), lowest: write.index, is_plain: true };
        let writers = written.entry(write.variable).or_insert(first);
        writers.party = writers.party.filter(|&only| only == party);
        writers.is_plain &= write.index == writers.lowest && write.condition == Expr::bool(true);
        writers.lowest = writers.lowest.min(write.index);
    }
    shared.extend(
        written.iter().filter(|(_, it)| it.party.is_none() && !it.is_plain).map(|it| *it.0),
    );
    for (party, edge) in edges() {
        let is_passed = |(id, index): &(VarId, i64)| {
            written.get(id).is_some_and(|it| it.party != Some(party) && it.lowest < *index)
        };
        shared.extend(reads(edge).into_iter().filter(is_passed).map(|(id, _)| id));
    }
    Ok(shared)
}
