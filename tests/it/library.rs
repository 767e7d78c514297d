//! The library through its public items, against closed forms.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mc::{
    Answer, Cause, Comparison, Error, Matrices, Model, ModelSpec, Observer, Options, Run, Survival,
    Sweep, SweepEvent, Verdict,
};

use crate::support::Scratch;

const GFS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/papers/cloth-2006/gfs.prism");

/// A unit that fails at the rate `l`, 2 by default, and is repaired at the rate 3.
const UNIT: &str = "const l = 2\nstate up reward 1\nstate down\n\
                    up -> down rate l action fail\ndown -> up rate 3 action repair";
const UNIT_PRISM: &str = "ctmc\nmodule unit\n s : [0..1];\n [fail] s=0 -> 2 : (s'=1);\n \
                          [repair] s=1 -> 3 : (s'=0);\nendmodule\nlabel \"down\" = s=1;\n\
                          rewards s=0 : 1; endrewards";

fn unit() -> ModelSpec {
    ModelSpec::text("unit.mrm", UNIT)
}

/// The distribution function of an exponential delay with mean 1.
fn by(time: f64) -> f64 {
    -(-time).exp_m1()
}

#[track_caller]
fn assert_value(answer: &Answer, expected: f64) {
    let (value, error) = (answer.value.unwrap(), answer.error.unwrap());
    assert!((value - expected).abs() <= error + 1e-14, "{answer:?} excludes {expected}");
    assert!(error < 1e-5, "{answer:?}");
}

#[track_caller]
fn assert_error<T>(outcome: Result<T, Error>, words: &str) {
    let message = outcome.map(drop).unwrap_err().to_string();
    assert!(message.contains(words) && !message.contains("--"), "{message}");
}

#[derive(Default)]
struct Recorder {
    warnings: Mutex<Vec<String>>,
    /// Set by the first report of progress.
    busy: Arc<AtomicBool>,
}

impl Observer for Recorder {
    fn progress(&self, _: &str, _: u64, _: Option<u64>) {
        self.busy.store(true, Ordering::Relaxed);
    }

    fn warning(&self, message: &str) {
        self.warnings.lock().unwrap().push(message.to_owned());
    }
}

#[test]
fn texts_and_matrices_give_the_closed_forms() -> Result<(), Error> {
    let matrices = Matrices::new(2, [(1, 0, 3.0), (0, 1, 1.5), (0, 1, 0.5), (1, 1, 0.0)])?
        .reward("work", [1.0, 0.0])?
        .label("down", [1])?;
    for spec in [unit(), ModelSpec::text("unit.prism", UNIT_PRISM), matrices.clone().into()] {
        let model = Model::new(spec, Options::default())?;
        assert_eq!(model.states(), 2);
        assert_value(&model.check("S=?[down]")?, 0.4);
        assert_value(&model.check("P=?[F[0,5][0,1] down]")?, by(2.0));
        assert_value(&model.check("P=?[path{(true,Act)}[0,1] true]")?, by(2.0));
        assert_value(&model.check("R=?[F down]")?, 0.5);
        assert_value(&model.check("quantile(t, P>=0.5[F<=t down])")?, 2f64.ln() / 2.0);
    }
    let mixed = Model::new(matrices.initial([(0, 0.25), (1, 0.75)])?, Options::default())?;
    assert_value(&mixed.check("P=?[F<=1 down]")?, 0.75 + 0.25 * by(2.0));
    Ok(())
}

#[test]
fn wrong_entries_are_named() {
    assert_error(Matrices::new(0, []), "at least one state");
    assert_error(Matrices::new(usize::MAX, []), "the limit");
    assert_error(Matrices::new(2, [(0, 2, 1.0)]), "the rate from 0 to 2 names state 2");
    for rate in [-1.0, f64::NAN, f64::INFINITY] {
        assert_error(Matrices::new(2, [(1, 0, rate)]), "the rate from 1 to 0 must be finite");
    }
    let two = || Matrices::new(2, [(0, 1, f64::MAX), (0, 0, f64::MAX)]).unwrap();
    assert_error(two().reward("r", [1.0]), "`r` has 1 entries for 2 states");
    assert_error(two().reward("r", [1.0, f64::NAN]), "`r` of state 1");
    assert_error(two().label("a", [5]), "`a` names state 5");
    assert_error(two().initial([(0, 0.5)]), "add up to 0.5");
    assert_error(two().initial([(0, 2.0), (1, -1.0)]), "probability of state 1");
    assert_error(Model::new(two(), Options::default()), "state 0 add up to infinity");
}

#[test]
fn errors_have_their_place_and_name_no_flag() {
    let load = |name, text| Model::new(ModelSpec::text(name, text), Options::default());
    let error = load("m.mrm", "state a\na -> a rate -1").unwrap_err();
    assert_eq!((error.cause(), error.location()), (Cause::Input, Some(("m.mrm", 2, 13))));
    assert_error(load("m.mrm", "const n\nstate a"), "Options::constants n=");
    assert_error(load("m.tra", ""), "m.tra:1: expected MRMC's header");
    assert_error(load("m.txt", ""), "names no language");
    let check = |options| Model::new(unit(), options)?.check("P=?[F<=1 down]");
    assert_error(check(Options::default().step(0.1)), "no use for Options::step");
    assert_error(check(Options::default().engine("sericol")), "did you mean `sericola`");
    assert_error(check(Options::default().sweep("l", [1, 2])), "does not sweep");
}

#[test]
fn each_check_may_have_its_own_options() -> Result<(), Error> {
    let model = Model::new(unit(), Options::default().constants("l=1/2,T=1"))?;
    let (formula, options) = ("P=?[F<=T down]", || model.options().clone());
    assert_value(&model.check_with(formula, &options().constant("T", 3))?, by(1.5));
    assert_value(&model.check_with(formula, &options().constant("l", 4))?, by(4.0));
    assert_value(&model.check(formula)?, by(0.5));
    assert_eq!(model.check_with(formula, &options().all_states(true))?.states.len(), 2);
    let simulated = |seed| {
        let options = options().engine("simulation").runs(2000).seed(seed);
        model.check_with(formula, &options).unwrap().value.unwrap()
    };
    assert!(simulated(1) == simulated(1) && simulated(1) != simulated(2));
    assert!((simulated(1) - by(0.5)).abs() < 0.05);
    Ok(())
}

#[test]
fn a_model_outlives_its_files() -> Result<(), Error> {
    let scratch = Scratch::new();
    unit().export(scratch.path("m.tra"), None, &Options::default())?;
    let models =
        [Model::load(scratch.file("m.prism", UNIT_PRISM))?, Model::load(scratch.path("m.tra"))?];
    drop(scratch);
    for model in models {
        assert_value(&model.check("P=?[prog{Act}[0,1] down]")?, by(2.0));
        assert_value(&model.check("S=?[down]")?, 0.4);
    }
    Ok(())
}

#[test]
fn symmetry_keeps_large_models_small() -> Result<(), Error> {
    let text = "COMPONENT: c[1..12]\nTIME-TO-FAILURE: exp(1)\nSYSTEM DOWN: 12 of (c[1..12])";
    let model = Model::new(ModelSpec::text("m.arcade", text), Options::default().max_states(1000))?;
    assert_eq!(model.states(), 4096);
    assert_value(&model.check("P=?[F<=2 down]")?, by(2.0).powi(12));
    assert_value(&model.check("P=?[F<=2 c_3.down]")?, by(2.0));
    Ok(())
}

#[test]
fn a_choice_is_refused_whatever_was_checked_before() -> Result<(), Error> {
    let spec = ModelSpec::text(
        "m.mioa",
        "ioimc: A signature: output: left!, right! markovian: go = 1 variables: s: 0..3 := 0\n\
         transitions:\nmarkovian: go precondition: s = 0 effect: s := 1\n\
         output: left! precondition: s = 1 effect: s := 2\n\
         output: right! precondition: s = 1 effect: s := 3\n\
         label chosen = s > 1\nlabel went_left = s = 2",
    );
    let model = Model::new(spec, Options::default())?;
    assert_value(&model.check("T=?[F chosen]")?, 1.0);
    assert_error(model.check("P=?[F went_left]"), "Options::resolve_uniformly");
    let uniform = Options::default().resolve_uniformly(true);
    assert_value(&model.check_with("P=?[F went_left]", &uniform)?, 0.5);
    assert_error(model.check("P=?[F went_left]"), "nondeterministic");
    Ok(())
}

#[test]
fn warnings_reach_the_observer() -> Result<(), Error> {
    let recorder = Arc::new(Recorder::default());
    Model::new(unit(), Options::default().symbolic(true).observer(recorder.clone()))?;
    let warning = "this language needs the sparse form, so `Options::symbolic` is not used";
    assert_eq!(*recorder.warnings.lock().unwrap(), [warning]);
    Ok(())
}

#[test]
fn a_check_is_cancelled_while_it_works_and_the_model_lives_on() -> Result<(), Error> {
    let model = Model::new(unit(), Options::default())?;
    let recorder = Arc::new(Recorder::default());
    let options = Options::default().observer(recorder.clone()).cancel_on(recorder.busy.clone());
    let endless = options.engine("simulation").runs(1_000_000_000_000);
    assert_eq!(model.check_with("P=?[F<=1 down]", &endless).unwrap_err().cause(), Cause::Cancelled);
    assert_value(&model.check("S=?[down]")?, 0.4);
    Ok(())
}

#[test]
fn concurrent_symbolic_checks_keep_their_own_limits() -> Result<(), Error> {
    let options = Options::default().constant("M", 3);
    let formula = r#"P=?[F<=0.1 "service3"]"#;
    let expected = Model::load_with(GFS, options.clone().epsilon(1e-12))?.check(formula)?;
    let model = Model::load_with(GFS, options.symbolic(true))?;
    let hasty = model.options().clone().time_limit(Duration::ZERO);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..20 {
                assert!(model.check_with(formula, &hasty).unwrap_err().is_timeout());
            }
        });
        for _ in 0..5 {
            assert_value(&model.check(formula).unwrap(), expected.value.unwrap());
        }
    });
    Ok(())
}

#[test]
fn a_sweep_answers_each_point_that_it_can() -> Result<(), Error> {
    let options = Options::default().sweep("l", [1.0, -1.0, 2.5]).sweep("T", [1, 2]);
    let (mut points, mut failures) = (Vec::new(), Vec::new());
    let sweep = Sweep::default().formula("P=?[F<=T down]");
    unit().sweep(&sweep, &options, |event| match event {
        SweepEvent::Answered(finding) => {
            let exposure = finding.coordinates.iter().map(|(_, value)| value.real()).product();
            assert_value(&finding.answer, by(exposure));
            points.push(finding.point);
        }
        SweepEvent::Failed { coordinates, .. } => failures.push(coordinates),
        _ => {}
    })?;
    points.sort();
    assert_eq!(points, [0, 1, 4, 5]);
    assert_eq!(failures, [[("l".to_owned(), mc::Value::Int(-1))]]);
    assert_error(unit().sweep(&sweep.clone().shard(3, 2), &options, drop), "no shard 3 of 2");
    assert_error(unit().sweep(&sweep, &options.sweep("T", [0; 0]), drop), "no points");
    Ok(())
}

#[test]
fn engines_are_compared() -> Result<(), Error> {
    let comparison = Comparison::new("P=?[F[0,1][0,0.5] down]")
        .engine("markovian", Some(0.01))
        .engine("sericola", Some(1e-9))
        .budget(Duration::MAX);
    let mut runs = Vec::new();
    unit().compare(&comparison, &Options::default(), |run| runs.push(run))?;
    let settings: Vec<_> = runs.iter().map(|run| (run.parameter, run.setting)).collect();
    assert_eq!(settings, [("step", 0.01), ("epsilon", 1e-9)]);
    assert_value(runs[Run::most_accurate(&runs).unwrap()].answer().unwrap(), by(1.0));
    Ok(())
}

#[test]
fn survivability_is_assessed() -> Result<(), Error> {
    let survival = Survival::text(
        "[disasters]\nd = 'down'\n[services]\ns = 'up'\n\
         [[require]]\ndisaster = 'd'\nservice = 's'\ntime = 1\nprobability = 0.9",
    );
    let mut last = None;
    unit().survive(&survival, &Options::default(), |assessment| last = Some(assessment))?;
    let assessment = last.unwrap();
    assert_eq!(assessment.verdict(), Verdict::Holds);
    let recovery = &assessment.recoveries[0];
    assert_value(&recovery.answer, by(3.0));
    let bracket = recovery.shortest_time_above.unwrap()..=recovery.shortest_time.unwrap();
    assert!(bracket.contains(&(10f64.ln() / 3.0)), "{bracket:?}");
    Ok(())
}

#[test]
fn an_export_is_summarised_and_equivalent() -> Result<(), Error> {
    let (scratch, options) = (Scratch::new(), Options::default());
    let files = unit().export(scratch.path("copy.mrm"), Some("mrm"), &options)?;
    let copy = ModelSpec::file(&files[0]);
    let summary = copy.info(&options)?;
    assert_eq!((summary.size.transitions, summary.largest_exit_rate), (Some(2), 3.0));
    assert_eq!(summary.actions, ["fail", "repair"]);
    assert_eq!(unit().equiv(&copy, &options)?.difference, None);
    assert!(unit().equiv(&copy, &options.clone().constant("l", 1))?.difference.is_some());
    assert_error(unit().export(scratch.path("x"), Some("pdf"), &options), "unknown format");
    Ok(())
}

/// Programs may rely on the auto traits of the first release.
#[test]
fn the_types_keep_their_auto_traits() {
    fn shared<T: Send + Sync + Unpin>() {}
    fn plain<T: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    shared::<(Model, ModelSpec)>();
    plain::<(Options, Answer, Error)>();
}
