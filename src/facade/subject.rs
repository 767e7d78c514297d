//! From a file to a state space: the model under study, and what `--const` means to it.

use std::path::PathBuf;

use mc_logic::formula::{Formula, walk};
use mc_models::budget::Budget;
use mc_models::chain::{Mrm, Needs, Size, StateSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::small_quotient;
use mc_models::network::{Constants, Scope};
use mc_models::symbolic::Space;
use mc_models::syntax::ast::Kind;
use mc_readers::{Form, Model, Reading};

use crate::check::{StateSpace, Symbolic};

/// A model file and the way to build it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Subject {
    pub path: PathBuf,
    pub resolve_uniformly: bool,
    pub symbolic: bool,
}

/// A state space.
pub(crate) enum Built {
    Explicit(Box<Mrm>),
    Symbolic(Box<Symbolic>),
}

/// A state space that may have too many states to number.
pub(crate) enum Explored {
    Explicit(Box<Mrm>),
    Symbolic(Box<Space>),
}

impl Subject {
    pub fn read(&self, constants: &Constants, needs: &Needs, budget: &Budget) -> Result<Model> {
        let reading = Reading {
            constants: constants.clone(),
            needs: needs.clone(),
            resolve_uniformly: self.resolve_uniformly,
            budget: budget.clone(),
        };
        mc_readers::read(&self.path, &reading)
    }

    pub fn explore(&self, form: Form, needs: &Needs, budget: &Budget) -> Result<Explored> {
        Ok(match form {
            Form::Network(network) if self.symbolic => {
                if let Some(chain) = small_quotient(&network, needs, budget)? {
                    budget.warn("symmetry makes the model small, so `--symbolic` is not used");
                    return Ok(Explored::Explicit(chain.into()));
                }
                match Space::build((*network).clone(), needs, budget) {
                    Err(error) if error.cause() == Cause::Unsupported => {
                        let (form, purpose) = (Form::Network(network), "a nondeterministic choice");
                        Explored::Explicit(self.chain(form, purpose, needs, budget)?.into())
                    }
                    built => Explored::Symbolic(built?.into()),
                }
            }
            _ => Explored::Explicit(self.chain(form, "this language", needs, budget)?.into()),
        })
    }

    pub fn build(&self, form: Form, needs: &Needs, budget: &Budget) -> Result<Built> {
        Ok(match self.explore(form, needs, budget)? {
            Explored::Explicit(chain) => Built::Explicit(chain),
            Explored::Symbolic(space) => Built::Symbolic(Symbolic::new(*space, budget)?.into()),
        })
    }

    /// The sparse form, for a `purpose` that has no use for decision diagrams.
    pub fn chain(&self, form: Form, purpose: &str, needs: &Needs, budget: &Budget) -> Result<Mrm> {
        if self.symbolic {
            budget.warn(format!("{purpose} needs the sparse form, so `--symbolic` is not used"));
        }
        form.into_chain(needs, budget)
    }

    /// Reads the model for a command that does not sweep, where each constant must be one of the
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

impl Built {
    pub fn space(&self) -> &dyn StateSpace {
        match self {
            Built::Explicit(chain) => &**chain,
            Built::Symbolic(chain) => &**chain,
        }
    }

    /// The size of the whole model, before any reduction.
    pub fn size(&self) -> Size {
        match self {
            Built::Explicit(chain) => chain.size(),
            Built::Symbolic(chain) => chain.diagrams().size(),
        }
    }

    pub fn largest_exit_rate(&self) -> f64 {
        match self {
            Built::Explicit(chain) => chain.rates.largest_exit(),
            Built::Symbolic(chain) => chain.diagrams().largest_exit_rate(),
        }
    }

    /// Whether one of `states` lies in a bottom component, so that it is visited again and again.
    pub fn recurs(&self, states: &StateSet) -> Result<bool> {
        let components = self.space().generator().bottom_components()?;
        Ok(components.iter().flatten().any(|&state| states.contains(state as usize)))
    }

    /// Makes `budget` the one for the work that a symbolic state space does on demand.
    pub fn renew(&self, budget: &Budget) {
        if let Built::Symbolic(chain) = self {
            chain.diagrams().set_budget(budget);
        }
    }
}

/// Those of the `given` constants that are the model's.
pub(crate) fn model_constants(model: &Model, given: &Constants) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for (name, value) in given {
        let Some(meaning) = scope(model).find(name, false) else { continue };
        if meaning.value().is_none_or(|taken| taken.real() != value.real()) {
            let message = format!("--const cannot set `{name}`: in the model it is not a constant");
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
            let message = format!("--const gives `{name}`, but no model or formula has that name");
            Err(Error::input(message).suggest(name, known))
        }
    }
}

fn scope(model: &Model) -> &Scope {
    match &model.form {
        Form::Network(network) => &network.scope,
        Form::Chain(chain) => &chain.labelling.scope,
    }
}
