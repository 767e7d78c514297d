//! Lists of components, and conditions on them.

use mc_models::error::{Error, Errors, Result};
use mc_models::network::Resolver;
use mc_models::syntax::Span;
use mc_models::syntax::ast::Name;

use super::architecture::Vote;
use super::parse::{Condition, Names};
use super::resolve::Reader;

/// Refuses more components than a system or a list may have.
pub fn admit(count: usize, span: Span) -> Result<()> {
    const MAX_COMPONENTS: usize = 10_000;
    let excess = || format!("there are more than {MAX_COMPONENTS} components");
    if count <= MAX_COMPONENTS { Ok(()) } else { Err(Error::limit(span, excess())) }
}

impl Reader<'_> {
    pub fn find(&self, name: &str, span: Span) -> Result<usize> {
        let known = &self.system.components;
        known.get_index_of(name).ok_or_else(|| {
            Error::unknown(span, "component", name, known.keys().map(String::as_str))
        })
    }

    fn failure_mode(&self, component: usize, mode: &str, span: Span) -> Result<i64> {
        let known = &self.system.components[component].failure_modes;
        if let Some(index) = known.iter().position(|it| it == mode) {
            return Ok(index as i64 + 1);
        }
        let name = &self.system.names[component].text;
        let help = match known.is_empty() {
            true => "give it `FAILURE MODE PROBABILITIES`".to_owned(),
            false => format!("it has {}", known.join(", ")),
        };
        Err(Error::at(span, format!("`{name}` has no failure mode `{mode}`")).help(help))
    }

    /// The names that a list stands for.
    pub fn expand(&self, list: &[Names]) -> Result<Vec<Name>> {
        let mut all = Vec::new();
        for (index, names) in list.iter().enumerate() {
            let (stem, first, last, suffix, span) = match names {
                Names::One(name) => {
                    all.push(name.clone());
                    continue;
                }
                Names::Numbered(stem, first, last, suffix) => {
                    let last = last.as_ref().unwrap_or(first);
                    let span = stem.span.to(last.span);
                    let (first, last) = (self.constants.whole(first)?, self.constants.whole(last)?);
                    if first < 0 || first > last {
                        return Err(Error::at(
                            span,
                            format!("the range {first}..{last} is empty or negative"),
                        ));
                    }
                    (format!("{}_", stem.text), first, last, suffix.as_str(), span)
                }
                Names::Ellipsis(span) => {
                    match [index.wrapping_sub(1), index + 1].map(|it| numbered(list.get(it)?)) {
                        [Some((stem, first, suffix)), Some((other, last, end))]
                            if (stem, suffix) == (other, end) && first < last =>
                        {
                            (stem.to_owned(), first + 1, last - 1, suffix, *span)
                        }
                        _ => {
                            return Err(Error::at(
                                *span,
                                "this must stand between names that differ in a rising number",
                            ));
                        }
                    }
                }
            };
            admit(all.len().saturating_add((last - first).saturating_add(1) as usize), span)?;
            all.extend(
                (first..=last).map(|number| Name { text: format!("{stem}{number}{suffix}"), span }),
            );
        }
        Ok(all)
    }

    pub fn vote(&self, condition: &Condition) -> Result<Vote> {
        Errors::gather(|errors| self.count(condition, errors))
    }

    fn count(&self, condition: &Condition, errors: &Errors) -> Result<Vote> {
        let operands = match condition {
            Condition::Not(inner) => {
                return self.vote(inner).map(|vote| Vote { negated: !vote.negated, ..vote });
            }
            Condition::Names(_) => std::slice::from_ref(condition),
            Condition::Any(all) | Condition::All(all) | Condition::AtLeast(_, all) => all,
        };
        let (mut vote, mut list) = (single(None), Vec::new());
        for operand in operands {
            match operand {
                Condition::Names(Names::Numbered(stem, _, Some(_), _))
                    if !matches!(condition, Condition::AtLeast(..)) =>
                {
                    return Err(Error::at(
                        stem.span,
                        "say how many of these must be down: `1 of (...)`",
                    ));
                }
                Condition::Names(names) => list.push(names.clone()),
                _ => vote.others.extend(errors.note(self.vote(operand))?),
            }
        }
        errors.each(self.expand(&list)?, |Name { text, span }| {
            match text.split_once('.').unwrap_or((&text, "down")) {
                (name, "down") => vote.components.push((self.find(name, span)?, None)),
                (name, suffix) if let Some(mode) = suffix.strip_prefix("down.") => {
                    let component = self.find(name, span)?;
                    vote.components
                        .push((component, Some(self.failure_mode(component, mode, span)?)));
                }
                (name, "up") => {
                    vote.others.push(Vote { negated: true, ..single(Some(self.find(name, span)?)) })
                }
                (name, _) => {
                    return Err(Error::at(span, format!("expected `{name}.down` or `{name}.up`")));
                }
            }
            Ok(())
        })?;
        errors.stop()?;
        vote.components.sort_unstable();
        let count = vote.components.len() + vote.others.len();
        vote.needed = match condition {
            Condition::All(_) => count,
            Condition::AtLeast(needed, _) => match self.constants.whole(needed)? {
                number if (1..=count as i64).contains(&number) => number as usize,
                number => {
                    return Err(Error::at(
                        needed.span,
                        format!("expected a number from 1 to {count}, found {number}"),
                    ));
                }
            },
            _ => 1,
        };
        Ok(vote)
    }
}

fn single(component: Option<usize>) -> Vote {
    Vote {
        needed: 1,
        components: component.into_iter().map(|it| (it, None)).collect(),
        others: Vec::new(),
        negated: false,
    }
}

/// `disk_10.down` as `disk_`, 10 and `.down`.
fn numbered(names: &Names) -> Option<(&str, i64, &str)> {
    let Names::One(Name { text, .. }) = names else { return None };
    let (name, suffix) = text.split_at(text.find('.').unwrap_or(text.len()));
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    Some((stem, name[stem.len()..].parse().ok()?, suffix))
}
