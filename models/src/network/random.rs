//! Seeded random expressions and networks, for testing one evaluator against another.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

/// A source of random parts of one network.
pub struct Dice {
    rng: Pcg64,
    pub network: Network,
}

impl Dice {
    /// A network with a few small variables, which unused wide ones spread over several words.
    pub fn new(seed: u64) -> Self {
        let (mut rng, mut network) =
            (Pcg64::seed_from_u64(seed), Network::new(&Source::new("", "")));
        for id in 0..rng.random_range(2..6) {
            let low = rng.random_range(-2..3);
            let domain = match rng.random_range(0..6) {
                _ if id == 0 => Domain::Range(low, low + 4),
                0 => Domain::Bool,
                1 => Domain::Natural,
                2 => Domain::Integer,
                _ => Domain::Range(low, low + rng.random_range(0..5)),
            };
            let initial = span_of(&domain).0;
            network.add_variable(format!("x{id}"), domain, initial);
            if rng.random_bool(0.4) {
                network.add_variable(format!("wide{id}"), Domain::Range(0, i32::MAX), 1);
            }
        }
        Self { rng, network }
    }

    /// The network with timed activities, `immediate` ones and two reward structures. Its updates
    /// rarely leave their ranges.
    pub fn network(mut self, immediate: usize) -> Network {
        let count = immediate + self.rng.random_range(3..8);
        for id in 0..count {
            let (timing, step) = if id < immediate {
                let rare = Expr::all([self.condition(0), self.condition(0)]);
                let priority = self.rng.random_range(0..2);
                (Timing::Immediate { priority }, Step::When(rare, Box::new(self.any_step())))
            } else {
                (Timing::Timed, self.any_step())
            };
            let action = (id % 3 > 0).then(|| self.network.action(["a", "b"][id % 2]));
            self.network.activities.push(Activity { name: format!("t{id}"), action, timing, step });
        }
        for name in ["first", "second"] {
            let span = Span::default();
            let activities = (0..count).filter(|_| self.rng.random_bool(0.5)).collect();
            let impulses = vec![ImpulseRule { activities, value: self.whole(1), span }];
            let rates = vec![RateRule { value: self.whole(1), span }];
            self.network.rewards.push(RewardRules { name: name.into(), rates, impulses });
        }
        self.network
    }

    /// Values for the variables.
    pub fn state(&mut self) -> Vec<i32> {
        let spans = self.network.variables.iter().map(|variable| span_of(&variable.domain));
        spans.map(|(low, high)| self.rng.random_range(low..=high)).collect()
    }

    /// An expression with any operators, which may have no value.
    pub fn wild(&mut self, depth: u32) -> Expr {
        use BinaryOp::*;
        if depth == 0 {
            return match self.rng.random_range(0..8) {
                0 => Expr::real(0.3),
                1 => Expr::int((1 << 53) + 1),
                _ => self.whole(1),
            };
        }
        let (a, b) = (self.wild(depth - 1), self.wild(depth - 1));
        let function = self.pick(&Function::ALL).1;
        match self.rng.random_range(0..5) {
            0 => Expr::if_else(self.wild_condition(depth - 1), a, b),
            1 if function == Function::Mod => {
                Expr::call(function, vec![self.whole(1), self.whole(1)])
            }
            1 if function.arity().contains(&2) => Expr::call(function, vec![a, b]),
            1 => Expr::call(function, vec![a]),
            _ => Expr::binary(self.pick(&[Add, Subtract, Multiply, Divide, Power]), a, b),
        }
    }

    /// A condition on [`Dice::wild`] expressions.
    pub fn wild_condition(&mut self, depth: u32) -> Expr {
        let comparison = Expr::binary(self.comparison(), self.wild(depth), self.wild(depth));
        Expr::binary(self.connective(), self.condition(2), comparison)
    }

    fn condition(&mut self, depth: u32) -> Expr {
        match (depth, self.rng.random_range(0..4)) {
            (0, _) => Expr::binary(self.comparison(), self.whole(0), self.whole(1)),
            (_, 0) => !self.condition(depth - 1),
            _ => Expr::binary(self.connective(), self.condition(depth - 1), self.condition(0)),
        }
    }

    fn whole(&mut self, depth: u32) -> Expr {
        use BinaryOp::*;
        let id = self.pick(&self.small_variables());
        match (depth, self.rng.random_range(0..5)) {
            (1.., 0) => Expr::int(self.rng.random_range(-2..5)),
            (1.., 1) => Expr::unary(UnaryOp::Negate, self.whole(depth - 1)),
            (1.., 2 | 3) => Expr::binary(
                self.pick(&[Add, Subtract, Multiply]),
                self.whole(depth - 1),
                self.whole(0),
            ),
            _ if self.network.read(id).ty() == Type::Int => self.network.read(id),
            _ => Expr::if_else(self.network.read(id), Expr::int(3), Expr::int(1)),
        }
    }

    fn any_step(&mut self) -> Step {
        self.step(&self.small_variables(), 2)
    }

    /// Partners of a synchronisation mostly write different variables.
    fn step(&mut self, writable: &[VarId], depth: u32) -> Step {
        let (left, right) = match self.rng.random_bool(0.02) {
            true => (writable, writable),
            false => writable.split_at(writable.len() / 2),
        };
        let kind = if depth == 0 { 0 } else { self.rng.random_range(0..6) };
        let mut steps = |parts: &[&[VarId]]| -> Vec<Step> {
            parts.iter().map(|part| self.step(part, depth - 1)).collect()
        };
        match kind {
            1 => Step::Choice(steps(&[writable, writable, right])),
            2 => Step::Sync(steps(&[left, right])),
            3 => Step::MaxSync(steps(&[left, &[], right])),
            4 => Step::When(self.condition(1), Box::new(self.step(writable, depth - 1))),
            _ => Step::Command(self.command(writable)),
        }
    }

    fn command(&mut self, writable: &[VarId]) -> Command {
        let (mut guards, mut updates) = (Vec::new(), Vec::new());
        if self.rng.random_bool(0.5) {
            guards.push(self.condition(1));
        }
        let count = self.rng.random_range(1..3);
        for &variable in writable.choose_multiple(&mut self.rng, count) {
            let own = self.network.read(variable);
            if own.ty() == Type::Bool {
                updates.push(Assignment { variable, value: self.condition(0) });
                continue;
            }
            let value = match self.rng.random_range(0..4) {
                0 => self.whole(1),
                _ => Expr::binary(BinaryOp::Add, own, Expr::int(self.pick(&[-1, 1, 1, 2]))),
            };
            let domain = &self.network.variables[variable.index()].domain;
            if !matches!(domain, Domain::Range(..)) || self.rng.random_bool(0.99) {
                let (low, high) = span_of(domain);
                let within = |op, end: i32| Expr::binary(op, value.clone(), Expr::int(end.into()));
                guards.push(within(BinaryOp::GreaterOrEqual, low));
                guards.push(within(BinaryOp::LessOrEqual, high));
            }
            updates.push(Assignment { variable, value });
        }
        let weight = match self.rng.random_bool(0.3) {
            true => Expr::call(Function::Abs, vec![self.whole(1)]),
            false => Expr::real(self.rng.random_range(0.1..3.0)),
        };
        Command { guard: Expr::all(guards), weight, updates, span: Span::default() }
    }

    fn small_variables(&self) -> Vec<VarId> {
        let small =
            |(id, variable): (VarId, &Variable)| variable.name.starts_with('x').then_some(id);
        (0..).map(VarId::new).zip(&self.network.variables).filter_map(small).collect()
    }

    fn comparison(&mut self) -> BinaryOp {
        use BinaryOp::*;
        self.pick(&[Less, LessOrEqual, Equal, NotEqual, GreaterOrEqual, Greater])
    }

    fn connective(&mut self) -> BinaryOp {
        self.pick(&[BinaryOp::And, BinaryOp::Or, BinaryOp::Implies, BinaryOp::Iff])
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.rng.random_range(0..options.len())]
    }
}

/// The values to which guards keep a variable.
fn span_of(domain: &Domain) -> (i32, i32) {
    match domain {
        Domain::Natural => (0, 4),
        Domain::Integer => (-2, 2),
        bounded => bounded.bounds(),
    }
}
