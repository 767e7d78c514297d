//! Path formulas inside other path formulas. They are operands of the ordinary connectives.

use mc_models::network::{UnaryOp, Value};
use mc_models::syntax::ast::Kind;

use super::{Accrual, Formula, Limits, Operator, Path, PathForm};

/// Whether `formula` speaks of a path rather than of its first state.
pub fn is_temporal(formula: &Formula) -> bool {
    match &formula.kind {
        Kind::Extension(operator) => matches!(**operator, Operator::Path(_)),
        _ => formula.operands().into_iter().any(is_temporal),
    }
}

impl Path {
    /// A path formula of this form, without intervals.
    pub fn unbounded(form: PathForm) -> Self {
        Self { form, limits: Limits::default(), negated: false }
    }

    /// `formula` as one operator over state formulas if it is that, perhaps negated; else as LTL.
    pub fn of(formula: Formula) -> Self {
        let (mut inner, mut negated) = (&formula, false);
        while let Kind::Unary(UnaryOp::Not, operand) = &inner.kind {
            (inner, negated) = (operand, !negated);
        }
        if let Kind::Extension(operator) = &inner.kind
            && let Operator::Path(path) = &**operator
            && !operator.parts().into_iter().any(is_temporal)
        {
            return Self { negated: negated != path.negated, ..path.clone() };
        }
        Self::unbounded(PathForm::Ltl(formula))
    }
}

impl Accrual {
    /// The reward until `formula` is satisfied.
    pub fn until(formula: Formula) -> Self {
        if let Kind::Extension(operator) = &formula.kind
            && let Operator::Path(Path { form, limits, negated: false }) = &**operator
            && let PathForm::Until(safe, goal) = form
            && safe.kind == Kind::Literal(Value::Bool(true))
            && *limits == Limits::default()
            && !is_temporal(goal)
        {
            return Self::Reach(goal.clone());
        }
        Self::Satisfy(formula)
    }
}
