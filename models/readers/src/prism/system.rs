//! Parallel composition, hiding and renaming of modules.

use indexmap::{IndexMap, IndexSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::Step;
use mc_models::syntax::ast::Name;

use super::ast::{Meeting, Operand, Operation, System, Term};

/// How deep terms and named systems may lie inside each other, and the steps that they make.
const MAX_DEPTH: usize = 500;

/// The behaviour of some modules.
#[derive(Default)]
pub struct Process {
    /// The moves of each action in its alphabet. A blocked action has an empty choice.
    pub actions: IndexMap<String, Step>,
    /// The moves without an action, each with a name for messages.
    pub silent: Vec<(String, Step)>,
}

impl Process {
    /// Adds an alternative for `action`.
    pub fn offer(&mut self, action: &str, step: Step) {
        match self.actions.entry(action.to_owned()).or_insert(blocked()) {
            Step::Choice(steps) => steps.push(step),
            other => *other = Step::Choice(vec![std::mem::replace(other, blocked()), step]),
        }
    }

    fn join(&mut self, mut other: Process, meeting: &Meeting) {
        let together: Vec<String> = match meeting {
            Meeting::On(names) => {
                let distinct: IndexSet<_> = names.iter().map(|name| name.text.clone()).collect();
                distinct.into_iter().collect()
            }
            Meeting::Shared => other
                .actions
                .keys()
                .filter(|name| self.actions.contains_key(*name))
                .cloned()
                .collect(),
        };
        for action in together {
            match (self.actions.get_mut(&action), other.actions.swap_remove(&action)) {
                (Some(Step::Sync(steps)), Some(partner)) => steps.push(partner),
                (Some(own), Some(partner)) => {
                    *own = Step::Sync(vec![std::mem::replace(own, blocked()), partner]);
                }
                (None, None) => {}
                _ => _ = self.actions.insert(action, blocked()),
            }
        }
        other.actions.into_iter().for_each(|(action, step)| self.offer(&action, step));
        self.silent.append(&mut other.silent);
    }

    fn hide(&mut self, actions: &[Name]) {
        self.silent
            .extend(actions.iter().filter_map(|name| self.actions.shift_remove_entry(&name.text)));
    }

    fn rename(&mut self, pairs: &[(Name, Name)]) {
        for (action, step) in std::mem::take(&mut self.actions) {
            let pair = pairs.iter().find(|(old, _)| old.text == action);
            self.offer(pair.map_or(&action, |(_, new)| &new.text), step);
        }
    }
}

fn blocked() -> Step {
    Step::Choice(Vec::new())
}

fn depth(step: &Step) -> usize {
    1 + step.operands().iter().map(depth).max().unwrap_or(0)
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
            let modules = self.modules.values_mut().filter_map(Option::take);
            modules.for_each(|module| all.join(module, &Meeting::Shared));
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
            if due && process.actions.values().any(|step| depth(step) > MAX_DEPTH) {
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
            Operation::Parallel(meeting, right) => {
                let right = self.term(right, level)?;
                if let Meeting::On(actions) = meeting {
                    actions.iter().try_for_each(|action| self.require(action))?;
                }
                process.join(right, meeting);
            }
            Operation::Hide(actions) => {
                actions.iter().try_for_each(|action| self.require(action))?;
                process.hide(actions);
            }
            Operation::Rename(pairs) => {
                pairs.iter().try_for_each(|(old, _)| self.require(old))?;
                self.alphabet.extend(pairs.iter().map(|(_, new)| new.text.clone()));
                process.rename(pairs);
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
