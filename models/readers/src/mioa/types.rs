//! Declared types, and datatypes with their functions and axioms (definition 11).

use std::sync::Arc;

use mc_models::error::{Error, Result};
use mc_models::network::Resolver;
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind, Name};

use super::ast::{self, Datatype, Part, Set};
use super::code::{Axiom, Shape};
use super::compile::Compiler;
use super::data::{Operation, Range, Symbol, Type};

/// The most numbers in a state, and also the most symbols.
pub const MAX_WIDTH: usize = 100_000;

impl Compiler {
    /// Types may use the datatypes and earlier types.
    pub fn declare_types(
        &mut self,
        types: &[(Name, ast::Type)],
        datatypes: &[Datatype],
    ) -> Result<()> {
        for Datatype { name, .. } in datatypes {
            self.declare_type(name, Type::Term(name.text.as_str().into()))?;
        }
        for (name, ty) in types {
            let declared = self.ty(ty, name.span).and_then(|ty| self.declare_type(name, ty));
            self.note_for(name, declared)?;
        }
        for (name, arguments, result) in datatypes.iter().flat_map(|datatype| &datatype.functions) {
            let declared = self.declare_function(name, arguments, result);
            self.note_for(name, declared)?;
        }
        // An axiom would take the name of a faulty function for a variable.
        let is_sound = self.mistakes.is_empty();
        for axiom in datatypes.iter().flat_map(|datatype| &datatype.axioms).filter(|_| is_sound) {
            let added = self.axiom(axiom);
            self.locals.clear();
            self.note(added)?;
        }
        // A constructor is matched by some axiom, or is not rewritten by any.
        for (index, operation) in self.pool.operations.iter().enumerate() {
            let is_free = self.program.axioms[index].iter().all(|axiom| axiom.right.is_none());
            self.program.constructs[index] |= is_free && matches!(operation.result, Type::Term(_));
        }
        Ok(())
    }

    fn declare_function(
        &mut self,
        name: &Name,
        arguments: &[ast::Type],
        result: &ast::Type,
    ) -> Result<()> {
        let arguments =
            arguments.iter().map(|ty| self.ty(ty, name.span)).collect::<Result<Vec<_>>>()?;
        let result = self.ty(result, name.span)?;
        // Renaming symbols does not reach into terms.
        self.pinned.extend(arguments.iter().flat_map(Type::symbols));
        if self.functions.contains_key(&name.text) {
            return Err(name.declared_twice(""));
        }
        self.functions.insert(name.text.clone(), self.pool.operations.len());
        self.program.axioms.push(Vec::new());
        self.program.constructs.push(false);
        self.pool.operations.push(Operation { name: name.text.clone(), arguments, result });
        Ok(())
    }

    fn declare_type(&mut self, name: &Name, ty: Type) -> Result<()> {
        self.types.insert(name.text.clone(), ty).map_or(Ok(()), |_| Err(name.declared_twice("")))
    }

    pub fn ty(&mut self, ty: &ast::Type, span: Span) -> Result<Type> {
        const MAX_NESTING: usize = 32;
        let ty = match ty {
            ast::Type::Bool => Type::Bool,
            ast::Type::Real => Type::Real,
            ast::Type::Int => Type::Range(Range::Numbers(i32::MIN, i32::MAX)),
            ast::Type::Nat => Type::Range(Range::Numbers(0, i32::MAX)),
            ast::Type::Set(set) => match set.single() {
                Some(Expr { kind: Kind::Name(name), span, .. }) => {
                    let known =
                        self.types.keys().map(String::as_str).chain(["Bool", "Int", "Nat", "Real"]);
                    let unknown = || Error::unknown(*span, "type", name, known);
                    let fault = || self.constants.fault(name).unwrap_or_else(unknown);
                    self.types.get(name).cloned().ok_or_else(fault)?
                }
                _ => Type::Range(self.range(set)?),
            },
            ast::Type::Array(indices, _) if indices.parts.is_empty() => {
                return Err(Error::at(indices.span, "this array has no indices")
                    .help("write `Array[1..N: TYPE]`, or start it with `create(1, N)`"));
            }
            ast::Type::Array(indices, item) => {
                Type::Array(self.range(indices)?, Arc::new(self.ty(item, span)?))
            }
            ast::Type::Queue(capacity, item) => {
                let capacity = self.numbers(None, capacity)?.len();
                Type::Queue(capacity, Arc::new(self.ty(item, span)?))
            }
        };
        let nesting = std::iter::successors(Some(&ty), |ty| match ty {
            Type::Array(_, item) | Type::Queue(_, item) => Some(item),
            _ => None,
        });
        if nesting.count() > MAX_NESTING {
            return Err(Error::limit(
                span,
                format!("types are nested more than {MAX_NESTING} deep"),
            ));
        }
        admit_width(ty.width(), span).map(|()| ty)
    }

    /// The values of a set that no state changes. A number `n` stands for `1..n`.
    pub fn range(&mut self, set: &Set) -> Result<Range> {
        let mut symbols = Vec::new();
        for part in &set.parts {
            let range = match (self.listed(part)?, part) {
                (Some(range), _) => range,
                (_, Part::Between(first, last)) => self.numbers(Some(first), last)?,
                (_, Part::One(count)) => self.numbers(None, count)?,
                (_, Part::Symbols(_)) => continue,
            };
            match range {
                Range::Symbols(more) => symbols.extend(&*more),
                numbers if set.parts.len() == 1 => return Ok(numbers),
                _ => return Err(Error::at(set.span, "only sets of symbols can be joined")),
            }
        }
        Ok(Range::Symbols(sorted(symbols)))
    }

    /// The values of a list of symbols or of a named type.
    pub fn listed(&mut self, part: &Part) -> Result<Option<Range>> {
        let list = match part {
            Part::Symbols(list) => list,
            Part::One(Expr { kind: Kind::Name(name), .. })
                if let Some(Type::Range(range)) = self.types.get(name) =>
            {
                return Ok(Some(range.clone()));
            }
            _ => return Ok(None),
        };
        let mut symbols = Vec::new();
        for (name, numbers) in list {
            let Some((first, last)) = numbers else {
                symbols.push(self.symbol(name.text.clone(), name.span)?);
                continue;
            };
            for number in self.numbers(Some(first), last)?.values() {
                symbols.push(
                    self.symbol(format!("{}_{}", name.text, self.pool.show(&number)), name.span)?,
                );
            }
        }
        let symbols = sorted(symbols);
        self.enumerations.push(Arc::clone(&symbols));
        self.budget.check().map(|()| Some(Range::Symbols(symbols)))
    }

    fn symbol(&mut self, text: String, span: Span) -> Result<Symbol> {
        if self.constants.find(&text, false).is_some() {
            return Err(Name::new(text, span).declared_twice(""));
        }
        let (index, _) = self.pool.symbols.insert_full(text);
        if index >= MAX_WIDTH {
            return Err(Error::limit(span, format!("there are more than {MAX_WIDTH} symbols")));
        }
        Ok(index as Symbol + 1)
    }

    pub fn numbers(&self, first: Option<&Expr>, last: &Expr) -> Result<Range> {
        let end = |expr: &Expr| {
            let number = self.constants.whole(expr)?;
            i32::try_from(number)
                .map_err(|_| Error::at(expr.span, format!("{number} does not fit 32 bits")))
        };
        match (first.map_or(Ok(1), end)?, end(last)?) {
            (low, high) if low <= high => Ok(Range::Numbers(low, high)),
            (low, high) => Err(Error::at(last.span, format!("the range {low}..{high} is empty"))),
        }
    }

    fn axiom(&mut self, axiom: &ast::Axiom) -> Result<()> {
        let Some((function, arguments)) = self.application(&axiom.left)? else {
            let message = "an axiom must start with a function that a datatype declares";
            return Err(Error::at(axiom.left.span, message));
        };
        let arguments = arguments.iter().map(|it| self.shape(it)).collect::<Result<_>>()?;
        let condition = axiom.condition.as_ref().map(|it| self.expr(it)).transpose()?;
        let right = axiom.right.as_ref().map(|it| self.expr(it)).transpose()?;
        // A side condition restricts the axioms that stand before it.
        let own = &mut self.program.axioms[function];
        let place = if right.is_none() { 0 } else { own.len() };
        own.insert(place, Axiom { arguments, condition, right });
        Ok(())
    }

    fn application<'e>(&self, expr: &'e Expr) -> Result<Option<(usize, &'e [Expr])>> {
        let (name, arguments) = match &expr.kind {
            Kind::Call(name, arguments) => (&name.text, &arguments[..]),
            Kind::Name(name) => (name, &[][..]),
            _ => return Ok(None),
        };
        match self.functions.get(name) {
            Some(&it) if self.pool.operations[it].arguments.len() != arguments.len() => Err(
                Error::at(expr.span, format!("`{name}` cannot take {} arguments", arguments.len())),
            ),
            function => Ok(function.map(|&function| (function, arguments))),
        }
    }

    fn shape(&mut self, expr: &Expr) -> Result<Shape> {
        let builds =
            |this: &Self, it: usize| matches!(this.pool.operations[it].result, Type::Term(_));
        Ok(match (self.application(expr)?, &expr.kind) {
            (Some((constructor, parts)), _) if builds(self, constructor) => {
                self.program.constructs[constructor] = true;
                Shape::Term(
                    constructor,
                    parts.iter().map(|it| self.shape(it)).collect::<Result<_>>()?,
                )
            }
            (_, Kind::Name(name))
                if self.is_fresh(name) && !matches!(&**name, "empty" | "mt_queue") =>
            {
                self.bind(name, None);
                Shape::Any
            }
            _ => Shape::Equal(self.expr(expr)?),
        })
    }
}

pub fn admit_width(width: usize, span: Span) -> Result<()> {
    let excess = || format!("a state would consist of more than {MAX_WIDTH} values");
    if width <= MAX_WIDTH { Ok(()) } else { Err(Error::limit(span, excess())) }
}

fn sorted(mut symbols: Vec<Symbol>) -> Arc<[Symbol]> {
    symbols.sort_unstable();
    symbols.dedup();
    symbols.into()
}
