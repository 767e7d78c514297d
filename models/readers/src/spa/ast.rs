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
    /// The measures that it declares.
    pub measures: Vec<Measure>,
    pub(super) span: Span,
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
    /// `None` for the weight `?`.
    pub value: Option<Expr>,
    pub span: Span,
}

impl Term {
    /// This term and all in it, from left to right.
    pub fn terms(&self) -> Vec<&Self> {
        let inner = match &self.form {
            Form::Stop | Form::Call(..) => Vec::new(),
            Form::Sequence(_, inner) | Form::Guarded(_, inner) | Form::Hide(_, inner) => {
                vec![&**inner]
            }
            Form::Choice(terms) => terms.iter().collect(),
            Form::Parallel(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|it| &it.1)).collect()
            }
        };
        [self].into_iter().chain(inner.into_iter().flat_map(Self::terms)).collect()
    }

    /// The expressions of the outermost operator.
    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.form {
            Form::Call(_, all) | Form::Guarded(all, _) => all.iter().collect(),
            Form::Sequence(prefixes, _) => {
                prefixes.iter().flat_map(|prefix| &prefix.value).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether the outermost operator makes components.
    pub fn is_composition(&self) -> bool {
        matches!(self.form, Form::Parallel(..) | Form::Hide(..))
    }
}
