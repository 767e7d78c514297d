//! From an until to signed values of `Pr{Y_t <= y, X_t in f}`, on one or two chains.

use indexmap::IndexSet;
use mc_logic::interval::{Interval, Window, compare};

use super::distribution::Distribution;
use super::lattice::Impulses;
use super::terms::Term;
use crate::engines::{Request, Until};
use crate::numerics::Subset;
use crate::numerics::rational::common_unit;
use crate::numerics::transform::{MarkedChain, Move, Row};

/// Beyond so many steps, rounding would spoil the logarithms of the Chernoff bounds.
const MAX_STEPS: f64 = 1e13;

/// What becomes of the paths that leave the safe states, and which paths count.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Chain {
    /// Those that enter a goal stay in a sink, and only they count.
    Absorbed,
    /// They are lost. Those in a ready state count.
    Killed,
    /// They stay in a sink. All count.
    Stopped,
}

/// `sign Pr{Y_time in reward}` on a chain.
struct Share {
    chain: Chain,
    time: f64,
    reward: Interval,
    sign: f64,
}

/// The distributions whose terms add up to the probabilities of the `windows`, or why there are none.
pub(super) fn reduce(
    until: &Until<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Distribution>, String> {
    let shape = Shape::of(until);
    let shares =
        windows.iter().map(|&window| shape.shares(window)).collect::<Result<Vec<_>, _>>()?;
    let mut parts = Vec::new();
    for chain in [Chain::Absorbed, Chain::Killed, Chain::Stopped] {
        let mut terms = Vec::new();
        for (row, shares) in shares.iter().enumerate() {
            for &Share { time, reward, sign, .. } in
                shares.iter().filter(|share| share.chain == chain)
            {
                terms.push(Term { row, sign, time, bound: reward.high, is_open: reward.high_open });
                if !reward.has_zero() {
                    terms.push(Term {
                        row,
                        sign: -sign,
                        time,
                        bound: reward.low,
                        is_open: !reward.low_open,
                    });
                }
            }
        }
        if !terms.is_empty() {
            parts.push(distribution(until, chain, terms, request)?);
        }
    }
    let count = parts.len() as f64;
    parts.iter_mut().for_each(|part| part.epsilon /= count);
    Ok(parts)
}

/// What decides whether a window has a formula.
struct Shape {
    has_safe_goals: bool,
    has_impulses: bool,
    /// The extreme reward rates.
    least: f64,
    most: f64,
    /// Whether all safe states are ready, and whether those with a reward rate are.
    all_ready: bool,
    earners_ready: bool,
}

impl Shape {
    fn of(until: &Until<'_>) -> Self {
        let ((least, most), waiting) = (until.reward_range(), until.waiting());
        Self {
            has_safe_goals: until.has_safe_goals(),
            has_impulses: until.jumps.is_some(),
            least,
            most,
            all_ready: waiting.is_empty(),
            earners_ready: waiting.iter().all(|state| until.reward[state] == 0.0),
        }
    }

    fn shares(&self, window: Window) -> Result<Vec<Share>, String> {
        let Window { time, reward } = window;
        let share = |chain, time, reward, sign| Share { chain, time, reward, sign };
        let mut shares = Vec::new();
        if time.is_point() {
            shares.push(share(Chain::Killed, time.low, reward, 1.0));
        } else if window.starts_at_once() || !self.has_safe_goals {
            // A path succeeds with a transition, whose time has no atoms.
            shares.push(share(Chain::Absorbed, time.high, reward, 1.0));
            if time.low > 0.0 {
                shares.push(share(Chain::Absorbed, time.low, reward, -1.0));
            }
        } else if self.succeeds_on_entry(window) {
            // A path enters the window at `t1`, or later when its reward reaches `y1`.
            let is_moving = !self.has_impulses && self.most > 0.0;
            if time.low > 0.0 {
                let high_open =
                    reward.high_open || (is_moving && time.low_open && reward.high > 0.0);
                shares.push(share(Chain::Killed, time.low, Interval { high_open, ..reward }, 1.0));
            }
            if !reward.has_zero() {
                let reached = Interval { high: f64::INFINITY, high_open: true, ..reward };
                let low_open = reward.low_open || (is_moving && time.high_open);
                // With a positive least rate, all paths have reached `y1` well before this time.
                let latest = (2.0 * reward.low / self.least).max(time.low);
                let end = if time.is_bounded() || reward.low == 0.0 { time.high } else { latest };
                shares.push(share(Chain::Stopped, end, Interval { low_open, ..reached }, 1.0));
                if time.low > 0.0 {
                    shares.push(share(Chain::Stopped, time.low, reached, -1.0));
                }
            }
        } else {
            return Err(
                "it has a lower bound that a path can cross in a goal state or in another".into()
            );
        }
        if shares.iter().any(|share| !share.time.is_finite()) {
            return Err("it has no upper time bound".into());
        }
        Ok(shares)
    }

    /// Whether every path that is safe when it enters the window succeeds there.
    fn succeeds_on_entry(&self, Window { time, reward }: Window) -> bool {
        if !self.has_impulses {
            return self.all_ready || (self.earners_ready && time.low == 0.0);
        }
        // An impulse can leap over a bounded interval. At an open end of time, the atoms that move
        // and those that rest would have to be told apart.
        let has_open_end = time.low_open || (time.high_open && time.is_bounded());
        self.all_ready
            && (reward.has_zero() || !reward.is_bounded())
            && !(has_open_end && self.most > 0.0)
    }
}

fn distribution(
    until: &Until<'_>,
    chain: Chain,
    terms: Vec<Term>,
    request: &Request<'_>,
) -> Result<Distribution, String> {
    let live =
        Subset::new(&if chain == Chain::Absorbed { until.waiting() } else { until.safe.clone() });
    let states = || live.members().iter().map(|&state| state as usize);
    let sink = live.len() as u32;
    let target = |state: usize| match (chain, live.position(state)) {
        (Chain::Absorbed, _) if until.goal.contains(state) => Some(sink),
        (Chain::Stopped, None) => Some(sink),
        (_, position) => position.map(|position| position as u32),
    };
    let has_sink =
        states().flat_map(|state| until.rates.row(state)).any(|(to, _)| target(to) == Some(sink));

    let mut rates: Vec<f64> = until.reward_classes_in(states());
    if has_sink {
        rates.insert(0, 0.0);
    }
    rates.dedup_by(|a, b| compare(*a, *b).is_eq());

    // All impulses beyond the greatest bound are alike, and take the mark of infinity.
    let greatest =
        terms.iter().map(|term| term.bound).filter(|bound| bound.is_finite()).fold(0.0, f64::max);
    let mut amounts = IndexSet::new();
    let ready = until.ready();
    let row = |state: usize| {
        let step = |(to, rate, impulse): (usize, f64, f64)| {
            // The last impulse of a path that has failed is not earned in time.
            let counts = impulse > 0.0 && (until.safe.contains(to) || until.goal.contains(to));
            let amount = if compare(impulse, greatest).is_gt() { f64::INFINITY } else { impulse };
            let mark = counts.then(|| amounts.insert_full(amount.to_bits()).0 as u32);
            Move { target: target(to), rate, mark }
        };
        let is_terminal =
            chain == Chain::Stopped || (chain == Chain::Killed && ready.contains(state));
        let class = rates.partition_point(|&rate| rate <= until.reward[state]) as u32 - 1;
        Row { moves: until.transitions(state).map(step).collect(), class, is_terminal }
    };
    let last = has_sink.then(|| Row { moves: Vec::new(), class: 0, is_terminal: true });
    let horizon = terms.iter().map(|term| term.time).fold(1e-100, f64::max);
    let chain = MarkedChain::new(
        states().map(row).chain(last),
        live.positions_of(request.states),
        horizon.recip(),
    );
    if chain.rate * horizon > MAX_STEPS {
        return Err(format!(
            "its time bound is more than {MAX_STEPS:e} times the shortest sojourn"
        ));
    }

    let amounts: Vec<f64> = amounts.into_iter().map(f64::from_bits).collect();
    let mut impulses = None;
    if !amounts.is_empty() {
        let unit = common_unit(amounts.iter().copied())
            .ok_or("its impulses are no multiples of one unit")?;
        impulses = Some(Impulses::new(unit, &amounts, greatest));
    }
    Ok(Distribution { chain, rates, impulses, terms, epsilon: request.epsilon })
}
