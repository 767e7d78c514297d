//! The syntax trees of pathCSRL's regular expressions and automata, and of intSPDL's programmes.

use mc_models::network::Value;
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Kind, Name};

use super::Formula;

/// A path formula that holds if some prefix of the path matches a pattern.
#[derive(Clone, Debug, PartialEq)]
pub struct Regular {
    /// How the pattern is matched.
    pub logic: Logic,
    /// What holds before the end of the prefix; always `true` in pathCSRL.
    pub safe: Formula,
    /// What the prefix must match.
    pub pattern: Pattern,
    /// What holds at its end.
    pub goal: Formula,
}

/// The two ways to match a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Logic {
    /// Cloth 2006, section 7.3: every transition is a step, and the last must happen in the window.
    PathCsrl,
    /// Kuntz & Haverkort, definition 20: a mere delay is no step, and it is enough to be in the last
    /// state during the window.
    IntSpdl,
}

/// A set of finite paths.
#[derive(Clone, Debug, PartialEq)]
pub enum Pattern {
    /// `test(condition)`: no step, in a state where the condition holds.
    Test(Formula),
    /// `(condition, actions)`, or actions alone: one step.
    Step(Option<Formula>, Actions),
    /// `up?`, read as a condition and as an action. It is a test if it is a condition and no input.
    TestOrStep(Formula, Actions),
    /// One after the other; `eps` if there are none.
    Sequence(Vec<Pattern>),
    /// `a + b`.
    Choice(Vec<Pattern>),
    /// `a*`.
    Star(Box<Pattern>),
    /// `any(i in 1..N : condition){body}`.
    Any(Box<Family>),
    /// The paths from an initial to a final node.
    Automaton(Diagram),
}

/// The choice between the instances of a pattern.
#[derive(Clone, Debug, PartialEq)]
pub struct Family {
    /// Each index with its first and its last value, which may depend on earlier indices.
    pub indices: Vec<(Name, Formula, Formula)>,
    /// Which values count.
    pub condition: Option<Formula>,
    /// The pattern.
    pub body: Pattern,
}

/// An automaton as it is written.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Diagram {
    /// The initial nodes.
    pub initial: Vec<Name>,
    /// The final nodes.
    pub accepting: Vec<Name>,
    /// Source, target and label.
    pub edges: Vec<(Name, Name, Pattern)>,
}

/// A set of actions.
#[derive(Clone, Debug, PartialEq)]
pub enum Actions {
    /// `Act`, which also covers the steps that have no action.
    All,
    /// One action, perhaps with indices.
    Named(Name, Vec<Formula>),
    /// `{a, b}`.
    Union(Vec<Actions>),
    /// `a \ b`.
    Except(Box<[Actions; 2]>),
}

/// What a pattern is made of, one level down.
pub(crate) struct Parts<P, F, A> {
    pub patterns: Vec<P>,
    pub formulas: Vec<F>,
    pub actions: Option<A>,
}

/// Lists the parts of a pattern, by shared or by mutable reference.
macro_rules! parts_of {
    ($pattern:expr, $($reference:tt)+) => {{
        let mut parts = Parts { patterns: Vec::new(), formulas: Vec::new(), actions: None };
        match $pattern {
            Pattern::Test(condition) => parts.formulas.push(condition),
            Pattern::Step(condition, actions) => {
                parts.formulas.extend(condition);
                parts.actions = Some(actions);
            }
            Pattern::TestOrStep(condition, actions) => {
                parts.formulas.push(condition);
                parts.actions = Some(actions);
            }
            Pattern::Sequence(all) | Pattern::Choice(all) => parts.patterns.extend(all),
            Pattern::Star(body) => parts.patterns.push($($reference)+ **body),
            Pattern::Any(family) => {
                let Family { indices, condition, body } = $($reference)+ **family;
                for (_, first, last) in indices {
                    parts.formulas.extend([first, last]);
                }
                parts.formulas.extend(condition);
                parts.patterns.push(body);
            }
            Pattern::Automaton(Diagram { edges, .. }) => {
                for (.., label) in edges {
                    parts.patterns.push(label);
                }
            }
        }
        parts
    }};
}

impl Pattern {
    /// The programme of Arcade's `first fails before second` (Kuntz & Haverkort, section 6.2).
    pub(crate) fn fails_before(first: &Name, second: &Name) -> Self {
        let failed = |component: &Name| {
            let text = format!("failed_{}", component.text);
            Actions::Named(Name { text, span: component.span }, Vec::new())
        };
        let either = Actions::Union(vec![failed(first), failed(second)]);
        let step = |actions| Pattern::Step(None, actions);
        let others = Self::Star(Box::new(step(Actions::Except(Box::new([Actions::All, either])))));
        Self::Sequence(vec![others.clone(), step(failed(first)), others, step(failed(second))])
    }

    fn parts(&self) -> Parts<&Self, &Formula, &Actions> {
        parts_of!(self, &)
    }

    pub(crate) fn parts_mut(&mut self) -> Parts<&mut Self, &mut Formula, &mut Actions> {
        parts_of!(self, &mut)
    }

    /// The actions that the pattern names, with their indices, and its other formulas.
    pub(crate) fn contents(&self) -> (Vec<(&Name, &[Formula])>, Vec<&Formula>) {
        let (mut named, mut formulas, mut open) = (Vec::new(), Vec::new(), vec![self]);
        while let Some(parts) = open.pop().map(Self::parts) {
            open.extend(parts.patterns.into_iter().rev());
            formulas.extend(parts.formulas);
            let mut sets = Vec::from_iter(parts.actions);
            while let Some(set) = sets.pop() {
                match set {
                    Actions::All => {}
                    Actions::Named(name, indices) => named.push((name, &indices[..])),
                    Actions::Union(members) => sets.extend(members),
                    Actions::Except(both) => sets.extend(&**both),
                }
            }
        }
        (named, formulas)
    }

    /// All formulas in the pattern.
    pub(crate) fn formulas(&self) -> Vec<&Formula> {
        let (named, mut formulas) = self.contents();
        formulas.extend(named.into_iter().flat_map(|(_, indices)| indices));
        formulas
    }

    /// Like [`Pattern::formulas`], for rewriting.
    pub(crate) fn formulas_mut(&mut self) -> Vec<&mut Formula> {
        let (mut formulas, mut sets, mut open) = (Vec::new(), Vec::new(), vec![self]);
        while let Some(parts) = open.pop().map(Self::parts_mut) {
            open.extend(parts.patterns);
            formulas.extend(parts.formulas);
            sets.extend(parts.actions);
        }
        while let Some(set) = sets.pop() {
            match set {
                Actions::All => {}
                Actions::Named(_, indices) => formulas.extend(indices),
                Actions::Union(members) => sets.extend(members),
                Actions::Except(both) => sets.extend(&mut **both),
            }
        }
        formulas
    }
}

/// The name of an indexed action: `failed[3]` is `failed_3`.
pub(crate) fn spelled(name: &Name, indices: &[i64]) -> String {
    indices.iter().fold(name.text.clone(), |text, index| format!("{text}_{index}"))
}

/// The formula `true`.
pub(crate) fn anywhere(span: Span) -> Formula {
    Formula::new(Kind::Literal(Value::Bool(true)), span)
}
