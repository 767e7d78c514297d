//! A network of independent parts, whose product is built only for the formulas that need it.

use std::sync::OnceLock;

use mc_logic::formula::Property;
use mc_models::budget::Budget;
use mc_models::chain::{self, Mrm, Needs};
use mc_models::error::{Cause, Result};
use mc_models::explore::explore;
use mc_models::network::{Choices, Expr, Network, Parts};
use mc_readers::Form;
use rayon::prelude::*;

use super::truncation::Emit;
use super::{Loader, Prepared};
use crate::check::{Checker, can_split};
use crate::{Answer, Options, Size};

/// A product of fewer states is built and solved in a few milliseconds.
const MIN_STATES: u128 = 1 << 13;
/// A larger part leaves little to gain, and counting it would double the work.
const MAX_PART_STATES: u64 = 1 << 20;
/// Each part carries a list of all variables, and a diagram recurses through all parts.
const MAX_PARTS: usize = 20_000;

pub(crate) struct Apart {
    pub network: Network,
    pub size: Size,
    needs: Needs,
    /// The first state alone, from which the checker takes the names.
    start: Mrm,
    product: OnceLock<Prepared>,
}

impl Apart {
    /// The model in `form`, if it has parts whose product is large.
    pub fn of(options: &Options, form: &Form, needs: &Needs, budget: &Budget) -> Option<Self> {
        let Form::Network(network) = form else { return None };
        if options.symbolic || needs.actions || !allows(options) {
            return None;
        }
        let parts = Parts::of(network, &[]).filter(|parts| parts.count() <= MAX_PARTS)?;
        // What goes wrong in a part is reported by the search of the whole.
        let size = product_size(&parts, budget).ok()?;
        if size.states.is_some_and(|states| states < MIN_STATES) {
            return None;
        }
        let mut still = Network { choices: Choices::Weighted, ..(**network).clone() };
        (still.activities, still.symmetry) = Default::default();
        let start = explore(&still, &no_names(), budget).ok()?;
        let (network, needs) = ((**network).clone(), needs.clone());
        Some(Self { network, size: Size::of(size), needs, start, product: OnceLock::new() })
    }

    pub fn answer_all(
        &self,
        loader: Loader<'_>,
        properties: &[Property],
        budget: &Budget,
        emit: Emit<'_>,
    ) -> Result<()> {
        let checker = Checker::new(&self.start, &loader.options.settings, budget)?;
        let mut left = Vec::new();
        for (index, property) in properties.iter().enumerate() {
            let is_fit =
                allows(loader.options) && can_split(&property.formula, &self.network.scope);
            match is_fit.then(|| checker.answer_in_parts(&self.network, property)) {
                None => left.push(index),
                Some(Err(error)) if error.cause() == Cause::Unsupported => {
                    budget.note(format!("the parts are not solved apart: {}", error.message()));
                    left.push(index);
                }
                Some(answer) => {
                    emit(index, answer.map(|it| Answer::new(property, it, &self.start)))?
                }
            }
        }
        if left.is_empty() {
            return Ok(());
        }
        if self.product.get().is_none() {
            let form = Form::Network(self.network.clone().into());
            match Prepared::joined(loader, form, &self.needs, budget) {
                Ok(built) => _ = self.product.set(built),
                Err(error) => return left.iter().try_for_each(|&it| emit(it, Err(error.clone()))),
            }
        }
        let rest: Vec<Property> = left.iter().map(|&index| properties[index].clone()).collect();
        let product = self.product.get().expect("it has just been built");
        product.answer_all(loader, &rest, budget, &mut |at, answer| emit(left[at], answer))
    }
}

fn allows(options: &Options) -> bool {
    !options.all_states && options.settings.engine().is_none()
}

fn no_names() -> Needs {
    Needs { names: Some(Vec::new()), rewards: Some(Vec::new()), ..Needs::default() }
}

/// A transition of the product is one of a part in any state of the others. Self-loops add up.
fn product_size(parts: &Parts<'_>, budget: &Budget) -> Result<chain::Size> {
    let quiet = Budget { max_states: Some(MAX_PART_STATES), observer: None, ..budget.clone() };
    let measure = |part| {
        let chain = explore(&parts.network_of(part, &Expr::bool(false)), &no_names(), &quiet)?;
        let has_loop = |&state: &usize| chain.rates.row(state).any(|(target, _)| target == state);
        let loops = (0..chain.states()).filter(has_loop).count() as u128;
        Ok((chain.size(), Some(loops).filter(|&loops| loops == 0 || chain.whole.is_none())))
    };
    let sizes = (0..parts.count()).into_par_iter().map(measure).collect::<Result<Vec<_>>>()?;
    let states = sizes.iter().try_fold(1u128, |all, (size, _)| all.checked_mul(size.states?));
    let transitions = states.and_then(|states| {
        let (mut moves, mut without_loop) = (0u128, 1);
        for &(size, loops) in &sizes {
            let own = (size.transitions? - loops?).checked_mul(states / size.states?)?;
            (moves, without_loop) =
                (moves.checked_add(own)?, without_loop * (size.states? - loops?));
        }
        moves.checked_add(states - without_loop)
    });
    Ok(chain::Size { states, transitions })
}
