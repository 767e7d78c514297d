//! Reduced ordered binary decision diagrams (BDDs), which give equivalent obligations one number.

use hashbrown::{DefaultHashBuilder, HashMap};
use indexmap::IndexSet;
use mc_models::error::{Cause, Error, Result};

/// The most nodes and remembered results. They take some 300 MB.
const MAX_ENTRIES: usize = 8_000_000;

/// A Boolean function.
pub(super) type Bdd = u32;

pub(super) const FALSE: Bdd = 0;
pub(super) const TRUE: Bdd = 1;

/// The function `variable ? high : low`. Greater variables are nearer to the root.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub variable: u32,
    pub high: Bdd,
    pub low: Bdd,
}

/// All functions that have been made.
#[derive(Clone, Default)]
pub(super) struct Bdds {
    nodes: IndexSet<Node, DefaultHashBuilder>,
    results: HashMap<[Bdd; 3], Bdd>,
}

impl Bdds {
    /// The root of a function that is not constant.
    pub fn root(&self, function: Bdd) -> Option<Node> {
        function.checked_sub(2).map(|index| self.nodes[index as usize])
    }

    pub fn variable(&mut self, variable: u32) -> Bdd {
        self.node(Node { variable, high: TRUE, low: FALSE })
    }

    pub fn not(&mut self, a: Bdd) -> Result<Bdd> {
        self.choice(a, FALSE, TRUE)
    }

    pub fn and(&mut self, a: Bdd, b: Bdd) -> Result<Bdd> {
        self.choice(a, b, FALSE)
    }

    pub fn or(&mut self, a: Bdd, b: Bdd) -> Result<Bdd> {
        self.choice(a, TRUE, b)
    }

    /// `condition ? then : otherwise`.
    pub fn choice(&mut self, condition: Bdd, then: Bdd, otherwise: Bdd) -> Result<Bdd> {
        match (condition, then, otherwise) {
            (TRUE, ..) => return Ok(then),
            (FALSE, ..) => return Ok(otherwise),
            (_, TRUE, FALSE) => return Ok(condition),
            _ if then == otherwise => return Ok(then),
            _ => {}
        }
        let operands = [condition, then, otherwise];
        if let Some(&known) = self.results.get(&operands) {
            return Ok(known);
        }
        admit(self.entries())?;
        let roots = operands.map(|function| self.root(function));
        let variable = roots.iter().flatten().map(|root| root.variable).max();
        let variable = variable.expect("the condition is not constant");
        let (mut high, mut low) = (operands, operands);
        for (place, root) in roots.iter().enumerate() {
            if let Some(root) = root.filter(|root| root.variable == variable) {
                (high[place], low[place]) = (root.high, root.low);
            }
        }
        let high = self.choice(high[0], high[1], high[2])?;
        let low = self.choice(low[0], low[1], low[2])?;
        let result = if high == low { high } else { self.node(Node { variable, high, low }) };
        self.results.insert(operands, result);
        Ok(result)
    }

    pub fn entries(&self) -> usize {
        self.nodes.len() + self.results.len()
    }

    fn node(&mut self, node: Node) -> Bdd {
        self.nodes.insert_full(node).0 as Bdd + 2
    }
}

/// Refuses a table of an automaton that has grown to so many `entries`.
pub(super) fn admit(entries: usize) -> Result<()> {
    if entries <= MAX_ENTRIES {
        return Ok(());
    }
    let message = format!(
        "the automaton of this formula explodes: it has more than {MAX_ENTRIES} entries, the limit"
    );
    Err(Error::new(Cause::Size, message)
        .help("it doubles with each obligation that can be open independently of the others"))
}
