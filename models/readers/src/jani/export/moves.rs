//! The moves of a step, listed: JANI has no `MaxSync`, and no weights across edges.

use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Assignment, BinaryOp, Expr, Step, VarId};

use super::super::datum::{compare, times};

/// The moves of one activity, and of all. Storm tries every edge in every state.
pub const MAX_MOVES: usize = 50_000;

/// Commands that move together.
#[derive(Clone)]
pub struct Move {
    /// It implies that the weight is not 0.
    pub guard: Expr,
    pub weight: Expr,
    pub updates: Vec<Assignment>,
    /// The operand that it takes in each [`Step::Choice`] outside a [`Step::Distribution`].
    pub choice: Vec<usize>,
    /// The values that the guard demands.
    pinned: Vec<(VarId, i64)>,
}

impl Move {
    fn idle(guard: Expr) -> Self {
        let (weight, pinned) = (Expr::int(1), guard.pinned());
        Self { guard, weight, updates: Vec::new(), choice: Vec::new(), pinned }
    }

    /// Both moves at once, unless their guards plainly exclude each other.
    fn with(&self, other: &Self) -> Option<Self> {
        let contradicts = |(id, value): &(VarId, i64)| {
            self.pinned.iter().any(|(own, demanded)| own == id && demanded != value)
        };
        let guard = Expr::all([self.guard.clone(), other.guard.clone()]);
        if guard == Expr::bool(false) || other.pinned.iter().any(contradicts) {
            return None;
        }
        let is_new = |it: &&Assignment| self.updates.iter().all(|own| own.variable != it.variable);
        Some(Self {
            guard,
            weight: times(&self.weight, &other.weight),
            updates: self
                .updates
                .iter()
                .chain(other.updates.iter().filter(is_new))
                .cloned()
                .collect(),
            choice: [&self.choice[..], &other.choice].concat(),
            pinned: [&self.pinned[..], &other.pinned].concat(),
        })
    }
}

pub fn admit(moves: usize) -> Result<()> {
    if moves <= MAX_MOVES {
        return Ok(());
    }
    Err(Error::new(Cause::Unsupported, format!("it would have more than {MAX_MOVES} edges")))
}

pub fn moves(step: &Step, budget: &Budget) -> Result<Vec<Move>> {
    budget.check()?;
    let mut all = Vec::new();
    match step {
        Step::Command(command) => {
            let moves = compare(BinaryOp::NotEqual, &command.weight, 0);
            let (weight, updates) = (command.weight.clone(), command.updates.clone());
            let own = Move { weight, updates, ..Move::idle(moves) };
            all.extend(Move::idle(command.guard.clone()).with(&own));
        }
        Step::When(condition, inner) => {
            all = product(&[Move::idle(condition.clone())], &moves(inner, budget)?)?;
        }
        Step::Choice(operands) | Step::Distribution(operands) => {
            for (position, operand) in operands.iter().enumerate() {
                for mut one in moves(operand, budget)? {
                    match step {
                        Step::Distribution(_) => one.choice.clear(),
                        _ if operands.len() > 1 => one.choice.insert(0, position),
                        _ => {}
                    }
                    all.push(one);
                }
                admit(all.len())?;
            }
        }
        Step::Sync(operands) | Step::MaxSync(operands) => {
            all.push(Move::idle(Expr::bool(true)));
            // The way in which no operand of a `MaxSync` has moved so far.
            let mut none = Vec::new();
            if let Step::MaxSync(_) = step {
                none = std::mem::take(&mut all);
            }
            for operand in operands {
                let own = moves(operand, budget)?;
                let mut next = [product(&all, &own)?, product(&none, &own)?].concat();
                if let Step::MaxSync(_) = step {
                    let absent = [Move::idle(!operand.enabled())];
                    next.extend(product(&all, &absent)?);
                    none = product(&none, &absent)?;
                }
                admit(next.len())?;
                all = next;
            }
        }
    }
    Ok(all)
}

fn product(left: &[Move], right: &[Move]) -> Result<Vec<Move>> {
    // Of the pairs that are tried, most may exclude each other.
    const PAIRS_FOR_A_MOVE: usize = 100;
    admit(left.len() * right.len() / PAIRS_FOR_A_MOVE)?;
    let mut all = Vec::new();
    for a in left {
        all.extend(right.iter().filter_map(|b| a.with(b)));
        admit(all.len())?;
    }
    Ok(all)
}
