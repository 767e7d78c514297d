//! The I/O-IMCs of an architecture, as MIOA's syntax tree (Kuntz & Haverkort, section 6.1).
//!
//! Components that can be exchanged become the symbols of one type, and the tree never names one of
//! them alone. That is what lets the MIOA reader find the symmetry.

use std::collections::BTreeSet;

use mc_models::network::{BinaryOp, Value};
use mc_models::syntax::ast::{Expr, Name};

use super::architecture::{
    Architecture, Component, Erlang, Mode, Rate, RepairUnit, SpareUnit, Vote,
};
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
        let mut causes = Vec::from_iter(component.destruction.map(|it| name(&dependency(it))));
        let (works, mut effect) = (not(name("failed")), vec![switch("failed", true)]);
        if let Some(Erlang { phases, rates }) = &component.failure {
            it.counter("worn", *phases);
            it.delay("wear", Index::Own, works.clone(), by_mode(&component.modes, rates), "worn");
            causes.push(is("worn", *phases));
            effect.push(assign("worn", int(0)));
        }
        it.output("failed", Index::Own, and(works, joined(BinaryOp::Or, causes)), effect);
        if component.repair.is_some() {
            it.input("repaired", Index::Own, vec![switch("failed", false)]);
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

    fn dedicated_repair(&self, class: usize) -> Option<Automaton> {
        let (component, mut it) = (self.first(class).1, self.copies("Repair", class));
        let Erlang { phases, rates } =
            component.repair.as_ref().filter(|_| component.queued.is_none())?;
        it.flag("repairing");
        it.counter("mended", *phases);
        it.input("failed", Index::Own, vec![switch("repairing", true)]);
        it.delay("mend", Index::Own, name("repairing"), by_mode(&[], rates), "mended");
        let done = vec![switch("repairing", false), assign("mended", int(0))];
        it.output("repaired", Index::Own, is("mended", *phases), done);
        Some(it.finish())
    }

    /// One queue for each priority, from the highest. An interrupted repair keeps its phase.
    fn repair_unit(&self, index: usize, unit: &RepairUnit) -> Automaton {
        let member = |class| {
            let Component { queued, repair, .. } = self.first(class).1;
            Some((queued.filter(|(it, _)| *it == index)?.1, class, repair.as_ref()?))
        };
        let mut members: Vec<_> = (0..self.classes.len()).filter_map(member).collect();
        members.sort_by_key(|&(priority, ..)| std::cmp::Reverse(priority));
        let levels: Vec<_> = members.chunk_by(|a, b| a.0 == b.0).collect();
        let waits = |level| not(call("is_empty", [name(&format!("queue_{level}"))]));
        let count = levels.len() as i64;
        let next =
            (1..=count).rfold(int(0), |lower, level| if_else(waits(level), int(level), lower));
        let (mut it, choose) =
            (Builder::new(unit.name.text.clone(), unit.name.span, None), assign("serving", next));
        if count > 1 {
            it.counter("serving", count);
        }
        for (level, members) in (1..).zip(&levels) {
            let (queue, mended) = (format!("queue_{level}"), format!("mended_{level}"));
            let capacity = members.iter().map(|it| self.classes[it.1].len() as i64).sum();
            let all = Type::Set(self.union(members.iter().map(|it| it.1)));
            it.variable(&queue, Type::Queue(int(capacity), all.into()), name("empty"));
            it.counter(&mended, members.iter().map(|it| it.2.phases).fold(1, i64::max));
            let mut on_failure = vec![Statement::Update(call("insert", [name("i"), name(&queue)]))];
            let mut on_repair =
                vec![Statement::Update(call("remove", [name(&queue)])), assign(&mended, int(0))];
            let mut served = waits(level);
            if count > 1 {
                let begin = vec![(is("serving", 0), vec![assign("serving", int(level))])];
                on_failure.push(if unit.preemptive {
                    choose.clone()
                } else {
                    Statement::If(begin, Vec::new())
                });
                on_repair.push(choose.clone());
                served = is("serving", level);
            }
            let first = binary(call("head", [name(&queue)]), BinaryOp::Equal, name("i"));
            for &(_, class, Erlang { phases, rates }) in *members {
                let each = Index::Each(&self.union([class]));
                it.input("failed", each, on_failure.clone());
                it.delay(
                    "mend",
                    each,
                    and(served.clone(), first.clone()),
                    by_mode(&[], rates),
                    &mended,
                );
                it.output(
                    "repaired",
                    each,
                    and(is(&mended, *phases), first.clone()),
                    on_repair.clone(),
                );
            }
        }
        it.finish()
    }

    /// An automaton that keeps track of which of `components` are down.
    fn listener(&self, title: Name, components: impl Iterator<Item = usize>) -> Builder {
        let classes = BTreeSet::from_iter(components.map(|it| self.class_of[it]));
        let (mut it, all) =
            (Builder::new(title.text, title.span, None), self.union(classes.iter().copied()));
        let note = |lost| vec![Statement::Assign(item("lost", "i"), literal(Value::Bool(lost)))];
        it.variable(
            "lost",
            Type::Array(all.clone(), Type::Bool.into()),
            literal(Value::Bool(false)),
        );
        it.input("failed", Index::Each(&all), note(true));
        let repairable =
            self.union(classes.into_iter().filter(|&class| self.first(class).1.repair.is_some()));
        if !repairable.parts.is_empty() {
            it.input("repaired", Index::Each(&repairable), note(false));
        }
        it
    }

    /// For each primary that is down, the first spare that is neither down nor taken is active.
    fn spare_unit(&self, unit: &SpareUnit) -> Automaton {
        let mut it =
            self.listener(unit.name.clone(), unit.primaries.iter().chain(&unit.spares).copied());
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
        let (flag, holds) = (dependency(index), self.vote(vote, &item("lost", "c")));
        let first = vote.mentioned().next().expect("a condition names a component");
        let title = Name { text: format!("Watch_{flag}"), span: self.system.names[first].span };
        let mut it = self.listener(title, vote.mentioned());
        it.flag("holds");
        let (begins, ends) =
            (and(not(name("holds")), holds.clone()), and(name("holds"), not(holds)));
        it.output(&format!("{flag}_begins"), Index::None, begins, vec![switch("holds", true)]);
        it.output(&format!("{flag}_ends"), Index::None, ends, vec![switch("holds", false)]);
        it.finish()
    }

    /// `vote` as an expression, where `down` says that the component `c` is down.
    fn vote(&self, vote: &Vote, down: &Expr) -> Expr {
        let (quantifier, op) = match vote.needed {
            1 => ("exists", BinaryOp::Or),
            all if all == vote.components.len() + vote.others.len() => ("forall", BinaryOp::And),
            _ => ("count", BinaryOp::Add),
        };
        let firsts = vote.components.iter().filter(|&&it| self.classes[self.class_of[it]][0] == it);
        let mut terms: Vec<_> =
            firsts.map(|&it| self.over(quantifier, self.class_of[it], down.clone())).collect();
        for other in &vote.others {
            let holds = self.vote(other, down);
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
                parameter,
                condition: name("c.failed"),
            });
        }
        let Some(down) = &self.system.down else { return };
        let (condition, value) =
            (self.vote(down, &name("c.failed")), if_else(name("down"), int(1), int(0)));
        all.labels.push(Label { name: at("down", 0), parameter: None, condition });
        all.rewards.push(Reward { name: at("downtime", 0), value, actions: Vec::new() });
        for (name, formula) in
            [("unavailability", "S=?[down]"), ("mean_time_to_failure", "T=?[F down]")]
        {
            all.measures.push(Measure::translated(at(name, 0), formula.to_owned()));
        }
    }
}

fn dependency(index: usize) -> String {
    format!("dependency_{}", index + 1)
}

/// The expression that picks one of `rates` by the `modes`.
fn by_mode(modes: &[Mode], rates: &[Rate]) -> Expr {
    let Some((mode, later)) = modes.split_first() else {
        return literal(Value::Real(rates[0].value()));
    };
    let (first, second) = rates.split_at(rates.len() / 2);
    let (at_first, switched) = if mode.reversed { (second, first) } else { (first, second) };
    let flag = mode.switch.map_or("active".to_owned(), dependency);
    if_else(name(&flag), by_mode(later, switched), by_mode(later, at_first))
}
