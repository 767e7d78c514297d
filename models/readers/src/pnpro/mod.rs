//! The project files of GreatSPN's editor.

mod functions;
mod measures;
mod sheets;
mod terms;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use hashbrown::HashMap;
use mc_models::error::{Error, Result};
use mc_models::network::{Network, Resolver, Value};
use mc_models::syntax::ast::{Expr, Name};
use mc_models::syntax::{MINUS_SIGNS, Source, Span};
use roxmltree::Node;

use self::sheets::Sheet;
use self::terms::Terms;
use super::convention::Convention;
use super::gspn::ast::{self, Firing, Net, Place, Role, Servers, Transition};
use super::xml::{self, attribute, children, required, unsupported};
use super::{Model, Reading, gspn};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let budget = &reading.budget;
    let mut empty = Network::new(source);
    empty.scope.functions = Some(functions::call);
    let net = xml::with_root(source, "project", budget, |project| {
        let mut pages = children(project, "gspn");
        let missing = || Error::at(xml::place(project), "this project has no net, <gspn>");
        let page = pages.next().ok_or_else(missing)?;
        if pages.next().is_some() {
            let (file, name) = (source.name(), page.attribute("name").unwrap_or_default());
            budget.warn(format!("{file} holds several nets; the first, `{name}`, is read"));
        }
        let is_own = |sheet: &Node<'_, '_>| sheet.attribute("gspn-name") == page.attribute("name");
        let sheets: Vec<_> = children(project, "measures").filter(is_own).map(Sheet::new).collect();
        let convert =
            |convention, reading: &Reading| convert(page, &sheets, convention, source, reading);
        let mut convention = Convention::Tool;
        if has_two_readings(page, &sheets) {
            convention = Convention::choose(reading, |convention, reading| {
                gspn::network(&convert(convention, reading)?, empty.clone(), reading)
            })?;
        }
        if convention == Convention::Own {
            budget.warn(format!(
                "{} is faulty as GreatSPN reads it, so a template with several values has its last \
                 binding, and `Mod` is not negative",
                source.name()
            ));
        }
        convert(convention, reading)
    })?;
    gspn::model(net, empty, reading)
}

/// Whether the net calls `Mod`, or a sheet gives several values to a template.
fn has_two_readings(page: Node<'_, '_>, sheets: &[Sheet]) -> bool {
    let calls_mod = |text: &str| {
        let text = text.to_lowercase();
        text.split("mod").skip(1).any(|rest| rest.trim_start().starts_with(['[', '(']))
    };
    let mut attributes = page.descendants().flat_map(|node| node.attributes());
    attributes.any(|attribute| calls_mod(attribute.value()))
        || sheets.iter().flat_map(|sheet| sheet.assignments.values()).any(|it| !it.is_single)
}

/// The elements `tag` in the `group`s of `node`.
fn grouped<'a, 'i>(
    node: Node<'a, 'i>,
    group: &str,
    tag: &str,
) -> impl Iterator<Item = Node<'a, 'i>> {
    children(node, group).flat_map(move |group| children(group, tag))
}

/// The net on `page`, with the values and questions on its measure `sheets`.
fn convert(
    page: Node<'_, '_>,
    sheets: &[Sheet],
    convention: Convention,
    source: &Source,
    reading: &Reading,
) -> Result<Net> {
    let budget = &reading.budget;
    let nodes = |tag| grouped(page, "nodes", tag);
    let terms = Terms::new(nodes("place"), nodes("constant").chain(nodes("template")), convention);
    let mut net = Net { zero_is_no_weight: true, ..Net::default() };
    for node in nodes("place") {
        budget.check()?;
        net.places.push(place(node, &terms)?);
    }
    for node in nodes("constant") {
        net.definitions.push(terms.parameter(node, Some(required(node, "value")?))?);
    }
    for node in nodes("template") {
        let value = template(node, sheets, &terms, reading)?;
        net.definitions.push(terms.parameter(node, value)?);
    }
    let (mut transitions, mut disputed) = (HashMap::new(), None);
    for node in nodes("transition") {
        budget.check()?;
        let transition = transition(node, &terms)?;
        disputed = disputed.or(ignores_servers(node, &transition, &terms));
        transitions.insert(transition.name.text.clone(), net.transitions.len());
        net.transitions.push(transition);
    }
    for node in grouped(page, "edges", "arc") {
        budget.check()?;
        let (name, arc) = arc(node, &terms)?;
        let known = transitions.keys().map(String::as_str);
        let unknown = || Error::unknown(name.span, "transition", &name.text, known);
        net.transitions[*transitions.get(&name.text).ok_or_else(unknown)?].arcs.push(arc);
    }
    if let Some(span) = disputed {
        budget.warn(format!(
            "{}: as in GreatSPN's solvers, a rate that is neither a number nor a real constant has \
             one server, while Storm multiplies it by the number of busy servers",
            source.place(span)
        ));
    }
    measures::add(sheets, &terms, &mut net, budget);
    Ok(net)
}

/// The value of a template: from the first sheet that gives it one, or else the first of several,
/// or else its last binding.
fn template(
    node: Node<'_, '_>,
    sheets: &[Sheet],
    terms: &Terms,
    reading: &Reading,
) -> Result<Option<Name>> {
    let name = required(node, "name")?.text;
    let is_sound =
        |value: &Name| terms.parse(value, false).is_ok_and(|it| terms.number(&it).is_ok());
    let assigned =
        || sheets.iter().filter_map(|sheet| Some((sheet, sheet.assignments.get(&name)?)));
    let usable = assigned().filter(|(_, it)| {
        (it.is_single || terms.convention == Convention::Tool) && is_sound(&it.first)
    });
    let Some((source, chosen)) = usable.min_by_key(|(_, it)| it.all.is_some()) else {
        return Ok(
            attribute(node, "last-binding").or(assigned().next().map(|(_, it)| it.first.clone()))
        );
    };
    for (sheet, own) in assigned().filter(|_| !reading.constants.contains_key(&name)) {
        let values = own.all.as_ref().unwrap_or(&own.first.text);
        if *values != chosen.first.text
            && (std::ptr::eq(sheet, source) || !sheet.indices.is_empty())
        {
            reading.budget.warn(format!(
                "the template `{name}` is {}, while the sheet `{}` is solved for {values}; \
                 Options::constants sets or sweeps it",
                chosen.first.text, sheet.name
            ));
        }
    }
    Ok(Some(chosen.first.clone()))
}

fn place(node: Node<'_, '_>, terms: &Terms) -> Result<Place> {
    if let Some(domain) = attribute(node, "domain") {
        return Err(unsupported(domain.span, "coloured nets").help("unfold the net in GreatSPN"));
    }
    if let Some(kind) = attribute(node, "type").filter(|kind| kind.text != "DISCRETE") {
        return Err(unsupported(kind.span, "fluid places"));
    }
    Ok(Place {
        name: required(node, "name")?,
        tokens: terms.whole(node, "marking")?,
        capacity: None,
    })
}

fn transition(node: Node<'_, '_>, terms: &Terms) -> Result<Transition> {
    let kind = required(node, "type")?;
    let firing = match kind.text.to_uppercase().as_str() {
        "EXP" => timed(node, terms)?,
        "IMM" => Firing::Immediate {
            weight: terms.real(node, "weight")?,
            priority: terms.whole(node, "priority")?,
        },
        other => {
            let error = unsupported(kind.span, &format!("transitions of type {other}"));
            return Err(error.help("a Markov chain has only EXP and IMM transitions"));
        }
    };
    let guards = terms.whole(node, "guard")?.into_iter().collect();
    Ok(Transition { name: required(node, "name")?, action: None, firing, guards, arcs: Vec::new() })
}

/// GreatSPN calls the rate `delay`. Its servers are infinite unless stated, but its solvers take a
/// rate that is an expression as it is.
fn timed(node: Node<'_, '_>, terms: &Terms) -> Result<Firing> {
    let rate = terms.real(node, "delay")?.unwrap_or(Expr::literal(Value::Int(1), xml::place(node)));
    let servers = match servers(node).as_str() {
        _ if rate_expression(node, terms).is_some() => Servers::Single,
        "single" => Servers::Single,
        "infinite" => Servers::Infinite,
        _ => terms.whole(node, "nservers")?.map_or(Servers::Infinite, Servers::Several),
    };
    Ok(Firing::Timed { rate, servers })
}

fn servers(node: Node<'_, '_>) -> String {
    attribute(node, "nservers").map_or("infinite".to_owned(), |count| count.text.to_lowercase())
}

/// Where the rate stands, unless it is a number or the name of a real.
fn rate_expression(node: Node<'_, '_>, terms: &Terms) -> Option<Span> {
    let Name { text, span } = attribute(node, "delay")?;
    let is_number = text.replace(MINUS_SIGNS, "-").parse().is_ok_and(f64::is_finite);
    (!is_number && !terms.is_real(&text)).then_some(span)
}

/// Where a constant rate stands whose servers do not count.
fn ignores_servers(node: Node<'_, '_>, transition: &Transition, terms: &Terms) -> Option<Span> {
    let Firing::Timed { rate, .. } = &transition.firing else { return None };
    let has_several = !matches!(servers(node).as_str(), "1" | "single");
    rate_expression(node, terms).filter(|_| has_several && !terms.depends_on_marking(rate))
}

/// An arc and the name of its transition.
fn arc(node: Node<'_, '_>, terms: &Terms) -> Result<(Name, ast::Arc)> {
    let (head, tail) = (required(node, "head")?, required(node, "tail")?);
    let kind = attribute(node, "type").map_or_else(|| required(node, "kind"), Ok)?;
    let (role, place, transition) = match kind.text.to_uppercase().as_str() {
        "INPUT" => (Role::Input, tail, head),
        "INHIBITOR" => (Role::Inhibitor, tail, head),
        "OUTPUT" => (Role::Output, head, tail),
        other => return Err(unsupported(kind.span, &format!("arcs of kind {other}"))),
    };
    Ok((transition, ast::Arc { role, place, multiplicity: terms.whole(node, "mult")? }))
}
