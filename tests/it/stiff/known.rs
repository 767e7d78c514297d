//! The reference against values that were found in other ways.

use super::draw::{Draw, Place};
use super::question::{Chain, End, Question};
use super::reference::{DAMPING, reference, with_damping};

const YEAR: f64 = 8760.0;

fn within(question: Question, low: Option<End>, high: Option<End>) -> Question {
    Question { low, high, ..question }
}

fn ending_in(goal: usize, question: Question) -> Question {
    Question { goal: vec![goal], ..question }
}

/// `F[0,time] goal`.
fn reaching(goal: usize, chain: Chain, time: f64) -> Question {
    let safe = Some((0..chain.states()).collect());
    Question { safe, ..ending_in(goal, Question::at(chain, time)) }
}

#[track_caller]
fn assert_value(question: &Question, expected: f64, tolerance: f64) {
    let found = reference(question);
    assert!(found.error <= 1e-21 + 2e-15 * expected, "{found:?} for\n{question}");
    assert!(
        (found.value - expected).abs() <= tolerance,
        "{found:?}, not {expected}, for\n{question}"
    );
}

#[test]
fn one_change_of_rate_has_its_closed_form_with_the_atom() {
    // The reward is the lesser of the time and an exponential delay.
    let (rate, time) = (3e-6, 1e5);
    let question = || Question::at(Chain::new(&[1.0, 0.0], &[(0, 1, rate)]), time);
    let (never, before) = ((-rate * time).exp(), |y: f64| -(-rate * y).exp_m1());
    assert_value(&within(question(), None, End::closed(7e4)), before(7e4), 1e-15);
    assert_value(&within(question(), None, End::closed(1e-9)), before(1e-9), 1e-21);
    assert_value(&within(question(), None, End::open(time)), before(time), 1e-15);
    assert_value(&within(question(), None, End::closed(time)), 1.0, 1e-15);
    assert_value(&within(question(), End::closed(time), None), never, 1e-15);
    assert_value(&within(question(), End::open(time), None), 0.0, 1e-21);
}

#[test]
fn an_atom_between_other_rates_is_counted_by_closed_ends_only() {
    // Paths that have not left earn 1 a unit of time, and the others less or more for ever.
    let chain = Chain::new(&[1.0, 0.0, 2.0], &[(0, 1, 1e-4), (0, 2, 3e-4)]);
    let question = || Question::at(chain.clone(), YEAR);
    let atom = (-4e-4 * YEAR).exp();
    assert_value(&within(question(), None, End::open(YEAR)), (1.0 - atom) / 4.0, 1e-15);
    assert_value(&within(question(), End::closed(YEAR), End::closed(YEAR)), atom, 1e-15);
}

#[test]
fn counted_failures_have_poissons_law() {
    let mut chain = Chain::new(&[0.0, 0.0], &[(0, 1, 2e-3), (1, 0, 2e-3)]);
    chain.transitions.iter_mut().for_each(|transition| transition.impulse = 1);
    let mean = 2e-3 * YEAR;
    let weight = |count: u32| (1..=count).fold((-mean).exp(), |w, k| w * mean / f64::from(k));
    for (low, high) in [(0, 8), (15, 20), (58, 60)] {
        let (ends, question) = ([low, high].map(f64::from), Question::at(chain.clone(), YEAR));
        let expected: f64 = (low..=high).map(weight).sum();
        let question = within(question, End::closed(ends[0]), End::closed(ends[1]));
        assert_value(&question, expected, 1e-21 + 1e-14 * expected);
    }
}

/// The values come from an inversion in the reward with 45 digits.
#[test]
fn availability_and_performability_have_their_known_values() {
    let multiprocessor = |fail: f64, repair: f64| {
        let failures =
            [(0, 1, 3.0 * fail), (1, 2, 12.0), (2, 3, 2.0 * fail), (3, 4, 12.0), (4, 5, fail)];
        let repairs = [(2, 0, repair), (4, 2, repair), (5, 4, repair)];
        let chain =
            Chain::new(&[3.0, 0.0, 2.0, 0.0, 1.0, 0.0], &[&failures[..], &repairs].concat());
        Question::at(chain, YEAR)
    };
    let degraded = ending_in(2, multiprocessor(1e-5, 0.5));
    let degraded = within(degraded, End::closed(26270.0), End::closed(26279.9));
    assert_value(&degraded, 5.8322287090252756e-5, 1e-15);
    let booting = within(ending_in(1, multiprocessor(2e-4, 0.2)), End::closed(26230.0), None);
    assert_value(&booting, 4.4740681015343376e-5, 1e-15);
    let productive = within(multiprocessor(1e-3, 0.5), End::closed(26200.0), None);
    assert_value(&productive, 0.9027403069016467, 1e-13);

    let four_nines = 53.0 / 60.0;
    let duplex = [(0, 1, 2e-3), (1, 2, 60.0), (2, 0, 0.25), (2, 3, 1e-3), (3, 2, 0.25)];
    let duplex = Question::at(Chain::new(&[0.0, 1.0, 0.0, 1.0], &duplex), YEAR);
    assert_value(&within(duplex, None, End::closed(four_nines)), 0.9417933530251498, 1e-13);
    let triple = [(0, 1, 3e-5), (1, 2, 2e-5), (2, 3, 1e-5), (1, 0, 1.0), (2, 1, 1.0), (3, 2, 1.0)];
    let triple = Question::at(Chain::new(&[0.0, 0.0, 0.0, 1.0], &triple), YEAR);
    assert_value(&within(triple, End::open(four_nines), None), 2.1720612042177295e-11, 1e-21);
}

/// The values come from series, quadrature, and a chain unrolled by its impulses.
#[test]
fn narrow_windows_close_kinks_and_budgets_have_their_known_values() {
    let bursts = Chain::new(&[0.0, 1.0, 2.0], &[(0, 1, 60.0), (1, 2, 1e-3), (2, 1, 60.0)]);
    let narrow = within(Question::at(bursts, 1e3), End::closed(999.98), End::closed(1000.02));
    assert_value(&narrow, 0.6320459728958435, 2e-10);

    let modes = [(0, 1, 30.0), (0, 2, 30.0), (1, 3, 1.5e-5), (2, 3, 1.5e-5)];
    let modes = reaching(3, Chain::new(&[200.0, 100.0, 101.0, 0.0], &modes), 1e3);
    assert_value(&within(modes, None, End::closed(100970.0)), 0.014885498855928, 1e-11);

    let wake = reaching(2, Chain::new(&[1e-3, 1.0, 0.0], &[(0, 1, 0.5), (1, 2, 1.5)]), 2.0);
    assert_value(&within(wake, None, End::closed(0.5)), 0.3102634984228878, 1e-13);

    let mut pumps = Chain::new(&[0.0; 3], &[(0, 1, 2e-3), (1, 2, 1e-3), (1, 0, 0.1), (2, 0, 0.05)]);
    (pumps.unit, pumps.transitions[2].impulse, pumps.transitions[3].impulse) = (200.0, 1, 5);
    let repairs = within(Question::at(pumps, YEAR), None, End::closed(5000.0));
    assert_value(&repairs, 0.9460555277571963, 1e-12);
}

#[test]
fn other_points_of_the_transform_give_the_same_value() {
    let mut draw = Draw::new(1);
    for place in [Place::Mass, Place::Kink, Place::NearKink].repeat(3) {
        for question in [draw.question(place), draw.budget(3)] {
            let (usual, other) = (reference(&question), with_damping(&question, DAMPING + 5));
            let distance = (usual.value - other.value).abs();
            assert!(
                distance <= usual.error + other.error,
                "{usual:?} and {other:?} for\n{question}"
            );
        }
    }
}
