//! From statements to a tree: names, types and attributes, and what a tree may not have.

use indexmap::IndexMap;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Resolver, Scope};
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::{Source, Span};

use super::dormancy;
use super::parse::Statement;
use super::tree::{Element, Event, Kind, Tree};
use crate::Reading;
use crate::definitions::{Definition, define_all};

/// Each phase is a state, and has a name.
const MAX_PHASES: f64 = 1e5;
const GATES: [&str; 13] = [
    "and", "or", "pand", "por", "wsp", "csp", "hsp", "spare", "fdep", "pdep", "seq", "mutex",
    "2of3",
];

/// What the dormancy of an element depends on, beside the shape of the tree.
#[derive(Default)]
pub(super) struct Defaults {
    /// The events without `dorm`, by name.
    pub missing: Vec<String>,
    /// The factor that the keyword of a spare gate implies, by name.
    pub implied: IndexMap<String, f64>,
}

pub(super) fn resolve(
    statements: Vec<Statement>,
    source: &Source,
    reading: &Reading,
    scope: &mut Scope,
    errors: &Errors,
) -> Result<Tree> {
    let (mut ids, mut tops, mut parameters) = (IndexMap::new(), Vec::new(), Vec::new());
    for statement in &statements {
        match statement {
            Statement::Top(name) => tops.push(name),
            Statement::Parameter(name, value) => {
                parameters.push(Definition::Constant(name.clone(), value.clone()));
            }
            Statement::Gate(name, ..) | Statement::Event(name, _) => {
                if ids.contains_key(name.text.as_str()) {
                    errors.report(name.declared_twice(""))?;
                } else {
                    ids.insert(name.text.as_str(), statement);
                }
            }
        }
    }
    errors.note(define_all(&parameters, &reading.constants, scope))?;
    let find = |name: &Name| {
        let unknown = || Error::unknown(name.span, "element", &name.text, ids.keys().copied());
        ids.get_index_of(name.text.as_str()).ok_or_else(unknown)
    };
    let (mut elements, mut defaults, mut ignored) = (Vec::new(), Defaults::default(), Vec::new());
    errors.each(ids.values(), |statement| {
        let (name, kind, inputs) = match statement {
            Statement::Event(name, attributes) => {
                if !attributes.iter().any(|(key, _)| key.text.eq_ignore_ascii_case("dorm")) {
                    defaults.missing.push(name.text.clone());
                }
                (name, Kind::Event(event(name, attributes, scope, &mut ignored)?), Vec::new())
            }
            Statement::Gate(name, kind, value, inputs) => {
                let mut found = Vec::new();
                errors.each(inputs, |input| find(input).map(|id| found.push(id)))?;
                match kind.text.to_ascii_lowercase().as_str() {
                    "csp" => defaults.implied.insert(name.text.clone(), 0.0),
                    "hsp" => defaults.implied.insert(name.text.clone(), 1.0),
                    _ => None,
                };
                (name, gate(kind, value.as_ref(), inputs.len(), scope)?, found)
            }
            _ => unreachable!("only elements have ids"),
        };
        elements.push(Element { name: name.clone(), kind, inputs, module: None });
        Ok(())
    })?;
    let top = match tops[..] {
        [] => Err(Error::at(Span::default(), "the tree has no top event")
            .help("name it with `toplevel \"System\";`")),
        [top] => find(top),
        [_, second, ..] => Err(Error::at(second.span, "the tree has a top event already")),
    };
    let top = errors.note(top)?;
    errors.stop()?;
    let mut tree = Tree { elements, top: top.expect("there was no error") };
    check_inputs(&mut tree, tops[0], errors)?;
    tree.sort().map_err(|members| cycle(&tree, &members))?;
    ignored.dedup_by(|a: &mut Name, b| a.text == b.text);
    for Name { text, span } in ignored.iter().take(3) {
        reading.budget.warn(format!("{}: `{text}` is ignored", source.place(*span)));
    }
    dormancy::assign(&mut tree, &defaults, source, &reading.budget, errors)?;
    check_events(&tree, errors)?;
    Ok(tree)
}

fn gate(kind: &Name, value: Option<&Expr>, inputs: usize, scope: &Scope) -> Result<Kind> {
    let text = kind.text.to_ascii_lowercase();
    let count = |digits: &str| digits.parse::<usize>().ok();
    let votes = match text.split_once("of") {
        Some((needed, of)) => count(needed).zip(count(of)),
        None => text.strip_prefix("vot").and_then(count).zip(Some(inputs)),
    };
    let refuse = |message: String| Err(Error::at(kind.span, message));
    Ok(match (text.as_str(), votes) {
        (_, Some((_, of))) if of != inputs => {
            return refuse(format!("`{text}` has {inputs} inputs"));
        }
        (_, Some((needed, _))) if !(1..=inputs).contains(&needed) => {
            return refuse(format!("a voting gate needs from 1 to all {inputs} of its inputs"));
        }
        (_, Some((needed, _))) => Kind::Vote(needed),
        ("and", _) => Kind::Vote(inputs),
        ("or", _) => Kind::Vote(1),
        ("pand" | "pand-incl" | "pand<=", _) => Kind::Pand { inclusive: true },
        ("pand-excl" | "pand<", _) => Kind::Pand { inclusive: false },
        ("por" | "por-incl" | "por<=", _) => Kind::Por { inclusive: true },
        ("por-excl" | "por<", _) => Kind::Por { inclusive: false },
        ("wsp" | "csp" | "hsp" | "spare", _) => Kind::Spare,
        ("fdep", _) => Kind::Dependency(1.0),
        ("pdep", _) => match value {
            Some(value) => Kind::Dependency(number("the probability", value, 1.0, scope)?),
            None => return refuse("`pdep` needs a probability, as in `pdep=0.2`".into()),
        },
        ("seq", _) => Kind::Sequence,
        ("mutex", _) => Kind::Mutex,
        _ if text.contains("insp") => return refuse("inspections are not supported".into()),
        _ => return Err(Error::unknown(kind.span, "gate", &kind.text, GATES)),
    })
}

fn event(
    name: &Name,
    attributes: &[(Name, Expr)],
    scope: &Scope,
    ignored: &mut Vec<Name>,
) -> Result<Event> {
    let mut event = Event::NEVER;
    let mut seen: Vec<String> = Vec::new();
    for (key, value) in attributes {
        let text = key.text.to_ascii_lowercase();
        if seen.contains(&text) {
            return Err(Error::at(key.span, format!("`{text}` is given twice")));
        }
        let number = |most| number(&format!("`{text}`"), value, most, scope);
        match text.as_str() {
            "lambda" => event.rate = number(f64::MAX)?,
            "prob" => event.probability = number(1.0)?,
            "dorm" => event.dormancy = number(1.0)?,
            "repair" => event.repair = number(f64::MAX)?,
            "phases" => match number(MAX_PHASES)? {
                phases if phases >= 1.0 && phases.fract() == 0.0 => event.phases = phases as usize,
                _ => return Err(Error::at(value.span, "the phases must be a whole number from 1")),
            },
            "repl" if number(f64::MAX)? == 1.0 => {}
            "repl" => return Err(Error::at(key.span, "replicated events are not supported")),
            "cov" | "res" | "interval" => ignored.push(key.clone()),
            "shape" | "rate" | "mean" | "stddev" => {
                let law = if matches!(&*text, "shape" | "rate") { "Weibull" } else { "log-normal" };
                return Err(Error::at(key.span, format!("a {law} lifetime is not supported"))
                    .help("an Erlang lifetime, `lambda=R phases=K`, also wears out"));
            }
            _ => {
                let known = ["lambda", "prob", "dorm", "repair", "phases"];
                return Err(Error::unknown(key.span, "attribute", &key.text, known));
            }
        }
        seen.push(text);
    }
    if !seen.iter().any(|key| key == "lambda" || key == "prob") {
        return Err(Error::at(name.span, format!("`{}` needs `lambda` or `prob`", name.text)));
    }
    Ok(event)
}

fn number(what: &str, value: &Expr, most: f64, scope: &Scope) -> Result<f64> {
    let range = match scope.real(value)? {
        number if (0.0..=most).contains(&number) => return Ok(number),
        number if most == f64::MAX => format!("finite and not negative, unlike {number}"),
        number => format!("between 0 and {most}, unlike {number}"),
    };
    Err(Error::at(value.span, format!("{what} must be {range}")))
}

/// Drops the dependencies and restrictions that are listed as inputs, and checks the rest.
fn check_inputs(tree: &mut Tree, top: &Name, errors: &Errors) -> Result<()> {
    let kinds: Vec<Kind> = tree.elements.iter().map(|element| element.kind).collect();
    let names: Vec<String> = tree.elements.iter().map(|it| it.name.text.clone()).collect();
    if !kinds[tree.top].can_fail() {
        errors
            .report(Error::at(top.span, "a dependency or restriction cannot be the top event"))?;
    }
    errors.each(&mut tree.elements, |Element { name, kind, inputs, .. }| {
        let refuse = |what: String| Err(Error::at(name.span, format!("`{}` {what}", name.text)));
        let listed = inputs.len();
        if let Kind::Dependency(_) = kind {
            if !kinds[inputs[0]].can_fail() {
                return refuse(format!(
                    "has the trigger `{}`, which cannot fail",
                    names[inputs[0]]
                ));
            }
            if let Some(&gate) =
                inputs[1..].iter().find(|&&id| !matches!(kinds[id], Kind::Event(_)))
            {
                return refuse(format!(
                    "has the victim `{}`, which is no basic event",
                    names[gate]
                ));
            }
        }
        inputs.retain(|&input| kinds[input].can_fail());
        if *kind == Kind::Vote(listed) {
            *kind = Kind::Vote(inputs.len());
        }
        let (needed, mut distinct) = match *kind {
            Kind::Event(_) => return Ok(()),
            Kind::Vote(needed) => (needed.max(1), inputs.clone()),
            _ => (if kind.can_fail() { 1 } else { 2 }, inputs.clone()),
        };
        distinct.sort_unstable();
        let repeated = distinct.array_windows().find(|[a, b]| a == b);
        match repeated.filter(|_| *kind != Kind::Vote(1) && *kind != Kind::Vote(inputs.len())) {
            Some(&[id, _]) => refuse(format!("has the input `{}` twice", names[id])),
            None if inputs.len() < needed => refuse(format!("needs {needed} inputs that can fail")),
            None => Ok(()),
        }
    })?;
    errors.stop()
}

fn cycle(tree: &Tree, members: &[usize]) -> Error {
    let mut path = indexmap::IndexSet::from([members[0]]);
    let start = loop {
        let inputs = &tree.elements[path[path.len() - 1]].inputs;
        let next = inputs.iter().find(|input| members.binary_search(input).is_ok());
        let (position, is_new) = path.insert_full(*next.expect("an SCC has an input in it"));
        if !is_new {
            break position;
        }
    };
    let name = |&id: &usize| format!("`{}`", tree.elements[id].name.text);
    let names: Vec<String> = path[start..].iter().chain([&path[start]]).map(name).collect();
    let message = format!("the gates form a cycle: {}", names.join(" has the input "));
    Error::at(tree.elements[path[start]].name.span, message)
}

fn check_events(tree: &Tree, errors: &Errors) -> Result<()> {
    let kind = |id: usize| tree.elements[id].kind;
    let in_order = tree.below(|id| kind(id).is_dynamic());
    let restricted = tree.below(|id| matches!(kind(id), Kind::Sequence | Kind::Mutex));
    errors.each(tree.elements.iter().enumerate(), |(id, Element { name, kind, module, .. })| {
        let fault = match kind {
            Kind::Event(event) if event.repair > 0.0 && (in_order[id] || module.is_some()) => {
                "has a repair, which only events that static gates alone see may have"
            }
            Kind::Event(event) if event.probability > 0.0 && restricted[id] => {
                "may have failed at time 0, which a restriction above it could not prevent"
            }
            Kind::Event(event) if event.probability == 1.0 && module.is_some() => {
                "has certainly failed at time 0, so it cannot be part of a spare module"
            }
            _ => return Ok(()),
        };
        Err(Error::at(name.span, format!("`{}` {fault}", name.text)))
    })
}
