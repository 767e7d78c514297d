//! From the syntax tree of a path formula to a Boolean function of its temporal operators.

use mc_models::chain::StateSet;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{BinaryOp, UnaryOp};
use mc_models::syntax::Span;
use mc_models::syntax::ast::Kind;

use super::bdd::{Bdd, Bdds, FALSE};
use super::{Ltl, Obligation};
use crate::formula::{Formula, Operator, Path, PathForm, is_temporal};

/// The most conditions and temporal operators. Operations on BDDs recurse once for each.
const MAX_OBLIGATIONS: usize = 1000;

/// The smallest and the largest set of states that a condition may stand for.
pub type Conditions<'a> = dyn FnMut(&Formula) -> Result<[StateSet; 2]> + 'a;

/// A path formula. Where conditions are undecided, it is known from both sides only.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    /// What implies the formula, and what it implies.
    pub(super) sides: [Bdd; 2],
    /// Whether it has an until under an even number of negations.
    promises: bool,
    /// Whether it has one under an odd number.
    forbids: bool,
}

impl Claim {
    /// Whether no condition is undecided.
    pub fn is_exact(self) -> bool {
        self.sides[0] == self.sides[1]
    }

    /// Whether its form ensures that each path that satisfies it has a prefix that shows so.
    pub fn is_co_safe(self) -> bool {
        !self.forbids
    }

    /// Whether its negation is co-safe.
    pub fn is_safe(self) -> bool {
        !self.promises
    }
}

impl Ltl {
    /// Adds a formula that may have temporal operators.
    pub fn formula(&mut self, formula: &Formula, conditions: &mut Conditions<'_>) -> Result<Claim> {
        use BinaryOp::{And, Equal, Iff, Implies, NotEqual, Or};
        if !is_temporal(formula) {
            let sets = conditions(formula)?.map(|set| self.sets.insert_full(set).0);
            let sides = self.obligations(sets.map(Obligation::Now))?;
            return Ok(Claim { sides, promises: false, forbids: false });
        }
        match &formula.kind {
            Kind::Extension(operator) if let Operator::Path(path) = &**operator => {
                self.path(path, conditions).map_err(|error| error.or_at(formula.span))
            }
            Kind::Unary(UnaryOp::Not, operand) => {
                let operand = self.formula(operand, conditions)?;
                self.not(operand)
            }
            Kind::Binary(op @ (And | Or | Implies | Iff | Equal | NotEqual), a, b) => {
                let (a, b) = (self.formula(a, conditions)?, self.formula(b, conditions)?);
                let (not_a, not_b) = (self.not(a)?, self.not(b)?);
                match op {
                    And => self.and(a, b),
                    Or => self.or(a, b),
                    Implies => self.or(not_a, b),
                    NotEqual => self.choice(a, not_b, b),
                    _ => self.choice(a, b, not_b),
                }
            }
            Kind::If(parts) => {
                let [a, b, c] = parts.each_ref().map(|part| self.formula(part, conditions));
                self.choice(a?, b?, c?)
            }
            _ => Err(Error::at(formula.span, "a path formula is no number")
                .help("its probability is one: `P=?[...]`")),
        }
    }

    /// Adds one temporal operator with its operands.
    pub fn path(&mut self, path: &Path, conditions: &mut Conditions<'_>) -> Result<Claim> {
        let reward = path.limits.reward.as_ref().map(|(_, bounds)| bounds);
        if let Some(bounds) = path.limits.time.as_ref().or(reward) {
            return Err(not_alone("a time or reward bound", Some(bounds.span)));
        }
        let claim = match &path.form {
            PathForm::Ltl(formula) => self.formula(formula, conditions)?,
            PathForm::Next(target) => {
                let target = self.formula(target, conditions)?;
                Claim { sides: self.obligations(target.sides.map(Obligation::Next))?, ..target }
            }
            PathForm::Until(safe, goal) => {
                let safe = self.formula(safe, conditions)?;
                let goal = self.formula(goal, conditions)?;
                self.until(safe, goal)?
            }
            PathForm::NegatedWeakUntil(a, b) => {
                let (a, b) = (self.formula(a, conditions)?, self.formula(b, conditions)?);
                let (not_a, not_b) = (self.not(a)?, self.not(b)?);
                let neither = self.and(not_a, not_b)?;
                self.until(not_b, neither)?
            }
            PathForm::Regular(_) => return Err(not_alone("a pattern", None)),
            PathForm::Conditional(..) => return Err(not_alone("a condition after `||`", None)),
        };
        if path.negated { self.not(claim) } else { Ok(claim) }
    }

    /// The negation of a formula.
    pub fn not(&mut self, Claim { sides, promises, forbids }: Claim) -> Result<Claim> {
        let sides = [self.bdds.not(sides[1])?, self.bdds.not(sides[0])?];
        Ok(Claim { sides, promises: forbids, forbids: promises })
    }

    /// The conjunction of two formulas.
    pub fn and(&mut self, a: Claim, b: Claim) -> Result<Claim> {
        self.monotone(a, b, Bdds::and)
    }

    fn or(&mut self, a: Claim, b: Claim) -> Result<Claim> {
        self.monotone(a, b, Bdds::or)
    }

    fn choice(&mut self, condition: Claim, then: Claim, otherwise: Claim) -> Result<Claim> {
        let opposite = self.not(condition)?;
        let (then, otherwise) = (self.and(condition, then)?, self.and(opposite, otherwise)?);
        self.or(then, otherwise)
    }

    fn monotone(
        &mut self,
        a: Claim,
        b: Claim,
        join: fn(&mut Bdds, Bdd, Bdd) -> Result<Bdd>,
    ) -> Result<Claim> {
        let mut sides = [FALSE; 2];
        for (index, side) in sides.iter_mut().enumerate() {
            *side = join(&mut self.bdds, a.sides[index], b.sides[index])?;
        }
        Ok(Claim { sides, promises: a.promises || b.promises, forbids: a.forbids || b.forbids })
    }

    fn until(&mut self, safe: Claim, goal: Claim) -> Result<Claim> {
        let both = [0, 1].map(|side| Obligation::Until(safe.sides[side], goal.sides[side]));
        let forbids = safe.forbids || goal.forbids;
        Ok(Claim { sides: self.obligations(both)?, promises: true, forbids })
    }

    fn obligations(&mut self, both: [Obligation; 2]) -> Result<[Bdd; 2]> {
        let variables = both.map(|one| self.obligations.insert_full(one).0 as u32);
        if self.obligations.len() > MAX_OBLIGATIONS {
            let message = format!(
                "this path formula has more than {MAX_OBLIGATIONS} operators and conditions, the limit"
            );
            return Err(Error::new(Cause::Size, message));
        }
        Ok(variables.map(|variable| self.bdds.variable(variable)))
    }
}

fn not_alone(what: &str, span: Option<Span>) -> Error {
    let message = format!(
        "{what} is not supported inside LTL, `E`, `A`, a conditional probability or the goal of a reward"
    );
    let error = Error::new(Cause::Unsupported, message).help(
        "it may belong to the only path operator of a `P`, which may be nested: `P=?[G F P>0.9[F<=5 up]]`",
    );
    match span {
        Some(span) => error.or_at(span),
        None => error,
    }
}
