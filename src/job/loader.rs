//! From a model to a state space, and what the given constants mean to it.

use mc_logic::formula::{Formula, walk};
use mc_models::budget::Budget;
use mc_models::chain::{Mra, Mrm, Needs, StateSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::{Built, small_quotient, sparse_after, with_choices};
use mc_models::network::{Choices, Constants, Scope};
use mc_models::symbolic::Space;
use mc_models::syntax::ast::Kind;
use mc_readers::{Form, Model, Reading};

use crate::check::{AutomatonSpace, StateSpace, Symbolic};
use crate::{ModelSpec, Options, Size};

/// A model and the way to build it.
#[derive(Clone, Copy)]
pub(crate) struct Loader<'a> {
    pub spec: &'a ModelSpec,
    pub options: &'a Options,
}

/// A state space whose states are numbered.
pub(crate) enum IndexedSpace {
    Explicit(Box<Mrm>),
    Symbolic(Box<Symbolic>),
    Automaton(Box<AutomatonSpace>),
}

/// A state space that may have too many states to number.
pub(crate) enum RawSpace {
    Explicit(Box<Mrm>),
    Symbolic(Box<Space>),
    Automaton(Box<Mra>),
}

impl From<Built> for RawSpace {
    fn from(built: Built) -> Self {
        match built {
            Built::Chain(chain) => RawSpace::Explicit(chain),
            Built::Automaton(automaton) => RawSpace::Automaton(automaton),
        }
    }
}

impl From<Built> for IndexedSpace {
    fn from(built: Built) -> Self {
        match built {
            Built::Chain(chain) => IndexedSpace::Explicit(chain),
            Built::Automaton(it) => IndexedSpace::Automaton(AutomatonSpace::new(*it).into()),
        }
    }
}

impl<'m> Loader<'m> {
    pub fn new(spec: &'m ModelSpec, options: &'m Options) -> Self {
        Self { spec, options }
    }

    pub fn read(&self, constants: &Constants, needs: &Needs, budget: &Budget) -> Result<Model> {
        let reading = Reading {
            constants: constants.clone(),
            needs: needs.clone(),
            resolve_uniformly: self.options.resolve_uniformly,
            budget: budget.clone(),
        };
        self.spec.read(&reading)
    }

    pub fn explore(&self, form: Form, needs: &Needs, budget: &Budget) -> Result<RawSpace> {
        Ok(match form {
            Form::Network(ref network) if network.needs_automaton() => {
                self.listed(form, "a Markov automaton", needs, budget)?.into()
            }
            Form::Network(network) if self.options.symbolic => {
                if let Some(chain) = small_quotient(&network, needs, budget)? {
                    budget
                        .warn("symmetry makes the model small, so `Options::symbolic` is not used");
                    return Ok(RawSpace::Explicit(chain.into()));
                }
                match Space::build((*network).clone(), needs, budget) {
                    Err(error) if error.cause() == Cause::Unsupported => {
                        let (form, purpose) = (Form::Network(network), "a nondeterministic choice");
                        self.listed(form, purpose, needs, budget)?.into()
                    }
                    Err(error) if network.choices != Choices::Weighted => {
                        sparse_after(error, &network, needs, budget)?.into()
                    }
                    built => RawSpace::Symbolic(built?.into()),
                }
            }
            _ => self.listed(form, "this language", needs, budget)?.into(),
        })
    }

    pub fn build(&self, form: Form, needs: &Needs, budget: &Budget) -> Result<IndexedSpace> {
        let symmetric = match &form {
            Form::Network(it) if self.options.symbolic && !it.symmetry.classes.is_empty() => {
                Some(it.clone())
            }
            _ => None,
        };
        Ok(match self.explore(form, needs, budget)? {
            RawSpace::Explicit(chain) => IndexedSpace::Explicit(chain),
            RawSpace::Automaton(automaton) => Built::Automaton(automaton).into(),
            RawSpace::Symbolic(space) => match (Symbolic::new(*space, budget), symmetric) {
                (Err(error), Some(network)) => sparse_after(error, &network, needs, budget)?.into(),
                (numbered, _) => IndexedSpace::Symbolic(numbered?.into()),
            },
        })
    }

    /// The sparse chain, for a `purpose` that has no use for decision diagrams or choices.
    pub fn chain(&self, form: Form, purpose: &str, needs: &Needs, budget: &Budget) -> Result<Mrm> {
        match self.listed(form, purpose, needs, budget)? {
            Built::Chain(chain) => Ok(*chain),
            Built::Automaton(automaton) => automaton.into_chain(needs, budget),
        }
    }

    /// The sparse form, for a `purpose` that has no use for decision diagrams.
    pub fn listed(
        &self,
        form: Form,
        purpose: &str,
        needs: &Needs,
        budget: &Budget,
    ) -> Result<Built> {
        if self.options.symbolic {
            budget.warn(format!(
                "{purpose} needs the sparse form, so `Options::symbolic` is not used"
            ));
        }
        match form {
            Form::Network(network) => with_choices(&network, needs, budget),
            Form::Chain(chain) => Ok(Built::Chain(chain)),
            Form::Automaton(mut automaton) => {
                if self.options.resolve_uniformly {
                    automaton.resolve_uniformly();
                }
                Ok(Built::Automaton(automaton))
            }
        }
    }

    /// Reads the model for a call that does not sweep, where each constant must be one of the
    /// model's or stand in one of the `formulas`.
    pub fn read_for<'a>(
        &self,
        formulas: impl IntoIterator<Item = &'a Formula>,
        constants: &Constants,
        needs: &Needs,
        budget: &Budget,
    ) -> Result<Model> {
        let model = self.read(constants, needs, budget)?;
        refuse_unused(constants, &[&model], formulas, [])?;
        Ok(model)
    }
}

impl IndexedSpace {
    pub fn space(&self) -> &dyn StateSpace {
        match self {
            IndexedSpace::Explicit(chain) => &**chain,
            IndexedSpace::Symbolic(chain) => &**chain,
            IndexedSpace::Automaton(automaton) => &**automaton,
        }
    }

    /// The size of the whole model, before any reduction.
    pub fn size(&self) -> Size {
        Size::of(match self {
            IndexedSpace::Explicit(chain) => chain.size(),
            IndexedSpace::Symbolic(chain) => chain.diagrams().size(),
            IndexedSpace::Automaton(space) => space.automaton.size,
        })
    }

    pub fn largest_exit_rate(&self) -> f64 {
        match self {
            IndexedSpace::Explicit(chain) => chain.rates.largest_exit(),
            IndexedSpace::Symbolic(chain) => chain.diagrams().largest_exit_rate(),
            IndexedSpace::Automaton(space) => space.automaton.largest_exit_rate(),
        }
    }

    /// Whether one of `states` lies in a bottom component, so that it is visited again and again.
    pub fn recurs(&self, states: &StateSet) -> Result<bool> {
        let components = self.space().generator().bsccs()?;
        Ok(components.iter().flatten().any(|&state| states.contains(state as usize)))
    }
}

/// Those of the `given` constants that are the model's.
pub(crate) fn model_constants(model: &Model, given: &Constants) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for (name, value) in given {
        let Some(meaning) = scope(model).find(name, false) else { continue };
        if meaning.value().is_none_or(|taken| taken.real() != value.real()) {
            let message = format!(
                "Options::constants cannot set `{name}`: in the model it is not a constant"
            );
            return Err(Error::input(message));
        }
        names.push(name.clone());
    }
    Ok(names)
}

/// Refuses a constant that none of the `models` has, no formula uses and no property file has
/// `declared`. It is a misspelling, and ignoring it would answer another question.
pub(crate) fn refuse_unused<'a>(
    given: &Constants,
    models: &[&Model],
    formulas: impl IntoIterator<Item = &'a Formula>,
    declared: impl IntoIterator<Item = &'a str>,
) -> Result<()> {
    let mut known: Vec<&str> = declared.into_iter().collect();
    for formula in formulas {
        walk(formula, &mut |part| {
            if let Kind::Name(name) = &part.kind {
                known.push(name);
            }
        });
    }
    for model in models {
        model_constants(model, given)?;
        known.extend(scope(model).names.keys().map(String::as_str));
    }
    match given.keys().find(|name| !known.contains(&name.as_str())) {
        None => Ok(()),
        Some(name) => {
            let message =
                format!("Options::constants gives `{name}`, but no model or formula has that name");
            Err(Error::input(message).suggest(name, known))
        }
    }
}

fn scope(model: &Model) -> &Scope {
    match &model.form {
        Form::Network(network) => &network.scope,
        Form::Chain(chain) => &chain.labelling.scope,
        Form::Automaton(automaton) => &automaton.labelling.scope,
    }
}
