//! PNML: the standard's place/transition nets, with the timing that PIPE, Storm and ProM add.

mod arcs;
mod colours;
mod labels;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::network::Network;
use mc_models::syntax::Source;
use mc_models::syntax::ast::{Expr, Kind, Name};
use roxmltree::Node;

use self::colours::Colours;
use self::labels::{Labels, label};
use super::convention::Convention;
use super::definitions::Definition;
use super::gspn::ast::{Net, Role};
use super::xml::{self, children, is, required};
use super::{Model, Reading, gspn};

/// What a place takes at most on its way to a variable.
const BYTES_PER_PLACE: f64 = 1000.0;

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let budget = &reading.budget;
    let net = xml::with_root(source, "pnml", budget, |root| {
        // ProM's nets may lie in a <module>.
        let holders = [root].into_iter().chain(children(root, "module"));
        let mut nets = holders.flat_map(|holder| children(holder, "net"));
        let net = nets.next().ok_or_else(|| Error::at(xml::place(root), "there is no <net>"))?;
        if nets.next().is_some() {
            budget.warn(format!("{} holds several nets; the first is read", source.name()));
        }
        if preselects(net) {
            budget.warn("timed transitions race, although the net asks for ProM's preselection");
        }
        let objects = objects(net);
        let (mut net, mut labels) = convert(&objects, Convention::Tool, budget)?;
        let read = |convention, reading: &Reading| {
            let (net, _) = convert(&objects, convention, budget)?;
            gspn::network(&net, Network::new(source), reading)
        };
        if labels.has_assumptions() && Convention::choose(reading, read)? == Convention::Own {
            budget.warn(format!(
                "{} is faulty or unbounded as PIPE reads it, so the weight of an arc counts as it \
                 stands, and `#(P, colour)` counts all tokens if the net has no such colour",
                source.name()
            ));
            (net, labels) = convert(&objects, Convention::Own, budget)?;
        }
        labels.report(source, budget);
        Ok(net)
    })?;
    gspn::model(net, Network::new(source), reading)
}

/// Whether ProM picks among timed transitions by their weights.
fn preselects(net: Node<'_, '_>) -> bool {
    let properties = children(net, "toolspecific").flat_map(|tool| children(tool, "property"));
    let policies = properties.filter(|it| it.attribute("key") == Some("executionPolicy"));
    policies.filter_map(xml::text).any(|policy| policy.text.to_lowercase().contains("preselection"))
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

fn convert(
    objects: &[Node<'_, '_>],
    convention: Convention,
    budget: &Budget,
) -> Result<(Net, Labels)> {
    let all = |tag| objects.iter().copied().filter(|&node| is(node, tag)).collect::<Vec<_>>();
    let (places, transitions) = (all("place"), all("transition"));
    let (place_names, transition_names) = (names(&places)?, names(&transitions)?);
    let ids = places.iter().map(|&node| Ok(required(node, "id")?.text));
    let ids: Vec<String> = ids.collect::<Result<_>>()?;
    let arcs = all("arc");
    let moving =
        arcs.iter().filter(|&&arc| !matches!(arcs::role(arc, Role::Input), Ok(Role::Inhibitor)));
    let markings = places.iter().filter_map(|&place| label(place, "initialMarking"));
    let weight = |&arc| label(arc, "inscription").unwrap_or(Name::new("1", xml::place(arc)));
    let colours = Colours::of(markings.chain(moving.map(weight)))?;
    let unfolded = (places.len() + arcs.len()) as f64 * colours.unfolded().count() as f64;
    budget.reserve("unfolding the colours", unfolded * BYTES_PER_PLACE)?;
    let named = ids.iter().cloned().zip(place_names.iter().map(|name| name.text.clone()));
    let mut labels = Labels::new(named, colours, convention);
    let (mut net, mut coloured) = (Net { zero_is_no_weight: true, ..Net::default() }, Vec::new());
    for (&node, name) in places.iter().zip(place_names) {
        budget.check()?;
        let mut parts = labels.place(node, name)?;
        coloured.extend(parts.drain(1..));
        net.places.append(&mut parts);
    }
    labels.know_capacities(&net.places);
    for node in all("definition") {
        net.definitions.push(labels.parameter(node)?);
    }
    for (&node, name) in transitions.iter().zip(transition_names) {
        budget.check()?;
        net.transitions.push(labels.transition(node, name)?);
    }
    let references = [all("referencePlace"), all("referenceTransition")].concat();
    let ends = ends(&places, &transitions, &references)?;
    for node in arcs {
        budget.check()?;
        add_arc(node, &ends, &labels, &mut net)?;
    }
    net.places.append(&mut coloured);
    add_aliases(ids, &mut net);
    Ok((net, labels))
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
    labels: &Labels,
    net: &mut Net,
) -> Result<()> {
    let end = |side| {
        let (id, known) = (required(node, side)?, ends.keys().map(String::as_str));
        let unknown = || Error::unknown(id.span, "place or transition", &id.text, known);
        ends.get(&id.text).copied().ok_or_else(unknown)
    };
    let (place, transition, plain) = match (end("source")?, end("target")?) {
        (End::Place(place), End::Transition(transition)) => (place, transition, Role::Input),
        (End::Transition(transition), End::Place(place)) => (place, transition, Role::Output),
        _ => return Err(Error::at(xml::place(node), "an arc must join a place and a transition")),
    };
    let (role, place) = (arcs::role(node, plain)?, &net.places[place].name.text);
    arcs::add(node, role, place, &mut net.transitions[transition], labels)
}
