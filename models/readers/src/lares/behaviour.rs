//! An instance of a `Behavior`: an automaton whose guarded transitions wait to be triggered.

use hashbrown::HashSet;
use indexmap::{IndexMap, IndexSet};
use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Expr, Type, VarId};
use mc_models::syntax::Span;
use mc_models::syntax::ast::Name;

use super::ast::{self, Automaton, Expandable, Pace};
use super::parameters::Parameters;

#[derive(Debug, Default)]
pub struct Behaviour {
    /// Its path from the system.
    pub name: String,
    /// The variable that holds its state, which is also its number.
    pub variable: VarId,
    /// In the order of their first mention.
    pub states: IndexSet<String>,
    pub unguarded: Vec<(Pace, Transition)>,
    pub labels: IndexMap<String, Label>,
}

/// The transitions that share a guard label.
#[derive(Debug, Default)]
pub struct Label {
    /// `None` if they take the pace of their partners.
    pub pace: Option<Pace>,
    pub transitions: Vec<Transition>,
}

#[derive(Clone, Copy, Debug)]
pub struct Transition {
    pub source: usize,
    pub target: usize,
    /// The rate or weight, which is positive.
    pub value: f64,
    pub span: Span,
}

impl Behaviour {
    /// Adds the states and transitions of `body`.
    pub fn fill(&mut self, body: &[Expandable<Automaton>], parameters: &Parameters) -> Result<()> {
        let context = parameters.context;
        let (mut declared, mut used) = (HashSet::new(), Vec::new());
        for (statement, parameters) in parameters.unroll(body)? {
            match statement {
                Automaton::States(states) => {
                    for state in states {
                        if let Some(name) = context.note(parameters.named(state))? {
                            declared.insert(self.states.insert_full(name.text).0);
                        }
                    }
                }
                Automaton::Transitions(source, transitions) => {
                    let Some(source) = context.note(parameters.named(source))? else { continue };
                    let source = self.mention(source, &mut used);
                    for transition in transitions {
                        context.note(self.add(source, transition, &parameters, &mut used))?;
                    }
                }
            }
        }
        // Where some states are declared, another one is likely to be a slip.
        for (state, span) in used {
            if !declared.is_empty() && declared.insert(state) {
                let name = &self.states[state];
                context
                    .warn(span, &format!("`{name}` is in no `State` statement; it is a new state"));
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

    fn mention(&mut self, name: Name, used: &mut Vec<(usize, Span)>) -> usize {
        let (state, _) = self.states.insert_full(name.text);
        used.push((state, name.span));
        state
    }

    fn add(
        &mut self,
        source: usize,
        written: &ast::Transition,
        parameters: &Parameters,
        used: &mut Vec<(usize, Span)>,
    ) -> Result<()> {
        let target = self.mention(parameters.named(&written.target)?, used);
        let pace = written.distribution.as_ref().map(|&(pace, _)| pace);
        let value = match &written.distribution {
            Some((Pace::Timed, rate)) => parameters.amount("rate", rate),
            Some((Pace::Immediate, weight)) => parameters.amount("weight", weight),
            None => Ok(1.0),
        };
        let value = parameters.context.note(value)?.filter(|&value| value > 0.0);
        let transition =
            value.map(|value| Transition { source, target, value, span: written.span });
        let Some(label) = &written.label else {
            self.unguarded.extend(transition.map(|one| (pace.unwrap_or(Pace::Immediate), one)));
            return Ok(());
        };
        let name = parameters.named(label)?.text;
        let label = self.labels.entry(name.clone()).or_default();
        if label.pace.zip(pace).is_some_and(|(earlier, own)| earlier != own) {
            let message = format!("`<{name}>` guards both timed and immediate transitions");
            return Err(Error::at(written.span, message).help("give one of them another label"));
        }
        label.pace = label.pace.or(pace);
        label.transitions.extend(transition);
        Ok(())
    }
}
