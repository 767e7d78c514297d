//! Networks that show what a study of a tree's basic events asks about, and forget the rest.

use std::sync::Arc;

use hashbrown::HashMap;
use mc_models::chain::Needs;
use mc_models::error::Result;
use mc_models::network::{Expr, Network};
use mc_models::syntax::Source;
use mc_models::syntax::ast::Name;

use super::lower::{SUFFIX, lower};
use super::tree::{Element, Event, Kind, Tree};
use crate::Reading;

impl Tree {
    /// The same tree, in which a basic event fails only by itself. A victim of dependencies becomes an
    /// `or` of such an event, under its name, and of a victim that does not age. Elements are named by
    /// numbers, so that none can clash; the second result has the old id of each basic event.
    pub fn with_own_failures(&self) -> (Tree, Vec<Option<usize>>) {
        let mut tree = self.clone();
        let is_event = |id: &usize| matches!(self.elements[*id].kind, Kind::Event(_));
        let mut origins: Vec<_> =
            (0..self.elements.len()).map(|id| Some(id).filter(is_event)).collect();
        let mut forced = HashMap::new();
        for (id, dependency) in self.elements.iter().enumerate() {
            let Kind::Dependency(_) = dependency.kind else { continue };
            for (position, &victim) in dependency.inputs.iter().enumerate().skip(1) {
                let own = &self.elements[victim];
                if own.kind.never_fails_by_itself() {
                    continue;
                }
                let hit = *forced.entry(victim).or_insert_with(|| {
                    let (first, kind) = (tree.elements.len(), Kind::Event(Event::NEVER));
                    tree.elements.extend([own.clone(), Element { kind, ..own.clone() }]);
                    let gate = &mut tree.elements[victim];
                    (gate.kind, gate.inputs) = (Kind::Vote(1), vec![first, first + 1]);
                    origins[victim] = None;
                    origins.extend([Some(victim), None]);
                    first + 1
                });
                tree.elements[id].inputs[position] = hit;
            }
        }
        for (id, element) in tree.elements.iter_mut().enumerate() {
            element.name.text = id.to_string();
        }
        tree.sort().expect("the new events have no inputs");
        let origin = |it: &Element| origins[it.name.text.parse::<usize>().expect("a number")];
        let origins = tree.elements.iter().map(origin).collect();
        (tree, origins)
    }

    /// The same tree, with the top event that all of `elements` have failed.
    pub fn with_all_of(&self, elements: Vec<usize>) -> Tree {
        let mut tree = self.clone();
        let name = Name::new("all", self.elements[self.top].name.span);
        let kind = Kind::Vote(elements.len());
        tree.elements.push(Element { name, kind, inputs: elements, module: None });
        tree.top = self.elements.len();
        tree
    }

    /// The network, and in it the conditions that the top event and each of the `observed` elements
    /// have failed.
    pub fn network(
        &self,
        observed: &[usize],
        source: &Arc<Source>,
        reading: &Reading,
    ) -> Result<(Network, Expr, Vec<Expr>)> {
        let label = |&id: &usize| self.elements[id].name.text.clone() + SUFFIX;
        let labels: Vec<String> = observed.iter().map(label).collect();
        let needs = Needs { names: Some(labels.clone()), ..Needs::default() };
        let mut network = Network::new(source);
        lower(self, &Reading { needs, ..reading.clone() }, &mut network)?;
        let top = network.scope.labels["failed"].clone();
        let observed = labels.iter().map(|label| network.scope.labels[label].clone()).collect();
        Ok((network, top, observed))
    }
}
