//! The project files of GreatSPN's editor.

mod measures;
mod terms;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use hashbrown::HashMap;
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::network::Value;
use mc_models::syntax::Source;
use mc_models::syntax::ast::{Expr, Name};
use roxmltree::Node;

use self::terms::Terms;
use super::gspn::ast::{self, Firing, Net, Place, Role, Servers, Transition};
use super::xml::{self, attribute, children, required, unsupported};
use super::{Model, Reading, gspn};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let budget = &reading.budget;
    let net = xml::with_root(source, "project", budget, |project| {
        let mut pages = children(project, "gspn");
        let missing = || Error::at(xml::place(project), "this project has no net, <gspn>");
        let page = pages.next().ok_or_else(missing)?;
        if pages.next().is_some() {
            let (file, name) = (source.name(), page.attribute("name").unwrap_or_default());
            budget.warn(format!("{file} holds several nets; the first, `{name}`, is read"));
        }
        let is_own = |sheet: &Node<'_, '_>| sheet.attribute("gspn-name") == page.attribute("name");
        convert(page, &Vec::from_iter(children(project, "measures").filter(is_own)), budget)
    })?;
    gspn::model(net, source, reading)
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
fn convert(page: Node<'_, '_>, sheets: &[Node<'_, '_>], budget: &Budget) -> Result<Net> {
    let nodes = |tag| grouped(page, "nodes", tag);
    let terms = Terms::new(nodes("place"), nodes("constant").chain(nodes("template")));
    let mut net = Net::default();
    for node in nodes("place") {
        budget.check()?;
        net.places.push(place(node, &terms)?);
    }
    for node in nodes("constant") {
        net.definitions.push(terms.parameter(node, Some(required(node, "value")?))?);
    }
    let assigned = assignments(sheets);
    for node in nodes("template") {
        let value = node.attribute("name").and_then(|name| assigned.get(name).cloned());
        net.definitions.push(terms.parameter(node, value.or(attribute(node, "last-binding")))?);
    }
    let mut transitions = HashMap::new();
    for node in nodes("transition") {
        budget.check()?;
        let transition = transition(node, &terms)?;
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
    for node in sheets.iter().flat_map(|&sheet| grouped(sheet, "formulas", "formula")) {
        measures::add(node, &terms, &mut net, budget);
    }
    Ok(net)
}

/// The single values that measure sheets give to templates; the first sheet's count.
fn assignments(sheets: &[Node<'_, '_>]) -> HashMap<String, Name> {
    let all = sheets.iter().rev().flat_map(|&sheet| grouped(sheet, "assignments", "assignment"));
    all.filter(|node| node.attribute("bind-model").is_none_or(|model| model == "SINGLE_VALUE"))
        .filter_map(|node| Some((attribute(node, "varname")?.text, attribute(node, "single-val")?)))
        .collect()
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
/// rate that depends on the marking as it is.
fn timed(node: Node<'_, '_>, terms: &Terms) -> Result<Firing> {
    let rate = terms.real(node, "delay")?.unwrap_or(Expr::literal(Value::Int(1), xml::place(node)));
    let stated =
        attribute(node, "nservers").is_some_and(|n| !n.text.eq_ignore_ascii_case("infinite"));
    let servers = if terms.depends_on_marking(&rate) {
        Servers::Single
    } else if stated {
        terms.whole(node, "nservers")?.map_or(Servers::Infinite, Servers::Several)
    } else {
        Servers::Infinite
    };
    Ok(Firing::Timed { rate, servers })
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
