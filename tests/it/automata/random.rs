//! Small random automata, against brute force over their memoryless schedulers and against plain
//! integration of Bellman's differential equation.

use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::Value;

use crate::support::{Scratch, json};

const SEEDS: u64 = 24;
/// The Runge-Kutta steps in a unit of time. At a switch they lose two orders, hence the tolerance.
const STEPS: f64 = 200.0;
const INTEGRATION: f64 = 2e-5;
const ITERATION: f64 = 2e-6;

type Row = Vec<(usize, f64)>;

#[derive(Clone)]
struct State {
    vanishes: bool,
    /// One row of rates, or a row of probabilities for each choice.
    rows: Vec<Row>,
    reward: f64,
    safe: bool,
    goal: bool,
}

#[derive(Clone)]
struct Automaton(Vec<State>);

type Pick = fn(f64, f64) -> f64;
const ENDS: [(&str, Pick); 2] = [("min", f64::min), ("max", f64::max)];

fn mean(row: &Row, values: &[f64]) -> f64 {
    let total: f64 = row.iter().map(|(_, weight)| weight).sum();
    row.iter().map(|&(target, weight)| weight / total * values[target]).sum()
}

impl Automaton {
    /// Each choice may lead to a later state and the last is tangible, so time always passes.
    fn random(seed: u64) -> Self {
        let random = &mut Pcg64Mcg::seed_from_u64(seed);
        let count = random.random_range(5..9);
        let state = |id: usize| {
            let vanishes = id + 1 < count && (id == 1 || random.random_bool(0.35));
            let rows = (0..if vanishes { random.random_range(2..4) } else { 1 }).map(|_| {
                let (later, any) = (
                    random.random_range(id..count - 1 + usize::from(!vanishes)) + 1,
                    random.random_range(0..count),
                );
                match (vanishes, random.random_range(0..8)) {
                    (true, 0..4) => vec![(later, 1.0)],
                    (true, _) => vec![(later, 0.75), (any, 0.25)],
                    (false, 0) if id > 1 => Vec::new(),
                    (false, kind) => {
                        vec![((id + 1) % count, f64::from(kind + 1) / 2.0), (any, 1.0)]
                    }
                }
            });
            let rows = rows.collect();
            let (safe, goal) =
                (id < 2 || random.random_bool(0.85), id > 1 && random.random_bool(0.3));
            State { vanishes, rows, reward: f64::from(random.random_range(0..3)), safe, goal }
        };
        Self((0..count).map(state).collect())
    }

    fn text(&self) -> String {
        let mut text = format!("ma\nmodule m\ns: [0..{}];\n", self.0.len() - 1);
        for (id, state) in self.0.iter().enumerate() {
            for row in state.rows.iter().filter(|row| !row.is_empty()) {
                let moves =
                    Vec::from_iter(row.iter().map(|(to, weight)| format!("{weight}: (s'={to})")));
                let kind = if state.vanishes { "[]" } else { "<>" };
                writeln!(text, "{kind} s={id} -> {};", moves.join(" + ")).unwrap();
            }
        }
        text += "endmodule\nrewards\n";
        for (id, state) in self.0.iter().enumerate() {
            writeln!(text, "s={id}: {};", state.reward).unwrap();
        }
        let rates = text.split_once("rewards").unwrap().1.to_owned();
        write!(text, "endrewards\nrewards \"both\"{rates}").unwrap();
        for (id, _) in self.0.iter().enumerate().filter(|(_, state)| !state.vanishes) {
            writeln!(text, "[] s={id}: 1;").unwrap();
        }
        let set = |member: fn(&State) -> bool| {
            let members = self.0.iter().enumerate().filter(|(_, state)| member(state));
            members.fold("false".to_owned(), |all, (id, _)| format!("{all} | s={id}"))
        };
        let (safe, goal) = (set(|state| state.safe), set(|state| state.goal));
        text + &format!("endrewards\nlabel \"safe\" = {safe};\nlabel \"goal\" = {goal};\n")
    }

    /// The automata that memoryless schedulers leave.
    fn resolutions(&self) -> Vec<Self> {
        let mut all = vec![self.clone()];
        for (id, state) in self.0.iter().enumerate() {
            let with = |mut own: Self, row: &Row| {
                own.0[id].rows = vec![row.clone()];
                own
            };
            all = all
                .iter()
                .flat_map(|own| state.rows.iter().map(|row| with(own.clone(), row)))
                .collect();
        }
        all
    }

    /// The least solution of `value = gain + the best mean of a row` in the `open` states.
    fn settle(
        &self,
        values: &mut [f64],
        pick: Pick,
        open: &dyn Fn(&State) -> bool,
        gain: &dyn Fn(&State) -> f64,
    ) {
        let open: Vec<_> = self.0.iter().enumerate().filter(|(_, state)| open(state)).collect();
        open.iter().for_each(|&(id, _)| values[id] = 0.0);
        let mut change = 1.0;
        while change > 1e-13 {
            change = 0.0f64;
            for &(id, state) in open.iter().rev() {
                let new = gain(state)
                    + state.rows.iter().map(|row| mean(row, values)).reduce(pick).unwrap();
                (change, values[id]) = (change.max(new - values[id]), new);
            }
        }
    }

    /// The values `length` earlier on a clock that runs at `pace`. Only the `live` states change.
    fn integrate(
        &self,
        mut values: Vec<f64>,
        length: f64,
        pick: Pick,
        clock: Clock<'_>,
    ) -> Vec<f64> {
        let Clock { live, pace, gain } = clock;
        let is_instant = |state: &State| state.vanishes || pace(state) == 0.0;
        let settled = |mut values: Vec<f64>| {
            self.settle(&mut values, pick, &|state| live(state) && is_instant(state), &|_| 0.0);
            values
        };
        let slope = |values: Vec<f64>| -> Vec<f64> {
            let values = settled(values);
            let own = |(state, value): (&State, &f64)| match live(state) && !is_instant(state) {
                true => {
                    (gain(state)
                        + state.rows[0]
                            .iter()
                            .map(|&(to, rate)| rate * (values[to] - value))
                            .sum::<f64>())
                        / pace(state)
                }
                false => 0.0,
            };
            self.0.iter().zip(&values).map(own).collect()
        };
        let moved = |values: &[f64], by: f64, slope: &[f64]| {
            Vec::from_iter(values.iter().zip(slope).map(|(v, s)| v + by * s))
        };
        for _ in 0..(length * STEPS) as usize {
            let mut slopes = vec![slope(values.clone())];
            for share in [0.5, 0.5, 1.0] {
                slopes.push(slope(moved(&values, share / STEPS, &slopes[slopes.len() - 1])));
            }
            for (slope, weight) in slopes.iter().zip([1.0, 2.0, 2.0, 1.0]) {
                values = moved(&values, weight / 6.0 / STEPS, slope);
            }
        }
        settled(values)
    }

    fn of(&self, value: impl Fn(&State) -> f64) -> Vec<f64> {
        self.0.iter().map(value).collect()
    }

    fn until(&self, [low, high]: [f64; 2], pick: Pick, pace: &dyn Fn(&State) -> f64) -> f64 {
        let clock = Clock { live: &|state| state.safe && !state.goal, pace, gain: &|_| 0.0 };
        let mut values =
            self.integrate(self.of(|state| state.goal.into()), high - low, pick, clock);
        if low > 0.0 {
            values
                .iter_mut()
                .zip(&self.0)
                .for_each(|(value, state)| *value *= f64::from(state.safe));
            values =
                self.integrate(values, low, pick, Clock { live: &|state| state.safe, ..clock });
        }
        values[0]
    }

    fn reach(&self, pick: Pick, safe: fn(&State) -> bool) -> Vec<f64> {
        let mut values = self.of(|state| state.goal.into());
        self.settle(&mut values, pick, &|state| safe(state) && !state.goal, &|_| 0.0);
        values
    }

    /// The expected reward until a goal, once no choice is left.
    fn reward_until(&self) -> f64 {
        let chances = self.reach(f64::max, |_| true);
        if chances[0] < 1.0 - 1e-9 {
            return f64::INFINITY;
        }
        let mut sure = self.clone();
        sure.0.iter_mut().zip(chances).for_each(|(state, chance)| state.safe = chance > 1.0 - 1e-9);
        let gain = |state: &State| match state.vanishes {
            true => 0.0,
            false => state.reward / state.rows[0].iter().map(|(_, rate)| rate).sum::<f64>(),
        };
        let mut values = vec![0.0; self.0.len()];
        sure.settle(&mut values, f64::max, &|state| state.safe && !state.goal, &gain);
        values[0]
    }

    /// The long-run mean of `gain` once no choice is left, from a high power of the uniformised chain.
    fn average(&self, gain: fn(&State) -> f64) -> f64 {
        /// More than any exit rate.
        const RATE: f64 = 8.0;
        let count = self.0.len();
        let closed = |mut values: Vec<f64>| {
            self.settle(&mut values, f64::max, &|state| state.vanishes, &|_| 0.0);
            values
        };
        let column = |target: usize| {
            let x = closed(Vec::from_iter((0..count).map(|id| f64::from(id == target))));
            let flow = |id: usize| {
                self.0[id].rows[0].iter().map(|&(to, rate)| rate * (x[to] - x[id])).sum::<f64>()
            };
            closed(Vec::from_iter((0..count).map(|id| x[id] + flow(id) / RATE)))
        };
        let mut columns = Vec::from_iter((0..count).map(column));
        for _ in 0..20 {
            let times = |x: &Vec<f64>| {
                Vec::from_iter((0..count).map(|id| (0..count).map(|k| columns[k][id] * x[k]).sum()))
            };
            columns = columns.iter().map(times).collect();
        }
        columns.iter().zip(&self.0).map(|(column, state)| column[0] * gain(state)).sum()
    }

    /// The until under the bound `high` on a reward of the states' rates and the impulse 1 on each
    /// delay. Each unit of reward is integrated for all the sums of impulses that it leaves room for.
    fn with_impulses(&self, high: usize, pick: Pick) -> f64 {
        let count = self.0.len();
        let layer = |sum: usize| {
            self.0.iter().map(move |state| {
                let next = count * (sum + usize::from(!state.vanishes)).min(high);
                let shifted = |row: &Row| row.iter().map(|&(to, rate)| (next + to, rate)).collect();
                State { rows: state.rows.iter().map(shifted).collect(), ..state.clone() }
            })
        };
        let mut layers = Self((0..=high).flat_map(layer).collect());
        let mut values = vec![0.0; layers.0.len()];
        for room in 1..=high {
            for (id, state) in layers.0.iter_mut().enumerate() {
                let (own, is_open) = (&self.0[id % count], id / count < room);
                state.safe = is_open && own.safe && !own.goal;
                values[id] = if is_open && own.goal { 1.0 } else { values[id] };
            }
            let clock = Clock { live: &|it| it.safe, pace: &|it| it.reward, gain: &|_| 0.0 };
            values = layers.integrate(values, 1.0, pick, clock);
        }
        values[0]
    }
}

#[derive(Clone, Copy)]
struct Clock<'a> {
    live: &'a dyn Fn(&State) -> bool,
    pace: &'a dyn Fn(&State) -> f64,
    gain: &'a dyn Fn(&State) -> f64,
}

fn results(automaton: &Automaton, formulas: &[String], flags: &[&str]) -> Vec<Value> {
    let scratch = Scratch::new();
    let model = scratch.file("random.ma", automaton.text());
    let arguments = [&model].into_iter().chain(formulas).map(String::as_str);
    let output = json(&arguments.chain(flags.iter().copied()).collect::<Vec<_>>());
    output["results"].as_array().unwrap().clone()
}

/// Asks each random automaton the `questions`, which come with their values, at both ends.
fn check(tolerance: f64, questions: impl Fn(&Automaton, &str, Pick) -> Vec<(String, f64)>) {
    let mut differing = 0;
    for seed in 0..SEEDS {
        let automaton = Automaton::random(seed);
        let [least, greatest] = ENDS.map(|(end, pick)| questions(&automaton, end, pick));
        differing +=
            usize::from(least.iter().zip(&greatest).any(|(a, b)| (a.1 - b.1).abs() > 1e-3));
        let (formulas, values): (Vec<_>, Vec<_>) = least.into_iter().chain(greatest).unzip();
        for (result, expected) in results(&automaton, &formulas, &[]).iter().zip(values) {
            let value = result["value"].as_f64().unwrap_or(f64::INFINITY);
            let is_right = value == expected
                || (value - expected).abs() <= tolerance * expected.clamp(1.0, 1e6);
            assert!(is_right, "{result} is not {expected}\n{}", automaton.text());
            assert_eq!(result["error_kind"], "bound");
            // Thresholds of 0 and 1 rely on this.
            if result["formula"].as_str().unwrap().starts_with('P') {
                let is_sure = expected.min(1.0 - expected) < 1e-10;
                assert_eq!(result["error"] == 0.0, is_sure, "{result}\n{}", automaton.text());
            }
        }
    }
    assert!(differing >= SEEDS as usize / 3, "choices matter in only {differing} automata");
}

#[test]
fn unbounded_values_are_those_of_the_best_memoryless_scheduler() {
    check(ITERATION, |automaton, end, pick| {
        let all = automaton.resolutions();
        let best = |value: &dyn Fn(&Automaton) -> f64| all.iter().map(value).reduce(pick).unwrap();
        vec![
            (format!("P{end}=?[safe U goal]"), best(&|it| it.reach(pick, |state| state.safe)[0])),
            (format!("P{end}=?[G !goal]"), best(&|it| 1.0 - it.reach(pick, |_| true)[0])),
            (format!("R{end}=?[F goal]"), best(&Automaton::reward_until)),
            (format!("S{end}=?[goal]"), best(&|it| it.average(|state| state.goal.into()))),
            (format!("R{end}=?[S]"), best(&|it| it.average(|state| state.reward))),
        ]
    });
}

#[test]
fn time_bounds_agree_with_integration() {
    check(INTEGRATION, |automaton, end, pick| {
        let until = |time| automaton.until(time, pick, &|_| 1.0);
        let clock = Clock { live: &|_| true, pace: &|_| 1.0, gain: &|_| 0.0 };
        let earning = Clock { gain: &|state| state.reward, ..clock };
        let (from_zero, delayed) = (until([0.0, 1.0]), until([0.5, 1.0]));
        vec![
            (format!("P{end}=?[safe U<=1 goal]"), from_zero),
            (format!("P{end}=?[safe U[0.5,1] goal]"), delayed),
            (format!("P{end}=?[path{{(safe,Act)*}}[0,1] goal]"), from_zero),
            (
                format!("R{end}=?[I=1]"),
                automaton.integrate(automaton.of(|it| it.reward), 1.0, pick, clock)[0],
            ),
            (
                format!("R{end}=?[C<=1]"),
                automaton.integrate(automaton.of(|_| 0.0), 1.0, pick, earning)[0],
            ),
        ]
    });
}

#[test]
fn reward_bounds_agree_with_integration() {
    check(INTEGRATION, |automaton, end, pick| {
        let until = |reward| automaton.until(reward, pick, &|state| state.reward);
        vec![
            (format!("P{end}=?[safe U[0,inf)[0,1] goal]"), until([0.0, 1.0])),
            (format!("P{end}=?[safe U[0,inf)[0.5,1] goal]"), until([0.5, 1.0])),
            (format!("P{end}=?[safe U{{\"both\"}}<3 goal]"), automaton.with_impulses(3, pick)),
        ]
    });
}

#[test]
fn the_range_for_two_bounds_covers_every_memoryless_scheduler() {
    let paths = ["safe U[0,1][0,1] goal", "safe U[0.5,2][0.5,1.5] goal", "G[0,1][0,1] !goal"];
    let ask = |end: &str| paths.map(|path| format!("P{end}=?[{path}]"));
    let ends = |result: &Value| {
        let [value, error] = ["value", "error"].map(|key| result[key].as_f64().unwrap());
        [value - error, value + error]
    };
    for seed in 0..SEEDS / 2 {
        let automaton = Automaton::random(seed);
        let [least, greatest] = ["min", "max"].map(|end| results(&automaton, &ask(end), &[]));
        let all = automaton.resolutions();
        for resolution in [&all[all.len() / 2], &all[all.len() - 1]] {
            for (index, own) in results(resolution, &ask(""), &[]).iter().enumerate() {
                let [low, high] = ends(own);
                assert!(high - low < 1e-5, "{own} is not exact\n{}", resolution.text());
                let is_covered = ends(&least[index])[0] <= high && low <= ends(&greatest[index])[1];
                assert!(
                    is_covered,
                    "{own}, {}, {}\n{}",
                    least[index],
                    greatest[index],
                    automaton.text()
                );
            }
        }
    }
}

#[test]
fn without_choices_the_engines_for_chains_agree_with_integration() {
    for seed in 0..SEEDS {
        let chain = Automaton::random(seed).resolutions().remove(0);
        let formulas =
            ["P=?[safe U[0.5,1] goal]", "P=?[safe U[0,inf)[0.5,1] goal]"].map(String::from);
        let expected = [
            chain.until([0.5, 1.0], f64::max, &|_| 1.0),
            chain.until([0.5, 1.0], f64::max, &|it| it.reward),
        ];
        for (result, expected) in results(&chain, &formulas, &[]).iter().zip(expected) {
            let distance = (result["value"].as_f64().unwrap() - expected).abs();
            assert!(distance <= INTEGRATION, "{result} is not {expected}\n{}", chain.text());
        }
    }
}
