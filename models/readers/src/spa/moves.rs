//! The process algebra's rules for parallel composition and hiding.

use indexmap::IndexSet;
use mc_models::error::{Error, Result};
use mc_models::network::compose::Process;
use mc_models::network::{ActionId, Activity, Network, Step};
use mc_models::syntax::ast::Name;

/// The action that nobody can observe or synchronise with.
pub const INTERNAL: &str = "tau";
/// How deep choices and synchronisations of one action may alternate.
const MAX_DEPTH: usize = 400;

/// `process` with each of its steps changed by `wrap`.
pub fn wrapped(mut process: Process, wrap: impl Fn(Step) -> Step) -> Process {
    for one in process.actions.values_mut().flatten() {
        one.step = wrap(std::mem::replace(&mut one.step, Step::Choice(Vec::new())));
    }
    process
}

/// `left |[shared]| right`. A shared action that one side lacks never happens.
pub fn compose(left: &mut Process, shared: &[Name], right: Process) -> Result<()> {
    let sync_set: IndexSet<&str> = shared.iter().map(|action| &*action.text).collect();
    // The order of the actions is that of the states in every output, so it has to stay this one.
    for action in sync_set {
        if let Some(moves) = left.actions.swap_remove(action)
            && right.actions.contains_key(action)
        {
            left.add(Some(action), moves);
        }
    }
    let sync_set: Vec<&str> = shared.iter().map(|action| &*action.text).collect();
    left.compose(right, &sync_set, |index, left, right| synchronise(&shared[index], left, right))
}

/// Adds the actions of `process` to `network`, and gives each move with the id of its action. The
/// moves of the action `silent` have none, but keep their place among the others.
pub fn close<M>(
    process: Process<M>,
    silent: &str,
    network: &mut Network,
) -> Vec<(Option<ActionId>, M)> {
    let mut all = Vec::new();
    for (action, moves) in process.actions {
        let id = (action != silent).then_some(ActionId::new(network.actions.len()));
        network.actions.extend(id.map(|_| action));
        all.extend(moves.into_iter().map(|one| (id, one)));
    }
    all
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
        let excess = format!("synchronisations on `{name}` are nested more than {MAX_DEPTH} deep");
        return Err(Error::limit(action.span, excess));
    }
    Ok(vec![Activity { name, action: None, timing, step }])
}
