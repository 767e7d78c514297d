//! Resolves the names in expressions and statements.

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::IndexMap;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Errors, Result};
use mc_models::network::{Function, Resolver, Scope, VarId};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind, MAX_DEPTH, Name};

use super::ast::{self, Part, Set};
use super::code::{Code, Container, Members, Op, Place, Program, Quantifier, Statement};
use super::data::{Datum, Pool, Range, Symbol, Type};
use super::machine::Machine;
use super::parse::QUANTIFIERS;
use super::types::admit_width;

/// All that has been declared so far.
pub struct Compiler {
    pub budget: Budget,
    pub constants: Scope,
    pub types: IndexMap<String, Type>,
    pub functions: IndexMap<String, usize>,
    pub families: IndexMap<String, Family>,
    pub labels: IndexMap<String, PlainLabel>,
    pub pool: Pool,
    pub program: Program,
    /// Every list of symbols that has been written.
    pub enumerations: Vec<Arc<[Symbol]>>,
    /// The symbols that are singled out, by name or by their order.
    pub pinned: BTreeSet<Symbol>,
    /// The variables that a label or a reward reads, and those of its automaton that an effect writes.
    pub reads: BTreeSet<VarId>,
    pub writes: BTreeSet<usize>,
    pub view: View,
    pub locals: Vec<Local>,
    /// The type of the variable whose value is being compiled.
    target: Option<Type>,
    /// The errors that have been set aside. No code of the system runs while there are any.
    pub mistakes: Vec<Error>,
}

/// A label without a parameter, which later code may use.
pub struct PlainLabel {
    /// An index into [`Program::labels`].
    pub code: usize,
    pub pinned: BTreeSet<Symbol>,
    pub reads: Arc<[VarId]>,
}

/// The copies of an automaton, whose variables lie one copy after the other.
pub struct Family {
    /// The values of its parameter, if it has one.
    pub range: Option<Range>,
    pub start: usize,
    pub width: usize,
    /// Where each variable lies within a copy.
    pub variables: IndexMap<String, (usize, Type)>,
}

/// The variables that code may use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    None,
    /// Those of the running copy of the family with this index.
    Own(usize),
    All,
}

pub struct Local {
    pub name: String,
    /// Its values, if a type gives them.
    pub range: Option<Range>,
}

/// A name with dots and indices: `disk[i].queue[1]`, `busy(i)`.
type Path<'e> = Vec<(&'e str, &'e [Expr])>;

impl Compiler {
    pub fn new(constants: Scope, budget: Budget) -> Self {
        Self {
            budget,
            constants,
            types: IndexMap::new(),
            functions: IndexMap::new(),
            families: IndexMap::new(),
            labels: IndexMap::new(),
            pool: Pool::default(),
            program: Program::default(),
            enumerations: Vec::new(),
            pinned: BTreeSet::new(),
            reads: BTreeSet::new(),
            writes: BTreeSet::new(),
            view: View::None,
            locals: Vec::new(),
            target: None,
            mistakes: Vec::new(),
        }
    }

    /// Sets bad input aside, as [`Errors`] does. The compiler outlives those.
    pub fn report(&mut self, error: Error) -> Result<()> {
        if error.cause() != Cause::Input || self.mistakes.len() >= Errors::MAX {
            return Err(error);
        }
        self.mistakes.push(error);
        Ok(())
    }

    /// The value of `result`, or `None` once its error is reported.
    pub fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        result.map(Some).or_else(|error| self.report(error).map(|()| None))
    }

    /// Like [`Compiler::note`] for the declaration of `name`, whose uses then repeat the error.
    pub fn note_for<T>(&mut self, name: &Name, result: Result<T>) -> Result<Option<T>> {
        let result = result.inspect_err(|error| self.constants.fail(name, error));
        self.note(result)
    }

    pub fn machine(&mut self, locals: &[Datum]) -> Machine<'_> {
        Machine::new(&self.program, &mut self.pool, &self.budget, locals)
    }

    pub fn bind(&mut self, name: &str, range: Option<Range>) {
        self.locals.push(Local { name: name.to_owned(), range });
    }

    fn local(&self, name: &str) -> Option<usize> {
        self.locals.iter().rposition(|local| local.name == name)
    }

    /// Whether `name` has no meaning yet, so that writing it binds it.
    pub fn is_fresh(&self, name: &str) -> bool {
        self.local(name).is_none()
            && self.constants.find(name, false).is_none()
            && !self.pool.symbols.contains(name)
            && !self.types.contains_key(name)
            && !self.functions.contains_key(name)
    }

    pub fn expr(&mut self, expr: &Expr) -> Result<Code> {
        let op = match stacker::maybe_grow(1 << 17, 1 << 22, || self.op(expr)) {
            // Code that sees no variable is run at once, so it must be sound.
            Err(error) if self.view != View::None => {
                self.report(error)?;
                Op::Constant(Datum::bool(false))
            }
            op => op?,
        };
        Ok(Code { op, span: expr.span })
    }

    /// The code of a `value` for a variable of type `ty`.
    pub fn value_for(&mut self, ty: &Type, value: &Expr) -> Result<Code> {
        self.target = Some(ty.clone());
        let code = self.expr(value);
        self.target = None;
        code
    }

    /// `create(first, last)`. Definition 13 leaves its items open; here they are the plainest values
    /// that the variable at hand can hold.
    fn create(&mut self, first: &Expr, last: &Expr) -> Result<Op> {
        let (range, span) = (self.numbers(Some(first), last)?, first.span.to(last.span));
        admit_width(range.len(), span)?;
        let mut ty = self.target.as_ref().unwrap_or(&Type::Real);
        while let Type::Array(_, item) = ty {
            ty = item;
        }
        let item = match ty {
            Type::Bool => Datum::bool(false),
            Type::Real => Datum::int(0),
            Type::Range(Range::Numbers(low, high)) => Datum::int(0.clamp(*low, *high).into()),
            Type::Range(Range::Symbols(symbols)) => {
                self.pinned.insert(symbols[0]);
                Datum::Symbol(symbols[0])
            }
            Type::Queue(..) => Datum::Queue(Arc::new([])),
            _ => return Err(Error::at(span, "an array of terms starts with a term that fills it")),
        };
        let items = vec![item; range.len()];
        Ok(Op::Constant(Datum::Array(Arc::new((range, items)))))
    }

    fn all(&mut self, exprs: &[Expr]) -> Result<Vec<Code>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    fn op(&mut self, expr: &Expr) -> Result<Op> {
        Ok(match &expr.kind {
            Kind::Literal(value) => Op::Constant(Datum::Plain(*value)),
            Kind::Unary(op, operand) => Op::Unary(*op, Box::new(self.expr(operand)?)),
            Kind::Binary(op, a, b) => Op::Binary(*op, Box::new([self.expr(a)?, self.expr(b)?])),
            Kind::If(parts) => Op::If(Box::new([
                self.expr(&parts[0])?,
                self.expr(&parts[1])?,
                self.expr(&parts[2])?,
            ])),
            Kind::Call(name, arguments) if let Some(op) = self.call(name, arguments)? => op,
            Kind::Quoted(name) => self.global(name, expr.span)?,
            Kind::Name(_) | Kind::Indexed(_) | Kind::Call(..) => self.read(expr)?,
            Kind::TooDeep => {
                let excess = format!("operators are nested more than {MAX_DEPTH} deep");
                return Err(Error::limit(expr.span, excess));
            }
            Kind::Extension(never) => match *never {},
        })
    }

    /// A call of a function; none if there is no such function.
    fn call(&mut self, name: &Name, arguments: &[Expr]) -> Result<Option<Op>> {
        let arity = |allowed: bool| {
            let message = || format!("`{}` cannot take {} arguments", name.text, arguments.len());
            if allowed { Ok(()) } else { Err(Error::at(name.span, message())) }
        };
        let quantifier = QUANTIFIERS.iter().position(|known| *known == name.text);
        if let (Some(kind), [Expr { kind: Kind::Name(bound), .. }, range @ .., body]) =
            (quantifier, arguments)
            && let Some(part) = match range {
                [set] => Some(Part::One(set.clone())),
                [first, last] => Some(Part::Between(first.clone(), last.clone())),
                _ => None,
            }
            && !self.functions.contains_key(&name.text)
        {
            let (members, range) =
                self.members(&Set { parts: vec![part], span: name.span }, false)?;
            self.bind(bound, range);
            let body = Box::new(self.expr(body)?);
            self.locals.pop();
            let kinds =
                [Quantifier::Count, Quantifier::Exists, Quantifier::ForAll, Quantifier::Sum];
            return Ok(Some(Op::Quantify(kinds[kind], members, body)));
        }
        if matches!(self.view, View::Own(own) if self.families[own].variables.contains_key(&name.text))
        {
            return Ok(None);
        }
        Ok(Some(if let Some(&function) = self.functions.get(&name.text) {
            arity(arguments.len() == self.pool.operations[function].arguments.len())?;
            Op::Apply(function, self.all(arguments)?)
        } else if let Some((operation, count)) = Container::named(&name.text) {
            arity(arguments.len() == count)?;
            if operation == Container::Member
                && let Some(range @ Range::Symbols(_)) =
                    self.listed(&Part::One(arguments[1].clone()))?
            {
                let op = Op::Constant(Datum::Queue(range.values().collect()));
                return Ok(Some(Op::Container(
                    operation,
                    vec![self.expr(&arguments[0])?, Code { op, span: name.span }],
                )));
            }
            Op::Container(operation, self.all(arguments)?)
        } else if let ("create", [first, last]) = (&*name.text, arguments)
            && self.local("create").is_none()
            && !self.families.values().any(|family| family.variables.contains_key("create"))
        {
            self.create(first, last)?
        } else if let Some(function) = Function::named(&name.text) {
            arity(function.arity().contains(&arguments.len()))?;
            Op::Math(function, self.all(arguments)?)
        } else {
            return Ok(None);
        }))
    }

    fn read(&mut self, expr: &Expr) -> Result<Op> {
        let (path, span) = (path(expr), expr.span);
        let (mut op, rest) = match path[..] {
            [(name, indices)] if let Some(local) = self.local(name) => (Op::Local(local), indices),
            _ if let Some((place, rest)) = self.place(&path, span)? => (Op::Load(place), rest),
            [(name, [])] => return self.global(name, span),
            _ => {
                let names: Vec<&str> = path.iter().map(|(name, _)| *name).collect();
                return Err(self.unknown(&names.join("."), span));
            }
        };
        if rest.len() > 8 {
            return Err(Error::at(span, "there are too many indices"));
        }
        for index in rest {
            op = Op::Container(Container::Get, vec![Code { op, span }, self.expr(index)?]);
        }
        Ok(op)
    }

    /// A name that is no variable.
    fn global(&mut self, name: &str, span: Span) -> Result<Op> {
        if self.constants.find(name, false).is_some() {
            let value = self.constants.constant(&Expr::new(Kind::Name(name.to_owned()), span))?;
            return Ok(Op::Constant(Datum::Plain(value)));
        }
        if let Some(PlainLabel { code, pinned, reads }) =
            self.labels.get(name).filter(|_| self.view == View::All)
        {
            self.pinned.extend(pinned);
            self.reads.extend(reads.iter());
            return Ok(Op::Label(*code));
        }
        if let Some(index) = self.pool.symbols.get_index_of(name) {
            self.pinned.insert(index as Symbol + 1);
            return Ok(Op::Constant(Datum::Symbol(index as Symbol + 1)));
        }
        if self.functions.contains_key(name) {
            let call = self.call(&Name { text: name.to_owned(), span }, &[])?;
            return call.ok_or_else(|| self.unknown(name, span));
        }
        let is_empty = matches!(name, "empty" | "mt_queue");
        is_empty
            .then(|| Op::Constant(Datum::Queue(Arc::new([]))))
            .ok_or_else(|| self.unknown(name, span))
    }

    fn unknown(&self, name: &str, span: Span) -> Error {
        if let Some(fault) = name.split('.').find_map(|part| self.constants.fault(part)) {
            return fault;
        }
        let variables = self.families.values().flat_map(|family| family.variables.keys());
        let known = (variables.clone().chain(self.functions.keys()).chain(&self.pool.symbols))
            .chain(self.labels.keys())
            .chain(self.locals.iter().map(|local| &local.name));
        let error = Error::unknown(
            span,
            "name",
            name,
            known.map(String::as_str).chain(self.constants.known()),
        );
        let is_variable = variables.into_iter().any(|known| name.rsplit('.').next() == Some(known));
        match self.view {
            _ if !is_variable => error,
            View::None => error.help("this must not depend on a variable"),
            View::Own(_) => error.help("an automaton sees only its own variables"),
            View::All => error.help("say whose variable it is, as in `Disk.up` or `Disk[1].up`"),
        }
    }

    /// The variable that `path` names, and the indices that go beyond its arrays.
    fn place<'e>(&mut self, path: &Path<'e>, span: Span) -> Result<Option<(Place, &'e [Expr])>> {
        let Some((&(name, mut rest), owner)) = path.split_last() else { return Ok(None) };
        let Some((family, copy)) = self.owner(owner, name, span)? else { return Ok(None) };
        let family = &self.families[family];
        let Some((offset, ty)) = family.variables.get(name).cloned() else { return Ok(None) };
        let own = self.view != View::All;
        let indices =
            copy.zip(family.range.clone()).map(|(copy, range)| (copy, range, family.width));
        let start = offset + if own { 0 } else { family.start };
        if !own {
            for copy in 0..family.range.as_ref().map_or(1, Range::len) {
                let first = start + copy * family.width;
                self.reads.extend(VarId::range(first..first + ty.width()));
            }
        }
        let mut place = Place { start, indices: indices.into_iter().collect(), ty };
        while let (Type::Array(range, item), [index, later @ ..]) = (place.ty.clone(), rest) {
            place.indices.push((self.expr(index)?, range, item.width()));
            (place.ty, rest) = ((*item).clone(), later);
        }
        Ok(Some((place, rest)))
    }

    /// The family that has the `variable` after `prefix`, and the parameter of the copy.
    fn owner(
        &mut self,
        prefix: &[(&str, &[Expr])],
        variable: &str,
        span: Span,
    ) -> Result<Option<(usize, Option<Code>)>> {
        let only = |families: &IndexMap<String, Family>, fits: &dyn Fn(&Family) -> bool| {
            let has = |&index: &usize| {
                fits(&families[index]) && families[index].variables.contains_key(variable)
            };
            let mut found = (0..families.len()).filter(has);
            found.next().filter(|_| found.next().is_none())
        };
        Ok(match (self.view, prefix) {
            (View::Own(own), []) => Some((own, None)),
            (View::All, []) => only(&self.families, &|it| it.range.is_none()).map(|it| (it, None)),
            (View::All, [(name, [copy])]) => match self.families.get_full(*name) {
                Some((index, _, Family { range: Some(_), .. })) => {
                    Some((index, Some(self.expr(copy)?)))
                }
                _ => None,
            },
            (View::All, [(name, [])]) => {
                let symbols = match (self.local(name), self.families.get_full(*name)) {
                    (Some(local), _) => {
                        self.locals[local].range.as_ref().map(|r| r.symbols().to_vec())
                    }
                    (_, Some((index, _, Family { range: None, .. }))) => {
                        return Ok(Some((index, None)));
                    }
                    _ => {
                        self.pool.symbols.get_index_of(*name).map(|index| vec![index as Symbol + 1])
                    }
                };
                let Some(symbols) = symbols.filter(|symbols| !symbols.is_empty()) else {
                    return Ok(None);
                };
                let covers = |range: &Range| {
                    symbols.iter().all(|&s| range.position(&Datum::Symbol(s)).is_some())
                };
                let family = only(&self.families, &|it| it.range.as_ref().is_some_and(covers));
                let op = match self.local(name) {
                    Some(local) => Op::Local(local),
                    None => {
                        self.pinned.insert(symbols[0]);
                        Op::Constant(Datum::Symbol(symbols[0]))
                    }
                };
                family.map(|family| (family, Some(Code { op, span })))
            }
            _ => None,
        })
    }

    /// The code for the members of `set`, and their range if they are symbols that no state changes.
    /// Going through symbols in an `ordered` way tells them apart.
    pub fn members(&mut self, set: &Set, ordered: bool) -> Result<(Vec<Members>, Option<Range>)> {
        let (mut members, mut ranges) = (Vec::new(), Vec::new());
        let constant = |value| Code { op: Op::Constant(value), span: set.span };
        for part in &set.parts {
            let range = self.listed(part)?;
            if ordered {
                self.pinned.extend(range.iter().flat_map(Range::symbols));
            }
            members.push(match (&range, part) {
                (Some(Range::Numbers(low, high)), _) => Members::Between(
                    constant(Datum::int((*low).into())),
                    constant(Datum::int((*high).into())),
                ),
                (Some(range), _) => Members::Of(constant(Datum::Queue(range.values().collect()))),
                (_, Part::Between(first, last)) => {
                    Members::Between(self.expr(first)?, self.expr(last)?)
                }
                (_, Part::One(expr)) => Members::Of(self.expr(expr)?),
                (_, Part::Symbols(_)) => continue,
            });
            ranges.push(range);
        }
        Ok((members, ranges.pop().flatten().filter(|_| ranges.is_empty())))
    }

    pub fn block(&mut self, block: &[ast::Statement]) -> Result<Vec<Statement>> {
        let outer = self.locals.len();
        let mut compiled = Vec::new();
        for statement in block {
            let statement = self.statement(statement);
            compiled.extend(self.note(statement)?);
        }
        self.locals.truncate(outer);
        Ok(compiled)
    }

    fn statement(&mut self, statement: &ast::Statement) -> Result<Statement> {
        Ok(match statement {
            ast::Statement::Assign(target, value) => self.assignment(target, value)?,
            ast::Statement::Update(call) => {
                let is_queue = |this: &mut Self, expr: &Expr| {
                    matches!(
                        this.place(&path(expr), expr.span),
                        Ok(Some((Place { ty: Type::Queue(..), .. }, [])))
                    )
                };
                let queue = call.operands().into_iter().find(|operand| is_queue(self, operand));
                let before = self.mistakes.len();
                if queue.is_none() && self.expr(call).is_ok() && self.mistakes.len() > before {
                    // The queue is misspelt, and that has been reported.
                    return Ok(Statement::If(Vec::new(), Vec::new()));
                }
                self.assignment(
                    queue.ok_or_else(|| Error::at(call.span, "this changes no queue"))?,
                    call,
                )?
            }
            ast::Statement::Let(name, value) => {
                let value = self.expr(value)?;
                self.bind(&name.text, None);
                Statement::Let(value)
            }
            ast::Statement::If(arms, otherwise) => {
                let arms =
                    arms.iter().map(|(test, block)| Ok((self.expr(test)?, self.block(block)?)));
                Statement::If(arms.collect::<Result<_>>()?, self.block(otherwise)?)
            }
            ast::Statement::While(test, body) => {
                Statement::While(self.expr(test)?, self.block(body)?)
            }
            ast::Statement::For(name, set, body) => {
                let (members, range) = self.members(set, true)?;
                self.bind(&name.text, range);
                let body = self.block(body)?;
                self.locals.pop();
                Statement::For(members, body, set.span)
            }
        })
    }

    fn assignment(&mut self, target: &Expr, value: &Expr) -> Result<Statement> {
        let path = path(target);
        if let [(name, [])] = path[..]
            && let Some(local) = self.local(name)
        {
            return Ok(Statement::Set(local, self.expr(value)?));
        }
        match self.place(&path, target.span)? {
            Some((place, [])) => {
                self.writes.extend(place.extent());
                let code = self.value_for(&place.ty, value)?;
                Ok(Statement::Store(place, code, target.span.to(value.span)))
            }
            Some(_) => Err(Error::at(target.span, "only the items of an array can be assigned to")),
            None => Err(match self.op(target) {
                Ok(_) => Error::at(target.span, "this is not a variable"),
                Err(unknown) => unknown,
            }),
        }
    }
}

fn path(expr: &Expr) -> Path<'_> {
    match &expr.kind {
        Kind::Name(name) => name.split('.').map(|part| (part, &[][..])).collect(),
        Kind::Indexed(parts) => parts.iter().map(|part| (&*part.name, &part.indices[..])).collect(),
        Kind::Call(name, arguments) => vec![(&name.text, arguments)],
        _ => Vec::new(),
    }
}
