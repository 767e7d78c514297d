//! Labels and rewards: what formulas see of a state.

use std::collections::BTreeSet;
use std::rc::Rc;

use indexmap::IndexMap;
use mc_models::chain::ioimc::Wiring;
use mc_models::chain::{Labelling, Layout, Needs, Reward, StateSet, Valuations};
use mc_models::error::Result;
use mc_models::network::{Expr, Scope, Variable};
use mc_models::syntax::ast::Name;

use super::ast;
use super::code::Code;
use super::compile::View;
use super::data::{Datum, Symbol, Type};
use super::system::System;
use super::types::{admit_width, twice};

#[derive(Default)]
pub struct Observers {
    pub labels: IndexMap<String, Label>,
    /// The rewards per unit of time of each structure; none if it is not wanted.
    pub rewards: IndexMap<String, Option<Vec<Code>>>,
}

pub struct Label {
    condition: Rc<Code>,
    parameter: Option<Datum>,
    /// The symbols that a formula singles out by using the label.
    pub pinned: BTreeSet<Symbol>,
}

impl System<'_> {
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
            self.label(label, &mut observers.labels)?;
        }
        self.compiler.pinned = pinned;
        self.impulses = vec![Vec::new(); wiring.actions.len()];
        for reward in &specification.rewards {
            let pinned = self.compiler.pinned.clone();
            let value = self.compiler.expr(&reward.value)?;
            self.compiler.view = View::None;
            let chosen = reward.actions.iter().map(|it| self.compiler.selected(it, &self.actions));
            let chosen = BTreeSet::from_iter(chosen.collect::<Result<Vec<_>>>()?.concat());
            self.compiler.view = View::All;
            let entry = observers.rewards.entry(reward.name.text.clone());
            let structure = entry.index();
            let is_wanted =
                needs.rewards.as_ref().is_none_or(|names| names.contains(&reward.name.text));
            match entry.or_insert(is_wanted.then(Vec::new)) {
                None => self.compiler.pinned = pinned,
                Some(rates) if chosen.is_empty() => rates.push(value),
                Some(_) => {
                    let (value, all) =
                        (Rc::new(value), wiring.actions.iter().zip(&mut self.impulses));
                    let earning = all.filter(|(action, _)| chosen.contains(action.as_str()));
                    earning.for_each(|(_, own)| own.push((structure, Rc::clone(&value))));
                }
            }
        }
        Ok(observers)
    }

    fn label(&mut self, label: &ast::Label, labels: &mut IndexMap<String, Label>) -> Result<()> {
        let (compiler, Name { text, span }) = (&mut self.compiler, &label.name);
        let range = label.parameter.as_ref().map(|(_, set)| compiler.range(set)).transpose()?;
        label.parameter.iter().for_each(|(name, _)| compiler.bind(&name.text, range.clone()));
        let condition = Rc::new(compiler.expr(&label.condition)?);
        compiler.locals.clear();
        let pinned = std::mem::take(&mut compiler.pinned);
        let parameters: Vec<Option<Datum>> = match &range {
            Some(range) => {
                admit_width(range.len(), *span).map(|()| range.values().map(Some).collect())?
            }
            None => {
                compiler
                    .labels
                    .insert(text.clone(), (compiler.program.labels.len(), pinned.clone()));
                compiler.program.labels.push(Rc::clone(&condition));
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
            if labels
                .insert(text.clone(), Label { condition: Rc::clone(&condition), parameter, pinned })
                .is_some()
            {
                return Err(twice(&Name { text, span: *span }));
            }
        }
        compiler.budget.check()
    }

    /// The labels and the reward rates of the `packed` states.
    pub fn observe(
        &mut self,
        observers: &Observers,
        layout: &Layout,
        packed: &[u64],
    ) -> Result<(Labelling, Vec<Reward>)> {
        let states = packed.len() / layout.words;
        let bytes = states * (observers.labels.len() / 8 + 8 * observers.rewards.len());
        self.compiler.budget.reserve("labelling the states", bytes as f64)?;
        let mut sets = vec![StateSet::empty(states); observers.labels.len()];
        let named = |name: &String| Reward { name: name.clone(), ..Reward::default() };
        let mut rewards: Vec<Reward> = observers.rewards.keys().map(named).collect();
        let mut state = vec![0; self.entries.len()];
        for (id, packed) in packed.chunks(layout.words).enumerate() {
            layout.unpack(packed, &mut state);
            for (label, set) in observers.labels.values().zip(&mut sets) {
                let holds = self
                    .compiler
                    .machine(0, label.parameter.as_slice())
                    .truth(&label.condition, &state);
                if holds.map_err(|error| self.in_state(error, &state))? {
                    set.insert(id);
                }
            }
            for (terms, reward) in observers.rewards.values().zip(&mut rewards) {
                let Some(terms) = terms else { continue };
                let sum = terms
                    .iter()
                    .try_fold(0.0, |sum, term| self.reward(term, &state).map(|it| sum + it));
                reward.rates.push(sum?);
            }
            if id % 64 == 0 {
                self.compiler.budget.check()?;
            }
        }
        let sets: IndexMap<_, _> = observers.labels.keys().cloned().zip(sets).collect();
        let (variables, scope) = self.variables_and_scope(&sets)?;
        let valuations =
            Some(Valuations { variables, layout: layout.clone(), packed: packed.to_vec() });
        Ok((Labelling { sets, valuations, scope, ..Labelling::default() }, rewards))
    }

    fn variables_and_scope(
        &self,
        labels: &IndexMap<String, StateSet>,
    ) -> Result<(Vec<Variable>, Scope)> {
        let (pool, mut scope) = (&self.compiler.pool, self.compiler.constants.clone());
        let listed: usize = self.entries.iter().map(|entry| entry.listed(pool)).sum();
        self.compiler.budget.reserve("naming the states", 256.0 * listed as f64)?;
        scope.names.extend(
            self.given_rates.iter().map(|(name, &value)| (name.clone(), Expr::constant(value))),
        );
        let mut variables = Vec::new();
        for (id, entry) in (0..).zip(&self.entries) {
            let domain = entry.domain(pool);
            if let Some(meaning) = entry.meaning(id, &domain, pool) {
                scope.names.extend(entry.names.iter().map(|name| (name.clone(), meaning.clone())));
            }
            variables.push(Variable { name: entry.names[0].clone(), domain });
            self.compiler.budget.check()?;
        }
        // A symbol is of use to a formula only if some variable can be compared with it.
        let held =
            BTreeSet::from_iter(self.entries.iter().flat_map(|entry| Type::symbols(&entry.ty)));
        for symbol in held {
            let name = pool.show(&Datum::Symbol(symbol));
            if !labels.contains_key(&name) {
                scope.names.entry(name).or_insert(Expr::int(symbol.into()));
            }
        }
        Ok((variables, scope))
    }
}
