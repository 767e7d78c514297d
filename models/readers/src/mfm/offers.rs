//! What a composition of instances can do, by action, and joint activity execution.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{
    Activity, BinaryOp, Command, Expr, Network, Resolver, Scope, Step, Timing,
};

use super::ast::Meeting;

/// The activities that one synchronisation may need to keep their impulses apart.
const MOST_OFFERS: usize = 10_000;
/// The commands in all of them.
const MOST_COMMANDS: usize = 2_000_000;
/// How deep choices and synchronisations of one action may alternate.
const MOST_DEPTH: usize = 400;

/// A reward structure and one of its impulse rules, by their indices.
pub type RuleId = (usize, usize);

/// A way in which an action happens.
#[derive(Clone)]
pub struct Offer {
    name: String,
    timing: Timing,
    step: Step,
    /// The same moves, weighted so that those of each instance add up to 1 for the action.
    shares: Step,
    earned: BTreeSet<RuleId>,
}

/// The offers by their action.
#[derive(Default)]
pub struct Offers(IndexMap<Option<String>, Vec<Offer>>);

impl Offer {
    pub fn new(name: String, timing: Timing, step: Step, earned: Vec<RuleId>) -> Self {
        Self {
            name,
            timing,
            step,
            shares: Step::Choice(Vec::new()),
            earned: earned.into_iter().collect(),
        }
    }
}

impl Offers {
    pub fn add(&mut self, action: Option<String>, offer: Offer) {
        self.0.entry(action).or_default().push(offer);
    }

    /// Completes the offers of one instance.
    pub fn with_shares(mut self) -> Self {
        for (_, offers) in self.0.iter_mut().filter(|(action, _)| action.is_some()) {
            let total = match &offers[..] {
                [Offer { step: Step::Command(only), .. }] => only.weight.clone(),
                all => Expr::sum(all.iter().map(|offer| total(&offer.step))),
            };
            for offer in offers {
                offer.shares = offer.step.clone();
                divide(&mut offer.shares, &total);
            }
        }
        self
    }

    pub fn actions(&self) -> impl Iterator<Item = &str> {
        self.0.keys().flatten().map(String::as_str)
    }

    /// Lets the moves of `action` earn the impulse of `rule`.
    pub fn earn(&mut self, action: &str, rule: RuleId) {
        for offer in self.0.get_mut(&Some(action.to_owned())).into_iter().flatten() {
            offer.earned.insert(rule);
        }
    }

    /// `self |[meetings]| other`.
    pub fn compose(&mut self, meetings: &[Meeting], mut other: Self, scope: &Scope) -> Result<()> {
        let mut joint = Vec::new();
        for (index, meeting) in meetings.iter().enumerate() {
            let (name, action) = (&meeting.action, Some(meeting.action.text.clone()));
            if meetings[..index].iter().any(|earlier| earlier.action.text == name.text) {
                return Err(Error::at(name.span, format!("`{}` is listed twice", name.text)));
            }
            let take = |side: &mut Self, which| {
                side.0.shift_remove(&action).ok_or_else(|| {
                    let message = format!("the {which} side has no action `{}`", name.text);
                    Error::at(name.span, message).suggest(&name.text, side.actions())
                })
            };
            let (left, right) = (take(self, "left")?, take(&mut other, "right")?);
            joint.push((action, synchronise(meeting, merged(left), merged(right), scope)?));
        }
        for (action, offers) in other.0.into_iter().chain(joint) {
            self.0.entry(action).or_default().extend(offers);
        }
        Ok(())
    }

    /// Makes the offers the activities of `network`.
    pub fn settle(self, network: &mut Network) {
        for (action, offers) in self.0 {
            let id = action.as_ref().map(|_| network.actions.len() as u32);
            network.actions.extend(action);
            for Offer { name, timing, step, earned, .. } in offers {
                for (structure, rule) in earned {
                    network.rewards[structure].impulses[rule]
                        .activities
                        .push(network.activities.len());
                }
                network.activities.push(Activity { name, action: id, timing, step });
            }
        }
    }
}

/// One offer for all that have the same timing and impulses.
fn merged(offers: Vec<Offer>) -> Vec<Offer> {
    let mut groups = IndexMap::<_, Vec<Offer>>::new();
    for offer in offers {
        groups.entry((priority(offer.timing), offer.earned.clone())).or_default().push(offer);
    }
    let merge = |mut group: Vec<Offer>| match group.len() {
        1 => group.remove(0),
        _ => {
            let (name, timing, earned) = (String::new(), group[0].timing, group[0].earned.clone());
            let (steps, shares) = group.into_iter().map(|offer| (offer.step, offer.shares)).unzip();
            Offer { name, timing, step: Step::Choice(steps), shares: Step::Choice(shares), earned }
        }
    };
    groups.into_values().map(merge).collect()
}

fn synchronise(
    meeting: &Meeting,
    left: Vec<Offer>,
    right: Vec<Offer>,
    scope: &Scope,
) -> Result<Vec<Offer>> {
    let (name, span) = (&meeting.action.text, meeting.action.span);
    let timed = meeting.joint.as_ref().map_or(left[0].timing == Timing::Timed, |(timed, _)| *timed);
    if left.iter().chain(&right).any(|offer| (offer.timing == Timing::Timed) != timed) {
        let message = format!(
            "`{name}` must be timed on both sides, with a joint `rate`, or immediate on both, with a joint `weight`"
        );
        return Err(Error::at(span, message));
    }
    let [(left_size, left_depth), (right_size, right_depth)] =
        [&left, &right].map(|side| extent(side.iter().map(|offer| &offer.step)));
    if left.len() * right.len() > MOST_OFFERS
        || left_size * right.len() + right_size * left.len() > MOST_COMMANDS
        || left_depth.max(right_depth) > MOST_DEPTH
    {
        let message = format!(
            "synchronising `{name}` takes more than {MOST_OFFERS} activities, {MOST_COMMANDS} \
             commands or {MOST_DEPTH} levels, the limit"
        );
        return Err(Error::new(Cause::Size, message).or_at(span));
    }
    let joint = meeting.joint.as_ref().map(|(_, value)| {
        let (guard, weight) = (Expr::bool(true), scope.number(value)?);
        Ok::<_, Error>(Step::Command(Command {
            guard,
            weight,
            updates: Vec::new(),
            span: value.span,
        }))
    });
    let joint = joint.transpose()?;
    let pair = |a: &Offer, b: &Offer| {
        let shares = together([&a.shares, &b.shares]);
        let step = together(joint.as_ref().map_or([&a.step, &b.step], |joint| [&shares, joint]));
        let timing = if priority(a.timing) < priority(b.timing) { b.timing } else { a.timing };
        Offer { name: name.clone(), timing, step, shares, earned: &a.earned | &b.earned }
    };
    Ok(left.iter().flat_map(|a| right.iter().map(|b| pair(a, b))).collect())
}

fn together(steps: [&Step; 2]) -> Step {
    let operands = steps.into_iter().flat_map(|step| match step {
        Step::Sync(operands) => &operands[..],
        _ => std::slice::from_ref(step),
    });
    Step::Sync(operands.cloned().collect())
}

fn priority(timing: Timing) -> Option<u32> {
    if let Timing::Immediate { priority } = timing { Some(priority) } else { None }
}

/// The number of nodes of `steps`, and their depth.
fn extent<'a>(steps: impl Iterator<Item = &'a Step>) -> (usize, usize) {
    let each = steps.map(|step| extent(step.operands().iter()));
    each.fold((0, 0), |(size, depth), inner| (size + inner.0 + 1, depth.max(inner.1 + 1)))
}

/// The sum of the weights of the moves of `step`.
fn total(step: &Step) -> Expr {
    let only_if = |condition: &Expr, weight| Expr::if_else(condition.clone(), weight, Expr::int(0));
    let product = |factors: Vec<Expr>| {
        factors
            .into_iter()
            .fold(Expr::real(1.0), |all, next| Expr::binary(BinaryOp::Multiply, all, next))
    };
    let operands = step.operands().iter();
    match step {
        Step::Command(command) => only_if(&command.guard, command.weight.clone()),
        Step::When(condition, inner) => only_if(condition, total(inner)),
        Step::Choice(_) => Expr::sum(operands.map(total)),
        Step::Sync(_) | Step::MaxSync(_) => {
            let if_present = |one: &Step| Expr::if_else(one.enabled(), total(one), Expr::int(1));
            only_if(&step.enabled(), product(operands.map(if_present).collect()))
        }
    }
}

/// Divides the weight of each move of `step` by `total`, which is evaluated only where there is one.
fn divide(step: &mut Step, total: &Expr) {
    let share = Expr::binary(BinaryOp::Divide, Expr::real(1.0), total.clone());
    match step {
        Step::Command(command) => {
            let weight = &command.weight;
            let moves = Expr::binary(BinaryOp::NotEqual, weight.clone(), Expr::int(0));
            let share = Expr::binary(BinaryOp::Divide, weight.clone(), total.clone());
            command.weight = Expr::if_else(moves, share, Expr::real(0.0));
        }
        Step::When(_, inner) => divide(inner, total),
        Step::Choice(steps) => steps.iter_mut().for_each(|step| divide(step, total)),
        Step::Sync(_) | Step::MaxSync(_) => {
            let (guard, span) = (Expr::bool(true), Default::default());
            let factor = Step::Command(Command { guard, weight: share, updates: Vec::new(), span });
            *step = together([step, &factor]);
        }
    }
}
