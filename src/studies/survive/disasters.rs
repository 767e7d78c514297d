//! The states of a disaster that the initial state cannot reach, as in a model that is "given the
//! occurrence of the disaster" (GOOD; Cloth 2006, section 6.2.1).

use std::collections::{BTreeMap, BTreeSet};

use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::{explore, initial_states};
use mc_models::network::{
    BinaryOp, Choices, Command, Domain, Expr, Network, Node, Start, Step, Timing, Type, Value,
    VarId,
};
use mc_models::syntax::Span;

/// The valuations that are tried for one disaster: about a second's worth.
const MAX_VALUATIONS: u64 = 1 << 21;
/// A variable with more values counts as unbounded, and so does a disaster that takes it this far.
const MAX_MAGNITUDE: i32 = 1 << 16;

type State = Vec<i32>;
/// Whole numbers by variable: what a move adds, or the weights of a sum that no move changes.
type Vector = BTreeMap<VarId, i64>;

/// The states that formulas see and where `disaster` holds, and words for where they come from.
pub(super) fn states(
    network: &Network,
    disaster: &Expr,
    budget: &Budget,
) -> Result<(Vec<State>, &'static str)> {
    let budget = &Budget { observer: None, ..budget.clone() };
    let mut revived = network.clone();
    let timed = revived.activities.iter_mut().filter(|activity| activity.timing == Timing::Timed);
    if timed.fold(false, |any, activity| any | revive(&mut activity.step)) {
        let mut found = tolerated(reachable(&revived, budget))?.unwrap_or_default();
        found.retain(|state| holds(disaster, state));
        if !found.is_empty() {
            return Ok((found, "that transitions of rate 0 would lead to"));
        }
    }
    if network.well_formed.value() == Some(Value::Bool(false)) {
        return Ok((Vec::new(), ""));
    }
    let mut mentioned = BTreeSet::new();
    disaster.reads(&mut mentioned);
    let reached = reachable(network, budget)?;
    let search = Search { network, disaster, reached: &reached, budget };
    let mut laws = invariants(network, &reached, &mentioned);
    let is_lawful = |id: VarId| laws.iter().any(|law| law.contains_key(&id));
    let loose = search.valuations(&laws, &|id| mentioned.contains(&id) || is_lawful(id));
    let found = match tolerated(loose)? {
        Some(found) => found,
        None => search.valuations(&laws, &|id| mentioned.contains(&id))?,
    };
    if !found.is_empty() {
        return Ok((found, "that satisfy it and the model's invariants"));
    }
    laws.retain(|law| law.keys().all(|id| !mentioned.contains(id)));
    let found = search.valuations(&laws, &|id| mentioned.contains(&id))?;
    Ok((found, "that satisfy it, although they break an invariant of the model"))
}

/// The condition that holds in the tangible states where `network` starts.
pub(super) fn first_tangible(network: &Network, budget: &Budget) -> Result<Expr> {
    let mut still = network.clone();
    still.activities.retain(|activity| activity.timing != Timing::Timed);
    still.pools.clear();
    Ok(one_of(&reachable(&still, &Budget { observer: None, ..budget.clone() })?))
}

/// The condition that holds in just these `states`.
pub(super) fn one_of(states: &[State]) -> Expr {
    let is =
        |(id, &value): (usize, &i32)| with(variable(VarId::new(id)), BinaryOp::Equal, value.into());
    Expr::any(states.iter().map(|state| Expr::all(state.iter().enumerate().map(is))))
}

/// The tangible states that `network` may reach, whatever it chooses.
fn reachable(network: &Network, budget: &Budget) -> Result<Vec<State>> {
    let choices = if network.choices == Choices::Open { Choices::Uniform } else { network.choices };
    let network = Network { choices, rewards: Vec::new(), ..network.clone() };
    let chain = explore(&network, &Needs::default(), budget)?;
    budget.reserve(
        "listing the states",
        (chain.states() * (24 + 4 * network.variables.len())) as f64,
    )?;
    let valuations = chain.labelling.valuations.as_ref().expect("networks have variables");
    Ok((0..chain.states()).map(|state| valuations.values(state)).collect())
}

/// `None` for an attempt that has failed while there is time for another.
fn tolerated<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => Err(error),
        outcome => Ok(outcome.ok()),
    }
}

/// Replaces the factors 0 in the rates of `step` by 1, and tells whether there were any.
fn revive(step: &mut Step) -> bool {
    fn revived(rate: &Expr) -> Expr {
        match rate.node() {
            Node::Constant(value) if value.real() == 0.0 => Expr::real(1.0),
            Node::Binary(op @ (BinaryOp::Multiply | BinaryOp::Divide), [a, b]) => {
                Expr::binary(*op, revived(a), revived(b))
            }
            _ => rate.clone(),
        }
    }
    match step {
        Step::Command(Command { weight, .. }) => {
            let old = std::mem::replace(weight, revived(weight));
            old != *weight
        }
        Step::When(_, inner) => revive(inner),
        Step::Choice(all) | Step::Distribution(all) | Step::Sync(all) | Step::MaxSync(all) => {
            all.iter_mut().fold(false, |any, one| any | revive(one))
        }
    }
}

struct Search<'a> {
    network: &'a Network,
    disaster: &'a Expr,
    /// What the initial state reaches; at least one.
    reached: &'a [State],
    budget: &'a Budget,
}

impl Search<'_> {
    /// The seen states of the disaster that keep the `laws`. An unbounded variable stays within
    /// the values that it reaches, unless it `is_free`.
    fn valuations(&self, laws: &[Vector], is_free: &dyn Fn(VarId) -> bool) -> Result<Vec<State>> {
        let (mut network, mut unbounded) = (self.network.clone(), Vec::new());
        for (id, variable) in network.variables.iter_mut().enumerate() {
            let (low, high) = variable.domain.bounds();
            if high.abs_diff(low) <= MAX_MAGNITUDE as u32 {
                continue;
            }
            let values = self.reached.iter().map(|state| state[id]);
            let (mut least, mut most) =
                values.fold((high, low), |(a, b), it| (a.min(it), b.max(it)));
            if is_free(VarId::new(id)) && !matches!(variable.domain, Domain::Interned(_)) {
                least = low.max(least.saturating_sub(MAX_MAGNITUDE));
                most = high.min(most.saturating_add(MAX_MAGNITUDE));
                unbounded.extend(
                    [(id, least), (id, most)].into_iter().filter(|it| it.1 != low && it.1 != high),
                );
            }
            variable.domain = Domain::Range(least, most);
        }
        let keeps = |law: &Vector| {
            let term = |(&id, &weight)| with(variable(id), BinaryOp::Multiply, weight);
            let sum = Expr::sum(law.iter().map(term));
            let value = sum.eval(&self.reached[0]).map(Expr::constant);
            value.map_or(Expr::bool(true), |value| Expr::binary(BinaryOp::Equal, sum, value))
        };
        // With a reachable state among them, there is no error for want of any.
        let condition = Expr::all(laws.iter().map(keeps).chain([self.disaster.clone()]));
        let condition = Expr::any([one_of(&self.reached[..1]), condition]);
        network.start = Start::Satisfying(condition, Span::default());
        let limit = self.budget.max_states.map_or(MAX_VALUATIONS, |it| it.min(MAX_VALUATIONS));
        let budget = Budget { max_states: Some(limit), ..self.budget.clone() };
        let mut found = initial_states(&network, &budget)?;
        if let Some((id, _)) =
            unbounded.iter().find(|&&(id, end)| found.iter().any(|it| it[id] == end))
        {
            let message = format!("nothing bounds `{}`", network.variables[*id].name);
            return Err(Error::new(Cause::Size, message));
        }
        let immediate = network.activities.iter().filter(|it| it.timing != Timing::Timed);
        let vanishing = Expr::any(immediate.map(|activity| activity.step.enabled()));
        found.retain(|state| holds(&network.well_formed, state) && holds(self.disaster, state));
        if network.shows_vanishing || found.is_empty() {
            return Ok(found);
        }
        found.retain(|state| !holds(&vanishing, state));
        if found.is_empty() {
            let message = "immediate transitions leave them at once, and only the states that those lead to are seen";
            return Err(Error::input(message));
        }
        Ok(found)
    }
}

/// A basis of the weighted sums that are the same in all `reached` states and that no command changes:
/// the place invariants of a net. A variable that nothing assigns to is one, unless it is `mentioned`.
fn invariants(network: &Network, reached: &[State], mentioned: &BTreeSet<VarId>) -> Vec<Vector> {
    let (mut changes, mut written, mut irregular) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    let mut open = Vec::from_iter(network.activities.iter().map(|activity| &activity.step));
    while let Some(step) = open.pop() {
        open.extend(step.operands());
        let Step::Command(command) = step else { continue };
        let mut change = Vector::new();
        for update in command.updates.iter().flat_map(|update| update.singly()) {
            written.insert(update.variable);
            match increment(&update.value, update.variable) {
                Some(amount) => _ = change.insert(update.variable, amount),
                None => _ = irregular.insert(update.variable),
            }
        }
        changes.push(change);
    }
    let is_eligible =
        |id: &VarId| !irregular.contains(id) && (written.contains(id) || !mentioned.contains(id));
    let eligible = VarId::range(0..network.variables.len()).filter(is_eligible);
    let mut laws: Vec<Vector> = eligible.map(|id| [(id, 1)].into()).collect();
    let difference = |state: &State| {
        let each = state.iter().zip(&reached[0]).map(|(&a, &b)| i64::from(a) - i64::from(b));
        (0..).map(VarId::new).zip(each).collect()
    };
    // Only with several initial states do the reached ones say more than the commands.
    let others = reached.iter().filter(|_| !matches!(network.start, Start::State(_)));
    for change in changes.into_iter().chain(others.map(difference)) {
        eliminate(&mut laws, &change);
    }
    laws
}

/// Makes `laws` a basis of those of their combinations that `change` leaves as they are. One whose
/// weights outgrow 32 bits is dropped.
fn eliminate(laws: &mut Vec<Vector>, change: &Vector) {
    let effect = |law: &Vector| -> i128 {
        law.iter()
            .filter_map(|(id, &weight)| Some(i128::from(weight) * i128::from(*change.get(id)?)))
            .sum()
    };
    let Some(index) = laws.iter().position(|law| effect(law) != 0) else { return };
    let pivot = laws.remove(index);
    laws.retain_mut(|law| {
        let (own, other) = (effect(law), effect(&pivot));
        if own == 0 {
            return true;
        }
        let mut sum: BTreeMap<VarId, i128> = BTreeMap::new();
        for (vector, factor) in [(&*law, other), (&pivot, -own)] {
            for (&id, &weight) in vector {
                *sum.entry(id).or_default() += factor * i128::from(weight);
            }
        }
        sum.retain(|_, weight| *weight != 0);
        let divisor = sum.values().fold(0, |divisor, &weight| gcd(divisor, weight));
        let reduced = |(id, weight)| Some((id, i32::try_from(weight / divisor).ok()?.into()));
        sum.into_iter().map(reduced).collect::<Option<Vector>>().map(|new| *law = new).is_some()
    });
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

/// `c`, if `value` is the variable `id` plus a constant `c`.
fn increment(value: &Expr, id: VarId) -> Option<i64> {
    let constant = |expr: &Expr| i32::try_from(expr.value()?.whole()?).ok().map(i64::from);
    match value.node() {
        Node::Variable(own) if *own == id => Some(0),
        Node::Binary(BinaryOp::Add, [a, b]) if a.value().is_some() => {
            Some(constant(a)? + increment(b, id)?)
        }
        Node::Binary(BinaryOp::Add, [a, b]) => Some(increment(a, id)? + constant(b)?),
        Node::Binary(BinaryOp::Subtract, [a, b]) => Some(increment(a, id)? - constant(b)?),
        _ => None,
    }
}

fn holds(condition: &Expr, state: &[i32]) -> bool {
    condition.eval(state).is_ok_and(Value::truth)
}

fn variable(id: VarId) -> Expr {
    Expr::variable(id, Type::Int)
}

fn with(left: Expr, op: BinaryOp, right: i64) -> Expr {
    Expr::binary(op, left, Expr::int(right))
}
