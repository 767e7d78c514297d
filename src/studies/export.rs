//! Writing a model in another format.

use std::io::Write;
use std::path::{Path, PathBuf};

use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::Built;
use mc_models::output::{Sink, check_outputs};
use mc_readers::export::{self, Format};
use mc_readers::{Form, Reading, Target, Translation, jani};

use crate::job::{Loader, refuse_unused};
use crate::{ModelSpec, Options};

/// What is written.
#[derive(Clone, Copy)]
enum Product {
    Chain(Format),
    ReachabilityGraph,
    Jani,
    Translation(Target),
}

const FORMATS: &[(&str, Product)] = &[
    ("mrm", Product::Chain(Format::Mrm)),
    ("prism", Product::Chain(Format::Prism)),
    ("pexp", Product::Chain(Format::Pexp)),
    ("drn", Product::Chain(Format::Drn)),
    ("umb", Product::Chain(Format::Umb)),
    ("jani", Product::Jani),
    ("mrmc", Product::Chain(Format::Mrmc)),
    ("dot", Product::Chain(Format::Dot)),
    ("graph", Product::ReachabilityGraph),
    ("tree", Product::Translation(Target::Tree)),
    ("spa", Product::Translation(Target::Spa)),
    ("mioa", Product::Translation(Target::Mioa)),
];

impl ModelSpec {
    /// Writes the model to `path`, and beside it if the format has several files; returns them all.
    ///
    /// The `format` is `mrm`, `prism`, `pexp`, `drn`, `umb`, `jani`, `mrmc`, `dot`, `graph`, `tree`,
    /// `spa` or `mioa`. Without one, the extension decides. Links are followed, and pipes are streamed to.
    /// A read-only file, or one of [`ModelSpec::files`], is refused; a failure replaces no file.
    pub fn export(
        &self,
        path: impl AsRef<Path>,
        format: Option<&str>,
        options: &Options,
    ) -> Result<Vec<PathBuf>, crate::Error> {
        let (path, inputs) = (path.as_ref(), &self.files());
        options.run(|budget| {
            check_outputs([path], inputs)?;
            let product = product(path, format)?;
            write(Loader::new(self, options), product, Sink::Path { path, inputs }, budget)
        })
    }

    /// Like [`ModelSpec::export`], into `out`. The format `prism` becomes `pexp`, which is one file.
    pub fn export_to(
        &self,
        mut out: impl Write + Send,
        format: &str,
        options: &Options,
    ) -> Result<(), crate::Error> {
        options.run(|budget| {
            let product = product(Path::new(""), Some(format))?;
            write(Loader::new(self, options), product, Sink::Writer(&mut out), budget).map(drop)
        })
    }
}

fn write(
    loader: Loader<'_>,
    product: Product,
    sink: Sink<'_>,
    budget: &Budget,
) -> Result<Vec<PathBuf>> {
    let constants = loader.options.grid()?.single("ModelSpec::export")?;
    let needs = Needs::everything();
    let form = || loader.read_for([], &constants, &needs, budget).map(|model| model.form);
    let text = match product {
        Product::Chain(format) => return write_states(form()?, format, sink, loader, budget),
        Product::ReachabilityGraph => match form()? {
            Form::Network(network) => export::draw_graph(&network, budget)?,
            listed => return write_states(listed, Format::Dot, sink, loader, budget),
        },
        Product::Jani => as_jani(form()?, loader, budget)?,
        Product::Translation(target) => {
            let reading = Reading { constants, budget: budget.clone(), ..Reading::default() };
            let Translation { text, constants: own } = loader.spec.translate(target, &reading)?;
            refuse_unused(&reading.constants, &[], [], own.iter().map(String::as_str))?;
            text
        }
    };
    sink.write(&|out| out.write_all(text.as_bytes()))
}

/// A network stays one, unless JANI cannot say what it does.
fn as_jani(form: Form, loader: Loader<'_>, budget: &Budget) -> Result<String> {
    let name = loader.spec.name().file_stem().unwrap_or_default().to_string_lossy();
    if let Form::Network(network) = &form {
        match jani::export::of_network(network, &name, budget) {
            Err(why) if why.cause() == Cause::Unsupported => {
                budget.warn(format!("the model is written state by state, since {why}"));
            }
            outcome => return outcome,
        }
    }
    match loader.listed(form, "exporting", &Needs::everything(), budget)? {
        Built::Automaton(automaton) => jani::export::of_automaton(&automaton, &name, budget),
        Built::Chain(chain) => jani::export::of_chain(&chain, &name, budget),
    }
}

fn write_states(
    form: Form,
    format: Format,
    sink: Sink<'_>,
    loader: Loader<'_>,
    budget: &Budget,
) -> Result<Vec<PathBuf>> {
    let needs = &Needs::everything();
    let chain = match loader.listed(form, "exporting", needs, budget)? {
        Built::Automaton(automaton) if format.holds_automata() => {
            return export::write_automaton(&automaton, sink, format, budget);
        }
        Built::Automaton(automaton) => automaton.into_chain(needs, budget).map_err(|error| {
            let help =
                "drn and umb keep choices; `Options::resolve_uniformly` gives each the same chance";
            if error.cause() == Cause::Input { error.help(help) } else { error }
        })?,
        Built::Chain(chain) => *chain,
    };
    export::write(&chain, sink, format, budget)
}

fn product(path: &Path, format: Option<&str>) -> Result<Product> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = match (format, extension.as_str()) {
        (Some(name), _) | (None, name @ ("spa" | "mioa" | "jani")) => name,
        (None, _) => return Format::of(path).map(Product::Chain),
    };
    let found = FORMATS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    found.map(|&(_, product)| product).ok_or_else(|| {
        let known: Vec<&str> = FORMATS.iter().map(|&(name, _)| name).collect();
        Error::input(format!("unknown format `{name}`; there are {}", known.join(", ")))
    })
}
