//! Tests across the languages, and those of the model layer that need a language.

mod equivalence;
mod places;
mod recovery;
mod symbolic;
