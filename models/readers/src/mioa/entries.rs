//! The numbers in a state, one by one: what they are called, and which symbols they belong to.

use hashbrown::HashMap;
use mc_models::network::{self, Domain, Value};

use super::data::{Datum, Pool, Range, Symbol, Type};
use super::system::System;

/// One number in a state.
#[derive(Clone)]
pub struct Entry {
    /// Its name after its automaton's, and before that a shorter one if no other name is the same.
    pub names: Vec<String>,
    /// Neither an array nor a queue.
    pub ty: Type,
    /// The symbols among the parameter and the indices that lead to it.
    pub owners: Vec<Symbol>,
    /// Its value, if it is a `Real` that no effect assigns to.
    pub constant: Option<Value>,
}

impl System {
    /// `is_taken` says which short names mean something else.
    pub fn list_entries(&mut self, is_taken: impl Fn(&str) -> bool) {
        let (pool, mut entries) = (&self.compiler.pool, Vec::new());
        for copy in &self.copies {
            for (name, (_, ty)) in &self.compiler.families[copy.family].variables {
                let short = match &copy.parameter {
                    None => Some(name.clone()),
                    Some(symbol @ Datum::Symbol(_)) => {
                        Some(format!("{}.{name}", pool.show(symbol)))
                    }
                    Some(_) => None,
                };
                let names = short.into_iter().chain([format!("{}.{name}", copy.name)]).collect();
                let owners = copy.parameter.iter().filter_map(Datum::symbol).collect();
                Entry { names, ty: ty.clone(), owners, constant: None }.flatten(pool, &mut entries);
            }
        }
        let mut uses: HashMap<String, usize> = HashMap::new();
        entries
            .iter()
            .flat_map(|entry| &entry.names)
            .for_each(|name| *uses.entry_ref(name).or_default() += 1);
        for Entry { names, .. } in &mut entries {
            if names.len() > 1 && (uses[&names[0]] > 1 || is_taken(&names[0])) {
                names.remove(0);
            }
        }
        let mut is_written = vec![false; entries.len()];
        for rule in &self.rules {
            let first = self.copies[rule.copy].entries.start;
            rule.routine.writes.iter().for_each(|offset| is_written[first + offset] = true);
        }
        for (id, entry) in entries.iter_mut().enumerate() {
            // An unused place in a queue refers to no real.
            let is_known = entry.ty == Type::Real && (self.initial[id] as usize) < pool.reals.len();
            if is_known && !is_written[id] {
                entry.constant = Some(pool.real(self.initial[id]));
            }
        }
        self.entries = entries;
    }
}

impl Entry {
    fn flatten(self, pool: &Pool, entries: &mut Vec<Entry>) {
        let part = |suffix: &str, ty: &Type, owner: Option<Symbol>| Entry {
            names: self
                .names
                .iter()
                .map(|name| format!("{name}{suffix}").replace("][", ","))
                .collect(),
            ty: ty.clone(),
            owners: self.owners.iter().copied().chain(owner).collect(),
            constant: None,
        };
        let (range, item) = match &self.ty {
            Type::Array(range, item) => (range.clone(), item),
            Type::Queue(capacity, item) => {
                entries.push(part(
                    ".length",
                    &Type::Range(Range::Numbers(0, *capacity as i32)),
                    None,
                ));
                (Range::Numbers(1, *capacity as i32), item)
            }
            _ => return entries.push(self),
        };
        for index in range.values() {
            let (shown, owner) = (pool.show(&index), index.symbol());
            let suffix = if owner.is_some() { format!(".{shown}") } else { format!("[{shown}]") };
            part(&suffix, item, owner).flatten(pool, entries);
        }
    }

    /// The type of the network's variable.
    pub fn value_type(&self) -> network::Type {
        if self.ty == Type::Bool { network::Type::Bool } else { network::Type::Int }
    }

    /// The domain of the network's variable, unless its values are numbered as they are met.
    pub fn domain(&self, pool: &Pool) -> Option<Domain> {
        match &self.ty {
            Type::Bool => Some(Domain::Bool),
            Type::Range(Range::Numbers(low, high)) => Some(Domain::Range(*low, *high)),
            Type::Range(Range::Symbols(symbols)) => {
                let all = 0..=symbols.last().copied().unwrap_or(0);
                Some(Domain::Named(all.map(|symbol| pool.show(&Datum::Symbol(symbol))).collect()))
            }
            _ => None,
        }
    }
}
