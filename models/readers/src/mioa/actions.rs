//! Indexed actions: what a signature declares, and what a rule, `hide` or a reward selects.

use indexmap::IndexMap;
use mc_models::error::{Cause, Error, Result};
use mc_models::syntax::ast::{Expr, Kind, Name};

use super::ast::{Part, Selector, Set};
use super::code::Members;
use super::compile::Compiler;
use super::data::Datum;

/// The most actions that the signatures may declare, and the most rules for them.
pub const MAX_ACTIONS: usize = 1_000_000;

/// An action with the values of its indices.
#[derive(Clone, PartialEq)]
pub struct Action {
    pub name: String,
    pub indices: Vec<Datum>,
}

/// The actions by their full names, in which `failed(3)` is `failed_3`.
pub type Actions = IndexMap<String, Action>;

/// An index of a selector.
pub struct Index {
    /// The name that it binds.
    pub bound: Option<String>,
    /// The values that it admits; none for all.
    members: Option<Vec<Members>>,
}

/// The values that each index admits in one copy of an automaton.
pub struct Admitted(Vec<Option<Vec<Datum>>>);

impl Admitted {
    pub fn has(&self, indices: &[Datum]) -> bool {
        let admits =
            |(set, index): (&Option<Vec<_>>, _)| set.as_ref().is_none_or(|set| set.contains(index));
        self.0.len() == indices.len() && self.0.iter().zip(indices).all(admits)
    }
}

impl Compiler {
    pub fn indices(&mut self, selector: &Selector) -> Result<Vec<Index>> {
        selector.indices.iter().map(|(head, tail)| self.index(head, tail.as_ref())).collect()
    }

    fn index(&mut self, head: &Set, tail: Option<&Set>) -> Result<Index> {
        fn name(set: &Set) -> Option<&String> {
            if let Kind::Name(name) = &set.single()?.kind { Some(name) } else { None }
        }
        let fresh = name(head).filter(|name| self.is_fresh(name)).cloned();
        let is_int = |tail: &Set| name(tail).is_some_and(|name| name.eq_ignore_ascii_case("int"));
        let (bound, set) = match (tail, head.single()) {
            (tail, _) if fresh.is_some() && tail.is_none_or(is_int) => (fresh, None),
            (None, _) => (None, Some(head.clone())),
            (Some(tail), Some(count)) if is_int(tail) => {
                let one = Expr::new(Kind::Literal(mc_models::network::Value::Int(1)), head.span);
                (
                    None,
                    Some(Set { parts: vec![Part::Between(one, count.clone())], span: head.span }),
                )
            }
            (Some(tail), _) if name(head).is_some() => (name(head).cloned(), Some(tail.clone())),
            _ => return Err(Error::at(head.span, "expected `name: values` or `count: Int`")),
        };
        let members = set.map(|set| self.members(&set, false)).transpose()?;
        Ok(Index { bound, members: members.map(|(members, _)| members) })
    }

    pub fn admitted(&mut self, indices: &[Index], parameter: &[Datum]) -> Result<Admitted> {
        let values = |index: &Index| {
            index
                .members
                .as_ref()
                .map(|members| self.machine(parameter).members(members, &[]))
                .transpose()
        };
        indices.iter().map(values).collect::<Result<_>>().map(Admitted)
    }

    /// The full names and the indices of the actions that an entry of a signature declares.
    pub fn declared(
        &mut self,
        selector: &Selector,
        admitted: Admitted,
        known: &mut Actions,
    ) -> Result<Actions> {
        let Name { text, span } = &selector.name;
        let mut all = vec![(text.clone(), Action { name: text.clone(), indices: Vec::new() })];
        for (values, (written, _)) in admitted.0.into_iter().zip(&selector.indices) {
            let values = values.ok_or_else(|| {
                Error::at(written.span, "this is no constant or type")
                    .help("write a range: `failed(1..N)`")
            })?;
            if let Some(value) =
                values.iter().find(|value| value.whole().is_none() && value.symbol().is_none())
            {
                let message = format!(
                    "an index must be a whole number or a symbol, not {}",
                    self.pool.show(value)
                );
                return Err(Error::at(written.span, message));
            }
            admit_actions(known.len() + all.len() * values.len())
                .map_err(|error| error.or_at(*span))?;
            let longer = |(full, action): &(String, Action), value: &Datum| {
                let value = value.whole().map_or(value.clone(), Datum::int);
                let full = format!("{full}_{}", self.pool.show(&value));
                (
                    full,
                    Action {
                        name: text.clone(),
                        indices: [&action.indices[..], &[value]].concat(),
                    },
                )
            };
            all = all
                .iter()
                .flat_map(|shorter| values.iter().map(|value| longer(shorter, value)))
                .collect();
        }
        for (full, action) in &all {
            let first = known.entry(full.clone()).or_insert_with(|| action.clone());
            // `failed_a` and `failed(a)` are one action, so the first singles `a` out.
            if first != action {
                self.pinned
                    .extend(first.indices.iter().chain(&action.indices).filter_map(Datum::symbol));
            }
        }
        Ok(all.into_iter().collect())
    }

    /// The full names of the `known` actions that `selector` means. Without indices it means all.
    pub fn selected<'k>(
        &mut self,
        selector: &Selector,
        known: &'k Actions,
    ) -> Result<Vec<&'k str>> {
        let indices = self.indices(selector)?;
        let (admitted, Name { text, span }) = (self.admitted(&indices, &[])?, &selector.name);
        let mut found = Vec::new();
        for (full, action) in known {
            if action.name == *text && (indices.is_empty() || admitted.has(&action.indices)) {
                found.push(full.as_str());
            } else if full == text && indices.is_empty() {
                self.pinned.extend(action.indices.iter().filter_map(Datum::symbol));
                found.push(full);
            }
        }
        if found.is_empty() {
            return Err(Error::unknown(
                *span,
                "action",
                text,
                known.values().map(|it| &*it.name).filter(|it| it != text),
            ));
        }
        Ok(found)
    }
}

pub fn admit_actions(count: usize) -> Result<()> {
    let message = || format!("there are more than {MAX_ACTIONS} actions or transitions, the limit");
    if count <= MAX_ACTIONS { Ok(()) } else { Err(Error::new(Cause::Size, message())) }
}
