//! The commands and their options. The comments here are the text of `--help` and the man page.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

use super::values;

const EXAMPLES: &str = "\
Examples:
  mc example device
  mc device.mrm 'P<0.2[empty U[1,5][20,50] !intact]'
  mc device.mrm 'P=?[F<=T broken]' --const T=0:0.5:10 --html curve.html

Exit status: 0 answered; 2 bad input, a limit reached or no convergence; 130 interrupted.
With --assert: 1 if a formula fails, 3 if one is undecided.";

/// Checks CSRL formulas on continuous-time Markov reward models, and says how accurate each number is
#[derive(Parser)]
#[command(name = "mc", version, after_help = EXAMPLES, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(args_override_self = true)]
#[command(override_usage = "mc <MODEL> [FORMULA]... [OPTIONS]\n       mc <COMMAND> ...")]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub check: Check,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Check formulas; the word `check` may be left out
    Check(Check),
    /// Run the engines side by side on one until formula
    Compare(Compare),
    /// Assess survivability: recovery from disasters to service levels
    Survive(Survive),
    /// Give the minimal cut sets of a fault tree or an Arcade model, and rank its events
    Importance(Importance),
    /// Print the probability of every state as CSV, in the long run or at given times
    Distribution(Distribution),
    /// Show a model's size, labels, actions, rewards, deadlocks and bottom components
    Info(Info),
    /// Write a model in another format
    Export(Export),
    /// Decide whether two models are Markovian bisimilar
    Equiv(Equiv),
    /// List the bundled examples, or write one out
    Example(Example),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page, or write the pages of all commands
    Man {
        /// Write all pages into this folder
        #[arg(short, long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
        output: Option<PathBuf>,
    },
}

#[derive(Args)]
pub(super) struct Check {
    /// The model; its extension names the language
    #[arg(required = true)]
    pub model: Option<PathBuf>,
    /// What to check; with no formula and no --props, the measures that the model declares
    #[arg(value_name = "FORMULA")]
    pub formulas: Vec<String>,
    /// A file of formulas and definitions; may be repeated
    #[arg(long, value_name = "FILE")]
    pub props: Vec<PathBuf>,
    /// Only the properties or declared measures with these names, or at these positions from 1
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub select: Vec<String>,
    /// Compute only the Ith of N parts of a sweep
    #[arg(long, value_name = "I/N", value_parser = values::shard)]
    pub shard: Option<(usize, usize)>,
    /// Stop exploring where the formulas are decided, and give no size of the model
    #[arg(long)]
    pub no_count: bool,
    #[command(flatten)]
    pub model_args: ModelArgs,
    #[command(flatten)]
    pub method: Method,
    #[command(flatten)]
    pub output: Output,
    /// Give the value of every state
    #[arg(long, help_heading = "Output")]
    pub all_states: bool,
    /// Show which choice is best in which state, and from when on
    #[arg(long, help_heading = "Output")]
    pub scheduler: bool,
    /// Write those choices as CSV; - prints them instead of text
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub scheduler_csv: Option<PathBuf>,
    /// End with status 1 if a formula fails, 3 if one is undecided
    #[arg(long, help_heading = "Output")]
    pub assert: bool,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Compare {
    /// The model
    pub model: PathBuf,
    /// An until, eventually, path or program formula
    pub formula: String,
    #[command(flatten)]
    pub model_args: ModelArgs,
    /// Only these engines; NAME=X runs one at the step, weight, epsilon or number of runs X
    #[arg(long, value_name = "NAME[=X],...", value_delimiter = ',', value_parser = values::engine_at)]
    #[arg(help_heading = "Method")]
    pub engine: Vec<(String, Option<f64>)>,
    /// Run the schemes at this step instead of their own ladders; may be repeated
    #[arg(long, value_name = "D", value_parser = values::positive, help_heading = "Method")]
    pub step: Vec<f64>,
    /// Explore paths down to this weight instead of the ladder; may be repeated
    #[arg(long, value_name = "W", value_parser = values::positive, help_heading = "Method")]
    pub weight: Vec<f64>,
    /// The time that an engine has for each ladder of settings
    #[arg(long, value_name = "SECONDS", default_value = "3", value_parser = values::duration)]
    #[arg(help_heading = "Method")]
    pub budget: Duration,
    #[command(flatten)]
    pub accuracy: Accuracy,
    #[command(flatten)]
    pub output: Output,
    /// Compute every state, and give the largest error and distance
    #[arg(long, help_heading = "Output")]
    pub all_states: bool,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Survive {
    /// The model
    pub model: PathBuf,
    /// A TOML file of disasters, service levels and requirements
    #[arg(value_name = "SPEC")]
    pub specification: PathBuf,
    #[command(flatten)]
    pub model_args: ModelArgs,
    #[command(flatten)]
    pub method: Method,
    #[command(flatten)]
    pub output: Output,
    /// Give the recovery probability of every disaster state
    #[arg(long, help_heading = "Output")]
    pub all_states: bool,
    /// End with status 1 if the system is not survivable, 3 if that is undecided
    #[arg(long, help_heading = "Output")]
    pub assert: bool,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Importance {
    /// A fault tree, or an Arcade model with SYSTEM DOWN
    pub model: PathBuf,
    /// The mission time; inf is the long run [default: the long run, where there is repair]
    #[arg(long, value_name = "T", value_parser = values::time, allow_negative_numbers = true)]
    pub time: Option<f64>,
    /// List at most so many cut sets, the most likely ones [default: 100]
    #[arg(long, value_name = "N")]
    pub cut_sets: Option<usize>,
    #[command(flatten)]
    pub model_args: ModelArgs,
    /// The relative error to reach [default: 1e-6]
    #[arg(long, value_name = "E", value_parser = values::positive, help_heading = "Method")]
    pub epsilon: Option<f64>,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Distribution {
    /// The model
    pub model: PathBuf,
    /// The times; inf is the long run
    #[arg(long, value_name = "T,...", value_delimiter = ',', default_value = "inf")]
    #[arg(value_parser = values::time, allow_negative_numbers = true)]
    pub time: Vec<f64>,
    #[command(flatten)]
    pub model_args: ModelArgs,
    /// The relative error to reach [default: 1e-6]
    #[arg(long, value_name = "E", value_parser = values::positive, help_heading = "Method")]
    pub epsilon: Option<f64>,
    /// Write to this file instead of printing
    #[arg(long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    #[arg(help_heading = "Output")]
    pub csv: PathBuf,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Info {
    /// The model
    pub model: PathBuf,
    #[command(flatten)]
    pub model_args: ModelArgs,
    /// Print JSON instead of text
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Export {
    /// The model
    pub model: PathBuf,
    /// The file to write: .mrm, .tra, .pexp, .drn, .umb, .dot and others; - prints it
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// The format [default: by the extension; prism for .tra]
    #[arg(long, ignore_case = true)]
    pub format: Option<ExportFormat>,
    #[command(flatten)]
    pub model_args: ModelArgs,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum ExportFormat {
    /// mc's own list of states and transitions
    Mrm,
    /// PRISM's explicit files: .tra with .lab, .sta, .srew and .trew
    Prism,
    /// PRISM's explicit files in one
    Pexp,
    /// Storm's explicit text format
    Drn,
    /// The binary format that PRISM, Storm and Modest share
    Umb,
    /// The model itself, for Storm, Modest and other checkers
    Jani,
    /// MRMC's files: .tra with .lab, .rew and .rewi
    Mrmc,
    /// A picture of the chain, for Graphviz
    Dot,
    /// A picture of the reachability graph with its vanishing states, for Graphviz
    Graph,
    /// A picture of a LARES model's instance tree, for Graphviz
    Tree,
    /// A LARES model in CASPA's process algebra
    Spa,
    /// The automata that an Arcade model stands for
    Mioa,
}

#[derive(Args)]
pub(super) struct Equiv {
    /// One model
    #[arg(value_name = "MODEL")]
    pub left: PathBuf,
    /// The other, in any language
    #[arg(value_name = "MODEL")]
    pub right: PathBuf,
    #[command(flatten)]
    pub model_args: ModelArgs,
    /// Print JSON instead of text
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// End with status 1 if the models are not bisimilar
    #[arg(long, help_heading = "Output")]
    pub assert: bool,
    #[command(flatten)]
    pub resources: Resources,
}

#[derive(Args)]
pub(super) struct Example {
    /// The example to write; without it, the list
    pub name: Option<String>,
    /// The folder to write into [default: the current one]
    #[arg(short, long, value_name = "FOLDER", requires = "name", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelArgs {
    /// Constants of the model and the formulas; FIRST:STEP:LAST sweeps one
    #[arg(long = "const", value_name = "NAME=VALUE,...")]
    pub constants: Vec<String>,
    /// Resolve nondeterministic choices instead of refusing them
    #[arg(long, value_name = "HOW", ignore_case = true)]
    pub resolve: Option<Resolution>,
    /// Store the model as decision diagrams instead of a sparse matrix
    #[arg(long)]
    pub symbolic: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Resolution {
    Uniform,
}

#[derive(Args)]
#[command(next_help_heading = "Method")]
pub(super) struct Method {
    /// The engine for until formulas [default: auto]
    #[arg(long, value_name = "NAME", value_parser = values::engine(), ignore_case = true)]
    pub engine: Option<String>,
    /// The fixed step of picard, discretisation or markovian, which then do not extrapolate
    #[arg(long, value_name = "D", value_parser = values::positive, allow_negative_numbers = true)]
    pub step: Option<f64>,
    /// The least weight of a path that the engine paths follows
    #[arg(long, value_name = "W", value_parser = values::positive, allow_negative_numbers = true)]
    pub weight: Option<f64>,
    #[command(flatten)]
    pub accuracy: Accuracy,
}

#[derive(Args)]
#[command(next_help_heading = "Method")]
pub(super) struct Accuracy {
    /// The error to reach: absolute under a reward bound, relative otherwise [default: 1e-6]
    #[arg(long, value_name = "E", value_parser = values::positive, allow_negative_numbers = true)]
    pub epsilon: Option<f64>,
    /// The reward structure that formulas mean where they name none [default: the first]
    #[arg(long, value_name = "NAME")]
    pub reward: Option<String>,
    /// The seed of the simulation
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// The number of simulation runs from each state
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub runs: Option<u64>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// Print JSON instead of text
    #[arg(long)]
    pub json: bool,
    /// Also write the results as CSV; - prints them instead of text
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Also write one page with tables and plots, which works offline
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Resources")]
pub(super) struct Resources {
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub threads: Option<u64>,
    /// Stop after this long and keep what is finished: 90, 10m, 2h
    #[arg(long, value_name = "SECONDS", value_parser = values::duration)]
    pub time_limit: Option<Duration>,
    /// Refuse work that needs more: 500M, 8G [default: what the machine has free]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    pub memory_limit: Option<u64>,
    /// Refuse a model or a product with more states
    #[arg(long, value_name = "N", value_parser = values::count)]
    pub max_states: Option<u64>,
    /// Say on standard error which methods are chosen, and why
    #[arg(short, long, help_heading = "Output")]
    pub verbose: bool,
}
