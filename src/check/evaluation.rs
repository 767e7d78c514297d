//! The walk over a formula, with Kleene's three truth values and interval arithmetic.

use mc_logic::formula::{Formula, Operator, Summary};
use mc_models::budget::Budget;
use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Network, Resolver, Type, UnaryOp};
use mc_models::syntax::ast::Kind;

use super::Decision;
use super::answer::Verdict;
use super::arithmetic::Operation;
use super::bracket::Bracket;
use super::focus::Focus;
use super::number::Number;
use super::settings::Settings;
use super::space::StateSpace;
use super::threshold::{attempt, tighter};
use crate::engines::ErrorKind;

/// One formula being checked. `measure`, `filter` and `quantile` add the operators.
#[derive(Clone)]
pub(super) struct Evaluation<'a> {
    pub space: &'a dyn StateSpace,
    pub settings: &'a Settings,
    pub budget: &'a Budget,
    /// The accuracy to reach.
    pub epsilon: f64,
    /// The weakest kind of error so far.
    pub kind: ErrorKind,
    /// The method of the operator that was finished last.
    pub engine: &'static str,
    /// Whether the walk is inside an operand of `P`, `S` or `R`.
    pub nested: bool,
    /// The best scheduler for the outermost operator that was finished last.
    pub decisions: Vec<Decision>,
    /// The network, if its parts are solved apart and `space` has only its first state.
    pub parts: Option<&'a Network>,
}

/// The numbers, the verdicts or both, at each place of a focus.
#[derive(Default)]
pub(super) struct Outcome {
    pub numbers: Option<Vec<Number>>,
    pub verdicts: Option<Vec<Verdict>>,
}

impl Outcome {
    pub fn of_numbers(numbers: Vec<Number>) -> Self {
        Self { numbers: Some(numbers), verdicts: None }
    }

    pub fn of_verdicts(verdicts: Vec<Verdict>) -> Self {
        Self { numbers: None, verdicts: Some(verdicts) }
    }
}

impl<'a> Evaluation<'a> {
    pub fn new(space: &'a dyn StateSpace, settings: &'a Settings, budget: &'a Budget) -> Self {
        let (epsilon, kind) = (settings.epsilon, ErrorKind::Bound);
        Self {
            space,
            settings,
            budget,
            epsilon,
            kind,
            engine: "labels",
            nested: false,
            decisions: Vec::new(),
            parts: None,
        }
    }

    /// A formula of either type.
    pub fn outcome(&mut self, formula: &Formula, focus: &Focus) -> Result<Outcome> {
        match &formula.kind {
            Kind::Extension(operator) => match &**operator {
                _ if let Some(outcome) = self.over_schedulers(operator, focus) => outcome,
                Operator::Measure(quantity, threshold, _) => {
                    self.measure(quantity, threshold.as_ref(), focus)
                }
                Operator::Filter(filter) => self.filter(filter, focus),
                Operator::Quantile(quantile) => self.quantile(quantile, focus),
                Operator::Quantified(quantifier, path) => self.quantified(*quantifier, path, focus),
                Operator::Path(_) => {
                    Err(Error::input("a path formula needs `P`, `E` or `A` around it"))
                }
            }
            .map_err(|error| error.or_at(formula.span)),
            _ if self.is_condition(formula) => {
                self.verdicts(formula, focus).map(Outcome::of_verdicts)
            }
            _ => self.numbers(formula, focus).map(Outcome::of_numbers),
        }
    }

    /// The satisfaction set of a condition.
    pub fn bracket(&mut self, condition: &Formula) -> Result<Bracket> {
        if let Some(plain) = condition.plain() {
            return Ok(Bracket::exact(self.space.satisfying(&plain)?));
        }
        let everywhere = Focus::all(self.space.states());
        Ok(Bracket::of(&self.verdicts(condition, &everywhere)?))
    }

    /// A condition. One without operators holds in a distribution if it holds in all its states.
    pub fn verdicts(&mut self, formula: &Formula, focus: &Focus) -> Result<Vec<Verdict>> {
        use BinaryOp::{And, Equal, Iff, Implies, NotEqual, Or};
        if let Some(plain) = formula.plain() {
            let set = self.space.satisfying(&plain)?;
            let verdict = |&state| Verdict::of(set.contains(state as usize), false);
            let mut verdicts: Vec<_> = focus.states.iter().map(verdict).collect();
            verdicts.extend(focus.mixture.iter().map(|&(place, _)| verdicts[place]).min());
            return Ok(verdicts);
        }
        if !self.is_condition(formula) {
            let error = Error::at(formula.span, "expected a condition, found a number");
            return Err(error.help("compare it with a threshold, as in `P>=0.9[...]`"));
        }
        let same = |a: Verdict, b: Verdict| a.min(b).max((!a).min(!b));
        match &formula.kind {
            Kind::Unary(_, operand) => {
                Ok(self.verdicts(operand, focus)?.into_iter().map(|verdict| !verdict).collect())
            }
            Kind::Binary(op, a, b)
                if matches!(op, And | Or | Implies | Iff) || self.is_condition(a) =>
            {
                let connective: &dyn Fn(Verdict, Verdict) -> Verdict = match op {
                    And => &Verdict::min,
                    Or => &Verdict::max,
                    Implies => &|a, b| b.max(!a),
                    Iff | Equal => &same,
                    NotEqual => &|a, b| !same(a, b),
                    _ => return Err(Error::at(a.span, "expected a number, found a condition")),
                };
                let pairs = self.verdicts(a, focus)?.into_iter().zip(self.verdicts(b, focus)?);
                Ok(pairs.map(|(a, b)| connective(a, b)).collect())
            }
            Kind::Binary(op, a, b) => self.comparison(*op, a, b, focus),
            Kind::If(parts) => {
                let either = |a, b| if a == b { a } else { Verdict::Undecided };
                self.choice(parts, focus, Self::verdicts, either)
            }
            _ => Ok(self.outcome(formula, focus)?.verdicts.unwrap_or_default()),
        }
    }

    /// A number. In a distribution, one without operators has its mean.
    pub fn numbers(&mut self, formula: &Formula, focus: &Focus) -> Result<Vec<Number>> {
        if let Some(plain) = formula.plain() {
            let all = self.space.numbers(&plain)?;
            let exact = |&state| Number::exact(all[state as usize]);
            return Ok(focus.mixed(focus.states.iter().map(exact).collect()));
        }
        if self.is_condition(formula) {
            return Err(Error::at(formula.span, "expected a number, found a condition"));
        }
        if self.space.scope().sign_first
            && let Some(power) = formula.with_sign_first()
        {
            return self.numbers(&power, focus);
        }
        if let Some(operation) = Operation::of(formula)? {
            return self.arithmetic(operation, &formula.operands(), focus);
        }
        match &formula.kind {
            Kind::If(parts) => self.choice(parts, focus, Self::numbers, Number::hull),
            Kind::Extension(_) => Ok(self.outcome(formula, focus)?.numbers.unwrap_or_default()),
            _ => Err(Error::at(formula.span, "an index must be a constant")),
        }
    }

    /// The type of a formula, from its outermost operator. Names that are not in scope are labels.
    pub fn is_condition(&self, formula: &Formula) -> bool {
        use BinaryOp::{Add, Divide, Multiply, Power, Subtract};
        match &formula.kind {
            Kind::Unary(op, _) => *op == UnaryOp::Not,
            Kind::Binary(op, ..) => !matches!(op, Add | Subtract | Multiply | Divide | Power),
            Kind::If(parts) => self.is_condition(&parts[1]),
            Kind::Call(..) => false,
            Kind::Extension(operator) => match &**operator {
                Operator::Measure(_, threshold, _) => threshold.is_some(),
                Operator::Quantile(_) => false,
                Operator::Quantified(..) | Operator::Path(_) => true,
                Operator::Filter(filter) => match filter.summary {
                    Summary::ForAll | Summary::Exists | Summary::ArgMin | Summary::ArgMax => true,
                    Summary::First | Summary::State | Summary::Print => {
                        self.is_condition(&filter.of)
                    }
                    _ => false,
                },
            },
            _ => formula.plain().is_some_and(|atom| {
                self.space.scope().resolve(&atom).map_or(true, |atom| atom.ty() == Type::Bool)
            }),
        }
    }

    fn comparison(
        &mut self,
        op: BinaryOp,
        left: &Formula,
        right: &Formula,
        focus: &Focus,
    ) -> Result<Vec<Verdict>> {
        let compare = |this: &mut Self| -> Result<Vec<Verdict>> {
            let pairs = this.numbers(left, focus)?.into_iter().zip(this.numbers(right, focus)?);
            Ok(pairs.map(|(a, b)| a.compare(op, b)).collect())
        };
        let mut verdicts = compare(self)?;
        for epsilon in tighter(self.epsilon) {
            let mut retry = Self { epsilon, ..self.clone() };
            let wanted = self.engine().is_none() && verdicts.contains(&Verdict::Undecided);
            let Some(better) = attempt(wanted, || compare(&mut retry))? else { break };
            (verdicts, self.kind) = (better, retry.kind);
        }
        Ok(verdicts)
    }

    fn arithmetic(
        &mut self,
        operation: Operation,
        operands: &[&Formula],
        focus: &Focus,
    ) -> Result<Vec<Number>> {
        let mut result = self.numbers(operands[0], focus)?;
        if operands.len() == 1 {
            result.iter_mut().for_each(|number| *number = operation.apply(&[*number]));
        }
        // Only `min` and `max` have more than two operands, and they can be taken in pairs.
        for operand in &operands[1..] {
            for (left, right) in result.iter_mut().zip(self.numbers(operand, focus)?) {
                *left = operation.apply(&[*left, right]);
            }
        }
        Ok(result)
    }

    /// `condition ? a : b`, with `either` where the condition is undecided.
    fn choice<T: Copy>(
        &mut self,
        [condition, then, otherwise]: &[Formula; 3],
        focus: &Focus,
        evaluate: fn(&mut Self, &Formula, &Focus) -> Result<Vec<T>>,
        either: fn(T, T) -> T,
    ) -> Result<Vec<T>> {
        let conditions = self.verdicts(condition, focus)?;
        let branches =
            evaluate(self, then, focus)?.into_iter().zip(evaluate(self, otherwise, focus)?);
        let choose = |(condition, (then, otherwise))| match condition {
            Verdict::Holds => then,
            Verdict::Fails => otherwise,
            Verdict::Undecided => either(then, otherwise),
        };
        Ok(conditions.into_iter().zip(branches).map(choose).collect())
    }
}
