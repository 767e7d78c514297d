//! Tests of the command and the library, as users run them. One binary keeps the link time down.

mod arcade;
mod automata;
mod budgets;
mod cases;
mod cloth;
mod commands;
mod engines;
mod estimates;
mod expectations;
mod formats;
mod jani;
mod languages;
mod lares;
mod library;
mod manual;
mod mioa;
mod nets;
mod paths;
mod prism;
mod quantiles;
mod sampled;
mod stiff;
mod support;
mod symbolic;
mod unbounded;
mod until;
