//! Whether two models are Markovian bisimilar.

use mc_models::chain::{Needs, lumping};

use crate::job::{Loader, refuse_unused};
use crate::{Error, ModelSpec, Options, Size};

/// The outcome of [`ModelSpec::equiv`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Equivalence {
    /// The sizes of the two models.
    pub sizes: [Size; 2],
    /// The labels that both have, and so were compared.
    pub labels: Vec<String>,
    /// Likewise the reward structures; an unnamed one has the empty name.
    pub rewards: Vec<String>,
    /// Likewise the actions. All others count as one silent action.
    pub actions: Vec<String>,
    /// The classes of equivalent states in both models together.
    pub classes: usize,
    /// Why the models are not bisimilar; `None` if they are.
    pub difference: Option<String>,
}

impl ModelSpec {
    /// Decides whether this model and `other` are Markovian bisimilar.
    pub fn equiv(&self, other: &ModelSpec, options: &Options) -> Result<Equivalence, Error> {
        options.run(|budget| {
            let constants = options.grid()?.single("ModelSpec::equiv")?;
            let (loader, needs) = (Loader::new(self, options), Needs::everything());
            let left = loader.read(&constants, &needs, budget)?;
            let right = Loader::new(other, options).read(&constants, &needs, budget)?;
            refuse_unused(&constants, &[&left, &right], [], [])?;
            let left = loader.chain(left.form, "comparing", &needs, budget)?;
            let right = right.form.into_chain(&needs, budget)?;
            let lumping::Comparison { labels, rewards, actions, classes, difference } =
                lumping::compare(&left, &right, budget)?;
            let sizes = [left.size(), right.size()].map(Size::of);
            Ok(Equivalence { sizes, labels, rewards, actions, classes, difference })
        })
    }
}
