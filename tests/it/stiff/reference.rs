//! The probability that a [`Question`] asks for, by a method that no engine of mc uses: its Laplace
//! transform in *time*, which is known exactly, inverted with 71 digits.
//!
//! With `c = y/t` fixed, `g(t) = Pr{Y_t <= c t, X_t in goal}` has no kinks, however stiff the chain
//! is: kinks lie on rays through the origin, and `g` follows one. `Y_t - c t` is a fluid level with
//! the rates `D = diag(r - c)`. The transform `u(x)` of the probability that it is at most `x`
//! solves `D u' = (Q - s) u + [x >= 0] f`. Its bounded solution has `u(0) = (h + sign(A) h) / 2`,
//! with `A = D^-1 (Q - s)` and `h = (s - Q)^-1 f`.

use ::f256::consts::{LN_2, PI};
use ::f256::f256;

use super::matrix::{Complex, Matrix, ONE, ZERO, power_of_two, real, rounded};
use super::question::{Chain, End, Question};

/// The Fourier series adds the probabilities at `3 t`, `5 t`, ... with weights of `2^(-2 DAMPING)`
/// and less, which is 5e-23. It amplifies rounding by `2^DAMPING`.
pub const DAMPING: i32 = 37;
/// The series is summed to this share of its value, or to the error that damping leaves.
const RELATIVE: f64 = 1e-15;
/// Smooth functions need some 70 terms, and the steep ones of large impulse budgets some 200.
const MAX_TERMS: usize = 1000;
/// The terms between two looks at the sum.
const BATCH: usize = 6;

/// A probability, and how far it may be from the truth.
#[derive(Clone, Copy, Debug)]
pub struct Reference {
    pub value: f64,
    pub error: f64,
}

pub fn reference(question: &Question) -> Reference {
    with_damping(question, DAMPING)
}

/// Another `damping` evaluates the transform at other points, with other rounding errors.
pub fn with_damping(question: &Question, damping: i32) -> Reference {
    let is_safe_goal = |state| question.safe.as_ref().is_some_and(|safe| safe.contains(state));
    assert!(question.low.is_none() || !question.goal.iter().any(is_safe_goal), "{question}");
    let chain = question.stopped();
    invert(question.time, damping, |s| {
        let transform = Transform::new(question, &chain, s);
        let up_to_high = match question.high {
            Some(end) => transform.below(end),
            None => transform.unbounded[0],
        };
        match question.low {
            Some(End { at, open }) => up_to_high - transform.below(End { at, open: !open }),
            None => up_to_high,
        }
    })
}

/// The transforms at one point `s`.
struct Transform<'a> {
    chain: &'a Chain,
    time: f64,
    /// `f`, which is 1 in the goal states.
    goal: Vec<Complex>,
    /// `s - Q`, and its inverse.
    shifted: Matrix,
    resolvent: Matrix,
    /// `h`, the transform without a reward bound.
    unbounded: Vec<Complex>,
}

impl<'a> Transform<'a> {
    fn new(question: &Question, chain: &'a Chain, s: Complex) -> Self {
        let mut shifted = Matrix::from_fn(chain.states(), |i, j| if i == j { s } else { ZERO });
        for transition in &chain.transitions {
            let row = &mut shifted.0[transition.from];
            row[transition.from].re += f256::from(transition.rate);
            row[transition.to].re -= f256::from(transition.rate);
        }
        let indicator = |state| if question.goal.contains(&state) { ONE } else { ZERO };
        let goal: Vec<Complex> = (0..chain.states()).map(indicator).collect();
        let resolvent = shifted.inverse();
        let unbounded = resolvent.times(&goal);
        Self { chain, time: question.time, goal, shifted, resolvent, unbounded }
    }

    /// The transform for the reward interval from 0 to `end`.
    fn below(&self, end: End) -> Complex {
        if self.chain.has_impulses() { self.impulses_below(end) } else { self.rates_below(end) }
    }

    fn rates_below(&self, end: End) -> Complex {
        // `t D`, which is exact and gives the same sign.
        let drift = |&rate: &f64| f256::from(rate) * f256::from(self.time) - f256::from(end.at);
        let drifts: Vec<f256> = self.chain.rewards.iter().map(drift).collect();
        let moving: Vec<usize> = (0..drifts.len()).filter(|&i| !drifts[i].eq_zero()).collect();
        // `A^-1` has the sign of `A`, and its block is that of the chain without the resting states.
        let entry =
            |i: usize, j: usize| -self.resolvent.0[moving[i]][moving[j]] * drifts[moving[j]];
        let unbounded: Vec<Complex> = moving.iter().map(|&state| self.unbounded[state]).collect();
        let signed = Matrix::from_fn(moving.len(), entry).sign().times(&unbounded);

        // In a resting state the equation has no derivative, and `u` jumps at 0 by the atom.
        let mut system = self.shifted.clone();
        let mut known = if end.open { vec![ZERO; drifts.len()] } else { self.goal.clone() };
        for (index, &state) in moving.iter().enumerate() {
            system.0[state].fill(ZERO);
            system.0[state][state] = ONE;
            known[state] = (unbounded[index] + signed[index]) * real(0.5);
        }
        system.inverse().times(&known)[0]
    }

    /// On the chain unrolled by the units that are left to spend: `u_k = (s - Q_0)^-1 (f + sum of
    /// Q_j u_(k-j))`, where `Q_j` holds the transitions that cost `j` units.
    fn impulses_below(&self, end: End) -> Complex {
        assert!(self.chain.rewards.iter().all(|&rate| rate == 0.0));
        let costly = || self.chain.transitions.iter().filter(|transition| transition.impulse > 0);
        let mut free = self.shifted.clone();
        for transition in costly() {
            free.0[transition.from][transition.to].re += f256::from(transition.rate);
        }
        let (resolvent, units) = (free.inverse(), end.at / self.chain.unit);
        let sums = if end.open { units.ceil() } else { units.floor() + 1.0 };
        let mut levels: Vec<Vec<Complex>> = Vec::new();
        for left in 0..sums as usize {
            let mut known = self.goal.clone();
            for transition in costly().filter(|transition| transition.impulse <= left) {
                let after = levels[left - transition.impulse][transition.to];
                known[transition.from] += after * f256::from(transition.rate);
            }
            levels.push(resolvent.times(&known));
        }
        levels.last().map_or(ZERO, |level| level[0])
    }
}

/// The value at `time` of a function between 0 and 1 with this `transform`: Bromwich's integral by
/// the trapezoidal rule, with Euler's summation (Abate and Whitt 1995).
fn invert(time: f64, damping: i32, transform: impl Fn(Complex) -> Complex) -> Reference {
    let (time, aliasing) = (f256::from(time), 2f64.powi(1 - 2 * damping));
    let (abscissa, scale) = (LN_2 * f256::from(damping) / time, power_of_two(damping) / time);
    let (mut sum, mut sums, mut limits) = (f256::ZERO, Vec::new(), Vec::new());
    for k in 0..MAX_TERMS {
        let term = scale * transform(Complex::new(abscissa, PI * f256::from(k as u64) / time)).re;
        sum += if k == 0 {
            term.div2()
        } else if k % 2 == 0 {
            term
        } else {
            -term
        };
        sums.push(sum);
        if sums.len() % BATCH != 0 {
            continue;
        }
        limits.push(binomial_mean(&sums[sums.len() / 2..]));
        let [.., first, second, last] = limits[..] else { continue };
        let (value, change) =
            (rounded(last), rounded((last - first).abs() + (last - second).abs()));
        if change <= aliasing + RELATIVE * value {
            return Reference { value, error: change + aliasing + f64::EPSILON * value.abs() };
        }
    }
    panic!("the Fourier series does not settle");
}

/// What is left when neighbours are averaged again and again.
fn binomial_mean(numbers: &[f256]) -> f256 {
    let mut means = numbers.to_vec();
    while means.len() > 1 {
        means = means.windows(2).map(|pair| (pair[0] + pair[1]).div2()).collect();
    }
    means[0]
}
