//! The values of variables, which Storm writes as a comment after each state: `//[x=2 & !on]`.

use mc_models::chain::Valuations;
use mc_models::network::{Domain, Variable};

use crate::listing::pack;
use crate::mrm::names::unescape;

/// The comments so far. They are only comments, so any that does not fit leaves no variables at all.
#[derive(Default)]
pub struct Comments {
    variables: Vec<Variable>,
    values: Vec<i32>,
    /// The states that have their values.
    states: usize,
}

impl Comments {
    /// Takes the `line` that follows the start of this many `states`.
    pub fn read(&mut self, line: &str, states: usize) {
        let list = line.trim().strip_prefix("//").and_then(|rest| rest.trim().strip_prefix('['));
        let Some(list) = list.and_then(|rest| rest.strip_suffix(']')) else { return };
        let Some(row) = list.split('&').map(entry).collect::<Option<Vec<_>>>() else { return };
        if self.states == 0 {
            self.variables = row.iter().map(|(variable, _)| variable.clone()).collect();
        }
        if self.states + 1 == states && row.iter().map(|(one, _)| one).eq(&self.variables) {
            self.values.extend(row.iter().map(|&(_, value)| value));
            self.states = states;
        }
    }

    pub fn finish(self, states: usize) -> Option<Valuations> {
        (self.states == states).then(|| pack(self.variables, &self.values)).flatten()
    }
}

fn entry(text: &str) -> Option<(Variable, i32)> {
    let text = text.trim();
    let (name, domain, value) = match (text.split_once('='), text.strip_prefix('!')) {
        (Some((name, value)), _) => (name.trim(), Domain::Integer, value.trim().parse().ok()?),
        (None, Some(name)) => (name, Domain::Bool, 0),
        (None, None) => (text, Domain::Bool, 1),
    };
    (!name.is_empty()).then(|| (Variable::new(unescape(name), domain), value))
}
