//! LTL, conditional probabilities, co-safe rewards and CTL's quantifiers, all in the product of the
//! chain and the formula's automaton.

use mc_logic::formula::{Formula, Path, Quantifier};
use mc_logic::interval::Window;
use mc_logic::ltl::{Claim, Conditions, Ltl, may_accept, may_survive};
use mc_logic::product::Product;
use mc_models::budget::Budget;
use mc_models::chain::{Mrm, Rates, StateId, StateSet, Steps, Transition, Transitions};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::Choices;

use super::answer::Verdict;
use super::arithmetic::Operation;
use super::evaluation::{Evaluation, Outcome};
use super::focus::Focus;
use super::number::{Number, Numbers};
use super::query::{Operands, Query};
use super::regular::in_product;
use super::schedulers::AutomatonSpace;
use super::solve::{Solver, covering};
use super::space::StateSpace;
use crate::engines::{Approx, Request, Values, csl};
use crate::numerics::Generator;

const PURPOSE: &str = "LTL or CTL";

/// The probability of a path formula.
pub(super) struct Temporal {
    ltl: Ltl,
    claim: Claim,
}

/// The probability of a path formula under a condition.
pub(super) struct Conditional {
    /// The paths that satisfy the condition: with the formula, and without it.
    sides: [Query; 2],
}

/// A path formula that finite prefixes satisfy.
pub(super) struct CoSafe {
    ltl: Ltl,
    pub claim: Claim,
}

/// The infinite paths of a model: a state without transitions repeats.
struct Runs<'a> {
    chain: &'a Mrm,
    transitions: Transitions,
    deadlocks: StateSet,
    /// Formulas do not see the vanishing states from this one on.
    seen: usize,
}

impl Temporal {
    pub fn new(formula: &Formula, operands: &mut dyn Operands<'_>) -> Result<Self> {
        let mut ltl = Ltl::default();
        let claim = ltl.formula(formula, &mut sets(operands))?;
        if !claim.is_co_safe() {
            settle(&mut ltl, operands)?;
        }
        Ok(Self { ltl, claim })
    }

    pub fn solve(&self, solver: &Solver<'_>, request: &Request<'_>) -> Result<Numbers> {
        let runs = Runs::new(solver.space, request.budget)?;
        let no_reward = vec![0.0; runs.chain.states()];
        let solved = covering(self.claim.is_exact(), |side| {
            let product =
                runs.product(&self.ltl, self.claim, side, request.states, request.budget)?;
            in_product(&product, runs.steps(), &no_reward, solver, &[Window::ALL], request)
        });
        solved.map(|mut solved| solved.remove(0))
    }
}

fn settle(ltl: &mut Ltl, operands: &dyn Operands<'_>) -> Result<()> {
    let (space, budget) = (operands.space(), operands.budget());
    let bsccs = space.chain("LTL that is not co-safe")?.rates.bsccs()?;
    ltl.settle(Runs::new(space, budget)?.steps(), &Vec::from_iter(bsccs.iter()), budget)
}

impl Conditional {
    pub fn new(
        formula: &Formula,
        condition: &Formula,
        evaluation: &mut Evaluation<'_>,
    ) -> Result<Self> {
        let mut ltl = Ltl::default();
        let claim = ltl.formula(formula, &mut sets(evaluation))?;
        let (condition, opposite) =
            (ltl.formula(condition, &mut sets(evaluation))?, ltl.not(claim)?);
        let claims = [ltl.and(claim, condition)?, ltl.and(opposite, condition)?];
        evaluation.space.chain("a conditional probability")?;
        if evaluation.engine().is_some_and(|engine| engine.is_statistical()) {
            let message = "a conditional probability is not simulated";
            return Err(Error::new(Cause::Unsupported, message));
        }
        if !claims.iter().all(|claim| claim.is_co_safe()) {
            settle(&mut ltl, evaluation)?;
        }
        let query = |claim| Query::Temporal(Box::new(Temporal { ltl: ltl.clone(), claim }));
        Ok(Self { sides: claims.map(query) })
    }

    /// A number for each place of `focus`. A distribution mixes the two sides, not their quotients.
    pub fn solve(
        &self,
        evaluation: &Evaluation<'_>,
        focus: &Focus,
        epsilon: f64,
    ) -> Result<Numbers> {
        // The relative error of x / (x + y) is at most that of x plus that of y.
        let finer =
            Request { epsilon: epsilon / 4.0, ..evaluation.request(&focus.states, epsilon) };
        let solve = |side: &Query| -> Result<Numbers> {
            let numbers = evaluation.run(side, &[Window::ALL], &finer)?.remove(0);
            Ok(Numbers { entries: focus.mixed(numbers.entries), ..numbers })
        };
        let (with, without) = (solve(&self.sides[0])?, solve(&self.sides[1])?);
        let pairs = with.entries.iter().zip(&without.entries);
        let shares: Vec<_> = pairs.map(|(&x, &y)| share(x, y)).collect();
        let undefined = shares.iter().filter(|share| share.is_none()).count();
        if undefined > 0 && undefined == shares.len() {
            let state = evaluation.space.state_name(focus.states[0] as usize);
            return Err(Error::input(format!(
                "the condition has probability 0 in the state {state}"
            )));
        }
        if undefined > 0 && !focus.only_mixture {
            evaluation.budget.warn(format!(
                "the condition has probability 0 in {undefined} of the states; there the result is anything from 0 to 1"
            ));
        }
        let unknown = Number::from(Approx::between(0.0, 1.0));
        let entries = shares.into_iter().map(|share| share.unwrap_or(unknown)).collect();
        let engine = if with.engine == "graph" { without.engine } else { with.engine };
        Ok(Numbers { entries, kind: with.kind.max(without.kind), engine })
    }
}

/// `x / (x + y)` for two probabilities, unless both are 0.
fn share(x: Number, y: Number) -> Option<Number> {
    let is_zero = |number: Number| number.approx == Approx::exact(0.0);
    match (is_zero(x), is_zero(y)) {
        (true, true) => return None,
        (true, _) if y.above_zero => return Some(Number::exact(0.0)),
        (_, true) if x.above_zero => return Some(Number::exact(1.0)),
        _ => {}
    }
    let quotient = Operation::Divide.apply(&[x, Number::weighted_sum([(x, 1.0), (y, 1.0)])]).approx;
    let is_useful = quotient.error > 0.0 && quotient.error < 0.5;
    let approx = if is_useful { quotient } else { Approx::between(0.0, 1.0) };
    Some(Number::probability(approx, x.above_zero, y.above_zero))
}

impl CoSafe {
    pub fn new(formula: &Formula, operands: &mut dyn Operands<'_>) -> Result<Self> {
        let mut ltl = Ltl::default();
        let claim = ltl.formula(formula, &mut sets(operands))?;
        if !claim.is_co_safe() {
            let message =
                "a reward is collected until its formula is satisfied, so that must be co-safe";
            let help = "`X`, `F` and `U` are co-safe; `G`, `W` and `R` only if they are negated";
            return Err(Error::new(Cause::Unsupported, message).help(help).or_at(formula.span));
        }
        operands.space().chain("a reward until an LTL formula")?;
        Ok(Self { ltl, claim })
    }

    /// The expected reward until a prefix satisfies the `largest` reading, or else the smallest.
    pub fn reward(
        &self,
        largest: bool,
        flow: &[f64],
        solver: &Solver<'_>,
        request: &Request<'_>,
    ) -> Result<Values> {
        let runs = Runs::new(solver.space, request.budget)?;
        let product =
            runs.product(&self.ltl, self.claim, largest, request.states, request.budget)?;
        let origin = |id: usize| product.pairs[id].state.map(|state| state as usize);
        let flow: Vec<f64> =
            (0..product.pairs.len()).map(|id| origin(id).map_or(0.0, |it| flow[it])).collect();
        // A deadlock repeats only after infinite time, in which any reward rate but 0 is too much.
        let rates = Rates::from_rows(flow.len(), |id, row| {
            if flow[id] == 0.0 || !origin(id).is_some_and(|state| runs.is_deadlock(state)) {
                row.extend(product.imc.transitions.of(id).iter().map(|it| (it.target, it.rate)));
            }
        });
        let mut states = product.starts.clone();
        states.sort_unstable();
        states.dedup();
        let goal = StateSet::of(flow.len(), [Product::ACCEPT]);
        let inner = Request { states: &states, ..*request };
        let values = csl::rewards::until_goal(&rates, &flow, &goal, &inner)?;
        let of = |start: &StateId| values.entries[states.partition_point(|state| state < start)];
        Ok(Values { entries: product.starts.iter().map(of).collect(), ..values })
    }
}

impl Evaluation<'_> {
    /// `E[path]` or `A[path]`. The paths of a distribution are those of all its states.
    pub fn quantified(
        &mut self,
        quantifier: Quantifier,
        path: &Path,
        focus: &Focus,
    ) -> Result<Outcome> {
        let (mut ltl, is_universal) = (Ltl::default(), quantifier == Quantifier::All);
        let claim = ltl.path(path, &mut sets(self))?;
        let claim = if is_universal { ltl.not(claim)? } else { claim };
        let has_witness = match (claim.is_co_safe(), claim.is_safe()) {
            (true, _) => may_accept,
            (_, true) => may_survive,
            _ => {
                let message = "`E` and `A` do not support a formula that mixes `F` or `U` with \
                               `G`, `W` or `R`";
                let help = "give each operator its quantifier, as in `A[G E[F up]]`, or ask `P>0` or `P>=1`";
                return Err(Error::new(Cause::Unsupported, message).help(help));
            }
        };
        let runs = Runs::new(self.space, self.budget)?;
        let witnessed = |side| {
            runs.product(&ltl, claim, side, &focus.states, self.budget).map(|it| has_witness(&it))
        };
        let sure = witnessed(false)?;
        let possible = if claim.is_exact() { sure.clone() } else { witnessed(true)? };
        let verdict = |(sure, possible)| {
            let exists = Verdict::of(sure, possible);
            if is_universal { !exists } else { exists }
        };
        let mut verdicts: Vec<_> = sure.into_iter().zip(possible).map(verdict).collect();
        let starts = focus.mixture.iter().map(|&(place, _)| verdicts[place]);
        verdicts.extend(if is_universal { starts.min() } else { starts.max() });
        self.engine = "graph";
        Ok(Outcome::of_verdicts(verdicts))
    }
}

impl<'a> Runs<'a> {
    fn new(space: &'a dyn StateSpace, budget: &Budget) -> Result<Self> {
        let chain = space.unfolded(PURPOSE)?;
        let Some(AutomatonSpace { automaton, .. }) = space.automaton() else {
            let row =
                |state| chain.rates.row(state).map(|(target, rate)| (target as StateId, rate));
            return Self::of(chain, [chain.states(); 2], chain.rates.entries(), row, budget);
        };
        let seen = if automaton.shows_vanishing { automaton.states() } else { automaton.tangible };
        let row = |state| automaton.leaving(state).iter().map(|one| (one.target, one.rate));
        Self::of(chain, [automaton.states(), seen], automaton.transitions.list.len(), row, budget)
    }

    fn of<I: ExactSizeIterator<Item = (StateId, f64)>>(
        chain: &'a Mrm,
        [states, seen]: [usize; 2],
        entries: usize,
        row: impl Fn(usize) -> I,
        budget: &Budget,
    ) -> Result<Self> {
        Transitions::admit(entries + states)?;
        budget.reserve(
            "listing the transitions",
            ((entries + states) * size_of::<Transition>()) as f64,
        )?;
        let deadlocks = StateSet::from_fn(states, |state| row(state).len() == 0);
        let silent = |(target, rate)| Transition { target, action: Transition::SILENT, rate };
        let mut transitions = Transitions { starts: vec![0], list: Vec::new() };
        for state in 0..states {
            let repeat = deadlocks.contains(state).then_some((state as StateId, 1.0));
            transitions.list.extend(row(state).chain(repeat).map(silent));
            transitions.starts.push(transitions.list.len() as u32);
        }
        Ok(Self { chain, transitions, deadlocks, seen })
    }

    fn steps(&self) -> Steps<'_> {
        let (chain, transitions) = (self.chain, &self.transitions);
        Steps { chain, automaton: None, transitions, choices: Choices::Weighted }
    }

    fn is_deadlock(&self, state: usize) -> bool {
        self.deadlocks.contains(state)
    }

    fn product(
        &self,
        ltl: &Ltl,
        claim: Claim,
        largest: bool,
        starts: &[StateId],
        budget: &Budget,
    ) -> Result<Product> {
        let product = ltl.product(claim, largest, (self.steps(), self.seen), starts, budget)?;
        // A pair that only repeats itself has no `X` left to decide.
        let decides = |id: usize| {
            product.pairs[id].state.is_some_and(|state| self.is_deadlock(state as usize))
                && product.imc.transitions.of(id)[0].target as usize != id
        };
        if ltl.counts_steps() && (0..product.pairs.len()).any(decides) {
            budget.warn(
                "here a state without transitions is its own next state, as in PRISM and Storm; \
                 under `P`, an `X` alone is false in it",
            );
        }
        Ok(product)
    }
}

fn sets<'a>(operands: &'a mut dyn Operands<'_>) -> Box<Conditions<'a>> {
    Box::new(|condition| operands.states(condition).map(|set| [set.sure, set.possible]))
}
