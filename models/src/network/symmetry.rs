//! Symmetry reduction (Ip & Dill's scalarsets): states that differ only by a renaming of
//! interchangeable symbols are bisimilar, so one of them stands for all.
//!
//! A symbol is described by where it is first held and by its own variables. Sorting by that is
//! canonical, because symbols with one description can be swapped without changing the state.

use std::cmp::Ordering;

/// The renamings that map a network onto itself.
#[derive(Clone, Debug, Default)]
pub struct Symmetry {
    /// Each class may be permuted in any way.
    pub classes: Vec<Interchangeable>,
    /// The variables that may hold one of their symbols. None belongs to such a symbol.
    pub holders: Vec<usize>,
}

/// Symbols that the network treats alike.
#[derive(Clone, Debug, Default)]
pub struct Interchangeable {
    /// The symbols, which are positive, in ascending order.
    pub symbols: Vec<i32>,
    /// Their names, for messages.
    pub names: Vec<String>,
    /// For each symbol, the variables that belong to it, in a corresponding order.
    pub variables: Vec<Vec<usize>>,
}

/// One thread's means to find the orbits of states.
pub struct Orbits<'a> {
    symmetry: &'a Symmetry,
    /// By symbol, the first variable that holds it.
    first_held: Vec<usize>,
    /// By symbol, the one that takes its place.
    renamed: Vec<i32>,
    order: Vec<usize>,
    values: Vec<i32>,
}

impl Symmetry {
    /// The means to work on states, unless no symbols are interchangeable.
    pub fn orbits(&self) -> Option<Orbits<'_>> {
        let last = *self.classes.iter().flat_map(|class| &class.symbols).max()?;
        Some(Orbits {
            symmetry: self,
            first_held: vec![usize::MAX; last as usize + 1],
            renamed: (0..=last).collect(),
            order: Vec::new(),
            values: Vec::new(),
        })
    }
}

impl Orbits<'_> {
    /// Replaces `state` by the one that stands for its orbit, and tells whether that is another.
    pub fn canonicalise(&mut self, state: &mut [i32]) -> bool {
        self.find_holders(state);
        let (mut order, mut changed) = (std::mem::take(&mut self.order), false);
        for class in &self.symmetry.classes {
            order.clear();
            order.extend(0..class.symbols.len());
            order.sort_by(|&a, &b| self.compare(class, a, b, state));
            for (&member, &symbol) in order.iter().zip(&class.symbols) {
                self.renamed[class.symbols[member] as usize] = symbol;
            }
            if order.is_sorted() {
                continue;
            }
            changed = true;
            self.values.clear();
            let sorted = order.iter().flat_map(|&member| &class.variables[member]);
            self.values.extend(sorted.map(|&variable| state[variable]));
            for (&variable, &value) in class.variables.iter().flatten().zip(&self.values) {
                state[variable] = value;
            }
        }
        for &holder in &self.symmetry.holders {
            if let Some(&symbol) = self.renamed.get(state[holder] as usize) {
                state[holder] = symbol;
            }
        }
        self.order = order;
        changed
    }

    /// The size of the orbit of a canonical `state`, unless it is too large to count.
    pub fn size(&mut self, state: &[i32]) -> Option<u128> {
        self.find_holders(state);
        let mut size = 1u128;
        for class in &self.symmetry.classes {
            // The multinomial coefficient, which is whole after every factor.
            let mut alike = 1;
            for member in 1..class.symbols.len() {
                let same = self.compare(class, member - 1, member, state).is_eq();
                alike = if same { alike + 1 } else { 1 };
                size = size.checked_mul(member as u128 + 1)? / alike;
            }
        }
        Some(size)
    }

    fn find_holders(&mut self, state: &[i32]) {
        self.first_held.fill(usize::MAX);
        for &holder in self.symmetry.holders.iter().rev() {
            if let Some(first) = self.first_held.get_mut(state[holder] as usize) {
                *first = holder;
            }
        }
    }

    fn compare(&self, class: &Interchangeable, a: usize, b: usize, state: &[i32]) -> Ordering {
        let held = |member: usize| self.first_held[class.symbols[member] as usize];
        let own = |member: usize| class.variables[member].iter().map(|&variable| state[variable]);
        held(a).cmp(&held(b)).then_with(|| own(a).cmp(own(b)))
    }
}
