//! Lines that differ only in their names and numbers.
//!
//! A large file has millions of lines in a few shapes. The grammar parses one of each shape. The others
//! get its tree, with their own names and numbers written into it, which allocates nothing.

use std::fmt::Write;

use mc_models::network::Value;
use mc_models::syntax::ast::{Expr, Kind, Name};
use mc_models::syntax::{Span, Token};

use super::ast::{Declaration, Earning, State, StateClause, Transition, TransitionClause};

/// The tokens of one line.
pub type Line<'t, 'a> = &'t [(Token<'a>, Span)];

/// A part of a tree where the grammar takes any name, or any number.
pub enum Leaf<'t> {
    Name(&'t mut Name),
    Value(&'t mut Expr),
}

/// The tree of a line.
pub trait Tree: 'static {
    /// Visits the leaves in the order of the line.
    fn leaves(&mut self, visit: &mut impl FnMut(Leaf<'_>));
}

/// What may stand in the place of a token. A leaf of several tokens must be repeated as it is.
#[derive(Clone, Copy)]
enum Place<'a> {
    Same(Token<'a>),
    Name,
    Number,
    Truth,
}

impl<'a> Place<'a> {
    fn takes(self, token: Token<'a>) -> bool {
        match self {
            Place::Same(own) => own == token,
            Place::Name => matches!(token, Token::Word(_) | Token::Int(_)),
            Place::Number => matches!(token, Token::Int(_) | Token::Real(_)),
            Place::Truth => matches!(token, Token::Word("true" | "false")),
        }
    }
}

/// A line that has been parsed and accepted.
pub struct Template<'a, T> {
    tree: T,
    places: Vec<Place<'a>>,
    /// For each leaf, the position of its token if that may change.
    slots: Vec<Option<usize>>,
}

impl<'a, T: Tree> Template<'a, T> {
    pub fn new(mut tree: T, line: Line<'_, 'a>) -> Self {
        let mut places: Vec<_> = line.iter().map(|&(token, _)| Place::Same(token)).collect();
        let mut slots = Vec::new();
        tree.leaves(&mut |leaf| {
            let (span, place) = match leaf {
                Leaf::Name(name) => (name.span, Place::Name),
                Leaf::Value(Expr { kind: Kind::Literal(Value::Bool(_)), span, .. }) => {
                    (*span, Place::Truth)
                }
                Leaf::Value(value) => (value.span, Place::Number),
            };
            let position = line.binary_search_by_key(&span.start, |(_, at)| at.start).ok();
            let slot = position.filter(|&at| line[at].1 == span && place.takes(line[at].0));
            slot.into_iter().for_each(|position| places[position] = place);
            slots.push(slot);
        });
        Self { tree, places, slots }
    }

    pub fn fits(&self, line: Line<'_, 'a>) -> bool {
        self.places.len() == line.len()
            && self.places.iter().zip(line).all(|(place, &(token, _))| place.takes(token))
    }

    /// The tree of a `line` that [fits](Template::fits).
    pub fn filled(&mut self, line: Line<'_, 'a>) -> &T {
        let mut slots = self.slots.iter();
        self.tree.leaves(&mut |leaf| {
            let Some(&Some(position)) = slots.next() else { return };
            let (token, span) = line[position];
            match (leaf, token) {
                (Leaf::Value(value), Token::Int(number)) => set(value, Value::Int(number), span),
                (Leaf::Value(value), Token::Real(number)) => set(value, Value::Real(number), span),
                (Leaf::Value(value), Token::Word(word)) => {
                    set(value, Value::Bool(word == "true"), span)
                }
                (Leaf::Name(name), Token::Word(word)) => emptied(name, span).push_str(word),
                // Writing to a string cannot fail.
                (Leaf::Name(name), Token::Int(number)) => {
                    _ = write!(emptied(name, span), "{number}")
                }
                _ => unreachable!("the line has the template's kinds of token"),
            }
        });
        &self.tree
    }
}

fn set(expr: &mut Expr, value: Value, span: Span) {
    (expr.kind, expr.span) = (Kind::Literal(value), span);
}

fn emptied(name: &mut Name, span: Span) -> &mut String {
    name.span = span;
    name.text.clear();
    &mut name.text
}

impl Tree for Declaration {
    fn leaves(&mut self, _: &mut impl FnMut(Leaf<'_>)) {}
}

impl Tree for State {
    fn leaves(&mut self, visit: &mut impl FnMut(Leaf<'_>)) {
        visit(Leaf::Name(&mut self.name));
        for clause in &mut self.clauses {
            match clause {
                StateClause::Reward(earning) => earning.leaves(visit),
                StateClause::Labels(names) => names.iter_mut().for_each(|it| visit(Leaf::Name(it))),
                StateClause::Values(all, _) => all.iter_mut().for_each(|it| visit(Leaf::Value(it))),
            }
        }
    }
}

impl Tree for Transition {
    fn leaves(&mut self, visit: &mut impl FnMut(Leaf<'_>)) {
        visit(Leaf::Name(&mut self.source));
        visit(Leaf::Name(&mut self.target));
        for clause in &mut self.clauses {
            match clause {
                TransitionClause::Rate(value) => visit(Leaf::Value(value)),
                TransitionClause::Action(name) => visit(Leaf::Name(name)),
                TransitionClause::Impulse(earning) => earning.leaves(visit),
            }
        }
    }
}

impl Tree for Earning {
    fn leaves(&mut self, visit: &mut impl FnMut(Leaf<'_>)) {
        self.structure.iter_mut().for_each(|name| visit(Leaf::Name(name)));
        visit(Leaf::Value(&mut self.value));
    }
}
