//! Checks every formula at every point of a grid; a plain check is a sweep of one point.
//!
//! Points that agree on the model's constants form a group, which shares one state space and, where
//! only bounds differ, one pass of an engine. Groups run in parallel.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use hashbrown::HashSet;
use mc_logic::formula::Property;
use mc_logic::needs::needs;
use mc_models::budget::{Budget, Observer};
use mc_models::chain::{Needs, Size};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::Constants;
use mc_readers::Model;

use super::{Emit, Grid, Questions};
use crate::check::{Checker, Settings};
use crate::facade::{Answer, Subject, model_constants, refuse_unused};

/// At most this many points of a group are bound and checked together.
const BATCH: usize = 20_000;

pub(crate) struct Sweep {
    pub subject: Subject,
    /// Without any formula, the model's own measures are asked.
    pub questions: Questions,
    pub grid: Grid,
    pub shard: Option<Shard>,
    pub settings: Settings,
    pub all_states: bool,
}

/// One of several parts of a sweep, which together cover each point once.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    index: usize,
    count: usize,
}

/// What a sweep has finished.
pub(crate) enum Event {
    /// A state space is built.
    Built(Size),
    Answered(Box<Finding>),
    /// A formula, or the model, has no answer where the swept constants have these values.
    Failed(Constants, Error),
}

/// Where a result belongs in the sorted output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Place {
    pub point: usize,
    pub formula: usize,
}

/// The answer to one formula at one point.
pub(crate) struct Finding {
    pub place: Place,
    /// The values of the swept constants.
    pub coordinates: Constants,
    pub size: Size,
    pub answer: Answer,
}

impl Shard {
    /// Part `index` of `count`. Part 0 is the last, so that job arrays may count from 0 or from 1.
    pub fn new(index: usize, count: usize) -> Option<Self> {
        (count > 0 && index <= count).then(|| Self { index: (index + count - 1) % count, count })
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

impl Sweep {
    /// Fails only if nothing can go on; the faults of single points and formulas are events.
    pub fn run(&self, budget: &Budget, emit: Emit<'_, Event>) -> Result<()> {
        // A sweep may start at a value that the model refuses, such as N=0.
        let last = self.grid.points() - 1;
        let (point, first) = match self.open(0, budget) {
            Err(error) if last > 0 => (last, self.open(last, budget).map_err(|_| error)?),
            first => (0, first?),
        };
        let shaping = self.shaping_constants(&first, point)?;
        let groups = self.grid.grouped_by(|name| shaping.iter().any(|known| known == name));
        let groups = self.shard.unwrap_or(Shard { index: 0, count: 1 }).select(groups);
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
            let measures = self.subject.read(&constants, &little, budget)?.measures;
            questions = Questions::declared(&measures)?;
        }
        if questions.properties.is_empty() {
            let path = self.subject.path.display();
            return Err(Error::input(format!(
                "{path} declares no measures, and no formula is given"
            ))
            .help(format!("try: mc {path} 'P=?[F<=1 LABEL]'; `mc info {path}` lists the labels")));
        }
        let bound: Vec<Property> = questions.bound(&constants).flatten().collect();
        let needs = needs(bound.iter().map(|p| &p.formula), self.settings.reward.as_deref());
        let needs = Needs { every_state: needs.every_state || self.all_states, ..needs };
        let model = self.subject.read(&constants, &needs, budget)?;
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
        emit: Emit<'_, Event>,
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
                    Event::Failed(_, error) if error.cause() == Cause::Memory && workers > 1 => {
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

    fn try_group(&self, group: &[usize], budget: &Budget, emit: Emit<'_, Event>) {
        let opened = self.open(group[0], budget);
        if let Err(error) = opened.and_then(|opened| self.check_group(opened, group, budget, emit))
        {
            let mut shared = self.grid.coordinates(group[0]);
            let last = self.grid.coordinates(group[group.len() - 1]);
            shared.retain(|name, value| last[name] == *value);
            emit(Event::Failed(shared, error));
        }
    }

    fn check_group(
        &self,
        Opened { model, questions, needs }: Opened,
        group: &[usize],
        budget: &Budget,
        emit: Emit<'_, Event>,
    ) -> Result<()> {
        let built = self.subject.build(model.form, &needs, budget)?;
        let size = built.size();
        emit(Event::Built(size));
        let checker = Checker::new(built.space(), &self.settings, budget)?;
        let fail =
            |place: Place, error| emit(Event::Failed(self.grid.coordinates(place.point), error));
        for batch in group.chunks(BATCH) {
            let (mut places, mut properties) = (Vec::new(), Vec::new());
            for &point in batch {
                for (formula, bound) in questions.bound(&self.grid.point(point)).enumerate() {
                    match bound {
                        Ok(property) => {
                            places.push(Place { point, formula });
                            properties.push(property);
                        }
                        Err(error) => fail(Place { point, formula }, error),
                    }
                }
            }
            checker.answer_all(&properties, self.all_states, &mut |index, answer| {
                let place = places[index];
                match answer {
                    Ok(answer) => emit(Event::Answered(Box::new(Finding {
                        place,
                        coordinates: self.grid.coordinates(place.point),
                        size,
                        answer: Answer::new(&properties[index], answer, built.space()),
                    }))),
                    Err(error) if matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                        return Err(error);
                    }
                    Err(error) => fail(place, error),
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

impl Event {
    fn place(&self) -> Option<Place> {
        if let Event::Answered(finding) = self { Some(finding.place) } else { None }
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

fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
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
