//! Writing `.mrm` files.

use std::fmt::Display;
use std::io::{Result, Write};

use mc_models::Number;
use mc_models::chain::{Initial, Mrm, Reward};
use mc_models::network::Domain;

use super::contents::{Contents, is_averaged, write_list};
use crate::mrm::names::spell;

pub fn write(contents: &Contents<'_>, out: &mut dyn Write) -> Result<()> {
    declarations(contents, out)?;
    let chain = contents.chain;
    let structures: Vec<_> =
        (0..).zip(&chain.rewards).map(|(i, r)| (selector(chain, i), r)).collect();
    writeln!(out)?;
    contents.each_state(|state| {
        write!(out, "state {}", spell(&contents.name(state)))?;
        write_list(out, " values ", contents.values(state), ", ")?;
        for (selector, reward) in &structures {
            if let Some(&rate) = reward.rates.get(state).filter(|&&rate| rate != 0.0) {
                write!(out, " reward{selector} {}", Number(rate))?;
            }
        }
        write_list(out, " labels ", contents.labels.of(state).map(spell), ", ")?;
        writeln!(out)
    })?;
    writeln!(out)?;
    contents.each_state(|state| {
        let name = contents.name(state);
        let source = spell(&name);
        for (index, transition) in contents.moves(state) {
            let (target, rate) = (contents.name(transition.target as usize), transition.rate);
            write!(out, "{source} -> {} rate {}", spell(&target), Number(rate))?;
            write_list(out, " action ", contents.action(transition).map(spell), "")?;
            for (selector, reward) in &structures {
                let impulse = contents.impulse(reward, state, index);
                if impulse != 0.0 {
                    write!(out, " impulse{selector} {}", Number(impulse))?;
                }
            }
            writeln!(out)?;
        }
        Ok(())
    })
}

fn declarations(contents: &Contents<'_>, out: &mut dyn Write) -> Result<()> {
    let chain = contents.chain;
    let constants = chain.labelling.scope.names.iter().filter_map(|(name, meaning)| {
        let value = meaning.value().filter(|value| value.real().is_finite())?;
        let free = contents.variables().iter().all(|variable| variable.name != *name);
        free.then(|| format!("const {} = {value}\n", spell(name)))
    });
    let note = "# For formulas only: the states and rates below do not follow these constants.\n";
    write_list(out, note, constants, "")?;
    let variables = contents.variables().iter().map(|variable| {
        let ty = if variable.domain == Domain::Bool { ": bool" } else { "" };
        format!("{}{ty}", spell(&variable.name))
    });
    line(out, "variables ", variables)?;
    line(out, "rewards ", chain.rewards.iter().map(structure))?;
    line(out, "labels ", contents.labels.members.keys().map(|name| spell(name)))?;
    line(out, "actions ", chain.actions.iter().map(|name| spell(name)))?;
    let name = |state: u32| spell(&contents.name(state as usize)).into_owned();
    match &chain.initial {
        Initial::Distribution(weights) if weights.len() > 1 => {
            let weighted = |&(state, weight)| format!("{} {}", name(state), Number(weight));
            line(out, "initial ", weights.iter().map(weighted))
        }
        initial => line(out, "initial ", initial.states().into_iter().map(name)),
    }
}

fn structure(reward: &Reward) -> String {
    let mut text = spell(&reward.name).into_owned();
    if let Some(impulses) = reward.impulses.as_ref().filter(|impulses| impulses.initial != 0.0) {
        text += &format!(" initially {}", Number(impulses.initial));
    }
    text + if is_averaged(reward) { " averaged" } else { "" }
}

/// What follows `reward` and `impulse` to name the structure with this index.
fn selector(chain: &Mrm, index: usize) -> String {
    match chain.rewards[index].name.as_str() {
        _ if chain.rewards.len() == 1 => String::new(),
        "" => format!("{{{}}}", index + 1),
        name => format!("{{{}}}", spell(name)),
    }
}

/// A declaration of `items`, unless there are none.
fn line(
    out: &mut dyn Write,
    keyword: &str,
    items: impl ExactSizeIterator<Item = impl Display>,
) -> Result<()> {
    let end = if items.len() == 0 { "" } else { "\n" };
    write_list(out, keyword, items, ", ")?;
    out.write_all(end.as_bytes())
}
