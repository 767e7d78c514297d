//! Runs the commands of the README and the manual.
//!
//! In a `console` block, a line that starts with `$` is a command, and the lines after it must occur
//! in its output, in order. A block marked `file=NAME` is written to that file first.
//!
//! A number must be right in its printed digits, or within the error that follows it. An error must
//! be right within a small factor. Times and sizes are not compared.
#![cfg(unix)]

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::Scratch;

/// A printed error also covers the rounding of the value, which can move it by half its size.
const ERROR_FACTOR: f64 = 2.0;
/// The last two of a float's digits, which JSON prints, depend on the instruction set.
const RELATIVE_ROUNDING: f64 = 1e-14;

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

/// The word at `index` if it is an error: one that is marked so, or has the shape `1.9e-10`.
fn error_at(words: &[&str], index: usize) -> Option<f64> {
    let word = words.get(index)?;
    let is_marked = index > 0 && ["±", "\"error\""].contains(&words[index - 1]);
    let has_shape = word.find('e') == Some(3) && words.get(index + 1) != Some(&"±");
    if is_marked || has_shape { word.parse().ok() } else { None }
}

/// The unit of the last digit of a number, if that has a decimal point.
fn last_unit(number: &str) -> Option<f64> {
    let (mantissa, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let decimals = mantissa.split_once('.')?.1.len() as i32;
    Some(10f64.powi(exponent.parse::<i32>().ok()? - decimals))
}

/// Whether `actual` may stand for the word at `index` of `expected`.
fn word_matches(expected: &[&str], index: usize, actual: &str) -> bool {
    let word = expected[index];
    let (Ok(x), Ok(y)) = (word.parse::<f64>(), actual.parse::<f64>()) else {
        return word == actual;
    };
    if error_at(expected, index).is_some() {
        return (x / ERROR_FACTOR..=x * ERROR_FACTOR).contains(&y);
    }
    let Some(unit) = last_unit(word) else { return x == y };
    let is_cut_off = actual.starts_with(word) && (x - y).abs() < unit;
    let has_the_digits = (x - y).abs() <= unit / 2.0 || is_cut_off;
    let next = if expected.get(index + 1) == Some(&"±") { index + 2 } else { index + 1 };
    let error = error_at(expected, next).unwrap_or(0.0);
    has_the_digits || (x - y).abs() <= error + RELATIVE_ROUNDING * x.abs()
}

/// Whether the words of `expected` stand together in `actual`.
fn matches(expected: &str, actual: &str) -> bool {
    let (expected, actual) = (words(expected), words(actual));
    actual
        .windows(expected.len().max(1))
        .any(|part| (0..expected.len()).all(|index| word_matches(&expected, index, part[index])))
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
    all.extend(["README.md", "CONTRIBUTING.md"].map(|page| root.join(page)));
    let faults: Vec<String> = all.par_iter().flat_map(|page| run_page(page, root)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

#[test]
fn a_wrong_transcript_is_noticed() {
    let faults = |block| run_block(block, Path::new(".")).len();
    assert_eq!(faults("$ echo value 0.5000001, 3 ms\nvalue 0.5, 9 s"), 0);
    assert_eq!(faults("$ echo value 0.5\nvalue 0.51\n$ false"), 2);
}

#[test]
fn numbers_are_held_to_their_digits_and_errors() {
    for (expected, actual, is_right) in [
        ("0.5714", "0.571428", true),
        ("0.571428", "0.5714286", true),
        ("0.571428", "0.571429", false),
        ("4.99e-4", "5.00e-4", false),
        ("1.39e-13", "1.39e-12", false),
        ("4 states", "5 states", false),
        ("0.9834350 ± 1.7e-7", "0.9834351 ± 1.2e-7", true),
        ("0.9834350 ± 1.7e-7", "0.9834353 ± 1.7e-7", false),
        ("0.9834350 ± 1.7e-7", "0.9834350 ± 1.7e-8", false),
        ("1.5e-13 ± 1.5e-14", "2.5e-13 ± 1.5e-14", false),
        ("0.11191675 8.8e-8 bound", "0.11191680 9.9e-8 bound", true),
        ("0.11191675 8.8e-8 bound", "0.11191675 8.8e-7 bound", false),
        ("1 ± 0", "1 ± 1.0e-16", false),
    ] {
        assert_eq!(matches(expected, actual), is_right, "{expected} against {actual}");
    }
}
