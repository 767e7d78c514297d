//! Richardson extrapolation of a first-order scheme, with a check that it converges.

use mc_models::error::{Cause, Error, Result};

use crate::engines::{Approx, ErrorKind, Request, Values};

/// By how much the coarsest step is divided. The rungs grow by half or a third, which keeps both
/// the cost and the amplification of rounding errors low.
const LADDER: [usize; 17] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512];
/// The results that one extrapolation uses. Coarser ones would only spoil it.
const DEPTH: usize = 7;
/// From this rung on, a ladder is given up if it is far off and has hardly gained in three rungs.
const STALLED_FROM: usize = 24;
/// The estimate is this many times the last changes of the extrapolated value. Near a kink of the
/// distribution, the value can rest for some rungs at fifteen times that distance from the truth.
const SAFETY: f64 = 20.0;
/// How much more accurate than epsilon each run must be, since extrapolation amplifies its error.
pub(super) const MARGIN: f64 = 1e-4;
/// The rung that most problems need, for predicting costs.
pub(super) const USUAL_RUNG: usize = 48;
/// From `STALLED_FROM` on, a ladder whose recent gains would not lead to epsilon climbs no rung of
/// more predicted seconds than this.
const WORTH_A_TRY: f64 = 1.0;

/// What one run says about a start state.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub value: f64,
    /// The derivative by the reward, or 0. On a steep rise that the scheme blurs, the value rests
    /// halfway up while the slope keeps growing.
    pub slope: f64,
    /// The error that refining does not show, since the step is too coarse to see its cause. It
    /// falls with the step.
    pub unseen: f64,
}

/// What is known of a rung beforehand.
pub(super) struct Forecast {
    pub seconds: f64,
    /// Whether nothing is [`Sample::unseen`] on it.
    pub sees_all: bool,
}

/// The results of a scheme on one rung.
pub(super) struct Run {
    pub samples: Vec<Sample>,
    /// The reward over which a change of the slope counts as one of the value.
    pub blur: f64,
    /// By how much the blur makes a feature look lower than it may be; at least 1.
    pub magnification: f64,
}

/// The results of a scheme at a step that the user has fixed.
pub(super) fn fixed(samples: Vec<Sample>, engine: &'static str) -> Values {
    let entries = samples.iter().map(|s| Approx { value: s.value, error: f64::INFINITY }).collect();
    Values { entries, kind: ErrorKind::None, engine }
}

/// The limit of `run`, which divides the scheme's coarsest step by its argument. The ladder ends
/// before the first rung that has no `forecast`.
pub(super) fn extrapolate(
    engine: &'static str,
    request: &Request<'_>,
    forecast: impl Fn(usize) -> Option<Forecast>,
    run: impl Fn(usize) -> Result<Run>,
) -> Result<Values> {
    let ladder: Vec<_> =
        LADDER.into_iter().map_while(|rung| Some((rung, forecast(rung)?))).collect();
    let (mut results, mut limits, mut history) = (Vec::new(), Vec::new(), Vec::new());
    let mut message = format!("the engine {engine} would need too fine a grid to extrapolate");
    for (index, &(rung, _)) in ladder.iter().enumerate() {
        let Run { samples, blur, magnification } = run(rung)?;
        results.push((rung as f64, samples));
        limits.push(limit(&results[results.len().saturating_sub(DEPTH)..]));
        let [.., first, second, third, last] = &limits[..] else { continue };
        let (mut entries, mut seen, mut unseen) = (Vec::new(), 0.0f64, 0.0f64);
        for (i, new) in last.iter().enumerate() {
            let distance =
                |old: Sample| (old.value - new.value).hypot(blur * (old.slope - new.slope));
            // Two values can agree by chance, so earlier ones count too, the oldest for less.
            let change = distance(third[i]).max(distance(second[i])).max(0.25 * distance(first[i]));
            let error = SAFETY * magnification * change + 0.1 * request.epsilon;
            entries.push(Approx { value: new.value, error: error + new.unseen });
            (seen, unseen) = (seen.max(error), unseen.max(new.unseen));
        }
        let values = Values { entries, kind: ErrorKind::Estimate, engine };
        let error = values.worst_error();
        request.budget.note(format!("{engine}: refined {rung} times, estimated error {error:.1e}"));
        if error <= request.epsilon {
            return Ok(values);
        }
        let cause = if unseen > seen {
            "its steps are too coarse for the smallest reward rate or difference of rates"
        } else if magnification > 1.0 {
            "the window is narrower than its levels blur the reward"
        } else {
            "the reward's distribution has a kink or a steep rise near a bound"
        };
        message = format!(
            "extrapolating the engine {engine} gets no closer than about {error:.1e}: {cause}"
        );
        history.push(seen);
        if rung >= STALLED_FROM
            && is_futile(&history, unseen * rung as f64, &ladder[index + 1..], request.epsilon)
        {
            break;
        }
    }
    Err(Error::new(Cause::NoConvergence, message)
        .help("raise Options::epsilon, fix a Options::step, or try Options::engine sericola"))
}

/// Whether the rungs `ahead` are not worth climbing. `history` has the errors that refining has
/// shown so far, and `unseen` is the rest, times its rung.
fn is_futile(history: &[f64], unseen: f64, ahead: &[(usize, Forecast)], epsilon: f64) -> bool {
    let (&[.., old, _, _, error], Some((_, next)), Some((top, finest))) =
        (history, ahead.first(), ahead.last())
    else {
        return false;
    };
    let gain = old / error;
    let stays_blind = !finest.sees_all && unseen / *top as f64 > epsilon;
    let is_stalled = error > (1e3 * epsilon).min(1.0) && gain < 8.0;
    let is_off_course = error > epsilon * gain.powf(ahead.len() as f64 / 3.0).max(1.0);
    stays_blind || is_stalled || (is_off_course && next.seconds > WORTH_A_TRY)
}

/// The value at 0 of the polynomials in `1 / rung` through the results, in Lagrange's form. What is
/// unseen is that of the finest rung.
fn limit(results: &[(f64, Vec<Sample>)]) -> Vec<Sample> {
    let (_, finest) = results.last().expect("a rung has been run");
    let mut limit: Vec<Sample> =
        finest.iter().map(|&sample| Sample { value: 0.0, slope: 0.0, ..sample }).collect();
    for (rung, samples) in results {
        let others = results.iter().map(|(other, _)| other).filter(|other| *other != rung);
        let weight: f64 = others.map(|other| rung / (rung - other)).product();
        for (sum, sample) in limit.iter_mut().zip(samples) {
            sum.value += weight * sample.value;
            sum.slope += weight * sample.slope;
        }
    }
    limit
}
