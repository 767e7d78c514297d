//! Tests of the model layer that need a language to write their models in.

mod equivalence;
mod symbolic;
