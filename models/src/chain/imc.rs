//! The graph of a Markov automaton under maximal progress, and the elimination of its vanishing states.

use super::lumping::{self, Partition, Patience};
use super::resolution::are_close;
use super::{Impulses, Initial, Rates, StateId, StateSet, Transition, Transitions};
use crate::budget::Budget;
use crate::error::{Cause, Error, Result};
use crate::graph::{Cycles, Earning, Earnings, Edge, Elimination, Obstacle, Outcomes};
use crate::graph::{Rows, for_each_scc};

const TASK: &str = "eliminating immediate actions";

/// An interactive Markov chain (IMC) in which a state has either delays or immediate transitions.
#[derive(Clone, Debug)]
pub struct Imc {
    /// The number of tangible states, which come first.
    pub tangible: usize,
    /// The transitions. One out of a vanishing state has a weight in place of a rate;
    /// [`Choices`](crate::network::Choices) says whether that counts. After [`Imc::ordered`], it leads to a smaller id
    /// unless it lies on a cycle.
    pub transitions: Transitions,
    /// For some reward structures, the impulse of every transition.
    pub impulses: Vec<Vec<f64>>,
}

/// A renumbering of states.
#[derive(Clone, Debug)]
pub struct Order {
    /// The new id for each old one.
    pub new: Vec<StateId>,
    /// The old id for each new one.
    pub old: Vec<StateId>,
}

/// One way in which a sequence of immediate transitions ends.
#[derive(Clone, Copy, Debug)]
pub struct End {
    /// The tangible state.
    pub target: StateId,
    /// Its probability if transitions are chosen by their weights.
    pub probability: f64,
    earning: Earning,
}

/// Where the states of an [`Imc`] lead in no time.
pub struct ImmediateClosure<'a> {
    imc: &'a Imc,
    outcomes: Outcomes,
    earnings: Earnings,
}

impl Order {
    /// The renumbering that lists the `old` ids in this order.
    pub fn listing(old: Vec<StateId>) -> Self {
        let mut new = vec![0; old.len()];
        for (id, &state) in (0..).zip(&old) {
            new[state as usize] = id;
        }
        Self { new, old }
    }

    /// The `values` of the states, each of which has `width` of them, in the new order.
    pub fn of_states<T: Copy>(&self, values: &[T], width: usize) -> Vec<T> {
        let of = |&state: &StateId| &values[state as usize * width..][..width];
        self.old.iter().flat_map(of).copied().collect()
    }

    /// The `values` of `transitions` in the new order of their sources.
    pub fn of_transitions<T: Copy>(&self, values: &[T], transitions: &Transitions) -> Vec<T> {
        let mut ordered = Vec::with_capacity(values.len());
        for &state in &self.old {
            ordered.extend_from_slice(&values[transitions.range(state as usize)]);
        }
        ordered
    }

    /// `transitions` between the new ids.
    pub fn renumbered(&self, transitions: &Transitions) -> Transitions {
        let mut list = self.of_transitions(&transitions.list, transitions);
        list.iter_mut().for_each(|one| one.target = self.new[one.target as usize]);
        let mut starts = vec![0];
        for &state in &self.old {
            starts.push(starts[starts.len() - 1] + transitions.range(state as usize).len() as u32);
        }
        Transitions { starts, list }
    }
}

impl Imc {
    /// Brings states into the order that an `Imc` has; the tangible ones keep theirs.
    pub fn ordered(
        transitions: Transitions,
        impulses: Vec<Vec<f64>>,
        vanishing: &StateSet,
    ) -> (Self, Order) {
        let mut old = (!vanishing).ids();
        let tangible = old.len();
        let successors = |state| transitions.of(state).iter().map(|one| one.target);
        let within = |state| vanishing.contains(state);
        let Ok(()) =
            for_each_scc(vanishing.universe(), within, vanishing.iter(), successors, |members| {
                old.extend(members);
                Ok::<_, std::convert::Infallible>(())
            });
        let (found, order) = (Self { tangible, transitions, impulses }, Order::listing(old));
        (if vanishing.is_empty() { found } else { found.renumbered(&order) }, order)
    }

    /// Whether immediate transitions form a cycle, once the states are ordered.
    pub fn has_cycle(&self) -> bool {
        let returns =
            |state| self.transitions.of(state).iter().any(|it| it.target as usize >= state);
        (self.tangible..self.states()).any(returns)
    }

    /// The same graph with other ids.
    #[must_use]
    pub fn renumbered(&self, order: &Order) -> Self {
        let each = |impulses: &Vec<f64>| order.of_transitions(impulses, &self.transitions);
        let impulses = self.impulses.iter().map(each).collect();
        Self { transitions: order.renumbered(&self.transitions), impulses, ..*self }
    }

    /// The number of states.
    pub fn states(&self) -> usize {
        self.transitions.starts.len() - 1
    }

    /// Follows all immediate transitions to their ends.
    pub fn closure(&self, budget: &Budget) -> Result<ImmediateClosure<'_>> {
        let (mut graph, mut earnings) = (Rows::default(), Earnings::new(self.impulses.len()));
        graph.starts.resize(self.tangible + 1, 0);
        for state in self.tangible..self.states() {
            for index in self.transitions.range(state) {
                let Transition { target, rate: weight, .. } = self.transitions.list[index];
                let mut edge = Edge { target, weight, ..Edge::default() };
                for (structure, each) in self.impulses.iter().enumerate() {
                    earnings.credit(&mut edge.earning, structure, each[index]);
                }
                graph.edges.push(edge);
            }
            graph.close();
        }
        let mut outcomes = Outcomes::default();
        let solved = outcomes.solve(&mut Elimination {
            graph: &graph,
            earnings: &mut earnings,
            max_apart: usize::MAX,
            cycles: Cycles::Summed,
            max_work: usize::MAX,
            task: TASK,
            budget,
        });
        match solved {
            Ok(()) => Ok(ImmediateClosure { imc: self, outcomes, earnings }),
            Err(Obstacle::Budget(error)) => Err(error),
            Err(Obstacle::Trap(_) | Obstacle::Fill) => unreachable!("an IMC has no trap"),
        }
    }
}

impl ImmediateClosure<'_> {
    /// Where time can next pass after `state`, by ascending target. That is `state` if it is tangible.
    pub fn ends(&self, state: StateId) -> impl Iterator<Item = End> + Clone {
        let end = |edge: &Edge| End {
            target: edge.target,
            probability: edge.weight,
            earning: edge.earning,
        };
        let stay = End { target: state, probability: 1.0, earning: Earning::NOTHING };
        let outcomes = self.outcomes.of(state as usize);
        outcomes.iter().map(end).chain(outcomes.is_empty().then_some(stay))
    }

    /// What each reward structure earns on the way to `end`.
    pub fn impulses(&self, end: End) -> &[f64] {
        self.earnings.get(end.earning)
    }

    /// The transitions between tangible states, each with the action of its delay, and their
    /// impulses for a reward bound.
    pub fn eliminated(&self, budget: &Budget) -> Result<(Transitions, Vec<Vec<f64>>)> {
        if (0..self.imc.impulses.len()).any(|structure| self.is_averaged(structure)) {
            let message = "this reward cannot be bounded: it has impulses on a cycle of immediate transitions";
            return Err(Error::new(Cause::Unsupported, message));
        }
        self.with_means(budget)
    }

    /// Likewise, with the mean of the impulses on a cycle.
    fn with_means(&self, budget: &Budget) -> Result<(Transitions, Vec<Vec<f64>>)> {
        let Imc { tangible, transitions: all, impulses: own } = self.imc;
        let delays = &all.list[..all.starts[*tangible] as usize];
        let count: usize = delays.iter().map(|delay| self.ends(delay.target).count()).sum();
        Transitions::admit(count)?;
        // The rate matrix is made of them next.
        let each = 2 * size_of::<Transition>() + own.len() * size_of::<f64>();
        budget.reserve(TASK, (each * count) as f64)?;
        let mut closed = Transitions { starts: vec![0], list: Vec::with_capacity(count) };
        let mut impulses = vec![Vec::new(); own.len()];
        for state in 0..*tangible {
            for index in all.range(state) {
                let delay = all.list[index];
                for end in self.ends(delay.target) {
                    let rate =
                        (delay.rate * end.probability).max(f64::MIN_POSITIVE.min(delay.rate));
                    closed.list.push(Transition { target: end.target, rate, ..delay });
                    for (structure, later) in self.impulses(end).iter().enumerate() {
                        impulses[structure].push(own[structure][index] + later);
                    }
                }
            }
            closed.starts.push(closed.list.len() as u32);
        }
        Ok((closed, impulses))
    }

    /// The [`eliminated`](Self::eliminated) transitions and impulses as a chain has them, and where
    /// that starts if the IMC does in one of `initial`.
    pub fn chain(
        &self,
        initial: &[StateId],
        budget: &Budget,
    ) -> Result<(Transitions, Vec<Option<Impulses>>, Initial)> {
        let (transitions, each) = self.with_means(budget)?;
        let mut first: Vec<_> = initial.iter().flat_map(|&state| self.ends(state)).collect();
        first.sort_by_key(|end| end.target);
        let with_initial = |(index, each): (usize, Vec<f64>)| {
            let earned = first.iter().map(|&end| end.probability * self.impulses(end)[index]);
            let initial = earned.sum::<f64>() / initial.len() as f64;
            let zeros = || Impulses { flow: vec![0.0; self.imc.tangible], ..Impulses::default() };
            let impulses = Impulses::of(&transitions, each).or((initial != 0.0).then(zeros))?;
            Some(Impulses { initial, averaged: self.is_averaged(index), ..impulses })
        };
        let impulses = each.into_iter().enumerate().map(with_initial).collect();
        let entry = first.chunk_by(|a, b| a.target == b.target);
        let entry =
            entry.map(|ends| (ends[0].target, ends.iter().map(|end| end.probability).sum()));
        Ok((transitions, impulses, Initial::after(entry, initial.len())))
    }

    /// Whether the impulses of a structure are only means, since they lie on a cycle.
    pub fn is_averaged(&self, structure: usize) -> bool {
        self.earnings.averaged[structure]
    }

    /// Whether the immediate transitions after some state can end in several ways.
    pub fn has_choices(&self) -> bool {
        self.outcomes.branches()
    }

    /// A vanishing state whose choice can be told from the blocks of `observed`, from the impulses,
    /// or from the number of transitions that the `counting` states take within their block.
    ///
    /// One way of choosing is fixed and the chain is lumped. If all ends of every vanishing state then
    /// lie in one block, every other way of choosing has the same quotient.
    pub fn real_choice(
        &self,
        observed: Partition,
        counting: &StateSet,
        budget: &Budget,
    ) -> Result<Option<usize>> {
        let first = |state| self.ends(state).take(1).map(|end| End { probability: 1.0, ..end });
        let blocks = self.lumped(first, observed, counting, budget)?;
        let differ = |[a, b]: &[Edge; 2]| {
            blocks[a.target as usize] != blocks[b.target as usize]
                || !are_close(self.earnings.get(a.earning), self.earnings.get(b.earning))
        };
        let mut vanishing = self.imc.tangible..self.imc.states();
        Ok(vanishing.find(|&state| self.outcomes.of(state).array_windows().any(differ)))
    }

    /// The block of each tangible state in the quotient of the chain, as far as `observed` and
    /// `counting` tell states apart.
    pub(super) fn blocks(
        &self,
        observed: Partition,
        counting: &StateSet,
        budget: &Budget,
    ) -> Result<Vec<StateId>> {
        self.lumped(|state| self.ends(state), observed, counting, budget)
    }

    /// Self-loops give all states that are not `counting` one exit rate, which makes lumping blind to
    /// what they do within their block.
    fn lumped<I: Iterator<Item = End>>(
        &self,
        ends: impl Fn(StateId) -> I,
        observed: Partition,
        counting: &StateSet,
        budget: &Budget,
    ) -> Result<Vec<StateId>> {
        /// Keeps each self-loop large against the rounding error of the exit rate that it makes up for.
        const PADDING: f64 = 4.0;
        // Lumping does not see impulses, so with them no two states count as one.
        if self.imc.impulses.iter().flatten().any(|&impulse| impulse != 0.0) {
            return Ok((0..self.imc.tangible as StateId).collect());
        }
        let delays = |state| self.imc.transitions.of(state).iter();
        let exit = |state| delays(state).map(|delay| delay.rate).sum::<f64>();
        let padded = PADDING * (0..self.imc.tangible).map(exit).fold(0.0, f64::max);
        let rates = Rates::from_rows(self.imc.tangible, |state, row| {
            for delay in delays(state) {
                row.extend(
                    ends(delay.target).map(|end| (end.target, delay.rate * end.probability)),
                );
            }
            if !counting.contains(state) {
                row.push((state as StateId, padded - exit(state)));
            }
        });
        let quotient = lumping::lump(&rates, observed, Patience::ENDLESS, budget)?;
        Ok(quotient.expect("the patience has no end").blocks)
    }
}
