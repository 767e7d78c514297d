//! Reachability and strongly connected components (SCCs), without recursion.

use std::convert::Infallible;

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::graph::for_each_scc;

/// Disjoint sets of states.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Sccs {
    states: Vec<StateId>,
    ends: Vec<u32>,
}

impl Sccs {
    /// Adds a component.
    pub fn push(&mut self, members: impl IntoIterator<Item = StateId>) {
        self.states.extend(members);
        self.ends.push(self.states.len() as u32);
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The members of each component, in ascending order.
    pub fn iter(&self) -> impl Iterator<Item = &[StateId]> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.states[start as usize..end as usize])
    }
}

/// Edges by their target, each described by a `T`.
pub(crate) struct Incoming<T> {
    starts: Vec<u32>,
    edges: Vec<T>,
}

impl<T: Copy + Default> Incoming<T> {
    /// Goes through the `edges` twice: to count those of each target, and to place them.
    pub fn new<I: Iterator<Item = (usize, T)>>(states: usize, edges: impl Fn() -> I) -> Self {
        let mut starts = vec![0u32; states + 1];
        edges().for_each(|(target, _)| starts[target] += 1);
        for state in 0..states {
            starts[state + 1] += starts[state];
        }
        let mut placed = vec![T::default(); starts[states] as usize];
        for (target, edge) in edges() {
            starts[target] -= 1;
            placed[starts[target] as usize] = edge;
        }
        Self { starts, edges: placed }
    }

    pub fn len(&self) -> usize {
        self.edges.len()
    }

    pub fn of(&self, state: usize) -> &[T] {
        &self.edges[self.starts[state] as usize..self.starts[state + 1] as usize]
    }
}

fn successors(rates: &Rates, state: usize) -> &[StateId] {
    let (starts, targets, _) = rates.slices();
    &targets[starts[state] as usize..starts[state + 1] as usize]
}

/// `from`, and the ends of the paths from there whose other states are all in `through`.
pub(crate) fn reachable(rates: &Rates, from: &StateSet, through: &StateSet) -> StateSet {
    let mut found = from.clone();
    // States are expanded in ascending order where possible, which reads the matrix in sequence.
    let mut behind = Vec::new();
    for front in 0..rates.states() {
        if found.contains(front) {
            behind.push(front);
        }
        while let Some(state) = behind.pop() {
            if !through.contains(state) {
                continue;
            }
            for &target in successors(rates, state) {
                if found.insert(target as usize) && (target as usize) < front {
                    behind.push(target as usize);
                }
            }
        }
    }
    found
}

/// `targets`, and the states with a path to them whose other states are all in `through`.
pub(crate) fn reaching(rates: &Rates, targets: &StateSet, through: &StateSet) -> StateSet {
    let mut found = targets.clone();
    let mut open = (through - targets).ids();
    // A few passes in alternating directions settle most chains, without the transposed graph.
    let mut allowance = 6 * open.len();
    while !open.is_empty() && open.len() <= allowance {
        let before = open.len();
        allowance -= before;
        open.reverse();
        open.retain(|&state| {
            let next = successors(rates, state as usize);
            !(next.iter().any(|&target| found.contains(target as usize))
                && found.insert(state as usize))
        });
        if open.len() == before {
            return found;
        }
    }
    if !open.is_empty() {
        search_backwards(rates, &open, &mut found);
    }
    found
}

/// Adds to `found` those `open` states that reach it through open states.
fn search_backwards(rates: &Rates, open: &[StateId], found: &mut StateSet) {
    let sources = Incoming::new(rates.states(), || {
        open.iter().flat_map(|&state| {
            successors(rates, state as usize).iter().map(move |&target| (target as usize, state))
        })
    });
    let mut stack = found.ids();
    while let Some(state) = stack.pop() {
        stack.extend(
            sources.of(state as usize).iter().filter(|&&source| found.insert(source as usize)),
        );
    }
}

/// The SCCs of the graph on `within`, each after those that it reaches.
pub(crate) fn sccs(rates: &Rates, within: &StateSet) -> Sccs {
    let mut found = Sccs::default();
    let next = |state| successors(rates, state).iter().copied();
    let Ok(()) = for_each_scc(
        rates.states(),
        |s| within.contains(s),
        within.iter(),
        next,
        |scc| {
            found.push(scc.iter().copied());
            Ok::<_, Infallible>(())
        },
    );
    found
}

/// The bottom SCCs (BSCCs): those that cannot be left.
pub(crate) fn bsccs(rates: &Rates) -> Sccs {
    let states = rates.states();
    let (all, mut bottom) = (StateSet::full(states), Sccs::default());
    if states == 0 {
        return bottom;
    }
    // If every state reaches the first, what that reaches is the only bottom component.
    let first = StateSet::of(states, [0]);
    if reaching(rates, &first, &all) == all {
        bottom.push(reachable(rates, &first, &all).ids());
        return bottom;
    }
    let mut earlier = StateSet::empty(states);
    for members in sccs(rates, &all).iter() {
        let mut targets = members.iter().flat_map(|&state| successors(rates, state as usize));
        if !targets.any(|&target| earlier.contains(target as usize)) {
            bottom.push(members.iter().copied());
        }
        for &state in members {
            earlier.insert(state as usize);
        }
    }
    bottom
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const STATES: usize = 24;

    fn graph(edges: &[(usize, usize)]) -> Rates {
        Rates::from_rows(STATES, |state, row| {
            row.extend(edges.iter().filter(|e| e.0 == state).map(|e| (e.1 as StateId, 1.0)));
        })
    }

    /// Warshall's closure of the edges that start in `through`.
    fn closure(edges: &[(usize, usize)], through: &StateSet) -> [u32; STATES] {
        let mut reach: [u32; STATES] = std::array::from_fn(|state| 1 << state);
        for &(source, target) in edges.iter().filter(|e| through.contains(e.0)) {
            reach[source] |= 1 << target;
        }
        for via in 0..STATES {
            reach = reach.map(|row| if row >> via & 1 == 1 { row | reach[via] } else { row });
        }
        reach
    }

    fn set(bits: u32) -> StateSet {
        StateSet::from_fn(STATES, |state| bits >> state & 1 == 1)
    }

    proptest! {
        #[test]
        fn searches_agree_with_the_transitive_closure(
            edges in prop::collection::vec((0..STATES, 0..STATES), 0..60),
            seed in 0..STATES,
            blocked in (any::<u32>(), any::<u32>()),
        ) {
            let (rates, through) = (graph(&edges), set(!(blocked.0 & blocked.1)));
            let reach = closure(&edges, &through);
            let sources = StateSet::from_fn(STATES, |state| reach[state] >> seed & 1 == 1);
            prop_assert_eq!(reachable(&rates, &set(1 << seed), &through), set(reach[seed]));
            prop_assert_eq!(&reaching(&rates, &set(1 << seed), &through), &sources);
            let mut found = set(1 << seed);
            search_backwards(&rates, &through.ids(), &mut found);
            prop_assert_eq!(found, sources);

            let all = StateSet::full(STATES);
            let reach = closure(&edges, &all);
            let class = |state: usize| StateSet::from_fn(STATES, |s| reach[s] == reach[state]);
            let mut bottom = 0;
            for members in sccs(&rates, &all).iter() {
                let first = members[0] as usize;
                prop_assert_eq!(members, class(first).ids());
                bottom += usize::from(class(first) == set(reach[first]));
            }
            prop_assert_eq!(bsccs(&rates).len(), bottom);
        }
    }

    #[test]
    fn a_long_line_does_not_overflow_the_stack() {
        let states = 200_000;
        let line = Rates::from_rows(states, |state, row| {
            row.push(((state + 1).min(states - 1) as StateId, 1.0));
        });
        assert_eq!(sccs(&line, &StateSet::full(states)).len(), states);
    }
}
