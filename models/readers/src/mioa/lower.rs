//! From the rules, labels and rewards of a system to a network.
//!
//! Code is unrolled into expressions. Where that fails, an expression calls the machine instead. The
//! machine also words every error that an unrolled expression runs into.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hashbrown::HashMap;
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Error, Result};
use mc_models::explore::explore;
use mc_models::network::{
    ActionId, Activity, Assignment, BinaryOp, Callback, Choices, Command, Domain, Effect, Expr,
    ImpulseRule, Network, Node, RateRule, RewardRules, Step, Timing, Type, Value, VarId,
};
use mc_models::syntax::Source;
use mc_models::syntax::ast::Name;

use super::data::{self, Datum};
use super::entries::Entry;
use super::fusion::fuse;
use super::interface::Wiring;
use super::observe::{Observer, Observers};
use super::system::System;
use super::unroll::{Unrolled, Unroller, Updates, and, is_false, select};

/// The operators that the rules of one action of an automaton may unroll to, unless each has only a
/// few. With a queue of n places, n rules have n updates each; this allows for some 35.
const MAX_ACTION_SIZE: usize = 1 << 14;
const FEW_OPERATORS: usize = 128;
/// An operator, as it is lowered and as it is compiled.
const OPERATOR_BYTES: usize = 128;

/// What a rule does together with the inputs that it triggers.
#[derive(Clone)]
pub struct Move {
    pub action: ActionId,
    pub guard: Expr,
    pub weight: Expr,
    pub updates: Updates,
    /// Where the machine reports an error, whether the guard holds or not.
    pub fails: Expr,
    /// The rule, and those of the inputs.
    pub rules: Arc<[usize]>,
}

impl Move {
    /// Where the move happens. Picking constant rates by conditions takes no arithmetic.
    pub fn enabled(&self) -> Expr {
        fn is_not_zero(weight: &Expr) -> Expr {
            match weight.node() {
                Node::If([condition, a, b]) => select(condition, is_not_zero(a), is_not_zero(b)),
                _ => Expr::binary(BinaryOp::NotEqual, weight.clone(), Expr::int(0)),
            }
        }
        and(&self.guard, &is_not_zero(&self.weight))
    }
}

/// The system, for the expressions that call its machine.
#[derive(Clone)]
struct Shared {
    system: Arc<Mutex<System>>,
    source: Arc<Source>,
}

impl Shared {
    /// The pool only grows, so it stays sound if an evaluation is abandoned.
    fn lock(&self) -> MutexGuard<'_, System> {
        self.system.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn callback<T>(
        &self,
        work: impl Fn(&mut System, &[i32]) -> T + Send + Sync + 'static,
    ) -> Callback<T> {
        let this = self.clone();
        Callback::new(move |state| work(&mut this.lock(), state))
    }

    fn interpreted(
        &self,
        ty: Type,
        reads: &Arc<[VarId]>,
        work: impl Fn(&mut System, &[i32]) -> Result<Value> + Send + Sync + 'static,
    ) -> Expr {
        let source = Arc::clone(&self.source);
        let function = self.callback(move |system, state| {
            work(system, state).map_err(|error| error.within(&source))
        });
        Expr::interpreted(ty, Arc::clone(reads), function)
    }

    /// A condition that has no value where `fails` holds, as `work` then finds out why.
    fn unless(
        &self,
        fails: Expr,
        work: impl Fn(&mut System, &[i32]) -> Result<()> + Send + Sync + 'static,
    ) -> Expr {
        let source = Arc::clone(&self.source);
        let explain = self.callback(move |system, state| match work(system, state) {
            Err(error) => error.within(&source),
            Ok(()) => Error::input("a value is out of range"),
        });
        Expr::unless(fails, explain)
    }
}

struct Lowering<'a> {
    shared: &'a Shared,
    system: &'a System,
    steps_left: usize,
    /// The variables of each copy of an automaton.
    variables: Vec<Arc<[VarId]>>,
    /// The assignments so far.
    assignments: usize,
    /// The number of rules by copy and name of the action.
    siblings: HashMap<(usize, &'a str), usize>,
}

/// Fills `network` with `system`. Unrolling may take this many `steps`.
pub fn lower(
    system: System,
    wiring: Wiring,
    observers: &Observers,
    needs: &Needs,
    steps: usize,
    network: &mut Network,
) -> Result<()> {
    let shared =
        &Shared { system: Arc::new(Mutex::new(system)), source: Arc::clone(&network.source) };
    fill(shared, wiring, observers, needs, steps, network)?;
    find_constant_reals(shared, needs, network);
    Ok(())
}

fn fill(
    shared: &Shared,
    wiring: Wiring,
    observers: &Observers,
    needs: &Needs,
    steps: usize,
    network: &mut Network,
) -> Result<()> {
    let system = &*shared.lock();
    let mut siblings = HashMap::new();
    for rule in &system.rules {
        *siblings.entry((rule.copy, &*rule.routine.action.text)).or_default() += 1;
    }
    let variables = system.copies.iter().map(|copy| VarId::range(copy.entries.clone()).collect());
    let mut lowering = Lowering {
        shared,
        system,
        steps_left: steps,
        variables: variables.collect(),
        assignments: 0,
        siblings,
    };
    lowering.add_variables(observers, network)?;
    let (mut timed, mut immediate) = lowering.moves(&wiring)?;
    network.scope.inputs = wiring.inputs;
    (network.actions, network.roles) = wiring.actions.into_iter().unzip();
    if !needs.actions && !needs.order {
        let terms = observers.rewards.values().flatten();
        let earning: BTreeSet<ActionId> =
            terms.flat_map(|term| term.actions.iter().flatten()).copied().collect();
        fuse(&mut timed, &mut immediate, &earning, &system.initial);
    }
    for (moves, timing) in [(immediate, Timing::Immediate { priority: 0 }), (timed, Timing::Timed)]
    {
        for one in moves {
            let (name, action) = (network.actions[one.action.index()].clone(), Some(one.action));
            network.activities.push(Activity { name, action, timing, step: lowering.command(one) });
        }
    }
    let all: Arc<[VarId]> = VarId::range(0..system.entries.len()).collect();
    network.well_formed = shared.interpreted(Type::Bool, &all, |system, state| {
        Ok(Value::Bool(system.is_well_formed(state)))
    });
    if needs.speculative {
        list_long_names_first(&system.entries, network);
    }
    lowering.add_observers(observers, network)
}

/// Exports have the long names of Boolean variables as labels, and number them before the declared ones.
fn list_long_names_first(entries: &[Entry], network: &mut Network) {
    for (id, entry) in entries.iter().enumerate().filter(|(_, entry)| entry.ty == data::Type::Bool)
    {
        let value = network.read(VarId::new(id));
        network.scope.labels.extend(entry.names[1..].iter().map(|it| (it.clone(), value.clone())));
    }
}

/// If a model only ever has one real, its `Real` variables are constants to formulas, even those that
/// effects assign to. Only a search can tell, so it is made just for one that may be asked for.
fn find_constant_reals(shared: &Shared, needs: &Needs, network: &mut Network) {
    let mut system = shared.lock();
    let reals =
        system.entries.iter().filter(|it| it.ty == data::Type::Real && it.constant.is_none());
    let names: Vec<String> = reals.flat_map(|entry| entry.names.clone()).collect();
    let is_asked = |name: &String| {
        system.given.contains_key(name) || needs.names.as_ref().is_none_or(|all| all.contains(name))
    };
    if system.compiler.pool.reals.len() != 1 || !names.iter().any(is_asked) {
        return;
    }
    let budget = Budget { observer: None, ..system.compiler.budget.clone() };
    system.admits_one_real = true;
    drop(system);
    let probe = Network { choices: Choices::Uniform, rewards: Vec::new(), ..network.clone() };
    let is_constant = explore(&probe, &Needs::default(), &budget).is_ok();
    let mut system = shared.lock();
    system.admits_one_real = false;
    if is_constant {
        let value = Expr::constant(system.compiler.pool.real(0));
        network.scope.names.extend(names.into_iter().map(|name| (name, value.clone())));
    }
}

impl Lowering<'_> {
    fn add_variables(&self, observers: &Observers, network: &mut Network) -> Result<()> {
        /// A name of a value, in the few copies of the variables that are made.
        const NAME_BYTES: usize = 256;
        let System { compiler, entries, initial, given_rates, .. } = self.system;
        let names: usize = entries
            .iter()
            .map(|entry| entry.ty.symbols().last().map_or(0, |&it| it as usize))
            .sum();
        compiler.budget.reserve("naming the states", (NAME_BYTES * names) as f64)?;
        network.scope = compiler.constants.clone();
        for (name, &value) in given_rates {
            network.scope.names.insert(name.clone(), Expr::constant(value));
        }
        for (entry, &value) in entries.iter().zip(initial) {
            let domain = entry.domain(&compiler.pool).unwrap_or_else(|| {
                let ty = entry.ty.clone();
                Domain::Interned(self.shared.callback(move |system, number| {
                    let pool = &system.compiler.pool;
                    pool.show(&pool.load(&ty, number))
                }))
            });
            let id = network.add_variable(entry.names[0].clone(), domain, value);
            let meaning = match entry.ty {
                // Formulas cannot look into a term.
                data::Type::Term(_) => continue,
                data::Type::Real if let Some(value) = entry.constant => Expr::constant(value),
                data::Type::Real => {
                    self.shared.interpreted(Type::Real, &[id].into(), move |system, state| {
                        Ok(system.compiler.pool.real(state[id.index()]))
                    })
                }
                _ => network.read(id),
            };
            network
                .scope
                .names
                .extend(entry.names.iter().map(|name| (name.clone(), meaning.clone())));
            compiler.budget.check()?;
        }
        // A symbol is of use to a formula only if some variable can be compared with it.
        for symbol in BTreeSet::from_iter(entries.iter().flat_map(|entry| entry.ty.symbols())) {
            let name = compiler.pool.show(&Datum::Symbol(symbol));
            if !observers.labels.contains_key(&name) {
                network.scope.names.entry(name).or_insert(Expr::int(symbol.into()));
            }
        }
        Ok(())
    }

    /// The timed and the immediate moves.
    fn moves(&mut self, wiring: &Wiring) -> Result<(Vec<Move>, Vec<Move>)> {
        /// An assignment with its expression, as it is lowered and as it is compiled.
        const ASSIGNMENT_BYTES: usize = 512;
        let (mut timed, mut immediate) = (Vec::new(), Vec::new());
        for broadcast in wiring.broadcasts.iter().filter(|it| !it.rules.is_empty()) {
            let inputs: Vec<_> =
                broadcast.listeners.iter().map(|&rule| self.effect(rule)).collect();
            for &rule in &broadcast.rules {
                let (guard, weight, own) = (self.guard(rule), self.weight(rule), self.effect(rule));
                // Each automaton has variables of its own, so the effects do not interfere.
                let effects = || std::iter::once(&own).chain(&inputs);
                let mut one = Move {
                    action: broadcast.action,
                    guard: guard.result,
                    weight: weight.result,
                    updates: effects().flat_map(|effect| effect.result.clone()).collect(),
                    fails: Expr::any(effects().map(|effect| effect.fails.clone())),
                    rules: std::iter::once(rule)
                        .chain(broadcast.listeners.iter().copied())
                        .collect(),
                };
                one.fails = Expr::any([
                    guard.fails,
                    and(&one.guard, &weight.fails),
                    and(&one.enabled(), &one.fails),
                ]);
                self.assignments += 1 + one.updates.len();
                let budget = &self.system.compiler.budget;
                budget.reserve(
                    "lowering the transitions",
                    (ASSIGNMENT_BYTES * self.assignments) as f64,
                )?;
                budget.check()?;
                if !(is_false(&one.guard) && is_false(&one.fails)) {
                    (if broadcast.is_timed { &mut timed } else { &mut immediate }).push(one);
                }
            }
        }
        Ok((timed, immediate))
    }

    /// A part of `rule` as `unroll` makes it, if its `size` allows, or else as `interpret` does.
    fn part<T>(
        &mut self,
        rule: usize,
        unroll: impl FnOnce(&mut Unroller<'_>) -> Option<T>,
        size: impl FnOnce(&T) -> u32,
        interpret: impl FnOnce(&Shared, &Arc<[VarId]>) -> T,
    ) -> Unrolled<T> {
        let (system, rule) = (self.system, &self.system.rules[rule]);
        let base = system.copies[rule.copy].entries.start;
        let siblings = self.siblings[&(rule.copy, &*rule.routine.action.text)];
        let is_affordable = |unrolled: &Unrolled<T>| {
            let own = size(&unrolled.result) as usize + unrolled.fails.size() as usize;
            // A model has several such actions, and fusion copies them.
            let fits = system.compiler.budget.fits((8 * OPERATOR_BYTES * own * siblings) as f64);
            own <= FEW_OPERATORS || (fits && (siblings == 1 || own * siblings <= MAX_ACTION_SIZE))
        };
        let unrolled = Unroller::run(system, base, &rule.locals, &mut self.steps_left, unroll);
        unrolled.filter(is_affordable).unwrap_or_else(|| Unrolled {
            result: interpret(self.shared, &self.variables[rule.copy]),
            fails: Expr::bool(false),
        })
    }

    fn guard(&mut self, rule: usize) -> Unrolled<Expr> {
        let precondition = self.system.rules[rule].routine.precondition.as_ref();
        self.part(
            rule,
            |unroller| precondition.map_or(Some(Expr::bool(true)), |code| unroller.truth(code)),
            Expr::size,
            |shared, reads| {
                shared.interpreted(Type::Bool, reads, move |it, state| {
                    it.is_enabled(rule, state).map(Value::Bool)
                })
            },
        )
    }

    fn weight(&mut self, rule: usize) -> Unrolled<Expr> {
        let rate = self.system.rules[rule].routine.rate.as_ref();
        self.part(
            rule,
            |unroller| rate.map_or(Some(Expr::int(1)), |code| unroller.number(code)),
            Expr::size,
            |shared, reads| {
                shared.interpreted(Type::Real, reads, move |it, state| {
                    it.rate(rule, state).map(Value::Real)
                })
            },
        )
    }

    fn effect(&mut self, rule: usize) -> Unrolled<Updates> {
        let routine = &*self.system.rules[rule].routine;
        self.part(
            rule,
            |unroller| unroller.effect(&routine.effect),
            |updates| updates.values().map(Expr::size).fold(0, u32::saturating_add),
            |shared, reads| {
                let source = Arc::clone(&shared.source);
                let values = shared.callback(move |system, state| {
                    system.after(rule, state).map_err(|error| error.within(&source))
                });
                let writes: Vec<VarId> = routine.writes.iter().map(|&at| reads[at]).collect();
                let Some(&first) = writes.first() else { return Updates::new() };
                [(first, Expr::effect(Effect { reads: Arc::clone(reads), writes, values }))].into()
            },
        )
    }

    fn command(&self, one: Move) -> Step {
        let Move { guard, weight, updates, fails, rules, .. } = one;
        let span = self.system.rules[rules[0]].routine.action.span;
        let is_sound = self.shared.unless(fails, move |system, state| {
            system.is_enabled(rules[0], state)?;
            system.rate(rules[0], state)?;
            rules.iter().try_for_each(|&rule| system.after(rule, state).map(|_| ()))
        });
        let updates = updates.into_iter().map(|(variable, value)| Assignment { variable, value });
        Step::Command(Command {
            guard: and(&is_sound, &guard),
            weight,
            updates: updates.collect(),
            span,
        })
    }

    fn add_observers(&mut self, observers: &Observers, network: &mut Network) -> Result<()> {
        for (name, label) in &observers.labels {
            let name = Name { text: name.clone(), span: label.span };
            network.scope.set_label(name, self.observer(&label.condition, Type::Bool));
            self.system.compiler.budget.check()?;
        }
        for (name, terms) in &observers.rewards {
            let mut rules = RewardRules { name: name.clone(), ..RewardRules::default() };
            for term in terms {
                let (value, span) = (self.observer(&term.value, Type::Real), term.value.code.span);
                let Some(actions) = &term.actions else {
                    rules.rates.push(RateRule { value, span });
                    continue;
                };
                let earns = |&id: &usize| {
                    network.activities[id].action.is_some_and(|it| actions.contains(&it))
                };
                let activities = (0..network.activities.len()).filter(earns).collect();
                rules.impulses.push(ImpulseRule { activities, value, span });
            }
            network.rewards.push(rules);
        }
        Ok(())
    }

    fn observer(&mut self, observer: &Observer, ty: Type) -> Expr {
        let Observer { code, parameter, reads } = observer.clone();
        let unroll = |it: &mut Unroller<'_>| {
            if ty == Type::Bool { it.truth(&code) } else { it.number(&code) }
        };
        let unrolled =
            Unroller::run(self.system, 0, parameter.as_slice(), &mut self.steps_left, unroll);
        let observe = move |system: &mut System, state: &[i32]| {
            system.observe(&code, parameter.as_slice(), ty, state)
        };
        let Some(Unrolled { result, fails }) = unrolled else {
            return self.shared.interpreted(ty, &reads, observe);
        };
        let is_sound =
            self.shared.unless(fails, move |system, state| observe(system, state).map(|_| ()));
        if ty == Type::Bool {
            and(&is_sound, &result)
        } else {
            Expr::if_else(is_sound, result, Expr::int(0))
        }
    }
}
