//! The output of `mc importance`.

use std::io::{self, Write};

use mc::{CutSet, EventImportance, Importance, Measured};

use super::csv::{self, Row};
use super::html::Page;
use super::json::{Json, object};
use super::plot::{Captions, Chart, Scale, Series};
use super::table::Table;
use super::tree::Drawing;
use super::{Origin, Report, measurement, number};

/// A table shows a value to this relative error at best, so that five of them fit into a line.
const SHOWN_ERROR: f64 = 1e-6;
const RANDOM_ORDER: &str = "The order of dependent failures is open. It does not matter to the top event, but \
                            to some events; their numbers give each order the same chance.";
const MEASURES: [&str; 5] =
    ["probability", "fussell_vesely", "birnbaum", "risk_achievement", "risk_reduction"];

pub(crate) fn text(model: &str, found: &Importance, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\n{}\n", headline(model, found), conclusion(found))?;
    for (table, notes) in [ranking(found), cut_sets(found)] {
        if !table.rows.is_empty() {
            writeln!(out, "{table}")?;
        }
        notes.iter().try_for_each(|note| writeln!(out, "{note}\n"))?;
    }
    writeln!(out, "{}", errors(found))
}

impl Report for Importance {
    fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        let event = |event: &EventImportance| {
            let measures = MEASURES.into_iter().zip(measures(event).map(Json::from)).collect();
            object! {"name": &event.name, "dependent": event.is_dependent}
                .and(Json::Object(measures))
        };
        let cut_set = |set: &CutSet| {
            object! {
                "events": Json::list(&set.events),
                "probability": set.probability,
                "conservative": set.is_conservative,
            }
        };
        let document = object! {
            "time": self.time,
            "measure": quantity(self),
            "probability": self.probability,
            "random_order": self.is_order_random,
            "events": Json::list(self.events.iter().map(event)),
            "cut_set_count": self.cut_set_count,
            "truncated": is_truncated(self),
            "most_likely": self.are_most_likely,
            "cut_sets": Json::list(self.cut_sets.iter().map(cut_set)),
        };
        document.write(out)
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let row = |item: &str, name: &str, measure: &str, number: Option<Measured>, note: &str| {
            (Row::default().number(self.time).text(item).text(name).text(measure))
                .number(number.map(|it| it.value))
                .number(number.map(|it| it.error))
                .plain(number.map(|it| it.error_kind))
                .text(note)
        };
        let mut rows = vec![
            Row::header("time,item,name,measure,value,error,error_kind,note".split(',')),
            row(
                "top",
                &self.tree[0].name,
                quantity(self),
                Some(self.probability),
                &selection(self),
            ),
        ];
        if self.is_order_random {
            rows.push(row("remark", "", "", None, RANDOM_ORDER));
        }
        for event in &self.events {
            for (measure, number) in MEASURES.into_iter().zip(measures(event)) {
                rows.push(row("event", &event.name, measure, number, dependence(event)));
            }
        }
        for set in &self.cut_sets {
            let name = set.events.join(" & ");
            rows.push(row("cut_set", &name, "probability", Some(set.probability), doubt(set)));
        }
        csv::write(out, rows)
    }

    fn html(&self, origin: &Origin) -> io::Result<String> {
        let subtitle = headline(&origin.model, self);
        let mut page = Page::new("Cut sets and importance", &subtitle, &origin.command);
        page.heading(&conclusion(self));
        if !self.curve.is_empty() {
            page.figures(&[chart(self)], &[])?;
        }
        page.heading("Tree");
        page.note(
            "Inputs stand to the right of their gate, the first on top. The redder an event, the greater \
             its Fussell-Vesely importance, which stands beside it; a grey one cannot fail by itself. A \
             triangle is a gate that is drawn further up.",
        );
        page.tree(&Drawing { tree: &self.tree, events: &self.events });
        for (title, (table, notes)) in
            [("Ranking", ranking(self)), ("Minimal cut sets", cut_sets(self))]
        {
            page.heading(title);
            notes.iter().for_each(|note| page.note(note));
            if !table.rows.is_empty() {
                page.table(&table);
            }
        }
        page.note(&errors(self));
        Ok(page.finish())
    }
}

impl From<Measured> for Json<'_> {
    fn from(number: Measured) -> Self {
        object! {"value": number.value, "error": number.error, "error_kind": number.error_kind}
    }
}

/// In the order of [`MEASURES`].
fn measures(it: &EventImportance) -> [Option<Measured>; 5] {
    [Some(it.probability), it.fussell_vesely, it.birnbaum, it.risk_achievement, it.risk_reduction]
}

fn quantity(found: &Importance) -> &'static str {
    if found.is_repaired { "unavailability" } else { "unreliability" }
}

fn is_truncated(found: &Importance) -> bool {
    found.cut_set_count != Some(found.cut_sets.len() as u128)
}

fn dependence(event: &EventImportance) -> &'static str {
    if event.is_dependent { "dependent" } else { "" }
}

fn doubt(set: &CutSet) -> &'static str {
    if set.is_conservative { "conservative" } else { "" }
}

fn total(found: &Importance) -> String {
    let count = found.cut_set_count.map_or("more than 1e38".into(), |count| count.to_string());
    number::counted(count, "minimal cut set")
}

fn headline(model: &str, found: &Importance) -> String {
    format!("{model}: {}, {}", number::counted(found.events.len(), "basic event"), total(found))
}

fn conclusion(found: &Importance) -> String {
    let Measured { value, error, error_kind, .. } = found.probability;
    let when = match found.time {
        f64::INFINITY => "in the long run".into(),
        time => format!("at time {}", number::exact(time)),
    };
    format!("The {} {when} is {}.", quantity(found), measurement(value, Some(error), error_kind))
}

fn errors(found: &Importance) -> String {
    format!("Each error is a {}; a value without one is exact.", found.probability.error_kind)
}

/// Which cut sets are listed, unless all are.
fn selection(found: &Importance) -> String {
    let (listed, total) = (found.cut_sets.len(), total(found));
    match (is_truncated(found), found.are_most_likely || listed == 0) {
        (false, _) => String::new(),
        (true, true) => format!("Only the {listed} most likely of {total} are listed."),
        (true, false) => format!(
            "Only {listed} of {total} are listed. They were preselected as if their events were \
             independent, so a likelier one may be missing."
        ),
    }
}

fn cell(number: Option<Measured>) -> String {
    match number {
        None => "undefined".into(),
        Some(Measured { value, error: 0.0, .. }) => number::exact(value),
        Some(Measured { value, error: f64::INFINITY, .. }) => format!("≥ {}", number::exact(value)),
        Some(Measured { value, error, .. }) => {
            let (value, error) = number::with_error(value, error.max(SHOWN_ERROR * value.abs()));
            format!("{value} ± {error}")
        }
    }
}

/// The table of the events, and what has to be said about it.
fn ranking(found: &Importance) -> (Table, Vec<String>) {
    let header = "event,probability,Fussell-Vesely,Birnbaum,risk achievement,risk reduction,note";
    let mut table = Table::new(header.split(','));
    for event in &found.events {
        let cells = [event.name.clone()].into_iter().chain(measures(event).map(cell));
        table.rows.push(cells.chain([dependence(event).into()]).collect());
    }
    let note = "A dependent event is tied to others. Its measures compare the cases in which it has and has \
                not failed; forcing it to fail or to last may have another effect.";
    let notes = found.events.iter().any(|event| event.is_dependent).then(|| note.to_owned());
    let order = found.is_order_random.then(|| RANDOM_ORDER.to_owned());
    (table.without_empty_columns(), notes.into_iter().chain(order).collect())
}

/// The table of the cut sets, and what has to be said about it.
fn cut_sets(found: &Importance) -> (Table, Vec<String>) {
    let mut table = Table::new(["probability", "note", "cut set"]);
    for set in &found.cut_sets {
        let events =
            if set.events.is_empty() { "(no event)".into() } else { set.events.join(" & ") };
        table.rows.push(vec![cell(Some(set.probability)), doubt(set).into(), events]);
    }
    let mut notes =
        Vec::from_iter(is_truncated(found).then(|| selection(found) + " --cut-sets N lists more."));
    if found.cut_sets.iter().any(|set| set.is_conservative) {
        let note = "The events of a conservative cut set may all have failed without the top event, as in \
                    the wrong order. Its probability counts those cases too.";
        notes.push(note.into());
    }
    (table.without_empty_columns(), notes)
}

fn chart(found: &Importance) -> Chart {
    let points = found.curve.iter().map(|(time, number)| (*time, number.value)).collect();
    let (x, y) = ("time".to_owned(), quantity(found).to_owned());
    Chart {
        captions: Captions { title: format!("The {y} over time"), x, y },
        scales: (Scale::Linear, Scale::Linear),
        series: vec![Series { points, ..Series::default() }],
    }
}
