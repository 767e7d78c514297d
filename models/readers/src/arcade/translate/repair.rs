//! The automata that repair components.

use mc_models::network::{BinaryOp, Value};
use mc_models::syntax::ast::Expr;

use super::{Translator, signal};
use crate::arcade::architecture::{Component, Erlang, RepairUnit};
use crate::arcade::tree::*;
use crate::mioa::ast::{Automaton, Statement, Type};

/// The phases of the repair of `component`, where `mode` is the number of its failure mode.
pub(super) fn phases(component: &Component, mode: &Expr) -> Expr {
    picked(mode, component.repairs.iter().map(|it| int(it.phases)))
}

/// The rate of each.
fn rate(component: &Component, mode: &Expr) -> Expr {
    picked(mode, component.repairs.iter().map(|it| real(it.rates[0].value())))
}

fn queue(level: i64) -> String {
    format!("queue_{level}")
}

fn waits(level: i64) -> Expr {
    not(call("is_empty", [name(&queue(level))]))
}

fn enqueue(level: i64) -> Statement {
    Statement::Update(call("insert", [name("i"), name(&queue(level))]))
}

fn dequeue(level: i64) -> Statement {
    Statement::Update(call("remove", [name(&queue(level))]))
}

fn head(level: i64) -> Expr {
    call("head", [name(&queue(level))])
}

/// How the crews of a unit come to the component `i`, which has some level of priority.
struct Service {
    is_served: Expr,
    on_failure: Vec<Statement>,
    on_repair: Vec<Statement>,
}

/// A crew stays with its component, so only those that wait are in the queues.
fn without_preemption(level: i64, levels: i64, crews: i64) -> Service {
    let serve = |who, on| Statement::Assign(item_at("serving", who), literal(Value::Bool(on)));
    let on_failure = vec![
        when(is("busy", crews), vec![enqueue(level)]),
        when(not(is("busy", crews)), vec![serve(name("i"), true), increment("busy")]),
    ];
    let none_waits = joined(BinaryOp::And, (1..=levels).map(|it| not(waits(it))).collect());
    let rest = add_to(name("busy"), BinaryOp::Subtract);
    let mut on_repair = vec![serve(name("i"), false), when(none_waits, vec![rest])];
    // From the lowest level, so that no condition reads a queue that has changed.
    for next in (1..=levels).rev() {
        let is_next = (1..next).map(|higher| not(waits(higher))).chain([waits(next)]);
        let begin = vec![serve(head(next), true), dequeue(next)];
        on_repair.push(when(joined(BinaryOp::And, is_next.collect()), begin));
    }
    Service { is_served: item("serving", "i"), on_failure, on_repair }
}

/// All that are down are in the queues, and the crews serve the first of them.
fn with_preemption(level: i64, members: i64, crews: i64) -> Service {
    let length = |level| call("length", [name(&queue(level))]);
    let is_served_at = |place| {
        let ahead = joined(BinaryOp::Add, (1..level).map(length).chain([int(place)]).collect());
        let is_taken = binary(length(level), BinaryOp::GreaterOrEqual, int(place));
        let is_there = and(is_taken, equal(item_at(&queue(level), int(place)), name("i")));
        and(is_there, binary(ahead, BinaryOp::LessOrEqual, int(crews)))
    };
    Service {
        is_served: joined(BinaryOp::Or, (1..=crews.min(members)).map(is_served_at).collect()),
        on_failure: vec![enqueue(level)],
        on_repair: vec![assign(&queue(level), call("delete", [name(&queue(level)), name("i")]))],
    }
}

impl Translator<'_> {
    pub(super) fn dedicated_repair(&self, class: usize) -> Option<Automaton> {
        let (component, mut it) = (self.first(class).1, self.copies("Repair", class));
        if component.repairs.is_empty() || component.queued.is_some() {
            return None;
        }
        let mut done = vec![switch("repairing", false), assign("mended", int(0))];
        it.flag("repairing");
        it.counter("mended", self.most_phases(&[class]));
        if component.repairs.len() > 1 {
            it.counter("cause", component.repairs.len() as i64);
            for (number, mode) in (1..).zip(&component.failure_modes) {
                it.input(&signal(mode), Index::Own, vec![assign("cause", int(number))]);
            }
            done.push(assign("cause", int(0)));
        }
        let (phases, rate) = (phases(component, &name("cause")), rate(component, &name("cause")));
        it.input("failed", Index::Own, vec![switch("repairing", true)]);
        it.delay("mend", Index::Own, name("repairing"), rate, vec![increment("mended")]);
        it.output("repaired", Index::Own, equal(name("mended"), phases), done);
        Some(it.finish())
    }

    /// One queue for each priority, from the highest. An interrupted repair keeps its phase.
    pub(super) fn repair_unit(&self, index: usize, unit: &RepairUnit) -> Automaton {
        let mut classes = self.queued_in(index);
        let priority = |&class: &usize| self.first(class).1.queued.map(|(_, priority)| priority);
        classes.sort_by_key(|class| std::cmp::Reverse(priority(class)));
        let levels: Vec<_> = classes.chunk_by(|a, b| priority(a) == priority(b)).collect();
        let mut it = Builder::new(unit.name.text.clone(), unit.name.span, None);
        let has_modes = |&class: &usize| !self.first(class).1.failure_modes.is_empty();
        match unit.crews > 1 || classes.iter().any(has_modes) {
            true => self.serve_by_component(unit, &levels, &mut it),
            false => self.serve_heads(unit, &levels, &mut it),
        }
        it.finish()
    }

    /// The classes of the repair unit with this `index`.
    pub(super) fn queued_in(&self, index: usize) -> Vec<usize> {
        let is_member = |&class: &usize| self.first(class).1.queued.is_some_and(|it| it.0 == index);
        (0..self.classes.len()).filter(is_member).collect()
    }

    fn members(&self, classes: &[usize]) -> i64 {
        classes.iter().map(|&class| self.classes[class].len() as i64).sum()
    }

    fn most_phases(&self, classes: &[usize]) -> i64 {
        let repairs = classes.iter().flat_map(|&class| &self.first(class).1.repairs);
        repairs.map(|it| it.phases).fold(1, i64::max)
    }

    fn add_queue(&self, level: i64, classes: &[usize], it: &mut Builder) {
        let all = Type::Set(self.union(classes.iter().copied()));
        it.variable(
            &queue(level),
            Type::Queue(int(self.members(classes)), all.into()),
            name("empty"),
        );
    }

    /// One crew, as in figure 8 of the paper. Only the head of a queue can be partly mended.
    fn serve_heads(&self, unit: &RepairUnit, levels: &[&[usize]], it: &mut Builder) {
        let count = levels.len() as i64;
        let next =
            (1..=count).rfold(int(0), |lower, level| if_else(waits(level), int(level), lower));
        let choose = assign("serving", next);
        if count > 1 {
            it.counter("serving", count);
        }
        for (level, &classes) in (1..).zip(levels) {
            let mended = format!("mended_{level}");
            self.add_queue(level, classes, it);
            it.counter(&mended, self.most_phases(classes));
            let mut on_failure = vec![enqueue(level)];
            let mut on_repair = vec![dequeue(level), assign(&mended, int(0))];
            let mut served = waits(level);
            if count > 1 {
                let begin = when(is("serving", 0), vec![assign("serving", int(level))]);
                on_failure.push(if unit.preemptive { choose.clone() } else { begin });
                on_repair.push(choose.clone());
                served = is("serving", level);
            }
            let first = equal(head(level), name("i"));
            for &class in classes {
                let Erlang { phases, rates } = &self.first(class).1.repairs[0];
                let (each, rate) = (Index::Each(&self.union([class])), real(rates[0].value()));
                it.input("failed", each, on_failure.clone());
                it.delay(
                    "mend",
                    each,
                    and(served.clone(), first.clone()),
                    rate,
                    vec![increment(&mended)],
                );
                it.output(
                    "repaired",
                    each,
                    and(is(&mended, *phases), first.clone()),
                    on_repair.clone(),
                );
            }
        }
    }

    /// Any number of crews. The unit keeps the phase and the failure mode of each component.
    fn serve_by_component(&self, unit: &RepairUnit, levels: &[&[usize]], it: &mut Builder) {
        let (mut classes, preempts) = (levels.concat(), unit.preemptive && levels.len() > 1);
        let all = self.union(classes.iter().copied());
        it.counters("mended", &all, self.most_phases(&classes));
        if !preempts {
            it.counter("busy", unit.crews);
            it.flags("serving", &all);
        }
        classes.retain(|&class| self.first(class).1.repairs.len() > 1);
        self.note_failure_modes(it, &classes);
        let (mended, cause) = (item("mended", "i"), item("cause", "i"));
        for (level, &classes) in (1..).zip(levels) {
            self.add_queue(level, classes, it);
            let Service { is_served, on_failure, on_repair } = match preempts {
                true => with_preemption(level, self.members(classes), unit.crews),
                false => without_preemption(level, levels.len() as i64, unit.crews),
            };
            for &class in classes {
                let (component, each) = (self.first(class).1, Index::Each(&self.union([class])));
                let mut done = on_repair.clone();
                done.push(Statement::Assign(mended.clone(), int(0)));
                if component.repairs.len() > 1 {
                    done.push(Statement::Assign(cause.clone(), int(0)));
                }
                let progress = vec![add_to(mended.clone(), BinaryOp::Add)];
                it.input("failed", each, on_failure.clone());
                it.delay("mend", each, is_served.clone(), rate(component, &cause), progress);
                it.output("repaired", each, equal(mended.clone(), phases(component, &cause)), done);
            }
        }
    }
}
