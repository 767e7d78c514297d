//! The values of constants, and the sizes of models.

use std::fmt;

use mc_models::{chain, network};

/// The value of a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// True or false.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// Any other number.
    Real(f64),
}

/// The size of a whole model, before any reduction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Size {
    /// The reachable tangible states, unless there are more than the type can count.
    pub states: Option<u128>,
    /// The entries of the rate matrix, unless they cannot be counted.
    pub transitions: Option<u128>,
    /// Whether the states have been counted at all. If not, both numbers are missing.
    pub count: StateCount,
}

/// What is known about the number of a model's states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StateCount {
    /// They have been counted.
    Counted,
    /// They have not all been built: they are too many, or the formulas can do without.
    Uncounted,
    /// There are infinitely many.
    Infinite,
}

impl Value {
    /// The value as a number; true is 1.
    pub fn real(self) -> f64 {
        self.inner().real()
    }

    pub(crate) fn list(
        constants: impl IntoIterator<Item = (String, network::Value)>,
    ) -> Vec<(String, Self)> {
        let public = |value| match value {
            network::Value::Bool(truth) => Self::Bool(truth),
            network::Value::Int(number) => Self::Int(number),
            network::Value::Real(number) => Self::Real(number),
        };
        constants.into_iter().map(|(name, value)| (name, public(value))).collect()
    }

    fn inner(self) -> network::Value {
        match self {
            Self::Bool(truth) => network::Value::Bool(truth),
            Self::Int(number) => network::Value::Int(number),
            Self::Real(number) => network::Value::Real(number),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner().fmt(out)
    }
}

impl Size {
    pub(crate) fn missing(count: StateCount) -> Self {
        Self { states: None, transitions: None, count }
    }

    pub(crate) fn of(chain::Size { states, transitions }: chain::Size) -> Self {
        Self { states, transitions, count: StateCount::Counted }
    }
}
