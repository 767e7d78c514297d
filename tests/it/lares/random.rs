//! Seeded random LARES models: the two semantics against each other (Riedl 2014, section 3.6).

use mc_models::explore::{Progress, graph};
use mc_readers::lares;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::{network, read};
use crate::support::{Scratch, json, mc, stdout};

/// Writes models of two levels. Only timed transitions lead to later states, so there is no trap.
struct Writer(Pcg64);

/// What the statements of a module may refer to.
struct Names {
    conditions: Vec<String>,
    /// Labels that can be timed, and labels that can be immediate.
    labels: [Vec<String>; 2],
}

impl Writer {
    fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    fn pick(&mut self, options: &[impl ToString]) -> String {
        options[self.below(options.len())].to_string()
    }

    fn some(
        &mut self,
        most: usize,
        separator: &str,
        mut one: impl FnMut(&mut Self) -> String,
    ) -> String {
        Vec::from_iter((0..=self.below(most)).map(|_| one(self))).join(separator)
    }

    fn behaviour(&mut self, name: &str) -> String {
        let mut text = format!("Behavior {name} {{ State s0, s1, s2\n");
        for from in 0..3 {
            let rate = 1 + self.below(4);
            text += &format!(
                "  Transitions from s{from} -> s{}, delay exponential {rate}\n",
                (from + 1) % 3
            );
        }
        for (label, distribution) in
            [("t", ", delay exponential"), ("i", ", weight"), ("j", ", weight"), ("u", "")]
        {
            text += &self.some(3, "", |writer| {
                let from = if label == "t" { writer.below(3) } else { 1 + writer.below(2) };
                let to = writer.below(if label == "t" { 3 } else { from });
                let value =
                    if label == "u" { String::new() } else { writer.pick(&["0.5", "2", "3"]) };
                format!("  Transitions from s{from} if <{label}> -> s{to}{distribution} {value}\n")
            });
        }
        text + "}\n"
    }

    fn condition(&mut self, names: &Names, depth: usize) -> String {
        let operands = |writer: &mut Self, sign| {
            writer.some(3, sign, |inner| inner.condition(names, depth - 1))
        };
        match if depth == 0 { 0 } else { self.below(5) } {
            0 => self.pick(&names.conditions),
            1 => format!("!({})", operands(self, " & ")),
            2 => format!("({} oo {{{}}})", 1 + self.below(2), operands(self, ", ")),
            3 => format!("({})", operands(self, " & ")),
            _ => format!("({})", operands(self, " | ")),
        }
    }

    fn reactive(&mut self, labels: &[String], depth: usize) -> String {
        if depth == 0 || self.below(4) == 0 {
            return self.pick(labels);
        }
        let operator = self.pick(&["sync", "maxsync", "choose"]);
        format!("{operator}{{{}}}", self.some(3, ", ", |writer| writer.reactive(labels, depth - 1)))
    }

    fn reactives(&mut self, names: &Names, pace: usize, depth: usize) -> String {
        let all = self.some(2, " ", |writer| {
            let condition =
                (writer.below(3) == 0).then(|| format!(" if {}", writer.condition(names, 1)));
            writer.reactive(&names.labels[pace], depth) + &condition.unwrap_or_default()
        });
        format!("{{ {all} }}")
    }

    fn guards(&mut self, names: &Names, most: usize, depth: usize) -> String {
        self.some(most, "", |writer| {
            let pace = writer.below(2);
            format!(
                "  {} guards {}\n",
                writer.condition(names, 2),
                writer.reactives(names, pace, depth)
            )
        })
    }

    fn model(&mut self) -> String {
        let mut text = self.behaviour("B") + &self.behaviour("C") + "Module M : B {\n";
        let inner = names(&["B"], &[]);
        for (pace, label) in ["ft", "fi"].into_iter().enumerate() {
            let condition =
                (self.below(3) == 0).then(|| format!("if {}", self.condition(&inner, 1)));
            let reactives = self.reactives(&inner, pace, 1);
            text +=
                &format!("  {} forward <{label}> to {reactives}\n", condition.unwrap_or_default());
        }
        text += &format!(
            "  Condition c = {}\n  Initial I = B.s{}\n}}\n",
            self.condition(&inner, 1),
            self.below(3)
        );
        let outer = names(&["X", "Y"], &["m", "n"]);
        text += &format!("System S : X <- C, Y <- C initially s{} {{\n", self.below(3));
        text += &format!("  Instance m of M\n  Instance n of M\n{}", self.guards(&outer, 3, 2));
        let [before, after] = [(); 2].map(|()| self.condition(&outer, 2));
        text + &format!(
            "  Condition before = {before}\n  Condition after = {after}
  StateReward r = 2 * [before] - [after]\n  TransitionReward i = [before -> after]\n}}\n"
        )
    }
}

fn names(behaviours: &[&str], modules: &[&str]) -> Names {
    let all = |own: &[&str], forwarded: &str| {
        let own =
            behaviours.iter().flat_map(|name| own.iter().map(move |part| format!("{name}.{part}")));
        own.chain(modules.iter().map(|name| format!("{name}.{forwarded}"))).collect()
    };
    let labels = [all(&["<t>", "<u>"], "<ft>"), all(&["<i>", "<j>", "<u>"], "<fi>")];
    Names { conditions: all(&["s0", "s1", "s2"], "c"), labels }
}

/// Set `LARES_SEEDS` to try more than usual.
fn models(usual: u64) -> impl Iterator<Item = String> {
    let count = std::env::var("LARES_SEEDS").map_or(usual, |count| count.parse().unwrap());
    (0..count).map(|seed| Writer(Pcg64::seed_from_u64(seed)).model())
}

#[test]
fn both_semantics_are_bisimilar() {
    let scratch = Scratch::new();
    let (spa, mut states) = (scratch.path("m.spa"), 0);
    for text in models(40) {
        let model = scratch.file("m.lares", &text);
        stdout(&["export", &model, "-o", &spa]);
        mc(&["equiv", &model, &spa, "--assert"]).assert().append_context("model", text).success();
        states += json(&["info", &model])["model"]["states"].as_u64().unwrap();
    }
    assert!(states > 1000, "the models are too small to show anything");
}

#[test]
fn a_transition_reward_is_paid_on_exactly_the_moves_that_it_names() {
    for text in models(40) {
        let model = network(&text);
        let whole = graph(&model, Progress::Ignored, &Default::default()).unwrap();
        let holds = |label: &str, state: usize| {
            model.scope.labels[label].eval(&whole.states[state]).unwrap().real()
        };
        for edge in &whole.edges {
            let rules = model.rewards[1]
                .impulses
                .iter()
                .filter(|rule| rule.activities.contains(&edge.activity));
            let paid: f64 =
                rules.map(|rule| rule.value.eval(&whole.states[edge.source]).unwrap().real()).sum();
            assert_eq!(paid, holds("before", edge.source) * holds("after", edge.target), "{text}");
        }
        // The reward splits activities, which must leave the moves as they were.
        let plain =
            read(lares::read, &text.replace("TransitionReward i = [before -> after]", "")).unwrap();
        let plain = graph(&plain, Progress::Ignored, &Default::default()).unwrap();
        let [split, plain] =
            [&whole, &plain].map(|one| one.edges.iter().map(|edge| edge.weight).sum::<f64>());
        assert_eq!(split, plain, "{text}");
    }
}
