//! A condition as a function of independent parts: its structure function.

use std::collections::BTreeSet;

use hashbrown::HashMap;
use indexmap::{IndexMap, IndexSet};
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::{Built, with_choices};
use mc_models::network::{Expr, Node, Parts, Value};
use mc_models::syntax::ast::Name;
use rayon::prelude::*;

use super::diagram::{Condition, Diagrams, Root};
use super::part::Part;

/// The parts that a condition reads, in the order of its diagram.
pub(crate) struct Structure {
    pub parts: Vec<Part>,
    pub condition: Condition,
}

/// What a subexpression reads.
#[derive(Clone, Copy, PartialEq)]
enum Support {
    Nothing,
    One(usize),
    Several,
}

/// Subexpressions are shared, so they are known by their address.
fn address(expr: &Expr) -> usize {
    std::ptr::from_ref(expr.node()).addr()
}

impl Structure {
    /// Explores the parts that `condition` reads. Each stops where one of the `stops` that reads it holds.
    pub fn new(
        parts: &Parts<'_>,
        condition: &Expr,
        stops: &[Expr],
        budget: &Budget,
    ) -> Result<Self> {
        Ok(Self::with_marks(parts, condition, &[], stops, budget)?.0)
    }

    /// Likewise, with classes that also tell whether the `marks` hold, and the diagrams of those.
    pub fn with_marks(
        parts: &Parts<'_>,
        condition: &Expr,
        marks: &[Expr],
        stops: &[Expr],
        budget: &Budget,
    ) -> Result<(Self, Vec<Condition>)> {
        let mut walk = Walk { parts, supports: HashMap::new(), roots: HashMap::new(), budget };
        let (mut atoms, mut seen) = (IndexMap::new(), IndexSet::new());
        walk.collect(condition, &mut seen, &mut atoms)?;
        marks.iter().try_for_each(|mark| walk.collect(mark, &mut seen, &mut atoms))?;
        let stops: Vec<_> = stops.iter().map(|stop| (walk.support(stop), stop)).collect();
        let explore = |(&part, atoms): (&usize, &Vec<Expr>)| {
            let own = stops.iter().filter(|(support, _)| *support == Support::One(part));
            explored(parts, part, atoms, &Expr::any(own.map(|(_, stop)| (*stop).clone())), budget)
        };
        let listed: Vec<_> = atoms.iter().collect();
        let built: Vec<Result<_>> = listed.into_par_iter().map(explore).collect();
        let mut levels = Vec::new();
        for (built, atoms) in built.into_iter().zip(atoms.values()) {
            levels.push((built?, atoms));
        }
        // Below a part with many classes, the rest of the diagram no longer has to remember them.
        levels.sort_by_key(|((part, _), _)| part.class_count <= 2);
        let mut diagrams = Diagrams::default();
        for (level, ((_, signatures), atoms)) in levels.iter().enumerate() {
            for (index, atom) in atoms.iter().enumerate() {
                let leaves = signatures.iter().map(|values| diagrams.leaf(values[index])).collect();
                walk.roots.insert(address(atom), diagrams.branch(level, leaves));
            }
        }
        let marks = marks.iter().map(|mark| walk.diagram(mark, &mut diagrams));
        let marks = marks.collect::<Result<Vec<_>>>()?;
        let root = walk.diagram(condition, &mut diagrams)?;
        let parts = levels.into_iter().map(|((part, _), _)| part).collect();
        let marks = marks.into_iter().map(|mark| diagrams.condition(mark)).collect();
        Ok((Self { parts, condition: diagrams.condition(root) }, marks))
    }

    /// Whether the condition keeps the value `truth` for ever once it has it.
    pub fn keeps(&self, truth: bool) -> bool {
        let moves: Vec<_> = self.parts.iter().map(Part::moves).collect();
        self.condition.keeps(truth, &Vec::from_iter(moves.iter().map(Vec::as_slice)))
    }
}

/// The chain of a part, and the values of the `atoms` in each class of its states.
fn explored(
    parts: &Parts<'_>,
    part: usize,
    atoms: &[Expr],
    stop: &Expr,
    budget: &Budget,
) -> Result<(Part, Vec<Vec<Value>>)> {
    let mut network = parts.network_of(part, stop);
    // The explorer takes the names for what a choice must not change.
    let names: Vec<String> = (0..atoms.len()).map(|index| index.to_string()).collect();
    for (name, atom) in names.iter().zip(atoms) {
        network.scope.set(Name::new(name, Default::default()), atom.clone());
    }
    let needs = Needs { names: Some(names), rewards: Some(Vec::new()), ..Needs::default() };
    let quiet = Budget { observer: None, ..budget.clone() };
    let Built::Chain(chain) = with_choices(&network, &needs, &quiet)? else {
        return Err(Error::new(Cause::Unsupported, "a choice in one part matters"));
    };
    let valuations = chain.labelling.valuations.as_ref().expect("a network has variables");
    let (mut signatures, mut classes) = (IndexMap::new(), Vec::new());
    let mut state = vec![0; network.variables.len()];
    for id in 0..chain.states() {
        valuations.read(id, &mut state);
        let values: Result<Vec<Value>, _> = atoms.iter().map(|atom| atom.eval(&state)).collect();
        let values = values.map_err(|_| {
            Error::new(Cause::Unsupported, "the condition has no value in some states")
        })?;
        let key: Vec<u64> = values.iter().map(|value| value.real().to_bits()).collect();
        classes.push(signatures.insert_full(key, values).0);
    }
    Ok((Part::new(*chain, classes, signatures.len()), signatures.into_values().collect()))
}

struct Walk<'a> {
    parts: &'a Parts<'a>,
    supports: HashMap<usize, Support>,
    roots: HashMap<usize, Root>,
    budget: &'a Budget,
}

impl Walk<'_> {
    fn support(&mut self, expr: &Expr) -> Support {
        if let Some(&known) = self.supports.get(&address(expr)) {
            return known;
        }
        let mut each: Vec<Support> =
            expr.node().operands().iter().map(|it| self.support(it)).collect();
        if each.is_empty() {
            let mut variables = BTreeSet::new();
            expr.reads(&mut variables);
            each.extend(
                variables.into_iter().filter_map(|id| self.parts.owner(id)).map(Support::One),
            );
        }
        each.retain(|&support| support != Support::Nothing);
        each.dedup();
        let support = match each[..] {
            [] => Support::Nothing,
            [only] => only,
            _ => Support::Several,
        };
        self.supports.insert(address(expr), support);
        support
    }

    /// Lists, for each part, the greatest subexpressions that read it alone.
    fn collect(
        &mut self,
        expr: &Expr,
        seen: &mut IndexSet<usize>,
        atoms: &mut IndexMap<usize, Vec<Expr>>,
    ) -> Result<()> {
        if !seen.insert(address(expr)) {
            return Ok(());
        }
        match (self.support(expr), expr.node()) {
            (Support::Nothing, _) => {}
            (Support::One(part), _) => atoms.entry(part).or_default().push(expr.clone()),
            (Support::Several, Node::Interpreted(..)) => {
                return Err(Error::new(Cause::Unsupported, "interpreted code reads several parts"));
            }
            (Support::Several, node) => {
                node.operands()
                    .iter()
                    .try_for_each(|operand| self.collect(operand, seen, atoms))?;
            }
        }
        Ok(())
    }

    fn diagram(&mut self, expr: &Expr, diagrams: &mut Diagrams) -> Result<Root> {
        if let Some(&known) = self.roots.get(&address(expr)) {
            return Ok(known);
        }
        let root = if self.support(expr) == Support::Nothing {
            let faulty = || Error::new(Cause::Unsupported, "the condition has no value");
            diagrams.leaf(self.parts.at_start(expr).ok_or_else(faulty)?)
        } else {
            let operands = expr.node().operands().iter().map(|it| self.diagram(it, diagrams));
            let operands = operands.collect::<Result<Vec<_>>>()?;
            diagrams.apply(expr, &operands, self.budget)?
        };
        self.roots.insert(address(expr), root);
        Ok(root)
    }
}
