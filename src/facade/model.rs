//! A model that answers one formula after another.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mc_logic::definitions::Definitions;
use mc_logic::needs::needs;
use mc_logic::parse;
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::Result;
use mc_models::network::{Choices, Constants};
use mc_models::syntax::Source;
use mc_readers::{Form, Measure};
use rayon::ThreadPool;

use super::{Answer, Error, ModelSpec, Options, Size};
use crate::job::{IndexedSpace, Loader, Prepared, model_constants};
use crate::studies::select;

/// A Markov reward model. It may be shared between threads.
///
/// It keeps its state space between checks, and builds another only for a formula that needs what
/// was left out: actions, or states that symmetry had merged. A model with infinitely many states is
/// explored anew for each formula.
pub struct Model {
    spec: ModelSpec,
    size: Size,
    measures: Vec<Measure>,
    options: Options,
    pool: ThreadPool,
    /// Decision diagrams hold the budget of the check that works on them, so that check takes them
    /// out. No lock is held during work, since a waiting rayon thread may start another check.
    kept: Mutex<Option<Arc<Instance>>>,
}

/// A state space, and what it was built from.
struct Instance {
    space: Prepared,
    constants: Constants,
    storage: (bool, bool),
    needs: Needs,
    /// Whether it serves every formula without actions, whatever names that mentions.
    is_general: bool,
}

impl Model {
    /// Reads a model file, whose extension names the language, and builds its state space.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path, Options::default())
    }

    /// Like [`Model::load`], with options that also hold for every check of this model.
    pub fn load_with(path: impl AsRef<Path>, options: Options) -> Result<Self, Error> {
        Self::new(ModelSpec::file(path), options)
    }

    /// Like [`Model::load_with`], for a file, a text or [`Matrices`](crate::Matrices).
    pub fn new(spec: impl Into<ModelSpec>, options: Options) -> Result<Self, Error> {
        let (spec, pool) = (spec.into(), options.pool()?);
        let (spec, (instance, measures)) = options.run_on(&pool, |budget| {
            // A file that is streamed may be gone by the time of a check.
            let (spec, needs) = match spec.snapshot()? {
                Some(snapshot) => (snapshot, needs([], None)),
                None => (spec, Needs::everything()),
            };
            let constants = options.grid()?.single("Model::new")?;
            let built = Instance::build(Loader::new(&spec, &options), constants, needs, budget)?;
            Ok((spec, built))
        })?;
        let (size, kept) = (instance.space.size(), Mutex::new(Some(Arc::new(instance))));
        Ok(Self { spec, size, measures, options, pool, kept })
    }

    /// The number of states, before any reduction. It is `u128::MAX` where they are not counted.
    pub fn states(&self) -> u128 {
        self.size.states.unwrap_or(u128::MAX)
    }

    /// The options that the model was loaded with.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The model as it was read, for the studies.
    pub fn spec(&self) -> &ModelSpec {
        &self.spec
    }

    /// Checks a formula, or computes the value of a query such as `P=?[F<=5 down]`.
    pub fn check(&self, formula: &str) -> Result<Answer, Error> {
        self.check_with(formula, &self.options)
    }

    /// Like [`Model::check`], with `options` in the place of [`Model::options`]. They replace the
    /// constants too, so start from a clone of those.
    pub fn check_with(&self, formula: &str, options: &Options) -> Result<Answer, Error> {
        let answer = |budget: &Budget| self.answer(formula, options, budget);
        if options.threads == self.options.threads {
            options.run_on(&self.pool, answer)
        } else {
            options.run(answer)
        }
    }

    /// Computes the measures that the model file declares, or those of [`Options::select`].
    pub fn measures(&self) -> Result<Vec<Answer>, Error> {
        let answer = |measure: &Measure| {
            Ok(Answer { name: Some(measure.name.clone()), ..self.check(&measure.formula)? })
        };
        let chosen = select(&self.measures, |it| Some(&it.name), &self.options.selected);
        chosen.map_err(Error)?.into_iter().map(answer).collect()
    }

    fn answer(&self, formula: &str, options: &Options, budget: &Budget) -> Result<Answer> {
        let written = parse::formula(&Source::new("formula", formula))?;
        let constants = options.grid()?.single("Model::check")?;
        let property = Definitions::default().bind(&written, &constants)?;
        let mut needs = needs([&property.formula], options.settings.reward.as_deref());
        needs.every_state |= options.all_states;
        needs.order |= options.all_states;
        let instance = self.instance(options, constants, needs, budget)?;
        let (loader, mut found) = (Loader::new(&self.spec, options), None);
        let ended = instance.space.answer_all(loader, &[property], budget, &mut |_, answer| {
            found = Some(answer?);
            Ok(())
        });
        self.kept().get_or_insert(instance);
        ended.map(|()| found.expect("each property is answered"))
    }

    /// The state space that is kept, if it will do, or else a new one.
    fn instance(
        &self,
        options: &Options,
        constants: Constants,
        needs: Needs,
        budget: &Budget,
    ) -> Result<Arc<Instance>> {
        let mut kept = self.kept();
        if let Some(instance) = kept.take().filter(|it| it.serves(options, &constants, &needs)) {
            match &instance.space {
                Prepared::Whole(IndexedSpace::Symbolic(chain)) => {
                    chain.diagrams().set_budget(budget)
                }
                _ => *kept = Some(Arc::clone(&instance)),
            }
            return Ok(instance);
        }
        drop(kept);
        let loader = Loader::new(&self.spec, options);
        Ok(Arc::new(Instance::build(loader, constants, needs, budget)?.0))
    }

    fn kept(&self) -> MutexGuard<'_, Option<Arc<Instance>>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Instance {
    fn build(
        loader: Loader<'_>,
        constants: Constants,
        mut needs: Needs,
        budget: &Budget,
    ) -> Result<(Self, Vec<Measure>)> {
        needs.impulses = true;
        let model = loader.read(&constants, &needs, budget)?;
        model_constants(&model, &constants)?;
        let is_general = needs == Needs::everything() || !depends_on_formulas(&model.form);
        if is_general {
            needs.rewards = None;
        }
        let space = Prepared::new(loader, model.form, &needs, budget)?;
        let storage = storage(loader.options);
        Ok((Self { space, constants, storage, needs, is_general }, model.measures))
    }

    fn serves(&self, options: &Options, constants: &Constants, needs: &Needs) -> bool {
        let scope = self.space.scope();
        let differs = |name: &String| {
            constants.get(name) != self.constants.get(name) && scope.find(name, false).is_some()
        };
        if self.storage != storage(options)
            || (self.space.is_skipped() && !options.settings.samples())
            || constants.keys().chain(self.constants.keys()).any(differs)
        {
            return false;
        }
        if !self.is_general {
            return self.needs == Needs { impulses: true, ..needs.clone() };
        }
        let has_names = self.needs.names.is_none() || self.needs.names == needs.names;
        !needs.actions || (self.needs.actions && has_names)
    }
}

/// Whether the formulas decide which states are merged, and which choices matter.
fn depends_on_formulas(form: &Form) -> bool {
    match form {
        Form::Network(network) => {
            network.is_specialised
                || (network.choices != Choices::Weighted && !network.shows_vanishing)
                || !network.symmetry.classes.is_empty()
        }
        Form::Chain(_) | Form::Automaton(_) => false,
    }
}

/// The options, other than constants, on which a state space depends.
fn storage(options: &Options) -> (bool, bool) {
    (options.symbolic, options.resolve_uniformly)
}

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Model").field("states", &self.states()).finish_non_exhaustive()
    }
}
