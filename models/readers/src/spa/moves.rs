//! The process algebra's rules for parallel composition and hiding.

use mc_models::error::{Cause, Error, Result};
use mc_models::network::compose::Process;
use mc_models::network::{Activity, Step};
use mc_models::syntax::ast::Name;

/// The action that nobody can observe or synchronise with.
pub const INTERNAL: &str = "tau";
/// How deep choices and synchronisations of one action may alternate.
const MAX_DEPTH: usize = 400;

/// `process` with each of its steps changed by `wrap`.
pub fn wrapped(mut process: Process, wrap: impl Fn(Step) -> Step) -> Process {
    for one in process.actions.values_mut().flatten().chain(&mut process.silent) {
        one.step = wrap(std::mem::replace(&mut one.step, Step::Choice(Vec::new())));
    }
    process
}

/// `left |[shared]| right`. A shared action that one side lacks never happens.
pub fn compose(left: &mut Process, shared: &[Name], right: Process) -> Result<()> {
    let sync_set: Vec<&str> = shared.iter().map(|action| &*action.text).collect();
    left.compose(right, &sync_set, |index, left, right| synchronise(&shared[index], left, right))
}

fn synchronise(action: &Name, left: Vec<Activity>, right: Vec<Activity>) -> Result<Vec<Activity>> {
    if action.text == INTERNAL {
        return Err(Error::at(action.span, "the internal action cannot synchronise"));
    }
    if left.is_empty() || right.is_empty() {
        return Ok(Vec::new());
    }
    let (name, timing) = (action.text.clone(), left[0].timing);
    if left.iter().chain(&right).any(|one| one.timing != timing) {
        let message = format!("`{name}` is both Markovian and immediate, so it cannot synchronise");
        return Err(Error::at(action.span, message));
    }
    let any = |side: Vec<Activity>| Step::choice(side.into_iter().map(|one| one.step).collect());
    let step = Step::sync([any(left), any(right)]);
    if step.depth() > MAX_DEPTH {
        let message = format!(
            "synchronisations on `{name}` are nested more than {MAX_DEPTH} deep, the limit"
        );
        return Err(Error::new(Cause::Size, message).or_at(action.span));
    }
    Ok(vec![Activity { name, action: None, timing, step }])
}
