//! UMB, the unified Markov binary format of PRISM, Storm and Modest (github.com/pmc-tools/umb),
//! for CTMCs and Markov automata: a tar archive of `index.json` and arrays.

mod archive;
mod valuations;

use std::path::Path;

use mc_models::budget::Budget;
use mc_models::chain::{Labelling, StateId, StateNames, StateSet, Transition};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::ActionId;
use mc_models::syntax::Source;
use serde_json::Value;

use self::archive::{Archive, Integers, Ranges, text};
use crate::listing::{LINES_PER_CHECK, ListedReward, Listing, MAX_ISOLATED, add_at};
use crate::{Model, Reading, Store};

pub(crate) const INDEX: &str = "index.json";
/// What the tree of a JSON text takes for one of its bytes, at worst.
const BYTES_PER_INDEX_BYTE: f64 = 128.0;

/// Reads a model.
pub fn read(path: &Path, store: Store<'_>, reading: &Reading) -> Result<Model> {
    let budget = &reading.budget;
    let archive = &Archive::read(path, store, budget)?;
    let index = &index(archive, budget)?;
    let system = &index["transition-system"];
    let is_automaton = is_automaton(archive, index)?;
    let count = |key: &str| match system[key].as_u64() {
        // Arrays may be absent, so nothing else ties these numbers to the size of the file.
        Some(count) if count <= MAX_ISOLATED + archive.size() as u64 => Ok(count as usize),
        Some(count) => {
            Err(archive.error(INDEX, format!("the archive is too small for {count} {key}")))
        }
        None => Err(archive.error(INDEX, format!("expected a whole number as \"{key}\""))),
    };
    let (states, choices, branches) = (count("#states")?, count("#choices")?, count("#branches")?);
    if states == 0 {
        return Err(archive.error(INDEX, "a model needs at least one state"));
    }
    let mut listing = Listing::default();
    let rewards = annotations(archive, index, "rewards");
    listing.rewards.resize_with(rewards.len(), ListedReward::default);
    listing.reserve_claimed(archive.file(), states as u64, branches as u64, budget)?;
    let graph = Graph {
        archive,
        system,
        is_automaton,
        states,
        choices,
        branches,
        choices_of: archive.ranges("state-to-choices.bin", states, choices)?,
        branches_of: archive.ranges("choice-to-branches.bin", choices, branches)?,
    };
    graph.transitions(&mut listing, budget)?;
    if !is_automaton && system["#choice-actions"].as_u64() > Some(0) {
        listing.warn_of_joined_actions(archive.file(), reading);
    }
    for (annotation, reward) in rewards.iter().zip(&mut listing.rewards) {
        budget.check()?;
        *reward = graph.reward(annotation)?;
    }
    let initial = archive.ones("state-is-initial.bin", states)?;
    let mut members = initial.len();
    for annotation in annotations(archive, index, "aps") {
        let label = archive.ones(&annotation.member("states"), states)?;
        members += label.len();
        budget.reserve("reading the labels", (members * size_of::<StateId>()) as f64)?;
        budget.check()?;
        listing.labels.entry(annotation.name).or_default().extend(label);
    }
    if !initial.is_empty() {
        listing.labels.insert("init".to_owned(), initial);
    }
    let valuations = valuations::read(archive, &index["valuations"]["states"], states, budget)?;
    let labelling =
        Labelling { names: StateNames::NumberedFrom(0), valuations, ..Labelling::default() };
    listing.into_model(states, labelling, reading)
}

/// The parser refuses JSON that is nested more than 128 deep.
fn index(archive: &Archive, budget: &Budget) -> Result<Value> {
    let bytes = archive.get(INDEX).ok_or_else(|| archive.error(INDEX, "it is missing"))?;
    let task = format!("reading the index of {}", archive.file());
    budget.reserve(&task, BYTES_PER_INDEX_BYTE * bytes.len() as f64)?;
    let source = Source::decode(INDEX, bytes);
    serde_json::from_str(source.text()).map_err(|cause| archive.error(INDEX, cause))
}

fn is_automaton(archive: &Archive, index: &Value) -> Result<bool> {
    let (system, version) = (&index["transition-system"], &index["format-version"]);
    let what = match (system["time"].as_str(), system["#players"].as_u64().unwrap_or(0)) {
        _ if version.as_u64().is_none_or(|it| it > 1) => {
            format!("has the format version {version}")
        }
        _ if system["#observations"].as_u64() > Some(0) => "is partially observable".to_owned(),
        (Some("stochastic"), 0) => return Ok(false),
        (Some("urgent-stochastic"), 0 | 1) => return Ok(true),
        (Some("discrete"), _) => "is a model in discrete time".to_owned(),
        (Some("stochastic"), 1) => "is a CTMDP".to_owned(),
        (Some("stochastic" | "urgent-stochastic"), _) => "is a game".to_owned(),
        _ => return Err(archive.error(INDEX, format!("{} is no kind of \"time\"", system["time"]))),
    };
    let message = format!("{} {what}", archive.file());
    Err(Error::new(Cause::Unsupported, message)
        .help("mc reads CTMCs and Markov automata in version 1 of UMB"))
}

/// A label or a reward structure.
struct Annotation<'a> {
    name: String,
    folder: String,
    description: &'a Value,
}

impl Annotation<'_> {
    fn member(&self, entities: &str) -> String {
        format!("{}/{entities}/values.bin", self.folder)
    }
}

/// The annotations of a `group`, in the order of their files: a JSON object has none.
fn annotations<'a>(archive: &Archive, index: &'a Value, group: &str) -> Vec<Annotation<'a>> {
    let described = index["annotations"][group].as_object().into_iter().flatten();
    let annotation = |(id, description): (&String, &'a Value)| Annotation {
        name: description["alias"].as_str().unwrap_or(id).to_owned(),
        folder: format!("annotations/{group}/{id}"),
        description,
    };
    let mut all: Vec<_> = described.map(annotation).collect();
    all.sort_by_cached_key(|one| {
        let places = ["states", "choices", "branches"].map(|it| archive.position(&one.member(it)));
        places.into_iter().flatten().min().unwrap_or(usize::MAX)
    });
    all
}

/// States, their choices, and the branches of those. Each branch becomes one transition.
struct Graph<'a> {
    archive: &'a Archive,
    system: &'a Value,
    is_automaton: bool,
    states: usize,
    choices: usize,
    branches: usize,
    choices_of: Ranges<'a>,
    branches_of: Ranges<'a>,
}

/// The actions of all choices or of all branches.
struct Actions<'a> {
    member: String,
    values: Integers<'a>,
    ids: Vec<ActionId>,
}

impl Graph<'_> {
    fn transitions(&self, listing: &mut Listing, budget: &Budget) -> Result<()> {
        const TARGETS: &str = "branch-to-target.bin";
        const PROBABILITIES: &str = "branch-to-probability.bin";
        const EXITS: &str = "state-to-exit-rate.bin";
        let Self { archive, system, states, branches, .. } = *self;
        let targets = archive.integers(TARGETS, branches, 8)?;
        let weights = archive.reals(PROBABILITIES, branches, &system["branch-probability-type"])?;
        let exits = archive.reals(EXITS, states, &system["exit-rate-type"])?;
        let markovian = StateSet::of(states, archive.ones("state-is-markovian.bin", states)?);
        let of_choices = self.actions("choices", "#choice-actions", self.choices, listing)?;
        let of_branches = self.actions("branches", "#branch-actions", branches, listing)?;
        for state in 0..states {
            if state % LINES_PER_CHECK == 0 {
                budget.progress("reading the model", state as u64, Some(states as u64))?;
            }
            let exit = (!self.is_automaton || markovian.contains(state)).then(|| exits.get(state));
            if exit.is_some_and(|exit| exit < 0.0) {
                return Err(archive.error(EXITS, format!("state {state} has a negative rate")));
            }
            if !self.is_automaton && self.choices_of.get(state).len() > 1 {
                return Err(archive.error(INDEX, format!("state {state} of a CTMC has a choice")));
            }
            for (position, choice) in self.choices_of.get(state).enumerate() {
                let (first, shared) = (listing.len(), of_choices.get(choice, archive)?);
                for branch in self.branches_of.get(choice) {
                    let (target, rate) = (targets.get(branch), weights.get(branch));
                    if target >= states as u64 {
                        return Err(archive.error(TARGETS, format!("there is no state {target}")));
                    }
                    if rate < 0.0 {
                        return Err(archive.error(PROBABILITIES, format!("{rate} is negative")));
                    }
                    let own = of_branches.get(branch, archive)?;
                    let action = if own == Transition::SILENT { shared } else { own };
                    let transition = Transition { target: target as StateId, action, rate };
                    listing.add(state as StateId, transition);
                }
                // Storm lists the delay of a state that also has choices first.
                (listing.end_distribution(first, exit.filter(|_| position == 0))).map_err(
                    |what| archive.error(PROBABILITIES, format!("state {state} has {what}")),
                )?;
            }
        }
        Ok(())
    }

    /// Actions that are only numbered, or have the empty name, are silent.
    fn actions(
        &self,
        entities: &str,
        key: &str,
        count: usize,
        listing: &mut Listing,
    ) -> Result<Actions<'_>> {
        let (archive, member) =
            (self.archive, |name: &str| format!("actions/{entities}/{name}.bin"));
        let (mut ids, named) = (Vec::new(), self.system[key].as_u64().unwrap_or(0) as u32 as usize);
        if archive.get(&member("string-mapping")).is_some() {
            let strings = archive.get(&member("strings")).unwrap_or_default();
            let places = archive.ranges(&member("string-mapping"), named, strings.len())?;
            ids.extend((0..named).map(|action| match &strings[places.get(action)] {
                [] => Transition::SILENT,
                name => listing.action(&text(name)),
            }));
        }
        let member = member("values");
        Ok(Actions { values: archive.integers(&member, count, 4)?, member, ids })
    }

    fn reward(&self, annotation: &Annotation<'_>) -> Result<ListedReward> {
        let (ty, mut reward) = (&annotation.description["type"], ListedReward::default());
        if annotation.description.get("probability-type").is_some() {
            return Err(self.archive.error(&annotation.folder, "mc reads no random rewards"));
        }
        let values = |entities, count| self.archive.reals(&annotation.member(entities), count, ty);
        let rates = values("states", self.states)?;
        (0..self.states).for_each(|state| add_at(&mut reward.rates, state, rates.get(state)));
        let (shared, own) = (values("choices", self.choices)?, values("branches", self.branches)?);
        if !shared.is_absent() || !own.is_absent() {
            for choice in 0..self.choices {
                for branch in self.branches_of.get(choice) {
                    add_at(&mut reward.impulses, branch, shared.get(choice) + own.get(branch));
                }
            }
        }
        Ok(ListedReward { name: annotation.name.clone(), ..reward })
    }
}

impl Actions<'_> {
    fn get(&self, index: usize, archive: &Archive) -> Result<ActionId> {
        if self.ids.is_empty() {
            return Ok(Transition::SILENT);
        }
        let action = self.values.get(index);
        let unknown = || archive.error(&self.member, format!("there is no action {action}"));
        self.ids.get(action as usize).copied().ok_or_else(unknown)
    }
}
