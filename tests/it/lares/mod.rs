//! LARES and the process algebra.

mod algebra;
mod diagnostics;
mod language;
mod papers;
mod random;

use std::sync::Arc;

use mc_models::error::Result;
use mc_models::explore::{Progress, firings, initial_states};
use mc_models::network::{Network, Timing, describe};
use mc_models::syntax::Source;
use mc_readers::{Form, Model, Reading, lares};

type Reader = fn(&Arc<Source>, &Reading) -> Result<Model>;

fn read(reader: Reader, text: &str) -> Result<Network> {
    let source = Source::new("m", text);
    match reader(&source, &Reading::default()).map_err(|error| error.within(&source))?.form {
        Form::Network(network) => Ok(*network),
        _ => unreachable!("both languages lower to networks"),
    }
}

fn network(text: &str) -> Network {
    read(lares::read, text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn start(network: &Network) -> Vec<i32> {
    initial_states(network, &Default::default()).unwrap().remove(0)
}

/// The moves out of the initial state, sorted: what changes, then `@rate` or `*weight`.
fn first_moves(network: &Network) -> Vec<String> {
    let state = start(network);
    let mut all = Vec::new();
    for firing in firings(network, &state, Progress::Ignored).unwrap() {
        let changed = (0..state.len()).filter(|&at| state[at] != firing.target[at]);
        let (variables, values): (Vec<_>, Vec<_>) =
            changed.map(|at| (network.variables[at].clone(), firing.target[at])).unzip();
        let timed = network.activities[firing.activity].timing == Timing::Timed;
        let sign = if timed { '@' } else { '*' };
        all.push(format!("{}{sign}{}", describe(&variables, &values), firing.weight));
    }
    all.sort();
    all
}

#[track_caller]
fn assert_mistakes(reader: Reader, text: &str, expected: &[&str]) {
    let message = read(reader, text).map(drop).expect_err(text).to_string();
    for part in expected {
        assert!(message.contains(part), "`{part}` is missing from:\n{message}");
    }
    let count = message.lines().filter(|line| !line.contains("Help:")).count();
    assert_eq!(count, expected.len(), "{message}");
}
