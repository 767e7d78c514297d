//! Censoring: a chain watched only while it is outside some states.

use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::graph::{Cycles, Earnings, Edge, Elimination, Obstacle, Outcomes, Rows};

/// The multiplications beyond which the rows have filled in too far: some ten seconds.
const MAX_WORK: usize = 200_000_000;

const TASK: &str = "eliminating the states without reward";

/// Where a chain reappears from each hidden state.
pub(crate) struct Exits {
    outcomes: Outcomes,
    /// The most eliminations that a probability has passed through.
    pub depth: usize,
}

impl Exits {
    /// Eliminates the `hidden` states by GTH, without subtraction.
    /// Paths that stay among them for ever are sent to `lost`, which is not hidden.
    pub fn new(rates: &Rates, hidden: &StateSet, lost: StateId, budget: &Budget) -> Result<Self> {
        let mut graph = Rows::default();
        let edge = |(target, weight)| Edge { target: target as u32, weight, ..Edge::default() };
        for state in 0..rates.states() {
            if hidden.contains(state) {
                graph.edges.extend(rates.row(state).map(edge));
                if rates.row(state).len() == 0 {
                    graph.edges.push(edge((lost as usize, 1.0)));
                }
            }
            graph.close();
        }
        let mut outcomes = Outcomes::default();
        let solved = outcomes.solve(&mut Elimination {
            graph: &graph,
            earnings: &mut Earnings::new(0),
            max_apart: 0,
            cycles: Cycles::SummedOrLost(lost),
            max_work: MAX_WORK,
            task: TASK,
            budget,
        });
        match solved {
            Ok(()) => Ok(Self { depth: outcomes.depth().max(1), outcomes }),
            Err(Obstacle::Fill) => {
                Err(Error::new(Cause::Size, format!("{TASK} makes the matrix too dense")))
            }
            Err(Obstacle::Budget(error)) => Err(error),
            Err(Obstacle::Trap(_)) => unreachable!("traps lead to `lost`"),
        }
    }

    /// The distribution of the first state from `state` on that is not hidden.
    pub fn of(&self, state: usize) -> impl Iterator<Item = (StateId, f64)> + '_ {
        let row = self.outcomes.of(state);
        let stay = row.is_empty().then_some((state as StateId, 1.0));
        row.iter().map(|edge| (edge.target, edge.weight)).chain(stay)
    }
}
