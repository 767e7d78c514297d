//! The best scheduler as text and CSV.

use std::io::{self, Write};

use mc::{Answer, Finding};

use super::csv::{self, Row};
use super::findings::Findings;
use super::number;
use super::table::Table;

/// Text cuts longer lists off; CSV and JSON have them whole.
const MAX_LINES: usize = 50;
/// The digits of a time or a reward. The value hardly depends on where exactly a scheduler switches.
const DIGITS: i32 = 4;

pub(crate) fn text(answer: &Answer, out: &mut dyn Write) -> io::Result<()> {
    let decisions = &answer.scheduler;
    if decisions.is_empty() {
        return Ok(());
    }
    let is_timed = decisions.iter().any(|decision| decision.from > 0.0);
    let is_rewarded = decisions.iter().any(|decision| decision.from_reward > 0.0);
    let shown = |from, matters| if matters { number::rounded(from, DIGITS) } else { String::new() };
    let mut table = Table::new(["choose", "from reward", "from time", "in state"]);
    for decision in decisions.iter().take(MAX_LINES) {
        let (reward, time) =
            (shown(decision.from_reward, is_rewarded), shown(decision.from, is_timed));
        table.rows.push(vec![
            decision.short_choice.clone(),
            reward,
            time,
            decision.short_state.clone(),
        ]);
    }
    writeln!(out)?;
    table.without_empty_columns().to_string().lines().try_for_each(|it| writeln!(out, "  {it}"))?;
    if decisions.len() > MAX_LINES {
        writeln!(out, "  ... ({} in all; --scheduler-csv writes them)", decisions.len())?;
    }
    Ok(())
}

pub(crate) fn csv(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let swept = findings.swept.iter().map(String::as_str);
    let header =
        Row::header(swept.chain(["name", "formula", "state", "from", "from_reward", "choice"]));
    let rows = findings.list.iter().flat_map(|Finding { coordinates, answer, .. }| {
        let name = answer.name.as_deref().unwrap_or_default();
        let start = Row::at(coordinates).text(name).text(&answer.formula);
        let decisions = answer.scheduler.iter();
        decisions.map(move |it| {
            start.clone().text(&it.state).number(it.from).number(it.from_reward).text(&it.choice)
        })
    });
    csv::write(out, [header].into_iter().chain(rows))
}
