//! GreatSPN's performance indices: sums of `P{condition}`, `E{tokens}` and `X{transition}`.

use hashbrown::{HashMap, HashSet};
use mc_models::budget::Budget;
use mc_models::network::{BinaryOp, Resolver, Value};
use mc_models::syntax::MINUS_SIGNS;
use mc_models::syntax::ast::{Expr, Kind, Name};

use super::sheets::Sheet;
use super::terms::Terms;
use crate::Measure;
use crate::definitions::Definition;
use crate::gspn::ast::{Earning, Net};

/// So many `/` are tried as the start of a condition, which keeps reading linear.
const MAX_SLASHES: usize = 16;

/// Adds the measures that `sheets` ask for, with the labels and the rewards that they need.
pub fn add(sheets: &[Sheet], terms: &Terms, net: &mut Net, budget: &Budget) {
    let transitions: HashSet<String> =
        net.transitions.iter().map(|it| it.name.text.clone()).collect();
    let mut times = HashMap::new();
    for (number, sheet) in (1..).zip(sheets) {
        let time = sheet.time.as_ref().map(|time| instant(time, sheet, number, terms, net));
        for index in &sheet.indices {
            let structure = format!("index {}", net.measures.len() + 1);
            let summands = Summands { index, structure, terms, transitions: &transitions };
            let (Some(earnings), None | Some(Some(_))) = (summands.all(), &time) else {
                budget.warn(format!("the performance index `{}` is not imported", index.text));
                continue;
            };
            let (mut name, time) = (index.clone(), time.clone().flatten());
            if *times.entry(&index.text).or_insert(time.clone()) != time {
                name.text = format!("{} in {}", index.text, sheet.name);
            }
            let formula = formula(earnings, index, time.as_deref(), net);
            net.measures.push(Measure::translated(name, formula));
        }
        if sheet.lacks_time && !sheet.indices.is_empty() {
            budget.warn(format!(
                "the sheet `{}` is transient but states no time, so its indices are long-run ones",
                sheet.name
            ));
        }
    }
}

/// The `time` of the sheet with this `number`, as a formula can write it.
fn instant(
    time: &Name,
    sheet: &Sheet,
    number: usize,
    terms: &Terms,
    net: &mut Net,
) -> Option<String> {
    let own = sheet.assignments.get(&time.text).filter(|_| !terms.knows(&time.text));
    let value = terms.parse(own.map_or(time, |own| &own.first), false).ok()?;
    if let Kind::Literal(Value::Int(_) | Value::Real(_)) = value.kind {
        return terms.constant(&value).ok().map(|time| time.to_string());
    }
    terms.number(&value).ok().filter(|_| !terms.depends_on_marking(&value))?;
    let mut name = format!("time_of_sheet_{number}");
    while terms.knows(&name) {
        name.push('_');
    }
    net.definitions.push(Definition::Formula(Name::new(&name, time.span), value));
    Some(name)
}

/// The question for the sum of `earnings`, at this `time` or else in the long run.
fn formula(earnings: Vec<Earning>, index: &Name, time: Option<&str>, net: &mut Net) -> String {
    let name = earnings[0].structure.clone();
    if let [Earning { condition: Some(condition), .. }] = &earnings[..]
        && index.text.starts_with('P')
        && earnings[0].value.kind == Kind::Literal(Value::Int(1))
    {
        net.labels.push((Name::new(&name, index.span), condition.clone()));
        return match time {
            None => format!("S=?[\"{name}\"]"),
            Some(time) => format!("P=?[F[{time},{time}] \"{name}\"]"),
        };
    }
    net.earnings.extend(earnings);
    let Some(time) = time else { return format!("R{{\"{name}\"}}=?[S]") };
    net.performance.push(name.clone());
    format!("R{{\"{name}\"}}=?[I={time}]")
}

/// Reads an index as the terms of a reward structure. A sheet outlives the places that it names and
/// must not stop the net from being read, so a faulty index is `None`.
struct Summands<'a> {
    index: &'a Name,
    structure: String,
    terms: &'a Terms,
    transitions: &'a HashSet<String>,
}

impl Summands<'_> {
    fn all(&self) -> Option<Vec<Earning>> {
        let mut earnings = Vec::new();
        for summand in self.index.text.strip_suffix('}')?.split('}') {
            let (head, inner) = summand.split_once('{')?;
            let head = head.trim();
            if !earnings.is_empty() && !head.starts_with('+') && !head.starts_with(MINUS_SIGNS) {
                return None;
            }
            let (factor, operator) = head.split_at_checked(head.len().checked_sub(1)?)?;
            let mut earning = self.summand(operator, inner.trim())?;
            let factor = factor.trim_start_matches('+').trim().trim_end_matches('*');
            if !factor.is_empty() {
                let is_sign = factor.trim_start_matches(MINUS_SIGNS).is_empty();
                let factor = self.parse(if is_sign { "-1" } else { factor }, false)?;
                earning.value = Expr::binary(BinaryOp::Multiply, factor, earning.value);
            }
            self.terms.number(&earning.value).ok()?;
            earnings.push(earning);
        }
        Some(earnings)
    }

    /// In `E{tokens / condition}`, GreatSPN counts the tokens as 0 where the condition fails.
    fn summand(&self, operator: &str, inner: &str) -> Option<Earning> {
        let conditional = |(at, _)| Some((&inner[..at], Some(self.condition(&inner[at + 1..])?)));
        let (what, condition) = match operator {
            "P" => ("", Some(self.condition(inner)?)),
            _ => inner
                .match_indices('/')
                .take(MAX_SLASHES)
                .find_map(conditional)
                .unwrap_or((inner, None)),
        };
        let (one, span) = (Expr::literal(Value::Int(1), self.index.span), self.index.span);
        let (value, transitions) = match operator {
            "P" => (one, Vec::new()),
            "E" => (self.parse(what, self.terms.is_whole(&self.parse(what, false)?))?, Vec::new()),
            "X" if self.transitions.contains(what.trim()) => {
                (one, vec![Name::new(what.trim(), span)])
            }
            _ => return None,
        };
        Some(Earning { structure: self.structure.clone(), value, transitions, condition })
    }

    fn condition(&self, text: &str) -> Option<Expr> {
        self.parse(text, true).filter(|expr| self.terms.condition(expr).is_ok())
    }

    fn parse(&self, text: &str, whole: bool) -> Option<Expr> {
        self.terms.parse(&Name::new(text, self.index.span), whole).ok()
    }
}
