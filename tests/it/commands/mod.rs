//! The command line as users meet it.

mod check;
mod compare;
mod distribution;
mod limits;
mod models;
mod outputs;
mod select;
mod survive;
mod sweeps;

const DEVICE: &str = "papers/cloth-2006/device.mrm";
const GFS: &str = "papers/cloth-2006/gfs.prism";
const EXAMPLE: &str = "P<0.2[empty U[1,5][20,50] !intact]";

/// One transition at a rate `r`, so that `F<=t done` has the probability 1 - exp(-r t).
const DECAY: &str = "const r = 1\nstate start reward 2\nstate done\nstart -> done rate r\n";

fn decayed(rate: f64, time: f64) -> f64 {
    -(-rate * time).exp_m1()
}

/// The records of a CSV text, each with its cells by column name.
fn records(text: &str) -> Vec<std::collections::HashMap<String, String>> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn read(path: &str) -> String {
    std::fs::read_to_string(path).unwrap()
}
