//! The approximate methods of Cloth's chapter 5. With a fixed step they run as published, and their
//! error is unknown. Without it, a ladder of steps is extrapolated to step 0.

mod discretisation;
mod extrapolation;
mod grid;
mod levels;
mod markovian;
mod picard;

pub(crate) use discretisation::DISCRETISATION;
pub(crate) use markovian::Markovian;
pub(crate) use picard::PICARD;
