//! The lines of a DRN file up to `@model`.

use hashbrown::HashMap;
use mc_models::error::Result;

use crate::explicit::lines::{Lines, Numbering};
use crate::mrm::names::unescape;

pub struct Header {
    pub is_automaton: bool,
    pub numbering: Numbering,
    pub choices: Option<u64>,
    /// The line of the reward structures' names, with its spaces.
    rewards: String,
    /// The numbers that `$name` stands for.
    placeholders: HashMap<String, f64>,
}

impl Header {
    pub fn read(lines: &mut Lines<'_>) -> Result<Self> {
        let (mut is_automaton, mut states, mut choices) = (None, None, None);
        let (mut rewards, mut placeholders, mut key) =
            (String::new(), HashMap::new(), String::new());
        while key != "model" {
            if !lines.advance_one()? {
                return Err(lines.expected("`@model`", ""));
            }
            let mut value = lines.text();
            if let Some(marked) = value.strip_prefix('@') {
                let end = marked.find(|c: char| c == ':' || c.is_whitespace());
                let (name, rest) = marked.split_at(end.unwrap_or(marked.len()));
                (key, value) = (name.to_lowercase(), rest.trim_start_matches([':', ' ', '\t']));
            }
            match (key.as_str(), value) {
                (_, "") => {}
                ("type", _) => is_automaton = Some(lines.is_automaton(value)?),
                ("value_type", _) if !value.to_lowercase().contains("interval") => {}
                ("value_type", _) => return Err(lines.unsupported("intervals for rates")),
                ("parameters", _) => return Err(lines.unsupported("parameters in DRN files")),
                ("nr_states", _) => states = Some(lines.count(value, "the number of states")?),
                ("nr_choices", _) => choices = Some(lines.count(value, "the number of choices")?),
                ("reward_models", _) if lines.whole().trim() == value => {
                    lines.whole().clone_into(&mut rewards);
                }
                ("reward_models", _) => value.clone_into(&mut rewards),
                ("placeholders", _) => {
                    let expected = || lines.expected("`$NAME : VALUE`", value);
                    let (name, number) = value.split_once(':').ok_or_else(expected)?;
                    let number = lines.real(number.trim(), "a number")?;
                    placeholders.insert(name.trim().to_owned(), number);
                }
                _ => {
                    return Err(
                        lines.expected("a line of DRN's header, like `@type: CTMC`", lines.text())
                    );
                }
            }
        }
        let is_automaton = is_automaton.ok_or_else(|| lines.expected("`@type` before this", ""))?;
        let states = states.ok_or_else(|| lines.expected("`@nr_states` before this", ""))?;
        if states == 0 {
            return Err(lines.error("a model needs at least one state"));
        }
        let numbering = Numbering { first: 0, states };
        Ok(Self { is_automaton, numbering, choices, rewards, placeholders })
    }

    /// The number of named reward structures, and one that has no name.
    pub fn most_rewards(&self) -> usize {
        self.rewards.split_whitespace().count() + 1
    }

    /// The names of `count` structures. Each ends with one space, so a further space is an empty name.
    pub fn reward_names(&self, count: usize) -> Vec<String> {
        let named = self.rewards.split_whitespace().count();
        let spaced: Vec<&str> = self.rewards.split([' ', '\t']).take(count).collect();
        if count > named && spaced.iter().filter(|name| !name.is_empty()).count() == named {
            return spaced.into_iter().map(unescape).collect();
        }
        self.rewards.split_whitespace().map(unescape).collect()
    }

    pub fn real(&self, lines: &Lines<'_>, word: &str, what: &str) -> Result<f64> {
        let known = word.starts_with('$').then(|| self.placeholders.get(word)).flatten();
        known.map_or_else(|| lines.real(word, what), |&value| Ok(value))
    }

    pub fn not_negative(&self, lines: &Lines<'_>, word: &str, what: &str) -> Result<f64> {
        lines.not_negative(self.real(lines, word, what)?, what)
    }
}
