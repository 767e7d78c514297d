//! What the fuzz targets do with their bytes. Any input may be refused; none may crash or hang.

use std::time::Duration;

use mc_logic::definitions::Definitions;
use mc_logic::parse;
use mc_models::budget::Budget;
use mc_models::error::Result;
use mc_models::syntax::Source;
use mc_readers::{Reader, Reading};

/// Reads `bytes` in the language of files with this `extension`.
pub fn model(extension: &str, bytes: &[u8]) {
    let Some(Reader::Text(read)) = mc_readers::reader(extension) else {
        panic!("no language has the extension .{extension}");
    };
    let source = Source::decode("input", bytes);
    report(read(&source, &reading()).map_err(|error| error.within(&source)));
}

/// Reads a `.tra` file and its companions. Each `@` in `bytes` starts the next file.
pub fn explicit(bytes: &[u8]) {
    const FILES: [&str; 7] = ["m.tra", "m.lab", "m.rew", "m.rewi", "m.srew", "m.trew", "m.sta"];
    let folder = tempfile::tempdir().expect("a scratch folder");
    for (name, content) in FILES.iter().zip(bytes.split(|&byte| byte == b'@')) {
        if !content.is_empty() {
            std::fs::write(folder.path().join(name), content).expect("a scratch file");
        }
    }
    report(mc_readers::read(&folder.path().join(FILES[0]), &reading()));
}

/// Reads one formula.
pub fn formula(bytes: &[u8]) {
    let property = parse::formula(&Source::decode("input", bytes));
    report(property.and_then(|found| Definitions::default().bind(&found, &Default::default())));
}

/// Reads a property file, and expands its definitions in each property.
pub fn properties(bytes: &[u8]) {
    let mut definitions = Definitions::default();
    report(parse::properties(&Source::decode("input", bytes), &mut definitions).map(|all| {
        all.iter().for_each(|property| report(definitions.bind(property, &Default::default())));
    }));
}

/// Limits well inside the fuzzer's own, so that it finds the work that ignores them.
fn reading() -> Reading {
    let budget = Budget { memory: Some(256 << 20), max_states: Some(20_000), ..Budget::default() };
    Reading { budget: budget.limited_to(Duration::from_secs(1)), ..Reading::default() }
}

/// Rendering slices the source by the error's spans, so it is tried too.
fn report<T>(result: Result<T>) {
    if let Err(error) = result {
        assert!(!error.render(false).is_empty());
    }
}
