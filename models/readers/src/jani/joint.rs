//! Edges that are taken together, as commands with simultaneous updates.
//!
//! The assignments of each index are substituted into those of the next, and so are the values
//! that `nondet` selects. No transient variable remains.

use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::network::{Assignment, BinaryOp, Command, Expr, Node, Step, Type, VarId};
use mc_models::syntax::Span;

use super::automaton::{Destination, Edge, Write};
use super::context::Context;
use super::datum::{either, is_constant, times, unchecked, with_rare_checks};
use super::selection::Selection;

/// The combinations of edges, destinations or selected values that are listed at one place.
const MAX_COMBINATIONS: usize = 100_000;

/// One way to take the edges: with one value for each `nondet`.
pub struct Alternative {
    pub guard: Expr,
    pub outcomes: Vec<Outcome>,
}

/// One destination of each edge.
#[derive(Clone)]
pub struct Outcome {
    weight: Expr,
    updates: Vec<Assignment>,
    /// One for each observed expression, in terms of the state that is left.
    pub impulses: Vec<Expr>,
    span: Span,
}

/// All ways to take one of `counts[i]` things for each `i`.
pub fn combinations(
    counts: &[usize],
    span: Span,
    context: &Context<'_>,
) -> Result<Vec<Vec<usize>>> {
    let total = counts.iter().fold(1usize, |total, &count| total.saturating_mul(count));
    if total > MAX_COMBINATIONS {
        let excess = format!(
            "assignments that depend on each other or on `nondet` have more than \
             {MAX_COMBINATIONS} combinations here"
        );
        return Err(Error::limit(span, excess));
    }
    context.spend(total * (1 + counts.len()), span)?;
    let digits = |mut number: usize| {
        let digit = |&count: &usize| {
            let digit = number % count;
            number /= count;
            digit
        };
        counts.iter().map(digit).collect()
    };
    Ok((0..total).map(digits).collect())
}

/// The ways to take `edges` together where `guard` holds. `observed` is evaluated after them.
pub fn alternatives(
    edges: &[&Edge<'_>],
    guard: &Expr,
    observed: &[Expr],
    span: Span,
    context: &Context<'_>,
) -> Result<Vec<Alternative>> {
    let counts: Vec<usize> = edges.iter().map(|edge| edge.destinations.len()).collect();
    // A scheduler that selects after the outcome is known may as well select for each beforehand.
    let mut variants = Vec::new();
    for chosen in combinations(&counts, span, context)? {
        let parts: Vec<&Destination> =
            edges.iter().zip(chosen).map(|(edge, index)| &edge.destinations[index]).collect();
        let selections: Vec<&Selection> = parts.iter().flat_map(|part| &part.selections).collect();
        let counts: Vec<usize> = selections.iter().map(|it| it.options.len()).collect();
        let each = combinations(&counts, span, context)?.into_iter().map(|selected| {
            let selected: Vec<_> = selections.iter().copied().zip(selected).collect();
            outcome(&parts, &selected, observed, span, context)
        });
        variants.push(each.collect::<Result<Vec<_>>>()?);
    }
    let counts: Vec<usize> = variants.iter().map(Vec::len).collect();
    let mut all = Vec::new();
    for chosen in combinations(&counts, span, context)? {
        let (mut conditions, mut outcomes) = (vec![guard.clone()], Vec::new());
        for (variants, index) in variants.iter().zip(chosen) {
            let (is_allowed, outcome) = &variants[index];
            context.spend(outcome.updates.len() + outcome.impulses.len(), span)?;
            conditions.push(is_allowed.clone());
            outcomes.push(outcome.clone());
        }
        let guard = Expr::all(conditions);
        context.walk(&guard, span)?;
        if guard != Expr::bool(false) && !outcomes.is_empty() {
            all.push(Alternative { guard: with_rare_checks(guard), outcomes });
        }
    }
    Ok(all)
}

/// The outcome with the options that are `selected`, and where those are allowed.
fn outcome(
    parts: &[&Destination],
    selected: &[(&Selection, usize)],
    observed: &[Expr],
    span: Span,
    context: &Context<'_>,
) -> Result<(Expr, Outcome)> {
    let mut writes: Vec<&Write> = parts.iter().flat_map(|part| &part.writes).collect();
    writes.sort_by_key(|write| write.index);
    let mut values = Values { known: IndexMap::new(), context, span };
    for &(selection, option) in selected {
        values.known.insert(selection.variable, Expr::int(selection.options[option].0));
    }
    let mut conditions = Vec::new();
    for level in writes.chunk_by(|a, b| a.index == b.index) {
        for &(selection, option) in selected.iter().filter(|(it, _)| it.index == level[0].index) {
            conditions.push(values.of(&selection.options[option].1)?);
        }
        values.assign(level)?;
    }
    let impulses = observed.iter().map(|expr| values.of(expr)).collect::<Result<_>>()?;
    let lasting = values.known.into_iter().filter(|(id, _)| id.index() < context.width);
    let updates = lasting.map(|(variable, value)| Assignment { variable, value }).collect();
    let mut weight = Expr::int(1);
    for part in parts {
        weight = times(&weight, &part.weight);
        context.walk(&weight, span)?;
    }
    Ok((Expr::all(conditions), Outcome { weight, updates, impulses, span }))
}

/// The variables that have been assigned so far, in terms of the state that is left.
struct Values<'c, 'a> {
    known: IndexMap<VarId, Expr>,
    context: &'c Context<'a>,
    span: Span,
}

impl Values<'_, '_> {
    fn of(&self, expr: &Expr) -> Result<Expr> {
        let initial = |id| self.context.transient(id).map(|transient| &transient.initial);
        self.context.substitute(expr, self.span, &|id| self.known.get(&id).or(initial(id)).cloned())
    }

    /// Makes the assignments of one index.
    fn assign(&mut self, level: &[&Write]) -> Result<()> {
        // For each variable, where it has been written at this index, and its new value.
        let mut written: IndexMap<VarId, (Expr, Expr)> = IndexMap::new();
        for write in level {
            let (condition, value) = (self.of(&write.condition)?, self.of(&write.value)?);
            let entry = match written.get(&write.variable) {
                None => {
                    let ty = if value.ty() == Type::Bool { Type::Bool } else { Type::Int };
                    let old = self.of(&Expr::variable(write.variable, ty))?;
                    (condition.clone(), either(&condition, &value, &old))
                }
                Some((before, other)) => {
                    let differs = Expr::binary(BinaryOp::NotEqual, value.clone(), other.clone());
                    let clash = Expr::all([condition.clone(), before.clone(), differs]);
                    let message = "in a reachable state, another assignment with the same index \
                                   gives this variable another value";
                    let check = self.context.check(clash, write.span, message);
                    let value = check.guard(&either(&condition, &value, other));
                    (Expr::any([condition, before.clone()]), value)
                }
            };
            self.context.walk(&entry.1, write.span)?;
            written.insert(write.variable, entry);
        }
        self.known.extend(written.into_iter().map(|(variable, (_, value))| (variable, value)));
        Ok(())
    }
}

/// The moves of one choice: `outcomes`, where `guard` holds.
pub fn distribution<'o>(guard: &Expr, outcomes: impl IntoIterator<Item = &'o Outcome>) -> Step {
    let mut commands: Vec<Command> = outcomes.into_iter().flat_map(Outcome::commands).collect();
    if let [only] = &mut commands[..] {
        only.guard = Expr::all([guard.clone(), only.guard.clone()]);
        return Step::Command(commands.remove(0));
    }
    let commands = commands.into_iter().map(Step::Command).collect();
    Step::When(guard.clone(), Box::new(Step::Distribution(commands)))
}

impl Outcome {
    /// Its command. One with checks is split in two, so that only states where a check may fail
    /// are left to the interpreter.
    fn commands(&self) -> Vec<Command> {
        let (guard, weight) = match self.weight.node() {
            // A guard is decided for 64 states at once, and a weight for each.
            Node::If([guard, weight, zero])
                if is_constant(zero, 0.0) && unchecked(&self.weight).is_none() =>
            {
                (guard.clone(), weight.clone())
            }
            _ => (Expr::bool(true), self.weight.clone()),
        };
        let updates = self.updates.clone();
        let checked = Command { guard: guard.clone(), weight, updates, span: self.span };
        let (mut plain, mut fails) = (checked.clone(), Vec::new());
        let values = plain.updates.iter_mut().map(|update| &mut update.value);
        for expr in values.chain([&mut plain.weight]) {
            if let Some((without, failure)) = unchecked(expr) {
                *expr = without;
                fails.push(failure);
            }
        }
        let fails = Expr::any(fails);
        let [passes, fails] = [!fails.clone(), fails].map(|it| Expr::all([guard.clone(), it]));
        let both = [Command { guard: passes, ..plain }, Command { guard: fails, ..checked }];
        both.into_iter().filter(|command| command.guard != Expr::bool(false)).collect()
    }
}
