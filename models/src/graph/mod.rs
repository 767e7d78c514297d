//! Algorithms on weighted graphs that the explorers and the solvers share: strongly connected
//! components (SCCs), and the elimination of states after Grassmann, Taksar and Heyman (GTH).

mod disjoint;
mod gth;
mod rows;
mod scc;

pub use disjoint::DisjointSets;
pub use gth::{Cycles, Elimination, Obstacle, Outcomes};
pub use rows::{Earning, Earnings, Edge, Rows};
pub use scc::for_each_scc;
