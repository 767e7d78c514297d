//! The labels of a model, by label and by state.

use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::chain::{Labelling, StateId, StateNames};
use mc_models::error::Result;
use mc_models::network::{Node, Type};
use mc_models::syntax::{Span, ast};

use crate::listing::row_starts;

/// Up to this many names of states become labels. Each costs other tools one bit for every state.
const MAX_NAMES: usize = 1000;

/// The states of each label.
pub type Members<'a> = IndexMap<&'a str, Vec<StateId>>;

pub struct Labels<'a> {
    pub members: Members<'a>,
    /// Where the labels of each state start in `indices`.
    starts: Vec<u32>,
    indices: Vec<u32>,
}

impl<'a> Labels<'a> {
    pub fn new(states: usize, members: Members<'a>) -> Self {
        let starts = row_starts(states, members.values().flatten().copied());
        let (mut free, mut indices) = (starts.clone(), vec![0; starts[states] as usize]);
        for (index, label) in (0..).zip(members.values()) {
            for &state in label {
                indices[free[state as usize] as usize] = index;
                free[state as usize] += 1;
            }
        }
        Self { members, starts, indices }
    }

    /// The positions of the labels of `state` in `members`.
    pub fn indices(&self, state: usize) -> impl Iterator<Item = usize> {
        let range = self.starts[state] as usize..self.starts[state + 1] as usize;
        self.indices[range].iter().map(|&index| index as usize)
    }

    pub fn of(&self, state: usize) -> impl Iterator<Item = &str> {
        self.indices(state).map(|index| self.members.keys()[index])
    }
}

/// The labels, and the formulas that are conditions.
pub fn declared<'a>(
    labelling: &'a Labelling,
    satisfying: impl Fn(&ast::Expr) -> Result<Vec<StateId>>,
    budget: &Budget,
) -> Result<Members<'a>> {
    let variables = labelling.valuations.as_ref().map_or(&[][..], |all| &all.variables);
    let conditions = labelling.scope.names.iter().filter(|(name, meaning)| {
        let is_variable = variables.iter().any(|variable| variable.name == **name);
        meaning.ty() == Type::Bool && !matches!(meaning.node(), Node::Constant(_)) && !is_variable
    });
    let (mut members, mut count) = (Members::new(), 0);
    for name in labelling.scope.labels.keys().chain(conditions.map(|(name, _)| name)) {
        let states = satisfying(&ast::Expr::new(ast::Kind::Quoted(name.clone()), Span::default()))?;
        count += states.len();
        // They are held by label and by state, and once more for the format.
        budget.reserve("listing the labels", (4 * count * size_of::<StateId>()) as f64)?;
        budget.check()?;
        members.insert(name, states);
    }
    members.extend(labelling.sets.iter().map(|(name, label)| (name.as_str(), label.ids())));
    Ok(members)
}

/// `members` with `init` and the names of the states, for formats in which those are labels.
pub fn with_names<'a>(
    mut members: Members<'a>,
    labelling: &'a Labelling,
    initial: Vec<StateId>,
) -> Members<'a> {
    if let (StateNames::Listed(names), false) = (&labelling.names, loses_names(labelling)) {
        for (state, name) in (0..).zip(names).filter(|(_, name)| !is_number(name)) {
            let label = members.entry(name).or_default();
            if !label.contains(&state) {
                label.push(state);
            }
        }
    }
    members.insert("init", initial);
    members
}

/// Whether there are too many names for [`with_names`].
pub fn loses_names(labelling: &Labelling) -> bool {
    matches!(&labelling.names, StateNames::Listed(names)
        if names.len() > MAX_NAMES && !names.iter().all(|name| is_number(name)))
}

fn is_number(name: &str) -> bool {
    name.parse::<u32>().is_ok()
}
