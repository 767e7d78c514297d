//! The process definitions by name, checked, and the terms that processes pass through.

use hashbrown::HashSet;
use indexmap::IndexMap;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Domain, Expr, Resolver, Scope, Type, VarId};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Kind};

use super::ast::{Form, Parameter, Prefix, Process, Specification, Term};
use crate::definitions::check_arity;

pub struct Processes<'a> {
    pub by_name: IndexMap<&'a str, &'a Process>,
    pub constants: &'a Scope,
}

/// A term inside a definition, with what the definition's parameters stand for.
#[derive(Clone)]
pub struct Position<'a> {
    pub process: &'a Process,
    pub term: &'a Term,
    /// The prefixes of a sequence that have happened.
    pub done: usize,
    pub values: Vec<Expr>,
    pub constants: &'a Scope,
}

impl<'a> Processes<'a> {
    /// Checks all definitions, unused ones too.
    pub fn new(
        specification: &'a Specification,
        constants: &'a Scope,
        errors: &Errors,
    ) -> Result<Self> {
        let mut processes = Self { by_name: IndexMap::new(), constants };
        for process in &specification.processes {
            if processes.by_name.insert(&process.name.text, process).is_some() {
                errors.report(process.name.declared_twice(""))?;
            }
        }
        for process in &specification.processes {
            let mut seen = HashSet::new();
            for parameter in &process.parameters {
                errors.note(processes.domain(parameter))?;
                if !seen.insert(&parameter.name.text) {
                    errors.report(parameter.name.declared_twice(""))?;
                }
            }
            let any = vec![Expr::variable(VarId::new(0), Type::Int); process.parameters.len()];
            let position = processes.start(process, any);
            errors.each(process.body.terms(), |term| processes.check(term, &position, errors))?;
        }
        Ok(processes)
    }

    fn check(&self, term: &Term, names: &Position<'_>, errors: &Errors) -> Result<()> {
        let ty = if matches!(term.form, Form::Guarded(..)) { Type::Bool } else { Type::Real };
        errors.each(term.expressions(), |expr| names.typed(expr, ty).map(drop))?;
        let Form::Call(name, arguments) = &term.form else { return Ok(()) };
        let unknown =
            || Error::unknown(name.span, "process", &name.text, self.by_name.keys().copied());
        let called = self.by_name.get(name.text.as_str()).ok_or_else(unknown)?;
        check_arity(&name.text, term.span, called.parameters.len(), arguments.len())
    }

    /// The model: the process `System`, or else the first one that no other calls, or else the
    /// first. Its parameters start at their least values.
    pub fn root(&self, span: Span) -> Result<Position<'a>> {
        let mut called = HashSet::new();
        for process in self.by_name.values() {
            for term in process.body.terms() {
                if let Form::Call(name, _) = &term.form
                    && name.text != process.name.text
                {
                    called.insert(&name.text);
                }
            }
        }
        let all = || self.by_name.values().copied();
        let root = (all().find(|process| process.name.text.eq_ignore_ascii_case("system")))
            .or_else(|| all().find(|process| !called.contains(&process.name.text)))
            .or_else(|| all().next())
            .ok_or_else(|| Error::at(span, "the model defines no process"))?;
        let least =
            root.parameters.iter().map(|one| Ok(Expr::int(resting(&self.domain(one)?).into())));
        Ok(self.start(root, least.collect::<Result<_>>()?))
    }

    pub fn domain(&self, parameter: &Parameter) -> Result<Domain> {
        let Some((low, high)) = &parameter.range else { return Ok(Domain::Integer) };
        let bound = |expr| {
            let whole = self.constants.whole(expr)?;
            i32::try_from(whole)
                .map_err(|_| Error::at(expr.span, "this bound needs more than 32 bits"))
        };
        match (low.as_ref().map_or(Ok(0), bound)?, bound(high)?) {
            (low, high) if low <= high => Ok(Domain::Range(low, high)),
            (low, last) => Err(Error::at(high.span, format!("the range {low}..{last} is empty"))),
        }
    }

    pub fn start(&self, process: &'a Process, values: Vec<Expr>) -> Position<'a> {
        Position { process, term: &process.body, done: 0, values, constants: self.constants }
    }

    /// Where `position` leads if it is only a call, and that again.
    pub fn follow(&self, mut position: Position<'a>) -> Result<Position<'a>> {
        for _ in 0..=self.by_name.len() {
            let Form::Call(name, arguments) = &position.term.form else { return Ok(position) };
            let values = arguments.iter().map(|one| position.number(one)).collect::<Result<_>>()?;
            position = self.start(self.by_name[name.text.as_str()], values);
        }
        Err(unguarded(&position))
    }
}

impl<'a> Position<'a> {
    /// A part of the term.
    pub fn at(&self, term: &'a Term) -> Self {
        Self { term, done: 0, ..self.clone() }
    }

    /// The prefix that is next and the position after it, in a sequence.
    pub fn advance(&self, prefixes: &'a [Prefix], last: &'a Term) -> (&'a Prefix, Self) {
        let done = self.done + 1;
        let next =
            if done < prefixes.len() { Self { done, ..self.clone() } } else { self.at(last) };
        (&prefixes[self.done], next)
    }

    /// The conjunction of `conditions`.
    pub fn all(&self, conditions: &[ast::Expr]) -> Result<Expr> {
        conditions.iter().map(|one| self.condition(one)).collect::<Result<Vec<_>>>().map(Expr::all)
    }

    /// Whether this is the beginning of the process.
    pub fn is_start(&self) -> bool {
        std::ptr::eq(self.term, &self.process.body) && self.done == 0
    }

    /// The text that remains.
    pub fn span(&self) -> Span {
        match &self.term.form {
            Form::Sequence(prefixes, _) => prefixes[self.done].span.to(self.term.span),
            _ => self.term.span,
        }
    }

    /// Whether what remains depends on `parameter`. At its start a process has them all.
    pub fn mentions(&self, parameter: &Parameter) -> bool {
        if self.is_start() {
            return true;
        }
        let (from, mut found) = (self.span().start, false);
        let expressions = self.term.terms().into_iter().flat_map(Term::expressions);
        for expr in expressions.filter(|expr| expr.span.start >= from) {
            expr.walk(&mut |part| {
                found |= matches!(&part.kind, Kind::Name(name) if *name == parameter.name.text);
            });
        }
        found
    }
}

impl Resolver for Position<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        let own = self.process.parameters.iter().map(|parameter| parameter.name.text.as_str());
        let meaning = match own.clone().position(|parameter| parameter == name) {
            Some(at) => Some(&self.values[at]),
            None => self.constants.find(name, false),
        };
        let known = own.chain(self.constants.known());
        let unknown = || Error::unknown(span, "parameter or constant", name, known);
        meaning.cloned().ok_or_else(|| self.constants.fault(name).unwrap_or_else(unknown))
    }
}

/// The value of a parameter while its process does not run, so that no state counts twice.
pub fn resting(domain: &Domain) -> i32 {
    if let Domain::Range(low, _) = domain { *low } else { 0 }
}

pub fn unguarded(position: &Position<'_>) -> Error {
    let name = &position.process.name;
    Error::at(name.span, format!("`{}` calls itself before any action happens", name.text))
}
