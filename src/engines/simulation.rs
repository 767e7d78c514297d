//! Monte Carlo simulation, straight from the semantics of paths. It shares no numerical code with
//! the other engines, so that it can check them.
//!
//! Work is counted in jumps, never timed, so the number of runs is the same on every machine.

mod chain;
mod choices;
mod direct;
mod network;
mod term;
mod walker;

use std::sync::atomic::{AtomicU64, Ordering};

use mc_logic::interval::Window;
use mc_models::chain::StateId;
use mc_models::error::{Cause, Error, Result};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::{Approx, Cost, Engine, ErrorKind, Parameter, Request, Size, Until, Values};
use chain::Tables;
pub(crate) use direct::{Question, Sampled};
use walker::Jumps;

/// The probability that a confidence interval misses the truth.
const RISK: f64 = 0.01;
/// The runs that share a random stream. Threads take whole batches, so their number changes nothing.
const BATCH: u64 = 256;
/// The time of a jump on one core, as measured on models of 1e4 to 1e5 states.
const JUMP_SECONDS: f64 = 1.4e-8;
/// Starting and ending a run takes as long as so many jumps.
const JUMPS_TO_START: u64 = 2;
/// The work of a simulation that cannot reach epsilon: 8 s, for which a user will wait.
const USUAL_JUMPS: f64 = 6e8;
/// The most work that is planned without `Options::runs`: some two minutes.
const MAX_JUMPS: f64 = 1e10;
/// The fewest runs from a state. Their interval is up to 0.16 wide on each side.
const MIN_RUNS: f64 = 100.0;
/// The most runs that fall short of epsilon. They give three digits, and a small model in a second.
const MAX_RUNS: f64 = 1e7;
/// The share of the runs, or of [`USUAL_JUMPS`], that the pilot takes.
const PILOT: f64 = 1.0 / 32.0;
/// The batches whose results are held at a time.
const WAVE: u64 = 1 << 12;

/// Something that yields a number for each sampled path.
trait Experiment: Sync {
    /// What one thread needs for its runs.
    type Scratch: Default;

    fn run(
        &self,
        scratch: &mut Self::Scratch,
        state: StateId,
        random: &mut Pcg64Mcg,
        jumps: &mut Jumps<'_>,
    ) -> Result<f64>;
}

/// The outcomes of some runs.
#[derive(Clone, Copy, Default)]
struct Sample {
    runs: f64,
    sum: f64,
    /// The sum of the squared distances from their mean.
    spread: f64,
}

impl Sample {
    fn of(outcomes: &[f64]) -> Self {
        let (runs, sum) = (outcomes.len() as f64, outcomes.iter().sum::<f64>());
        Self { runs, sum, spread: outcomes.iter().map(|x| (x - sum / runs).powi(2)).sum() }
    }

    fn mean(self) -> f64 {
        self.sum / self.runs.max(1.0)
    }

    /// Both samples as one (Chan, Golub & LeVeque 1983).
    fn and(self, other: Self) -> Self {
        let runs = self.runs + other.runs;
        let between = (self.mean() - other.mean()).powi(2) * self.runs * other.runs / runs;
        Self { runs, sum: self.sum + other.sum, spread: self.spread + other.spread + between }
    }
}

pub(crate) struct Simulation;

impl Engine for Simulation {
    fn name(&self) -> &'static str {
        "simulation"
    }

    fn parameter(&self) -> Parameter {
        Parameter::Runs
    }

    fn is_statistical(&self) -> bool {
        true
    }

    fn cost(&self, until: &Until, _: &[Window], request: &Request) -> Result<Cost, String> {
        let (size, time) = (Size::of(until), until.window.time);
        let round = |horizon: f64| request.states.len() as f64 * (5.0 + size.fastest * horizon);
        let jumps = match request.runs {
            // A run may end at any time, but it cannot succeed before the lower time bound.
            Some(runs) => runs as f64 * round(time.low),
            // Few paths move at the fastest rate, so the plan is only taken at its word up to a limit.
            None => {
                let round = round(if time.is_bounded() { time.high } else { time.low });
                let round = round.min(USUAL_JUMPS / MIN_RUNS);
                round * planned_runs(request.epsilon, round, USUAL_JUMPS)
            }
        };
        Ok(Cost { seconds: JUMP_SECONDS * jumps, bytes: size.matrix_bytes() })
    }

    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        let (mut solved, mut fewest) = (Vec::new(), u64::MAX);
        for &window in windows {
            let tables = Tables::new(&Until { window, ..*until });
            let (runs, samples) = sample(&tables, 1.0 / windows.len() as f64, request)?;
            let entries =
                samples.into_iter().map(|it| confidence_interval(it.mean(), runs)).collect();
            let values = Values { entries, kind: ErrorKind::Confidence, engine: self.name() };
            if values.worst_error() > request.epsilon {
                fewest = fewest.min(runs);
            }
            solved.push(values);
        }
        if fewest < u64::MAX {
            warn_of_shortfall(fewest, request);
        }
        Ok(solved)
    }
}

fn warn_of_shortfall(runs: u64, request: &Request<'_>) {
    if request.runs.is_none() {
        request.budget.warn(format!(
            "a simulation cannot reach an epsilon of {:e}; it made {runs} runs, \
             and Options::runs sets more",
            request.epsilon
        ));
    }
}

/// The runs from each state, if a `round` of one from each takes so many jumps. They are what
/// Hoeffding's inequality needs for epsilon, or else what the `allowed` jumps pay for.
fn planned_runs(epsilon: f64, round: f64, allowed: f64) -> f64 {
    let needed = ((2.0 / RISK).ln() / (2.0 * epsilon * epsilon)).ceil();
    if needed * round <= MAX_JUMPS {
        return needed;
    }
    (allowed / round).floor().clamp(MIN_RUNS, MAX_RUNS).min(needed)
}

/// Plans by the length of some pilot runs. They have a stream of their own and their outcomes are
/// thrown away, so the number of runs is independent of the runs that count.
fn default_runs<E: Experiment>(experiment: &E, allowed: f64, request: &Request<'_>) -> Result<u64> {
    let starts = request.states.len() as f64;
    let most = PILOT * starts * planned_runs(request.epsilon, JUMPS_TO_START as f64, allowed);
    let meter = Meter::new(PILOT * allowed + MAX_JUMPS / MIN_RUNS, request);
    let (mut random, mut runs) = (stream(request.seed, StateId::MAX, 0), 0.0);
    let (mut scratch, report) = (E::Scratch::default(), |jumps| meter.add(jumps));
    let mut jumps = Jumps::new(&report);
    while runs < most.min(PILOT * MAX_RUNS) && meter.jumps() < PILOT * allowed {
        let start = request.states[random.random_range(0..request.states.len())];
        experiment.run(&mut scratch, start, &mut random, &mut jumps)?;
        jumps.add(JUMPS_TO_START)?;
        jumps.flush()?;
        runs += 1.0;
    }
    let length = meter.jumps() / runs.max(1.0);
    let runs = planned_runs(request.epsilon, starts * length, allowed);
    if runs * starts * length > MAX_JUMPS {
        return Err(too_long());
    }
    request.budget.note(format!("simulation: {runs} runs a state, of about {length:.0} jumps"));
    Ok(runs as u64)
}

/// The number of runs, and their outcomes from each requested state. Unless the user fixes that
/// number, they may take a `share` of the usual work.
fn sample<E: Experiment>(
    experiment: &E,
    share: f64,
    request: &Request<'_>,
) -> Result<(u64, Vec<Sample>)> {
    let (runs, limit) = match request.runs {
        Some(runs) => (runs, f64::INFINITY),
        // The pilot may have missed paths that are rare but very long.
        None => (default_runs(experiment, share * USUAL_JUMPS, request)?, 2.0 * MAX_JUMPS),
    };
    let (meter, done) = (Meter::new(limit, request), AtomicU64::new(0));
    let total = runs.saturating_mul(request.states.len() as u64);
    let run_batch = |state: StateId, batch: u64| {
        let (mut random, size) =
            (stream(request.seed, state, batch), BATCH.min(runs - batch * BATCH));
        let (mut scratch, report) = (E::Scratch::default(), |jumps| meter.add(jumps));
        let (mut jumps, mut outcomes) = (Jumps::new(&report), [0.0; BATCH as usize]);
        for outcome in &mut outcomes[..size as usize] {
            *outcome = experiment.run(&mut scratch, state, &mut random, &mut jumps)?;
        }
        jumps.flush()?;
        request.budget.progress(
            "simulating",
            done.fetch_add(size, Ordering::Relaxed),
            Some(total),
        )?;
        Ok(Sample::of(&outcomes[..size as usize]))
    };
    // Batches are added up in their order, so the threads do not change the rounding.
    let from = |&state: &StateId| {
        let (batches, mut all) = (runs.div_ceil(BATCH), Sample::default());
        for first in (0..batches).step_by(WAVE as usize) {
            let wave = (first..batches.min(first + WAVE)).into_par_iter();
            let wave = wave.map(|batch| run_batch(state, batch)).collect::<Result<Vec<_>>>()?;
            all = wave.into_iter().fold(all, Sample::and);
        }
        Ok(all)
    };
    Ok((runs, request.states.par_iter().map(from).collect::<Result<_>>()?))
}

fn stream(seed: u64, state: StateId, batch: u64) -> Pcg64Mcg {
    let scrambled = Pcg64Mcg::seed_from_u64(seed).random::<u64>();
    Pcg64Mcg::seed_from_u64(scrambled ^ (u64::from(state) << 32) ^ batch)
}

/// Counts the jumps of all threads. Whether their sum passes the limit is free of their order.
struct Meter<'a> {
    jumps: AtomicU64,
    limit: f64,
    request: &'a Request<'a>,
}

impl<'a> Meter<'a> {
    fn new(limit: f64, request: &'a Request<'a>) -> Self {
        Self { jumps: AtomicU64::new(0), limit, request }
    }

    fn jumps(&self) -> f64 {
        self.jumps.load(Ordering::Relaxed) as f64
    }

    fn add(&self, jumps: u64) -> Result<()> {
        if (self.jumps.fetch_add(jumps, Ordering::Relaxed) + jumps) as f64 > self.limit {
            return Err(too_long());
        }
        self.request.budget.check()
    }
}

fn too_long() -> Error {
    let message = format!(
        "the paths are too long, or start in too many states, to simulate within the limit of \
         {MAX_JUMPS:e} jumps"
    );
    Error::new(Cause::Size, message)
        .help("Options::runs sets the number of runs, however long they take")
}

/// The mean `share` of outcomes from 0 to 1, and how far Chernoff's bound lets the truth be from it.
/// Unlike the normal approximation, that holds for few hits too.
fn confidence_interval(share: f64, runs: u64) -> Approx {
    let term = |seen: f64, truth: f64| if seen > 0.0 { seen * (seen / truth).ln() } else { 0.0 };
    let plausible =
        |p: f64| runs as f64 * (term(share, p) + term(1.0 - share, 1.0 - p)) <= (2.0 / RISK).ln();
    let reach = |mut outside: f64| {
        let mut inside = share;
        for _ in 0..100 {
            let middle = 0.5 * (inside + outside);
            *(if plausible(middle) { &mut inside } else { &mut outside }) = middle;
        }
        (outside - share).abs()
    };
    Approx { value: share, error: reach(0.0).max(reach(1.0)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_reach_epsilon_or_fit_the_work() {
        assert_eq!(planned_runs(1e-2, 1e3, USUAL_JUMPS), 26_492.0);
        assert_eq!(planned_runs(1e-6, 5.0, USUAL_JUMPS), MAX_RUNS);
        assert_eq!(planned_runs(1e-6, 1e5, USUAL_JUMPS), USUAL_JUMPS / 1e5);
        assert_eq!(planned_runs(1e-3, 1e5, USUAL_JUMPS), USUAL_JUMPS / 1e5);
        assert_eq!(planned_runs(1e-6, 5e7, USUAL_JUMPS), MIN_RUNS);
    }
}
