//! The operators `P`, `S`, `R` and `Var` inside a formula.

use mc_logic::formula::{Formula, PathForm, Quantity, RewardName, Threshold};
use mc_logic::interval::Window;
use mc_models::budget::Budget;
use mc_models::chain::StateId;
use mc_models::error::Result;
use mc_models::network::Scope;

use super::arithmetic::Operation;
use super::bracket::Bracket;
use super::evaluation::{Evaluation, Outcome};
use super::focus::Focus;
use super::lumped::Lumped;
use super::number::{Number, Numbers};
use super::parts::Split;
use super::query::{self, Operands, Query};
use super::rewards;
use super::solve::Solver;
use super::space::StateSpace;
use super::temporal::Conditional;
use super::threshold::Test;
use crate::engines::{Engine, Request};

/// The bounds and the threshold of an operator: all that may vary within one pass.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub window: Window,
    test: Option<Test>,
}

impl Terms {
    pub fn new(quantity: &Quantity, threshold: Option<&Threshold>, scope: &Scope) -> Result<Self> {
        let is_probability =
            matches!(quantity, Quantity::Probability(_) | Quantity::SteadyState(_));
        let test = threshold.map(|threshold| Test::new(threshold, is_probability, scope));
        Ok(Self { window: query::window(quantity, scope)?, test: test.transpose()? })
    }
}

impl Evaluation<'_> {
    pub fn measure(
        &mut self,
        quantity: &Quantity,
        threshold: Option<&Threshold>,
        focus: &Focus,
    ) -> Result<Outcome> {
        let terms = Terms::new(quantity, threshold, self.space.scope())?;
        if let Some(network) = self.parts {
            let (split, budget) =
                (Split::new(network, quantity, terms.window.time, self.budget)?, self.budget);
            let mut numbers = split.solve(self.epsilon, budget)?;
            if let Some(test) = terms.test {
                test.sharpen(&mut numbers, focus, self.epsilon, |epsilon, _| {
                    split.solve(epsilon, budget)
                })?;
            }
            return Ok(self.compared(terms.test, numbers, focus));
        }
        if let Quantity::Probability(path) = quantity
            && let PathForm::Conditional(formula, condition) = &path.form
        {
            let conditional = Conditional::new(formula, condition, self)?;
            return self.unmixed(terms.test, focus, |this, epsilon| {
                conditional.solve(this, focus, epsilon)
            });
        }
        let query = Query::new(quantity, self)?;
        let numbers = match self.space.partial().and_then(|part| part.sampled()) {
            Some(part) => self.sample(part, (quantity, &query), terms.window, &focus.states)?,
            // The search for more digits adds up probabilities, which need not have one best scheduler.
            None if self.space.automaton().is_some() && self.space.has_choices() => {
                self.solve(&query, &[terms.window], &focus.states, self.epsilon)?.remove(0)
            }
            None => self.solve_to_digits(&query, &[terms.window], &focus.states)?.remove(0),
        };
        self.decide(&query, terms, numbers, focus)
    }

    pub fn solve(
        &self,
        query: &Query,
        windows: &[Window],
        states: &[StateId],
        epsilon: f64,
    ) -> Result<Vec<Numbers>> {
        self.run(query, windows, &self.request(states, epsilon))
    }

    /// An epsilon below the user's is a second try, which a simulation could not improve on.
    pub fn request<'r>(&'r self, states: &'r [StateId], epsilon: f64) -> Request<'r> {
        let request = self.settings.request(states, epsilon, self.budget);
        let step = request.step.filter(|_| self.engine().is_some());
        Request { step, needs_bound: epsilon < self.settings.epsilon, ..request }
    }

    pub fn run(
        &self,
        query: &Query,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        if let Some(part) = self.space.partial() {
            return self.run_on_part(part, query, windows, request);
        }
        let engine = self.engine();
        if engine.is_none()
            && self.space.automaton().is_none()
            && let Some(lumped) = Lumped::if_it_pays(self.space, query, windows, request)?
        {
            return lumped.solve(windows, request);
        }
        Solver { space: self.space, engine }.solve(query, windows, request)
    }

    /// Compares the `numbers` of the states in `focus` with the threshold, if there is one.
    pub fn decide(
        &mut self,
        query: &Query,
        Terms { window, test }: Terms,
        mut numbers: Numbers,
        focus: &Focus,
    ) -> Result<Outcome> {
        if let Some(mean) = query.mean().filter(|_| focus.mixture.len() > 1) {
            return self.unmixed(test, focus, |this, epsilon| {
                let solve = |query| this.solve(query, &[window], &focus.states, epsilon);
                let variances = match epsilon == this.epsilon {
                    true => numbers.clone(),
                    false => solve(query)?.remove(0),
                };
                Ok(total_variance(variances, solve(&mean)?.remove(0), focus))
            });
        }
        if let Some(test) = test.filter(|_| self.engine().is_none()) {
            test.sharpen(&mut numbers, focus, self.epsilon, |epsilon, states| {
                self.budget.note(format!("a threshold is within the error; trying {epsilon:.0e}"));
                Ok(self.solve(query, &[window], states, epsilon)?.remove(0))
            })?;
        }
        Ok(self.compared(test, numbers, focus))
    }

    /// The outcome of a quantity whose value in a distribution is not the mean of those in its
    /// states. `solve` takes an epsilon, and gives a number for each place of `focus`.
    fn unmixed(
        &mut self,
        test: Option<Test>,
        focus: &Focus,
        solve: impl Fn(&Self, f64) -> Result<Numbers>,
    ) -> Result<Outcome> {
        let (mut numbers, places) = (solve(self, self.epsilon)?, Focus::all(focus.len()));
        if let Some(test) = test.filter(|_| self.engine().is_none()) {
            test.sharpen(&mut numbers, &places, self.epsilon, |epsilon, open| {
                let all = solve(self, epsilon)?;
                let entries = open.iter().map(|&place| all.entries[place as usize]).collect();
                Ok(Numbers { entries, ..all })
            })?;
        }
        Ok(self.compared(test, numbers, &places))
    }

    pub fn compared(&mut self, test: Option<Test>, numbers: Numbers, focus: &Focus) -> Outcome {
        (self.kind, self.engine) = (self.kind.max(numbers.kind), numbers.engine);
        let numbers = focus.mixed(numbers.entries);
        let verdicts = test.map(|test| numbers.iter().map(|&number| test.on(number)).collect());
        Outcome { numbers: Some(numbers), verdicts }
    }

    /// The engine that the user insists on. Operands need verdicts in all states, which a fixed
    /// step or a simulation would leave undecided, so those serve the outermost operators only.
    pub fn engine(&self) -> Option<&'static dyn Engine> {
        let rough = |engine: &dyn Engine| self.settings.step.is_some() || engine.is_statistical();
        self.settings.engine().filter(|&engine| !(self.nested && rough(engine)))
    }
}

/// The `variances` of the states of `focus`, and that of its distribution, in which the spread of
/// the states' `means` adds to their variances.
fn total_variance(mut variances: Numbers, means: Numbers, focus: &Focus) -> Numbers {
    let mixed = focus.mixed(means.entries);
    let term = |&(place, weight): &(usize, f64)| {
        let distance = Operation::Subtract.apply(&[mixed[place], mixed[focus.states.len()]]);
        let square = Operation::Multiply.apply(&[distance, distance]);
        [(variances.entries[place], weight), (square, weight)]
    };
    let total = Number::weighted_sum(focus.mixture.iter().flat_map(term));
    variances.entries.push(total);
    Numbers { kind: variances.kind.max(means.kind), ..variances }
}

impl<'a> Operands<'a> for Evaluation<'a> {
    fn space(&self) -> &'a dyn StateSpace {
        self.space
    }

    fn budget(&self) -> &'a Budget {
        self.budget
    }

    fn is_nested(&self) -> bool {
        self.nested
    }

    fn scope(&self) -> &Scope {
        self.space.scope()
    }

    fn states(&mut self, condition: &Formula) -> Result<Bracket> {
        let outer = std::mem::replace(&mut self.nested, true);
        let bracket = self.bracket(condition)?;
        self.nested = outer;
        if !bracket.is_exact() && self.space.partial().is_none() {
            let open = (&bracket.possible - &bracket.sure).count();
            self.budget.warn(format!(
                "an inner formula is undecided in {open} of the states; the error covers both outcomes"
            ));
        }
        Ok(bracket)
    }

    fn reward(&self, name: &RewardName) -> Result<Option<usize>> {
        rewards::find(self.space, self.settings, name)
    }
}
