//! Runs code in a state (Kuntz & Haverkort, definition 14), and rewrites terms by their axioms. This
//! defines the semantics that `unroll` keeps.

use std::sync::Arc;

use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, UnaryOp, Value};
use mc_models::syntax::Span;
use smallvec::SmallVec;

use super::code::{
    Axiom, Code, Container, Members, Op, Place, Program, Quantifier, Shape, Statement,
};
use super::data::{Datum, Pool, Range, Type};

/// The turns of loops and the calls that one effect or expression may take.
const MAX_STEPS: usize = 2_000_000;
/// How deep evaluation may recurse, which only calls of functions can exhaust.
const MAX_DEPTH: usize = 20_000;

/// One evaluation.
pub struct Machine<'a> {
    program: &'a Program,
    pool: &'a mut Pool,
    budget: &'a Budget,
    locals: SmallVec<[Datum; 4]>,
    /// Where the present function's locals start.
    frame: usize,
    steps: usize,
    depth: usize,
}

impl<'a> Machine<'a> {
    pub fn new(
        program: &'a Program,
        pool: &'a mut Pool,
        budget: &'a Budget,
        locals: &[Datum],
    ) -> Self {
        let locals = locals.iter().cloned().collect();
        Self { program, pool, budget, locals, frame: 0, steps: 0, depth: 0 }
    }

    pub fn run(&mut self, block: &[Statement], state: &mut [i32]) -> Result<()> {
        let outer = self.locals.len();
        for statement in block {
            match statement {
                Statement::Store(place, value, span) => {
                    let (start, value) = (self.locate(place, state)?, self.value(value, state)?);
                    let stored = self.pool.store(&place.ty, &value, &mut state[start..]);
                    stored.map_err(|message| Error::at(*span, message))?;
                }
                Statement::Let(value) => {
                    let value = self.value(value, state)?;
                    self.locals.push(value);
                }
                Statement::Set(local, value) => self.locals[*local] = self.value(value, state)?,
                Statement::If(arms, otherwise) => {
                    let mut chosen = otherwise;
                    for (condition, block) in arms {
                        if self.truth(condition, state)? {
                            chosen = block;
                            break;
                        }
                    }
                    self.run(chosen, state)?;
                }
                Statement::While(condition, body) => {
                    while self.truth(condition, state)? {
                        self.step(1, condition.span)?;
                        self.run(body, state)?;
                    }
                }
                Statement::For(members, body, span) => {
                    for member in self.members(members, state)? {
                        self.step(1, *span)?;
                        self.locals.push(member);
                        self.run(body, state)?;
                        self.locals.pop();
                    }
                }
            }
        }
        self.locals.truncate(outer);
        Ok(())
    }

    pub fn truth(&mut self, code: &Code, state: &[i32]) -> Result<bool> {
        match self.value(code, state)? {
            Datum::Plain(Value::Bool(truth)) => Ok(truth),
            other => Err(self.expected("true or false", &other, code.span)),
        }
    }

    pub fn number(&mut self, code: &Code, state: &[i32]) -> Result<Value> {
        match self.value(code, state)? {
            Datum::Plain(number @ (Value::Int(_) | Value::Real(_))) => Ok(number),
            other => Err(self.expected("a number", &other, code.span)),
        }
    }

    fn whole(&mut self, code: &Code, state: &[i32]) -> Result<i64> {
        let value = self.value(code, state)?;
        value.whole().ok_or_else(|| self.expected("a whole number", &value, code.span))
    }

    pub fn members(&mut self, parts: &[Members], state: &[i32]) -> Result<Vec<Datum>> {
        let mut all = Vec::new();
        for part in parts {
            match part {
                Members::Between(first, last) => {
                    let (low, high) = (self.whole(first, state)?, self.whole(last, state)?);
                    if high.saturating_sub(low) >= MAX_STEPS as i64 {
                        let excess = format!("this range has more than {MAX_STEPS} values");
                        return Err(Error::limit(first.span.to(last.span), excess));
                    }
                    all.extend((low..=high).map(Datum::int));
                }
                Members::Of(code) => match self.value(code, state)? {
                    Datum::Queue(items) => all.extend(items.iter().cloned()),
                    single => all.push(single),
                },
            }
        }
        Ok(all)
    }

    pub fn value(&mut self, code: &Code, state: &[i32]) -> Result<Datum> {
        self.depth += 1;
        let value = match self.depth {
            MAX_DEPTH.. => {
                Err(endless(format!("calls are nested more than {MAX_DEPTH} deep"), code.span))
            }
            depth if depth % 16 == 0 => {
                stacker::maybe_grow(1 << 19, 1 << 22, || self.compute(code, state))
            }
            _ => self.compute(code, state),
        };
        self.depth -= 1;
        value
    }

    fn compute(&mut self, code: &Code, state: &[i32]) -> Result<Datum> {
        let plain = |result: Result<Value, mc_models::network::Fault>| {
            result.map(Datum::Plain).map_err(|fault| Error::at(code.span, fault.to_string()))
        };
        match &code.op {
            Op::Constant(value) => Ok(value.clone()),
            Op::Local(index) => Ok(self.locals[self.frame + index].clone()),
            Op::Load(place) => {
                let start = self.locate(place, state)?;
                Ok(self.pool.load(&place.ty, &state[start..]))
            }
            Op::Label(index) => {
                self.step(1, code.span)?;
                let condition = &self.program.labels[*index];
                self.framed(|machine| machine.value(condition, state))
            }
            Op::Unary(UnaryOp::Not, operand) => Ok(Datum::bool(!self.truth(operand, state)?)),
            Op::Unary(op, operand) => plain(op.apply(self.number(operand, state)?)),
            Op::Binary(op, both) => {
                let [a, b] = &**both;
                Ok(Datum::bool(match op {
                    BinaryOp::And => self.truth(a, state)? && self.truth(b, state)?,
                    BinaryOp::Or => self.truth(a, state)? || self.truth(b, state)?,
                    BinaryOp::Implies => !self.truth(a, state)? || self.truth(b, state)?,
                    BinaryOp::Iff => self.truth(a, state)? == self.truth(b, state)?,
                    BinaryOp::Equal | BinaryOp::NotEqual => {
                        let (a, b) = (self.value(a, state)?, self.value(b, state)?);
                        self.equal(&a, &b, code.span)? == (*op == BinaryOp::Equal)
                    }
                    _ => return plain(op.apply(self.number(a, state)?, self.number(b, state)?)),
                }))
            }
            Op::If(parts) => {
                let branch = if self.truth(&parts[0], state)? { 1 } else { 2 };
                self.value(&parts[branch], state)
            }
            Op::Math(function, arguments) => {
                let numbers = arguments.iter().map(|argument| self.number(argument, state));
                plain(function.apply(&numbers.collect::<Result<Vec<_>>>()?))
            }
            Op::Container(operation, arguments) => {
                self.container(*operation, arguments, state, code.span)
            }
            Op::Apply(operation, arguments) => {
                let values = arguments.iter().map(|argument| self.value(argument, state));
                let values = values.collect::<Result<Vec<_>>>()?;
                self.rewrite(*operation, &values, code.span)
            }
            Op::Quantify(quantifier, members, body) => {
                self.quantify(*quantifier, members, body, state)
            }
        }
    }

    fn locate(&mut self, place: &Place, state: &[i32]) -> Result<usize> {
        let mut start = place.start;
        for (index, range, stride) in &place.indices {
            let value = self.value(index, state)?;
            start += stride * self.position(range, &value, index.span)?;
        }
        Ok(start)
    }

    fn position(&self, range: &Range, index: &Datum, span: Span) -> Result<usize> {
        range.position(index).ok_or_else(|| {
            let range = self.pool.describe(&Type::Range(range.clone()));
            self.expected(&format!("an index that is {range}"), index, span)
        })
    }

    fn equal(&self, a: &Datum, b: &Datum, span: Span) -> Result<bool> {
        let is_bool = |value: &Value| matches!(value, Value::Bool(_));
        match (a, b) {
            (Datum::Plain(x), Datum::Plain(y)) if is_bool(x) == is_bool(y) => {
                Ok(BinaryOp::Equal.apply(*x, *y).is_ok_and(Value::truth))
            }
            (Datum::Symbol(_), Datum::Symbol(_))
            | (Datum::Term(_), Datum::Term(_))
            | (Datum::Queue(_), Datum::Queue(_))
            | (Datum::Array(_), Datum::Array(_)) => Ok(a == b),
            _ => Err(Error::at(
                span,
                format!("cannot compare {} with {}", self.pool.show(a), self.pool.show(b)),
            )),
        }
    }

    fn quantify(
        &mut self,
        kind: Quantifier,
        members: &[Members],
        body: &Code,
        state: &[i32],
    ) -> Result<Datum> {
        let (members, mut sum) = (self.members(members, state)?, Value::Int(0));
        self.step(members.len(), body.span)?;
        for member in members {
            self.locals.push(member);
            let term = match kind {
                Quantifier::Sum => self.number(body, state)?,
                _ => Value::Int(self.truth(body, state)?.into()),
            };
            self.locals.pop();
            if let (Quantifier::Exists, true) | (Quantifier::ForAll, false) = (kind, term.truth()) {
                return Ok(Datum::bool(term.truth()));
            }
            sum =
                BinaryOp::Add.apply(sum, term).map_err(|f| Error::at(body.span, f.to_string()))?;
        }
        Ok(match kind {
            Quantifier::Count | Quantifier::Sum => Datum::Plain(sum),
            _ => Datum::bool(kind == Quantifier::ForAll),
        })
    }

    fn container(
        &mut self,
        operation: Container,
        arguments: &[Code],
        state: &[i32],
        span: Span,
    ) -> Result<Datum> {
        use Container::*;
        // Preconditions look at the front of a queue in every state, so that is not copied for it.
        if let [Code { op: Op::Load(place @ Place { ty: Type::Queue(_, item), .. }), .. }] =
            arguments
        {
            let queue = &state[self.locate(place, state)?..];
            match operation {
                IsEmpty => return Ok(Datum::bool(queue[0] == 0)),
                Head if queue[0] > 0 => return Ok(self.pool.load(item, &queue[1..])),
                _ => {}
            }
        }
        let values = arguments.iter().map(|argument| self.value(argument, state));
        let values = values.collect::<Result<SmallVec<[Datum; 3]>>>()?;
        if let Some(Datum::Queue(items)) = values.iter().find(|it| matches!(it, Datum::Queue(_))) {
            self.step(items.len() / 16, span)?;
        }
        // Otherwise a loop could nest values without end.
        if matches!(operation, Insert | Put)
            && values.iter().filter(|it| it.is_container()).count() > 1
        {
            return Err(Error::at(span, "only a single value can be put into a queue or an array"));
        }
        Ok(match (operation, &values[..]) {
            (Insert, [Datum::Queue(items), item] | [item, Datum::Queue(items)]) => {
                Datum::Queue(items.iter().chain([item]).cloned().collect())
            }
            (Head | Remove, [Datum::Queue(items)]) if items.is_empty() => {
                return Err(Error::at(span, "the queue is empty"));
            }
            (Head, [Datum::Queue(items)]) => items[0].clone(),
            (Remove, [Datum::Queue(items)]) => Datum::Queue(items[1..].into()),
            (Delete, [Datum::Queue(items), item]) => {
                let mut rest = items.to_vec();
                for (place, other) in items.iter().enumerate() {
                    if self.equal(item, other, span)? {
                        rest.remove(place);
                        break;
                    }
                }
                Datum::Queue(rest.into())
            }
            (IsEmpty, [Datum::Queue(items)]) => Datum::bool(items.is_empty()),
            (Length, [Datum::Queue(items)]) => Datum::int(items.len() as i64),
            (Length, [Datum::Array(array)]) => Datum::int(array.1.len() as i64),
            (Member, [item, Datum::Queue(items)]) => {
                let found = |found, other| Ok::<_, Error>(found || self.equal(item, other, span)?);
                Datum::bool(items.iter().try_fold(false, found)?)
            }
            (Get, [Datum::Queue(items), index]) => {
                items[self.position(&Range::Numbers(1, items.len() as i32), index, span)?].clone()
            }
            (Get, [Datum::Array(array), index]) => {
                array.1[self.position(&array.0, index, span)?].clone()
            }
            (Put, [Datum::Array(array), index, item]) => {
                let (mut changed, position) =
                    ((**array).clone(), self.position(&array.0, index, span)?);
                self.step(changed.1.len() / 16, span)?;
                changed.1[position] = item.clone();
                Datum::Array(Arc::new(changed))
            }
            (Lower | Upper, [Datum::Array(array)]) if let Range::Numbers(low, high) = array.0 => {
                Datum::int(if operation == Lower { low } else { high }.into())
            }
            _ => {
                let shown: Vec<_> = values.iter().map(|value| self.pool.show(value)).collect();
                return Err(Error::at(
                    span,
                    format!("this does not apply to {}", shown.join(" and ")),
                ));
            }
        })
    }

    /// Innermost rewriting: the arguments are values, and the first axiom that matches applies.
    fn rewrite(&mut self, operation: usize, arguments: &[Datum], span: Span) -> Result<Datum> {
        self.step(1, span)?;
        let entries =
            self.pool.laid_out(operation, arguments).map_err(|why| Error::at(span, why))?;
        let arguments = self.pool.arguments(operation, &entries);
        let mut undefined = false;
        for axiom in &self.program.axioms[operation] {
            match self.framed(|machine| machine.try_axiom(axiom, &arguments))? {
                Some(Some(value)) => return Ok(value),
                Some(None) => {
                    undefined = true;
                    break;
                }
                None => {}
            }
        }
        let term = self.pool.term(operation, entries);
        match (undefined, self.program.constructs[operation]) {
            (true, _) => Err(Error::at(span, format!("`{}` is undefined", self.pool.show(&term)))),
            (_, true) => Ok(term),
            _ => Err(Error::at(span, format!("no axiom applies to `{}`", self.pool.show(&term)))),
        }
    }

    /// The right side if the axiom applies; that is none where it is undefined.
    fn try_axiom(&mut self, axiom: &Axiom, arguments: &[Datum]) -> Result<Option<Option<Datum>>> {
        let applies = self.matches(&axiom.arguments, arguments)?
            && axiom.condition.as_ref().map_or(Ok(true), |condition| self.truth(condition, &[]))?;
        applies
            .then(|| axiom.right.as_ref().map(|right| self.value(right, &[])).transpose())
            .transpose()
    }

    fn matches(&mut self, shapes: &[Shape], values: &[Datum]) -> Result<bool> {
        for (shape, value) in shapes.iter().zip(values) {
            let fits = match (shape, value) {
                (Shape::Any, _) => {
                    self.locals.push(value.clone());
                    true
                }
                (Shape::Equal(code), _) => {
                    let wanted = self.value(code, &[])?;
                    self.equal(value, &wanted, code.span)?
                }
                (Shape::Term(wanted, parts), Datum::Term(id)) => {
                    let (constructor, entries) = &self.pool.terms[*id as usize];
                    constructor == wanted
                        && self.matches(parts, &self.pool.arguments(*wanted, entries))?
                }
                (Shape::Term(..), _) => false,
            };
            if !fits {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn framed<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.frame, self.locals.len());
        let result = work(self);
        self.locals.truncate(self.frame);
        self.frame = outer;
        result
    }

    fn step(&mut self, count: usize, span: Span) -> Result<()> {
        let before = self.steps;
        self.steps += count;
        if self.steps > MAX_STEPS {
            return Err(endless(format!("it has taken {MAX_STEPS} steps"), span));
        }
        if before / 1024 == self.steps / 1024 {
            return Ok(());
        }
        self.budget.reserve("evaluating", self.pool.bytes() as f64)?;
        self.budget.check()
    }

    fn expected(&self, what: &str, found: &Datum, span: Span) -> Error {
        Error::at(span, format!("expected {what}, found {}", self.pool.show(found)))
    }
}

fn endless(evidence: String, span: Span) -> Error {
    Error::limit(span, format!("this seems to be an endless loop: {evidence}"))
}
