//! The output of `mc survive`.

use std::io::{self, Write};

use indexmap::IndexMap;
use mc::{Assessment, Recovery, Verdict};

use super::csv::{self, Row};
use super::findings::{states_table, title, write_states};
use super::html::Page;
use super::json::{Json, object};
use super::plot::{Captions, Chart, HeatMap, Mark, Scale, Series};
use super::table::Table;
use super::{Origin, Report, cells, headline, measurement, number, shown};

pub(crate) fn text(model: &str, assessment: &Assessment, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\n\n{}", headline(model, assessment.size), table(assessment))?;
    for Recovery { answer, .. } in
        assessment.recoveries.iter().filter(|r| !r.answer.states.is_empty())
    {
        writeln!(out, "{}", title(answer))?;
        write_states(answer, out)?;
        writeln!(out)?;
    }
    long_run(assessment).iter().try_for_each(|line| writeln!(out, "{line}"))?;
    writeln!(out, "{}", conclusion(assessment))
}

impl Report for Assessment {
    fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        let results = self.recoveries.iter().map(|recovery| {
            let required = &recovery.requirement;
            Json::from(&recovery.answer).and(object! {
                "disaster": &required.disaster,
                "service": &required.service,
                "time": finite(required.time),
                "reward": finite(required.reward),
                "probability": required.probability,
                "disaster_states": recovery.disaster_states,
                "worst_state": &recovery.worst_state,
                "shortest_time": recovery.shortest_time,
                "shortest_time_above": recovery.shortest_time_above,
            })
        });
        let document = object! {
            "model": self.size,
            "verdict": self.verdict(),
            "long_run": self.long_run.as_ref(),
            "results": Json::list(results),
        };
        document.write(out)
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let header = "disaster,service,time,reward,probability,state,value,error,error_kind,verdict,\
                      worst_state,shortest_time,shortest_time_above";
        let rows = self.recoveries.iter().flat_map(|recovery| {
            let Recovery { requirement: required, answer, .. } = recovery;
            let row =
                |state: &str, value: Option<f64>, error: Option<f64>, verdict: Option<Verdict>| {
                    (Row::default().text(&required.disaster).text(&required.service))
                        .number(finite(required.time))
                        .number(finite(required.reward))
                        .number(required.probability)
                        .text(state)
                        .number(value)
                        .number(error)
                        .plain(Some(answer.error_kind))
                        .plain(verdict)
                };
            let (by, after) = (recovery.shortest_time, recovery.shortest_time_above);
            let least = row("", answer.value, answer.error, answer.verdict);
            let least = least.text(&recovery.worst_state).number(by).number(after);
            let states = answer.states.iter().map(move |state| {
                row(&state.name, state.value, state.error, state.verdict).text("").text("").text("")
            });
            [least].into_iter().chain(states)
        });
        csv::write(out, [Row::header(header.split(','))].into_iter().chain(rows))
    }

    fn html(&self, origin: &Origin) -> io::Result<String> {
        let mut page =
            Page::new("Survivability", &headline(&origin.model, self.size), &origin.command);
        page.banner(self.verdict(), &conclusion(self));
        long_run(self).iter().for_each(|line| page.note(line));
        let by_disaster =
            charts(self, |r| (&r.requirement.disaster, &r.requirement.service), "After");
        let maps: Vec<HeatMap> = self.recoveries.iter().filter_map(heat_map).collect();
        page.heading("Recovery from each disaster");
        page.note(
            "The least probability, over the states of the disaster, of reaching a service level in \
             time. A disc is a requirement that holds, a cross one that does not.",
        );
        page.figures(&by_disaster, &maps)?;
        page.heading("Requirements");
        page.table(&table(self));
        if by_disaster.len() > 1 {
            page.heading("Recovery to each service level");
            page.figures(
                &charts(self, |r| (&r.requirement.service, &r.requirement.disaster), "To"),
                &[],
            )?;
        }
        for Recovery { answer, .. } in
            self.recoveries.iter().filter(|r| !r.answer.states.is_empty())
        {
            page.heading(&title(answer));
            page.table(&states_table(answer));
        }
        Ok(page.finish())
    }
}

fn table(assessment: &Assessment) -> Table {
    let header =
        "disaster,service,time,reward,required,least,error,kind,verdict,shortest time,worst state";
    let mut table = Table::new(header.split(','));
    for recovery in &assessment.recoveries {
        let Recovery { requirement, answer, short_worst_state, .. } = recovery;
        let [value, error] = cells(answer.value, answer.error);
        let shortest = match (recovery.shortest_time, recovery.shortest_time_above) {
            (Some(f64::INFINITY), _) => "unbounded".into(),
            (Some(by), _) => number::exact(by),
            (None, None | Some(0.0)) => "unknown".into(),
            (None, Some(time)) => format!("> {}", number::exact(time)),
        };
        table.rows.push(vec![
            requirement.disaster.clone(),
            requirement.service.clone(),
            shown(finite(requirement.time).map(number::exact)),
            shown(finite(requirement.reward).map(number::exact)),
            number::exact(requirement.probability),
            value,
            error,
            answer.error_kind.to_string(),
            shown(answer.verdict),
            shortest,
            short_worst_state.clone(),
        ]);
    }
    table.without_empty_columns()
}

fn conclusion(assessment: &Assessment) -> String {
    let all = assessment.required;
    let holding = assessment.recoveries.iter().filter(|r| r.answer.verdict == Some(Verdict::Holds));
    let tally = format!("{} of {} met", holding.count(), number::counted(all, "requirement"));
    let tally = match all - assessment.recoveries.len() {
        0 => tally,
        missing => format!("{tally}, {missing} not assessed"),
    };
    match assessment.verdict() {
        Verdict::Holds => format!("The system is survivable: {tally}."),
        Verdict::Fails => format!("The system is not survivable: {tally}."),
        _ => format!("Survivability is undecided: {tally}."),
    }
}

fn long_run(assessment: &Assessment) -> Option<String> {
    let answer = assessment.long_run.as_ref()?;
    let verdict = answer.verdict.map(|verdict| format!("; {} {verdict}", answer.formula));
    Some(format!(
        "Long-run survivability: {}{}.",
        measurement(answer.value?, answer.error, answer.error_kind),
        verdict.unwrap_or_default()
    ))
}

fn finite(bound: f64) -> Option<f64> {
    bound.is_finite().then_some(bound)
}

/// `names` gives the chart that a requirement belongs to, and its curve there.
fn charts(
    assessment: &Assessment,
    names: impl Fn(&Recovery) -> (&String, &String),
    preposition: &str,
) -> Vec<Chart> {
    let mut groups = IndexMap::<&String, IndexMap<String, Series>>::new();
    for recovery in &assessment.recoveries {
        let ((chart, curve), required) = (names(recovery), &recovery.requirement);
        let cost = finite(required.reward).map(|reward| format!(", reward ≤ {reward}"));
        let name = format!("{curve}{}", cost.unwrap_or_default());
        let series =
            Series { name: name.clone(), points: recovery.curve.clone(), marks: Vec::new() };
        let series = groups.entry(chart).or_default().entry(name).or_insert(series);
        series
            .marks
            .extend(finite(required.time).map(|time| mark(recovery, time, required.probability)));
    }
    let mut charts = Vec::new();
    for (name, series) in groups {
        let (x, y) = ("time".to_owned(), "least recovery probability".to_owned());
        let captions = Captions { title: format!("{preposition} {name}"), x, y };
        let series = trimmed(series.into_values().collect());
        charts.extend(series.chunks(Chart::MAX_SERIES).map(|series| Chart {
            captions: captions.clone(),
            scales: (Scale::Linear, Scale::Linear),
            series: series.to_vec(),
        }));
    }
    charts
}

/// The curves up to where the last has levelled off and the last mark is passed.
fn trimmed(mut all: Vec<Series>) -> Vec<Series> {
    let end = |series: &Series| {
        let top = series.points.last().map_or(0.0, |&(_, value)| value);
        let level = series.points.iter().find(|&&(_, value)| value >= 0.995 * top);
        series.marks.iter().map(|mark| mark.at.0).fold(level.map_or(0.0, |point| point.0), f64::max)
    };
    let end = 1.25 * all.iter().map(end).fold(0.0, f64::max);
    all.iter_mut().for_each(|series| series.points.retain(|&(time, _)| time <= end || end == 0.0));
    all
}

fn heat_map(recovery: &Recovery) -> Option<HeatMap> {
    let required = &recovery.requirement;
    let title = format!("{}: least recovery probability", required.name());
    (!recovery.surface.is_empty()).then(|| HeatMap {
        captions: Captions { title, x: "time".into(), y: "reward".into() },
        cells: recovery.surface.clone(),
        marks: finite(required.time)
            .map(|time| mark(recovery, time, required.reward))
            .into_iter()
            .collect(),
    })
}

fn mark(recovery: &Recovery, x: f64, y: f64) -> Mark {
    Mark { at: (x, y), good: recovery.answer.verdict == Some(Verdict::Holds) }
}
