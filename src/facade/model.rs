//! A loaded model, as the public library offers it.

use std::fmt;
use std::path::Path;

use mc_logic::definitions::Definitions;
use mc_logic::parse;
use mc_models::chain::Needs;
use mc_models::error::Result;
use mc_models::syntax::Source;
use mc_readers::Measure;
use rayon::ThreadPool;

use super::{Answer, Built, Error, Options, Subject, model_constants, pool};
use crate::check::Checker;

/// A Markov reward model with its state space built. It may be shared between threads.
pub struct Model {
    built: Built,
    measures: Vec<Measure>,
    options: Options,
    pool: ThreadPool,
}

impl Model {
    /// Reads a model file, whose extension names the language, and builds its state space.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path, Options::default())
    }

    /// Like [`Model::load`], with options that also hold for every check of this model.
    pub fn load_with(path: impl AsRef<Path>, options: Options) -> Result<Self, Error> {
        let subject = Subject {
            path: path.as_ref().to_owned(),
            symbolic: options.symbolic,
            ..Subject::default()
        };
        let pool = pool(options.threads).map_err(Error)?;
        let load = || {
            let (needs, budget) = (Needs::everything(), options.budget());
            let model = subject.read(&options.constants, &needs, &budget)?;
            model_constants(&model, &options.constants)?;
            Ok((subject.build(model.form, &needs, &budget)?, model.measures))
        };
        let (built, measures) = pool.install(load).map_err(Error)?;
        Ok(Self { built, measures, options, pool })
    }

    /// The number of states, before any reduction.
    pub fn states(&self) -> u128 {
        self.built.size().states.unwrap_or(u128::MAX)
    }

    /// Checks a formula, or computes the value of a query such as `P=?[F<=5 down]`.
    pub fn check(&self, formula: &str) -> Result<Answer, Error> {
        self.pool.install(|| self.answer(formula)).map_err(Error)
    }

    /// Computes the measures that the model file declares.
    pub fn measures(&self) -> Result<Vec<Answer>, Error> {
        let answer = |measure: &Measure| {
            Ok(Answer { name: Some(measure.name.clone()), ..self.check(&measure.formula)? })
        };
        self.measures.iter().map(answer).collect()
    }

    fn answer(&self, formula: &str) -> Result<Answer> {
        let written = parse::formula(&Source::new("formula", formula))?;
        let property = Definitions::default().bind(&written, &self.options.constants)?;
        let budget = self.options.budget();
        self.built.renew(&budget);
        let checker = Checker::new(self.built.space(), &self.options.settings, &budget)?;
        let answer = checker.answer(&property, self.options.all_states)?;
        Ok(Answer::new(&property, answer, self.built.space()))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Model").field("states", &self.states()).finish_non_exhaustive()
    }
}
