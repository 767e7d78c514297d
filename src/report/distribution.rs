//! A distribution as CSV.

use std::io::{self, Write};

use mc::Distribution;

use super::csv::{self, Row};

/// One row for each time and state. The variables come last, so that the other columns keep their places.
pub(crate) fn csv(distribution: &Distribution, out: &mut dyn Write) -> io::Result<()> {
    let Distribution { states, variables, snapshots, .. } = distribution;
    let mut names = Vec::from(["time", "state", "value", "error", "error_kind"].map(String::from));
    for (name, _) in variables {
        // Programs that read columns by name would take a variable `value` for the probability.
        let mut name = name.clone();
        while names.contains(&name) {
            name.push('_');
        }
        names.push(name);
    }
    let header = Row::header(names.iter().map(String::as_str));
    let rows = snapshots.iter().flat_map(|at| {
        states.iter().enumerate().map(move |(state, name)| {
            let row = Row::default().number(at.time).text(name).number(at.values[state]);
            let row = row.number(at.errors[state]).plain(Some(at.error_kind));
            variables.iter().fold(row, |row, (_, values)| row.plain(Some(values[state])))
        })
    });
    csv::write(out, std::iter::once(header).chain(rows))
}
