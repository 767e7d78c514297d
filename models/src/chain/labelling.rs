//! What states are called and what holds in them: the meaning of a formula's atoms.

use std::borrow::Cow;
use std::cell::RefCell;

use indexmap::{IndexMap, IndexSet};

use super::{Initial, Mrm, StateId, StateSet, Valuations};
use crate::error::{Error, Result};
use crate::network::compiled::{self, Field, Layout};
use crate::network::{
    Expr, Fault, Resolver, Scope, Type, VarId, Variable, describe, describe_fully,
};
use crate::syntax::{Span, ast};

/// The names, labels and variables of a chain's states.
#[derive(Clone, Debug, Default)]
pub struct Labelling {
    /// What the states are called.
    pub names: StateNames,
    /// Labels that are given state by state.
    pub sets: IndexMap<String, Label>,
    /// The state variables, if there are any.
    pub valuations: Option<Valuations>,
    /// Constants, and the formulas and labels over the variables.
    pub scope: Scope,
}

/// The states that have a label. Rare labels are lists, so that one for each state takes linear memory.
#[derive(Clone, Debug)]
pub struct Label(Members);

#[derive(Clone, Debug)]
enum Members {
    Set(StateSet),
    /// The number of all states, and the ascending members.
    List(usize, Vec<StateId>),
}

impl Label {
    /// The number of states that have the label.
    pub fn count(&self) -> usize {
        match &self.0 {
            Members::Set(set) => set.count(),
            Members::List(_, members) => members.len(),
        }
    }

    /// The states in ascending order.
    pub fn ids(&self) -> Vec<StateId> {
        match &self.0 {
            Members::Set(set) => set.ids(),
            Members::List(_, members) => members.clone(),
        }
    }

    /// The states as a set.
    pub fn set(&self) -> StateSet {
        match &self.0 {
            Members::Set(set) => set.clone(),
            Members::List(states, members) => StateSet::of(*states, members.iter().copied()),
        }
    }
}

/// What the states of a chain are called.
#[derive(Clone, Debug, Default)]
pub enum StateNames {
    /// By their variables' values, or by their id if there are no variables.
    #[default]
    Values,
    /// By their id plus this number.
    NumberedFrom(u32),
    /// By these names, each of which is also a label.
    Listed(IndexSet<String>),
}

impl Labelling {
    /// Gives the label `name` to the `members` among this many `states`.
    pub fn add_label(&mut self, name: String, states: usize, mut members: Vec<StateId>) {
        let held = if members.len() * StateId::BITS as usize >= states {
            Members::Set(StateSet::of(states, members))
        } else {
            members.sort_unstable();
            members.dedup();
            Members::List(states, members)
        };
        self.sets.insert(name, Label(held));
    }

    /// The name of `state` for people. It may leave out what is as at the start.
    pub fn name(&self, state: usize) -> String {
        self.name_by(describe, state)
    }

    /// The name of `state` for programs.
    pub fn full_name(&self, state: usize) -> String {
        self.name_by(describe_fully, state)
    }

    fn name_by(&self, describe: fn(&[Variable], &[i32]) -> String, state: usize) -> String {
        match (&self.names, &self.valuations) {
            (StateNames::Listed(names), _) => names[state].clone(),
            (StateNames::NumberedFrom(first), _) => (state + *first as usize).to_string(),
            (StateNames::Values, None) => state.to_string(),
            (StateNames::Values, Some(valuations)) => {
                let mut values = vec![0; valuations.variables.len()];
                valuations.read(state, &mut values);
                describe(&valuations.variables, &values)
            }
        }
    }

    /// The meaning of atoms in this many `states`.
    pub(super) fn of<'a>(
        &'a self,
        states: usize,
        initial: &'a Initial,
        deadlocks: &'a dyn Fn() -> StateSet,
    ) -> Labelled<'a> {
        Labelled { labelling: self, states, initial, deadlocks }
    }

    fn listed(&self) -> Option<&IndexSet<String>> {
        match &self.names {
            StateNames::Listed(names) => Some(names),
            _ => None,
        }
    }
}

impl Mrm {
    /// The states where `condition` holds. `init`, `deadlock` and MRMC's `tt` and `ff` are labels of
    /// every chain.
    pub fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        self.labelling.of(self.states(), &self.initial, &|| self.deadlocks()).satisfying(condition)
    }

    /// The value in every state of `expr`, which must have type `ty`; true is 1.
    pub fn evaluate(&self, expr: &ast::Expr, ty: Type) -> Result<Vec<f64>> {
        self.labelling.of(self.states(), &self.initial, &|| self.deadlocks()).evaluate(expr, ty)
    }
}

/// The states of a chain or of an automaton, as far as atoms can tell them apart.
pub(super) struct Labelled<'a> {
    labelling: &'a Labelling,
    states: usize,
    initial: &'a Initial,
    deadlocks: &'a dyn Fn() -> StateSet,
}

impl Labelled<'_> {
    pub fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        let (resolved, layout, packed) = self.resolve(condition, Type::Bool)?;
        let masks = compiled::truths(&resolved, &layout, &packed)
            .map_err(|failure| self.explain(failure, condition.span))?;
        let members = (0..).zip(masks).flat_map(|(block, mask): (usize, _)| {
            compiled::lanes(mask).map(move |lane| (block * compiled::LANES + lane) as StateId)
        });
        Ok(StateSet::of(self.states, members))
    }

    pub fn evaluate(&self, expr: &ast::Expr, ty: Type) -> Result<Vec<f64>> {
        let (resolved, layout, packed) = self.resolve(expr, ty)?;
        compiled::values(&resolved, &layout, &packed)
            .map_err(|failure| self.explain(failure, expr.span))
    }

    /// `expr` with its names resolved, and the packed states that it is to be evaluated on.
    fn resolve(&self, expr: &ast::Expr, ty: Type) -> Result<(Expr, Layout, Cow<'_, [u64]>)> {
        let valuations = self.labelling.valuations.as_ref();
        let variables = valuations.map_or(0, |valuations| valuations.variables.len());
        let atoms = Atoms { of: self, variables, sets: RefCell::default() };
        let resolved = atoms.typed(expr, ty)?;
        let sets = atoms.sets.into_inner();
        Ok(match valuations {
            Some(known) if sets.is_empty() => {
                (resolved, known.layout.clone(), Cow::Borrowed(&known.packed[..]))
            }
            _ => {
                let (layout, packed) = self.packed_with(&sets);
                (resolved, layout, Cow::Owned(packed))
            }
        })
    }

    /// The packed states with one more Boolean variable for each of `sets`.
    fn packed_with(&self, sets: &IndexMap<String, StateSet>) -> (Layout, Vec<u64>) {
        let valuations = self.labelling.valuations.as_ref();
        let mut layout = valuations
            .map_or(Layout { fields: Vec::new(), words: 0 }, |known| known.layout.clone());
        let (own, added) = (layout.words, Layout::new(sets.iter().map(|_| (0, 1))));
        layout.words += added.words;
        let mut packed = vec![0; self.states * layout.words];
        if let Some(known) = valuations {
            for (wide, state) in packed.chunks_mut(layout.words).zip(known.packed.chunks(own)) {
                wide[..own].copy_from_slice(state);
            }
        }
        for (field, set) in added.fields.into_iter().zip(sets.values()) {
            let field = Field { word: own + field.word, ..field };
            set.iter().for_each(|state| packed[state * layout.words + field.word] |= field.bits(1));
            layout.fields.push(field);
        }
        (layout, packed)
    }

    fn explain(&self, (state, fault): (usize, Fault), span: Span) -> Error {
        fault.located(span, &self.labelling.name(state))
    }

    /// The label `name`, if it is not defined over variables.
    fn label_set(&self, name: &str) -> Option<StateSet> {
        let states = self.states;
        let named = self.labelling.listed().and_then(|names| names.get_index_of(name));
        let named = named.map(|state| StateSet::of(states, [state as StateId]));
        match (self.labelling.sets.get(name).map(Label::set), named, name) {
            (Some(set), Some(named), _) => Some(&set | &named),
            (Some(set), None, _) => Some(set),
            (None, Some(named), _) => Some(named),
            (None, None, "init") => Some(StateSet::of(states, self.initial.states())),
            (None, None, "deadlock") => Some((self.deadlocks)()),
            (None, None, "tt") => Some(StateSet::full(states)),
            (None, None, "ff") => Some(StateSet::empty(states)),
            (None, None, _) => None,
        }
    }
}

/// Resolves the names in an atom. Labels given as sets become Boolean variables after the real ones.
struct Atoms<'a> {
    of: &'a Labelled<'a>,
    variables: usize,
    sets: RefCell<IndexMap<String, StateSet>>,
}

impl Atoms<'_> {
    fn look_up(&self, name: &str, quoted: bool, span: Span) -> Result<Expr> {
        let labelling = self.of.labelling;
        let shadowed = quoted && labelling.sets.contains_key(name);
        if let Some(meaning) = labelling.scope.find(name, quoted).filter(|_| !shadowed) {
            return Ok(meaning.clone());
        }
        let Some(set) = self.of.label_set(name) else {
            let sets = labelling.sets.keys().chain(labelling.listed().into_iter().flatten());
            let known = labelling.scope.known().chain(sets.map(String::as_str));
            let what = if quoted || self.variables == 0 { "label" } else { "label or variable" };
            let fault = labelling.scope.fault(name);
            return Err(fault.unwrap_or_else(|| Error::unknown(span, what, name, known)));
        };
        let (index, _) = self.sets.borrow_mut().insert_full(name.to_owned(), set);
        Ok(Expr::variable(VarId::new(self.variables + index), Type::Bool))
    }
}

impl Resolver for Atoms<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        self.look_up(name, false, span)
    }

    fn quoted(&self, name: &str, span: Span) -> Result<Expr> {
        self.look_up(name, true, span)
    }

    fn sign_first(&self) -> bool {
        self.of.labelling.scope.sign_first
    }
}
