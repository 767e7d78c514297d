//! The importance measures, from conditional probabilities.

use super::{EventImportance, Measured};
use crate::ErrorKind;
use crate::check::importance::{Influence, product};
use crate::engines::Approx;
use crate::numerics::Bounds;

pub(super) fn measures(
    name: &str,
    influence: &Influence,
    top: Bounds,
    is_dependent: bool,
) -> EventImportance {
    let Influence { probability, given_failed, given_working, difference } = *influence;
    // P(F) - P(F | not X) = P(X) (P(F | X) - P(F | not X)), which needs no further subtraction.
    let share = |term: Bounds| quotient(product([term, probability]), top);
    let is_idle = difference == Some([Bounds::ZERO; 2]);
    let ratio = |a: Option<Bounds>, b: Option<Bounds>| match quotient(a?, b?)? {
        _ if is_idle => Some(measured(Bounds::point(1.0))),
        ratio => Some(measured(ratio)),
    };
    let fussell_vesely = match (given_working, difference) {
        _ if top == Bounds::ZERO => None,
        (Some(Bounds::ZERO), _) => Some(measured(Bounds::point(1.0))),
        _ if probability == Bounds::ZERO => Some(measured(Bounds::ZERO)),
        (_, Some([gain, loss])) => share(gain).zip(share(loss)).map(|(a, b)| minus(a, b)),
        (_, None) => None,
    };
    EventImportance {
        name: name.to_owned(),
        probability: measured(probability),
        birnbaum: difference.map(|[gain, loss]| minus(gain, loss)),
        fussell_vesely,
        risk_achievement: ratio(given_failed, Some(top)),
        risk_reduction: ratio(Some(top), given_working),
        is_dependent,
    }
}

pub(super) fn measured(Bounds { low, high }: Bounds) -> Measured {
    let Approx { value, error } = match high.is_infinite() && low < high {
        true => Approx { value: low, error: f64::INFINITY },
        false => Approx::between(low, high),
    };
    let error = if error > 0.0 { error.next_up() } else { 0.0 };
    Measured { value, error, error_kind: ErrorKind::Bound }
}

/// Sorts by falling `number`. Those that the errors cannot tell apart keep their order, so that it does
/// not depend on rounding.
pub(super) fn rank<T>(items: &mut Vec<T>, number: impl Fn(&T) -> Option<Measured>) {
    let key = |item: &T| number(item).map_or((f64::MIN, 0.0), |it| (it.value, it.error));
    let mut sorted: Vec<(usize, T)> = items.drain(..).enumerate().collect();
    sorted.sort_by(|a, b| key(&b.1).0.total_cmp(&key(&a.1).0));
    let mut rest = &mut sorted[..];
    while let Some((first, margin)) = rest.first().map(|(_, item)| key(item)) {
        let is_near = |(value, error): (f64, f64)| first - value <= f64::min(margin, error) * 2.0;
        let count = 1 + rest[1..].iter().take_while(|(_, item)| is_near(key(item))).count();
        let (tied, later) = rest.split_at_mut(count);
        tied.sort_by_key(|&(place, _)| place);
        rest = later;
    }
    items.extend(sorted.into_iter().map(|(_, item)| item));
}

fn quotient(a: Bounds, b: Bounds) -> Option<Bounds> {
    match (a, b) {
        (Bounds::ZERO, Bounds::ZERO) => None,
        (Bounds::ZERO, _) => Some(Bounds::ZERO),
        (_, Bounds::ZERO) => Some(Bounds::point(f64::INFINITY)),
        _ => Some(a.over(b)),
    }
}

fn minus(a: Bounds, b: Bounds) -> Measured {
    if b == Bounds::ZERO {
        return measured(a);
    }
    let (low, high) = ((a.low - b.high).next_down(), (a.high - b.low).next_up());
    measured(Bounds { low: low.max(f64::MIN), high })
}
