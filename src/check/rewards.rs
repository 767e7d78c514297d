//! Finding the reward structure that a formula means.

use mc_logic::formula::RewardName;
use mc_models::error::{Error, Result};

use super::settings::Settings;
use super::space::StateSpace;

/// The index of the structure; `None` for time.
pub(super) fn find(
    space: &dyn StateSpace,
    settings: &Settings,
    name: &RewardName,
) -> Result<Option<usize>> {
    let count = space.reward_names().len();
    match name {
        RewardName::Time => return Ok(None),
        RewardName::Default => by_default(space, settings),
        RewardName::Named(name) => named(space, &name.text).map_err(|e| e.or_at(name.span)),
        RewardName::Numbered(number, _) if (1..=count).contains(number) => Ok(number - 1),
        RewardName::Numbered(number, span) => Err(Error::at(
            *span,
            format!("there is no reward structure {number}: {}", listed(space)),
        )),
    }
    .map(Some)
}

/// The structure that `Options::reward` names, or else the first.
pub(super) fn by_default(space: &dyn StateSpace, settings: &Settings) -> Result<usize> {
    match &settings.reward {
        Some(name) => named(space, name),
        None if space.reward_names().is_empty() => {
            Err(Error::input("this needs rewards, but the model has no reward structure"))
        }
        None => Ok(0),
    }
}

pub(super) fn named(space: &dyn StateSpace, name: &str) -> Result<usize> {
    let names = space.reward_names();
    names.iter().position(|known| *known == name).ok_or_else(|| {
        let message = format!("unknown reward structure `{name}`: {}", listed(space));
        Error::input(message).suggest(name, names)
    })
}

fn listed(space: &dyn StateSpace) -> String {
    let show = |name: &str| match name {
        "" => "one without a name".to_owned(),
        _ => format!("`{name}`"),
    };
    let names: Vec<String> = space.reward_names().into_iter().map(show).collect();
    format!("the model has {}", if names.is_empty() { "none".to_owned() } else { names.join(", ") })
}
