//! The public types that all calls share. Each study has its own in `studies`.
//!
//! They hide the types of the internal crates, which may change in any release.

mod answer;
mod error;
mod matrices;
mod model;
mod observer;
mod options;
mod spec;
mod value;

pub use answer::{Answer, StateAnswer};
pub use error::{Cause, Error};
pub use matrices::Matrices;
pub use model::Model;
pub use observer::Observer;
pub use options::Options;
pub use spec::ModelSpec;
pub use value::{Size, StateCount, Value};
