//! What a term can do, by action: the rules for parallel composition and hiding.

use hashbrown::HashSet;
use indexmap::IndexMap;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Step, Timing};
use mc_models::syntax::ast::Name;

/// The action that nobody can observe or synchronise with.
pub const INTERNAL: &str = "tau";
/// How deep choices and synchronisations of one action may alternate.
const MAX_DEPTH: usize = 400;

/// A way in which an action happens.
#[derive(Clone)]
pub struct Move {
    /// The action before hiding.
    pub name: String,
    pub timing: Timing,
    pub step: Step,
}

#[derive(Clone, Default)]
pub struct Moves(pub IndexMap<String, Vec<Move>>);

impl Moves {
    pub fn add(&mut self, action: &str, moves: impl IntoIterator<Item = Move>) {
        self.0.entry(action.to_owned()).or_default().extend(moves);
    }

    /// Adds the moves of `other`, each changed by `wrap`.
    pub fn absorb(&mut self, other: Self, wrap: impl Fn(Step) -> Step) {
        for (action, moves) in other.0 {
            self.add(&action, moves.into_iter().map(|one| Move { step: wrap(one.step), ..one }));
        }
    }

    pub fn hide(&mut self, actions: &[Name]) {
        for action in actions {
            let hidden = self.0.swap_remove(&action.text);
            self.add(INTERNAL, hidden.into_iter().flatten());
        }
    }

    /// `self |[shared]| other`. A shared action that one side lacks never happens.
    pub fn compose(&mut self, shared: &[Name], mut other: Self) -> Result<()> {
        let (mut seen, mut mistakes) = (HashSet::new(), Vec::new());
        for action in shared.iter().filter(|action| seen.insert(&action.text)) {
            let sides = [&mut *self, &mut other].map(|side| side.0.swap_remove(&action.text));
            match sides {
                _ if action.text == INTERNAL => {
                    mistakes.push(Error::at(action.span, "the internal action cannot synchronise"));
                }
                [Some(left), Some(right)] => match synchronise(action, left, right) {
                    Ok(joint) => self.add(&action.text, [joint]),
                    Err(mistake) => mistakes.push(mistake),
                },
                _ => {}
            }
        }
        self.absorb(other, |step| step);
        Error::all(mistakes)
    }
}

fn synchronise(action: &Name, left: Vec<Move>, right: Vec<Move>) -> Result<Move> {
    let (name, timing) = (action.text.clone(), left[0].timing);
    if left.iter().chain(&right).any(|one| one.timing != timing) {
        let message = format!("`{name}` is both Markovian and immediate, so it cannot synchronise");
        return Err(Error::at(action.span, message));
    }
    let operands = |side: Vec<Move>| {
        let mut steps: Vec<Step> = side.into_iter().map(|one| one.step).collect();
        match steps.as_mut_slice() {
            [Step::Sync(all)] => std::mem::take(all),
            [_] => steps,
            _ => vec![Step::Choice(steps)],
        }
    };
    let mut all = operands(left);
    all.extend(operands(right));
    let step = Step::Sync(all);
    if depth(&step) > MAX_DEPTH {
        let message = format!(
            "synchronisations on `{name}` are nested more than {MAX_DEPTH} deep, the limit"
        );
        return Err(Error::new(Cause::Size, message).or_at(action.span));
    }
    Ok(Move { name, timing, step })
}

fn depth(step: &Step) -> usize {
    step.operands().iter().map(|operand| depth(operand) + 1).max().unwrap_or(0)
}
