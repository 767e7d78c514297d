//! The numbers in a state, one by one: what they are called, and which symbols they belong to.

use hashbrown::HashMap;
use mc_models::network::{BinaryOp, Domain, Expr, VarId};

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
}

impl System<'_> {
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
                Entry { names, ty: ty.clone(), owners }.flatten(pool, &mut entries);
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

    pub fn bounds(&self) -> (i32, i32) {
        match &self.ty {
            Type::Bool => (0, 1),
            Type::Range(Range::Numbers(low, high)) => (*low, *high),
            Type::Range(Range::Symbols(symbols)) => (0, symbols.last().copied().unwrap_or(0)),
            _ => (0, i32::MAX),
        }
    }

    /// The number of names that [`Entry::domain`] lists.
    pub fn listed(&self, pool: &Pool) -> usize {
        match &self.ty {
            Type::Real => pool.reals.len(),
            Type::Term(_) => pool.terms.len(),
            Type::Range(Range::Symbols(_)) => self.bounds().1 as usize + 1,
            _ => 0,
        }
    }

    pub fn domain(&self, pool: &Pool) -> Domain {
        let shown = |number: usize| match (&self.ty, number) {
            (Type::Range(_), 0) => "-".to_owned(),
            _ => pool.show(&pool.load(&self.ty, &[number as i32])),
        };
        match &self.ty {
            Type::Bool => Domain::Bool,
            Type::Range(Range::Numbers(low, high)) => Domain::Range(*low, *high),
            _ => Domain::Named((0..self.listed(pool)).map(shown).collect()),
        }
    }

    /// What formulas read in the entry. They cannot look into a term.
    pub fn meaning(&self, id: VarId, domain: &Domain, pool: &Pool) -> Option<Expr> {
        let number = Expr::variable(id, domain.ty());
        match self.ty {
            Type::Term(_) => None,
            Type::Real => Some(real(&number, 0..pool.reals.len(), pool)),
            _ => Some(number),
        }
    }
}

/// The real that `number` refers to, by bisection.
fn real(number: &Expr, ids: std::ops::Range<usize>, pool: &Pool) -> Expr {
    if ids.len() <= 1 {
        return Expr::real(
            pool.reals.get_index(ids.start).map_or(0.0, |&bits| f64::from_bits(bits)),
        );
    }
    let middle = ids.start + ids.len() / 2;
    let below = Expr::binary(BinaryOp::Less, number.clone(), Expr::int(middle as i64));
    Expr::if_else(below, real(number, ids.start..middle, pool), real(number, middle..ids.end, pool))
}
