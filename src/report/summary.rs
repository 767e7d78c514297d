//! The output of `mc info`.

use std::collections::BTreeMap;
use std::io::{self, Write};

use mc::{RewardRange, StateSample, Summary};

use super::json::{Json, object};
use super::{headline, number};

/// Text cuts longer lists off; JSON has them whole.
const MAX_ITEMS: usize = 60;
const LINE_WIDTH: usize = 100;
const INDENT: usize = 19;

pub(crate) fn text(model: &str, summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\n", headline(model, summary.size))?;
    let mut entry = |key: &str, items: Vec<String>| match &items[..] {
        [] => Ok(()),
        _ => writeln!(out, "{key:INDENT$}{}", flowed(&items)),
    };
    let reduced =
        |states| format!("{}, to which the counts below refer", number::counted(states, "state"));
    entry("reduced to", summary.quotient.map(reduced).into_iter().collect())?;
    entry("initial", sample(&summary.initial))?;
    entry("constants", each(&summary.constants, |(name, value)| format!("{name}={value}")))?;
    entry(
        "variables",
        each(&summary.variables, |(name, (low, high))| format!("{name} {low}..{high}")),
    )?;
    entry("labels (states)", or_none(each(&summary.labels, |(name, n)| format!("{name} ({n})"))))?;
    entry("actions", or_none(summary.actions.clone()))?;
    entry("rewards", or_none(each(&summary.rewards, reward)))?;
    entry("measures", each(&summary.measures, |(name, _)| name.clone()))?;
    entry("choices", choices(summary))?;
    entry("deadlocks", or_none(sample(&summary.deadlocks)))?;
    entry("bottom components", components(&summary.bottom_components))?;
    entry("largest exit rate", vec![number::rounded(summary.largest_exit_rate, 6)])
}

pub(crate) fn json(summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
    let sample = |set: &StateSample| object! {"count": set.count, "first": Json::list(&set.names)};
    let variables = (summary.variables.iter())
        .map(|(name, (low, high))| object! {"name": name, "low": *low, "high": *high});
    let labels =
        summary.labels.iter().map(|(name, states)| object! {"name": name, "states": *states});
    let rewards = summary.rewards.iter().map(|reward| {
        let RewardRange { name, least, greatest, impulses, .. } = reward;
        object! {"name": name, "least": *least, "greatest": *greatest, "impulses": *impulses}
    });
    let measures =
        summary.measures.iter().map(|(name, text)| object! {"name": name, "formula": text});
    let components = (summary.bottom_components.iter().rev())
        .map(|(states, count)| object! {"states": *states, "count": *count});
    let document = object! {
        "model": summary.size,
        "reduced_states": summary.quotient,
        "initial": sample(&summary.initial),
        "constants": &summary.constants,
        "variables": Json::list(variables),
        "labels": Json::list(labels),
        "actions": Json::list(&summary.actions),
        "rewards": Json::list(rewards),
        "measures": Json::list(measures),
        "deadlocks": sample(&summary.deadlocks),
        "bottom_components": Json::list(components),
        "largest_exit_rate": summary.largest_exit_rate,
        "choices": sample(&summary.choices).and(object! {"competing": Json::list(&summary.competing)}),
    };
    document.write(out)
}

fn each<T>(items: impl IntoIterator<Item = T>, text: impl Fn(T) -> String) -> Vec<String> {
    items.into_iter().map(text).collect()
}

fn or_none(items: Vec<String>) -> Vec<String> {
    if items.is_empty() { vec!["none".into()] } else { items }
}

fn sample(set: &StateSample) -> Vec<String> {
    let more = (set.count > set.names.len() as u128).then(|| format!("... ({} in all)", set.count));
    set.short_names.iter().cloned().chain(more).collect()
}

/// `in 2 states, as in (s=1) between left and right`.
fn choices(summary: &Summary) -> Vec<String> {
    let (Some(first), Some((last, others))) =
        (summary.choices.short_names.first(), summary.competing.split_last())
    else {
        return Vec::new();
    };
    let count = number::counted(summary.choices.count, "state");
    vec![format!("in {count}"), format!("as in {first} between {} and {last}", others.join(", "))]
}

fn reward(reward: &RewardRange) -> String {
    let name = if reward.name.is_empty() { "unnamed" } else { &reward.name };
    let [least, greatest] = [reward.least, reward.greatest].map(|rate| number::rounded(rate, 6));
    let impulses = if reward.impulses { ", with impulses" } else { "" };
    format!("{name} (rates {least} to {greatest}{impulses})")
}

/// `1 of 30 states, 12 of 1 state`.
fn components(counts: &BTreeMap<u128, u128>) -> Vec<String> {
    each(counts.iter().rev(), |(size, count)| {
        format!("{count} of {}", number::counted(size, "state"))
    })
}

/// The items with commas between them, broken into indented lines.
fn flowed(items: &[String]) -> String {
    let more = (items.len() > MAX_ITEMS).then(|| format!("... ({} in all)", items.len()));
    let (mut text, mut column) = (String::new(), INDENT);
    for item in items.iter().take(MAX_ITEMS).chain(&more) {
        let width = item.chars().count() + 2;
        if !text.is_empty() && column + width > LINE_WIDTH {
            text += &format!(",\n{:INDENT$}", "");
            column = INDENT;
        } else if !text.is_empty() {
            text += ", ";
        }
        text += item;
        column += width;
    }
    text
}
