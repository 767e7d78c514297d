//! Small Markov reward models and questions on them, as numbers and as text for mc.

use std::fmt::{self, Write};

#[derive(Clone, Copy, Debug)]
pub struct Transition {
    pub from: usize,
    pub to: usize,
    pub rate: f64,
    /// In multiples of [`Chain::unit`].
    pub impulse: usize,
}

/// A chain that starts in state 0. It has reward rates or impulses, but not both.
#[derive(Clone, Debug)]
pub struct Chain {
    pub rewards: Vec<f64>,
    pub transitions: Vec<Transition>,
    pub unit: f64,
}

impl Chain {
    /// A chain without impulses, whose transitions are `(from, to, rate)`.
    pub fn new(rewards: &[f64], transitions: &[(usize, usize, f64)]) -> Self {
        let transition = |&(from, to, rate)| Transition { from, to, rate, impulse: 0 };
        let transitions = transitions.iter().map(transition).collect();
        Self { rewards: rewards.to_vec(), transitions, unit: 1.0 }
    }

    pub fn states(&self) -> usize {
        self.rewards.len()
    }

    pub fn has_impulses(&self) -> bool {
        self.transitions.iter().any(|transition| transition.impulse > 0)
    }

    /// The chain as an `.mrm` file.
    pub fn text(&self) -> String {
        let mut text = String::new();
        for (state, reward) in self.rewards.iter().enumerate() {
            writeln!(text, "state s{state} reward {reward}").unwrap();
        }
        for Transition { from, to, rate, impulse } in &self.transitions {
            write!(text, "s{from} -> s{to} rate {rate:e}").unwrap();
            if *impulse > 0 {
                write!(text, " impulse {}", *impulse as f64 * self.unit).unwrap();
            }
            text.push('\n');
        }
        text
    }
}

/// An end of a reward interval.
#[derive(Clone, Copy, Debug)]
pub struct End {
    pub at: f64,
    pub open: bool,
}

impl End {
    pub fn closed(at: f64) -> Option<Self> {
        Some(Self { at, open: false })
    }

    pub fn open(at: f64) -> Option<Self> {
        Some(Self { at, open: true })
    }
}

/// `F[t,t] J goal`, or `safe U[0,t] J goal`.
#[derive(Clone, Debug)]
pub struct Question {
    pub chain: Chain,
    /// Only for an until. Under a lower reward bound, no safe state may be a goal.
    pub safe: Option<Vec<usize>>,
    pub goal: Vec<usize>,
    pub time: f64,
    pub low: Option<End>,
    pub high: Option<End>,
}

impl Question {
    /// `F[time,time] true`, as yet without reward bounds.
    pub fn at(chain: Chain, time: f64) -> Self {
        let goal = (0..chain.states()).collect();
        Self { chain, safe: None, goal, time, low: None, high: None }
    }

    /// The chain on which this is a question about the instant `time`: for an until, it stops and
    /// earns no more in the states that decide it.
    pub fn stopped(&self) -> Chain {
        let mut chain = self.chain.clone();
        if let Some(safe) = &self.safe {
            let moves = |state: usize| safe.contains(&state) && !self.goal.contains(&state);
            chain.transitions.retain(|transition| moves(transition.from));
            for state in (0..chain.states()).filter(|&state| !moves(state)) {
                chain.rewards[state] = 0.0;
            }
        }
        chain
    }

    pub fn formula(&self) -> String {
        let set = |states: &[usize]| {
            let names: Vec<String> = states.iter().map(|state| format!("s{state}")).collect();
            if states.len() == self.chain.states() {
                "true".into()
            } else {
                format!("({})", names.join("|"))
            }
        };
        let low = match self.low {
            Some(End { at, open }) => format!("{}{at}", if open { '(' } else { '[' }),
            None => "[0".into(),
        };
        let high = match self.high {
            Some(End { at, open }) => format!("{at}{}", if open { ')' } else { ']' }),
            None => "inf)".into(),
        };
        let (time, goal) = (self.time, set(&self.goal));
        match &self.safe {
            Some(safe) => format!("P=?[{} U[0,{time}]{low},{high} {goal}]", set(safe)),
            None => format!("P=?[F[{time},{time}]{low},{high} {goal}]"),
        }
    }
}

/// All that is needed to ask it again.
impl fmt::Display for Question {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", self.chain.text(), self.formula())
    }
}
