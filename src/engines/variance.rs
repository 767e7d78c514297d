//! The variance of a function of the state, from two moments about a centre.
//!
//! `Var f = E[(f - c)^2] - E[f - c]^2` for any `c`. If `c` is the value of `f` that is nearest to
//! the mean, the second term is at most the variance, and so cancels at most one binary digit.

use mc_models::error::Result;

use super::{Approx, Request, Values};
use crate::numerics::UNIT_ROUNDOFF;

/// The centres that are tried, for distributions whose means lie far apart.
const MAX_CENTRES: usize = 6;

/// Below this relative accuracy, rounding decides.
const TIGHTEST: f64 = 1e-11;

/// The variances of `f`, where `mean` gives the expectations of a function under some distributions.
pub(crate) fn variance(
    f: &[f64],
    request: &Request<'_>,
    mean: impl Fn(&[f64], &Request<'_>) -> Result<Vec<Values>>,
) -> Result<Vec<Values>> {
    let shortfall =
        |x: &Approx| if x.error > 0.0 { x.error / (request.epsilon * x.value) } else { 0.0 };
    let mut tight = Request { epsilon: request.epsilon / 16.0, ..*request };
    let least = f.iter().copied().fold(f64::INFINITY, f64::min);
    let (mut best, mut means) = about(least, f, &|g| mean(g, &tight))?;
    for round in 1..MAX_CENTRES {
        let all = best.iter().flat_map(|values| &values.entries).map(shortfall).zip(&means);
        let Some((worst, &its_mean)) = all.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|w| w.0 > 1.0)
        else {
            break;
        };
        if round > 1 {
            tight.epsilon = (tight.epsilon / worst).max(TIGHTEST.min(tight.epsilon));
        }
        let distance = |value: &f64| (value - its_mean).abs();
        let centre = f.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let variances;
        (variances, means) = about(centre.unwrap_or(least), f, &|g| mean(g, &tight))?;
        let others = variances.iter().flat_map(|values| &values.entries);
        for (best, &other) in best.iter_mut().flat_map(|values| &mut values.entries).zip(others) {
            *best = if other.error < best.error { other } else { *best };
        }
    }
    Ok(best)
}

/// The variances from the moments about `centre`, and all means in a row.
fn about(
    centre: f64,
    f: &[f64],
    mean: &dyn Fn(&[f64]) -> Result<Vec<Values>>,
) -> Result<(Vec<Values>, Vec<f64>)> {
    let moment = |g: fn(f64) -> f64| mean(&f.iter().map(|x| g(x - centre)).collect::<Vec<_>>());
    let mut variances = moment(|x| x * x)?;
    let (above, below) = (moment(|x| x.max(0.0))?, moment(|x| (-x).max(0.0))?);
    let [above, below] = [&above, &below].map(|all| all.iter().flat_map(|values| &values.entries));
    let seconds = variances.iter_mut().flat_map(|values| &mut values.entries);
    let means = seconds.zip(above.zip(below)).map(|(second, (above, below))| {
        let (offset, error) = (above.value - below.value, above.error + below.error);
        let error = second.error
            + error * (2.0 * offset.abs() + error)
            + 16.0 * UNIT_ROUNDOFF * second.value;
        *second = Approx { value: (second.value - offset * offset).max(0.0), error };
        centre + offset
    });
    let means = means.collect();
    Ok((variances, means))
}
