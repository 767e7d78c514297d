//! Immediate transitions without a weight, among which a scheduler chooses.

use hashbrown::HashMap;
use mc_models::network::{Choices, Expr, Network, Step, Timing};

use super::ast::{Firing, Net};
use crate::Reading;

/// Makes each such transition of `net` a choice, and those with weights one more. `network` has an
/// activity for each transition.
pub fn open(net: &Net, network: &mut Network, reading: &Reading) {
    let is_open = net.transitions.iter().map(|it| matches!(it.firing, Firing::Open { .. }));
    let mut is_open: Vec<bool> = is_open.collect();
    if net.zero_is_no_weight {
        is_open = demote_zeros(net, network, reading);
    }
    let (mut weighted, mut choices) = (Vec::new(), HashMap::<u32, (usize, usize)>::new());
    for (index, activity) in network.activities.iter().enumerate() {
        let Some(priority) = activity.timing.priority() else { continue };
        let (own, pooled) = choices.entry(priority).or_default();
        if is_open[index] {
            *own += 1;
        } else {
            *pooled = 1;
            weighted.push(index);
        }
    }
    if choices.values().any(|(own, pooled)| own + pooled > 1) {
        network.choices = if reading.resolve_uniformly { Choices::Uniform } else { Choices::Open };
        network.pools = vec![weighted];
    }
}

/// Puts the transitions of weight 0 just below the others of their priority, and tells which they
/// are. Beside a positive weight they then have no chance, as in GreatSPN and PIPE; among themselves
/// they are a choice, as in Storm.
fn demote_zeros(net: &Net, network: &mut Network, reading: &Reading) -> Vec<bool> {
    let mut zeros = vec![false; network.activities.len()];
    for (activity, is_zero) in network.activities.iter_mut().zip(&mut zeros) {
        if let Step::Command(command) = &mut activity.step
            && activity.timing != Timing::Timed
            && command.weight.value().is_some_and(|weight| weight.real() == 0.0)
        {
            (command.weight, *is_zero) = (Expr::int(1), true);
        }
    }
    let Some(first) = zeros.iter().position(|&is_zero| is_zero) else { return zeros };
    for (activity, &is_zero) in network.activities.iter_mut().zip(&zeros) {
        if let Timing::Immediate { priority } = &mut activity.timing {
            *priority = 2 * *priority + u32::from(!is_zero);
        }
    }
    let name = &net.transitions[first].name;
    reading.budget.warn(format!(
        "{}: `{}` has the weight 0: it fires only where no transition of its priority with a \
         positive weight can, while Storm lets a scheduler choose it there too",
        network.source.place(name.span),
        name.text
    ));
    zeros
}
