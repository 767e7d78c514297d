//! Where to evaluate next, to bracket the point at which a monotone function passes a threshold.
//!
//! Distances are measured between logarithms of the variable. The bracket rests on decided verdicts
//! alone; interpolation only proposes points, a pair around each estimate, so that both ends close in.

use crate::engines::ErrorKind;

/// The most that one round multiplies the variable by. The cost of a solution grows with its bounds,
/// so this is also the most that overshooting wastes.
const MAX_GROWTH: f64 = 16.0;
/// How far below the first guess a quantile is no longer told from 0. It leaves nine digits to the
/// quantile of a probability of 1e-15.
const NEGLIGIBLE: f64 = 1e-24;
/// The samples that an estimate is interpolated from: the pairs of the last two rounds.
const NODES: usize = 4;
/// The share of the tolerance by which a final pair stands to either side.
const MARGIN: f64 = 0.45;

/// Where a value of the variable lies, seen from the quantile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Before,
    Undecided,
    After,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub at: f64,
    pub side: Side,
    /// The function's value and error on a scale where it is nearly straight, rises, and passes the
    /// threshold at 0. It is `None` where the error hides the value.
    pub score: Option<(f64, f64)>,
    pub value: f64,
    pub kind: ErrorKind,
    pub engine: &'static str,
}

/// The points of one round.
#[derive(Debug, Default)]
pub(super) struct Plan {
    pub points: Vec<f64>,
    /// The error of the score that will decide them, if that can be foreseen.
    pub accuracy: Option<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Search {
    /// The relative width to reach.
    tolerance: f64,
    /// The least positive value to try.
    floor: f64,
    samples: Vec<Sample>,
    /// The greatest sample before the quantile, and the least after it.
    pub low: Option<Sample>,
    pub high: Option<Sample>,
    /// The points that stay undecided at the best accuracy.
    undecided: Vec<f64>,
    /// The width of the bracket and the rise of the function across it, a round ago.
    previous: (f64, f64),
    /// The rounds in a row that have not halved both.
    stalls: usize,
}

impl Search {
    pub fn new(tolerance: f64, guess: f64) -> Self {
        Self {
            tolerance,
            floor: (guess * NEGLIGIBLE).max(f64::MIN_POSITIVE),
            samples: Vec::new(),
            low: None,
            high: None,
            undecided: Vec::new(),
            previous: (f64::INFINITY, f64::INFINITY),
            stalls: 0,
        }
    }

    /// Adds a sample, which `is_final` if no more accuracy is to be had. The result is whether it
    /// lies in the bracket and is undecided.
    pub fn add(&mut self, sample: Sample, is_final: bool) -> bool {
        self.samples.push(sample);
        if !self.is_inside(sample.at) {
            return false;
        }
        match sample.side {
            Side::Before => self.low = Some(sample),
            Side::After => self.high = Some(sample),
            Side::Undecided if is_final => self.undecided.push(sample.at),
            Side::Undecided => {}
        }
        sample.side == Side::Undecided
    }

    fn is_inside(&self, point: f64) -> bool {
        self.low.is_none_or(|low| low.at < point) && self.high.is_none_or(|high| point < high.at)
    }

    /// The least and the greatest positive point so far.
    pub fn extent(&self) -> (f64, f64) {
        let points = self.samples.iter().map(|sample| sample.at).filter(|&at| at > 0.0);
        points.fold((f64::INFINITY, 0.0), |(least, most), at| (at.min(least), at.max(most)))
    }

    /// Whether the function has stayed the same, up to a relative `error`, over the last growth.
    pub fn has_settled(&self, error: f64) -> bool {
        let (_, most) = self.extent();
        let recent = self.samples.iter().filter(|sample| sample.at >= most / (2.0 * MAX_GROWTH));
        let values: Vec<f64> = recent.map(|sample| sample.value).collect();
        values.len() > 1 && values.iter().all(|v| (v - values[0]).abs() <= error * values[0])
    }

    /// The next points, after at least one positive sample. There are none if the search is over.
    pub fn plan(&mut self) -> Plan {
        let (least, most) = self.extent();
        let low = self.low.map_or(0.0, |low| low.at);
        let mut plan = match self.high {
            Some(Sample { at: 0.0, .. }) => Plan::default(),
            None => self.beyond(most, 1.0, MAX_GROWTH.ln()),
            Some(_) if low == 0.0 && least > self.floor => {
                let mut plan = self.beyond(least, -1.0, f64::INFINITY);
                if self.samples.iter().all(|it| it.at > 0.0) {
                    plan.points.push(0.0);
                }
                plan
            }
            Some(high) => self.between(if low > 0.0 { low } else { self.floor }, high.at),
        };
        plan.points.retain(|&point| self.is_inside(point));
        plan
    }

    /// Steps from the `edge` of the samples in a `direction`, by at most `limit`.
    fn beyond(&self, edge: f64, direction: f64, limit: f64) -> Plan {
        let (least, most) = self.extent();
        let blind = (2.0 * (most / least).ln()).max(self.tolerance);
        let nodes = self.nodes();
        let distance = nodes.get(..2).map(|nodes| direction * (interpolate(nodes) - edge.ln()));
        // A secant misses by a good part of the way.
        let steps = match distance.filter(|&distance| distance > 0.0) {
            Some(distance) if distance < limit.min(8.0 * blind) => {
                vec![0.8 * distance, 1.3 * distance]
            }
            Some(_) => vec![8.0 * blind],
            None => vec![blind],
        };
        let point = |step: f64| edge * (direction * step.max(self.tolerance).min(limit)).exp();
        Plan {
            points: steps.into_iter().map(|step| point(step).max(self.floor)).collect(),
            accuracy: None,
        }
    }

    fn between(&mut self, low: f64, high: f64) -> Plan {
        let width = (high / low).ln();
        if width <= self.tolerance {
            return Plan::default();
        }
        let undecided = self.undecided.iter().copied().filter(|&at| at > 0.0 && self.is_inside(at));
        if let Some(zone) = undecided.map(|at| (at, at)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        {
            return self.around(zone, low, high);
        }
        let rise = self.low.zip(self.high).map_or(0.0, |(a, b)| (a.value - b.value).abs());
        let has_halved = width <= self.previous.0 / 2.0 && rise <= self.previous.1 / 2.0;
        self.stalls = if has_halved { 0 } else { self.stalls + 1 };
        self.previous = (width, rise);

        let mut plan = if self.stalls < 2 { self.interpolated(low, high) } else { Plan::default() };
        if self.stalls > 0 || plan.points.is_empty() {
            plan.points.extend(self.dividing(low, high));
        }
        plan
    }

    /// A pair around the estimate, as far apart as the last node has moved it.
    fn interpolated(&self, low: f64, high: f64) -> Plan {
        let (nodes, (low, high)) = (self.nodes(), (low.ln(), high.ln()));
        let is_inside = |count: &usize| (low..=high).contains(&interpolate(&nodes[..*count]));
        let Some(count) = (2..=nodes.len()).rev().find(is_inside) else { return Plan::default() };
        let estimate = interpolate(&nodes[..count]);
        let room = (estimate - low).min(high - estimate);
        let doubt = match count {
            2 => room / 4.0,
            _ => (estimate - interpolate(&nodes[..count - 1])).abs().min(room / 2.0),
        };
        let margin = MARGIN * self.tolerance;
        let reach = doubt.max(margin);
        let slope = ((nodes[0].1 - nodes[1].1) / (nodes[0].0 - nodes[1].0)).abs();
        // These points are the nodes of the next estimate, whose doubt is about the square of this one.
        let accuracy = slope * (reach * reach).min(reach).max(margin) / 4.0;
        Plan {
            points: vec![(estimate - reach).exp(), (estimate + reach).exp()],
            accuracy: Some(accuracy),
        }
    }

    /// Points that shrink the bracket whatever the function does. Jumps are at sums of impulses and
    /// at products of a reward rate and a time, so a pair around the roundest number often ends it.
    fn dividing(&self, low: f64, high: f64) -> Vec<f64> {
        let share = |share: f64| low * (high / low).powf(share);
        if high > MAX_GROWTH * low {
            return vec![share(1.0 / 3.0), share(2.0 / 3.0)];
        }
        let (round, margin) = (roundest(low, high), MARGIN * self.tolerance);
        let mut points = vec![round * (-margin).exp(), round * margin.exp()];
        if !(share(0.3)..share(0.7)).contains(&round) {
            points.push(share(0.5));
        }
        points
    }

    /// Closes in on a `zone` of undecided points, until the gaps are small beside it.
    fn around(&self, zone: (f64, f64), low: f64, high: f64) -> Plan {
        let width = (zone.1 / zone.0).ln().max(MARGIN * self.tolerance);
        let mut plan = Plan::default();
        for (edge, end) in [(zone.0, low), (zone.1, high)] {
            let gap = (end / edge).ln();
            if gap.abs() > (width / 2.0).min(0.01).max(self.tolerance / 2.0) {
                let step = (width * gap.abs()).sqrt().min(gap.abs() / 2.0);
                plan.points.push(edge * step.copysign(gap).exp());
            }
        }
        plan
    }

    /// The logarithms and scores of the samples that are nearest to the threshold, as far as their
    /// scores differ by clearly more than their errors.
    fn nodes(&self) -> Vec<(f64, f64)> {
        let positive = self.samples.iter().filter(|sample| sample.at > 0.0);
        let mut scored: Vec<_> = positive.filter_map(|it| Some((it.at.ln(), it.score?))).collect();
        scored.sort_by(|(_, a), (_, b)| (a.0.abs() + a.1).total_cmp(&(b.0.abs() + b.1)));
        let mut nodes: Vec<(f64, (f64, f64))> = Vec::new();
        for (at, (score, error)) in scored {
            let differs = |&(other_at, (other, other_error)): &(f64, (f64, f64))| {
                at != other_at && (score - other).abs() > 4.0 * (error + other_error)
            };
            if nodes.len() < NODES && nodes.iter().all(differs) {
                nodes.push((at, (score, error)));
            }
        }
        nodes.into_iter().map(|(at, (score, _))| (at, score)).collect()
    }
}

/// Where the score is 0, by Lagrange's polynomial for the inverse function.
fn interpolate(nodes: &[(f64, f64)]) -> f64 {
    let term = |&(at, score): &(f64, f64)| {
        let others = nodes.iter().filter(|other| other.1 != score);
        (at - nodes[0].0) * others.map(|other| other.1 / (other.1 - score)).product::<f64>()
    };
    nodes[0].0 + nodes.iter().map(term).sum::<f64>()
}

/// A number with the fewest decimal digits in `[low, high]`.
pub(super) fn roundest(low: f64, high: f64) -> f64 {
    let middle = low.midpoint(high);
    let rounded = |digits| format!("{middle:.digits$e}").parse().expect("a float reads back");
    (0..f64::DIGITS as usize).map(rounded).find(|it| (low..=high).contains(it)).unwrap_or(middle)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TOLERANCE: f64 = 1e-6;

    /// The bracket for a rising `score` with this `error`, and the points that it took.
    fn bracket(score: impl Fn(f64) -> f64, error: f64) -> (f64, f64, usize) {
        let (mut search, mut points) = (Search::new(TOLERANCE, 1.0), vec![1.0, 4.0]);
        while !points.is_empty() {
            for at in points {
                let value = score(at);
                let side = match value {
                    _ if value.abs() <= error => Side::Undecided,
                    ..0.0 => Side::Before,
                    _ => Side::After,
                };
                let score = (value.abs() < 20.0).then_some((value, error));
                let (value, kind) = (value.tanh(), ErrorKind::Bound);
                search.add(Sample { at, side, score, value, kind, engine: "" }, true);
            }
            assert!(search.samples.len() < 500);
            points = search.plan().points;
        }
        (search.low.map_or(0.0, |low| low.at), search.high.unwrap().at, search.samples.len())
    }

    fn roots() -> impl Iterator<Item = f64> {
        (-150..150).map(|power| 1.063f64.powi(power))
    }

    #[track_caller]
    fn assert_found(root: f64, (low, high, points): (f64, f64, usize), most: usize) {
        assert!(
            low <= root && root <= high && high - low <= TOLERANCE * high,
            "{root} {low} {high}"
        );
        assert!(points <= most, "{root} took {points} points");
    }

    #[test]
    fn a_smooth_function_takes_few_points() {
        for root in roots() {
            let exponential = |at: f64| (at / root).exp_m1().ln() - 1f64.exp_m1().ln();
            assert_found(root, bracket(exponential, 1e-12), 20);
            assert_found(root, bracket(|at| 300.0 * (at / root - 1.0), 1e-12), 50);
        }
    }

    #[test]
    fn jumps_and_kinks_are_found() {
        for root in roots() {
            let jump = |at: f64| (at / root).ln() / 10.0 + if at < root { -1.0 } else { 0.01 };
            assert_found(root, bracket(jump, 1e-12), 60);
            let kink = |at: f64| (at / root).ln() * if at < root { 1e-3 } else { 5.0 };
            assert_found(root, bracket(kink, 1e-14), 40);
        }
    }

    #[test]
    fn a_step_at_a_whole_number_takes_few_points() {
        for root in (1..100).map(f64::from) {
            assert_found(root, bracket(|at| ((at.floor() + 0.5) / root).ln(), 1e-12), 20);
        }
    }

    #[test]
    fn a_large_error_leaves_a_bracket_little_wider_than_it_must_be() {
        for root in roots() {
            let (low, high, _) = bracket(|at| (at / root).ln(), 1e-3);
            assert!(low < root && root < high && (high / low).ln() < 4.1e-3, "{root} {low} {high}");
        }
    }

    #[test]
    fn a_quantile_at_zero_ends_the_search() {
        assert_eq!(bracket(|at| 1.0 + at, 1e-12).1, 0.0);
        assert_eq!(bracket(|at| if at > 0.0 { 1.0 } else { -1.0 }, 1e-12).1, NEGLIGIBLE);
    }
}
