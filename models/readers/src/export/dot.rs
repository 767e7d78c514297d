//! Drawing a chain in Graphviz's DOT language.

use std::io::{Result, Write};

use mc_models::Number;
use mc_models::chain::{Initial, Reward};

use super::contents::Contents;

pub fn write(contents: &Contents<'_>, out: &mut dyn Write) -> Result<()> {
    let chain = contents.chain;
    writeln!(out, "digraph chain {{\n  rankdir=LR;\n  node [shape=box, style=rounded];")?;
    contents.each_state(|state| {
        let mut lines = vec![chain.labelling.name(state)];
        let labels: Vec<&str> = contents.labels.of(state).collect();
        if !labels.is_empty() {
            lines.push(format!("{{{}}}", labels.join(", ")));
        }
        let rate = |reward: &Reward| reward.rates.get(state).copied().unwrap_or(0.0);
        lines.extend(chain.rewards.iter().filter_map(|r| earning("reward", r, rate(r))));
        writeln!(out, "  {state} [label={}];", quote(&lines))
    })?;
    writeln!(out, "  start [shape=point];")?;
    match &chain.initial {
        Initial::Distribution(weights) if weights.len() > 1 => {
            for &(state, weight) in weights {
                writeln!(out, "  start -> {state} [label=\"{}\"];", Number(weight))?;
            }
        }
        initial => initial.states().iter().try_for_each(|to| writeln!(out, "  start -> {to};"))?,
    }
    contents.each_state(|state| {
        contents.moves(state).try_for_each(|(index, transition)| {
            let action = contents.action(transition).map(|action| format!("{action}, "));
            let mut lines =
                vec![format!("{}{}", action.unwrap_or_default(), Number(transition.rate))];
            let impulse =
                |reward| earning("impulse", reward, contents.impulse(reward, state, index));
            lines.extend(chain.rewards.iter().filter_map(impulse));
            writeln!(out, "  {state} -> {} [label={}];", transition.target, quote(&lines))
        })
    })?;
    writeln!(out, "}}")
}

fn earning(kind: &str, reward: &Reward, value: f64) -> Option<String> {
    let name = if reward.name.is_empty() { kind } else { &reward.name };
    (value != 0.0).then(|| format!("{name} {}", Number(value)))
}

/// A label in which users' text stays text: Graphviz expands `\N` and `&lt;` even inside quotes.
pub fn quote(lines: &[String]) -> String {
    let escape = |line: &String| {
        let line = line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        line.replace(char::is_control, " ")
    };
    format!("\"{}\"", lines.iter().map(escape).collect::<Vec<_>>().join("\\n"))
}
