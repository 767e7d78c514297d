//! The output of `mc compare`.

use std::io::{self, Write};

use indexmap::IndexMap;
use mc::Run;

use super::csv::{self, Row};
use super::findings::at;
use super::html::Page;
use super::json::{Json, object};
use super::plot::{Captions, Chart, Mark, Scale, Series};
use super::table::Table;
use super::{Origin, Report, cells, headline, number, shown, with_flags};
use crate::utilities::size;

/// With all states of a model up to this size, each state has a column.
const MAX_COLUMNS: usize = 6;
/// A page shows this many points of a sweep.
const MAX_BLOCKS: usize = 100;

/// The runs that have ended; there is at least one.
pub(crate) struct Runs {
    pub runs: Vec<Run>,
}

/// The runs at one point of a sweep.
#[derive(Clone, Copy)]
struct Block<'a> {
    runs: &'a [Run],
    reference: Option<usize>,
}

impl Runs {
    pub fn text(&self, model: &str, out: &mut dyn Write) -> io::Result<()> {
        for (index, block) in self.blocks().enumerate() {
            let (gap, size) = (if index > 0 { "\n" } else { "" }, block.runs[0].size);
            writeln!(
                out,
                "{gap}{}\n{}\n\n{}",
                headline(model, size),
                block.heading(),
                block.table()
            )?;
            block.notes().iter().try_for_each(|note| writeln!(out, "{note}"))?;
        }
        Ok(())
    }

    fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        let points = self.runs.chunk_by(|a, b| a.coordinates == b.coordinates);
        points.map(|runs| Block { runs, reference: Run::most_accurate(runs) })
    }

    /// Each run with its distance from the reference, and whether it is the reference.
    fn rated(&self) -> impl Iterator<Item = (&Run, Option<f64>, bool)> {
        self.blocks().flat_map(|block| {
            let rate = move |at| (&block.runs[at], block.distance(at), block.reference == Some(at));
            (0..block.runs.len()).map(rate)
        })
    }

    /// Time against the number of states, if a sweep changes that.
    fn scaling(&self) -> Vec<Chart> {
        let mut curves = IndexMap::<String, Vec<(f64, f64)>>::new();
        for run in self.runs.iter().filter(|run| run.substitute().is_none()) {
            let point = run.size.states.zip(run.answer());
            let name = format!("{}, {}", run.requested, setting(run));
            curves
                .entry(name)
                .or_default()
                .extend(point.map(|(states, a)| (states as f64, a.seconds)));
        }
        let series =
            curves.into_iter().map(|(name, points)| Series { name, points, marks: Vec::new() });
        let chart = |series: &[Series]| Chart {
            captions: Captions {
                title: "Time against size".into(),
                x: "states".into(),
                y: "seconds".into(),
            },
            scales: (Scale::Linear, Scale::Logarithmic),
            series: series.to_vec(),
        };
        let varies = self.runs.iter().any(|run| run.size != self.runs[0].size);
        series.filter(|_| varies).collect::<Vec<_>>().chunks(Chart::MAX_SERIES).map(chart).collect()
    }
}

impl Block<'_> {
    fn heading(&self) -> String {
        let Run { formula, coordinates, .. } = &self.runs[0];
        match at(coordinates).as_str() {
            "" => formula.clone(),
            point => format!("{formula} at {point}"),
        }
    }

    fn distance(&self, index: usize) -> Option<f64> {
        self.runs[index].distance(&self.runs[self.reference?])
    }

    /// The names of the states that get a column each.
    fn state_columns(&self) -> Vec<&str> {
        let states =
            self.runs.iter().find_map(Run::answer).map_or(&[][..], |answer| &answer.states);
        states.iter().filter(|_| states.len() <= MAX_COLUMNS).map(|s| &*s.short_name).collect()
    }

    fn table(&self) -> Table {
        let states = self.state_columns();
        let values = if states.is_empty() { vec!["value"] } else { states.clone() };
        let last = ["claimed error", "kind", "verdict", "distance", "time", "memory"];
        let mut table = Table::new(["engine", "setting"].into_iter().chain(values).chain(last));
        for (index, run) in self.runs.iter().enumerate() {
            let mut row = vec![engine(run), setting(run)];
            match run.answer().zip(run.usage()) {
                None if run.is_over_budget() => row.push("over budget".into()),
                None => row.push("no answer".into()),
                Some((answer, usage)) => {
                    let value =
                        |value: Option<f64>| shown(value.map(|value| number::rounded(value, 12)));
                    row.extend(states.is_empty().then(|| value(answer.value)));
                    row.extend(
                        answer.states.iter().take(states.len()).map(|state| value(state.value)),
                    );
                    let distance = match self.reference {
                        Some(reference) if reference == index => "reference".into(),
                        _ => shown(self.distance(index).map(number::upwards)),
                    };
                    row.extend([
                        run.claimed_error().map_or("-".into(), number::upwards),
                        answer.error_kind.to_string(),
                        shown(answer.verdict),
                        distance,
                        number::duration(answer.seconds),
                        shown(usage.bytes.map(|bytes| size(bytes as f64))),
                    ]);
                }
            }
            row.resize(table.header.len(), String::new());
            table.rows.push(row);
        }
        table.without_empty_columns()
    }

    fn notes(&self) -> Vec<String> {
        let reference = self.reference.map(|index| &self.runs[index]).and_then(|run| {
            let answer = run.answer()?;
            let [value, error] = cells(answer.value, answer.error);
            let by = format!("{} at {}", engine(run), setting(run));
            Some(format!("Distances are from the most accurate result, {value} ± {error} by {by}."))
        });
        let mut notes =
            vec![reference.unwrap_or("No result has an error to measure the others by.".into())];
        let repeats = self.runs.iter().filter_map(Run::usage).map(|usage| usage.repeats).max();
        if repeats > Some(1) {
            notes.push("Short runs are repeated; their time and memory are medians.".into());
        }
        if self.runs.iter().any(Run::is_over_budget) {
            notes.push(
                "An engine that is over budget skips its finer settings; --budget gives it longer."
                    .into(),
            );
        }
        if self.runs.iter().any(|run| run.substitute().is_some()) {
            notes.push(
                "Where a method answered instead of an engine, that engine did not run, and is not plotted."
                    .into(),
            );
        }
        for run in self.runs {
            if let Some(why) = run.refusal().map(with_flags) {
                notes.push(format!("{} at {}: {why}", run.requested, setting(run)));
            }
        }
        notes
    }

    /// One curve an engine, of what `error` gives for each run against its time. The runs of a
    /// second ladder are discs apart from the curve of the first.
    fn chart(&self, title: &str, y: &str, error: impl Fn(usize) -> Option<f64>) -> Chart {
        let mut curves = IndexMap::<&str, Series>::new();
        for (index, run) in self.runs.iter().enumerate() {
            // Both charts list every engine, so that its colour is the same in each.
            let series = curves.entry(run.requested).or_default();
            let own = run.answer().filter(|_| run.substitute().is_none());
            let point = own.map(|answer| answer.seconds).zip(error(index));
            let Some(at) = point.filter(|&(_, error)| error > 0.0) else { continue };
            series.name = run.requested.to_owned();
            let first =
                self.runs.iter().find(|other| other.requested == run.requested).unwrap_or(run);
            if first.parameter == run.parameter {
                series.points.push(at);
            } else {
                series.marks.push(Mark { at, good: true });
            }
        }
        Chart {
            captions: Captions { title: title.into(), x: "seconds".into(), y: y.into() },
            scales: (Scale::Logarithmic, Scale::Logarithmic),
            series: curves.into_values().collect(),
        }
    }
}

impl Report for Runs {
    fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        let results = self.rated().map(|(run, distance, is_reference)| {
            let (status, message) = status(run);
            let answer =
                run.answer().map_or_else(|| unanswered(&run.formula, run.requested), Json::from);
            answer.and(object! {
                "requested_engine": run.requested,
                "setting": Json::Object(vec![(run.parameter, run.setting.into())]),
                "status": status,
                "message": message.as_ref(),
                "constants": &run.coordinates,
                "model": run.size,
                "reference": is_reference,
                "distance": distance,
                "memory_bytes": run.usage().and_then(|usage| usage.bytes),
                "repeats": run.usage().map(|usage| usage.repeats),
            })
        });
        let (model, results) = (self.runs[0].size, Json::list(results));
        object! {"model": model, "results": results}.write(out)
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let header = "engine,parameter,setting,status,value,error,error_kind,verdict,distance,\
                      seconds,memory_bytes,message,requested_engine,answered_by,repeats";
        let rows = self.rated().map(|(run, distance, _)| {
            let (answer, credited) = (run.answer(), run.substitute().unwrap_or(run.requested));
            let (status, message) = status(run);
            (Row::at(&run.coordinates).text(credited).text(run.parameter))
                .number(run.setting)
                .text(status)
                .number(answer.and_then(|answer| answer.value))
                .number(run.claimed_error())
                .plain(answer.map(|answer| answer.error_kind))
                .plain(answer.and_then(|answer| answer.verdict))
                .number(distance)
                .number(answer.map(|answer| answer.seconds))
                .plain(run.usage().and_then(|usage| usage.bytes))
                .text(&message.unwrap_or_default())
                .text(run.requested)
                .plain(answer.map(|answer| &answer.engine))
                .plain(run.usage().map(|usage| usage.repeats))
        });
        let swept = self.runs[0].coordinates.iter().map(|(name, _)| name.as_str());
        csv::write(out, [Row::header(swept.chain(header.split(',')))].into_iter().chain(rows))
    }

    fn html(&self, origin: &Origin) -> io::Result<String> {
        let scaling = self.scaling();
        let model = if scaling.is_empty() {
            headline(&origin.model, self.runs[0].size)
        } else {
            origin.model.clone()
        };
        let mut page = Page::new("The engines side by side", &model, &origin.command);
        page.figures(&scaling, &[])?;
        if scaling.is_empty() {
            page.note(
                "A line follows an engine's ladder. Where that is one of steps or weights, \
                 large discs are the engine's runs at an epsilon.",
            );
        }
        for block in self.blocks().take(MAX_BLOCKS) {
            let charts = [
                block.chart("Error against time", "distance from the reference", |at| {
                    block.distance(at)
                }),
                block.chart("Claimed error against time", "claimed error", |at| {
                    block.runs[at].claimed_error()
                }),
            ];
            page.heading(&block.heading());
            page.figures(if scaling.is_empty() { &charts } else { &[] }, &[])?;
            page.table(&block.table());
            block.notes().iter().for_each(|note| page.note(note));
        }
        Ok(page.finish())
    }
}

/// The keys that every result has.
fn unanswered<'a>(formula: &str, engine: &str) -> Json<'a> {
    let empty = ["name", "verdict", "value", "error", "error_kind", "seconds"];
    object! {"formula": formula, "engine": engine}
        .and(Json::Object(empty.map(|key| (key, Json::Null)).into()))
}

/// A word for the outcome, and the reason for a refusal.
fn status(run: &Run) -> (&'static str, Option<String>) {
    match run.refusal() {
        Some(why) => ("refused", Some(with_flags(why))),
        None if run.is_over_budget() => ("over_budget", None),
        None => ("answered", None),
    }
}

/// What ran: `laplace`, `auto (sericola)` or `duality instead of laplace`.
fn engine(run: &Run) -> String {
    match (run.substitute(), run.answer()) {
        (Some(method), _) => format!("{method} instead of {}", run.requested),
        (None, Some(answer)) if answer.engine != run.requested => {
            format!("{} ({})", run.requested, answer.engine)
        }
        (None, _) => run.requested.to_owned(),
    }
}

fn setting(run: &Run) -> String {
    format!("{} {}", run.parameter, number::rounded(run.setting, 9))
}
