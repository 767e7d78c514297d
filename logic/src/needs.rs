//! What formulas need of a model, so that its builder can leave out the rest.

use mc_models::chain::Needs;
use mc_models::network::{Resolver, Scope};
use mc_models::syntax::ast::{Kind, Segment};

use crate::formula::pattern::{Pattern, spelled};
use crate::formula::{Formula, Operator, PathForm, Quantity, RewardName, Summary, walk};

/// What `formulas`, with their definitions bound, need. `default_reward` is `Options::reward`.
pub fn needs<'a>(
    formulas: impl IntoIterator<Item = &'a Formula>,
    default_reward: Option<&str>,
) -> Needs {
    let mut needs =
        Needs { rewards: Some(Vec::new()), names: Some(Vec::new()), ..Needs::default() };
    for formula in formulas {
        walk(formula, &mut |part| match &part.kind {
            Kind::Name(name) | Kind::Quoted(name) => mention(&mut needs.names, Some(name)),
            Kind::Indexed(segments) => add_indexed(&mut needs, segments),
            Kind::Extension(operator) => match &**operator {
                Operator::Measure(quantity, ..) => {
                    add_quantity(&mut needs, quantity, default_reward)
                }
                Operator::Filter(filter) if counts_states(filter.summary) => {
                    needs.every_state = true;
                    needs.order |= matches!(filter.summary, Summary::First | Summary::Print);
                }
                Operator::Path(path) => needs.jumps |= matches!(path.form, PathForm::Next(_)),
                // A self-loop is a path on which nothing else happens.
                Operator::Quantified(..) => needs.jumps = true,
                Operator::Filter(_) | Operator::Quantile(_) => {}
            },
            _ => {}
        });
    }
    needs
}

fn add_quantity(needs: &mut Needs, quantity: &Quantity, default_reward: Option<&str>) {
    let reward = match quantity {
        Quantity::SteadyState(_) => None,
        Quantity::Expectation(reward, _) | Quantity::Variance(reward, _) => Some(reward),
        Quantity::Probability(path) => {
            match &path.form {
                PathForm::Next(_) => needs.jumps = true,
                PathForm::Regular(regular) => add_actions(needs, &regular.pattern),
                _ => {}
            }
            needs.impulses |= path.limits.reward.is_some();
            path.limits.reward.as_ref().map(|(reward, _)| reward)
        }
    };
    match reward {
        None | Some(RewardName::Time) => {}
        Some(RewardName::Named(name)) => mention(&mut needs.rewards, Some(&name.text)),
        Some(RewardName::Default) => mention(&mut needs.rewards, default_reward),
        Some(RewardName::Numbered(..)) => mention(&mut needs.rewards, None),
    }
}

fn add_actions(needs: &mut Needs, pattern: &Pattern) {
    needs.actions = true;
    for (name, indices) in pattern.contents().0 {
        let indices: Option<Vec<i64>> = indices.iter().map(known_index).collect();
        mention(&mut needs.names, indices.map(|indices| spelled(name, &indices)).as_deref());
    }
}

fn add_indexed(needs: &mut Needs, segments: &[Segment<Box<Operator>>]) {
    let plain = |Segment { name, indices }: &Segment<_>| {
        let indices = indices.iter().map(Formula::plain).collect::<Option<_>>()?;
        Some(Segment { name: name.clone(), indices })
    };
    let segments: Option<Vec<_>> = segments.iter().map(plain).collect();
    let name = segments.and_then(|segments| Scope::default().spell(&segments).ok());
    mention(&mut needs.names, name.as_deref());
    // Arcade's `c[3].down` is `c_3.down`.
    if let Some(name) = name {
        mention(&mut needs.names, Some(&name.replace(['[', ','], "_").replace(']', "")));
    }
}

/// The value of an index, unless it depends on the model's constants.
fn known_index(index: &Formula) -> Option<i64> {
    Scope::default().whole(&index.plain()?).ok()
}

/// Whether merging states that behave alike would change the summary.
fn counts_states(summary: Summary) -> bool {
    use Summary::*;
    !matches!(summary, Min | Max | Range | ForAll | Exists | ArgMin | ArgMax)
}

/// Adds a name to a list. A name that is not known makes the list stand for all names.
fn mention(list: &mut Option<Vec<String>>, name: Option<&str>) {
    match (&mut *list, name) {
        (Some(names), Some(name)) if !names.iter().any(|known| known == name) => {
            names.push(name.to_owned())
        }
        (_, Some(_)) => {}
        (_, None) => *list = None,
    }
}
