//! The form that every language with variables is lowered to: state variables and activities
//! (Lampka & Siegle 2013, section 3.1).
//!
//! A state where an immediate activity can move is *vanishing*. There only the immediate activities
//! of the highest enabled priority move, and [`Choices`] says how one is picked. All other states
//! are *tangible*, and their timed activities race.

pub mod arrival;
pub mod compiled;
pub mod compose;
mod expr;
mod id;
mod parts;
#[cfg(test)]
pub(crate) mod random;
mod resolve;
mod scope;
mod step;
mod symmetry;

use std::sync::Arc;

pub use crate::value::{BinaryOp, Fault, Function, Type, UnaryOp, Value};
pub use expr::{Callback, Effect, Expr, Node};
pub use id::{ActionId, VarId};
pub use parts::Parts;
pub use resolve::Resolver;
pub use scope::{Constants, Scope};
pub use step::{Assignment, Command, Dependencies, Step};
pub use symmetry::{Interchangeable, Orbits, Symmetry};

use crate::syntax::{Source, Span};

/// A model as state variables and the activities that change them.
#[derive(Clone, Debug)]
pub struct Network {
    /// The text that all spans refer to.
    pub source: Arc<Source>,
    /// The state variables.
    pub variables: Vec<Variable>,
    /// Where the model starts.
    pub start: Start,
    /// The activities.
    pub activities: Vec<Activity>,
    /// The names of the actions.
    pub actions: Vec<String>,
    /// The reward structures.
    pub rewards: Vec<RewardRules>,
    /// What formulas may refer to.
    pub scope: Scope,
    /// How a vanishing state picks its move.
    pub choices: Choices,
    /// Groups of immediate activities, by their indices, among which the weights decide even where
    /// choices are open. No activity is in two of them.
    pub pools: Vec<Vec<usize>>,
    /// Whether the labels of vanishing states count for formulas. If not, a path is the sequence of
    /// its tangible states.
    pub shows_vanishing: bool,
    /// What each action is. Empty if the timing of its activities says it all.
    pub roles: Vec<Role>,
    /// The renamings that the formulas at hand cannot notice. They need variables with bounds.
    pub symmetry: Symmetry,
    /// Which of the valuations within the domains are states of the language. All reachable ones are.
    pub well_formed: Expr,
    /// Whether the reader has left out what the formulas at hand cannot notice.
    pub is_specialised: bool,
}

/// How a vanishing state picks its move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choices {
    /// With probabilities that are proportional to the weights.
    Weighted,
    /// A scheduler takes one of the *choices*, and the weights decide among the moves of that one.
    ///
    /// Two moves belong to one choice if they are of one activity or [pool](Network::pools), and take
    /// the operands at the same positions in each [`Step::Choice`] outside a [`Step::Distribution`].
    Open,
    /// The model does not say, but the user has given all choices the same chance.
    Uniform,
}

/// What an action is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// The name of a rate.
    Delay,
    /// A step that no formula may name.
    Hidden,
    /// An immediate step.
    Visible,
}

/// A state variable. Its values are stored as `i32`.
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    /// The name under which states show it.
    pub name: String,
    /// The values that it may take.
    pub domain: Domain,
    /// The value that short names of states leave out, if there is one.
    pub implied: Option<i32>,
}

impl Variable {
    /// A variable that every name of a state shows.
    pub fn new(name: impl Into<String>, domain: Domain) -> Self {
        Self { name: name.into(), domain, implied: None }
    }

    /// `queue=3`.
    pub fn show(&self, value: i32) -> String {
        match &self.domain {
            Domain::Bool => format!("{}={}", self.name, value != 0),
            Domain::Named(names) if (0..names.len() as i32).contains(&value) => {
                format!("{}={}", self.name, names[value as usize])
            }
            Domain::Interned(show) => format!("{}={}", self.name, show.call(&[value])),
            _ => format!("{}={value}", self.name),
        }
    }
}

/// The values of a variable. Leaving them is an error.
#[derive(Clone, Debug, PartialEq)]
pub enum Domain {
    /// 0 and 1, shown as `false` and `true`.
    Bool,
    /// The whole numbers from the first to the second.
    Range(i32, i32),
    /// 0, 1, ..., shown by these names.
    Named(Vec<String>),
    /// 0, 1, ... with no declared bound, like the tokens in a place.
    Natural,
    /// Any whole number.
    Integer,
    /// The numbers that a language gives to values of its own as it meets them. The callback shows
    /// the one that it is given.
    Interned(Callback<String>),
}

/// The initial states.
#[derive(Clone, Debug)]
pub enum Start {
    /// One state, with a value for each variable.
    State(Vec<i32>),
    /// Every state that satisfies the condition; all domains must be finite.
    Satisfying(Expr, Span),
    /// Each of these states, which are in ascending order and within the domains.
    Listed(Vec<Vec<i32>>),
}

/// Whether an activity takes time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Timing {
    /// After an exponential delay; weights are rates.
    Timed,
    /// At once.
    Immediate {
        /// Higher priorities pre-empt lower ones.
        priority: u32,
    },
}

/// Something that can happen.
#[derive(Clone, Debug)]
pub struct Activity {
    /// A name for messages.
    pub name: String,
    /// The action that its moves carry, if they are visible.
    pub action: Option<ActionId>,
    /// Timed or immediate.
    pub timing: Timing,
    /// Its moves.
    pub step: Step,
}

/// A reward structure. Where several rules apply, they add up.
#[derive(Clone, Debug, Default)]
pub struct RewardRules {
    /// The name; empty if the structure has none.
    pub name: String,
    /// Rewards per unit of time.
    pub rates: Vec<RateRule>,
    /// Rewards per move.
    pub impulses: Vec<ImpulseRule>,
}

/// A reward per unit of time.
#[derive(Clone, Debug)]
pub struct RateRule {
    /// The reward in the current state.
    pub value: Expr,
    /// Where the rule stands.
    pub span: Span,
}

/// A reward for the moves of some activities, timed or immediate.
#[derive(Clone, Debug)]
pub struct ImpulseRule {
    /// Indices into [`Network::activities`].
    pub activities: Vec<usize>,
    /// The reward, evaluated in the state that is left.
    pub value: Expr,
    /// Where the rule stands.
    pub span: Span,
}

impl Network {
    /// A network with nothing in it yet.
    pub fn new(source: &Arc<Source>) -> Self {
        Self {
            source: Arc::clone(source),
            variables: Vec::new(),
            start: Start::State(Vec::new()),
            activities: Vec::new(),
            actions: Vec::new(),
            rewards: Vec::new(),
            scope: Scope::default(),
            choices: Choices::Weighted,
            pools: Vec::new(),
            shows_vanishing: false,
            roles: Vec::new(),
            symmetry: Symmetry::default(),
            well_formed: Expr::bool(true),
            is_specialised: false,
        }
    }

    /// Adds a variable that starts at `initial`.
    pub fn add_variable(&mut self, name: impl Into<String>, domain: Domain, initial: i32) -> VarId {
        if let Start::State(state) = &mut self.start {
            state.push(initial);
        }
        self.variables.push(Variable::new(name, domain));
        VarId::new(self.variables.len() - 1)
    }

    /// Lets short names of states show only what differs from the start. That suits a language whose
    /// variables are many, and not the user's own.
    pub fn shorten_names(&mut self) {
        if let Start::State(start) = &self.start {
            self.variables.iter_mut().zip(start).for_each(|(it, &value)| it.implied = Some(value));
        }
    }

    /// The expression that reads a variable.
    pub fn read(&self, id: VarId) -> Expr {
        Expr::variable(id, self.variables[id.index()].domain.ty())
    }

    /// The id of the action `name`, which is added if it is new.
    pub fn action(&mut self, name: &str) -> ActionId {
        if let Some(known) = self.actions.iter().position(|action| action == name) {
            return ActionId::new(known);
        }
        self.actions.push(name.to_owned());
        ActionId::new(self.actions.len() - 1)
    }

    /// Whether it is an I/O-IMC: its actions have roles, and each immediate move is a choice of its own.
    pub fn is_interactive(&self) -> bool {
        self.choices != Choices::Weighted && !self.roles.is_empty()
    }

    /// Whether only a Markov automaton can tell what its immediate moves amount to, since it has both
    /// choices and weights or shows its vanishing states.
    pub fn needs_automaton(&self) -> bool {
        let is_plain = self.choices == Choices::Weighted && !self.shows_vanishing;
        let has_immediate = self.activities.iter().any(|it| it.timing != Timing::Timed);
        has_immediate && !is_plain && !self.is_interactive()
    }

    /// What each action is.
    pub fn roles(&self) -> Vec<Role> {
        if !self.roles.is_empty() {
            return self.roles.clone();
        }
        let mut roles = vec![Role::Delay; self.actions.len()];
        for activity in self.activities.iter().filter(|it| it.timing != Timing::Timed) {
            if let Some(action) = activity.action {
                roles[action.index()] = Role::Visible;
            }
        }
        roles
    }
}

impl Timing {
    /// The priority of an immediate activity. An activity pre-empts those for which this is less.
    pub fn priority(self) -> Option<u32> {
        match self {
            Timing::Timed => None,
            Timing::Immediate { priority } => Some(priority),
        }
    }
}

impl Domain {
    /// The type of a variable with this domain.
    pub fn ty(&self) -> Type {
        if *self == Domain::Bool { Type::Bool } else { Type::Int }
    }

    /// The least and the greatest value.
    pub fn bounds(&self) -> (i32, i32) {
        match self {
            Domain::Bool => (0, 1),
            Domain::Range(low, high) => (*low, *high),
            Domain::Named(names) => (0, names.len() as i32 - 1),
            Domain::Natural | Domain::Interned(_) => (0, i32::MAX),
            Domain::Integer => (i32::MIN, i32::MAX),
        }
    }
}

/// A state as people read it: `(queue=3,server=busy)`, without the [implied](Variable::implied) values.
pub fn describe(variables: &[Variable], state: &[i32]) -> String {
    let shown = variables.iter().zip(state).filter(|&(it, &value)| it.implied != Some(value));
    let entries = Vec::from_iter(shown.map(|(it, &value)| it.show(value)));
    match entries.is_empty() && !variables.is_empty() {
        true => "(start)".to_owned(),
        false => format!("({})", entries.join(",")),
    }
}

/// A state as programs read it, with all its variables.
pub fn describe_fully(variables: &[Variable], state: &[i32]) -> String {
    let entries = variables.iter().zip(state).map(|(it, &value)| it.show(value));
    format!("({})", Vec::from_iter(entries).join(","))
}
