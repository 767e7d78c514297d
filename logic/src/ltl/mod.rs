//! Linear temporal logic (LTL) as reachability in a product.
//!
//! The automaton's state is what the rest of the path must satisfy: a Boolean function of the
//! formula's operators. Reading a state unrolls each once, as in `a U b = b | (a & X (a U b))`
//! (formula progression). That alone leaves a path undecided if it waits for ever for some `b`.
//!
//! On a finite chain almost every path ends in a bottom component (BSCC). There `b` either has
//! probability 0 from every state, or almost surely holds again and again. In the first kind of BSCC,
//! `a U b` is read as false. By induction over the formula, almost every path is then decided after
//! finitely many steps, and rightly. Whether `b` can hold in a BSCC is the same question about a
//! smaller formula, and the graph of its product answers it.

mod bdd;
mod translate;

use hashbrown::HashMap;
use indexmap::IndexSet;
use mc_models::budget::Budget;
use mc_models::chain::{StateId, StateSet, Steps};
use mc_models::error::Result;
use mc_models::graph::for_each_scc;
use mc_models::network::ActionId;

pub use translate::{Claim, Conditions};

use crate::automaton::{Deterministic, SubsetId, ViewId, classes};
use crate::product::Product;
use bdd::{Bdd, Bdds, FALSE, TRUE};

/// Some path formulas over one model, with their conditions evaluated.
#[derive(Clone, Default)]
pub struct Ltl {
    bdds: Bdds,
    /// The variables of the BDDs. Each refers to earlier ones only.
    obligations: IndexSet<Obligation>,
    sets: IndexSet<StateSet>,
    /// For the variable of an until, the set of the BSCCs in which its goal has probability 0.
    hopeless: HashMap<u32, usize>,
}

/// What a path may have to satisfy.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Obligation {
    /// Its first state is in this set.
    Now(usize),
    Next(Bdd),
    Until(Bdd, Bdd),
}

impl Ltl {
    /// Whether a formula has `X`, so that it can tell a repeated state from a single one.
    pub fn counts_steps(&self) -> bool {
        self.obligations.iter().any(|obligation| matches!(obligation, Obligation::Next(_)))
    }

    /// The product whose sinks are reached once a prefix decides `claim`: its `largest` reading, or
    /// else its smallest. Every state of `steps` must have a transition. Only the first `seen` are read.
    ///
    /// A path satisfies a co-safe claim if and only if it reaches [`Product::ACCEPT`], whoever makes
    /// the choices. For other claims that holds almost surely after [`Ltl::settle`].
    pub fn product(
        &self,
        claim: Claim,
        largest: bool,
        (steps, seen): (Steps<'_>, usize),
        starts: &[StateId],
        budget: &Budget,
    ) -> Result<Product> {
        self.product_of(claim.sides[usize::from(largest)], (steps, seen), starts, budget)
    }

    /// Finds out where each until waits in vain, in the chain of these `steps`.
    pub fn settle(
        &mut self,
        steps: Steps<'_>,
        bsccs: &[&[StateId]],
        budget: &Budget,
    ) -> Result<()> {
        let recurrent = bsccs.concat();
        for variable in 0..self.obligations.len() {
            let Obligation::Until(_, goal) = self.obligations[variable] else { continue };
            let possible = match self.as_set(goal) {
                Some((set, inside)) => {
                    recurrent.iter().map(|&state| set.contains(state as usize) == inside).collect()
                }
                None => may_accept(&self.product_of(
                    goal,
                    (steps, steps.states()),
                    &recurrent,
                    budget,
                )?),
            };
            let (mut hopeless, mut rest) = (StateSet::empty(steps.states()), &possible[..]);
            for members in bsccs {
                let own = rest.split_off(..members.len()).expect("each member has its entry");
                if !own.contains(&true) {
                    for &state in *members {
                        hopeless.insert(state as usize);
                    }
                }
            }
            self.hopeless.insert(variable as u32, self.sets.insert_full(hopeless).0);
        }
        Ok(())
    }

    /// The set that `function` asks the first state to be inside or outside of, if it asks no more.
    fn as_set(&self, function: Bdd) -> Option<(&StateSet, bool)> {
        let root = self.bdds.root(function).filter(|root| root.high.max(root.low) <= TRUE)?;
        match self.obligations[root.variable as usize] {
            Obligation::Now(set) => Some((&self.sets[set], root.high == TRUE)),
            _ => None,
        }
    }

    fn product_of(
        &self,
        start: Bdd,
        (steps, seen): (Steps<'_>, usize),
        starts: &[StateId],
        budget: &Budget,
    ) -> Result<Product> {
        let classes = classes(&Vec::from_iter(&self.sets), steps.states());
        let (bdds, rests) = (self.bdds.clone(), HashMap::new());
        Product::deciding(
            steps,
            Progression { ltl: self, start, seen, classes, bdds, rests },
            starts,
            budget,
        )
    }
}

/// For each start of `product`, whether some path leads from it to [`Product::ACCEPT`].
pub fn may_accept(product: &Product) -> Vec<bool> {
    leads_to(product, |members, _| members == [Product::ACCEPT])
}

/// For each start of `product`, whether some path from it never reaches [`Product::REJECT`].
pub fn may_survive(product: &Product) -> Vec<bool> {
    leads_to(product, |members, is_cycle| is_cycle || members == [Product::ACCEPT])
}

/// For each start, whether it leads to an SCC that is `wanted`, given whether that has a cycle.
fn leads_to(product: &Product, wanted: impl Fn(&[StateId], bool) -> bool) -> Vec<bool> {
    let successors = |state| product.imc.transitions.of(state).iter().map(|next| next.target);
    let mut leads = vec![false; product.pairs.len()];
    let roots = product.starts.iter().map(|&start| start as usize);
    let Ok(()) = for_each_scc(
        leads.len(),
        |_| true,
        roots,
        successors,
        |members| {
            let targets = || members.iter().flat_map(|&member| successors(member as usize));
            let is_cycle = members.len() > 1 || targets().any(|target| target == members[0]);
            if wanted(members, is_cycle) || targets().any(|target| leads[target as usize]) {
                members.iter().for_each(|&member| leads[member as usize] = true);
            }
            Ok::<(), std::convert::Infallible>(())
        },
    );
    product.starts.iter().map(|&start| leads[start as usize]).collect()
}

/// The deterministic automaton, as far as it has been asked for.
struct Progression<'a> {
    ltl: &'a Ltl,
    start: Bdd,
    seen: usize,
    /// States of one class are in the same sets.
    classes: Vec<u32>,
    bdds: Bdds,
    rests: HashMap<(Bdd, u32), Bdd>,
}

impl Progression<'_> {
    /// What a path must satisfy after its first `state`, so that all of it satisfies `function`.
    fn rest(&mut self, function: Bdd, state: usize) -> Result<Bdd> {
        let Some(root) = self.bdds.root(function) else { return Ok(function) };
        let key = (function, self.classes[state]);
        if let Some(&known) = self.rests.get(&key) {
            return Ok(known);
        }
        bdd::admit(self.rests.len())?;
        let rest = match self.unrolled(root.variable, state)? {
            TRUE => self.rest(root.high, state)?,
            FALSE => self.rest(root.low, state)?,
            open => {
                let (high, low) = (self.rest(root.high, state)?, self.rest(root.low, state)?);
                self.bdds.choice(open, high, low)?
            }
        };
        self.rests.insert(key, rest);
        Ok(rest)
    }

    fn unrolled(&mut self, variable: u32, state: usize) -> Result<Bdd> {
        let ltl = self.ltl;
        let is_in = |&set: &usize| ltl.sets[set].contains(state);
        match ltl.obligations[variable as usize] {
            Obligation::Now(set) => Ok(if is_in(&set) { TRUE } else { FALSE }),
            Obligation::Next(target) => Ok(target),
            Obligation::Until(..) if ltl.hopeless.get(&variable).is_some_and(is_in) => Ok(FALSE),
            Obligation::Until(safe, goal) => {
                let (safe, goal) = (self.rest(safe, state)?, self.rest(goal, state)?);
                let again = self.bdds.variable(variable);
                let waiting = self.bdds.and(safe, again)?;
                self.bdds.or(goal, waiting)
            }
        }
    }
}

/// A state is read on entering it, so that what follows depends on nothing else.
impl Deterministic for Progression<'_> {
    fn start(&mut self) -> Result<SubsetId> {
        Ok(self.start)
    }

    fn entering(&mut self, function: SubsetId, state: usize) -> Result<SubsetId> {
        if state < self.seen { self.rest(function, state) } else { Ok(function) }
    }

    fn view(&mut self, function: SubsetId, _: usize) -> ViewId {
        function
    }

    fn accepts(&self, function: ViewId) -> bool {
        function == TRUE
    }

    fn is_stuck(&self, function: ViewId) -> bool {
        function == FALSE
    }

    fn after(&mut self, function: ViewId, _: ActionId) -> Result<SubsetId> {
        Ok(function)
    }

    fn bytes(&self) -> usize {
        32 * (self.bdds.entries() + self.rests.len())
    }
}
