//! The best scheduler, in the names of the model.

use std::collections::VecDeque;

use mc_logic::product::Product;
use mc_models::chain::Mra;

use super::derived::Derived;
use crate::engines::optimal;

/// What the best scheduler does in one state. Of that state's decisions, the last one holds whose
/// time and reward have been reached.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// The state's name, its number, or the values of its variables. If the formula tells the paths
    /// to it apart, words for those follow.
    pub state: String,
    /// The time since the start from which it holds.
    pub from: f64,
    /// Under a reward bound, the reward since the start from which it holds; otherwise 0.
    pub from_reward: f64,
    /// The action to take. If several choices of the state have it, the states that it leads to follow.
    pub choice: String,
    /// `state` for people: in Arcade models and fault trees, only what differs from the start.
    pub short_state: String,
    /// `choice` with such names.
    pub short_choice: String,
}

/// Names the decision to take, in a state of some automaton, the choice with this number.
pub(super) type Naming<'a> = &'a dyn Fn(usize, usize) -> Decision;

/// The targets that name a choice, and the actions that name a path.
const SHOWN: usize = 3;

/// The `decisions` of a solver for `automaton`.
pub(super) fn named(
    automaton: &Mra,
    decisions: &[optimal::Decision],
    naming: Naming<'_>,
) -> Vec<Decision> {
    let decision = |&optimal::Decision { state, time, row }: &optimal::Decision| Decision {
        from: time,
        ..naming(state as usize, (row - automaton.rows[state as usize]) as usize)
    };
    decisions.iter().map(decision).collect()
}

/// Sorts `decisions` by state, reward and time, and drops those that change nothing.
pub(super) fn by_reward(decisions: &mut Vec<Decision>) {
    decisions.sort_by(|a, b| a.state.cmp(&b.state).then(a.from_reward.total_cmp(&b.from_reward)));
    decisions.dedup_by(|next, kept| {
        (&next.state, &next.choice) == (&kept.state, &kept.choice) && kept.from <= next.from
    });
}

/// The naming for the model itself.
pub(super) fn in_model(model: &Mra, state: usize, number: usize) -> Decision {
    let row = model.rows_of(state).start + number;
    let own = model.actions_of(row);
    let is_shared =
        model.rows_of(state).any(|other| other != row && model.actions_of(other) == own);
    let choice = |name: fn(&Mra, usize) -> String| {
        if !is_shared {
            return own.clone();
        }
        let targets = model.transitions.of(row);
        let names = targets.iter().take(SHOWN).map(|one| name(model, one.target as usize));
        let more = if targets.len() > SHOWN { " or ..." } else { "" };
        format!("{own} -> {}{more}", Vec::from_iter(names).join(" or "))
    };
    Decision {
        state: model.full_name(state),
        from: 0.0,
        from_reward: 0.0,
        choice: choice(Mra::full_name),
        short_state: model.name(state),
        short_choice: choice(Mra::name),
    }
}

/// The naming for the automaton that is `derived` from a `product` of the `model`. A state that is
/// in several pairs is told by the number of its case, and by the end of a shortest path.
pub(super) fn in_product<'a>(
    model: &'a Mra,
    product: &'a Product,
    derived: &'a Derived,
) -> impl Fn(usize, usize) -> Decision + 'a {
    let mut counts = vec![0u32; model.states()];
    // For each pair its case, and the pair and the position of the transition that lead there.
    let mut found = vec![None; product.pairs.len()];
    let mut waiting = VecDeque::from_iter(product.starts.iter().map(|&id| (id as usize, None)));
    while let Some((id, way)) = waiting.pop_front() {
        let Some(state) = product.pairs[id].state.filter(|_| found[id].is_none()) else { continue };
        counts[state as usize] += 1;
        found[id] = Some((counts[state as usize], way));
        for (position, one) in product.imc.transitions.of(id).iter().enumerate() {
            waiting.push_back((one.target as usize, Some((id, position))));
        }
    }
    move |state, number| {
        let origin = |id: usize| product.pairs[id].state.expect("a sink has no moves") as usize;
        let entry = |id: usize| found[id].expect("the starts reach every pair");
        let id = derived.keys[state].origin().expect("an end has no choice");
        let mut decision = in_model(model, origin(id), number);
        if counts[origin(id)] > 1 {
            let steps = std::iter::successors(entry(id).1, |&(before, _)| entry(before).1);
            let action = |(id, position): (usize, usize)| {
                model.leaving(origin(id)).get(position).map_or("tau", |one| model.action(one))
            };
            let mut actions = Vec::from_iter(steps.map(action).take(SHOWN + 1));
            if let Some(earlier) = actions.get_mut(SHOWN) {
                *earlier = "...";
            }
            actions.reverse();
            let case = match actions.is_empty() {
                true => format!(", case {}: as at the start", entry(id).0),
                false => format!(", case {}: as after {}", entry(id).0, actions.join(" ")),
            };
            decision.state += &case;
            decision.short_state += &case;
        }
        decision
    }
}

/// A state in which two schedulers part, in words.
pub(super) fn parting(one: &[Decision], other: &[Decision]) -> Option<String> {
    let unshared = |one: &[Decision], other: &[Decision]| {
        let mut choices: hashbrown::HashMap<&str, Vec<&str>> = hashbrown::HashMap::new();
        other
            .iter()
            .for_each(|it| choices.entry(&it.short_state).or_default().push(&it.short_choice));
        one.iter().find_map(|Decision { short_state: state, short_choice: choice, .. }| {
            let rivals = choices.get(state.as_str()).filter(|it| !it.contains(&choice.as_str()))?;
            let (a, b) = (rivals[0].min(choice), rivals[0].max(choice));
            Some(format!("`{a}` and `{b}` compete in the state {state}"))
        })
    };
    unshared(one, other).or_else(|| unshared(other, one))
}
