//! Immediate transitions without a weight, among which a scheduler chooses.

use hashbrown::HashMap;
use mc_models::error::Result;
use mc_models::network::{Activity, Choices, Expr, Network, Step, Timing};

use super::ast::{Firing, Net};
use crate::Reading;
use crate::convention::Convention;

const LAST: &str = "it fires only where no transition of its priority with a positive weight can, \
                    while Storm lets a scheduler choose it there too";
const NEVER: &str = "such transitions never fire in this net, since otherwise it would be unbounded, \
                     let no time pass or be faulty";

/// Lets a scheduler choose the transitions of `net` that have no weight. `network` has an activity
/// for each transition.
pub fn open(net: &Net, mut network: Network, reading: &Reading) -> Result<Network> {
    let is_zero = |activity: &Activity| {
        activity.timing != Timing::Timed
            && matches!(&activity.step, Step::Command(command)
                if command.weight.value().is_some_and(|weight| weight.real() == 0.0))
    };
    let zeros: Vec<bool> = network.activities.iter().map(is_zero).collect();
    let first = zeros.iter().position(|&is_zero| is_zero).filter(|_| net.zero_is_no_weight);
    let Some(first) = first else {
        let is_open = net.transitions.iter().map(|it| matches!(it.firing, Firing::Open { .. }));
        pool(&mut network, &Vec::from_iter(is_open), reading);
        return Ok(network);
    };
    let read = |convention, reading: &Reading| {
        let mut network = network.clone();
        if convention == Convention::Tool {
            demote(&mut network, &zeros);
            pool(&mut network, &zeros, reading);
        }
        Ok(network)
    };
    let convention = Convention::choose(reading, read)?;
    let rule = if convention == Convention::Tool { LAST } else { NEVER };
    let name = &net.transitions[first].name;
    let place = network.source.place(name.span);
    reading.budget.warn(format!("{place}: `{}` has the weight 0: {rule}", name.text));
    read(convention, reading)
}

/// Makes each activity that `is_open` a choice, and the other immediate ones together one more.
fn pool(network: &mut Network, is_open: &[bool], reading: &Reading) {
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

/// Puts the `zeros` just below the others of their priority. Beside a positive weight they then have
/// no chance, as in GreatSPN and PIPE; among themselves they are a choice, as in Storm.
fn demote(network: &mut Network, zeros: &[bool]) {
    for (activity, &is_zero) in network.activities.iter_mut().zip(zeros) {
        if let Timing::Immediate { priority } = &mut activity.timing {
            *priority = 2 * *priority + u32::from(!is_zero);
        }
        if is_zero && let Step::Command(command) = &mut activity.step {
            command.weight = Expr::int(1);
        }
    }
}
