//! Labels and rewards: what formulas see of a state.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;
use mc_models::chain::Needs;
use mc_models::error::Result;
use mc_models::network::{ActionId, VarId};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Name};

use super::ast;
use super::code::Code;
use super::compile::{PlainLabel, View};
use super::data::{Datum, Symbol};
use super::interface::Wiring;
use super::system::System;
use super::types::admit_width;

#[derive(Default)]
pub struct Observers {
    pub labels: IndexMap<String, Label>,
    /// The terms of each structure; none if it is not used.
    pub rewards: IndexMap<String, Vec<RewardTerm>>,
}

/// An expression over the variables of all automata.
#[derive(Clone)]
pub struct Observer {
    pub code: Arc<Code>,
    pub parameter: Option<Datum>,
    pub reads: Arc<[VarId]>,
}

pub struct RewardTerm {
    pub value: Observer,
    /// The actions that earn it; none if it is earned per unit of time.
    pub actions: Option<BTreeSet<ActionId>>,
}

pub struct Label {
    pub condition: Observer,
    pub span: Span,
    /// The symbols that a formula singles out by using the label.
    pub pinned: BTreeSet<Symbol>,
}

impl System {
    pub fn observers(
        &mut self,
        specification: &ast::Specification,
        wiring: &Wiring,
        needs: &Needs,
    ) -> Result<Observers> {
        let (mut observers, pinned) =
            (Observers::default(), std::mem::take(&mut self.compiler.pinned));
        self.compiler.view = View::All;
        for label in &specification.labels {
            let added = self.label(label, &mut observers.labels);
            self.compiler.note_for(&label.name, added)?;
        }
        self.compiler.pinned = pinned;
        for reward in &specification.rewards {
            let pinned = self.compiler.pinned.clone();
            let value = self.observer(&reward.value)?;
            self.compiler.view = View::None;
            let mut actions = BTreeSet::new();
            for selector in &reward.actions {
                let chosen = self.compiler.selected(selector, &self.actions);
                let chosen = self.compiler.note(chosen)?.into_iter().flatten();
                actions.extend(
                    chosen.filter_map(|it| Some(ActionId::new(wiring.actions.get_index_of(it)?))),
                );
            }
            self.compiler.view = View::All;
            let terms = observers.rewards.entry(reward.name.text.clone()).or_default();
            if needs.uses_reward(&reward.name.text) {
                terms.push(RewardTerm {
                    value,
                    actions: (!reward.actions.is_empty()).then_some(actions),
                });
            } else {
                self.compiler.pinned = pinned;
            }
        }
        Ok(observers)
    }

    fn observer(&mut self, expr: &Expr) -> Result<Observer> {
        let code = Arc::new(self.compiler.expr(expr)?);
        let reads = std::mem::take(&mut self.compiler.reads).into_iter().collect();
        Ok(Observer { code, parameter: None, reads })
    }

    fn label(&mut self, label: &ast::Label, labels: &mut IndexMap<String, Label>) -> Result<()> {
        let (compiler, Name { text, span }) = (&mut self.compiler, &label.name);
        let range = label.parameter.as_ref().map(|(_, set)| compiler.range(set)).transpose()?;
        label.parameter.iter().for_each(|(name, _)| compiler.bind(&name.text, range.clone()));
        let observer = self.observer(&label.condition)?;
        let compiler = &mut self.compiler;
        compiler.locals.clear();
        let pinned = std::mem::take(&mut compiler.pinned);
        let parameters: Vec<Option<Datum>> = match &range {
            Some(range) => {
                admit_width(range.len(), *span).map(|()| range.values().map(Some).collect())?
            }
            None => {
                let (code, reads) = (compiler.program.labels.len(), Arc::clone(&observer.reads));
                compiler
                    .labels
                    .insert(text.clone(), PlainLabel { code, pinned: pinned.clone(), reads });
                compiler.program.labels.push(Arc::clone(&observer.code));
                vec![None]
            }
        };
        for parameter in parameters {
            let text = match &parameter {
                None => text.clone(),
                Some(symbol @ Datum::Symbol(_)) => format!("{}.{text}", compiler.pool.show(symbol)),
                Some(number) => format!("{text}[{}]", compiler.pool.show(number)),
            };
            let pinned =
                pinned.iter().copied().chain(parameter.iter().filter_map(Datum::symbol)).collect();
            let condition = Observer { parameter, ..observer.clone() };
            if labels.insert(text.clone(), Label { condition, span: *span, pinned }).is_some() {
                return Err(Name::new(text, *span).declared_twice(""));
            }
        }
        compiler.budget.check()
    }
}
