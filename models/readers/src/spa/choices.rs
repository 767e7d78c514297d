//! Immediate moves whose weight is `?`, among which a scheduler chooses. LARES and `.mfm` share this.
//!
//! Such a command keeps a weight that no model can write while it is composed with others. In the
//! finished network, [`settle`] turns these marks into choices.

use mc_models::error::{Cause, Error, Result};
use mc_models::network::arrival::{Arrival, entered};
use mc_models::network::{Choices, Expr, Network, Step, Timing, Type};

use crate::Reading;

/// The weight `?`.
pub fn mark() -> Expr {
    Expr::bool(true)
}

/// Whether a command of `step` has the weight `?`.
pub fn is_open(step: &Step) -> bool {
    match step {
        Step::Command(command) => command.weight.ty() == Type::Bool,
        _ => step.operands().iter().any(is_open),
    }
}

/// Makes each move with a `?` a choice, and the activities without any one more.
pub fn settle(network: &mut Network, reading: &Reading) {
    if !network.activities.iter().any(|activity| is_open(&activity.step)) {
        return;
    }
    let mut weighted = Vec::new();
    for (index, activity) in network.activities.iter_mut().enumerate() {
        if activity.timing != Timing::Timed && !is_open(&activity.step) {
            weighted.push(index);
        }
        distribute(&mut activity.step);
    }
    network.pools = vec![weighted];
    network.choices = if reading.resolve_uniformly { Choices::Uniform } else { Choices::Open };
}

/// Leaves to the weights all alternatives of `step` that have no `?`.
fn distribute(step: &mut Step) {
    match step {
        Step::Command(command) if command.weight.ty() == Type::Bool => {
            command.weight = Expr::int(1)
        }
        Step::Command(_) => {}
        Step::When(_, inner) => distribute(inner),
        Step::Choice(all) => {
            let (mut open, weighted): (Vec<_>, Vec<_>) = all.drain(..).partition(is_open);
            if open.is_empty() {
                *step = Step::Distribution(weighted);
                return distribute(step);
            }
            open.extend((!weighted.is_empty()).then_some(Step::Distribution(weighted)));
            open.iter_mut().for_each(distribute);
            *all = open;
        }
        Step::Distribution(all) | Step::Sync(all) | Step::MaxSync(all) => {
            all.iter_mut().for_each(distribute)
        }
    }
}

/// Refuses `impulses` that would split an activity by its outcomes, if that could turn the weighted
/// alternatives within one choice into several choices.
pub fn admit_impulses(network: &Network, impulses: &[Arrival]) -> Result<()> {
    fn has_weighted_alternatives(step: &Step) -> bool {
        let weighted = step.operands().iter().filter(|operand| !is_open(operand));
        (matches!(step, Step::Choice(_)) && weighted.count() > 1)
            || step.operands().iter().any(has_weighted_alternatives)
    }
    let mut steps = network.activities.iter().map(|activity| &activity.step);
    if !steps.any(|step| is_open(step) && has_weighted_alternatives(step)) {
        return Ok(());
    }
    for impulse in impulses {
        let mut reads = Default::default();
        impulse.value.reads(&mut reads);
        if reads.into_iter().any(|id| entered(id).is_some()) {
            let message = "this reward depends on the state that is entered, so a move with the \
                           weight `?` cannot synchronise with several weighted ones";
            return Err(Error::new(Cause::Unsupported, message).or_at(impulse.span));
        }
    }
    Ok(())
}
