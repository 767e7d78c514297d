//! The contour method: a proved bound at any size and stiffness (`docs/contour.md`).
//!
//! `reduction` turns an until into signed values of the distribution `Pr{Y_t <= y, X_t in f}`, which
//! `distribution` computes. Between two reward rates, in a `cone`, that is the chance that a whole
//! number is not negative, and so an integral of its generating function over a `circle`. Impulses
//! are whole numbers already, on a `lattice`.

mod circle;
mod cone;
mod distribution;
mod lattice;
mod reduction;
mod terms;

use mc_logic::interval::Window;
use mc_models::error::{Cause, Error, Result};

use super::{Approx, Cost, Engine, ErrorKind, Request, Until, Values};
use crate::numerics::{Double, UNIT_ROUNDOFF};

pub(crate) struct Contour;

impl Engine for Contour {
    fn name(&self) -> &'static str {
        "contour"
    }

    fn resolves_rare_events(&self) -> bool {
        true
    }

    fn cost(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Cost, String> {
        let parts = reduction::reduce(until, windows, request)?;
        let costs = parts.iter().map(|part| part.cost(request));
        Ok(costs.fold(Cost::default(), |sum, cost| Cost {
            seconds: sum.seconds + cost.seconds,
            bytes: sum.bytes.max(cost.bytes),
        }))
    }

    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        let parts = reduction::reduce(until, windows, request)
            .map_err(|reason| Error::new(Cause::Unsupported, reason))?;
        let mut sums = vec![vec![(Double::default(), 0.0); request.states.len()]; windows.len()];
        for part in &parts {
            let solved = part.solve(windows.len(), request)?;
            for (sum, (value, error)) in sums.iter_mut().flatten().zip(solved.into_iter().flatten())
            {
                *sum = (sum.0 + value, sum.1 + error);
            }
        }
        let entry = |(value, error): (Double, f64)| {
            let value = value.rounded();
            // The error is no exact 0, which would say that the graph has decided.
            Approx { value, error: error + 2.0 * UNIT_ROUNDOFF * value.abs() + f64::MIN_POSITIVE }
        };
        let values = |row: Vec<_>| Values {
            entries: row.into_iter().map(entry).collect(),
            kind: ErrorKind::Bound,
            engine: self.name(),
        };
        Ok(sums.into_iter().map(values).collect())
    }
}
