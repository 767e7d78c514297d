//! Parallel composition, hiding and renaming of modules.

use indexmap::{IndexMap, IndexSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::compose::Process;
use mc_models::network::{Activity, Step, Timing};
use mc_models::syntax::ast::Name;

use super::ast::{Operand, Operation, SyncSet, System, Term};

/// How deep terms and named systems may lie inside each other, and the steps that they make.
const MAX_DEPTH: usize = 500;

/// One activity for all `moves` of `action`, of which there is at least one.
pub fn merged(action: &str, moves: Vec<Activity>) -> Vec<Activity> {
    let timing = moves[0].timing;
    vec![Activity { name: action.to_owned(), action: None, timing, step: any(moves) }]
}

/// Refuses an action that has both rates and probabilities.
fn require_one_timing<'a>(
    action: &str,
    mut moves: impl Iterator<Item = &'a Activity>,
) -> Result<Timing> {
    let timing = moves.next().map_or(Timing::Timed, |first| first.timing);
    if moves.all(|other| other.timing == timing) {
        return Ok(timing);
    }
    Err(Error::input(format!("the action `{action}` stands both in `[...]` and in `<...>`")))
}

/// [`require_one_timing`] for each action of `process`.
pub fn require_timings(process: &Process) -> Result<()> {
    process
        .actions
        .iter()
        .try_for_each(|(action, moves)| require_one_timing(action, moves.iter()).map(drop))
}

fn any(moves: Vec<Activity>) -> Step {
    Step::choice(moves.into_iter().map(|one| one.step).collect())
}

/// An action that one side lacks is blocked, but stays in the alphabet.
fn join(left: &mut Process, right: Process, sync_set: &SyncSet) -> Result<()> {
    let actions: Vec<String> = match sync_set {
        SyncSet::On(names) => names.iter().map(|name| name.text.clone()).collect(),
        SyncSet::Shared => {
            right.actions.keys().filter(|name| left.actions.contains_key(*name)).cloned().collect()
        }
    };
    left.compose(right, &actions, |index, left, right| {
        let name = actions[index].clone();
        let timing = require_one_timing(&name, left.iter().chain(&right))?;
        let step = match (left.is_empty(), right.is_empty()) {
            (true, true) => return Ok(Vec::new()),
            (false, false) => Step::sync([any(left), any(right)]),
            _ => Step::Choice(Vec::new()),
        };
        Ok(vec![Activity { name, action: None, timing, step }])
    })
}

/// Puts the modules together.
pub struct Composer<'a> {
    systems: &'a [System],
    /// The modules; those that the system has used are gone.
    modules: IndexMap<&'a str, Option<Process>>,
    /// Every action that the modules or the system have named so far.
    alphabet: IndexSet<String>,
}

impl<'a> Composer<'a> {
    pub fn new(systems: &'a [System], modules: Vec<(&'a str, Process)>) -> Self {
        let actions = modules.iter().flat_map(|(_, process)| process.actions.keys().cloned());
        let alphabet = actions.collect();
        let modules = modules.into_iter().map(|(name, process)| (name, Some(process))).collect();
        Self { systems, modules, alphabet }
    }

    /// The system without a name, or else the first. With none, all modules run under `||`.
    pub fn compose(&mut self) -> Result<Process> {
        let mut names = IndexSet::new();
        for system in self.systems {
            if !names.insert(system.name.as_ref().map(|name| &name.text)) {
                return Err(Error::at(system.span, "this `system` is declared twice"));
            }
        }
        let Some(main) = self.systems.get(names.get_index_of(&None).unwrap_or(0)) else {
            let mut all = Process::default();
            for module in self.modules.values_mut().filter_map(Option::take) {
                join(&mut all, module, &SyncSet::Shared)?;
            }
            return Ok(all);
        };
        let process = self.term(&main.term, 0).map_err(|error| error.or_at(main.span))?;
        let unused = self.modules.iter().filter(|(_, process)| process.is_some());
        let missing =
            |(name, _)| Error::at(main.span, format!("the system lacks the module `{name}`"));
        Error::all(unused.map(missing)).map(|()| process)
    }

    fn term(&mut self, term: &Term, level: usize) -> Result<Process> {
        let too_deep = || {
            let message = format!("the system is nested more than {MAX_DEPTH} deep, the limit");
            Error::new(Cause::Size, message).help("does a named system contain itself?")
        };
        if level > MAX_DEPTH {
            return Err(too_deep());
        }
        let mut process = self.operand(&term.first, level + 1)?;
        for (count, operation) in term.rest.iter().enumerate() {
            self.apply(operation, &mut process, level + 1)?;
            // Measuring takes a walk over all steps, and one operation adds at most one level.
            let due = count % 64 == 0;
            if due && process.actions.values().flatten().any(|it| it.step.depth() > MAX_DEPTH) {
                return Err(too_deep());
            }
        }
        Ok(process)
    }

    fn operand(&mut self, operand: &Operand, level: usize) -> Result<Process> {
        match operand {
            Operand::Term(term) => self.term(term, level),
            Operand::Module(Name { text, span }) => match self.modules.get_mut(text.as_str()) {
                None => Err(Error::unknown(*span, "module", text, self.modules.keys().copied())),
                Some(module) => module.take().ok_or_else(|| {
                    Error::at(*span, format!("the system has the module `{text}` twice"))
                }),
            },
            Operand::System(Name { text, span }) => {
                let name = |system: &'a System| Some(system.name.as_ref()?.text.as_str());
                let known = self.systems.iter().filter_map(name);
                let system = self.systems.iter().find(|system| name(system) == Some(text));
                self.term(
                    &system.ok_or_else(|| Error::unknown(*span, "system", text, known))?.term,
                    level,
                )
            }
        }
    }

    fn apply(&mut self, operation: &Operation, process: &mut Process, level: usize) -> Result<()> {
        match operation {
            Operation::Parallel(sync_set, right) => {
                let right = self.term(right, level)?;
                if let SyncSet::On(actions) = sync_set {
                    actions.iter().try_for_each(|action| self.require(action))?;
                }
                join(process, right, sync_set)?;
            }
            Operation::Hide(actions) => {
                actions.iter().try_for_each(|action| self.require(action))?;
                require_timings(process)?;
                for Name { text, .. } in actions {
                    process.hide(text, |moves| merged(text, moves));
                }
            }
            Operation::Rename(pairs) => {
                pairs.iter().try_for_each(|(old, _)| self.require(old))?;
                self.alphabet.extend(pairs.iter().map(|(_, new)| new.text.clone()));
                process.rename(|action| {
                    pairs.iter().find(|(old, _)| old.text == action).map(|(_, new)| &*new.text)
                });
            }
        }
        Ok(())
    }

    /// Refuses an action that nothing has.
    pub fn require(&self, action: &Name) -> Result<()> {
        if self.alphabet.contains(&action.text) {
            return Ok(());
        }
        let known = self.alphabet.iter().map(String::as_str);
        Err(Error::unknown(action.span, "action", &action.text, known))
    }
}
