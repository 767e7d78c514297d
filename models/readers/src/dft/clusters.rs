//! The parts of a tree within which the order of failures matters. They are independent of each other,
//! and of the events that only static gates see.

use hashbrown::HashSet;
use indexmap::IndexMap;
use mc_models::graph::DisjointSets;
use mc_models::syntax::ast::Name;

use super::tree::{Element, Event, Kind, Tree};

/// A tree with its clusters.
pub(super) struct Split {
    pub tree: Tree,
    /// The members of each cluster, in ascending order.
    pub clusters: Vec<Vec<usize>>,
    /// Whether each element is observed or is an input of the static gates that are.
    pub shown: Vec<bool>,
}

/// Splits a tree of which the top event and the elements with these names are `observed`.
pub(super) fn split(tree: &Tree, observed: &HashSet<&str>) -> Split {
    let mut tree = tree.clone();
    dependencies_to_gates(&mut tree);
    let owners = owners(&tree);
    group_inputs(&mut tree, &owners);
    let owners = self::owners(&tree);
    let is_observed =
        |(id, it): (usize, &Element)| id == tree.top || observed.contains(&*it.name.text);
    let mut shown: Vec<bool> = tree.elements.iter().enumerate().map(is_observed).collect();
    for (id, element) in tree.elements.iter().enumerate().rev() {
        if shown[id] && owners[id].is_none() {
            element.inputs.iter().for_each(|&input| shown[input] = true);
        }
    }
    let mut clusters: IndexMap<usize, Vec<usize>> = IndexMap::new();
    for (id, owner) in owners.iter().enumerate() {
        owner.map(|owner| clusters.entry(owner).or_default().push(id));
    }
    clusters.retain(|_, members| members.iter().any(|&id| shown[id]));
    Split { tree, clusters: clusters.into_values().collect(), shown }
}

/// Where only static gates see a victim, nothing can tell that it fails after its trigger. So it
/// becomes an `or` of its own failure and the trigger, which ties no cluster together.
fn dependencies_to_gates(tree: &mut Tree) {
    let kind = |id: usize| tree.elements[id].kind;
    let in_order =
        tree.below(|id| kind(id).is_dynamic() && !matches!(kind(id), Kind::Dependency(_)));
    let mut changed = tree.clone();
    let mut own_events = IndexMap::new();
    for (id, dependency) in tree.elements.iter().enumerate() {
        if dependency.kind != Kind::Dependency(1.0) {
            continue;
        }
        let trigger = dependency.inputs[0];
        for &victim in dependency.inputs[1..].iter().filter(|&&victim| !in_order[victim]) {
            if depends_on(&changed, trigger, victim) {
                continue;
            }
            own_events.entry(victim).or_insert_with(|| {
                let mut own = tree.elements[victim].clone();
                own.name.text.push_str("(own)");
                changed.elements.push(own);
                let own = changed.elements.len() - 1;
                let gate = &mut changed.elements[victim];
                (gate.kind, gate.inputs) = (Kind::Vote(1), vec![own]);
                own
            });
            changed.elements[victim].inputs.push(trigger);
            changed.elements[id].inputs.retain(|&input| input != victim);
        }
    }
    for element in changed.elements.iter_mut().filter(|it| matches!(it.kind, Kind::Dependency(_))) {
        for victim in &mut element.inputs[1..] {
            *victim = own_events.get(victim).copied().unwrap_or(*victim);
        }
        if element.inputs.len() == 1 {
            (element.kind, element.inputs) = (Kind::Event(Event::NEVER), Vec::new());
        }
    }
    changed.sort().expect("no trigger depends on its victim");
    *tree = changed;
}

fn depends_on(tree: &Tree, element: usize, input: usize) -> bool {
    let (mut seen, mut stack) = (HashSet::new(), vec![element]);
    while let Some(id) = stack.pop() {
        if id == input {
            return true;
        }
        stack.extend(tree.elements[id].inputs.iter().filter(|&&next| seen.insert(next)));
    }
    false
}

/// The cluster of each element, known by one member. A static gate over one cluster belongs to it.
fn owners(tree: &Tree) -> Vec<Option<usize>> {
    let is_tied = |it: &Element| it.kind.is_dynamic() || it.module.is_some();
    let tied = tree.below(|id| is_tied(&tree.elements[id]));
    let mut groups = DisjointSets::new(tied.len());
    for (id, element) in tree.elements.iter().enumerate().filter(|&(id, _)| tied[id]) {
        element.inputs.iter().chain(&element.module).for_each(|&other| groups.join(id, other));
    }
    let mut owners: Vec<Option<usize>> = Vec::new();
    for (id, element) in tree.elements.iter().enumerate() {
        let first = element.inputs.first().and_then(|&input| owners[input]);
        let common = first.filter(|_| element.inputs.iter().all(|&input| owners[input] == first));
        owners.push(if tied[id] { Some(groups.of(id)) } else { common });
    }
    owners
}

/// Puts the inputs of a static `and` or `or` that lie in one cluster under a gate of their own. The
/// cluster then shows one element, and may forget more.
fn group_inputs(tree: &mut Tree, owners: &[Option<usize>]) {
    for id in (0..owners.len()).filter(|&id| owners[id].is_none()) {
        let Element { name, kind, inputs, .. } = tree.elements[id].clone();
        let is_or = kind == Kind::Vote(1);
        if !is_or && kind != Kind::Vote(inputs.len()) {
            continue;
        }
        let gate = |inputs: &[usize]| Kind::Vote(if is_or { 1 } else { inputs.len() });
        let mut groups: IndexMap<Result<usize, usize>, Vec<usize>> = IndexMap::new();
        for input in inputs {
            groups.entry(owners[input].ok_or(input)).or_default().push(input);
        }
        let mut grouped = Vec::new();
        for (owner, inputs) in groups {
            if owner.is_err() || inputs.len() == 1 {
                grouped.push(inputs[0]);
                continue;
            }
            let name = Name::new(format!("{}({})", name.text, grouped.len() + 1), name.span);
            grouped.push(tree.elements.len());
            tree.elements.push(Element { name, kind: gate(&inputs), inputs, module: None });
        }
        (tree.elements[id].kind, tree.elements[id].inputs) = (gate(&grouped), grouped);
    }
    tree.sort().expect("grouping makes no cycle");
}
