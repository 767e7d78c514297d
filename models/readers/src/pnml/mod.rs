//! PNML: the standard's place/transition nets, with the timing that PIPE, Storm and ProM add.

mod labels;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::syntax::Source;
use mc_models::syntax::ast::{Expr, Kind, Name};
use roxmltree::Node;

use self::labels::{Labels, label};
use super::definitions::Definition;
use super::gspn::ast::{self, Net, Role};
use super::xml::{self, attribute, child, children, is, required};
use super::{Model, Reading, gspn};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let budget = &reading.budget;
    let net = xml::with_root(source, "pnml", budget, |root| {
        let net =
            child(root, "net").ok_or_else(|| Error::at(xml::place(root), "there is no <net>"))?;
        if children(root, "net").nth(1).is_some() {
            budget.warn(format!("{} holds several nets; the first is read", source.name()));
        }
        convert(&objects(net), budget)
    })?;
    gspn::model(net, source, reading)
}

/// The elements of a net and of its pages, in the order of the file.
fn objects<'a, 'i>(net: Node<'a, 'i>) -> Vec<Node<'a, 'i>> {
    let flatten = |node| if is(node, "page") { objects(node) } else { vec![node] };
    net.children().filter(Node::is_element).flat_map(flatten).collect()
}

/// What an id stands for, by its index in the net.
#[derive(Clone, Copy)]
enum End {
    Place(usize),
    Transition(usize),
}

fn convert(objects: &[Node<'_, '_>], budget: &Budget) -> Result<Net> {
    let all = |tag| objects.iter().copied().filter(|&node| is(node, tag)).collect::<Vec<_>>();
    let (places, transitions) = (all("place"), all("transition"));
    let (place_names, transition_names) = (names(&places)?, names(&transitions)?);
    let ids = places.iter().map(|&node| Ok(required(node, "id")?.text));
    let ids: Vec<String> = ids.collect::<Result<_>>()?;
    let mut labels =
        Labels::new(ids.iter().cloned().zip(place_names.iter().map(|n| n.text.clone())));
    let mut net = Net::default();
    for node in all("definition") {
        net.definitions.push(labels.parameter(node)?);
    }
    for (&node, name) in places.iter().zip(place_names) {
        budget.check()?;
        net.places.push(labels.place(node, name)?);
    }
    for (&node, name) in transitions.iter().zip(transition_names) {
        budget.check()?;
        net.transitions.push(labels.transition(node, name)?);
    }
    let references = [all("referencePlace"), all("referenceTransition")].concat();
    let ends = ends(&places, &transitions, &references)?;
    for node in all("arc") {
        budget.check()?;
        add_arc(node, &ends, &mut labels, &mut net)?;
    }
    add_aliases(ids, &mut net);
    labels.report(budget);
    Ok(net)
}

/// What the user calls `nodes`: their names, or their ids where those do not tell them apart.
fn names(nodes: &[Node<'_, '_>]) -> Result<Vec<Name>> {
    let mut uses = HashMap::<String, usize>::new();
    let mut pairs = Vec::new();
    for &node in nodes {
        let (id, name) = (required(node, "id")?, label(node, "name"));
        let name = name.filter(|name| name.text != id.text);
        for text in [Some(&id), name.as_ref()].into_iter().flatten() {
            *uses.entry(text.text.clone()).or_default() += 1;
        }
        pairs.push((id, name));
    }
    let preferred = pairs.iter().map(|(id, name)| &name.as_ref().unwrap_or(id).text);
    let distinct = preferred.collect::<HashSet<_>>().len() == pairs.len();
    let choose = |(id, name): (Name, Option<Name>)| {
        name.filter(|name| distinct || uses[&name.text] == 1).unwrap_or(id)
    };
    Ok(pairs.into_iter().map(choose).collect())
}

/// Lets formulas call a place by its id too, where that means nothing else.
fn add_aliases(ids: Vec<String>, net: &mut Net) {
    let parameters = net.definitions.iter().map(|definition| definition.parts().0);
    let names = net.places.iter().map(|place| &place.name).chain(parameters);
    let taken: HashSet<String> = names.map(|name| name.text.clone()).collect();
    for (id, place) in ids.into_iter().zip(&net.places).filter(|(id, _)| !taken.contains(id)) {
        let (text, span) = (place.name.text.clone(), place.name.span);
        let alias = Definition::Formula(Name { text: id, span }, Expr::new(Kind::Name(text), span));
        net.definitions.push(alias);
    }
}

fn ends(
    places: &[Node<'_, '_>],
    transitions: &[Node<'_, '_>],
    references: &[Node<'_, '_>],
) -> Result<HashMap<String, End>> {
    let mut referring = HashMap::<String, Vec<Node<'_, '_>>>::new();
    for &node in references {
        referring.entry(required(node, "ref")?.text).or_default().push(node);
    }
    let places = places.iter().enumerate().map(|(index, &node)| (node, End::Place(index)));
    let transitions = transitions.iter().enumerate().map(|(i, &node)| (node, End::Transition(i)));
    let (mut pending, mut ends) = (Vec::from_iter(places.chain(transitions)), HashMap::new());
    while let Some((node, end)) = pending.pop() {
        let id = required(node, "id")?;
        pending.extend(referring.remove(&id.text).into_iter().flatten().map(|node| (node, end)));
        if ends.insert(id.text.clone(), end).is_some() {
            return Err(Error::at(id.span, format!("the id `{}` is used twice", id.text)));
        }
    }
    Ok(ends)
}

fn add_arc(
    node: Node<'_, '_>,
    ends: &HashMap<String, End>,
    labels: &mut Labels,
    net: &mut Net,
) -> Result<()> {
    let end = |side| {
        let (id, known) = (required(node, side)?, ends.keys().map(String::as_str));
        let unknown = || Error::unknown(id.span, "place or transition", &id.text, known);
        ends.get(&id.text).copied().ok_or_else(unknown)
    };
    let span = xml::place(node);
    let (place, transition, plain) = match (end("source")?, end("target")?) {
        (End::Place(place), End::Transition(transition)) => (place, transition, Role::Input),
        (End::Transition(transition), End::Place(place)) => (place, transition, Role::Output),
        _ => return Err(Error::at(span, "an arc must join a place and a transition")),
    };
    let kind =
        label(node, "type").or_else(|| label(node, "arctype")).or_else(|| attribute(node, "type"));
    let role = match kind.map(|kind| kind.text.to_lowercase()).as_deref() {
        None | Some("normal" | "regular") => plain,
        Some("inhibitor" | "inhibition") => Role::Inhibitor,
        Some("read" | "test") => Role::Test,
        Some("reset") => Role::Reset,
        Some(other) => return Err(Error::at(span, format!("mc knows no arcs of type `{other}`"))),
    };
    let place = Name { text: net.places[place].name.text.clone(), span };
    let multiplicity = labels.multiplicity(node)?;
    net.transitions[transition].arcs.push(ast::Arc { role, place, multiplicity });
    Ok(())
}
