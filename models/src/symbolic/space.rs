//! The chain of a network as diagrams, at any size.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::diagram::{Diagram, Forest, Op};
use super::elimination::{Closure, exceeds_one, has_cycle};
use super::graph::{Bottoms, Graph};
use super::order::Order;
use super::reach::{ALLOWANCE, Reached, reach};
use super::rewards::Evaluator;
use crate::budget::Budget;
use crate::chain::{Needs, Size};
use crate::error::{Cause, Error, Result};
use crate::network::{Choices, Network, RewardRules, Symmetry};

/// The reachable tangible states of a network, with their rates and rewards.
pub struct Space {
    pub(super) network: Network,
    pub(super) needs: Needs,
    pub(super) order: Order,
    forest: Mutex<Forest>,
    pub(super) chain: Chain,
    graph: OnceLock<Graph>,
}

/// A set of states of a [`Space`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Set(pub(super) Diagram);

pub(super) struct Chain {
    pub states: Diagram,
    /// The rates, with self-loops, and with rows for `states` only.
    pub rates: Diagram,
    /// The number of initial states, vanishing or not.
    pub starts: u128,
    /// The sum of the distributions that those lead to in no time.
    pub entry: Diagram,
    pub rewards: Vec<Earnings>,
}

/// One reward structure. It is zero if nothing asks for it.
pub(super) struct Earnings {
    pub rates: Diagram,
    /// The expected impulses per unit of time.
    pub flow: Diagram,
    /// The expected impulses from each initial state to the first tangible one.
    pub entry: Diagram,
}

impl Space {
    /// Explores `network`, and eliminates its vanishing states. Diagrams cannot tell whether an open
    /// choice matters, so one that may end in several ways is [`Cause::Unsupported`].
    pub fn build(network: Network, needs: &Needs, budget: &Budget) -> Result<Self> {
        let network = Network { symmetry: Symmetry::default(), ..network };
        let order = Order::of(&network);
        Self::build_with(network, order, ALLOWANCE, needs, budget)
    }

    pub(super) fn build_with(
        network: Network,
        order: Order,
        allowance: u64,
        needs: &Needs,
        budget: &Budget,
    ) -> Result<Self> {
        let names = order.variables().iter().map(|&id| network.variables[id.index()].name.as_str());
        budget.note(format!("the order of variables is {}", names.collect::<Vec<_>>().join(", ")));
        let (mut forest, reached) = reach(&network, &order, allowance, budget)?;
        let mut evaluator = Evaluator { network: &network, order: &order, forest: &mut forest };
        let chain = Chain::new(&mut evaluator, reached, needs)?;
        let [states, rates] = [&chain.states, &chain.rates].map(|diagram| forest.size(diagram));
        budget.note(format!("the diagrams have {states} nodes for states and {rates} for rates"));
        forest.tidy();
        let (needs, forest) = (needs.clone(), Mutex::new(forest));
        Ok(Self { network, needs, order, forest, chain, graph: OnceLock::new() })
    }

    /// The network that has been explored.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The budget of the work on the diagrams.
    pub fn budget(&self) -> Budget {
        self.forest().budget().clone()
    }

    /// Makes `budget` the one for all further work.
    pub fn set_budget(&self, budget: &Budget) {
        self.forest().set_budget(budget);
    }

    /// The numbers of states and transitions.
    pub fn size(&self) -> Size {
        let count = |diagram| Some(self.forest().count(diagram)).filter(|&count| count < u128::MAX);
        Size { states: count(&self.chain.states), transitions: count(&self.chain.rates) }
    }

    /// The number of states in `set`, or `u128::MAX` if there are more.
    pub fn count(&self, set: &Set) -> u128 {
        self.forest().count(&set.0)
    }

    /// The values of the first `count` states of `set`.
    pub fn sample(&self, set: &Set, count: usize) -> Result<Vec<Vec<i32>>> {
        let (mut forest, mut rest, mut states) = (self.forest(), set.0.clone(), Vec::new());
        while let Some(path) = forest.first(&rest).filter(|_| states.len() < count) {
            states.push(self.order.state(&path));
            let shown = forest.set_of(&[path])?;
            rest = forest.apply(Op::Minus, &rest, &shown)?;
        }
        Ok(states)
    }

    /// The states where the chain may start.
    pub fn initial(&self) -> Result<Set> {
        self.forest().apply(Op::Filter, &self.chain.states, &self.chain.entry).map(Set)
    }

    /// The states without any transition.
    pub fn deadlocks(&self) -> Result<Set> {
        let mut forest = self.forest();
        let moving = forest.rows_with(&self.chain.rates, |_| true)?;
        forest.apply(Op::Minus, &self.chain.states, &moving).map(Set)
    }

    /// The greatest total rate of a state.
    pub fn largest_exit_rate(&self) -> f64 {
        self.forest().greatest_row_sum(&self.chain.states, &self.chain.rates)
    }

    /// The least and the greatest rate reward of a structure, and whether it has impulses.
    pub fn reward_range(&self, index: usize) -> Result<(f64, f64, bool)> {
        let (mut forest, earnings) = (self.forest(), &self.chain.rewards[index]);
        let rates = forest.apply(Op::Multiply, &self.chain.states, &earnings.rates)?;
        let mut values = forest.leaves(&rates);
        if !forest.apply(Op::Minus, &self.chain.states, &rates)?.is_zero() {
            values.push(0.0);
        }
        let [least, most] =
            [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick));
        Ok((least, most, !earnings.flow.is_zero() || !earnings.entry.is_zero()))
    }

    /// The states that are bottom components by themselves, and the other bottom components.
    pub fn bsccs(&self) -> Result<(Set, Vec<Set>)> {
        let graph = self.graph()?;
        let Bottoms { absorbing, others } =
            graph.bottoms(&mut self.forest(), &self.chain.states)?;
        Ok((Set(absorbing), others.into_iter().map(Set).collect()))
    }

    /// The forest stays sound if an operation is abandoned, so a panic elsewhere does not matter.
    pub(super) fn forest(&self) -> MutexGuard<'_, Forest> {
        self.forest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn graph(&self) -> Result<&Graph> {
        if let Some(graph) = self.graph.get() {
            return Ok(graph);
        }
        let graph = Graph::new(&mut self.forest(), &self.chain.rates)?;
        Ok(self.graph.get_or_init(|| graph))
    }
}

impl Chain {
    fn new(evaluator: &mut Evaluator<'_>, reached: Reached, needs: &Needs) -> Result<Self> {
        let nothing = RewardRules::default();
        let wanted = |rules: &&RewardRules| needs.uses_reward(&rules.name);
        let rules = evaluator.network.rewards.iter();
        let rules: Vec<_> = rules.map(|r| Some(r).filter(wanted).unwrap_or(&nothing)).collect();
        let gains = rules.iter().map(|rules| evaluator.gains(rules, &reached));
        let gains: Vec<Diagram> = gains.collect::<Result<_>>()?;

        let (timed, immediate) = reached.classes.split_last().expect("the timed class exists");
        let forest = &mut *evaluator.forest;
        let states = forest.apply(Op::Filter, &reached.states, &timed.allowed)?;
        let vanishing = forest.apply(Op::Minus, &reached.states, &states)?;
        let weights = forest.fold(Op::Add, immediate.iter().map(|c| c.matrix.clone()).collect())?;
        let weights = forest.apply(Op::Multiply, &vanishing, &weights)?;
        let rates = forest.apply(Op::Multiply, &states, &timed.matrix)?;
        for (matrix, rows) in [(&weights, &vanishing), (&rates, &states)] {
            // The diagram of row sums is large, and no row has 2^64 entries.
            let harmless = |rate: &f64| (rate * u64::MAX as f64).is_finite();
            if !evaluator.forest.leaves(matrix).iter().all(harmless) {
                let sums = evaluator.forest.row_sums(matrix)?;
                evaluator.refuse_overflow(&sums, rows, "rates or weights")?;
            }
        }
        let choices = evaluator.network.choices;
        let undecided = || Error::new(Cause::Unsupported, "decision diagrams cannot keep choices");
        if choices == Choices::Weighted {
            refuse_traps(evaluator, &weights, &vanishing, &states)?;
        } else if has_cycle(evaluator.forest, &vanishing, &weights)? {
            return Err(undecided());
        }

        let forest = &mut *evaluator.forest;
        let on_the_way = gains.iter().map(|gains| forest.apply(Op::Multiply, &vanishing, gains));
        let on_the_way: Vec<Diagram> = on_the_way.collect::<Result<_>>()?;
        let earns = !on_the_way.iter().all(Diagram::is_zero);
        let closure = Closure::new(forest, &vanishing, weights.clone(), on_the_way)?;
        if choices == Choices::Open {
            // Each open move has the weight 1. Only means of impulses are known, so with those no
            // state may have two moves.
            let ends = if earns { weights } else { forest.pattern(&closure.arrival)? };
            if exceeds_one(forest, &ends)? {
                return Err(undecided());
            }
        }
        let (rates, later) = closure.extend(forest, &vanishing, &rates)?;
        let (entry, at_once) = closure.extend(forest, &vanishing, &reached.start)?;
        let entry = forest.transpose(&entry)?;
        let (entry, starts) = (forest.row_sums(&entry)?, forest.count(&reached.start));

        let mut rewards = Vec::new();
        for (((rules, gains), later), entry) in rules.iter().zip(gains).zip(later).zip(at_once) {
            let flow = evaluator.forest.apply(Op::Multiply, &states, &gains)?;
            let flow = evaluator.forest.apply(Op::Add, &flow, &later)?;
            evaluator.refuse_overflow(&flow, &states, "impulses")?;
            rewards.push(Earnings { rates: evaluator.rates(rules, &states)?, flow, entry });
        }
        Ok(Self { states, rates, starts, entry, rewards })
    }
}

/// Refuses vanishing states from which no tangible one can be reached.
fn refuse_traps(
    evaluator: &mut Evaluator<'_>,
    weights: &Diagram,
    vanishing: &Diagram,
    tangible: &Diagram,
) -> Result<()> {
    let forest = &mut *evaluator.forest;
    let graph = Graph::new(forest, weights)?;
    let free = graph.reaching(forest, tangible, &Diagram::one())?;
    let trapped = forest.apply(Op::Minus, vanishing, &free)?;
    let Some(path) = forest.first(&trapped) else { return Ok(()) };
    let state = evaluator.describe(&path);
    Err(Error::input(format!("timeless trap: from state {state} on, only immediate moves happen"))
        .help("without `Options::symbolic`, the message also shows the moves and the way there"))
}
