//! What a composition of instances can do, by action, and joint activity execution.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::compose::Process;
use mc_models::network::{
    Activity, BinaryOp, Command, Expr, Network, Resolver, Scope, Step, Timing,
};
use mc_models::syntax::ast::Name;

use super::ast::SyncAction;
use crate::spa::choices::is_open;
use crate::spa::moves::close;

/// Stands for the action of moves that have none. No name has a line break.
const SILENT: &str = "\n";
/// The activities that one synchronisation may need to keep their impulses apart.
const MAX_OFFERS: usize = 10_000;
/// The commands in all of them.
const MAX_COMMANDS: usize = 2_000_000;
/// How deep choices and synchronisations of one action may alternate.
const MAX_DEPTH: usize = 400;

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
pub struct Offers(Process<Offer>);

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
        self.0.add(action.as_deref().or(Some(SILENT)), [offer]);
    }

    /// Completes the offers of one instance.
    pub fn with_shares(mut self) -> Self {
        for (_, offers) in self.0.actions.iter_mut().filter(|(action, _)| *action != SILENT) {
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
        self.0.actions.keys().map(String::as_str).filter(|action| *action != SILENT)
    }

    /// Lets the moves of `action` earn the impulse of `rule`.
    pub fn earn(&mut self, action: &str, rule: RuleId) {
        for offer in self.0.actions.get_mut(action).into_iter().flatten() {
            offer.earned.insert(rule);
        }
    }

    /// `self |[sync_set]| other`.
    pub fn compose(
        &mut self,
        sync_set: &[SyncAction],
        mut other: Self,
        scope: &Scope,
    ) -> Result<()> {
        let mut actions = Vec::new();
        for SyncAction { action: name, .. } in sync_set {
            if actions.contains(&&name.text) {
                return Err(Error::at(name.span, format!("`{}` is listed twice", name.text)));
            }
            for (side, which) in [(&*self, "left"), (&other, "right")] {
                if !side.0.actions.contains_key(&name.text) {
                    let message = format!("the {which} side has no action `{}`", name.text);
                    return Err(Error::at(name.span, message).suggest(&name.text, side.actions()));
                }
            }
            actions.push(&name.text);
        }
        other.put_last(&actions);
        self.0.compose(other.0, &actions, |index, left, right| {
            synchronise(&sync_set[index], merged(left), merged(right), scope)
        })?;
        self.put_last(&actions);
        Ok(())
    }

    /// The order of the actions is that of the states in every output, so joint ones must come last.
    fn put_last(&mut self, actions: &[&String]) {
        for action in actions {
            let offers = self.0.actions.shift_remove(*action);
            self.0.add(Some(action), offers.expect("both sides have the action"));
        }
    }

    /// Makes the offers the activities of `network`.
    pub fn settle(self, network: &mut Network) {
        for (action, Offer { name, timing, step, earned, .. }) in close(self.0, SILENT, network) {
            for (structure, rule) in earned {
                network.rewards[structure].impulses[rule].activities.push(network.activities.len());
            }
            network.activities.push(Activity { name, action, timing, step });
        }
    }
}

/// One offer for all that have the same timing and impulses.
fn merged(offers: Vec<Offer>) -> Vec<Offer> {
    let mut groups = IndexMap::<_, Vec<Offer>>::new();
    for offer in offers {
        groups.entry((offer.timing, offer.earned.clone())).or_default().push(offer);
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
    shared: &SyncAction,
    left: Vec<Offer>,
    right: Vec<Offer>,
    scope: &Scope,
) -> Result<Vec<Offer>> {
    let (name, span) = (&shared.action.text, shared.action.span);
    let timed = shared.joint.as_ref().map_or(left[0].timing == Timing::Timed, |(timed, _)| *timed);
    if left.iter().chain(&right).any(|offer| (offer.timing == Timing::Timed) != timed) {
        let message = format!(
            "`{name}` must be timed on both sides, with a joint `rate`, or immediate on both, with a joint `weight`"
        );
        return Err(Error::at(span, message));
    }
    admit_choices(shared, [&left, &right])?;
    let size = |side: &[Offer]| side.iter().map(|offer| offer.step.size()).sum::<usize>();
    if left.len() * right.len() > MAX_OFFERS
        || size(&left) * right.len() + size(&right) * left.len() > MAX_COMMANDS
        || left.iter().chain(&right).any(|offer| offer.step.depth() >= MAX_DEPTH)
    {
        let message = format!(
            "synchronising `{name}` takes more than {MAX_OFFERS} activities, {MAX_COMMANDS} \
             commands or {MAX_DEPTH} levels, the limit"
        );
        return Err(Error::new(Cause::Size, message).or_at(span));
    }
    let joint = shared.joint.as_ref().map(|(_, value)| {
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
        let timing = if a.timing.priority() < b.timing.priority() { b.timing } else { a.timing };
        Offer { name: name.clone(), timing, step, shares, earned: &a.earned | &b.earned }
    };
    Ok(left.iter().flat_map(|a| right.iter().map(|b| pair(a, b))).collect())
}

/// Refuses a synchronisation of moves with the weight `?` that has no meaning as choices.
fn admit_choices(shared: &SyncAction, sides: [&[Offer]; 2]) -> Result<()> {
    let Name { text, span } = &shared.action;
    let open = sides.map(|side| side.iter().filter(|offer| is_open(&offer.step)).count());
    if open != [0, 0] && shared.joint.is_some() {
        return Err(Error::at(
            *span,
            format!("`{text}` has the weight `?`, so it can have no joint one"),
        ));
    }
    // Offers that are kept apart would each become a choice.
    if (0..2).any(|side| open[1 - side] > 0 && sides[side].len() - open[side] > 1) {
        let message = format!(
            "`{text}` has the weight `?` on one side, so its weighted moves on the other must not \
             differ in their impulses or priorities"
        );
        return Err(Error::new(Cause::Unsupported, message).or_at(*span));
    }
    Ok(())
}

fn together(steps: [&Step; 2]) -> Step {
    Step::sync(steps.map(Step::clone))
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
        Step::Choice(_) | Step::Distribution(_) => Expr::sum(operands.map(total)),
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
        Step::Choice(steps) | Step::Distribution(steps) => {
            steps.iter_mut().for_each(|step| divide(step, total))
        }
        Step::Sync(_) | Step::MaxSync(_) => {
            let (guard, span) = (Expr::bool(true), Default::default());
            let factor = Step::Command(Command { guard, weight: share, updates: Vec::new(), span });
            *step = together([step, &factor]);
        }
    }
}
