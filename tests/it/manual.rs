//! Runs the commands of the README and the manual.
//!
//! In a `console` block, a line that starts with `$` is a command, and the lines after it must occur
//! in its output, in order. A block marked `file=NAME` is written to that file first.
#![cfg(unix)]

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::Scratch;

/// The status of a shell command in which `mc` is the program under test, and all that it prints.
pub fn shell(command: &str, folder: &Path) -> (Option<i32>, String) {
    let program = Path::new(env!("CARGO_BIN_EXE_mc"));
    let path =
        format!("{}:{}", program.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let script = format!("exec 2>&1\n{}", command.replace("cargo run --release --", "mc"));
    let output =
        Command::new("sh").args(["-c", &script]).env("PATH", path).current_dir(folder).output();
    let output = output.unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stdout).into_owned())
}

fn pages(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.flat_map(|path| if path.is_dir() { pages(&path) } else { vec![path] });
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

/// The words of a line, without times and sizes.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let line = line.split_inclusive("\"seconds\":").next().unwrap_or(line);
    for word in line.split([' ', ',', ':']).filter(|word| !word.is_empty()) {
        match word {
            "ms" | "s" | "kB" | "MB" | "GB" => drop(words.pop()),
            _ => words.push(word),
        }
    }
    words
}

/// Whether the words of `expected` stand together in `actual`.
fn matches(expected: &str, actual: &str) -> bool {
    let same = |(a, b): (&&str, &&str)| match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(x), Ok(y)) => x == y || (x - y).abs() <= 2e-6 * x.abs().max(1.0),
        _ => a == b,
    };
    let (expected, actual) = (words(expected), words(actual));
    actual.windows(expected.len().max(1)).any(|part| expected.iter().zip(part).all(same))
}

/// Runs the commands of one block, and gives what went wrong.
fn run_block(block: &str, folder: &Path) -> Vec<String> {
    let joined = format!("\n{}", block.replace("\\\n", ""));
    let fault = |entry: &str| {
        let (command, expected) = entry.split_once('\n').unwrap_or((entry, ""));
        let (status, output) = shell(command, folder);
        let mut actual = output.lines();
        let mut expected = expected.lines().filter(|line| !["", "..."].contains(&line.trim()));
        match expected.find(|line| !actual.any(|other| matches(line, other))) {
            None if status == Some(0) => None,
            missing => {
                Some(format!("$ {command}\nstatus {status:?}, missing {missing:?} in:\n{output}"))
            }
        }
    };
    joined.split("\n$ ").skip(1).filter_map(fault).collect()
}

fn run_page(page: &Path, root: &Path) -> Vec<String> {
    let scratch = Scratch::new();
    for shared in ["examples", "papers", "tests"] {
        std::os::unix::fs::symlink(root.join(shared), scratch.path(shared)).unwrap();
    }
    let (text, mut faults) = (std::fs::read_to_string(page).unwrap(), Vec::new());
    for block in text.split("\n```").skip(1).step_by(2) {
        let (info, body) = block.split_once('\n').unwrap_or((block, ""));
        if let Some((_, name)) = info.split_once("file=") {
            scratch.file(name.trim(), format!("{body}\n"));
        } else if info == "console" {
            faults.extend(run_block(body, scratch.path("").as_ref()));
        }
    }
    faults.into_iter().map(|fault| format!("{}: {fault}", page.display())).collect()
}

#[test]
fn the_commands_of_the_manual_print_what_it_says() {
    use rayon::prelude::*;
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut all = [pages(&root.join("docs")), pages(&root.join("papers"))].concat();
    all.extend(Some(root.join("README.md")).filter(|readme| readme.exists()));
    let faults: Vec<String> = all.par_iter().flat_map(|page| run_page(page, root)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

#[test]
fn a_wrong_transcript_is_noticed() {
    let faults = |block| run_block(block, Path::new(".")).len();
    assert_eq!(faults("$ echo value 0.5, 3 ms\nvalue 0.5000001, 9 s"), 0);
    assert_eq!(faults("$ echo value 0.5\nvalue 0.51\n$ false"), 2);
}
