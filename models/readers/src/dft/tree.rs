//! A fault tree whose names are resolved.

use mc_models::syntax::ast::Name;

/// A fault tree.
#[derive(Clone, Debug)]
pub struct Tree {
    /// The elements, each after its inputs.
    pub elements: Vec<Element>,
    /// The top event.
    pub top: usize,
}

/// A basic event, a gate, a dependency or a restriction.
#[derive(Clone, Debug)]
pub struct Element {
    /// Its name.
    pub name: Name,
    /// What it is.
    pub kind: Kind,
    /// Its inputs, from left to right. A dependency has its trigger and then its victims.
    pub inputs: Vec<usize>,
    /// The input of a spare gate with which it sleeps and wakes, unless it is active from the start.
    pub module: Option<usize>,
}

/// The types of elements.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A basic event.
    Event(Event),
    /// A static gate, which fails with this many inputs: 1 for `or`, and all for `and`.
    Vote(usize),
    /// Priority and.
    Pand {
        /// Whether inputs that fail together count as in order.
        inclusive: bool,
    },
    /// Priority or.
    Por {
        /// Whether inputs that fail together count as in order.
        inclusive: bool,
    },
    /// A spare gate.
    Spare,
    /// A dependency that acts with this probability.
    Dependency(f64),
    /// The restriction that the inputs fail from left to right.
    Sequence,
    /// The restriction that at most one input fails.
    Mutex,
}

/// How a basic event fails.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    /// The rate of each phase while it is active; 0 if it does not age.
    pub rate: f64,
    /// The phases of its lifetime.
    pub phases: usize,
    /// The probability that it has failed at time 0.
    pub probability: f64,
    /// The factor on the rate while it is dormant.
    pub dormancy: f64,
    /// The rate of its repair; 0 if there is none.
    pub repair: f64,
}

impl Event {
    /// One that only a dependency can make fail.
    pub(super) const NEVER: Self =
        Self { rate: 0.0, phases: 1, probability: 0.0, dormancy: 1.0, repair: 0.0 };
}

impl Kind {
    /// Whether it is a basic event that only a dependency can make fail.
    pub fn never_fails_by_itself(self) -> bool {
        matches!(self, Kind::Event(event) if event.rate == 0.0 && event.probability == 0.0)
    }

    /// Whether an element of this kind can fail, and so be an input.
    pub fn can_fail(self) -> bool {
        !matches!(self, Kind::Dependency(_) | Kind::Sequence | Kind::Mutex)
    }

    /// Whether it is more than a function of which inputs have failed.
    pub fn is_dynamic(self) -> bool {
        !matches!(self, Kind::Event(_) | Kind::Vote(_))
    }
}

impl Tree {
    /// For each element, whether it is one of the `roots` or lies below one.
    pub fn below(&self, roots: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut found: Vec<bool> = (0..self.elements.len()).map(roots).collect();
        for (id, element) in self.elements.iter().enumerate().rev() {
            if found[id] {
                element.inputs.iter().for_each(|&input| found[input] = true);
            }
        }
        found
    }

    /// The elements in `order`, which has all that they refer to.
    pub(super) fn reordered(&self, order: &[usize]) -> Vec<Element> {
        let mut ids = vec![usize::MAX; self.elements.len()];
        order.iter().enumerate().for_each(|(new, &old)| ids[old] = new);
        let renumbered = |&old: &usize| {
            let Element { name, kind, inputs, module } = &self.elements[old];
            let inputs = inputs.iter().map(|&input| ids[input]).collect();
            Element {
                name: name.clone(),
                kind: *kind,
                inputs,
                module: module.map(|head| ids[head]),
            }
        };
        order.iter().map(renumbered).collect()
    }

    /// Puts each element after its inputs, or returns the members of a cycle.
    pub(super) fn sort(&mut self) -> Result<(), Vec<usize>> {
        let (count, mut order) = (self.elements.len(), Vec::new());
        let inputs = |id: usize| self.elements[id].inputs.iter().map(|&input| input as u32);
        mc_models::graph::for_each_scc(
            count,
            |_| true,
            0..count,
            inputs,
            |scc| {
                if scc.len() > 1 || inputs(scc[0] as usize).any(|input| input == scc[0]) {
                    return Err(Vec::from_iter(scc.iter().map(|&id| id as usize)));
                }
                order.push(scc[0] as usize);
                Ok(())
            },
        )?;
        self.top = order.iter().position(|&id| id == self.top).expect("every element is listed");
        self.elements = self.reordered(&order);
        Ok(())
    }
}
