//! Writing DRN files.

use std::io::{Result, Write};

use mc_models::Number;
use mc_models::network::Value;
use mc_models::syntax::is_quotation_mark;

use super::contents::{each_state, values, write_list};
use super::explicit::word;
use super::flat::Flat;
use crate::drn::NO_ACTION;
use crate::mrm::names::escape;

pub fn write(flat: &Flat<'_>, out: &mut dyn Write) -> Result<()> {
    flat.warn_of_losses("DRN", true);
    for (name, _) in
        flat.labels.members.iter().filter(|(name, it)| it.is_empty() && **name != "deadlock")
    {
        flat.budget.warn(format!("DRN files cannot declare `{name}`, which holds in no state"));
    }
    let kind = if flat.is_automaton { "Markov Automaton" } else { "CTMC" };
    writeln!(out, "@type: {kind}\n@value_type: double\n@parameters\n\n@reward_models")?;
    let unnamed = flat.rewards.iter().position(|reward| reward.name.is_empty());
    for (index, reward) in flat.rewards.iter().enumerate() {
        match reward.name {
            // Storm keeps one structure of each name.
            "" if Some(index) != unnamed => write!(out, "rew{index} ")?,
            name => write!(out, "{} ", word(name))?,
        }
    }
    let (states, choices) = (flat.states(), flat.all_choices().len());
    writeln!(out, "\n@nr_states\n{states}\n@nr_choices\n{choices}\n@model")?;
    let labels: Vec<String> = flat.labels.members.keys().map(|name| label(name)).collect();
    let variables = flat.valuations.iter().flat_map(|all| &all.variables);
    let variables: Vec<String> = variables.map(|variable| word(&variable.name)).collect();
    each_state(states, flat.budget, |state| {
        write!(out, "state {state} !{}", Number(flat.exit(state)))?;
        bracketed(out, flat.rewards.iter().map(|reward| reward.rates[state]))?;
        write_list(out, " ", flat.labels.indices(state).map(|index| &labels[index]), " ")?;
        if let Some(all) = flat.valuations.filter(|_| !variables.is_empty()) {
            let entries = variables.iter().zip(values(all, state)).map(|entry| match entry {
                (name, Value::Bool(true)) => name.clone(),
                (name, Value::Bool(false)) => format!("!{name}"),
                (name, value) => format!("{name}={value}"),
            });
            write_list(out, "\n//[", entries, " & ")?;
            write!(out, "]")?;
        }
        writeln!(out)?;
        flat.choices_of(state).try_for_each(|choice| write_choice(flat, choice, out))
    })
}

fn write_choice(flat: &Flat<'_>, choice: usize, out: &mut dyn Write) -> Result<()> {
    let action = flat.shared_action(choice).and_then(|one| flat.actions.get(one.action.index()));
    let action = action.filter(|name| !name.is_empty());
    write!(out, "\taction {}", action.map_or_else(|| NO_ACTION.to_owned(), |name| word(name)))?;
    bracketed(out, flat.rewards.iter().map(|reward| flat.impulse(reward, choice).0))?;
    writeln!(out)?;
    let unit = if flat.is_automaton { flat.total(choice) } else { 1.0 };
    (flat.branches.of(choice).iter())
        .try_for_each(|one| writeln!(out, "\t\t{} : {}", one.target, Number(one.rate / unit)))
}

fn bracketed(out: &mut dyn Write, values: impl ExactSizeIterator<Item = f64>) -> Result<()> {
    let end = if values.len() == 0 { "" } else { "]" };
    write_list(out, " [", values.map(Number), ", ")?;
    out.write_all(end.as_bytes())
}

/// A label that is no plain word stands in quotes.
fn label(name: &str) -> String {
    if !name.is_empty() && word(name) == name {
        return name.to_owned();
    }
    let is_awkward = |_, c: char| is_quotation_mark(c) || c.is_control() || c == '#' || c == '/';
    format!("\"{}\"", escape(name, is_awkward))
}
