//! A dynamic fault tree, and the static one that has its cut sets.

use std::sync::Arc;

use mc_models::error::Result;
use mc_models::network::{Expr, Network};
use mc_models::syntax::Source;
use mc_readers::Reading;
use mc_readers::dft::read_tree;
use mc_readers::dft::tree::{Element, Kind, Tree};

use super::TreeElement;
use super::system::{Outline, System};
use crate::check::importance::Gate;

pub(super) struct FaultTree {
    /// With its own failure as an element for each basic event.
    tree: Tree,
    /// Those elements.
    events: Vec<usize>,
    source: Arc<Source>,
    reading: Reading,
}

impl FaultTree {
    pub fn read(source: &Arc<Source>, reading: Reading) -> Result<(Self, Outline)> {
        let written = read_tree(source, &reading, &mut Network::new(source))?;
        let (tree, origins) = written.with_own_failures();
        let is_event =
            |&id: &usize| origins[id].is_some() && !tree.elements[id].kind.never_fails_by_itself();
        let mut events: Vec<usize> = (0..origins.len()).filter(is_event).collect();
        events.sort_by_key(|&id| tree.elements[id].name.span.start);
        let origins: Vec<usize> = events.iter().filter_map(|&id| origins[id]).collect();
        let (gates, is_doubtful) = static_gates(&tree, &events);
        let names = origins.iter().map(|&id| written.elements[id].name.text.clone()).collect();
        let drawn = drawn(&written);
        let outline = Outline { events: names, gates, top: tree.top, is_doubtful, tree: drawn };
        Ok((Self { tree, events, source: Arc::clone(source), reading }, outline))
    }

    fn elements(&self, events: &[usize]) -> Vec<usize> {
        events.iter().map(|&event| self.events[event]).collect()
    }
}

impl System for FaultTree {
    fn observing(&self, events: &[usize]) -> Result<(Network, Expr, Vec<Expr>)> {
        self.tree.network(&self.elements(events), &self.source, &self.reading)
    }

    fn with_all_of(&self, events: &[usize]) -> Result<(Network, Expr)> {
        let tree = self.tree.with_all_of(self.elements(events));
        let (network, all, _) = tree.network(&[], &self.source, &self.reading)?;
        Ok((network, all))
    }
}

/// For each element a gate that has failed whenever it has, then some more that those need. The second
/// result says which are doubtful.
fn static_gates(tree: &Tree, events: &[usize]) -> (Vec<Gate>, Vec<bool>) {
    let count = tree.elements.len();
    let (mut causes, mut claimants) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    let mut is_doubtful =
        tree.below(|id| matches!(tree.elements[id].kind, Kind::Sequence | Kind::Mutex));
    for (id, Element { kind, inputs, .. }) in tree.elements.iter().enumerate() {
        match *kind {
            Kind::Dependency(probability) if probability > 0.0 => {
                for &victim in &inputs[1..] {
                    causes[victim].push(inputs[0]);
                    is_doubtful[victim] |= probability < 1.0;
                }
            }
            Kind::Spare => inputs.iter().for_each(|&input| claimants[input].push(id)),
            Kind::Pand { .. } | Kind::Por { .. } => is_doubtful[id] = true,
            _ => {}
        }
    }
    let mut gates: Vec<Gate> = causes.into_iter().map(|all| Gate::AtLeast(1, all)).collect();
    events.iter().enumerate().for_each(|(event, &id)| gates[id] = Gate::Event(event));
    for (id, Element { kind, inputs, .. }) in tree.elements.iter().enumerate() {
        let is_shared = inputs.iter().any(|&input| claimants[input].len() > 1);
        gates[id] = match *kind {
            Kind::Vote(needed) => Gate::AtLeast(needed, inputs.clone()),
            Kind::Spare if is_shared => {
                is_doubtful[id] = true;
                shared_spares(tree, id, &claimants, &mut gates)
            }
            Kind::Pand { .. } | Kind::Spare => Gate::AtLeast(inputs.len(), inputs.clone()),
            Kind::Por { .. } => Gate::AtLeast(1, vec![inputs[0]]),
            _ => continue,
        };
    }
    is_doubtful.resize(gates.len(), false);
    (gates, is_doubtful)
}

/// When a spare gate fails, its primary has failed, and each spare has failed or serves another gate.
/// That one uses only one, and none but its primary until that has failed.
fn shared_spares(tree: &Tree, id: usize, claimants: &[Vec<usize>], gates: &mut Vec<Gate>) -> Gate {
    let (&primary, spares) = tree.elements[id].inputs.split_first().expect("a gate has an input");
    let mut add = |needed, inputs| {
        gates.push(Gate::AtLeast(needed, inputs));
        gates.len() - 1
    };
    let always = add(0, Vec::new());
    let rivals = |spare: usize| claimants[spare].iter().copied().filter(|&rival| rival != id);
    let claims = |rival: usize| match tree.elements[rival].inputs[0] {
        own if spares.contains(&own) => always,
        own => own,
    };
    let mut all_rivals: Vec<usize> = spares.iter().flat_map(|&spare| rivals(spare)).collect();
    all_rivals.sort_unstable();
    all_rivals.dedup();
    let losses = spares.iter().copied().chain(all_rivals.into_iter().map(claims)).collect();
    let mut all = vec![primary, add(spares.len(), losses)];
    for &spare in spares {
        all.push(add(1, rivals(spare).map(claims).chain([spare]).collect()));
    }
    Gate::AtLeast(all.len(), all)
}

/// The elements with the top event first.
fn drawn(tree: &Tree) -> Vec<TreeElement> {
    let swapped = |id: usize| match id {
        0 => tree.top,
        _ if id == tree.top => 0,
        _ => id,
    };
    let element = |id: usize| {
        let Element { name, kind, inputs, .. } = &tree.elements[swapped(id)];
        let ties = |inclusive| if inclusive { "" } else { "-excl" };
        let kind = match *kind {
            Kind::Event(_) => "event".into(),
            Kind::Vote(needed) => TreeElement::vote(needed, inputs.len()),
            Kind::Pand { inclusive } => format!("pand{}", ties(inclusive)),
            Kind::Por { inclusive } => format!("por{}", ties(inclusive)),
            Kind::Spare => "spare".into(),
            Kind::Dependency(1.0) => "fdep".into(),
            Kind::Dependency(probability) => format!("pdep={probability}"),
            Kind::Sequence => "seq".into(),
            Kind::Mutex => "mutex".into(),
        };
        let inputs = inputs.iter().map(|&input| swapped(input)).collect();
        TreeElement { name: name.text.clone(), kind, inputs }
    };
    (0..tree.elements.len()).map(element).collect()
}
