//! The I/O-IMCs of an architecture, as MIOA's syntax tree (Kuntz & Haverkort, section 6.1).
//!
//! Components that can be exchanged become the symbols of one type, and the tree never names one of
//! them alone. That is what lets the MIOA reader find the symmetry.

mod costs;
mod repair;

use std::collections::BTreeSet;

use mc_models::network::{BinaryOp, Value};
use mc_models::syntax::ast::{Expr, Name};

use super::architecture::{Architecture, Component, Erlang, Mode, Number, SpareUnit, Vote};
use super::tree::*;
use crate::Measure;
use crate::mioa::ast::{Automaton, Label, Part, Reward, Set, Specification, Statement, Type};

pub fn translate(system: &Architecture) -> Specification {
    let classes = system.classes();
    let mut class_of = vec![0; system.components.len()];
    for (class, members) in classes.iter().enumerate() {
        members.iter().for_each(|&member| class_of[member] = class);
    }
    let (translator, mut all) =
        (Translator { system, classes, class_of }, Specification::default());
    for class in 0..translator.classes.len() {
        all.types.push(translator.declaration(class));
        all.automata.push(translator.component(class));
        all.automata.extend(translator.dedicated_repair(class));
    }
    for (index, unit) in system.repair_units.iter().enumerate() {
        all.automata.push(translator.repair_unit(index, unit));
    }
    all.automata.extend(system.spare_units.iter().map(|unit| translator.spare_unit(unit)));
    for (index, vote) in system.dependencies.iter().enumerate() {
        all.automata.push(translator.watcher(index, vote));
    }
    translator.add_observers(&mut all);
    translator.add_costs(&mut all);
    all
}

struct Translator<'a> {
    system: &'a Architecture,
    classes: Vec<Vec<usize>>,
    class_of: Vec<usize>,
}

impl Translator<'_> {
    /// The name and the description of the component that stands for `class`.
    fn first(&self, class: usize) -> (&Name, &Component) {
        let first = self.classes[class][0];
        (&self.system.names[first], &self.system.components[first])
    }

    fn ty(&self, class: usize) -> String {
        format!("Like_{}", self.first(class).0.text)
    }

    fn union(&self, classes: impl IntoIterator<Item = usize>) -> Set {
        union(classes.into_iter().map(|class| self.ty(class)))
    }

    /// `quantifier(c in class: body)`.
    fn over(&self, quantifier: &str, class: usize, body: Expr) -> Expr {
        call(quantifier, [name("c"), name(&self.ty(class)), body])
    }

    fn declaration(&self, class: usize) -> (Name, Type) {
        let symbols = self.classes[class].iter().map(|&it| (self.system.names[it].clone(), None));
        let (parts, span) = (vec![Part::Symbols(symbols.collect())], self.first(class).0.span);
        (Name { text: self.ty(class), span }, Type::Set(Set { parts, span }))
    }

    /// An automaton with a copy for each member of `class`.
    fn copies(&self, kind: &str, class: usize) -> Builder {
        let Name { text, span } = self.first(class).0;
        Builder::new(format!("{kind}_{text}"), *span, Some(self.ty(class)))
    }

    fn component(&self, class: usize) -> Automaton {
        let (component, mut it) = (self.first(class).1, self.copies("Component", class));
        it.flag("failed");
        match component.failure_modes.is_empty() {
            true => fail_plainly(component, &mut it),
            false => fail_in_modes(component, &mut it),
        }
        if !component.repairs.is_empty() {
            let mut effect = vec![switch("failed", false)];
            effect.extend(component.failure_modes.first().map(|_| assign("mode", int(0))));
            it.input("repaired", Index::Own, effect);
        }
        if component.modes.iter().any(|mode| mode.switch.is_none()) {
            it.flag("active");
            it.input("activate", Index::Own, vec![switch("active", true)]);
            it.input("deactivate", Index::Own, vec![switch("active", false)]);
        }
        let switches = component.modes.iter().filter_map(|mode| mode.switch);
        for flag in
            BTreeSet::from_iter(switches.chain(component.destruction)).into_iter().map(dependency)
        {
            it.flag(&flag);
            it.input(&format!("{flag}_begins"), Index::None, vec![switch(&flag, true)]);
            it.input(&format!("{flag}_ends"), Index::None, vec![switch(&flag, false)]);
        }
        it.finish()
    }

    /// An automaton that keeps track of which of `components` are down, and of the failure modes of
    /// those `by_mode`.
    fn listener(
        &self,
        title: Name,
        components: impl Iterator<Item = usize>,
        by_mode: &[usize],
    ) -> Builder {
        let classes = BTreeSet::from_iter(components.map(|it| self.class_of[it]));
        let (mut it, all) =
            (Builder::new(title.text, title.span, None), self.union(classes.iter().copied()));
        let note = |lost| vec![Statement::Assign(item("lost", "i"), literal(Value::Bool(lost)))];
        it.flags("lost", &all);
        it.input("failed", Index::Each(&all), note(true));
        let told = BTreeSet::from_iter(by_mode.iter().map(|&it| self.class_of[it]));
        self.note_failure_modes(&mut it, &Vec::from_iter(told.iter().copied()));
        let repairable =
            classes.into_iter().filter(|&class| !self.first(class).1.repairs.is_empty());
        let (with_mode, without): (Vec<_>, Vec<_>) =
            repairable.partition(|class| told.contains(class));
        if !without.is_empty() {
            it.input("repaired", Index::Each(&self.union(without)), note(false));
        }
        if !with_mode.is_empty() {
            let mut effect = note(false);
            effect.push(Statement::Assign(item("cause", "i"), int(0)));
            it.input("repaired", Index::Each(&self.union(with_mode)), effect);
        }
        it
    }

    /// Lets `it` hear the failure modes of the members of `classes`, into the array `cause`.
    fn note_failure_modes(&self, it: &mut Builder, classes: &[usize]) {
        let modes = |class: usize| &self.first(class).1.failure_modes;
        let Some(most) = classes.iter().map(|&class| modes(class).len()).max() else { return };
        it.counters("cause", &self.union(classes.iter().copied()), most as i64);
        for &class in classes {
            for (number, mode) in (1..).zip(modes(class)) {
                let note = Statement::Assign(item("cause", "i"), int(number));
                it.input(&signal(mode), Index::Each(&self.union([class])), vec![note]);
            }
        }
    }

    /// For each primary that is down, the first spare that is neither down nor taken is active.
    fn spare_unit(&self, unit: &SpareUnit) -> Automaton {
        let mut it = self.listener(
            unit.name.clone(),
            unit.primaries.iter().chain(&unit.spares).copied(),
            &[],
        );
        let primaries = BTreeSet::from_iter(unit.primaries.iter().map(|&it| self.class_of[it]));
        let missing =
            primaries.into_iter().map(|class| self.over("count", class, item("lost", "c")));
        let mut missing = joined(BinaryOp::Add, missing.collect());
        for (number, &spare) in (1..).zip(&unit.spares) {
            let (class, active) = (self.class_of[spare], format!("active_{number}"));
            let each = Index::Each(&self.union([class]));
            let wanted =
                and(not(item("lost", "i")), binary(missing.clone(), BinaryOp::Greater, int(0)));
            it.flag(&active);
            it.output(
                "activate",
                each,
                and(not(name(&active)), wanted.clone()),
                vec![switch(&active, true)],
            );
            it.output(
                "deactivate",
                each,
                and(name(&active), not(wanted)),
                vec![switch(&active, false)],
            );
            missing = binary(
                missing,
                BinaryOp::Subtract,
                self.over("count", class, not(item("lost", "c"))),
            );
        }
        it.finish()
    }

    fn watcher(&self, index: usize, vote: &Vote) -> Automaton {
        let (flag, holds) =
            (dependency(index), self.vote(vote, &item("lost", "c"), &item("cause", "c")));
        let first = vote.mentioned().next().expect("a condition names a component");
        let title = Name { text: format!("Watch_{flag}"), span: self.system.names[first].span };
        let counted = vote.all().into_iter().flat_map(|vote| &vote.components);
        let by_mode = Vec::from_iter(counted.filter(|it| it.1.is_some()).map(|it| it.0));
        let mut it = self.listener(title, vote.mentioned(), &by_mode);
        it.flag("holds");
        let (begins, ends) =
            (and(not(name("holds")), holds.clone()), and(name("holds"), not(holds)));
        it.output(&format!("{flag}_begins"), Index::None, begins, vec![switch("holds", true)]);
        it.output(&format!("{flag}_ends"), Index::None, ends, vec![switch("holds", false)]);
        it.finish()
    }

    /// `vote` as an expression, where `down` says that the component `c` is down, and `mode` how.
    fn vote(&self, vote: &Vote, down: &Expr, mode: &Expr) -> Expr {
        let (quantifier, op) = match vote.needed {
            1 => ("exists", BinaryOp::Or),
            all if all == vote.components.len() + vote.others.len() => ("forall", BinaryOp::And),
            _ => ("count", BinaryOp::Add),
        };
        let firsts =
            vote.components.iter().filter(|&&(it, _)| self.classes[self.class_of[it]][0] == it);
        let term = |&(component, number): &(usize, Option<i64>)| {
            let counts =
                number.map_or(down.clone(), |it| and(down.clone(), equal(mode.clone(), int(it))));
            self.over(quantifier, self.class_of[component], counts)
        };
        let mut terms: Vec<_> = firsts.map(term).collect();
        for other in &vote.others {
            let holds = self.vote(other, down, mode);
            terms.push(if op == BinaryOp::Add { if_else(holds, int(1), int(0)) } else { holds });
        }
        let mut holds = joined(op, terms);
        if op == BinaryOp::Add {
            holds = binary(holds, BinaryOp::GreaterOrEqual, int(vote.needed as i64));
        }
        if vote.negated { not(holds) } else { holds }
    }

    fn add_observers(&self, all: &mut Specification) {
        let at = |text: &str, class| Name { text: text.to_owned(), span: self.first(class).0.span };
        for class in 0..self.classes.len() {
            let parameter = Some((at("c", class), self.union([class])));
            all.labels.push(Label {
                name: at("down", class),
                parameter: parameter.clone(),
                condition: name("c.failed"),
            });
            for (number, mode) in (1..).zip(&self.first(class).1.failure_modes) {
                all.labels.push(Label {
                    name: at(&format!("down.{mode}"), class),
                    parameter: parameter.clone(),
                    condition: and(name("c.failed"), is("c.mode", number)),
                });
            }
        }
        let Some(down) = &self.system.down else { return };
        let (condition, value) = (
            self.vote(down, &name("c.failed"), &name("c.mode")),
            if_else(name("down"), int(1), int(0)),
        );
        all.labels.push(Label { name: at("down", 0), parameter: None, condition });
        all.rewards.push(Reward { name: at("downtime", 0), value, actions: Vec::new() });
        for (name, formula) in
            [("unavailability", "S=?[down]"), ("mean_time_to_failure", "T=?[F down]")]
        {
            all.measures.push(Measure::translated(at(name, 0), formula.to_owned()));
        }
    }
}

/// A component with one way to be down.
fn fail_plainly(component: &Component, it: &mut Builder) {
    let mut causes = Vec::from_iter(component.destruction.map(|it| name(&dependency(it))));
    let (works, mut effect) = (not(name("failed")), vec![switch("failed", true)]);
    if let Some(Erlang { phases, rates }) = &component.failure {
        it.counter("worn", *phases);
        let rate = by_mode(&component.modes, rates);
        it.delay("wear", Index::Own, works.clone(), rate, vec![increment("worn")]);
        causes.push(is("worn", *phases));
        effect.push(assign("worn", int(0)));
    }
    it.output("failed", Index::Own, and(works, joined(BinaryOp::Or, causes)), effect);
}

/// The failure modes share the rate of the last phase. Each has a signal that comes before `failed`,
/// so all who hear of the failure know its mode.
fn fail_in_modes(component: &Component, it: &mut Builder) {
    let Erlang { phases, rates } = component.failure.as_ref().expect("failure modes need wear");
    let (works, rate) = (not(name("failed")), by_mode(&component.modes, rates));
    let (last, renew) = (phases - 1, assign("worn", int(0)));
    it.counter("worn", *phases);
    it.counter("mode", component.failure_modes.len() as i64);
    if last > 0 {
        let is_early = and(works.clone(), binary(name("worn"), BinaryOp::Less, int(last)));
        it.delay("wear", Index::Own, is_early, rate.clone(), vec![increment("worn")]);
    }
    for (number, mode) in (1..).zip(&component.failure_modes) {
        let enter = assign("mode", int(number));
        if let Some(probability) = component.probabilities.get(number as usize - 1) {
            let share = binary(real(probability.value()), BinaryOp::Multiply, rate.clone());
            let effect = vec![assign("worn", int(*phases)), enter];
            it.delay("wear", Index::Own, and(works.clone(), is("worn", last)), share, effect);
            let is_due = and(is("mode", number), is("worn", *phases));
            it.output(&signal(mode), Index::Own, is_due, vec![renew.clone()]);
        } else {
            let flag = dependency(component.destruction.expect("the last mode is destruction"));
            let is_due = and(is("mode", 0), name(&flag));
            it.output(&signal(mode), Index::Own, is_due, vec![enter, renew.clone()]);
        }
    }
    let is_told = and(not(is("mode", 0)), is("worn", 0));
    it.output("failed", Index::Own, and(works, is_told), vec![switch("failed", true)]);
}

/// The action that tells of a failure mode.
fn signal(failure_mode: &str) -> String {
    format!("mode_{failure_mode}")
}

fn dependency(index: usize) -> String {
    format!("dependency_{}", index + 1)
}

/// The expression that picks one of `rates` by the `modes`.
fn by_mode(modes: &[Mode], rates: &[Number]) -> Expr {
    let Some((mode, later)) = modes.split_first() else {
        return real(rates[0].value());
    };
    let (first, second) = rates.split_at(rates.len() / 2);
    let (at_first, switched) = if mode.reversed { (second, first) } else { (first, second) };
    let flag = mode.switch.map_or("active".to_owned(), dependency);
    if_else(name(&flag), by_mode(later, switched), by_mode(later, at_first))
}
