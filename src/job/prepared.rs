//! A model that is ready for formulas: its whole state space if that can be had, or else its network.

use std::time::{Duration, Instant};

use mc_logic::formula::Property;
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::{Region, has_range_of, is_unbounded_early, outgrows_memory};
use mc_models::network::{Choices, Domain, Network, Scope, Symmetry};
use mc_models::symbolic::Space;
use mc_readers::Form;

use super::apart::Apart;
use super::truncation::{Emit, Truncation, stop_where_decided};
use super::{IndexedSpace, Loader};
use crate::check::{Checker, Outside, Partial, Settings, can_sample};
use crate::{Answer, Size, StateCount};

/// A model that does not fit into memory is truncated if a variable has so many values. Without
/// one, the mass rarely stays on few states, and the attempt would only delay the refusal.
const WIDE_RANGE: f64 = 256.0;
/// A simulation builds a chain of up to so many states and bytes. That takes a fraction of a second,
/// counts the states, and makes each jump several times faster.
const MAX_SIMULATED_STATES: u64 = 1 << 20;
const MAX_SIMULATED_BYTES: u64 = 1 << 28;
/// What counting a larger chain may add to the 8 s of a usual simulation.
const COUNTING_TIME: Duration = Duration::from_secs(2);

pub(crate) enum Prepared {
    Whole(IndexedSpace),
    Unbuilt(Box<Unbuilt>),
    Apart(Box<Apart>),
}

/// A network that is explored as far as each formula needs.
pub(crate) struct Unbuilt {
    network: Network,
    needs: Needs,
    obstacle: Obstacle,
}

/// Why there is no chain.
enum Obstacle {
    Infinite,
    /// It takes more than the memory.
    TooLarge,
    /// It is more than a simulation needs; with its size, if that is known.
    Skipped(Size),
}

impl Prepared {
    pub fn new(loader: Loader<'_>, form: Form, needs: &Needs, budget: &Budget) -> Result<Self> {
        match Apart::of(loader.options, &form, needs, budget) {
            Some(apart) => Ok(Self::Apart(apart.into())),
            None => Self::joined(loader, form, needs, budget),
        }
    }

    /// Like [`Prepared::new`], without a look for independent parts.
    pub fn joined(loader: Loader<'_>, form: Form, needs: &Needs, budget: &Budget) -> Result<Self> {
        Self::build(loader, form, needs, loader.options.settings.samples(), budget)
    }

    fn build(
        loader: Loader<'_>,
        form: Form,
        needs: &Needs,
        samples: bool,
        budget: &Budget,
    ) -> Result<Self> {
        let Form::Network(network) = &form else {
            return loader.build(form, needs, budget).map(Self::Whole);
        };
        let (is_plain, is_wide) = (is_plain(network), has_range_of(network, WIDE_RANGE));
        let samples = samples && has_paths(network, needs);
        if !(samples || is_wide) {
            return loader.build(form, needs, budget).map(Self::Whole);
        }
        let network = (**network).clone();
        let at_most = |own: Option<u64>, limit: u64| match samples {
            true => Some(own.map_or(limit, |own| own.min(limit))),
            false => own,
        };
        let limited = Budget {
            max_states: at_most(budget.max_states, MAX_SIMULATED_STATES),
            memory: at_most(budget.memory, MAX_SIMULATED_BYTES),
            ..budget.clone()
        };
        let obstacle = if is_plain && outgrows_memory(&unreduced(&network), budget) {
            Obstacle::TooLarge
        } else {
            // Decision diagrams would keep the limits for their later work.
            let is_symbolic = loader.options.symbolic;
            match loader.build(form, needs, if is_symbolic { budget } else { &limited }) {
                Ok(space) => return Ok(Self::Whole(space)),
                Err(error) => {
                    budget.note(error.message());
                    match error.cause() {
                        Cause::Unbounded => Obstacle::Infinite,
                        Cause::Input if is_plain && is_unbounded_early(&network, budget) => {
                            Obstacle::Infinite
                        }
                        Cause::Memory | Cause::Size if samples => {
                            Obstacle::Skipped(quick_size(&network, budget))
                        }
                        Cause::Memory if is_plain => Obstacle::TooLarge,
                        _ => return Err(error),
                    }
                }
            }
        };
        Ok(Self::Unbuilt(Unbuilt { network, needs: needs.clone(), obstacle }.into()))
    }

    pub fn scope(&self) -> &Scope {
        match self {
            Self::Whole(built) => built.space().scope(),
            Self::Unbuilt(unbuilt) => &unbuilt.network.scope,
            Self::Apart(apart) => &apart.network.scope,
        }
    }

    /// Whether the state space is missing only because a simulation can do without.
    pub fn is_skipped(&self) -> bool {
        matches!(self, Self::Unbuilt(unbuilt) if matches!(unbuilt.obstacle, Obstacle::Skipped(_)))
    }

    /// The size of the whole model, before any reduction.
    pub fn size(&self) -> Size {
        match self {
            Self::Whole(space) => space.size(),
            Self::Apart(apart) => apart.size,
            Self::Unbuilt(unbuilt) => match unbuilt.obstacle {
                Obstacle::Infinite => Size::missing(StateCount::Infinite),
                Obstacle::TooLarge => Size::missing(StateCount::Uncounted),
                Obstacle::Skipped(size) => size,
            },
        }
    }

    /// Passes each property's index and answer to `emit`, not always in order, until `emit` fails.
    pub fn answer_all(
        &self,
        loader: Loader<'_>,
        properties: &[Property],
        budget: &Budget,
        emit: Emit<'_>,
    ) -> Result<()> {
        let (settings, all_states) = (&loader.options.settings, loader.options.all_states);
        match self {
            Self::Unbuilt(unbuilt) => unbuilt.answer_all(loader, properties, budget, emit),
            Self::Apart(apart) => apart.answer_all(loader, properties, budget, emit),
            Self::Whole(built) => {
                let space = built.space();
                Checker::new(space, settings, budget)?.answer_all(
                    properties,
                    all_states,
                    &mut |index, answer| {
                        emit(
                            index,
                            answer.map(|answer| Answer::new(&properties[index], answer, space)),
                        )
                    },
                )
            }
        }
    }
}

impl Unbuilt {
    fn answer_all(
        &self,
        loader: Loader<'_>,
        properties: &[Property],
        budget: &Budget,
        emit: Emit<'_>,
    ) -> Result<()> {
        let (settings, all_states) = (&loader.options.settings, loader.options.all_states);
        settings.validate()?;
        let mut left: Vec<usize> = (0..properties.len()).collect();
        if settings.samples() && !all_states && has_paths(&self.network, &self.needs) {
            left = self.sample(properties, settings, budget, emit)?;
        }
        if left.is_empty() {
            return Ok(());
        }
        if matches!(self.obstacle, Obstacle::Skipped(_)) {
            let rest: Vec<Property> = left.iter().map(|&index| properties[index].clone()).collect();
            let form = Form::Network(self.network.clone().into());
            let built = Prepared::build(loader, form, &self.needs, false, budget)?;
            if let Prepared::Unbuilt(unbuilt) = &built {
                return unbuilt.truncate(loader, properties, &left, budget, emit);
            }
            return built.answer_all(loader, &rest, budget, &mut |at, it| emit(left[at], it));
        }
        self.truncate(loader, properties, &left, budget, emit)
    }

    fn truncate(
        &self,
        loader: Loader<'_>,
        properties: &[Property],
        indices: &[usize],
        budget: &Budget,
        emit: Emit<'_>,
    ) -> Result<()> {
        if loader.options.all_states {
            let message = "the model has too many states to give the value of each";
            return Err(Error::new(Cause::Unsupported, message).help("give the variables bounds"));
        }
        if !is_plain(&self.network) {
            let mut answer =
                |&index: &usize| emit(index, self.cut(loader, &properties[index], budget));
            return indices.iter().try_for_each(&mut answer);
        }
        if loader.options.symbolic {
            budget.warn(
                "a truncated model needs the sparse form, so `Options::symbolic` is not used",
            );
        }
        let mut settings = loader.options.settings.clone();
        if settings.samples() {
            budget.warn("the engine simulation is not used where single paths cannot tell and the states are too many");
            (settings.engine, settings.runs) = (None, None);
        }
        let (network, needs) = (&unreduced(&self.network), &self.needs);
        Truncation { network, needs, settings: &settings, budget }
            .answer_all(properties, indices, emit)
    }

    /// The answer from the states that paths meet until `property` is decided, which must be finitely many.
    fn cut(&self, loader: Loader<'_>, property: &Property, budget: &Budget) -> Result<Answer> {
        let mut network = self.network.clone();
        stop_where_decided(&mut network, [property.formula.clone()], &self.needs);
        let built = loader.build(Form::Network(network.into()), &self.needs, budget);
        let built = built.map_err(|error| match error.cause() {
            Cause::Unbounded => error.help(
                "with open choices, only finitely many states may come before the formula is decided",
            ),
            _ => error,
        })?;
        let (space, explored) = (built.space(), built.size().states.map(|states| states as usize));
        let answer =
            Checker::new(space, &loader.options.settings, budget)?.answer(property, false)?;
        Ok(Answer { truncated_to: explored, ..Answer::new(property, answer, space) })
    }

    /// Answers what single paths can tell, and returns the indices of the other properties.
    fn sample(
        &self,
        properties: &[Property],
        settings: &Settings,
        budget: &Budget,
        emit: Emit<'_>,
    ) -> Result<Vec<usize>> {
        let (network, mut left) = (&unreduced(&self.network), Vec::new());
        // The states of a model with choices may take long to build, so the user is told why.
        let give_up = |error: Error| match network.choices {
            Choices::Open => budget.warn(format!("{}, so all states are built", error.message())),
            _ => budget.note(error.message()),
        };
        let first = match Region::new(network, &self.needs, budget) {
            Err(error) if error.cause() == Cause::Unsupported => {
                give_up(error);
                return Ok((0..properties.len()).collect());
            }
            region => region?.chain()?,
        };
        let part = Partial::new(first, network, Outside::Sampled(1.0 / properties.len() as f64));
        let checker = Checker::new(&part, settings, budget)?;
        for (index, property) in properties.iter().enumerate() {
            match can_sample(&property.formula).then(|| checker.answer(property, false)) {
                None => left.push(index),
                Some(Err(error)) if error.cause() == Cause::Unsupported => {
                    give_up(error);
                    left.push(index);
                }
                Some(answer) => emit(index, answer.map(|it| Answer::new(property, it, &part)))?,
            }
        }
        Ok(left)
    }
}

/// The size of `network`, if decision diagrams give it with little work. No result depends on it.
fn quick_size(network: &Network, budget: &Budget) -> Size {
    let memory = budget.memory.map_or(MAX_SIMULATED_BYTES, |own| own.min(MAX_SIMULATED_BYTES));
    // Most of a time limit is left to the simulation.
    let left = budget.deadline.map(|end| end.saturating_duration_since(Instant::now()) / 4);
    let brief = budget.limited_to(left.map_or(COUNTING_TIME, |left| left.min(COUNTING_TIME)));
    let brief = Budget { memory: Some(memory), max_states: None, observer: None, ..brief };
    let needs = Needs { names: Some(Vec::new()), rewards: Some(Vec::new()), ..Needs::default() };
    match (!network.needs_automaton()).then(|| Space::build(network.clone(), &needs, &brief)) {
        Some(Ok(space)) => Size::of(space.size()),
        _ => Size::missing(StateCount::Uncounted),
    }
}

/// Whether the moves of each state are all that there is to know of `network`.
fn is_plain(network: &Network) -> bool {
    network.choices == Choices::Weighted
        && !network.activities.iter().any(|activity| activity.step.is_interpreted())
}

/// Whether paths can be drawn from `network` itself. Those of an I/O-IMC can until they meet a choice.
fn has_paths(network: &Network, needs: &Needs) -> bool {
    let is_closed = network.is_interactive() && !needs.actions && !needs.choices;
    // Values that are numbered as they are met would pile up along the paths.
    let interns = network.variables.iter().any(|it| matches!(it.domain, Domain::Interned(_)));
    (network.choices == Choices::Weighted || is_closed) && !interns
}

/// `network` for the methods that follow its moves as they are.
fn unreduced(network: &Network) -> Network {
    Network { symmetry: Symmetry::default(), ..network.clone() }
}
