//! The results of `mc MODEL FORMULA...`, with or without a sweep.

use std::io::{self, Write};

use mc::{Answer, Finding, Size, Value, Verdict};

use super::csv::{self, Row};
use super::html::Page;
use super::json::{Json, object};
use super::table::{self, Table};
use super::{Origin, Report, cells, headline, measurement, number, shown, sweep_plots};

/// All that a run has finished.
#[derive(Default)]
pub(crate) struct Findings {
    /// The names of the swept constants.
    pub swept: Vec<String>,
    /// The size of the first state space that was built.
    pub size: Option<Size>,
    pub list: Vec<Finding>,
    /// Why results are missing.
    pub errors: Vec<String>,
}

const COLUMNS: [&str; 5] = ["value", "error", "kind", "verdict", "engine"];

impl Findings {
    pub fn csv_header(&self) -> Row {
        let fixed =
            ["name", "formula", "state", "value", "error", "error_kind", "verdict", "engine"];
        Row::header(self.swept.iter().map(String::as_str).chain(fixed).chain(["seconds"]))
    }

    /// The size of the model at the first point.
    fn first_size(&self) -> Option<Size> {
        self.list.first().map(|finding| finding.size).or(self.size)
    }

    fn table(&self) -> Table {
        let header = self.swept.iter().map(String::as_str).chain(["formula"]).chain(COLUMNS);
        let mut table = Table::new(header.chain(["time"]));
        for Finding { coordinates, answer, .. } in &self.list {
            let row = coordinates.iter().map(|(_, value)| value.to_string()).chain([title(answer)]);
            let time = number::duration(answer.seconds);
            table.rows.push(row.chain(answer_cells(answer)).chain([time]).collect());
        }
        table.without_empty_columns()
    }
}

impl Report for Findings {
    fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        let results = self.list.iter().map(|finding| {
            let result = Json::from(&finding.answer);
            match self.swept[..] {
                [] => result,
                _ => object! {"constants": &finding.coordinates, "model": finding.size}.and(result),
            }
        });
        let document = object! {"model": self.first_size(), "results": Json::list(results)};
        match &self.errors[..] {
            [] => document.write(out),
            errors => document.and(object! {"errors": Json::list(errors)}).write(out),
        }
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        csv::write(out, [self.csv_header()].into_iter().chain(self.list.iter().flat_map(csv_rows)))
    }

    fn html(&self, origin: &Origin) -> io::Result<String> {
        let same_size = |&size: &Size| self.list.iter().all(|finding| finding.size == size);
        let model = self.first_size().filter(same_size).map(|size| headline(&origin.model, size));
        let kind = if self.swept.is_empty() { "Results" } else { "Sweep" };
        let mut page = Page::new(kind, model.as_ref().unwrap_or(&origin.model), &origin.command);
        self.errors.iter().for_each(|error| page.banner(Verdict::Fails, error));
        let (charts, maps) = sweep_plots::figures(&self.swept, &self.list);
        page.figures(&charts, &maps)?;
        page.table(&self.table());
        let with_states = self.list.iter().filter(|finding| !finding.answer.states.is_empty());
        for Finding { coordinates, answer, .. } in with_states.take(50) {
            page.heading(&format!("{} {}", title(answer), at(coordinates)));
            page.table(&states_table(answer));
        }
        Ok(page.finish())
    }
}

/// One row for the initial state, whose `state` is empty, then one for each listed state.
pub(crate) fn csv_rows(finding: &Finding) -> impl Iterator<Item = Row> {
    let Finding { coordinates, answer, .. } = finding;
    let start =
        Row::at(coordinates).text(answer.name.as_deref().unwrap_or_default()).text(&answer.formula);
    let states = answer.states.iter().map(|s| (s.name.as_str(), s.value, s.error, s.verdict));
    let all = [("", answer.value, answer.error, answer.verdict)].into_iter().chain(states);
    all.map(move |(state, value, error, verdict)| {
        (start.clone().text(state).number(value).number(error))
            .plain(Some(answer.error_kind))
            .plain(verdict)
            .text(&answer.engine)
            .number(answer.seconds)
    })
}

/// An answer as a paragraph.
pub(crate) fn paragraph(answer: &Answer, out: &mut dyn Write) -> io::Result<()> {
    match &answer.name {
        Some(name) => writeln!(out, "\n{name}: {}", answer.formula)?,
        None => writeln!(out, "\n{}", answer.formula)?,
    }
    if let Some(verdict) = answer.verdict {
        writeln!(out, "  verdict  {verdict}{}", reason(answer, verdict).unwrap_or_default())?;
    }
    if let Some((least, greatest)) = answer.range {
        let [low, high] = answer.range_errors;
        writeln!(out, "  least    {}", measurement(least, low, answer.error_kind))?;
        writeln!(out, "  greatest {}", measurement(greatest, high, answer.error_kind))?;
    } else if let Some(value) = answer.value {
        writeln!(out, "  value    {}", measurement(value, answer.error, answer.error_kind))?;
    }
    writeln!(out, "  engine   {}, {}", answer.engine, number::duration(answer.seconds))?;
    if let Some(states) = answer.truncated_to {
        writeln!(out, "  model    truncated to {}", number::counted(states as u128, "state"))?;
    }
    if !answer.states.is_empty() {
        writeln!(out)?;
    }
    write_states(answer, out)?;
    super::scheduler::text(answer, out)
}

/// `: 0.012963 < 0.2`.
fn reason(answer: &Answer, verdict: Verdict) -> Option<String> {
    let (value, threshold) = (answer.value?, answer.threshold.filter(|_| answer.range.is_none())?);
    let limit = number::exact(threshold);
    if verdict == Verdict::Undecided {
        return Some(format!(": {limit} lies within the error"));
    }
    // The graph can decide a threshold of 0 or 1 that the rounded value meets.
    let relation = [(value < threshold, '<'), (value > threshold, '>')];
    let (_, relation) = relation.into_iter().find(|&(holds, _)| holds)?;
    Some(format!(": {} {relation} {limit}", number::apart_from(value, threshold)))
}

/// A sweep as a table that grows by one row a result.
pub(crate) struct Lines {
    widths: Vec<usize>,
    /// Whether there are several formulas, which each row must then tell apart.
    titled: bool,
}

impl Lines {
    /// Writes the header for a sweep that starts with `first`.
    pub fn start(first: &Finding, titled: bool, out: &mut dyn Write) -> io::Result<Self> {
        let names = first.coordinates.iter().map(|(name, _)| name.as_str());
        let widths = names.clone().map(|name| name.chars().count().max(6));
        let lines = Self { widths: widths.chain([18, 7, 8, 7, 14, 0]).collect(), titled };
        if !titled {
            writeln!(out, "{}", title(&first.answer))?;
        }
        let header = names.chain(COLUMNS).chain(titled.then_some("formula")).map(String::from);
        writeln!(out, "\n{}", table::line(&header.collect::<Vec<_>>(), &lines.widths))?;
        Ok(lines)
    }

    pub fn write(&self, finding: &Finding, out: &mut dyn Write) -> io::Result<()> {
        let Finding { coordinates, answer, .. } = finding;
        let row =
            coordinates.iter().map(|(_, value)| value.to_string()).chain(answer_cells(answer));
        let row = row.chain(self.titled.then(|| title(answer)));
        let row: Vec<_> = row.map(|cell| if cell.is_empty() { "-".into() } else { cell }).collect();
        writeln!(out, "{}", table::line(&row, &self.widths))?;
        write_states(answer, out)?;
        super::scheduler::text(answer, out)
    }
}

/// `N=3, T=0.5`.
pub(crate) fn at(coordinates: &[(String, Value)]) -> String {
    let pairs: Vec<_> = coordinates.iter().map(|(name, value)| format!("{name}={value}")).collect();
    pairs.join(", ")
}

pub(super) fn title(answer: &Answer) -> String {
    answer.name.as_ref().unwrap_or(&answer.formula).clone()
}

fn answer_cells(answer: &Answer) -> [String; 5] {
    let [value, error] = cells(answer.value, answer.error);
    let kind = shown(answer.value.map(|_| answer.error_kind));
    [value, error, kind, shown(answer.verdict), answer.engine.clone()]
}

pub(super) fn states_table(answer: &Answer) -> Table {
    let mut table = Table::new(["state", "value", "error", "verdict"]);
    for state in &answer.states {
        let [value, error] = cells(state.value, state.error);
        table.rows.push(vec![state.short_name.clone(), value, error, shown(state.verdict)]);
    }
    table.without_empty_columns()
}

pub(super) fn write_states(answer: &Answer, out: &mut dyn Write) -> io::Result<()> {
    if answer.states.is_empty() {
        return Ok(());
    }
    states_table(answer).to_string().lines().try_for_each(|line| writeln!(out, "  {line}"))
}
