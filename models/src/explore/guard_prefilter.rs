//! A cheap condition without which none of several steps can move.
//!
//! Generated models have a command for every value of a variable. Testing the range of
//! values of a whole run first keeps the cost of a state from growing with the number of states.

use std::collections::BTreeMap;

use crate::network::{BinaryOp, Expr, Step, Type, VarId};

/// The least and the greatest value that some variables must have.
type Ranges = BTreeMap<VarId, (i64, i64)>;

/// A condition that holds wherever one of `steps` has a move, unless none is evident.
pub fn condition(steps: &[&Step]) -> Option<Expr> {
    let ranges = any(steps.iter().copied());
    let within = |(&id, &(low, high)): (&VarId, &(i64, i64))| {
        let compare = |op, end| Expr::binary(op, Expr::variable(id, Type::Int), Expr::int(end));
        [compare(BinaryOp::GreaterOrEqual, low), compare(BinaryOp::LessOrEqual, high)]
    };
    (!ranges.is_empty()).then(|| Expr::all(ranges.iter().flat_map(within)))
}

fn any<'a>(steps: impl Iterator<Item = &'a Step>) -> Ranges {
    let join = |a: Ranges, b: Ranges| {
        let both = |(id, (low, high)): (VarId, (i64, i64))| {
            b.get(&id).map(|other| (id, (low.min(other.0), high.max(other.1))))
        };
        a.into_iter().filter_map(both).collect()
    };
    steps.map(of).reduce(join).unwrap_or_default()
}

fn of(step: &Step) -> Ranges {
    match step {
        Step::Command(command) => pinned(&command.guard, Ranges::new()),
        Step::When(condition, inner) => pinned(condition, of(inner)),
        Step::Sync(all) => all.iter().flat_map(of).collect(),
        Step::Choice(steps) | Step::Distribution(steps) | Step::MaxSync(steps) => any(steps.iter()),
    }
}

/// `ranges` with the conjuncts `x = c` of `guard`.
fn pinned(guard: &Expr, mut ranges: Ranges) -> Ranges {
    ranges.extend(guard.pinned().into_iter().map(|(id, value)| (id, (value, value))));
    ranges
}
