//! LTL and CTL on random chains, against methods that know no automaton: Courcoubetis and
//! Yannakakis's splitting of states, and CTL's fixed points.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde_json::Value;

use crate::support::{Scratch, assert_near, assert_refused, json, mc};

const STATES: usize = 7;
const LABELS: [&str; 3] = ["a", "b", "c"];

enum Formula {
    Label(usize),
    Unary(&'static str, Box<Formula>),
    Binary(&'static str, Box<[Formula; 2]>),
}

/// A jump chain whose states know the truth of some formulas on the path that starts in them.
#[derive(Clone)]
struct Chain {
    rows: Vec<Vec<(usize, f64)>>,
    /// The state of the model that each stands for, and its share of that state.
    origins: Vec<(usize, f64)>,
    truths: Vec<Vec<bool>>,
}

impl Formula {
    fn random(random: &mut Pcg64Mcg, operators: usize) -> Self {
        if operators == 0 {
            return Self::Label(random.random_range(0..LABELS.len()));
        }
        let signs = ["X", "F", "G", "!", "F", "G", "U", "W", "R", "&", "|", "=>", "<=>"];
        let index = random.random_range(0..signs.len());
        if index < 6 {
            return Self::Unary(signs[index], Box::new(Self::random(random, operators - 1)));
        }
        let left = random.random_range(0..operators);
        let operands = [left, operators - 1 - left].map(|size| Self::random(random, size));
        Self::Binary(signs[index], Box::new(operands))
    }

    /// An `X` alone is false in a deadlock, so the whole is put beside `true`.
    fn whole(&self) -> String {
        format!("({} & true)", self.text())
    }

    fn text(&self) -> String {
        match self {
            Self::Label(index) => LABELS[*index].to_owned(),
            Self::Unary(sign, operand) => format!("({sign} {})", operand.text()),
            Self::Binary(sign, both) => format!("({} {sign} {})", both[0].text(), both[1].text()),
        }
    }
}

impl Chain {
    /// A chain with several bottom components, as a rule, and its text.
    fn random(random: &mut Pcg64Mcg) -> (Self, String) {
        let (mut text, mut rows) = (String::new(), Vec::new());
        let holds = |(label, state)| label == state || random.random_bool(0.45);
        let mut all = (0..LABELS.len()).flat_map(|l| (0..STATES).map(move |s| (l, s))).map(holds);
        let truths = Vec::from_iter(LABELS.map(|_| Vec::from_iter(all.by_ref().take(STATES))));
        for state in 0..STATES {
            let own = LABELS.iter().zip(&truths).filter(|(_, truth)| truth[state]);
            let own: String = own.map(|(label, _)| format!(", {label}")).collect();
            text += &format!("state s{state} labels any{own}\n");
            let targets = [0..STATES, 0..STATES, 0..STATES, 3..5, 3..5, 4..7, 5..7][state].clone();
            let count = if random.random_bool(0.1) { 0 } else { random.random_range(1..4) };
            let mut row = Vec::new();
            for _ in 0..count {
                let (target, rate) =
                    (random.random_range(targets.clone()), random.random_range(1..4));
                text += &format!("s{state} -> s{target} rate {rate}\n");
                row.push((target, f64::from(rate)));
            }
            rows.push(normalised(if row.is_empty() { vec![(state, 1.0)] } else { row }));
        }
        (Self { rows, origins: (0..STATES).map(|state| (state, 1.0)).collect(), truths }, text)
    }

    fn probabilities(&self, formula: &Formula) -> [f64; STATES] {
        let (mut chain, mut sums) = (self.clone(), [0.0; STATES]);
        let index = chain.learn(formula);
        for (&(state, share), &holds) in chain.origins.iter().zip(&chain.truths[index]) {
            sums[state] += if holds { share } else { 0.0 };
        }
        sums
    }

    /// Splits the states until they know `formula`, and gives its index in `truths`.
    fn learn(&mut self, formula: &Formula) -> usize {
        let (sign, a, b) = match formula {
            Formula::Label(index) => return *index,
            Formula::Unary(sign, operand) => {
                let operand = self.learn(operand);
                (*sign, operand, operand)
            }
            Formula::Binary(sign, both) => (*sign, self.learn(&both[0]), self.learn(&both[1])),
        };
        // The truth in a state, if that does not depend on the truth in the next.
        let now = |(&a, &b): (&bool, &bool)| match sign {
            "!" => Some(!a),
            "&" => Some(a && b),
            "|" => Some(a || b),
            "=>" => Some(!a || b),
            "<=>" => Some(a == b),
            "F" => a.then_some(true),
            "G" => (!a).then_some(false),
            "U" | "W" => (b || !a).then_some(b),
            "R" => (a || !b).then_some(b),
            _ => None,
        };
        let now: Vec<_> = self.truths[a].iter().zip(&self.truths[b]).map(now).collect();
        if sign == "X" {
            let next = self.truths[a].clone();
            let chance =
                |row: &Vec<(usize, f64)>| row.iter().map(|&(t, p)| p * f64::from(next[t])).sum();
            let chances: Vec<f64> = self.rows.iter().map(chance).collect();
            self.split(&chances, |(_, holds), (target, _)| next[target] == holds);
        } else {
            let chances = self.fixed_point(&now, f64::from(matches!(sign, "G" | "W" | "R")));
            self.split(&chances, |(state, holds), (_, later)| {
                now[state].is_some() || holds == later
            });
        }
        self.truths.len() - 1
    }

    fn fixed_point(&self, now: &[Option<bool>], start: f64) -> Vec<f64> {
        let mut values: Vec<f64> = now.iter().map(|known| known.map_or(start, f64::from)).collect();
        loop {
            let mut change: f64 = 0.0;
            for state in (0..now.len()).filter(|&state| now[state].is_none()) {
                let value: f64 = self.rows[state].iter().map(|&(t, p)| p * values[t]).sum();
                change = change.max((value - values[state]).abs());
                values[state] = value;
            }
            if change < 1e-15 {
                return values;
            }
        }
    }

    /// Makes two of each state, for the paths that satisfy a formula and for the others.
    fn split(&mut self, chances: &[f64], fits: impl Fn((usize, bool), (usize, bool)) -> bool) {
        let share = |(state, holds): (usize, bool)| {
            if holds { chances[state] } else { 1.0 - chances[state] }
        };
        let halves = (0..chances.len()).flat_map(|state| [(state, false), (state, true)]);
        let halves: Vec<_> = halves.filter(|&half| share(half) > 1e-11).collect();
        let row = |&from: &(usize, bool)| {
            let mut row = Vec::new();
            for &(target, chance) in &self.rows[from.0] {
                let own =
                    halves.iter().enumerate().filter(|(_, to)| to.0 == target && fits(from, **to));
                row.extend(own.map(|(index, &to)| (index, chance * share(to))));
            }
            normalised(row)
        };
        self.rows = halves.iter().map(row).collect();
        let origin =
            |&half: &(usize, bool)| (self.origins[half.0].0, self.origins[half.0].1 * share(half));
        self.origins = halves.iter().map(origin).collect();
        for truth in &mut self.truths {
            *truth = halves.iter().map(|&(state, _)| truth[state]).collect();
        }
        self.truths.push(halves.iter().map(|&(_, holds)| holds).collect());
    }

    /// A random formula of CTL, and the states where it holds.
    fn ctl(&self, random: &mut Pcg64Mcg, depth: usize) -> (String, Vec<bool>) {
        if depth == 0 {
            let index = random.random_range(0..LABELS.len());
            return (LABELS[index].to_owned(), self.truths[index].clone());
        }
        let ((left, a), (right, b)) = (self.ctl(random, 0), self.ctl(random, depth - 1));
        let (all, sign) =
            (random.random_bool(0.5), ["X", "F", "G", "U", "W", "R"][random.random_range(0..6)]);
        let next = |set: &[bool], state: usize| {
            let mut targets = self.rows[state].iter().map(|&(target, _)| set[target]);
            if all { targets.all(|it| it) } else { targets.any(|it| it) }
        };
        let mut set = vec![matches!(sign, "G" | "W" | "R"); STATES];
        for _ in 0..=STATES {
            let step = |s| match sign {
                "X" => next(&b, s),
                "F" => b[s] || next(&set, s),
                "G" => b[s] && next(&set, s),
                "R" => b[s] && (a[s] || next(&set, s)),
                _ => b[s] || (a[s] && next(&set, s)),
            };
            set = (0..STATES).map(step).collect();
        }
        let left = if "UWR".contains(sign) { &left } else { "" };
        (format!("{}[{left} {sign} {right}]", if all { "A" } else { "E" }), set)
    }
}

fn normalised(row: Vec<(usize, f64)>) -> Vec<(usize, f64)> {
    let sum: f64 = row.iter().map(|&(_, weight)| weight).sum();
    row.into_iter().map(|(target, weight)| (target, weight / sum)).collect()
}

/// For each formula, the result of each state.
fn in_all_states(model: &str, formulas: &[String]) -> Vec<Vec<Value>> {
    let scratch = Scratch::new();
    let (model, props) =
        (scratch.file("m.mrm", model), scratch.file("m.props", formulas.join(";\n")));
    let output = json(&[&model, "--props", &props, "--all-states", "--epsilon", "1e-10"]);
    let states = |result: &Value| result["states"].as_array().unwrap().clone();
    let results: Vec<_> = output["results"].as_array().unwrap().iter().map(states).collect();
    assert_eq!(results.len(), formulas.len());
    results
}

#[test]
fn ltl_agrees_with_the_splitting_of_states() {
    let mut proper = 0;
    for seed in 0..45 {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let (chain, model) = Chain::random(&mut random);
        let formulas: Vec<_> =
            (0..30).map(|index| Formula::random(&mut random, 1 + index % 7)).collect();
        let texts: Vec<_> = formulas.iter().map(|it| format!("P=?[{}]", it.whole())).collect();
        for (formula, states) in formulas.iter().zip(in_all_states(&model, &texts)) {
            for (state, expected) in states.iter().zip(chain.probabilities(formula)) {
                let context = format!("{}: {state} against {expected} in\n{model}", formula.text());
                assert!((state["value"].as_f64().unwrap() - expected).abs() < 1e-9, "{context}");
                let is_proper = expected > 1e-9 && expected < 1.0 - 1e-9;
                assert!(is_proper || state["error"] == 0.0, "not exact: {context}");
                proper += usize::from(is_proper);
            }
        }
    }
    assert!(proper > 500, "only {proper} probabilities are neither 0 nor 1");
}

#[test]
fn a_conditional_probability_is_a_quotient() {
    let mut compared = 0;
    for seed in 100..110 {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let (chain, model) = Chain::random(&mut random);
        let (mut texts, mut quotients) = (Vec::new(), Vec::new());
        while texts.len() < 15 {
            let (event, given) = (Formula::random(&mut random, 2), Formula::random(&mut random, 2));
            let text = format!("P=?[{} || ((X true) & {})]", event.text(), given.text());
            let below = chain.probabilities(&given);
            if below.iter().any(|&it| it > 1e-9) {
                texts.push(text);
                quotients.push((
                    chain.probabilities(&Formula::Binary("&", Box::new([event, given]))),
                    below,
                ));
            }
        }
        for ((above, below), states) in quotients.iter().zip(in_all_states(&model, &texts)) {
            for state in (0..STATES).filter(|&state| below[state] > 1e-9) {
                assert_near(&states[state], above[state] / below[state], 1e-9);
                compared += 1;
            }
        }
    }
    assert!(compared > 500);
}

#[test]
fn ctl_agrees_with_its_fixed_points() {
    for seed in 200..210 {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let (chain, model) = Chain::random(&mut random);
        let (texts, sets): (Vec<_>, Vec<_>) =
            (0..30).map(|index| chain.ctl(&mut random, 1 + index % 3)).unzip();
        for ((text, set), states) in texts.iter().zip(sets).zip(in_all_states(&model, &texts)) {
            let verdicts: Vec<bool> =
                states.iter().map(|state| state["verdict"] == "holds").collect();
            assert_eq!(verdicts, set, "{text} in\n{model}");
        }
    }
}

#[test]
fn huge_path_formulas_are_refused() {
    let scratch = Scratch::new();
    let model = scratch.file("m.mrm", "state a\nstate b\na -> b rate 1\nb -> a rate 1");
    let many = (0..150).map(|n| format!("({} a)", ["X ", "F ", "G "][n % 3].repeat(n % 140 + 1)));
    let wide: String = many
        .map(|part| format!("({part} U F {part} & b) | (a W X {part} & a) | (G b | {part}) | "))
        .collect();
    for (path, words) in [
        ("X ".repeat(20_000) + "a", "nested more than 200"),
        ("a & X<=1 ".repeat(20_000) + "a", "nested more than 200"),
        (wide + "a", "the limit"),
    ] {
        let props = scratch.file("m.props", format!("P=?[{path}]"));
        assert_refused(&[&model, "--props", &props], &[words]);
    }
    let deepest = format!("P=?[{}a{}]", "(X ".repeat(190), ")".repeat(190));
    mc(&[&model, &deepest]).assert().success();
    for level in ["P>0[X (", "E[F ", "P>0(a U ", "P>0[F a || F ", "2 of (", "P>0[(("] {
        assert_refused(&[&model, &level.repeat(60)], &["expected"]);
    }
}
