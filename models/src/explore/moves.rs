//! The moves of one state, by walking the network. This defines the semantics that the compiled
//! [`super::program`] keeps, and words the errors for it.

use crate::error::{Cause, Error, Result};
use crate::network::{
    Assignment, Command, Domain, Expr, Network, Node, Step, Timing, Value, VarId, describe,
};
use crate::syntax::Span;

/// The moves that one step may have in one state.
pub(super) const MAX_MOVES: usize = 1 << 20;

/// One way in which a step changes a state.
#[derive(Clone, Debug, PartialEq)]
pub struct Move {
    /// Its rate or weight, positive and finite.
    pub weight: f64,
    /// The variables that it assigns, each once, with their new values.
    pub updates: Vec<(VarId, i32)>,
}

impl Move {
    /// The state after the move.
    pub fn target(&self, state: &[i32]) -> Vec<i32> {
        let mut target = state.to_vec();
        for &(variable, value) in &self.updates {
            target[variable.index()] = value;
        }
        target
    }
}

/// A move of an activity.
#[derive(Clone, Debug, PartialEq)]
pub struct Firing {
    /// An index into [`Network::activities`].
    pub activity: usize,
    /// The rate or weight.
    pub weight: f64,
    /// The state after it.
    pub target: Vec<i32>,
}

/// Whether immediate activities pre-empt timed ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// They do, as the semantics says.
    Maximal,
    /// Timed activities move in vanishing states too. Priorities still count.
    Ignored,
}

/// The moves of `step` in `state`. A bad weight or update is an error only in a command that takes
/// part in a move, not in one that waits for a partner.
pub fn moves(network: &Network, step: &Step, state: &[i32]) -> Result<Vec<Move>> {
    let at = At { network, state };
    if !at.enabled(step)? {
        return Ok(Vec::new());
    }
    at.joint_moves(step)?.iter().map(|joint_move| at.join(joint_move)).collect()
}

/// The moves of all activities that may fire in `state`, immediate ones first.
pub fn firings(network: &Network, state: &[i32], progress: Progress) -> Result<Vec<Firing>> {
    let mut found = Vec::new();
    for (timing, activities) in levels(network) {
        if found.is_empty() || (timing == Timing::Timed && progress == Progress::Ignored) {
            for activity in activities {
                let all = moves(network, &network.activities[activity].step, state)?;
                let fire =
                    |one: Move| Firing { activity, weight: one.weight, target: one.target(state) };
                found.extend(all.into_iter().map(fire));
            }
        }
    }
    Ok(found)
}

/// The activities in groups that pre-empt all later ones.
pub(super) fn levels(network: &Network) -> Vec<(Timing, Vec<usize>)> {
    let timing = |activity: usize| network.activities[activity].timing;
    let mut order: Vec<usize> = (0..network.activities.len()).collect();
    order.sort_by_key(|&activity| std::cmp::Reverse(timing(activity).priority()));
    let groups = order.chunk_by(|&a, &b| timing(a) == timing(b));
    groups.map(|group| (timing(group[0]), group.to_vec())).collect()
}

/// A state of a network.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    pub network: &'a Network,
    pub state: &'a [i32],
}

/// The commands that move together.
pub(super) type JointMove<'a> = Vec<&'a Command>;

impl At<'_> {
    /// The value of a reward, which must be finite.
    pub fn reward(self, expr: &Expr, span: Span) -> Result<f64> {
        match self.eval(expr, span)?.real() {
            reward if reward.is_finite() => Ok(reward),
            reward => Err(self.error(span, format!("the reward is {}", spell(reward)))),
        }
    }

    /// Bad input that shows in this state.
    pub fn error(self, span: Span, what: impl std::fmt::Display) -> Error {
        let state = describe(&self.network.variables, self.state);
        Error::at(span, format!("{what} in state {state}")).within(&self.network.source)
    }

    pub fn eval(self, expr: &Expr, span: Span) -> Result<Value> {
        expr.eval(self.state).map_err(|fault| {
            let state = describe(&self.network.variables, self.state);
            fault.located(span, &state).within(&self.network.source)
        })
    }

    pub fn enabled(self, step: &Step) -> Result<bool> {
        match step {
            Step::Command(command) => Ok(self.eval(&command.guard, command.span)?.truth()
                && command.weight.eval(self.state).map_or(true, Value::truth)),
            Step::When(condition, inner) => {
                Ok(self.eval(condition, place(inner))?.truth() && self.enabled(inner)?)
            }
            Step::Sync(steps) => steps.iter().try_fold(true, |all, s| Ok(all && self.enabled(s)?)),
            Step::Choice(steps) | Step::Distribution(steps) | Step::MaxSync(steps) => {
                steps.iter().try_fold(false, |any, step| Ok(any | self.enabled(step)?))
            }
        }
    }

    /// The joint moves of a step that is enabled.
    pub fn joint_moves<'s>(self, step: &'s Step) -> Result<Vec<JointMove<'s>>> {
        let mut joint_moves = match step {
            Step::Command(command) => return Ok(vec![vec![command]]),
            Step::When(_, inner) => return self.joint_moves(inner),
            Step::Choice(_) | Step::Distribution(_) => Vec::new(),
            Step::Sync(_) | Step::MaxSync(_) => vec![Vec::new()],
        };
        for operand in step.operands() {
            if !self.enabled(operand)? {
                continue;
            }
            let more = self.joint_moves(operand)?;
            if matches!(step, Step::Choice(_) | Step::Distribution(_)) {
                joint_moves.extend(more);
            } else if joint_moves.len() * more.len() <= MAX_MOVES {
                let pairs =
                    joint_moves.iter().flat_map(|a| more.iter().map(move |b| [&a[..], b].concat()));
                joint_moves = pairs.collect();
            } else {
                return Err(self.too_many_moves(step));
            }
        }
        if joint_moves.len() > MAX_MOVES { Err(self.too_many_moves(step)) } else { Ok(joint_moves) }
    }

    fn too_many_moves(self, step: &Step) -> Error {
        let state = describe(&self.network.variables, self.state);
        let message = format!("more than {MAX_MOVES} moves, the limit, start in state {state}");
        Error::new(Cause::Size, message).or_at(place(step)).within(&self.network.source)
    }

    /// The move that the commands make together.
    pub fn join(self, joint_move: &[&Command]) -> Result<Move> {
        let mut joint = Move { weight: 1.0, updates: Vec::new() };
        for command in joint_move {
            let weight = self.eval(&command.weight, command.span)?.real();
            joint.weight *= weight;
            if !(joint.weight > 0.0 && joint.weight.is_finite()) {
                let shown = if weight < 0.0 { weight } else { joint.weight };
                return Err(
                    self.error(command.span, format!("the rate or weight is {}", spell(shown)))
                );
            }
            for update in &command.updates {
                if let Node::Effect(effect) = update.value.node() {
                    let values = effect.values.call(self.state)?;
                    joint.updates.extend(effect.writes.iter().copied().zip(values));
                    continue;
                }
                let value = self.new_value(update, command.span)?;
                match joint.updates.iter().find(|(variable, _)| *variable == update.variable) {
                    None => joint.updates.push((update.variable, value)),
                    Some(&(_, other)) if other == value => {}
                    Some(&(variable, other)) => {
                        let name = &self.network.variables[variable.index()].name;
                        let what = format!("`{name}` would become both {other} and {value}");
                        return Err(self.error(command.span, what));
                    }
                }
            }
        }
        Ok(joint)
    }

    fn new_value(self, update: &Assignment, span: Span) -> Result<i32> {
        let variable = &self.network.variables[update.variable.index()];
        let (low, high) = variable.domain.bounds();
        let value = self.eval(&update.value, span)?;
        let objection = match (value.whole(), &variable.domain) {
            (Some(whole), _) if (low.into()..=high.into()).contains(&whole) => {
                return Ok(whole as i32);
            }
            (None, _) => "which is not a whole number".to_owned(),
            (Some(..0), Domain::Natural) => "which is negative".to_owned(),
            (_, Domain::Natural | Domain::Integer) => "an overflow of its 32 bits".to_owned(),
            _ => format!("outside its range [{low}..{high}]"),
        };
        Err(self.error(span, format!("`{}` would become {value}, {objection},", variable.name)))
    }
}

/// Where the first command of a step stands.
pub(super) fn place(step: &Step) -> Span {
    match step {
        Step::Command(command) => command.span,
        _ => step.operands().first().map(place).unwrap_or_default(),
    }
}

/// What is wrong with a number.
fn spell(number: f64) -> String {
    match number {
        _ if number.is_nan() => "not a number".to_owned(),
        _ if number.is_infinite() => "infinite".to_owned(),
        0.0 => "too small for a double".to_owned(),
        _ => format!("negative ({number})"),
    }
}
