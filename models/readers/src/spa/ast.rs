//! A specification in the process algebra as it is written.

use mc_models::network::Timing;
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Name};

use crate::Measure;
use crate::definitions::Definition;

/// Processes, and what is declared about them.
#[derive(Clone, Debug, Default)]
pub struct Specification {
    pub(super) constants: Vec<Definition>,
    pub(super) processes: Vec<Process>,
    pub(super) observers: Vec<(Name, Observer)>,
    pub(super) measures: Vec<(Name, String)>,
    pub(super) span: Span,
}

impl Specification {
    /// The measures that it declares.
    pub fn measures(&self) -> Vec<Measure> {
        let measure = |(name, formula): &(Name, String)| Measure {
            name: name.text.clone(),
            formula: formula.clone(),
        };
        self.measures.iter().map(measure).collect()
    }
}

/// A label or a reward.
#[derive(Clone, Debug)]
pub(super) enum Observer {
    Label(Expr),
    Reward(Expr),
    /// On these actions, or on all.
    Impulse(Option<Vec<Name>>, Expr),
}

/// `Name(parameters) := body`.
#[derive(Clone, Debug)]
pub(super) struct Process {
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub body: Term,
}

/// `name`, `name [high]` or `name [low..high]`.
#[derive(Clone, Debug)]
pub(super) struct Parameter {
    pub name: Name,
    pub range: Option<(Option<Expr>, Expr)>,
}

#[derive(Clone, Debug)]
pub(super) struct Term {
    pub form: Form,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(super) enum Form {
    Stop,
    Call(Name, Vec<Expr>),
    /// At least one prefix, then a term.
    Sequence(Vec<Prefix>, Box<Term>),
    Choice(Vec<Term>),
    /// The term, where all conditions hold.
    Guarded(Vec<Expr>, Box<Term>),
    /// A term, then others with the actions on which each meets all before it.
    Parallel(Box<Term>, Vec<(Vec<Name>, Term)>),
    Hide(Vec<Name>, Box<Term>),
}

/// `(action, rate)` or `(*action, weight*)`.
#[derive(Clone, Debug)]
pub(super) struct Prefix {
    pub action: Name,
    pub timing: Timing,
    pub value: Expr,
    pub span: Span,
}

impl Term {
    /// Calls `visit` on this term and all in it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match &self.form {
            Form::Stop | Form::Call(..) => {}
            Form::Sequence(_, inner) | Form::Guarded(_, inner) | Form::Hide(_, inner) => {
                inner.walk(visit)
            }
            Form::Choice(terms) => terms.iter().for_each(|term| term.walk(visit)),
            Form::Parallel(first, rest) => {
                first.walk(visit);
                rest.iter().for_each(|(_, term)| term.walk(visit));
            }
        }
    }

    /// The expressions of the outermost operator.
    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.form {
            Form::Call(_, all) | Form::Guarded(all, _) => all.iter().collect(),
            Form::Sequence(prefixes, _) => prefixes.iter().map(|prefix| &prefix.value).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether the outermost operator makes components.
    pub fn is_composition(&self) -> bool {
        matches!(self.form, Form::Parallel(..) | Form::Hide(..))
    }
}
