//! A network that stops where some formulas are decided.

use mc_logic::formula::Formula;
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::Result;
use mc_models::explore::explore;
use mc_models::network::{Expr, Network, Step, Timing};

use super::plan::Plan;

/// With more different conditions, few states satisfy all, and testing them costs more than it saves.
const MAX_CONDITIONS: usize = 16;
/// So many states are counted in a second or two.
const MAX_COUNTED: u64 = 1 << 22;

/// Makes the states absorbing in which all `formulas` are decided, and tells whether there may be any.
pub(crate) fn stop_where_decided(
    network: &mut Network,
    formulas: impl IntoIterator<Item = Formula>,
    needs: &Needs,
) -> bool {
    // The new absorbing states would pass for deadlocks.
    let sees_deadlocks =
        needs.names.as_ref().is_none_or(|all| all.iter().any(|it| it == "deadlock"));
    if needs.every_state || sees_deadlocks {
        return false;
    }
    let mut conditions = Vec::new();
    for formula in formulas {
        let Ok(Plan { decided, .. }) = Plan::new(&formula, network) else { return false };
        if decided.value().is_some_and(|value| !value.truth()) || conditions.len() == MAX_CONDITIONS
        {
            return false;
        }
        if !conditions.contains(&decided) {
            conditions.push(decided);
        }
    }
    stop_where(network, Expr::all(conditions));
    true
}

/// The number of states that paths meet until they are `decided`, up to `MAX_COUNTED`. The error
/// has `Cause::Unbounded` if some path is proved to run away for ever.
pub(super) fn count_until(network: &Network, decided: &Expr, budget: &Budget) -> Result<usize> {
    let mut network = network.clone();
    stop_where(&mut network, decided.clone());
    let most = budget.max_states.map_or(MAX_COUNTED, |most| most.min(MAX_COUNTED));
    let quiet = Budget { max_states: Some(most), observer: None, ..budget.clone() };
    let needs = Needs { names: Some(Vec::new()), rewards: Some(Vec::new()), ..Needs::default() };
    explore(&network, &needs, &quiet).map(|chain| chain.states())
}

fn stop_where(network: &mut Network, decided: Expr) {
    let open = !decided;
    // A path must get through the vanishing states that formulas do not see.
    let sees_all = network.shows_vanishing;
    for activity in
        network.activities.iter_mut().filter(|it| sees_all || it.timing == Timing::Timed)
    {
        let step = std::mem::replace(&mut activity.step, Step::Choice(Vec::new()));
        activity.step = Step::When(open.clone(), step.into());
    }
}
