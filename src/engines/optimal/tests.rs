//! Random automata against brute force over their schedulers, and against plain integration.

use mc_models::budget::Budget;
use mc_models::chain::{Rates, Transition, Transitions};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::engines::csl;
use crate::numerics::samples;

const DIRECTIONS: [Direction; 2] = [Direction::Min, Direction::Max];

struct Sample {
    tangible: usize,
    rows: Vec<u32>,
    transitions: Transitions,
    rates: Vec<f64>,
    impulses: Vec<f64>,
    safe: StateSet,
    goal: StateSet,
}

impl Sample {
    /// An automaton from the rows of each state.
    fn of(tangible: usize, states: &[Vec<Vec<(usize, f64)>>]) -> Self {
        let (mut rows, mut transitions) = (vec![0], Transitions { starts: vec![0], list: vec![] });
        for state in states {
            for row in state {
                let action = Transition::SILENT;
                let one = |&(to, rate)| Transition { target: to as StateId, action, rate };
                transitions.list.extend(row.iter().map(one));
                transitions.starts.push(transitions.list.len() as u32);
            }
            rows.push(transitions.starts.len() as u32 - 1);
        }
        let (safe, goal) = (StateSet::full(states.len()), StateSet::empty(states.len()));
        let (rates, impulses) = (vec![1.0; tangible], vec![0.0; transitions.list.len()]);
        Self { tangible, rows, transitions, rates, impulses, safe, goal }
    }

    /// Rates span these many orders of magnitude. Every choice may lead to an earlier state, so time passes.
    fn random(seed: u64, orders: f64) -> Self {
        let mut dice = Pcg64Mcg::seed_from_u64(seed);
        let tangible = dice.random_range(2..7);
        let count = tangible + dice.random_range(1..5);
        let mut states = Vec::new();
        for state in 0..count {
            let mut rows = Vec::new();
            for _ in 0..if state < tangible { 1 } else { dice.random_range(1..4) } {
                let mut row = Vec::new();
                if state >= tangible {
                    row.push((dice.random_range(0..state), 1.0));
                }
                let (more, spread) = match state < tangible {
                    true => (usize::from(dice.random_bool(0.9)) * dice.random_range(1..4), orders),
                    false => (usize::from(dice.random_bool(0.4)), 1.0),
                };
                for _ in 0..more {
                    let weight = 10f64.powf(-spread * dice.random::<f64>());
                    row.push((dice.random_range(0..count), weight));
                }
                rows.push(row);
            }
            states.push(rows);
        }
        let mut sample = Self::of(tangible, &states);
        for rate in &mut sample.rates {
            *rate = if dice.random_bool(0.5) { dice.random() } else { 0.0 };
        }
        for impulse in sample.impulses.iter_mut().filter(|_| seed.is_multiple_of(2)) {
            *impulse = if dice.random_bool(0.2) { dice.random() } else { 0.0 };
        }
        sample.safe = StateSet::from_fn(count, |_| dice.random_bool(0.85));
        sample.goal = StateSet::from_fn(count, |state| state == 1 || dice.random_bool(0.05));
        sample
    }

    fn automaton(&self) -> Automaton<'_> {
        Automaton { tangible: self.tangible, rows: &self.rows, transitions: &self.transitions }
    }

    fn problem(&self, direction: Direction) -> Problem<'_> {
        Problem { automaton: self.automaton(), direction, with_scheduler: true }
    }

    fn rewards(&self) -> Rewards<'_> {
        let has_impulses = self.impulses.iter().any(|&impulse| impulse > 0.0);
        Rewards { rates: &self.rates, impulses: has_impulses.then_some(&self.impulses) }
    }

    /// Every scheduler that always takes the same row in a state.
    fn policies(&self) -> Vec<Policy> {
        let mut all = vec![Vec::new()];
        for rows in self.rows.array_windows().map(|&[first, end]| first..end) {
            let longer = |start: &Policy| {
                rows.clone().map(|row| [&start[..], &[row]].concat()).collect::<Vec<_>>()
            };
            all = all.iter().flat_map(longer).collect();
        }
        all
    }

    /// The chain of a policy and its flow of reward. A vanishing state takes a time of about 1e-30.
    fn chain(&self, policy: &Policy) -> (Rates, Vec<f64>) {
        let speed = |state| if state < self.tangible { 1.0 } else { 1e30 };
        let rates = Rates::from_rows(policy.len(), |state, entries| {
            let moves = self.transitions.of(policy[state] as usize).iter();
            entries.extend(moves.map(|one| (one.target, speed(state) * one.rate)));
        });
        let flow = |state: usize| {
            let earned = |i: usize| speed(state) * self.transitions.list[i].rate * self.impulses[i];
            let impulses: f64 = self.transitions.range(policy[state] as usize).map(earned).sum();
            impulses + self.rates.get(state).unwrap_or(&0.0)
        };
        (rates, (0..policy.len()).map(flow).collect())
    }

    /// The row that `decisions` take in each state at `time`.
    fn policy_at(&self, decisions: &[Decision], time: f64) -> Policy {
        let mut policy = self.automaton().first_rows();
        for decision in decisions.iter().filter(|decision| decision.time <= time) {
            policy[decision.state as usize] = decision.row;
        }
        policy
    }

    /// Integrates the Bellman equation over `length` with the classical Runge-Kutta method. Only the
    /// `live` states change. `choose` gets a state, the elapsed time and the values of its rows.
    fn integrate(
        &self,
        mut x: Vec<f64>,
        (live, earns): (&StateSet, bool),
        length: f64,
        choose: &dyn Fn(usize, f64, &[f64]) -> f64,
    ) -> Vec<f64> {
        const STEPS: usize = 400;
        let terms = |row: usize, x: &[f64]| {
            let (mut sum, mut total) = (0.0, 0.0);
            for index in self.transitions.range(row) {
                let Transition { target, rate, .. } = self.transitions.list[index];
                sum += rate * (x[target as usize] + f64::from(earns) * self.impulses[index]);
                total += rate;
            }
            (sum, total)
        };
        let close = |x: &mut Vec<f64>, time: f64| loop {
            let old = x.clone();
            for state in live.iter().filter(|&state| state >= self.tangible) {
                let rows = self.automaton().rows_of(state).map(|row| terms(row, x));
                x[state] = choose(state, time, &rows.map(|(a, b)| a / b).collect::<Vec<_>>());
            }
            if old.iter().zip(&*x).all(|(old, new)| (old - new).abs() <= 1e-13 * new) {
                break;
            }
        };
        let h = length / STEPS as f64;
        for step in 0..STEPS {
            let time = length - (step as f64 + 0.5) * h;
            close(&mut x, time);
            let (start, mut slope) = (x.clone(), vec![0.0; self.tangible]);
            for (advance, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
                let mut y = start.clone();
                y.iter_mut().zip(&slope).for_each(|(y, slope)| *y += advance * h * slope);
                close(&mut y, time);
                for state in live.iter().filter(|&state| state < self.tangible) {
                    let (sum, total) = terms(state, &y);
                    slope[state] = sum - total * y[state] + f64::from(earns) * self.rates[state];
                    x[state] += weight / 6.0 * h * slope[state];
                }
            }
        }
        close(&mut x, 0.0);
        x
    }
}

fn assert_holds(found: &Values, expected: &[f64], slack: f64, what: &str) {
    for (state, (found, &expected)) in found.entries.iter().zip(expected).enumerate() {
        let allowed = found.error + slack * expected + 1e-18;
        let is_right = found.value == expected || (found.value - expected).abs() <= allowed;
        assert!(is_right, "{what}, state {state}: {found:?} for {expected}");
        assert!(found.error <= 1e-6 * found.value, "{what}, state {state}: {found:?} is too wide");
    }
}

#[test]
fn untimed_values_are_those_of_the_best_of_all_schedulers() {
    type Optimal = fn(&Sample, Problem<'_>, &Request<'_>) -> Result<Optimum>;
    type Fixed = fn(&Sample, &Rates, &[f64], &Request<'_>) -> Result<Values>;
    let questions: [(&str, Optimal, Fixed); 6] = [
        (
            "until",
            |s, problem, req| problem.until(&s.safe, &s.goal, false, Interval::ALL, req),
            |s, chain, _, req| {
                Ok(csl::until(chain, &s.safe, &s.goal, &[Interval::ALL], req)?.remove(0))
            },
        ),
        (
            "not until",
            |s, problem, req| problem.until(&s.safe, &s.goal, true, Interval::ALL, req),
            |s, chain, _, req| {
                Ok(csl::not_until(chain, &s.safe, &s.goal, &[Interval::ALL], req)?.remove(0))
            },
        ),
        (
            "reward until",
            |s, problem, req| problem.reward_until(s.rewards(), &s.goal, req),
            |s, chain, flow, req| csl::rewards::until_goal(chain, flow, &s.goal, req),
        ),
        (
            "total",
            |s, problem, req| problem.total(s.rewards(), 0.0, req),
            |_, chain, flow, req| csl::rewards::total(chain, flow, 0.0, req),
        ),
        (
            "long run",
            |s, problem, req| problem.long_run(s.rewards(), req),
            |_, chain, flow, req| csl::rewards::long_run(chain, flow, req),
        ),
        (
            "discounted",
            |s, problem, req| problem.discounted(s.rewards(), 1e-3, req),
            |_, chain, flow, req| csl::rewards::discounted(chain, flow, 1e-3, req),
        ),
    ];
    let budget = Budget::default();
    for seed in 0..400 {
        let sample = Sample::random(seed, [1.0, 4.0, 8.0][seed as usize % 3]);
        let states: Vec<StateId> = (0..sample.automaton().states() as StateId).collect();
        let (request, precise) =
            (Request::new(&states, 1e-6, &budget), Request::new(&states, 1e-10, &budget));
        for (name, optimal, fixed) in questions {
            let value = |policy: &Policy| {
                let (chain, flow) = sample.chain(policy);
                fixed(&sample, &chain, &flow, &precise).unwrap().entries
            };
            let all: Vec<Vec<Approx>> = sample.policies().iter().map(value).collect();
            for direction in DIRECTIONS {
                let what = format!("{name}, {direction:?}, seed {seed}");
                let best = |state: usize| {
                    let values = all.iter().map(|values| values[state].value);
                    values.reduce(|a, b| direction.best(a, b)).unwrap()
                };
                let best: Vec<f64> = (0..states.len()).map(best).collect();
                let found = optimal(&sample, sample.problem(direction), &request).expect(&what);
                assert_holds(&found.values, &best, 1e-10, &what);
                let attained = value(&sample.policy_at(&found.decisions, 0.0));
                let attained: Vec<f64> = attained.iter().map(|it| it.value).collect();
                assert_holds(&found.values, &attained, 1e-6, &format!("the scheduler of {what}"));
                for (found, best) in found.values.entries.iter().zip(best) {
                    assert_eq!(found.value == 0.0, best == 0.0, "{what}");
                }
            }
        }
    }
}

#[test]
fn timed_values_solve_the_bellman_equation() {
    let (budget, mut switches) = (Budget::default(), 0);
    for (seed, direction) in (0..60).flat_map(|seed| DIRECTIONS.map(|it| (seed, it))) {
        let (sample, what) = (Sample::random(seed, 1.0), format!("{direction:?}, seed {seed}"));
        let (problem, count) = (sample.problem(direction), sample.automaton().states());
        let (all, states) = (StateSet::full(count), StateSet::full(count).ids());
        let request = &Request::new(&states, 1e-6, &budget);
        let best = &|_, _, values: &[f64]| {
            values.iter().copied().reduce(|a, b| direction.best(a, b)).unwrap()
        };
        let Sample { safe, goal, .. } = &sample;
        let ends: Vec<f64> = (0..count).map(|state| f64::from(goal.contains(state))).collect();
        let within = sample.integrate(ends.clone(), (&(safe - goal), false), 3.0, best);
        let found = problem.until(safe, goal, false, Interval::closed(0.0, 3.0), request).unwrap();
        assert_holds(&found.values, &within, 1e-6, &format!("until, {what}"));

        let waiting = (0..count).map(|s| if safe.contains(s) { within[s] } else { 0.0 }).collect();
        let expected = sample.integrate(waiting, (safe, false), 1.0, best);
        let found = problem.until(safe, goal, false, Interval::closed(1.0, 4.0), request).unwrap();
        assert_holds(&found.values, &expected, 1e-6, &format!("interval, {what}"));
        let opposite = sample.problem(direction.opposite());
        let found = opposite.until(safe, goal, true, Interval::closed(1.0, 4.0), request).unwrap();
        for (found, expected) in found.values.entries.iter().zip(expected) {
            assert!((1.0 - found.value - expected).abs() <= 2e-6, "complement, {what}");
        }

        let mut rates = sample.rates.clone();
        rates.resize(count, 0.0);
        let found = problem.instantaneous(&sample.rates, 2.0, request).unwrap();
        let expected = sample.integrate(rates, (&all, false), 2.0, best);
        assert_holds(&found.values, &expected, 1e-6, &format!("instant, {what}"));

        let found =
            problem.cumulative(sample.rewards(), Interval::closed(0.0, 3.0), request).unwrap();
        let expected = sample.integrate(vec![0.0; count], (&all, true), 3.0, best);
        assert_holds(&found.values, &expected, 1e-6, &format!("cumulative, {what}"));
        let shown = &|state: usize, time, values: &[f64]| {
            values[(sample.policy_at(&found.decisions, time)[state] - sample.rows[state]) as usize]
        };
        let attained = sample.integrate(vec![0.0; count], (&all, true), 3.0, shown);
        assert_holds(&found.values, &attained, 1e-4, &format!("the scheduler, {what}"));
        switches += found.decisions.iter().filter(|decision| decision.time > 0.0).count();
    }
    assert!(switches > 10, "only {switches} choices depend on the time");
}

/// After a delay of rate 1, a gamble that wins at rate 1 and loses at rate 1, or two sure stages of
/// rate 2. With `s` left they win with `(1 - exp(-2s)) / 2` and `1 - (1 + 2s) exp(-2s)`.
#[test]
fn a_switch_is_found_to_twelve_digits() {
    let (gamble, sure) = (vec![vec![(4, 1.0), (5, 1.0)]], vec![vec![(3, 2.0)]]);
    let (start, last, end) = (vec![vec![(6, 1.0)]], vec![vec![(4, 2.0)]], vec![vec![]]);
    let choice = vec![vec![(1, 1.0)], vec![(2, 1.0)]];
    let sample = Sample::of(6, &[start, gamble, sure, last, end.clone(), end, choice]);
    let (budget, goal) = (Budget::default(), StateSet::of(7, [4]));
    let request = Request::new(&[0], 1e-11, &budget);
    let (problem, time) = (sample.problem(Direction::Max), Interval::closed(0.0, 2.0));
    let found = problem.until(&sample.safe, &goal, false, time, &request).unwrap();
    // They are equal where exp(2s) = 1 + 4s. The integrals of exp(s) times each follow.
    let switch = (0..100).fold(1.0, |s: f64, _| 0.5 * (1.0 + 4.0 * s).ln());
    let by_stages = |s: f64| s.exp() + (3.0 + 2.0 * s) * (-s).exp();
    let expected = (switch.cosh() - 1.0 + by_stages(2.0) - by_stages(switch)) * (-2f64).exp();
    let Approx { value, error } = found.values.entries[0];
    assert!((value - expected).abs() <= error + 1e-15 && error <= 1e-11, "{value} {error}");
    let [first, second] = found.decisions[..] else { panic!("{:?}", found.decisions) };
    assert_eq!((first.row, second.row), (7, 6));
    assert!((second.time - (2.0 - switch)).abs() < 1e-4);
}

/// A queue whose server picks one of two speeds after every service. It takes up to 1e12 steps to fill.
#[test]
fn stiff_queues_keep_their_digits() {
    let budget = Budget::default();
    let request = Request::new(&[0], 1e-6, &budget);
    for (places, direction, speed) in [(12, Direction::Max, 10.0), (12, Direction::Min, 8.0)] {
        // State 2n + k has n jobs and speed k; state 2 (places + 1) + n picks the speed.
        let tangible = 2 * (places + 1);
        let mut states = Vec::new();
        for (jobs, own) in (0..=places).flat_map(|jobs| [(jobs, 8.0), (jobs, 10.0)]) {
            let arrival = (jobs < places).then_some((tangible + jobs + 1, 1.0));
            let service = (jobs > 0).then(|| (tangible + jobs - 1, own));
            states.push(vec![arrival.into_iter().chain(service).collect()]);
        }
        states.extend((0..=places).map(|n| vec![vec![(2 * n, 1.0)], vec![(2 * n + 1, 1.0)]]));
        let mut sample = Sample::of(tangible, &states);
        let (chain, ones) = (samples::queue(places + 1, 1.0, speed), vec![1.0; places + 1]);
        let (full, is_full) = (StateSet::of(places + 1, [places as StateId]), |s| s / 2 == places);

        let goal = StateSet::from_fn(states.len(), is_full);
        let found =
            sample.problem(direction).reward_until(sample.rewards(), &goal, &request).unwrap();
        let expected = csl::rewards::until_goal(&chain, &ones, &full, &request).unwrap();
        assert_holds(&found.values, &expected.plain(), 1e-10, "the time to fill");

        sample.rates = (0..tangible).map(|state| f64::from(is_full(state))).collect();
        let found =
            sample.problem(direction.opposite()).long_run(sample.rewards(), &request).unwrap();
        let expected = csl::long_run(&chain, &full, &request).unwrap();
        assert_holds(&found.values, &expected.plain(), 1e-10, "the share of time when full");
    }
}

/// The second choice leads once in a million times to a pair of states that is left once in ten million.
#[test]
fn a_rare_and_slow_detour_does_not_spoil_the_average() {
    let (slow, back) = (vec![vec![(2, 1e-3)]], vec![vec![(1, 1e-3), (0, 1e4)]]);
    let choice = vec![vec![(1, 1.0)], vec![(1, 0.999999), (0, 1e-6)]];
    let mut sample = Sample::of(3, &[slow, vec![vec![(3, 0.1)]], back, choice]);
    sample.rates = vec![1.0, 1.2, 0.0];
    let budget = Budget::default();
    let request = Request::new(&[0], 1e-6, &budget);
    let found = sample.problem(Direction::Min).long_run(sample.rewards(), &request).unwrap();
    let (chain, flow) = sample.chain(&vec![0, 1, 2, 4]);
    let expected = csl::rewards::long_run(&chain, &flow, &request).unwrap();
    assert_holds(&found.values, &expected.plain(), 1e-10, "the least average");
    sample.impulses[4] = 2.0;
    let found = sample.problem(Direction::Max).long_run(sample.rewards(), &request).unwrap();
    assert_holds(&found.values, &[1.4], 1e-10, "the greatest average");
}
