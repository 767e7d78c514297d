//! Random availability and performability questions on stiff chains: every error that mc claims must
//! cover the distance to an independent reference.

mod draw;
mod known;
mod matrix;
mod question;
mod reference;

use std::time::Duration;

use mc::{Answer, Cause, ErrorKind, Model, Options};

use crate::support::Scratch;
use draw::{Draw, Place};
use question::Question;
use reference::{Reference, reference};

/// The default of `--epsilon`.
const EPSILON: f64 = 1e-6;
/// Only keeps a fault from hanging the tests. An answer takes a small fraction of this.
const TIME_LIMIT: Duration = Duration::from_secs(120);
/// The questions that one test may draw; each needs a small part of these.
const MAX_DRAWS: usize = 2000;

/// A question with its true answer.
struct Case {
    question: Question,
    truth: Reference,
}

impl Case {
    fn ask(&self, options: Options) -> Result<Answer, mc::Error> {
        let scratch = Scratch::new();
        let file = scratch.file("stiff.mrm", self.question.chain.text());
        let model = Model::load_with(file, options.threads(1).time_limit(TIME_LIMIT))?;
        model.check(&self.question.formula())
    }

    /// What is wrong with an answer whose error should be at most `wanted`.
    fn judge(&self, answer: &Answer, wanted: f64) -> Result<(), String> {
        let (value, error) = (answer.value.unwrap(), answer.error.unwrap());
        let claim =
            format!("{} gives {value:e} ± {error:e} ({})", answer.engine, answer.error_kind);
        let is_covered = (value - self.truth.value).abs() <= error + self.truth.error;
        match (is_covered, error <= wanted) {
            (true, true) => Ok(()),
            (true, false) => Err(self.fault(&format!("{claim}, but {wanted:e} is wanted"))),
            (false, _) => Err(self.fault(&format!("{claim}, which is WRONG"))),
        }
    }

    /// What keeps the answer under `options` from being a true bound of at most `wanted`.
    fn prove(&self, options: Options, wanted: f64) -> Result<(), String> {
        let answer = self.ask(options).map_err(|error| self.fault(&error.to_string()))?;
        self.judge(&answer, wanted)?;
        match answer.error_kind {
            ErrorKind::Bound => Ok(()),
            kind => Err(self.fault(&format!("{} gives an error of kind {kind}", answer.engine))),
        }
    }

    fn fault(&self, what: &str) -> String {
        format!("{}\nThe truth is {:e}: {what}", self.question, self.truth.value)
    }
}

/// The first `count` of the drawn questions whose probability is `wanted`.
fn cases(count: usize, wanted: fn(f64) -> bool, mut draw: impl FnMut() -> Question) -> Vec<Case> {
    let drawn = std::iter::repeat_with(|| {
        let question = draw();
        Case { truth: reference(&question), question }
    });
    let found = drawn.take(MAX_DRAWS).filter(|case| wanted(case.truth.value));
    let cases: Vec<Case> = found.take(count).collect();
    assert_eq!(cases.len(), count, "too few of the drawn questions are wanted");
    cases
}

/// Whether 0 and 1 are both wrong answers by far.
fn is_open(probability: f64) -> bool {
    (1e-5..1.0 - 1e-5).contains(&probability)
}

fn is_rare(probability: f64) -> bool {
    (1e-15..1e-6).contains(&probability)
}

#[track_caller]
fn assert_all(cases: &[Case], check: impl FnMut(&Case) -> Result<(), String>) {
    let faults: Vec<String> = cases.iter().map(check).filter_map(Result::err).collect();
    assert!(
        faults.is_empty(),
        "{} of {} fail:\n\n{}",
        faults.len(),
        cases.len(),
        faults.join("\n\n")
    );
}

fn auto_proves(case: &Case) -> Result<(), String> {
    case.prove(Options::default(), EPSILON)
}

fn auto_keeps_three_digits(case: &Case) -> Result<(), String> {
    case.prove(Options::default(), 1e-3 * case.truth.value)
}

#[test]
fn auto_proves_bounds_where_the_mass_is() {
    let mut draw = Draw::new(2);
    assert_all(&cases(30, is_open, || draw.question(Place::Mass)), auto_proves);
}

#[test]
fn auto_proves_bounds_at_kinks() {
    let mut draw = Draw::new(3);
    assert_all(&cases(40, |_| true, || draw.question(Place::Kink)), auto_proves);
}

#[test]
fn auto_proves_bounds_near_kinks() {
    let mut draw = Draw::new(4);
    assert_all(&cases(30, is_open, || draw.question(Place::NearKink)), auto_proves);
}

#[test]
fn auto_proves_impulse_budgets() {
    let mut draw = Draw::new(5);
    assert_all(&cases(30, is_open, || draw.budget(1)), auto_proves);
}

#[test]
fn a_tight_epsilon_is_reached() {
    let mut draw = Draw::new(6);
    let cases = cases(15, is_open, || draw.question(Place::Mass));
    assert_all(&cases, |case| case.prove(Options::default().epsilon(1e-8), 1e-8));
}

#[test]
fn rare_events_keep_three_digits() {
    let mut draw = Draw::new(7);
    draw.failures.1 = 1e-4;
    assert_all(&cases(20, is_rare, || draw.question(Place::NearKink)), auto_keeps_three_digits);
}

#[test]
fn tails_of_many_failures_keep_three_digits() {
    let mut draw = Draw::new(16);
    (draw.failures.0, draw.horizons.0) = (1e-4, 1e3);
    assert_all(&cases(10, is_rare, || draw.question(Place::Tail)), auto_keeps_three_digits);
}

#[test]
fn rarely_exceeded_budgets_keep_three_digits() {
    let mut draw = Draw::new(8);
    draw.failures.1 = 1e-4;
    assert_all(&cases(15, is_rare, || draw.budget(12)), auto_keeps_three_digits);
}

/// Asserts that `engine` is right wherever it answers, and that it answers a third of the cases. Little
/// `memory` makes a scheme refuse what would take long, whatever the speed of the machine.
#[track_caller]
fn assert_honest(engine: &str, epsilon: f64, memory: u64, cases: &[Case]) {
    let options = Options::default().engine(engine).epsilon(epsilon).memory_limit(memory);
    let mut answered = 0;
    assert_all(cases, |case| match case.ask(options.clone()) {
        Ok(answer) => {
            answered += usize::from(answer.engine == engine);
            case.judge(&answer, epsilon)
        }
        Err(error) if error.cause() == Cause::Input => Err(case.fault(&error.to_string())),
        Err(_) => Ok(()),
    });
    assert!(3 * answered >= cases.len(), "{engine} answers only {answered} of {}", cases.len());
}

/// Questions of all places in whose time bound no transition is due more than `jumps` times.
fn affordable(count: usize, jumps: f64, mut draw: Draw) -> Vec<Case> {
    let mut places = [Place::Mass, Place::NearKink, Place::Kink].into_iter().cycle();
    cases(count, is_open, || {
        loop {
            let question = draw.question(places.next().unwrap());
            if question.chain.transitions.iter().all(|t| t.rate * question.time <= jumps) {
                return question;
            }
        }
    })
}

/// Short horizons and round bounds, which a coarse grid can hold.
fn on_a_grid(mut draw: Draw) -> Vec<Case> {
    (draw.failures.1, draw.horizons, draw.grain) = (1.0, (1.0, 4.0), 0.5);
    affordable(30, 10.0, draw)
}

#[test]
fn contour_is_right_or_refuses() {
    assert_honest("contour", EPSILON, 1 << 30, &affordable(40, 1e7, Draw::new(9)));
}

#[test]
fn sericola_is_right_or_refuses() {
    assert_honest("sericola", EPSILON, 1 << 30, &affordable(40, 300.0, Draw::new(10)));
}

#[test]
fn paths_is_right_or_refuses() {
    assert_honest("paths", EPSILON, 1 << 30, &affordable(30, 10.0, Draw::untils(11)));
}

#[test]
fn laplace_is_right_or_refuses() {
    assert_honest("laplace", 1e-5, 1 << 30, &affordable(20, 30.0, Draw::untils(12)));
}

#[test]
fn markovian_is_right_or_refuses() {
    assert_honest("markovian", 1e-3, 1 << 15, &affordable(30, 100.0, Draw::new(13)));
}

#[test]
fn discretisation_is_right_or_refuses() {
    assert_honest("discretisation", 1e-4, 1 << 18, &on_a_grid(Draw::new(14)));
}

#[test]
fn picard_is_right_or_refuses() {
    assert_honest("picard", 1e-4, 1 << 18, &on_a_grid(Draw::untils(15)));
}
