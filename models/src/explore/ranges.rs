//! What the declared ranges of the variables tell about a network, without its states.

use super::enclosure::Enclosure;
use super::packing::is_open;
use crate::budget::Budget;
use crate::chain::Needs;
use crate::error::Cause;
use crate::network::{
    BinaryOp, Domain, Expr, Function, Network, Node, RewardRules, Start, Step, Timing, Type,
};

/// The least that a state takes while it is explored: a word, two slots, a row and a transition.
const STATE_BYTES: f64 = 44.0;
/// The search suspects a network at 4,096 states, and at twice as many each time.
const PROBED_STATES: u64 = 1 << 15;
/// Fewer than the 63 and 1,024 powers of two that whole numbers and doubles hold.
const EARLY_STATES: [u64; 2] = [16, 512];

/// Bounds on the reward per unit of time, in all states and with 0 between them, if there are any.
pub fn reward_range(network: &Network, rules: &RewardRules, impulses: bool) -> Option<(f64, f64)> {
    let range = |domain: &Domain| match (domain, domain.bounds()) {
        (Domain::Natural, _) => Enclosure::between(0.0, f64::INFINITY),
        (Domain::Integer, _) => Enclosure::between(f64::NEG_INFINITY, f64::INFINITY),
        (_, (low, high)) => Enclosure::between(low.into(), high.into()),
    };
    let states: Vec<_> = network.variables.iter().map(|variable| range(&variable.domain)).collect();
    let mut terms: Vec<(&Expr, f64)> = rules.rates.iter().map(|rule| (&rule.value, 1.0)).collect();
    for rule in rules.impulses.iter().filter(|_| impulses) {
        for activity in rule.activities.iter().map(|&index| &network.activities[index]) {
            if activity.timing != Timing::Timed {
                return None;
            }
            terms.push((&rule.value, greatest_rate(&activity.step, &states)));
        }
    }
    let (mut least, mut most) = (0.0, 0.0);
    for (value, factor) in terms {
        let Enclosure { low, high, .. } = Enclosure::of(value, &states);
        least += factor * low.min(0.0);
        most += factor * high.max(0.0);
    }
    f64::is_finite(most - least).then_some((least, most))
}

/// A bound on the rate of all moves of `step` together.
fn greatest_rate(step: &Step, states: &[Enclosure]) -> f64 {
    let operands = step.operands().iter().map(|operand| greatest_rate(operand, states));
    match step {
        Step::Command(command) => Enclosure::of(&command.weight, states).high.max(0.0),
        Step::Sync(_) => operands.product(),
        Step::MaxSync(_) => operands.map(|rate| rate.max(1.0)).product(),
        _ => operands.sum(),
    }
}

/// Whether some variable has no bound, or at least so many `values`.
pub fn has_range_of(network: &Network, values: f64) -> bool {
    let mut domains = network.variables.iter().map(|variable| &variable.domain);
    domains.any(|domain| is_open(domain) || width(domain) >= values)
}

fn width(domain: &Domain) -> f64 {
    match *domain {
        Domain::Range(low, high) => f64::from(high) - f64::from(low) + 1.0,
        _ => 0.0,
    }
}

/// Whether a variable runs through a range that has more values than the memory has room for states.
///
/// It does if the network is unbounded once the far ends of such ranges, and the comparisons with
/// numbers that far out, are taken away.
pub fn outgrows_memory(network: &Network, budget: &Budget) -> bool {
    let is_far = |number: f64| !budget.fits(number.abs() * STATE_BYTES);
    let mut relaxed = None;
    for (index, variable) in network.variables.iter().enumerate() {
        if let Domain::Range(low, high) = variable.domain
            && (is_far(low.into()) || is_far(high.into()))
        {
            relaxed.get_or_insert_with(|| network.clone()).variables[index].domain =
                Domain::Integer;
        }
    }
    let Some(mut relaxed) = relaxed else { return false };
    if let Start::State(start) = &network.start
        && start.iter().all(|&value| !is_far(2.0 * f64::from(value)))
    {
        for activity in &mut relaxed.activities {
            activity.step = activity.step.rewritten(&|expr| near(expr, &is_far), &|id| id);
        }
        return shows_unbounded(&relaxed, PROBED_STATES, budget);
    }
    false
}

/// Whether the first few states prove `network` to be unbounded. It may well be although its search
/// has met a fault: a rate such as `pow(2, n)` overflows before the search grows suspicious.
pub fn is_unbounded_early(network: &Network, budget: &Budget) -> bool {
    network.variables.iter().any(|variable| is_open(&variable.domain))
        && EARLY_STATES.into_iter().any(|states| shows_unbounded(network, states, budget))
}

/// The search looks for a proof when it reaches its limit on `states`.
fn shows_unbounded(network: &Network, states: u64, budget: &Budget) -> bool {
    let quiet = Budget { max_states: Some(states), observer: None, ..budget.clone() };
    let needs = Needs { rewards: Some(Vec::new()), ..Needs::default() };
    super::explore(network, &needs, &quiet).is_err_and(|error| error.cause() == Cause::Unbounded)
}

/// `expr` as it is while all whole numbers stay away from its far constants.
fn near(expr: &Expr, is_far: &dyn Fn(f64) -> bool) -> Expr {
    use BinaryOp::*;
    let is_limit = |side: &Expr| side.value().is_some_and(|value| is_far(value.real()));
    let is_variable = |side: &Expr| side.ty() == Type::Int && is_unscaled(side);
    match expr.node() {
        Node::Unary(op, operand) => Expr::unary(*op, near(operand, is_far)),
        Node::Binary(op @ (And | Or | Implies), [a, b]) => {
            Expr::binary(*op, near(a, is_far), near(b, is_far))
        }
        Node::Binary(
            op @ (Less | LessOrEqual | NotEqual | Equal | GreaterOrEqual | Greater),
            [a, b],
        ) => match (a, b) {
            _ if is_variable(a) && is_limit(b) => Expr::binary(*op, Expr::int(0), b.clone()),
            _ if is_limit(a) && is_variable(b) => Expr::binary(*op, a.clone(), Expr::int(0)),
            _ => expr.clone(),
        },
        Node::Call(Function::Min, operands) => match &operands[..] {
            [own, limit] | [limit, own] if is_variable(own) && is_limit(limit) => own.clone(),
            _ => expr.clone(),
        },
        _ => expr.clone(),
    }
}

/// Whether `expr` only adds and subtracts.
fn is_unscaled(expr: &Expr) -> bool {
    match expr.node() {
        Node::Constant(_) | Node::Variable(_) => true,
        Node::Binary(BinaryOp::Add | BinaryOp::Subtract, sides) => sides.iter().all(is_unscaled),
        _ => false,
    }
}
