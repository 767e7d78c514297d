//! Finds the symbols that are interchangeable.
//!
//! Code can only compare symbols for equality, store them and index by them. So two symbols are
//! treated alike if they stand in the same lists and nothing singles either out: neither the model,
//! by naming it or by looping over it, nor a formula.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use indexmap::IndexMap;
use mc_models::chain::Needs;
use mc_models::network::{Interchangeable, Symmetry};

use super::data::{Datum, Symbol};
use super::observe::Observers;
use super::system::System;

impl System {
    pub fn symmetry(&self, observers: &Observers, needs: &Needs) -> Symmetry {
        let Some(names) = needs.names.as_ref().filter(|_| !needs.every_state) else {
            return Symmetry::default();
        };
        let mut pinned = self.compiler.pinned.clone();
        names.iter().for_each(|name| self.pin_mentioned(name, observers, &mut pinned));
        // Sorting finds a canonical state only if no entry involves two symbols that may move.
        let movable = BTreeSet::from_iter(self.classes(&pinned).concat());
        let holds = |symbols: Vec<Symbol>| symbols.iter().any(|symbol| movable.contains(symbol));
        for entry in &self.entries {
            let mut owners: Vec<_> =
                entry.owners.iter().filter(|it| movable.contains(it)).collect();
            if !holds(entry.ty.symbols()) {
                owners.pop();
            }
            pinned.extend(owners);
        }

        let mut owned: HashMap<Symbol, Vec<usize>> = HashMap::new();
        for (index, entry) in self.entries.iter().enumerate() {
            entry.owners.iter().for_each(|&owner| owned.entry(owner).or_default().push(index));
        }
        let class = |symbols: Vec<Symbol>| {
            let names =
                symbols.iter().map(|&it| self.compiler.pool.show(&Datum::Symbol(it))).collect();
            let variables = symbols.iter().map(|it| owned.remove(it).unwrap_or_default()).collect();
            Interchangeable { symbols, names, variables }
        };
        let classes = self.classes(&pinned).into_iter().map(class).collect();
        let holders =
            (0..self.entries.len()).filter(|&it| holds(self.entries[it].ty.symbols())).collect();
        Symmetry { classes, holders }
    }

    fn pin_mentioned(&self, name: &str, observers: &Observers, pinned: &mut BTreeSet<Symbol>) {
        pinned.extend(observers.labels.get(name).iter().flat_map(|label| &label.pinned));
        pinned.extend(
            self.actions.get(name).iter().flat_map(|it| &it.indices).filter_map(Datum::symbol),
        );
        for entry in self.entries.iter().filter(|entry| entry.names.iter().any(|it| it == name)) {
            pinned.extend(entry.owners.iter().copied().chain(entry.ty.symbols()));
        }
    }

    /// The symbols that are not `pinned`, grouped by the lists that they stand in.
    fn classes(&self, pinned: &BTreeSet<Symbol>) -> Vec<Vec<Symbol>> {
        let mut lists = vec![Vec::new(); self.compiler.pool.symbols.len()];
        for (index, symbols) in self.compiler.enumerations.iter().enumerate() {
            symbols.iter().for_each(|&symbol| lists[symbol as usize - 1].push(index));
        }
        let mut classes: IndexMap<Vec<usize>, Vec<Symbol>> = IndexMap::new();
        for (symbol, own) in (1..).zip(lists).filter(|(symbol, _)| !pinned.contains(symbol)) {
            classes.entry(own).or_default().push(symbol);
        }
        classes.into_values().filter(|class| class.len() > 1).collect()
    }
}
