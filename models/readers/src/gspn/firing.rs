//! The firing rule: from the arcs of a transition to one guarded command.

use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::network::BinaryOp::{self, *};
use mc_models::network::{
    Assignment, Command, Domain, Expr, Function, Network, Resolver, Timing, Type, VarId,
};
use mc_models::syntax::ast;

use super::ast::{Firing, Role, Servers, Transition};

/// The arcs between one transition and one place.
#[derive(Default)]
struct Effect {
    inputs: Vec<Expr>,
    outputs: Vec<Expr>,
    reset: bool,
    /// The multiplicities that depend on the marking.
    varying: Vec<Expr>,
}

/// The places of a net, which are variables of `network`.
pub struct Places<'a> {
    pub names: &'a IndexMap<String, VarId>,
    pub network: &'a Network,
}

impl Places<'_> {
    /// When and how `transition` fires.
    pub fn lower(&self, transition: &Transition) -> Result<(Timing, Command)> {
        let scope = &self.network.scope;
        let (mut conditions, effects) = self.arcs(transition)?;
        for guard in &transition.guards {
            conditions.push(scope.condition(guard)?);
        }
        let mut updates = Vec::new();
        for (&variable, effect) in &effects {
            let Some(value) = effect.after(self.network.read(variable)) else { continue };
            if let Domain::Range(_, capacity) = self.network.variables[variable.index()].domain
                && !effect.outputs.is_empty()
            {
                conditions.push(binary(LessOrEqual, &value, &Expr::int(capacity.max(0).into())));
            }
            updates.push(Assignment { variable, value });
        }
        let (timing, weight) = match &transition.firing {
            Firing::Timed { rate, servers } => {
                let rate = self.not_negative(rate, "a rate")?;
                let busy = self.busy_servers(servers, &effects)?;
                (Timing::Timed, busy.map_or(rate.clone(), |busy| binary(Multiply, &rate, &busy)))
            }
            Firing::Immediate { weight, priority } => {
                let timing = immediate(scope, priority.as_ref())?;
                let weight = weight.as_ref().map(|value| self.not_negative(value, "a weight"));
                (timing, weight.transpose()?.unwrap_or(Expr::int(1)))
            }
            Firing::Open { priority } => (immediate(scope, priority.as_ref())?, Expr::int(1)),
        };
        let (guard, span) = (Expr::all(conditions), transition.name.span);
        Ok((timing, Command { guard, weight, updates, span }))
    }

    /// The conditions that the arcs impose, and what they do to each place.
    fn arcs(&self, transition: &Transition) -> Result<(Vec<Expr>, IndexMap<VarId, Effect>)> {
        let (mut tests, mut effects) = (Vec::new(), IndexMap::<VarId, Effect>::new());
        for arc in &transition.arcs {
            let (name, known) = (&arc.place, self.names.keys().map(String::as_str));
            let unknown = || {
                self.network
                    .scope
                    .fault(&name.text)
                    .unwrap_or_else(|| Error::unknown(name.span, "place", &name.text, known))
            };
            let place = *self.names.get(&name.text).ok_or_else(unknown)?;
            let (tokens, effect) = (self.network.read(place), effects.entry(place).or_default());
            let count = arc.multiplicity.as_ref().map(|value| self.whole(value, "a multiplicity"));
            let count = count.transpose()?.unwrap_or(Expr::int(1));
            if count.value().is_none() {
                effect.varying.push(count.clone());
            }
            match arc.role {
                Role::Input => effect.inputs.push(count),
                Role::Output => effect.outputs.push(count),
                Role::Reset => effect.reset = true,
                Role::Test => tests.push(binary(GreaterOrEqual, &tokens, &count)),
                Role::Inhibitor => {
                    let absent = binary(LessOrEqual, &count, &Expr::int(0));
                    tests.push(Expr::any([absent, binary(Less, &tokens, &count)]));
                }
            }
        }
        let needs = self.inputs(&effects).map(|(tokens, n)| binary(GreaterOrEqual, &tokens, &n));
        Ok((needs.chain(tests).collect(), effects))
    }

    /// The tokens in each input place, and how many are taken.
    fn inputs(&self, effects: &IndexMap<VarId, Effect>) -> impl Iterator<Item = (Expr, Expr)> {
        let taken = effects.iter().filter(|(_, effect)| !effect.inputs.is_empty());
        taken.map(|(&place, effect)| (self.network.read(place), Expr::sum(effect.inputs.clone())))
    }

    /// The factor on the rate, unless it is 1.
    fn busy_servers(
        &self,
        servers: &Servers,
        effects: &IndexMap<VarId, Effect>,
    ) -> Result<Option<Expr>> {
        Ok(match servers {
            Servers::Single => None,
            Servers::Infinite => Some(self.enabling_degree(effects)),
            Servers::Several(limit) => {
                let limit = self.whole(limit, "the number of servers")?;
                (limit != Expr::int(1)).then(|| least(vec![limit, self.enabling_degree(effects)]))
            }
        })
    }

    /// How often the input arcs could be served at once; 1 if they take nothing.
    fn enabling_degree(&self, effects: &IndexMap<VarId, Effect>) -> Expr {
        let (mut shares, mut taking) = (Vec::new(), Vec::new());
        for (tokens, count) in self.inputs(effects) {
            let takes = binary(Greater, &count, &Expr::int(0));
            let share = if count == Expr::int(1) {
                tokens
            } else {
                Expr::call(Function::Floor, vec![binary(Divide, &tokens, &count)])
            };
            shares.push(Expr::if_else(takes.clone(), share, Expr::int(i32::MAX.into())));
            taking.push(takes);
        }
        Expr::if_else(Expr::any(taking), least(shares), Expr::int(1))
    }

    /// A whole number that may depend on the marking.
    fn whole(&self, expr: &ast::Expr, what: &str) -> Result<Expr> {
        match self.network.scope.number(expr)? {
            value if value.value().is_some() => {
                Ok(Expr::int(count(&self.network.scope, expr, what)?.into()))
            }
            value if value.ty() == Type::Int => Ok(value),
            _ => Err(Error::at(expr.span, format!("{what} must be a whole number"))
                .help("round it with floor(...) or ceil(...)")),
        }
    }

    /// A rate or a weight. Exploration checks those that depend on the marking.
    fn not_negative(&self, expr: &ast::Expr, what: &str) -> Result<Expr> {
        let resolved = self.network.scope.number(expr)?;
        match resolved.value() {
            Some(value) if !(0.0..f64::INFINITY).contains(&value.real()) => {
                let message = format!("{what} must be finite and not negative, unlike {value}");
                Err(Error::at(expr.span, message))
            }
            _ => Ok(resolved),
        }
    }
}

impl Effect {
    /// The tokens after a firing, unless they stay as they are.
    fn after(&self, tokens: Expr) -> Option<Expr> {
        let added = Expr::sum(self.outputs.clone());
        let change = binary(Subtract, &added, &Expr::sum(self.inputs.clone()));
        let value = match (self.reset, change == Expr::int(0)) {
            (true, _) => added,
            (false, true) if self.varying.is_empty() => return None,
            (false, _) => binary(Add, &tokens, &change),
        };
        // A negative multiplicity must not pass for an arc the other way. With -1 it leaves the
        // place's range, and exploration shows the marking.
        let sound = self.varying.iter().map(|count| binary(GreaterOrEqual, count, &Expr::int(0)));
        Some(Expr::if_else(Expr::all(sound), value, Expr::int(-1)))
    }
}

/// The value of a constant that counts something.
pub fn count(names: &impl Resolver, expr: &ast::Expr, what: &str) -> Result<i32> {
    let value = names.whole(expr)?;
    i32::try_from(value).ok().filter(|&value| value >= 0).ok_or_else(|| {
        Error::at(expr.span, format!("{what} must lie between 0 and {}, unlike {value}", i32::MAX))
    })
}

/// The timing of an immediate move with this `priority`, which is 1 by default.
pub fn immediate(names: &impl Resolver, priority: Option<&ast::Expr>) -> Result<Timing> {
    let priority = priority.map_or(Ok(1), |value| count(names, value, "a priority"))?;
    Ok(Timing::Immediate { priority: priority.unsigned_abs() })
}

fn least(mut values: Vec<Expr>) -> Expr {
    match values.len() {
        0 | 1 => values.pop().unwrap_or(Expr::int(1)),
        _ => Expr::call(Function::Min, values),
    }
}

/// `left op right`.
pub fn binary(op: BinaryOp, left: &Expr, right: &Expr) -> Expr {
    Expr::binary(op, left.clone(), right.clone())
}
