//! An instance of a `Behavior`: an automaton whose guarded transitions wait to be triggered.

use hashbrown::HashSet;
use indexmap::{IndexMap, IndexSet};
use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Expr, Timing, Type, VarId};
use mc_models::syntax::Span;
use mc_models::syntax::ast::Name;

use super::ast::{self, Automaton, Expandable, IMMEDIATE};
use super::parameters::Parameters;

#[derive(Debug, Default)]
pub struct Behaviour {
    /// Its path from the system.
    pub name: String,
    /// The variable that holds its state, which is also its number.
    pub variable: VarId,
    /// In the order of their first mention.
    pub states: IndexSet<String>,
    /// Where that is.
    pub places: Vec<Span>,
    pub unguarded: Vec<(Timing, Transition)>,
    pub labels: IndexMap<String, Label>,
    /// The source and the target of each transition as it is written, be its rate 0 or not.
    pub edges: Vec<(usize, usize)>,
}

/// The transitions that share a guard label.
#[derive(Debug, Default)]
pub struct Label {
    /// `None` if they take the timing of their partners.
    pub timing: Option<Timing>,
    pub transitions: Vec<Transition>,
    /// Where it is first mentioned.
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Transition {
    pub source: usize,
    pub target: usize,
    /// The rate or weight, which is positive.
    pub value: f64,
    /// Whether its weight is `?`.
    pub is_open: bool,
    pub span: Span,
}

impl Behaviour {
    /// Adds the states and transitions of `body`.
    pub fn fill(&mut self, body: &[Expandable<Automaton>], parameters: &Parameters) -> Result<()> {
        let context = parameters.context;
        let mut declared = HashSet::new();
        for (statement, parameters) in parameters.unroll(body)? {
            match statement {
                Automaton::States(states) => {
                    for state in states {
                        if let Some(name) = context.errors.note(parameters.named(state))? {
                            declared.insert(self.state(name));
                        }
                    }
                }
                Automaton::Transitions(source, transitions) => {
                    let Some(source) = context.errors.note(parameters.named(source))? else {
                        continue;
                    };
                    let source = self.state(source);
                    for transition in transitions {
                        context.errors.note(self.add(source, transition, &parameters))?;
                    }
                }
            }
        }
        // Where some states are declared, another one is likely to be a slip.
        for (state, (name, &span)) in self.states.iter().zip(&self.places).enumerate() {
            if !declared.is_empty() && !declared.contains(&state) {
                let message = format!("`{name}` is in no `State` statement; it is a new state");
                let others = self.states.iter().map(String::as_str);
                context.slips.warn(&Name::new(name, span), message, others);
            }
        }
        Ok(())
    }

    /// The condition that the behaviour is in `state`.
    pub fn is_in(&self, state: usize) -> Expr {
        let variable = Expr::variable(self.variable, Type::Int);
        Expr::binary(BinaryOp::Equal, variable, Expr::int(state as i64))
    }

    /// The action of an unguarded transition.
    pub fn action(&self, transition: &Transition) -> String {
        let [source, target] = [transition.source, transition.target].map(|at| &self.states[at]);
        format!("{}.{source}.{target}", self.name)
    }

    fn state(&mut self, name: Name) -> usize {
        let (state, is_new) = self.states.insert_full(name.text);
        if is_new {
            self.places.push(name.span);
        }
        state
    }

    fn add(
        &mut self,
        source: usize,
        written: &ast::Transition,
        parameters: &Parameters,
    ) -> Result<()> {
        let target = self.state(parameters.named(&written.target)?);
        self.edges.push((source, target));
        let timing = written.distribution.as_ref().map(|&(timing, _)| timing);
        let value = match &written.distribution {
            Some((Timing::Timed, Some(rate))) => parameters.amount("rate", rate),
            Some((_, Some(weight))) => parameters.amount("weight", weight),
            _ => Ok(1.0),
        };
        let is_open = matches!(written.distribution, Some((_, None)));
        let value = parameters.context.errors.note(value)?.filter(|&value| value > 0.0);
        let transition =
            value.map(|value| Transition { source, target, value, is_open, span: written.span });
        let Some(label) = &written.label else {
            self.unguarded.extend(transition.map(|one| (timing.unwrap_or(IMMEDIATE), one)));
            return Ok(());
        };
        let Name { text: name, span } = parameters.named(label)?;
        let label = self.labels.entry(name.clone()).or_insert(Label { span, ..Label::default() });
        if label.timing.zip(timing).is_some_and(|(earlier, own)| earlier != own) {
            let message = format!("`<{name}>` guards both timed and immediate transitions");
            return Err(Error::at(written.span, message).help("give one of them another label"));
        }
        label.timing = label.timing.or(timing);
        label.transitions.extend(transition);
        Ok(())
    }
}
