//! All fuzz targets in one program; the variable `MC_TARGET` names the one to run. Any input may be
//! refused; none may crash or hang.

#![no_main]

use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use mc_logic::definitions::Definitions;
use mc_logic::parse;
use mc_models::budget::Budget;
use mc_models::error::Result;
use mc_models::syntax::Source;
use mc_readers::{Reader, Reading, Store};

// Limits far inside the fuzzer's own, so that it finds the work that ignores them and loses no time
// on the work that does not.
const TIME: Duration = Duration::from_millis(20);
const MEMORY: u64 = 16 << 20;
const STATES: u64 = 2000;

/// The files that the parts of an input for `.tra` are. Each `@` starts the next part.
const EXPLICIT: [&str; 7] = ["m.tra", "m.lab", "m.rew", "m.rewi", "m.srew", "m.trew", "m.sta"];

static TARGET: LazyLock<String> =
    LazyLock::new(|| std::env::var("MC_TARGET").expect("MC_TARGET names a target"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match TARGET.as_str() {
    "formula" => formula(bytes),
    "properties" => properties(bytes),
    #[cfg(feature = "survival")]
    "survival" => survival(bytes),
    extension => model(extension, bytes),
});

/// Reads `bytes` in the language of files with this `extension`.
fn model(extension: &str, bytes: &[u8]) {
    let budget = Budget { memory: Some(MEMORY), max_states: Some(STATES), ..Budget::default() };
    let reading = Reading { budget: budget.limited_to(TIME), ..Reading::default() };
    match mc_readers::reader(extension).expect("the target is the extension of a language") {
        Reader::Text(read) => {
            let source = Source::decode("input", bytes);
            report(read(&source, &reading).map_err(|error| error.within(&source)));
        }
        Reader::Files(read) => {
            let name = format!("m.{extension}");
            let mut files = vec![(name.as_str(), bytes)];
            if extension == "tra" {
                let parts = EXPLICIT.into_iter().zip(bytes.split(|&byte| byte == b'@'));
                files = parts.filter(|(_, content)| !content.is_empty()).collect();
            }
            report(read(Path::new(&name), Store::Memory(&files), &reading));
        }
    }
}

/// Reads one formula.
fn formula(bytes: &[u8]) {
    let property = parse::formula(&Source::decode("input", bytes));
    report(property.and_then(|found| Definitions::default().bind(&found, &Default::default())));
}

/// Reads a property file, and expands its definitions in each property.
fn properties(bytes: &[u8]) {
    let mut definitions = Definitions::default();
    report(parse::properties(&Source::decode("input", bytes), &mut definitions).map(|all| {
        all.iter().for_each(|property| report(definitions.bind(property, &Default::default())));
    }));
}

/// Assesses a specification of survivability on a model with two states.
#[cfg(feature = "survival")]
fn survival(bytes: &[u8]) {
    const MODEL: &str =
        "state up reward 1\nstate down reward 2\nup -> down rate 1\ndown -> up rate 2";
    let options = mc::Options::default().threads(1).time_limit(TIME).memory_limit(MEMORY);
    let specification = mc::Survival::text(String::from_utf8_lossy(bytes));
    if let Err(error) = mc::ModelSpec::text("m.mrm", MODEL).survive(&specification, &options, drop)
    {
        assert!(!error.to_string().is_empty());
    }
}

/// Rendering slices the source by the error's spans, so it is tried too.
fn report<T>(result: Result<T>) {
    if let Err(error) = result {
        assert!(!error.render(false).is_empty());
    }
}
