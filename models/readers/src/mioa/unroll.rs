//! Symbolic execution: turns code into expressions over the variables of the network.
//!
//! Loops and quantifiers are unrolled, an index becomes a case for each of its values, and a statement
//! under a condition becomes a conditional value. What the `machine` would report as an error becomes
//! a condition too. Every method gives `None` for code that has no such form: terms, `Real` variables that change,
//! loops whose length depends on the state, mistakes of type, and anything too large.

use std::collections::BTreeMap;

use mc_models::network::{self, BinaryOp, Expr, Function, Node, UnaryOp, Value, VarId};

use super::code::{Code, Container, Members, Op, Place, Quantifier, Statement};
use super::data::{Datum, Range, Type};
use super::system::System;

/// The operators in one expression. The circuit compiler takes no more.
pub const MAX_SIZE: u32 = 1 << 15;
/// How deep code and expressions may nest: a small part of a thread's stack.
const MAX_DEPTH: u32 = 400;
/// The values that one piece of code may go through, and all code of a model: a few seconds' worth.
const MAX_STEPS: usize = 1 << 18;
pub const MAX_TOTAL_STEPS: usize = 1 << 24;

/// A value that depends on the state.
#[derive(Clone)]
enum Symbolic {
    Plain(Expr),
    Symbol(Expr),
    Array(Range, Vec<Symbolic>),
    /// The length, and the items. Those beyond the length mean nothing.
    Queue(Expr, Vec<Symbolic>),
}

/// The new value of each variable that may change.
pub type Updates = BTreeMap<VarId, Expr>;

/// One run through some code.
pub struct Unroller<'a> {
    system: &'a System,
    /// The id of the first variable that the code sees.
    base: usize,
    locals: Vec<Symbolic>,
    updates: Updates,
    /// The conditions of the errors, in the order in which the machine would meet them.
    failures: Vec<Expr>,
    steps_left: usize,
    depth: u32,
}

/// `condition ? then : otherwise`, where both have one type or are numbers.
pub fn select(condition: &Expr, then: Expr, otherwise: Expr) -> Expr {
    match condition.value() {
        Some(value) if value.truth() => then,
        Some(_) => otherwise,
        None if then == otherwise => then,
        None => Expr::if_else(condition.clone(), then, otherwise),
    }
}

pub fn and(a: &Expr, b: &Expr) -> Expr {
    Expr::binary(BinaryOp::And, a.clone(), b.clone())
}

pub fn is_false(condition: &Expr) -> bool {
    condition.value() == Some(Value::Bool(false))
}

pub fn is_small(expr: &Expr) -> bool {
    expr.size() <= MAX_SIZE && expr.depth() <= MAX_DEPTH
}

fn compare(value: &Expr, op: BinaryOp, number: impl TryInto<i64>) -> Expr {
    Expr::binary(op, value.clone(), Expr::int(number.try_into().unwrap_or(i64::MAX)))
}

fn is_bool(expr: &Expr) -> bool {
    expr.ty() == network::Type::Bool
}

fn small(expr: Expr) -> Option<Expr> {
    is_small(&expr).then_some(expr)
}

/// What has become of a piece of code.
pub struct Unrolled<T> {
    pub result: T,
    /// Where the machine reports an error instead.
    pub fails: Expr,
}

impl<'a> Unroller<'a> {
    /// Lets `work` go through code that sees these `locals` and the variables from `base` on. Its
    /// steps are taken from those that the model has left.
    pub fn run<T>(
        system: &'a System,
        base: usize,
        locals: &[Datum],
        steps_left: &mut usize,
        work: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<Unrolled<T>> {
        let locals = locals.iter().map(Symbolic::of).collect::<Option<_>>()?;
        let (updates, failures, granted) = (Updates::new(), Vec::new(), MAX_STEPS.min(*steps_left));
        let mut this =
            Self { system, base, locals, updates, failures, steps_left: granted, depth: 0 };
        let result = work(&mut this);
        *steps_left -= granted - this.steps_left;
        Some(Unrolled { result: result?, fails: small(Expr::any(this.failures))? })
    }

    pub fn effect(&mut self, block: &[Statement]) -> Option<Updates> {
        self.block(block, &Expr::bool(true))?;
        let mut updates = std::mem::take(&mut self.updates);
        updates.retain(|&id, value| *value.node() != Node::Variable(id));
        Some(updates)
    }

    pub fn truth(&mut self, code: &Code) -> Option<Expr> {
        match self.value(code)? {
            Symbolic::Plain(expr) if is_bool(&expr) => Some(expr),
            _ => None,
        }
    }

    pub fn number(&mut self, code: &Code) -> Option<Expr> {
        match self.value(code)? {
            Symbolic::Plain(expr) if !is_bool(&expr) => Some(expr),
            _ => None,
        }
    }

    fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps_left = self.steps_left.checked_sub(steps)?;
        Some(())
    }

    fn fail(&mut self, condition: Expr) {
        if !is_false(&condition) {
            self.failures.push(condition);
        }
    }

    /// Does `work`, whose errors count only where the machine gets to it.
    fn only_if<T>(
        &mut self,
        reached: impl FnOnce() -> Expr,
        work: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        let before = self.failures.len();
        let result = work(self)?;
        if self.failures.len() > before {
            let (reached, inner) = (reached(), Expr::any(self.failures.split_off(before)));
            self.spend(reached.size() as usize)?;
            self.fail(small(and(&reached, &inner))?);
        }
        Some(result)
    }

    /// Carries out `block` where `path` holds.
    fn block(&mut self, block: &[Statement], path: &Expr) -> Option<()> {
        if is_false(path) {
            return Some(());
        }
        let outer = self.locals.len();
        for statement in block {
            self.only_if(|| path.clone(), |this| this.statement(statement, path))?;
        }
        self.locals.truncate(outer);
        self.spend(1)
    }

    fn statement(&mut self, statement: &Statement, path: &Expr) -> Option<()> {
        match statement {
            Statement::Store(place, value, _) => {
                let (cases, value) = (self.locate(place)?, self.value(value)?);
                for (start, case) in cases {
                    self.store(start, &place.ty, &value, &and(path, &case))?;
                }
            }
            Statement::Let(value) => {
                let value = self.value(value)?;
                self.locals.push(value);
            }
            Statement::Set(local, value) => {
                let value = self.value(value)?;
                self.locals[*local] = self.either(path, value, self.locals[*local].clone())?;
            }
            Statement::If(arms, otherwise) => {
                let mut rest = path.clone();
                for (condition, block) in arms {
                    let holds = self.only_if(|| rest.clone(), |this| this.truth(condition))?;
                    self.block(block, &small(and(&rest, &holds))?)?;
                    rest = small(and(&rest, &!holds))?;
                }
                self.block(otherwise, &rest)?;
            }
            Statement::While(condition, body) => {
                while self.truth(condition)?.value()?.truth() {
                    self.block(body, path)?;
                }
            }
            Statement::For(members, body, _) => {
                for (member, present) in self.members(members)? {
                    self.locals.push(member);
                    self.block(body, &and(path, &present))?;
                    self.locals.pop();
                }
            }
        }
        Some(())
    }

    /// The values that a name may run through, each with the condition that it does.
    fn members(&mut self, parts: &[Members]) -> Option<Vec<(Symbolic, Expr)>> {
        let mut all = Vec::new();
        for part in parts {
            match part {
                Members::Between(first, last) => {
                    let low = self.number(first)?.value()?.whole()?;
                    let high = self.number(last)?.value()?.whole()?;
                    self.spend(high.saturating_sub(low).max(0) as usize)?;
                    all.extend(
                        (low..=high).map(|it| (Symbolic::Plain(Expr::int(it)), Expr::bool(true))),
                    );
                }
                Members::Of(code) => match self.value(code)? {
                    Symbolic::Queue(length, items) => all.extend(present(&length, items)),
                    single => all.push((single, Expr::bool(true))),
                },
            }
        }
        Some(all)
    }

    fn value(&mut self, code: &Code) -> Option<Symbolic> {
        self.spend(1)?;
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return None;
        }
        let value = stacker::maybe_grow(1 << 17, 1 << 22, || self.compute(code))?;
        self.depth -= 1;
        match &value {
            Symbolic::Plain(expr) | Symbolic::Symbol(expr) => is_small(expr).then_some(value),
            Symbolic::Array(_, items) | Symbolic::Queue(_, items) => {
                self.spend(items.len()).map(|()| value)
            }
        }
    }

    fn compute(&mut self, code: &Code) -> Option<Symbolic> {
        Some(Symbolic::Plain(match &code.op {
            Op::Constant(value) => return Symbolic::of(value),
            Op::Local(index) => return Some(self.locals[*index].clone()),
            Op::Load(place) => {
                let cases = self.locate(place)?.into_iter();
                let cases = cases.map(|(start, case)| Some((self.load(start, &place.ty)?, case)));
                let cases = cases.collect::<Option<_>>()?;
                return self.one_of(cases);
            }
            Op::Label(index) => {
                let (outer, system) = (std::mem::take(&mut self.locals), self.system);
                let value = self.value(&system.compiler.program.labels[*index]);
                self.locals = outer;
                return value;
            }
            Op::Unary(UnaryOp::Not, operand) => !self.truth(operand)?,
            Op::Unary(op, operand) => Expr::unary(*op, self.number(operand)?),
            Op::Binary(op, both) => self.binary(*op, &both[0], &both[1])?,
            Op::If(parts) => {
                let condition = self.truth(&parts[0])?;
                if let Some(value) = condition.value() {
                    return self.value(&parts[if value.truth() { 1 } else { 2 }]);
                }
                let then = self.only_if(|| condition.clone(), |this| this.value(&parts[1]))?;
                let otherwise =
                    self.only_if(|| !condition.clone(), |this| this.value(&parts[2]))?;
                return self.either(&condition, then, otherwise);
            }
            Op::Math(function, arguments) => {
                let numbers = arguments.iter().map(|argument| self.number(argument));
                Expr::call(*function, numbers.collect::<Option<_>>()?)
            }
            Op::Container(operation, arguments) => {
                let values = arguments.iter().map(|argument| self.value(argument));
                let values: Vec<_> = values.collect::<Option<_>>()?;
                return self.container(*operation, &values);
            }
            Op::Apply(..) => return None,
            Op::Quantify(quantifier, members, body) => self.quantify(*quantifier, members, body)?,
        }))
    }

    fn binary(&mut self, op: BinaryOp, a: &Code, b: &Code) -> Option<Expr> {
        use BinaryOp::*;
        Some(match op {
            And | Or | Implies => {
                let left = self.truth(a)?;
                let undecided = if op == Or { !left.clone() } else { left.clone() };
                if is_false(&undecided) {
                    return Some(Expr::bool(op != And));
                }
                Expr::binary(op, left, self.only_if(|| undecided, |this| this.truth(b))?)
            }
            Iff => Expr::binary(op, self.truth(a)?, self.truth(b)?),
            Equal => self.value(a)?.equals(&self.value(b)?)?,
            NotEqual => !self.value(a)?.equals(&self.value(b)?)?,
            _ => Expr::binary(op, self.number(a)?, self.number(b)?),
        })
    }

    fn quantify(&mut self, kind: Quantifier, members: &[Members], body: &Code) -> Option<Expr> {
        let is_search = matches!(kind, Quantifier::Exists | Quantifier::ForAll);
        // A search ends with the first term that holds: a witness, or a counterexample.
        let mut terms: Vec<Expr> = Vec::new();
        for (member, present) in self.members(members)? {
            self.locals.push(member);
            let decided = if is_search { &terms[..] } else { &[] };
            let reached = || and(&!Expr::any(decided.iter().cloned()), &present);
            let term = self.only_if(reached, |this| {
                Some(match kind {
                    Quantifier::Exists => and(&present, &this.truth(body)?),
                    Quantifier::ForAll => and(&present, &!this.truth(body)?),
                    Quantifier::Count => {
                        select(&and(&present, &this.truth(body)?), Expr::int(1), Expr::int(0))
                    }
                    Quantifier::Sum => select(&present, this.number(body)?, Expr::int(0)),
                })
            })?;
            terms.push(term);
            self.locals.pop();
        }
        match kind {
            Quantifier::Exists => Some(Expr::any(terms)),
            Quantifier::ForAll => Some(!Expr::any(terms)),
            _ if terms.iter().all(|term| term.ty() == network::Type::Int) => Some(Expr::sum(terms)),
            // Reals are rounded as the machine rounds them: from the left.
            _ => (terms.into_iter())
                .try_fold(Expr::int(0), |sum, term| small(Expr::binary(BinaryOp::Add, sum, term))),
        }
    }

    fn container(&mut self, operation: Container, values: &[Symbolic]) -> Option<Symbolic> {
        use Container::*;
        use Symbolic::{Array, Plain, Queue, Symbol};
        Some(match (operation, values) {
            (
                Insert,
                [Queue(length, items), item @ (Plain(_) | Symbol(_))]
                | [item @ (Plain(_) | Symbol(_)), Queue(length, items)],
            ) => {
                let mut longer = Vec::new();
                for (index, old) in items.iter().enumerate() {
                    let is_end = compare(length, BinaryOp::Equal, index);
                    longer.push(self.either(&is_end, item.clone(), old.clone())?);
                }
                longer.push(item.clone());
                Queue(small(compare(length, BinaryOp::Add, 1))?, longer)
            }
            (Head | Remove, [Queue(length, items)]) => {
                self.fail(compare(length, BinaryOp::Equal, 0));
                let (head, rest) = items.split_first()?;
                match operation {
                    Head => head.clone(),
                    _ => Queue(small(compare(length, BinaryOp::Subtract, 1))?, rest.to_vec()),
                }
            }
            (Delete, [Queue(length, items), item]) => {
                let (mut found, mut rest) = (Expr::bool(false), Vec::new());
                for (place, (own, present)) in present(length, items.clone()).enumerate() {
                    found = small(Expr::any([found, and(&present, &item.equals(&own)?)]))?;
                    let next = items.get(place + 1).unwrap_or(&own).clone();
                    rest.push(self.either(&found, next, own)?);
                }
                let shorter = compare(length, BinaryOp::Subtract, 1);
                Queue(small(select(&found, shorter, length.clone()))?, rest)
            }
            (IsEmpty, [Queue(length, _)]) => Plain(compare(length, BinaryOp::Equal, 0)),
            (Length, [Queue(length, _)]) => Plain(length.clone()),
            (Length, [Array(_, items)]) => Plain(Expr::int(items.len() as i64)),
            (Member, [item, Queue(length, items)]) => {
                let found = present(length, items.clone());
                let found =
                    found.map(|(other, present)| Some(and(&present, &item.equals(&other)?)));
                Plain(Expr::any(found.collect::<Option<Vec<_>>>()?))
            }
            (Get, [Queue(length, items), index @ Plain(number)]) => {
                self.fail(Expr::binary(BinaryOp::Greater, number.clone(), length.clone()));
                self.item(&Range::Numbers(1, items.len() as i32), items, index)?
            }
            (Get, [Array(range, items), index]) => self.item(range, items, index)?,
            (Put, [Array(range, items), index, item @ (Plain(_) | Symbol(_))]) => {
                let mut items = items.clone();
                for (position, case) in self.positions(range, index)? {
                    items[position] = self.either(&case, item.clone(), items[position].clone())?;
                }
                Array(range.clone(), items)
            }
            (Lower, &[Array(Range::Numbers(end, _), _)])
            | (Upper, &[Array(Range::Numbers(_, end), _)]) => Plain(Expr::int(end.into())),
            _ => return None,
        })
    }

    fn item(&mut self, range: &Range, items: &[Symbolic], index: &Symbolic) -> Option<Symbolic> {
        let cases = self.positions(range, index)?.into_iter();
        self.one_of(cases.map(|(position, case)| (items[position].clone(), case)).collect())
    }

    /// The positions in `range` that `index` may have, each with the condition that it does.
    fn positions(&mut self, range: &Range, index: &Symbolic) -> Option<Vec<(usize, Expr)>> {
        let value = index.scalar_in(range)?;
        if let Some(constant) = value.value() {
            let constant = match range {
                Range::Numbers(..) => Datum::Plain(constant),
                Range::Symbols(_) => Datum::Symbol(constant.whole()? as i32),
            };
            return Some(vec![(range.position(&constant)?, Expr::bool(true))]);
        }
        self.spend(range.len())?;
        let outside = !self.lies_in(value, range)?;
        self.fail(outside);
        range
            .values()
            .map(|it| index.equals(&Symbolic::of(&it)?))
            .enumerate()
            .map(|(at, case)| Some((at, case?)))
            .collect()
    }

    /// Whether `value` is one of `range`. A variable is known to be one of its own.
    fn lies_in(&mut self, value: &Expr, range: &Range) -> Option<Expr> {
        self.spend(1)?;
        Some(match (value.node(), range) {
            (&Node::Variable(id), _) if matches!(&self.system.entries[id.index()].ty, Type::Range(own) if own == range) => {
                Expr::bool(true)
            }
            (Node::If([condition, a, b]), _) => {
                select(condition, self.lies_in(a, range)?, self.lies_in(b, range)?)
            }
            (Node::Constant(symbol), Range::Symbols(all)) => {
                Expr::bool(all.binary_search(&(symbol.whole()? as i32)).is_ok())
            }
            (_, Range::Symbols(all)) => {
                self.spend(all.len())?;
                Expr::any(all.iter().map(|&symbol| compare(value, BinaryOp::Equal, symbol)))
            }
            (_, &Range::Numbers(low, high)) => Expr::all([
                compare(value, BinaryOp::GreaterOrEqual, low),
                compare(value, BinaryOp::LessOrEqual, high),
                match value.ty() {
                    network::Type::Int => Expr::bool(true),
                    _ => Expr::binary(BinaryOp::Equal, whole(value), value.clone()),
                },
            ]),
        })
    }

    /// The ids at which `place` may start, each with the condition that it does.
    fn locate(&mut self, place: &Place) -> Option<Vec<(usize, Expr)>> {
        let mut cases = vec![(self.base + place.start, Expr::bool(true))];
        for (index, range, stride) in &place.indices {
            let index = self.value(index)?;
            let positions = self.positions(range, &index)?;
            self.spend(cases.len() * positions.len())?;
            let within = |(start, outer): &(usize, Expr), (position, inner): &(usize, Expr)| {
                (start + stride * position, and(outer, inner))
            };
            cases =
                cases.iter().flat_map(|a| positions.iter().map(move |b| within(a, b))).collect();
        }
        Some(cases)
    }

    /// The value of the case whose condition holds. One of them does.
    fn one_of(&mut self, mut cases: Vec<(Symbolic, Expr)>) -> Option<Symbolic> {
        let (last, _) = cases.pop()?;
        cases.into_iter().try_rfold(last, |later, (value, case)| self.either(&case, value, later))
    }

    fn either(
        &mut self,
        condition: &Expr,
        then: Symbolic,
        otherwise: Symbolic,
    ) -> Option<Symbolic> {
        use Symbolic::*;
        self.spend(1)?;
        if let Some(value) = condition.value() {
            return Some(if value.truth() { then } else { otherwise });
        }
        // Where one queue has no room for an item, that of the other will do.
        let mut items = |a: Vec<Symbolic>, b: Vec<Symbolic>| -> Option<Vec<Symbolic>> {
            let rest = (if a.len() > b.len() { &a } else { &b })[a.len().min(b.len())..].to_vec();
            let both = a.into_iter().zip(b).map(|(a, b)| self.either(condition, a, b));
            both.chain(rest.into_iter().map(Some)).collect()
        };
        Some(match (then, otherwise) {
            (Plain(a), Plain(b)) if is_bool(&a) == is_bool(&b) => {
                Plain(small(select(condition, a, b))?)
            }
            (Symbol(a), Symbol(b)) => Symbol(small(select(condition, a, b))?),
            (Array(range, a), Array(other, b)) if range == other => Array(range, items(a, b)?),
            (Queue(m, a), Queue(n, b)) => Queue(small(select(condition, m, n))?, items(a, b)?),
            _ => return None,
        })
    }

    fn read(&self, id: usize) -> Expr {
        let known = self.updates.get(&(VarId::new(id))).cloned();
        known
            .unwrap_or_else(|| Expr::variable(VarId::new(id), self.system.entries[id].value_type()))
    }

    fn write(&mut self, id: usize, value: Expr, path: &Expr) -> Option<()> {
        self.updates.insert(VarId::new(id), small(select(path, value, self.read(id)))?);
        self.spend(1)
    }

    fn load(&mut self, start: usize, ty: &Type) -> Option<Symbolic> {
        self.spend(1)?;
        let mut items = |first: usize, count: usize, item: &Type| -> Option<Vec<Symbolic>> {
            (0..count).map(|index| self.load(first + index * item.width(), item)).collect()
        };
        Some(match ty {
            Type::Bool | Type::Range(Range::Numbers(..)) => Symbolic::Plain(self.read(start)),
            Type::Range(Range::Symbols(_)) => Symbolic::Symbol(self.read(start)),
            Type::Array(range, item) => {
                Symbolic::Array(range.clone(), items(start, range.len(), item)?)
            }
            Type::Queue(capacity, item) => {
                let items = items(start + 1, *capacity, item)?;
                Symbolic::Queue(self.read(start), items)
            }
            Type::Real => Symbolic::Plain(Expr::constant(self.system.entries[start].constant?)),
            Type::Term(_) => return None,
        })
    }

    /// Lays `value` out from `start` on where `path` holds, as `Pool::store` does.
    fn store(&mut self, start: usize, ty: &Type, value: &Symbolic, path: &Expr) -> Option<()> {
        match (ty, value) {
            (Type::Bool, Symbolic::Plain(truth)) if is_bool(truth) => {
                self.write(start, truth.clone(), path)
            }
            (Type::Range(range), _) => {
                let value = value.scalar_in(range)?;
                let outside = !self.lies_in(value, range)?;
                self.fail(and(path, &outside));
                self.write(start, whole(value), path)
            }
            (Type::Array(range, item), _) => (0..range.len()).try_for_each(|index| {
                let value = match value {
                    Symbolic::Array(own, items) if own == range => &items[index],
                    _ => value,
                };
                self.store(start + index * item.width(), item, value, path)
            }),
            (Type::Queue(capacity, item), Symbolic::Queue(length, items)) => {
                self.fail(and(path, &compare(length, BinaryOp::Greater, *capacity)));
                let mut blanks = vec![0; ty.width()];
                ty.blank(&mut blanks);
                for (id, blank) in (start..).zip(blanks).skip(1) {
                    let blank = if is_bool(&self.read(id)) {
                        Expr::bool(false)
                    } else {
                        Expr::int(blank.into())
                    };
                    self.write(id, blank, path)?;
                }
                for (index, (value, present)) in
                    present(length, items.clone()).enumerate().take(*capacity)
                {
                    self.store(
                        start + 1 + index * item.width(),
                        item,
                        &value,
                        &and(path, &present),
                    )?;
                }
                self.write(start, length.clone(), path)
            }
            _ => None,
        }
    }
}

/// The items of a queue, each with the condition that it lies within the `length`.
fn present(length: &Expr, items: Vec<Symbolic>) -> impl Iterator<Item = (Symbolic, Expr)> {
    items
        .into_iter()
        .enumerate()
        .map(|(index, item)| (item, compare(length, BinaryOp::Greater, index)))
}

/// A number that is whole, with that type.
fn whole(number: &Expr) -> Expr {
    match number.ty() {
        network::Type::Real => Expr::call(Function::Floor, vec![number.clone()]),
        _ => number.clone(),
    }
}

impl Symbolic {
    fn of(value: &Datum) -> Option<Self> {
        match value {
            Datum::Plain(value) => Some(Self::Plain(Expr::constant(*value))),
            Datum::Symbol(symbol) => Some(Self::Symbol(Expr::int((*symbol).into()))),
            Datum::Queue(items) => {
                let length = Expr::int(items.len() as i64);
                Some(Self::Queue(length, items.iter().map(Self::of).collect::<Option<_>>()?))
            }
            Datum::Array(array) => {
                let items = array.1.iter().map(Self::of).collect::<Option<_>>()?;
                Some(Self::Array(array.0.clone(), items))
            }
            Datum::Term(_) => None,
        }
    }

    /// The number or the symbol, if `range` is one of such values.
    fn scalar_in(&self, range: &Range) -> Option<&Expr> {
        match (self, range) {
            (Self::Plain(number), Range::Numbers(..)) if !is_bool(number) => Some(number),
            (Self::Symbol(symbol), Range::Symbols(_)) => Some(symbol),
            _ => None,
        }
    }

    fn equals(&self, other: &Self) -> Option<Expr> {
        let (a, b) = match (self, other) {
            (Self::Plain(a), Self::Plain(b)) if is_bool(a) == is_bool(b) => (a, b),
            (Self::Symbol(a), Self::Symbol(b)) => (a, b),
            (Self::Queue(a, these), Self::Queue(b, those))
                if these.is_empty() || those.is_empty() =>
            {
                (a, b)
            }
            _ => return None,
        };
        Some(Expr::binary(BinaryOp::Equal, a.clone(), b.clone()))
    }
}
