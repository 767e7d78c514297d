//! The process definitions by name, checked, and the terms that processes pass through.

use hashbrown::HashSet;
use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::network::{Domain, Expr, Resolver, Scope, Type};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Kind, Name};

use super::ast::{Form, Parameter, Prefix, Process, Specification, Term};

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
    /// Checks all definitions, so that mistakes are found together and in unused ones too.
    pub fn new(specification: &'a Specification, constants: &'a Scope) -> Result<Self> {
        let mut processes = Self { by_name: IndexMap::new(), constants };
        let mut mistakes = Vec::new();
        for process in &specification.processes {
            if processes.by_name.insert(&process.name.text, process).is_some() {
                mistakes.push(twice(&process.name));
            }
        }
        for process in &specification.processes {
            let mut seen = HashSet::new();
            for parameter in &process.parameters {
                mistakes.extend(processes.domain(parameter).err());
                mistakes
                    .extend((!seen.insert(&parameter.name.text)).then(|| twice(&parameter.name)));
            }
            let any = vec![Expr::variable(0, Type::Int); process.parameters.len()];
            let position = processes.start(process, any);
            process.body.walk(&mut |term| mistakes.extend(processes.check(term, &position)));
        }
        Error::all(mistakes).map(|()| processes)
    }

    fn check(&self, term: &Term, names: &Position<'_>) -> Vec<Error> {
        let ty = if matches!(term.form, Form::Guarded(..)) { Type::Bool } else { Type::Real };
        let typed = term.expressions().into_iter().filter_map(|expr| names.typed(expr, ty).err());
        let mut mistakes: Vec<Error> = typed.collect();
        if let Form::Call(name, arguments) = &term.form {
            mistakes.extend(match self.by_name.get(name.text.as_str()) {
                None => Some(Error::unknown(
                    name.span,
                    "process",
                    &name.text,
                    self.by_name.keys().copied(),
                )),
                Some(called) => (called.parameters.len() != arguments.len()).then(|| {
                    let (wanted, given) = (called.parameters.len(), arguments.len());
                    let plural = if wanted == 1 { "" } else { "s" };
                    Error::at(
                        term.span,
                        format!("`{}` has {wanted} parameter{plural}, not {given}", name.text),
                    )
                }),
            });
        }
        mistakes
    }

    /// The model: the process `System`, or else the first one that no other calls, or else the
    /// first. Its parameters start at their least values.
    pub fn root(&self, span: Span) -> Result<Position<'a>> {
        let mut called = HashSet::new();
        for process in self.by_name.values() {
            process.body.walk(&mut |term| match &term.form {
                Form::Call(name, _) if name.text != process.name.text => {
                    _ = called.insert(&name.text)
                }
                _ => {}
            });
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
        self.term.walk(&mut |term| {
            for expr in term.expressions().into_iter().filter(|expr| expr.span.start >= from) {
                expr.walk(&mut |part| {
                    found |= matches!(&part.kind, Kind::Name(name) if *name == parameter.name.text);
                });
            }
        });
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
        let unknown = || {
            Error::unknown(span, "parameter or constant", name, own.chain(self.constants.known()))
        };
        meaning.cloned().ok_or_else(unknown)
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

pub fn twice(name: &Name) -> Error {
    Error::at(name.span, format!("`{}` is declared twice", name.text))
}
