//! Reward structures. JANI has none: a property names an expression, and when it is accumulated.

use indexmap::IndexSet;
use mc_models::error::{Error, Result};
use mc_models::network::{Expr, ImpulseRule, Network, Type};
use mc_models::syntax::Span;

use super::context::{Context, Role};
use super::datum::{Datum, is_constant};
use super::expression::{Evaluator, Moment};
use super::json::Json;
use super::selection::id_of;

pub struct Reward {
    pub name: String,
    pub earned: Earned,
    pub span: Span,
}

/// `None` stands for 0.
#[derive(Clone, Default, PartialEq)]
pub struct Earned {
    /// Per unit of time in a state.
    pub time: Option<Expr>,
    /// By a transition, after its assignments; it may read transient variables.
    pub steps: Option<Expr>,
    /// By a transition, in the state that it leaves.
    pub exit: Option<Expr>,
}

impl Earned {
    /// What `expression` earns at the `occasions`: `time`, `steps` or `exit`.
    pub fn read<'c, 'a: 'c>(
        expression: Json<'a>,
        occasions: &[&str],
        names: impl Fn(Moment) -> Evaluator<'c, 'a>,
    ) -> Result<Self> {
        let value = |occasion, moment| {
            if !occasions.contains(&occasion) {
                return Ok(None);
            }
            let mut names = names(moment);
            let (value, context) = (names.number(expression)?, names.context);
            let unassigned = |id| context.transient(id).filter(|transient| !transient.is_assigned);
            let replace = |id| unassigned(id).map(|transient| transient.initial.clone());
            context.substitute(&value, expression.span(), &replace).map(unless_zero)
        };
        Ok(Self {
            time: value("time", Moment::State)?,
            steps: value("steps", Moment::Transition)?,
            exit: value("exit", Moment::State)?,
        })
    }
}

fn unless_zero(value: Expr) -> Option<Expr> {
    (!is_constant(&value, 0.0)).then_some(value)
}

/// The structures that the model and its properties need.
pub struct Rewards {
    pub all: Vec<Reward>,
    names: IndexSet<String>,
}

impl Rewards {
    /// One structure for each global transient number, as in Storm.
    pub fn of_variables(context: &Context<'_>) -> Self {
        let mut rewards = Self { all: Vec::new(), names: IndexSet::new() };
        for (name, symbol) in &context.globals.symbols {
            let (Role::Transient(_), Ok(Datum::Scalar(variable))) = (symbol.role, &symbol.meaning)
            else {
                continue;
            };
            if variable.ty() != Type::Bool {
                let own = context.transient(id_of(variable)).expect("it is transient");
                let is_rate = own.is_given != Expr::bool(false) || !own.is_assigned;
                let time = unless_zero(own.in_state.clone()).filter(|_| is_rate);
                let steps = own.is_assigned.then(|| variable.clone());
                rewards.add(name, Earned { time, steps, exit: None }, symbol.span);
            }
        }
        rewards
    }

    /// The name of a structure that earns this. A new one is called after `wish`.
    pub fn name_of(&mut self, earned: Earned, wish: &str, span: Span) -> Result<String> {
        const MAX_STRUCTURES: usize = 10_000;
        if self.all.len() > MAX_STRUCTURES {
            return Err(Error::limit(
                span,
                format!("there are more than {MAX_STRUCTURES} rewards"),
            ));
        }
        let known = self.all.iter().find(|reward| reward.earned == earned);
        Ok(known.map(|it| it.name.clone()).unwrap_or_else(|| self.add(wish, earned, span)))
    }

    fn add(&mut self, wish: &str, earned: Earned, span: Span) -> String {
        let name = super::spelling::fresh(wish, |name| self.names.contains(name));
        self.names.insert(name.clone());
        self.all.push(Reward { name: name.clone(), earned, span });
        name
    }

    /// Adds what is earned on leaving a state, once `network` has its activities.
    pub fn add_exits(&self, network: &mut Network) {
        for (reward, rules) in self.all.iter().zip(&mut network.rewards) {
            if let Some(value) = reward.earned.exit.clone() {
                let activities = (0..network.activities.len()).collect();
                rules.impulses.push(ImpulseRule { activities, value, span: reward.span });
            }
        }
    }
}
