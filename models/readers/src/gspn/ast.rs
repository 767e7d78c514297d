//! A generalised stochastic Petri net as it is written, in `.gspn`, PNML or `.pnpro`.

use mc_models::network::{BinaryOp, Value};
use mc_models::syntax::ast::{Expr, Name};

use crate::Measure;
use crate::definitions::Definition;

/// A net. In its expressions, the name of a place stands for the number of its tokens.
#[derive(Clone, Debug, Default)]
pub struct Net {
    /// Constants and formulas.
    pub definitions: Vec<Definition>,
    /// The places.
    pub places: Vec<Place>,
    /// The transitions.
    pub transitions: Vec<Transition>,
    /// Named conditions.
    pub labels: Vec<(Name, Expr)>,
    /// The terms of all reward structures.
    pub earnings: Vec<Earning>,
    /// The questions that the net declares.
    pub measures: Vec<Measure>,
    /// The reward structures whose value at an instant includes the rate of their impulses.
    pub performance: Vec<String>,
    /// Whether an immediate transition of the constant weight 0 has none. If not, it is disabled.
    pub zero_is_no_weight: bool,
}

/// A place.
#[derive(Clone, Debug)]
pub struct Place {
    /// Its name.
    pub name: Name,
    /// Its initial tokens; none by default.
    pub tokens: Option<Expr>,
    /// The most tokens that it can hold. A transition that would exceed this is disabled.
    pub capacity: Option<Expr>,
}

/// A transition with its arcs.
#[derive(Clone, Debug)]
pub struct Transition {
    /// Its name.
    pub name: Name,
    /// The action of its firings; by default its name.
    pub action: Option<String>,
    /// When it fires, once enabled.
    pub firing: Firing,
    /// Conditions that must all hold.
    pub guards: Vec<Expr>,
    /// Its arcs.
    pub arcs: Vec<Arc>,
}

/// When an enabled transition fires.
#[derive(Clone, Debug)]
pub enum Firing {
    /// After an exponential delay.
    Timed {
        /// The rate of one server.
        rate: Expr,
        /// How many enablings are served at once.
        servers: Servers,
    },
    /// At once.
    Immediate {
        /// Its share among the enabled transitions of its priority; 1 by default.
        weight: Option<Expr>,
        /// Higher priorities pre-empt lower ones; 1 by default.
        priority: Option<Expr>,
    },
    /// At once, if a scheduler chooses it.
    Open {
        /// Higher priorities pre-empt lower ones; 1 by default.
        priority: Option<Expr>,
    },
}

/// The factor on a rate.
#[derive(Clone, Debug)]
pub enum Servers {
    /// 1.
    Single,
    /// The enabling degree, but no more than this.
    Several(Expr),
    /// The enabling degree: how often the input arcs could be served.
    Infinite,
}

/// An arc of a transition.
#[derive(Clone, Debug)]
pub struct Arc {
    /// What it does.
    pub role: Role,
    /// The place at its other end.
    pub place: Name,
    /// Its multiplicity, in the marking before the firing; 1 by default. With 0 it has no effect.
    pub multiplicity: Option<Expr>,
}

/// What an arc does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Needs tokens and takes them.
    Input,
    /// Adds tokens.
    Output,
    /// Needs tokens and leaves them.
    Test,
    /// Disables the transition while the place has this many tokens or more.
    Inhibitor,
    /// Empties the place, before the outputs are added.
    Reset,
}

/// A term of a reward structure.
#[derive(Clone, Debug)]
pub struct Earning {
    /// The name of the structure; empty if it has none.
    pub structure: String,
    /// The amount.
    pub value: Expr,
    /// The transitions whose firing earns it. Without any, it is earned per unit of time.
    pub transitions: Vec<Name>,
    /// The markings in which it is earned; all by default.
    pub condition: Option<Expr>,
}

impl Firing {
    /// A single server with the mean delay `mean`.
    pub fn after(mean: Expr) -> Self {
        let rate = Expr::binary(BinaryOp::Divide, Expr::literal(Value::Int(1), mean.span), mean);
        Self::Timed { rate, servers: Servers::Single }
    }
}
