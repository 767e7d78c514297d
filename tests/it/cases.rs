//! Runs the reference cases in `tests/cases`, whose README describes the format.

use std::path::{Path, PathBuf};
use std::process::Command;

use rayon::prelude::*;
use serde_json::{Value, json};

/// The keys that say what is expected. A case needs one.
const EXPECTATIONS: [&str; 6] = ["value", "values", "measures", "verdict", "states", "refuses"];
/// The other keys. An unknown one is a fault, since a misspelt key would drop a check.
const SETTINGS: [&str; 13] = [
    "model",
    "formula",
    "args",
    "command",
    "input",
    "tolerance",
    "relative",
    "reference_error",
    "error_kind",
    "scheme",
    "may_refuse",
    "slow",
    "source",
];

/// Ten times the epsilon that the cases without a tolerance ask for.
const DEFAULT_TOLERANCE: f64 = 1e-9;
/// References are written with twelve digits or more.
const DEFAULT_REFERENCE_ERROR: f64 = 1e-11;

type Outcome = Result<(), String>;

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path())
}

/// Every case, with the folder that its paths start from.
fn cases() -> Vec<(PathBuf, Value)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let mut cases = Vec::new();
    for folder in entries(&root).filter(|path| path.is_dir()) {
        for file in entries(&folder).filter(|path| path.extension() == Some("json".as_ref())) {
            let text = std::fs::read_to_string(&file).unwrap();
            let listed: Vec<Value> = serde_json::from_str(&text)
                .unwrap_or_else(|error| panic!("{}: {error}", file.display()));
            cases.extend(listed.into_iter().map(|case| (folder.clone(), case)));
        }
    }
    cases
}

/// The texts of a list that may be left out.
fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().into_iter().flatten().map(|text| text.as_str().unwrap())
}

fn run(program: &Path, folder: &Path, case: &Value) -> Outcome {
    for key in case.as_object().unwrap().keys() {
        if !EXPECTATIONS.contains(&key.as_str()) && !SETTINGS.contains(&key.as_str()) {
            return Err(format!("the key `{key}` is unknown"));
        }
    }
    if EXPECTATIONS.iter().all(|key| case.get(key).is_none()) {
        return Err("nothing is expected".into());
    }

    let mut command = Command::new(program);
    command.args(["command", "model", "input", "formula"].iter().filter_map(|k| case[k].as_str()));
    command.args(texts(&case["args"])).arg("--json");
    if case.get("values").is_some() {
        command.arg("--all-states");
    }
    let output = command.current_dir(folder).output().unwrap();
    let (status, message) = (output.status.code(), String::from_utf8_lossy(&output.stderr));

    let must_refuse = case.get("refuses").is_some();
    match status {
        Some(0) if !must_refuse => {
            check_output(case, &serde_json::from_slice(&output.stdout).unwrap())
        }
        Some(2) if must_refuse && texts(&case["refuses"]).all(|w| message.contains(w)) => Ok(()),
        Some(2) if case["may_refuse"] == true => Ok(()),
        _ => Err(format!("status {status:?}: {message}")),
    }
}

fn check_output(case: &Value, output: &Value) -> Outcome {
    let first = &output["results"][0];
    for (key, actual) in [("states", &output["model"]["states"]), ("verdict", &first["verdict"])] {
        if case.get(key).is_some_and(|expected| expected != actual) {
            return Err(format!("`{key}` is {actual}"));
        }
    }
    if let Some(expected) = case.get("value") {
        check_number(case, first, &first["error_kind"], expected)?;
    }
    for (name, expected) in case["values"].as_object().into_iter().flatten() {
        check_number(case, named(&first["states"], name)?, &first["error_kind"], expected)?;
    }
    for (name, expected) in case["measures"].as_object().into_iter().flatten() {
        let result = named(&output["results"], name)?;
        check_number(case, result, &result["error_kind"], expected)?;
    }
    Ok(())
}

fn named<'a>(list: &'a Value, name: &str) -> Result<&'a Value, String> {
    let found = list.as_array().into_iter().flatten().find(|entry| entry["name"] == name);
    found.ok_or_else(|| format!("`{name}` is missing"))
}

/// Checks the value and the error of a result, or of one of its states.
fn check_number(case: &Value, actual: &Value, kind: &Value, expected: &Value) -> Outcome {
    let fault = |what: &str| Err(format!("{actual} {what}; expected {expected}"));
    let (Some(value), Some(reference)) = (actual["value"].as_f64(), expected.as_f64()) else {
        // Infinity is a string.
        return if actual["value"] == *expected { Ok(()) } else { fault("differs") };
    };
    let setting = |key: &str, default: f64| case.get(key).map_or(default, |x| x.as_f64().unwrap());
    let allowed =
        setting("tolerance", DEFAULT_TOLERANCE) + setting("relative", 0.0) * reference.abs();
    let distance = (value - reference).abs();
    if distance > allowed {
        return fault("is outside the tolerance");
    }
    let error = || actual["error"].as_f64().unwrap();
    let slack = setting("reference_error", DEFAULT_REFERENCE_ERROR) * reference.abs().max(1.0);
    let claims_to_cover = (kind == "bound" || kind == "estimate") && case["scheme"] != true;
    if claims_to_cover && distance > error() + slack {
        return fault("understates its error");
    }
    if case.get("error_kind").is_some_and(|wanted| wanted != kind || error() > allowed) {
        return fault(&format!("has too large an error, or the wrong kind {kind}"));
    }
    Ok(())
}

/// Runs either the slow cases or the others.
fn assert_cases_hold(program: &Path, slow: bool) {
    let mut cases = cases();
    cases.retain(|(_, case)| (case["slow"] == true) == slow);
    assert!(!cases.is_empty());
    let fault = |(folder, case): &(PathBuf, Value)| {
        let fault = run(program, folder, case).err()?;
        Some(format!("{}: {case}\n{fault}", folder.display()))
    };
    let faults: Vec<String> = cases.par_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

#[test]
fn the_reference_cases_hold() {
    assert_cases_hold(env!("CARGO_BIN_EXE_mc").as_ref(), false);
}

#[test]
#[ignore = "takes minutes without optimisation; set MC to the path of an optimised build"]
fn the_slow_reference_cases_hold() {
    let program = std::env::var_os("MC").unwrap_or(env!("CARGO_BIN_EXE_mc").into());
    assert_cases_hold(&std::path::absolute(program).unwrap(), true);
}

#[test]
fn a_wrong_result_is_noticed() {
    let output = json!({"model": {"states": 4}, "results": [{
        "name": "m", "verdict": "holds", "value": 0.5, "error": 1e-6, "error_kind": "estimate",
        "states": [{"name": "s", "value": 0.25, "error": 1e-6}],
    }]});
    let right = json!({
        "states": 4, "verdict": "holds", "value": 0.5, "values": {"s": 0.25}, "measures": {"m": 0.5},
    });
    assert_eq!(check_output(&right, &output), Ok(()));
    for wrong in [
        json!({"states": 5}),
        json!({"verdict": "fails"}),
        json!({"value": "inf"}),
        json!({"value": 0.5000001}),
        json!({"value": 0.5001, "tolerance": 1e-3}),
        json!({"value": 0.5, "tolerance": 1e-3, "error_kind": "bound"}),
        json!({"value": 0.5, "error_kind": "estimate"}),
        json!({"values": {"s": 0.5}}),
        json!({"measures": {"other": 0.5}}),
    ] {
        assert!(check_output(&wrong, &output).is_err(), "{wrong}");
    }
}
