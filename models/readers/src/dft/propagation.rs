//! How a failure spreads through a cluster, and what the cluster may then forget.
//!
//! A state has a value for each element, and then one for each module that says whether it is awake.

use super::tree::{Element, Kind};

/// The values of an element. A dependency has `FAILED` or `SAFE` once it is decided whether it acts.
pub(super) const WORKING: i32 = 0;
pub(super) const FAILED: i32 = 1;
/// It can no longer fail.
pub(super) const SAFE: i32 = 2;
/// Nothing that is shown depends on it any more.
pub(super) const IGNORED: i32 = 3;
pub(super) const NAMES: [&str; 4] = ["working", "failed", "safe", "ignored"];

/// The value of an event in this phase, or of a spare gate that uses this input, counted from 0.
pub(super) fn stage(index: usize) -> i32 {
    if index == 0 { WORKING } else { IGNORED + index as i32 }
}

fn works(value: i32) -> bool {
    value == WORKING || value > IGNORED
}

pub(super) struct Cluster {
    /// The elements, each after its inputs.
    pub elements: Vec<Element>,
    /// The heads of the modules.
    pub heads: Vec<usize>,
    /// The elements that are read from outside.
    shown: Vec<usize>,
    /// For each element, the spare gates, dependencies and restrictions that can influence it although
    /// they are not its inputs.
    influences: Vec<Vec<usize>>,
    /// For each element, the spare gates that have it as an input.
    claimants: Vec<Vec<usize>>,
}

impl Cluster {
    pub fn new(elements: Vec<Element>, shown: Vec<usize>) -> Self {
        let mut heads: Vec<usize> = elements.iter().filter_map(|element| element.module).collect();
        heads.sort_unstable();
        heads.dedup();
        let mut influences = vec![Vec::new(); elements.len()];
        let mut claimants = influences.clone();
        for (id, Element { kind, inputs, .. }) in elements.iter().enumerate().rev() {
            let restrictions: Vec<usize> = (influences[id].iter().copied().chain([id]))
                .filter(|&it| matches!(elements[it].kind, Kind::Sequence | Kind::Mutex))
                .collect();
            for (position, &input) in inputs.iter().enumerate() {
                match kind {
                    Kind::Spare => claimants[input].push(id),
                    Kind::Dependency(_) if position > 0 => influences[input].push(id),
                    _ => {}
                }
                influences[input].extend(&restrictions);
                influences[input].sort_unstable();
                influences[input].dedup();
            }
        }
        for (id, element) in elements.iter().enumerate() {
            influences[id].extend(&claimants[id]);
            influences[id].extend(element.module.iter().flat_map(|&head| &claimants[head]));
        }
        Self { elements, heads, shown, influences, claimants }
    }

    /// The place in a state that says whether the module of `head` is awake.
    pub fn awake(&self, head: usize) -> usize {
        self.elements.len() + self.heads.binary_search(&head).expect("a module has a head")
    }

    /// Whether a restriction can keep `event` from failing.
    pub fn is_restricted(&self, event: usize) -> bool {
        let mut kinds = self.influences[event].iter().map(|&id| self.elements[id].kind);
        kinds.any(|kind| matches!(kind, Kind::Sequence | Kind::Mutex))
    }

    /// The state after `element` has got `value` and the gates have followed, unless a restriction
    /// forbids that.
    pub fn after(&self, before: &[i32], element: usize, value: i32) -> Option<Vec<i32>> {
        let mut state = before.to_vec();
        state[element] = value;
        self.follow(before, &mut state, element).then_some(state)
    }

    /// Updates the gates from the element `first` on, each once, and tells whether the restrictions hold.
    pub fn follow(&self, before: &[i32], state: &mut [i32], first: usize) -> bool {
        for (id, Element { kind, inputs, .. }) in self.elements.iter().enumerate().skip(first) {
            if !works(state[id]) || inputs.iter().all(|&input| state[input] == before[input]) {
                continue;
            }
            let count = |value| inputs.iter().filter(|&&input| state[input] == value).count();
            let leading = inputs.iter().take_while(|&&input| state[input] == FAILED).count();
            let is_new = |&&input: &&usize| state[input] == FAILED && before[input] != FAILED;
            let is_tie = inputs.iter().filter(is_new).count() > 1;
            let failed = count(FAILED);
            state[id] = match *kind {
                Kind::Vote(needed) if failed >= needed => FAILED,
                Kind::Vote(needed) if inputs.len() - count(SAFE) < needed => SAFE,
                Kind::Pand { inclusive } | Kind::Por { inclusive } if is_tie && !inclusive => SAFE,
                Kind::Pand { .. } if failed > leading || count(SAFE) > 0 => SAFE,
                Kind::Pand { .. } if leading == inputs.len() => FAILED,
                Kind::Por { .. } if leading > 0 => FAILED,
                Kind::Por { .. } if failed > 0 || state[inputs[0]] == SAFE => SAFE,
                Kind::Spare => self.claim(id, state),
                Kind::Sequence if failed > leading => return false,
                Kind::Mutex if failed > 1 => return false,
                _ => state[id],
            };
        }
        true
    }

    /// The input that a working spare gate uses.
    fn used(&self, gate: usize, state: &[i32]) -> usize {
        (state[gate] - IGNORED).max(0) as usize
    }

    /// The value of a spare gate whose inputs have changed.
    fn claim(&self, gate: usize, state: &[i32]) -> i32 {
        let (inputs, current) = (&self.elements[gate].inputs, self.used(gate, state));
        let holds = |other: usize, input: usize| {
            works(state[other]) && self.elements[other].inputs[self.used(other, state)] == input
        };
        let is_free = |&position: &usize| {
            let input = inputs[position];
            let mut rivals = self.claimants[input].iter().filter(|&&other| other != gate);
            state[input] != FAILED && !rivals.any(|&other| holds(other, input))
        };
        (current..inputs.len()).find(is_free).map_or(FAILED, stage)
    }

    /// Wakes the modules that active spare gates use, and forgets what no longer matters.
    pub fn settle(&self, state: &mut [i32]) {
        // A gate may come after the head of its module, so that one pass need not be enough.
        while !self.heads.is_empty() && self.wake(state) {}
        let (mut kept, mut stack) = (vec![false; state.len()], self.shown.clone());
        while let Some(id) = stack.pop() {
            if std::mem::replace(&mut kept[id], true) {
                continue;
            }
            let Element { kind, inputs, module, .. } = &self.elements[id];
            if let (Kind::Dependency(_), WORKING | FAILED) = (kind, state[id]) {
                stack.push(inputs[0]);
            } else if state[id] == SAFE {
                // It still matters who holds a spare that cannot fail.
                stack.extend(&self.claimants[id]);
            } else if works(state[id]) {
                let passed = if *kind == Kind::Spare { self.used(id, state) } else { 0 };
                stack.extend(inputs[passed..].iter().chain(&self.influences[id]));
                module.map(|head| kept[self.awake(head)] = true);
            }
        }
        for place in (0..state.len()).filter(|&place| !kept[place]) {
            state[place] = if place < self.elements.len() { IGNORED } else { 0 };
        }
    }

    fn wake(&self, state: &mut [i32]) -> bool {
        let mut woken = false;
        for (id, Element { kind, inputs, module, .. }) in self.elements.iter().enumerate().rev() {
            if *kind == Kind::Spare
                && works(state[id])
                && module.is_none_or(|head| state[self.awake(head)] == 1)
                && let Some(head) = self.elements[inputs[self.used(id, state)]].module
            {
                woken |= std::mem::replace(&mut state[self.awake(head)], 1) == 0;
            }
        }
        woken
    }
}
