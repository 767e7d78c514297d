//! Writing UMB archives.

use std::io::{self, Result, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use hashbrown::HashSet;
use mc_models::chain::{StateId, Transition, Valuations};
use mc_models::network::Domain;
use serde_json::{Value, json};

use super::flat::{Flat, FlatReward};
use crate::umb::INDEX;

pub fn write(flat: &Flat<'_>, out: &mut dyn Write) -> Result<()> {
    flat.warn_of_losses("UMB", false);
    let mut archive = tar::Builder::new(GzEncoder::new(out, Compression::fast()));
    let mut add = |name: &str, bytes: Vec<u8>| {
        flat.budget.check().map_err(io::Error::other)?;
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        header.set_mode(0o644);
        archive.append_data(&mut header, name, &bytes[..])
    };
    add(INDEX, serde_json::to_vec_pretty(&index(flat))?)?;
    let (states, branches) = (flat.states(), &flat.branches);
    add("state-is-initial.bin", bits(states, flat.labels.members["init"].iter().copied()))?;
    if flat.is_automaton {
        add("state-to-choices.bin", wholes(flat.choices.iter().copied()))?;
        add("state-is-markovian.bin", bits(states, (!&flat.vanishing).ids().into_iter()))?;
    }
    add("state-to-exit-rate.bin", reals((0..states).map(|state| flat.exit(state))))?;
    add("choice-to-branches.bin", wholes(branches.starts.iter().copied()))?;
    add("branch-to-target.bin", wholes(branches.list.iter().map(|one| one.target)))?;
    let shares = |choice| {
        let total = flat.total(choice);
        branches.of(choice).iter().map(move |one| one.rate / total)
    };
    add("branch-to-probability.bin", reals(flat.all_choices().flat_map(shares)))?;
    if let Some(entities) = acting(flat) {
        // The empty name, for silence, comes last.
        let number =
            |one: &Transition| (one.action.index().min(flat.actions.len()) as u32).to_le_bytes();
        let values = match entities {
            "choices" => flat.all_choices().flat_map(|it| number(&branches.of(it)[0])).collect(),
            _ => branches.list.iter().flat_map(number).collect(),
        };
        add(&format!("actions/{entities}/values.bin"), values)?;
        let mut ends = vec![0];
        for name in flat.actions.iter().map(String::as_str).chain([""]) {
            ends.push(ends[ends.len() - 1] + name.len() as u32);
        }
        add(&format!("actions/{entities}/string-mapping.bin"), wholes(ends.into_iter()))?;
        add(&format!("actions/{entities}/strings.bin"), flat.actions.concat().into_bytes())?;
    }
    for (id, _, members) in labels(flat) {
        add(
            &format!("annotations/aps/{id}/states/values.bin"),
            bits(states, members.iter().copied()),
        )?;
    }
    for (id, reward) in rewards(flat) {
        for entities in earning(flat, reward) {
            let values = match entities {
                "states" => reals(reward.rates.iter().copied()),
                "choices" => reals(flat.all_choices().map(|choice| flat.impulse(reward, choice).0)),
                _ => reals(reward.impulses.iter().copied()),
            };
            add(&format!("annotations/rewards/{id}/{entities}/values.bin"), values)?;
        }
    }
    if let Some(all) = valuations(flat) {
        add("valuations/states/valuations.bin", packed(all, states))?;
    }
    archive.into_inner()?.finish().map(drop)
}

fn index(flat: &Flat<'_>) -> Value {
    let double = json!({"type": "double", "size": 64});
    let actions =
        |entities| if acting(flat) == Some(entities) { flat.actions.len() + 1 } else { 0 };
    let mut index = json!({
        "format-version": 1,
        "format-revision": 0,
        "file-data": {"tool": "mc", "tool-version": env!("CARGO_PKG_VERSION")},
        "transition-system": {
            "time": if flat.is_automaton { "urgent-stochastic" } else { "stochastic" },
            "#players": u8::from(flat.is_automaton),
            "#states": flat.states(),
            "#initial-states": flat.labels.members["init"].len(),
            "#choices": flat.all_choices().len(),
            "#choice-actions": actions("choices"),
            "#branches": flat.branches.list.len(),
            "#branch-actions": actions("branches"),
            "#observations": 0,
            "branch-probability-type": double,
            "exit-rate-type": double,
        },
    });
    for (id, name, _) in labels(flat) {
        index["annotations"]["aps"][id] =
            json!({"alias": name, "applies-to": ["states"], "type": {"type": "bool", "size": 1}});
    }
    let mut names = HashSet::new();
    for (id, reward) in rewards(flat) {
        let mut description = json!({"applies-to": earning(flat, reward), "type": double});
        if names.insert(reward.name) {
            description["alias"] = reward.name.into();
        }
        index["annotations"]["rewards"][id] = description;
    }
    if let Some(all) = valuations(flat) {
        let variables = all.variables.iter().map(|variable| {
            let (kind, size) =
                if variable.domain == Domain::Bool { ("bool", 8) } else { ("int", 32) };
            json!({"name": variable.name, "type": {"type": kind, "size": size}})
        });
        index["valuations"]["states"] =
            json!({"unique": false, "classes": [{"variables": Vec::from_iter(variables)}]});
    }
    index
}

/// Identifiers are only `[0-9a-z_-]`, so the names are aliases. These sort in the model's order.
fn identifier(prefix: char, index: usize, count: usize) -> String {
    format!("{prefix}{index:0width$}", width = count.to_string().len())
}

fn labels<'f>(flat: &'f Flat<'_>) -> impl Iterator<Item = (String, &'f str, &'f [StateId])> {
    let all = flat.labels.members.iter().filter(|(name, _)| **name != "init").enumerate();
    all.map(|(index, (&name, states))| {
        (identifier('l', index, flat.labels.members.len()), name, &states[..])
    })
}

fn rewards<'f>(flat: &'f Flat<'_>) -> impl Iterator<Item = (String, &'f FlatReward<'f>)> {
    let all = flat.rewards.iter().enumerate();
    all.map(|(index, reward)| (identifier('r', index, flat.rewards.len()), reward))
}

fn valuations<'f>(flat: &'f Flat<'_>) -> Option<&'f Valuations> {
    flat.valuations.filter(|all| !all.variables.is_empty())
}

/// What has actions. Storm reads those of choices only, and PRISM those of a CTMC's branches only.
fn acting(flat: &Flat<'_>) -> Option<&'static str> {
    let by_choice = || flat.is_automaton && flat.has_choice_actions();
    (!flat.actions.is_empty()).then(|| if by_choice() { "choices" } else { "branches" })
}

/// What earns `reward`.
fn earning(flat: &Flat<'_>, reward: &FlatReward<'_>) -> Vec<&'static str> {
    if reward.impulses.iter().all(|&impulse| impulse == 0.0) {
        vec!["states"]
    } else if flat.is_automaton && flat.has_choice_impulses(reward) {
        vec!["states", "choices"]
    } else {
        vec!["states", "branches"]
    }
}

fn packed(all: &Valuations, states: usize) -> Vec<u8> {
    let (mut bytes, mut values) = (Vec::new(), vec![0; all.variables.len()]);
    for state in 0..states {
        all.read(state, &mut values);
        for (variable, value) in all.variables.iter().zip(&values) {
            let width = if variable.domain == Domain::Bool { 1 } else { size_of::<i32>() };
            bytes.extend_from_slice(&value.to_le_bytes()[..width]);
        }
    }
    bytes
}

fn wholes(values: impl Iterator<Item = u32>) -> Vec<u8> {
    values.flat_map(|value| u64::from(value).to_le_bytes()).collect()
}

fn reals(values: impl Iterator<Item = f64>) -> Vec<u8> {
    values.flat_map(f64::to_le_bytes).collect()
}

fn bits(count: usize, members: impl Iterator<Item = StateId>) -> Vec<u8> {
    let mut bytes = vec![0; count.div_ceil(64) * 8];
    members.for_each(|member| bytes[member as usize / 8] |= 1 << (member % 8));
    bytes
}
