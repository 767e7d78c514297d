//! Reactive expressions whose forwards are resolved (Riedl 2014, sections 3.3.3 and 3.4.3).
//!
//! The operators distribute over choices, so a reaction is a choice of *variants*, each a Boolean
//! formula over guard labels. Where a variant holds for the labels on offer, every behaviour that
//! offers one of them takes one such transition.

use hashbrown::HashMap;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Expr, Timing};

use super::ast::IMMEDIATE;

/// Operands that the variants of one reaction may have in all.
const MAX_OPERANDS: usize = 1 << 20;
/// How deep different operators may nest.
const MAX_DEPTH: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// All operands.
    Sync,
    /// At least one.
    MaxSync,
    /// Exactly one.
    Choose,
    /// Competing reactives.
    Choice,
}

#[derive(Clone, Debug)]
pub enum Reaction {
    Trigger(Trigger),
    Join(Operator, Vec<Reaction>),
}

/// A reference to a guard label.
#[derive(Clone, Debug)]
pub struct Trigger {
    pub behaviour: usize,
    /// An index into the behaviour's labels.
    pub label: usize,
    pub timing: Option<Timing>,
    /// The conditions of the forwards on the way. Where they fail, the label is not on offer.
    pub condition: Expr,
}

impl Reaction {
    /// The reaction that nothing satisfies.
    pub const NEVER: Self = Self::Join(Operator::MaxSync, Vec::new());

    /// `operands` under `operator`, flattened where it is associative.
    pub fn join(operator: Operator, operands: Vec<Self>) -> Result<Self> {
        let (mut flat, alone) = (Vec::new(), operands.len() == 1);
        for operand in operands {
            match operand {
                _ if alone => return Ok(operand),
                Self::Join(inner, more) if inner == operator && inner != Operator::Choose => {
                    flat.extend(more);
                }
                Self::Join(_, none) if none.is_empty() => flat.push(Self::NEVER),
                _ => flat.push(operand),
            }
        }
        let joined = Self::Join(operator, flat);
        if joined.depth() > MAX_DEPTH {
            let message = format!("reactives are nested more than {MAX_DEPTH} deep, the limit");
            return Err(Error::new(Cause::Size, message));
        }
        Ok(joined)
    }

    /// This reaction where `condition` holds.
    pub fn restrict(&mut self, condition: &Expr) {
        match self {
            Self::Trigger(trigger) => {
                trigger.condition = Expr::all([condition.clone(), trigger.condition.clone()]);
            }
            Self::Join(_, operands) => operands.iter_mut().for_each(|one| one.restrict(condition)),
        }
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Trigger(_) => &[],
            Self::Join(_, operands) => operands,
        }
    }

    pub fn triggers(&self) -> Vec<&Trigger> {
        match self {
            Self::Trigger(trigger) => vec![trigger],
            Self::Join(_, operands) => operands.iter().flat_map(Self::triggers).collect(),
        }
    }

    /// The number of operators and labels.
    pub fn size(&self) -> usize {
        1 + self.operands().iter().map(Self::size).sum::<usize>()
    }

    fn depth(&self) -> usize {
        self.operands().iter().map(|operand| operand.depth() + 1).max().unwrap_or(0)
    }

    pub fn has_choice(&self) -> bool {
        matches!(self, Self::Join(Operator::Choice, _))
            || self.operands().iter().any(Self::has_choice)
    }

    /// The first label of this timing.
    pub fn first(&self, timing: Timing) -> Option<&Trigger> {
        match self {
            Self::Trigger(trigger) => Some(trigger).filter(|one| one.timing == Some(timing)),
            Self::Join(_, operands) => operands.iter().find_map(|operand| operand.first(timing)),
        }
    }

    /// Whether any one label on offer satisfies the variants that name it.
    pub fn is_eager(&self) -> bool {
        !matches!(self, Self::Join(Operator::Sync | Operator::Choose, _))
            && self.operands().iter().all(Self::is_eager)
    }

    /// Whether every move has a timed transition.
    pub fn is_surely_timed(&self) -> bool {
        match self {
            Self::Trigger(trigger) => trigger.timing == Some(Timing::Timed),
            Self::Join(Operator::Sync, all) => all.iter().any(Self::is_surely_timed),
            Self::Join(_, any) => any.iter().all(Self::is_surely_timed),
        }
    }

    /// Whether no two operands address the same behaviour.
    pub fn is_disjoint(&self) -> bool {
        let mut owners = HashMap::new();
        self.operands().iter().enumerate().all(|(operand, reaction)| {
            let mut triggers = reaction.triggers().into_iter();
            triggers.all(|trigger| *owners.entry(trigger.behaviour).or_insert(operand) == operand)
        })
    }

    /// A timed and an immediate label that the outermost operator could move together.
    pub fn clash(&self) -> Option<[&Trigger; 2]> {
        let both = [self.first(Timing::Timed)?, self.first(IMMEDIATE)?];
        let operands = self.operands();
        let annotated = |one: &&Self| one.first(Timing::Timed).or(one.first(IMMEDIATE)).is_some();
        let alone = operands.iter().filter(annotated).count() == 1;
        let apart = match self {
            Self::Trigger(_) | Self::Join(Operator::Choice, _) => true,
            Self::Join(Operator::Sync, _) => alone,
            Self::Join(Operator::Choose, _) if operands.iter().all(Self::is_eager) => true,
            // An operand that fails still moves with one that holds.
            Self::Join(..) => alone && !operands.iter().any(Self::has_mixed_variant),
        };
        (!apart).then_some(both)
    }

    fn has_mixed_variant(&self) -> bool {
        match self {
            Self::Join(Operator::Choose, operands) if operands.len() > 1 => {
                self.first(Timing::Timed).and(self.first(IMMEDIATE)).is_some()
            }
            _ => self.operands().iter().any(Self::has_mixed_variant),
        }
    }

    /// The reactions without a choice that this one chooses from.
    pub fn variants(&self) -> Result<Vec<Self>> {
        let Self::Join(operator, operands) = self else { return Ok(vec![self.clone()]) };
        let each = operands.iter().map(Self::variants).collect::<Result<Vec<_>>>()?;
        if *operator == Operator::Choice {
            return Ok(each.concat());
        }
        let mut all = vec![Vec::new()];
        let size = self.size();
        for options in &each {
            if options.len() > 1 && (all.len() * options.len()).saturating_mul(size) > MAX_OPERANDS
            {
                let message = format!(
                    "the choices in this reaction multiply to more than {MAX_OPERANDS} operands, the limit"
                );
                return Err(Error::new(Cause::Size, message));
            }
            all = match options.as_slice() {
                [only] => {
                    all.iter_mut().for_each(|chosen: &mut Vec<Self>| chosen.push(only.clone()));
                    all
                }
                _ => (all.iter())
                    .flat_map(|chosen| {
                        options.iter().map(|one| [&chosen[..], std::slice::from_ref(one)].concat())
                    })
                    .collect(),
            };
        }
        Ok(all.into_iter().map(|chosen| Self::Join(*operator, chosen)).collect())
    }
}
