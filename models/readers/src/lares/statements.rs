//! Resolves the conditions, forwards, guards, rewards and measures of one module instance (Riedl
//! 2014, sections 3.3.2 and 3.3.3).

use hashbrown::HashSet;
use indexmap::IndexMap;
use mc_models::Number;
use mc_models::error::{Error, Result};
use mc_models::network::{Expr, Resolver, Scope};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Kind, Name};

use super::ast::{Analysis, Conditional, Earned, Statement};
use super::interface::{Meaning, Module, Sort, View};
use super::parameters::Parameters;
use super::reaction::{Operator, Reaction};
use super::system::{Guard, Reward, System, qualified};
use crate::Measure;

/// The statements of a module, each with its parameters.
pub type Unrolled<'a> = [(&'a Statement, Parameters<'a>)];

/// The statements that define one name. Only a forward may have several, which compete.
struct Declaration<'a> {
    name: Name,
    statements: Vec<&'a (&'a Statement, Parameters<'a>)>,
}

/// Fills the interface of `module`, and adds its guards, rewards and measures to `system`.
pub fn resolve(
    module: &mut Module,
    body: &Unrolled<'_>,
    path: &str,
    system: &mut System,
) -> Result<()> {
    let declarations = declare(module, body)?;
    define(module, &declarations, system)?;
    for (declaration, meaning) in declarations.iter().zip(module.own.names.values()) {
        if let Meaning::Reward(earned, value) = meaning {
            let reward = structure([(*earned, value.clone())], declaration.name.span);
            system.rewards.insert(qualified(path, &declaration.name.text), reward);
        }
    }
    let mut measured = HashSet::new();
    let System { behaviours, guards, scope, rewards, measures, .. } = system;
    for (statement, parameters) in body {
        let view = View { module, parameters, behaviours };
        let mut measure = |id| match parameters.named(id)? {
            name if measured.insert(name.text.clone()) => Ok(name),
            name => Err(name.declared_twice("")),
        };
        let mut output = Output { view, path, guards, scope, rewards, measures };
        parameters.context.errors.note(match statement {
            Statement::Guards(condition, reactives) => output.guards(condition, reactives),
            Statement::Probability(id, condition, time) => {
                measure(id).and_then(|name| output.probability(&name, condition, time.as_ref()))
            }
            Statement::RewardMeasure(id, rewards, analysis) => {
                measure(id).and_then(|name| output.reward_measure(&name, rewards, analysis))
            }
            _ => Ok(()),
        })?;
    }
    Ok(())
}

/// Enters the names that `body` defines as pending.
fn declare<'a>(module: &mut Module, body: &'a Unrolled<'a>) -> Result<Vec<Declaration<'a>>> {
    let mut declarations: Vec<Declaration> = Vec::new();
    for entry @ (statement, parameters) in body {
        let (sort, id) = match statement {
            Statement::Condition(id, _) => (Sort::Condition, id),
            Statement::Forward(_, id, _) => (Sort::Label, id),
            Statement::Reward(_, id, _) => (Sort::Reward, id),
            _ => continue,
        };
        let Some(name) = parameters.context.errors.note(parameters.named(id))? else { continue };
        match module.own.names.insert_full((sort, name.text.clone()), Meaning::Pending) {
            (_, None) => declarations.push(Declaration { name, statements: vec![entry] }),
            (index, _) if sort == Sort::Label => declarations[index].statements.push(entry),
            _ => parameters.context.errors.report(name.declared_twice(""))?,
        }
    }
    Ok(declarations)
}

/// Gives each name its meaning. One that needs others is tried again after them, so that long
/// chains of definitions take no stack.
fn define(module: &mut Module, declarations: &[Declaration<'_>], system: &System) -> Result<()> {
    let mut waiting = vec![false; declarations.len()];
    let mut agenda: Vec<usize> = (0..declarations.len()).rev().collect();
    while let Some(&next) = agenda.last() {
        if !matches!(module.own.names[next], Meaning::Pending) {
            agenda.pop();
            continue;
        }
        let Declaration { name, statements } = &declarations[next];
        let context = statements[0].1.context;
        let meaning = meaning(module, &declarations[next], system);
        let awaited = module.awaited.take();
        waiting[next] = true;
        if let Some(&cycle) = awaited.iter().find(|&&other| waiting[other]) {
            let mut message = format!("`{}` is defined in terms of itself", name.text);
            if cycle != next {
                message += &format!(", through `{}`", declarations[cycle].name.text);
            }
            context.errors.report(Error::at(name.span, message))?;
            module.own.names[next] = Meaning::Broken;
        } else if awaited.is_empty() {
            module.own.names[next] = context.errors.note(meaning)?.unwrap_or(Meaning::Broken);
        } else {
            context.spend(awaited.len(), name.span)?;
            agenda.extend(awaited);
        }
    }
    Ok(())
}

fn meaning(module: &Module, declaration: &Declaration<'_>, system: &System) -> Result<Meaning> {
    let mut choices = Vec::new();
    for (statement, parameters) in &declaration.statements {
        let view = View { module, parameters, behaviours: &system.behaviours };
        match statement {
            Statement::Condition(_, value) => {
                return Ok(Meaning::Condition(view.condition(value)?, declaration.name.span));
            }
            Statement::Reward(earned, _, value) => {
                return Ok(Meaning::Reward(*earned, view.reward(value, Some(*earned))?.1));
            }
            Statement::Forward(condition, _, reactives) => {
                let condition = condition.as_ref().map(|one| view.condition(one)).transpose()?;
                choices.extend(view.reactives(reactives, &Expr::all(condition))?);
            }
            _ => {}
        }
    }
    let choice = Reaction::join(Operator::Choice, choices);
    choice.map(Meaning::Reaction).map_err(|error| error.or_at(declaration.name.span))
}

fn structure(parts: impl IntoIterator<Item = (Earned, Expr)>, span: Span) -> Reward {
    let mut reward = Reward { span, ..Reward::default() };
    for (earned, value) in parts {
        let part = if earned == Earned::InStates { &mut reward.rate } else { &mut reward.impulse };
        *part = Some(Expr::sum(part.take().into_iter().chain([value])));
    }
    reward
}

/// Where the statements that define no name go.
struct Output<'a> {
    view: View<'a>,
    path: &'a str,
    guards: &'a mut Vec<Guard>,
    scope: &'a mut Scope,
    rewards: &'a mut IndexMap<String, Reward>,
    measures: &'a mut Vec<Measure>,
}

impl Output<'_> {
    fn guards(&mut self, condition: &ast::Expr, reactives: &[Conditional]) -> Result<()> {
        let condition = self.view.condition(condition)?;
        for written in reactives {
            let own = written.condition.as_ref().map(|one| self.view.condition(one)).transpose()?;
            let reaction = self.view.reaction(&written.reactive)?;
            if let Some(label) = self.view.first_label(&written.reactive) {
                self.guards.push(Guard {
                    condition: Expr::all([condition.clone()].into_iter().chain(own)),
                    reaction,
                    action: qualified(self.path, &label),
                    span: written.span,
                });
            }
        }
        Ok(())
    }

    fn probability(
        &mut self,
        name: &Name,
        states: &ast::Expr,
        time: Option<&ast::Expr>,
    ) -> Result<()> {
        let name = Name::new(qualified(self.path, &name.text), name.span);
        let condition = self.view.condition(states)?;
        let label = self.reference(states).unwrap_or_else(|| {
            let label = format!("Probability {}", name.text);
            self.scope.set_label(Name::new(&label, name.span), condition);
            label
        });
        let formula =
            match time.map(|time| self.view.parameters.amount("time", time)).transpose()? {
                Some(time) => format!("P=?[F={} \"{label}\"]", Number(time)),
                None => format!("S=?[\"{label}\"]"),
            };
        self.measures.push(Measure::translated(name, formula));
        Ok(())
    }

    fn reward_measure(
        &mut self,
        name: &Name,
        rewards: &[ast::Expr],
        analysis: &Analysis,
    ) -> Result<()> {
        let mut parts = Vec::new();
        for (reward, usual) in rewards.iter().zip([Earned::InStates, Earned::OnTransitions]) {
            let (earned, value) = self.view.reward(reward, None)?;
            parts.push((earned.unwrap_or(usual), value));
        }
        let taken = self.view.module.own.names.contains_key(&(Sort::Reward, name.text.clone()));
        let (span, name) = (name.span, qualified(self.path, &name.text));
        let named = self.reference(&rewards[0]).filter(|_| rewards.len() == 1);
        let reward = named.unwrap_or_else(|| {
            let reward = if taken { format!("RewardMeasure {name}") } else { name.clone() };
            self.rewards.insert(reward.clone(), structure(parts, span));
            reward
        });
        let question = match analysis {
            Analysis::Total => "C".to_owned(),
            Analysis::Average => "S".to_owned(),
            Analysis::Discounted(rate) => {
                match self.view.parameters.amount("discount rate", rate)? {
                    0.0 => "C".to_owned(),
                    rate => format!("D={}", Number(rate)),
                }
            }
        };
        let formula = format!("R{{\"{reward}\"}}=?[{question}]");
        self.measures.push(Measure::translated(Name::new(name, span), formula));
        Ok(())
    }

    /// The path of what `expr` names, if it is only a name and not a parameter.
    fn reference(&self, expr: &ast::Expr) -> Option<String> {
        let name = match &expr.kind {
            Kind::Name(name) => name.clone(),
            Kind::Indexed(segments) => self.view.spell(segments).ok()?,
            _ => return None,
        };
        self.view.parameters.get(&name).is_none().then(|| qualified(self.path, &name))
    }
}
