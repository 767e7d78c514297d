//! Checks every formula at every point of a grid; a plain check is a sweep of one point.
//!
//! Points that agree on the model's constants form a group, which shares one state space and, where
//! only bounds differ, one pass of an engine. Groups run in parallel.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use hashbrown::HashSet;
use mc_logic::formula::Property;
use mc_logic::needs::needs;
use mc_models::budget::{Budget, Observer};
use mc_models::chain::Needs;
use mc_models::error::{Cause, Error, Result};
use mc_readers::{Form, Model};

use super::{Emit, Questions, lock};
use crate::job::{Grid, Loader, Prepared, model_constants, refuse_unused, stop_where_decided};
use crate::{Answer, ModelSpec, Options, Size, StateCount, Value};

/// At most this many points of a group are bound and checked together.
const BATCH: usize = 20_000;

/// The formulas of [`ModelSpec::sweep`]. Without any, the model's own measures are asked.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sweep {
    formulas: Vec<String>,
    files: Vec<PathBuf>,
    shard: Option<(usize, usize)>,
    is_uncounted: bool,
}

/// What a sweep has finished.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum SweepEvent {
    /// The formulas and the constants are read. This comes first.
    #[non_exhaustive]
    Started {
        /// The names of the swept constants.
        swept: Vec<String>,
        /// The number of formulas; 0 if the model's measures are asked.
        formulas: usize,
    },
    /// A state space is built.
    Built(Size),
    /// A formula is answered at a point.
    Answered(Box<Finding>),
    /// A formula, or the model, has no answer.
    #[non_exhaustive]
    Failed {
        /// The values of the swept constants.
        coordinates: Vec<(String, Value)>,
        /// The reason.
        error: crate::Error,
    },
}

/// The answer to one formula at one point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// The number of the point, from 0. The last constant changes fastest.
    pub point: usize,
    /// The number of the formula, from 0. Those of files come last.
    pub formula: usize,
    /// The values of the swept constants.
    pub coordinates: Vec<(String, Value)>,
    /// The size of the model at this point.
    pub size: Size,
    /// The answer.
    pub answer: Answer,
}

impl Sweep {
    /// Adds a formula.
    pub fn formula(mut self, formula: impl Into<String>) -> Self {
        self.formulas.push(formula.into());
        self
    }

    /// Adds a file of formulas and definitions.
    pub fn properties(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// Computes only part `index` of `count` parts, which together cover each point once. Part 0 is
    /// part `count`, so that job arrays may count from 0 or from 1.
    pub fn shard(mut self, index: usize, count: usize) -> Self {
        self.shard = Some((index, count));
        self
    }

    /// Does without the size of the model, so that exploring may stop where the formulas are decided.
    pub fn uncounted(mut self, is_uncounted: bool) -> Self {
        self.is_uncounted = is_uncounted;
        self
    }
}

impl ModelSpec {
    /// Checks every formula at every combination of the swept constants, or once if there are none.
    ///
    /// `take` gets each result when it is finished, in no fixed order. The call fails only if
    /// nothing can go on; the faults of single points and formulas are events.
    pub fn sweep(
        &self,
        sweep: &Sweep,
        options: &Options,
        take: impl FnMut(SweepEvent) + Send,
    ) -> Result<(), crate::Error> {
        let take = Mutex::new(take);
        let emit = |event| lock(&take)(event);
        options.run(|budget| {
            let questions = Questions::read(&sweep.formulas, &sweep.files, &options.selected)?;
            let grid = options.grid()?;
            let swept: Vec<String> = grid.swept().map(String::from).collect();
            if sweep.shard.is_some() && swept.is_empty() {
                let message =
                    "Sweep::shard splits a sweep, but Options::constants has no FIRST:STEP:LAST";
                return Err(Error::input(message));
            }
            let (index, count) = sweep.shard.unwrap_or((1, 1));
            let shard = Shard::new(index, count)
                .ok_or_else(|| Error::input(format!("there is no shard {index} of {count}")))?;
            emit(SweepEvent::Started { swept, formulas: questions.properties.len() });
            let (loader, is_uncounted) = (Loader::new(self, options), sweep.is_uncounted);
            Study { loader, questions, grid, shard, is_uncounted }.run(budget, &emit)
        })
    }
}

struct Study<'a> {
    loader: Loader<'a>,
    questions: Questions,
    grid: Grid,
    shard: Shard,
    is_uncounted: bool,
}

#[derive(Clone, Copy, Debug)]
struct Shard {
    index: usize,
    count: usize,
}

impl Shard {
    fn new(index: usize, count: usize) -> Option<Self> {
        (count > 0 && index <= count)
            .then(|| Self { index: index.checked_sub(1).unwrap_or(count - 1), count })
    }

    /// Deals out whole groups if there are enough, so that no state space is built twice.
    fn select(self, mut groups: Vec<Vec<usize>>) -> Vec<Vec<usize>> {
        if groups.len() >= self.count {
            return groups.into_iter().skip(self.index).step_by(self.count).collect();
        }
        let mut turns = (0..self.count).cycle();
        groups.iter_mut().for_each(|group| group.retain(|_| turns.next() == Some(self.index)));
        groups.retain(|group| !group.is_empty());
        groups
    }
}

impl Study<'_> {
    fn run(&self, budget: &Budget, emit: Emit<'_, SweepEvent>) -> Result<()> {
        // A sweep may start at a value that the model refuses, such as N=0.
        let last = self.grid.points() - 1;
        let (point, first) = match self.open(0, budget) {
            Err(error) if last > 0 => (last, self.open(last, budget).map_err(|_| error)?),
            first => (0, first?),
        };
        let shaping = self.shaping_constants(&first, point)?;
        let groups = self.grid.grouped_by(|name| shaping.iter().any(|known| known == name));
        let groups = self.shard.select(groups);
        match &groups[..] {
            [group] if group.contains(&point) => self.check_group(first, group, budget, emit),
            _ => {
                drop(first);
                self.check_groups(&groups, budget, emit)
            }
        }
    }

    /// Reads the model with the constants of `point`.
    fn open(&self, point: usize, budget: &Budget) -> Result<Opened> {
        let constants = self.grid.point(point);
        let mut questions = self.questions.clone();
        if questions.properties.is_empty() {
            let little = Needs { names: Some(Vec::new()), ..Needs::default() };
            let measures = self.loader.read(&constants, &little, budget)?.measures;
            questions = Questions::declared(&measures, &self.loader.options.selected)?;
        }
        if questions.properties.is_empty() {
            let path = self.loader.spec.name().display();
            return Err(Error::input(format!(
                "{path} declares no measures, and no formula is given"
            )));
        }
        let bound: Vec<Property> = questions.bound(&constants).flatten().collect();
        let needs =
            needs(bound.iter().map(|p| &p.formula), self.loader.options.settings.reward.as_deref());
        let needs = Needs {
            every_state: needs.every_state || self.loader.options.all_states,
            order: needs.order || self.loader.options.all_states,
            ..needs
        };
        let model = self.loader.read(&constants, &needs, budget)?;
        Ok(Opened { model, questions, needs })
    }

    /// The given constants on which the state space depends.
    fn shaping_constants(&self, opened: &Opened, point: usize) -> Result<Vec<String>> {
        let (given, Questions { properties, definitions }) =
            (self.grid.point(point), &opened.questions);
        let formulas = properties.iter().map(|property| &property.formula);
        let formulas = formulas.chain(definitions.bodies());
        refuse_unused(&given, &[&opened.model], formulas, definitions.constants())?;
        let mut names = model_constants(&opened.model, &given)?;
        names.retain(|name| {
            self.grid.swept().any(|swept| swept == name) && !opened.model.unused.contains(name)
        });
        Ok(names)
    }

    /// Each thread takes the next group, with its share of the memory. Groups that need more are
    /// run alone afterwards.
    fn check_groups(
        &self,
        groups: &[Vec<usize>],
        budget: &Budget,
        emit: Emit<'_, SweepEvent>,
    ) -> Result<()> {
        let workers = rayon::current_num_threads().min(groups.len()).max(1);
        let share = Budget {
            memory: budget.memory.map(|bytes| bytes / workers as u64),
            observer: budget.observer.clone().map(|all| Arc::new(WithoutProgress(all)) as _),
            ..budget.clone()
        };
        let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let deferred = Mutex::new(Vec::new());
        let work = || {
            while let Some(group) = groups.get(next.fetch_add(1, Ordering::Relaxed)) {
                let finished = done.load(Ordering::Relaxed) as u64;
                budget.progress("sweep", finished, Some(groups.len() as u64))?;
                let (answered, starved) = (Mutex::new(HashSet::new()), AtomicBool::new(false));
                self.try_group(group, &share, &|event| match &event {
                    SweepEvent::Failed { error, .. }
                        if error.0.cause() == Cause::Memory && workers > 1 =>
                    {
                        starved.store(true, Ordering::Relaxed);
                    }
                    _ => {
                        lock(&answered).extend(event.place());
                        emit(event);
                    }
                });
                if starved.into_inner() {
                    lock(&deferred).push((group, std::mem::take(&mut *lock(&answered))));
                }
                done.fetch_add(1, Ordering::Relaxed);
            }
            Ok(())
        };
        rayon::broadcast(|_| work()).into_iter().collect::<Result<()>>()?;
        for (group, answered) in std::mem::take(&mut *lock(&deferred)) {
            budget.check()?;
            self.try_group(group, budget, &|event| {
                if event.place().is_none_or(|place| !answered.contains(&place)) {
                    emit(event);
                }
            });
        }
        Ok(())
    }

    fn try_group(&self, group: &[usize], budget: &Budget, emit: Emit<'_, SweepEvent>) {
        let opened = self.open(group[0], budget);
        if let Err(error) = opened.and_then(|opened| self.check_group(opened, group, budget, emit))
        {
            let mut shared = self.grid.coordinates(group[0]);
            let last = self.grid.coordinates(group[group.len() - 1]);
            shared.retain(|constant| last.contains(constant));
            emit(SweepEvent::Failed { coordinates: shared, error: crate::Error(error) });
        }
    }

    fn check_group(
        &self,
        Opened { mut model, questions, needs }: Opened,
        group: &[usize],
        budget: &Budget,
        emit: Emit<'_, SweepEvent>,
    ) -> Result<()> {
        let mut is_cut = false;
        // A condition on many variables makes decision diagrams larger, not smaller.
        if let Form::Network(network) = &mut model.form
            && self.is_uncounted
            && !self.loader.options.symbolic
        {
            let bound =
                |&point: &usize| Vec::from_iter(questions.bound(&self.grid.point(point)).flatten());
            let formulas = group.iter().flat_map(bound).map(|property| property.formula);
            is_cut = stop_where_decided(network, formulas, &needs);
        }
        let built = Prepared::new(self.loader, model.form, &needs, budget)?;
        let size = if is_cut { Size::missing(StateCount::Uncounted) } else { built.size() };
        emit(SweepEvent::Built(size));
        let fail = |point, error| {
            let coordinates = self.grid.coordinates(point);
            emit(SweepEvent::Failed { coordinates, error: crate::Error(error) })
        };
        for batch in group.chunks(BATCH) {
            let (mut places, mut properties) = (Vec::new(), Vec::new());
            for &point in batch {
                for (formula, bound) in questions.bound(&self.grid.point(point)).enumerate() {
                    match bound {
                        Ok(property) => {
                            places.push((point, formula));
                            properties.push(property);
                        }
                        Err(error) => fail(point, error),
                    }
                }
            }
            built.answer_all(self.loader, &properties, budget, &mut |index, answer| {
                let (point, formula) = places[index];
                match answer {
                    Ok(answer) => emit(SweepEvent::Answered(Box::new(Finding {
                        point,
                        formula,
                        coordinates: self.grid.coordinates(point),
                        size,
                        answer,
                    }))),
                    Err(error) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                        return Err(error);
                    }
                    Err(error) => fail(point, error),
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

impl SweepEvent {
    fn place(&self) -> Option<(usize, usize)> {
        if let SweepEvent::Answered(finding) = self {
            Some((finding.point, finding.formula))
        } else {
            None
        }
    }
}

/// A model that is read but not yet built, with what will be asked of it.
struct Opened {
    model: Model,
    questions: Questions,
    needs: Needs,
}

/// Keeps groups that run side by side from fighting over the progress bar.
struct WithoutProgress(Arc<dyn Observer>);

impl Observer for WithoutProgress {
    fn progress(&self, _: &str, _: u64, _: Option<u64>) {}

    fn note(&self, message: &str) {
        self.0.note(message);
    }

    fn warning(&self, message: &str) {
        self.0.warning(message);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shards_cover_each_point_once() {
        let groups = vec![vec![0, 3, 6], vec![1, 4, 7], vec![2, 5, 8]];
        for (count, first) in (1..12).flat_map(|count| [(count, 0), (count, 1)]) {
            let shards = (first..first + count).map(|index| Shard::new(index, count).unwrap());
            let mut points: Vec<_> =
                shards.flat_map(|s| s.select(groups.clone()).concat()).collect();
            points.sort();
            assert_eq!(points, (0..9).collect::<Vec<_>>());
        }
    }
}
