//! Writing a model in another format.

use std::path::{Path, PathBuf};

use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Error, Result};
use mc_models::output::write_file;
use mc_readers::export::{self, Format};
use mc_readers::{Form, Reading, Target, Translation};

use crate::job::{Loader, refuse_unused};
use crate::{ModelSpec, Options};

/// What is written.
#[derive(Clone, Copy)]
enum Product {
    Chain(Format),
    ReachabilityGraph,
    Translation(Target),
}

const FORMATS: [(&str, Product); 8] = [
    ("mrm", Product::Chain(Format::Mrm)),
    ("prism", Product::Chain(Format::Prism)),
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
    /// The `format` is `mrm`, `prism`, `mrmc`, `dot`, `graph`, `tree`, `spa` or `mioa`. Without one,
    /// the extension decides.
    pub fn export(
        &self,
        path: impl AsRef<Path>,
        format: Option<&str>,
        options: &Options,
    ) -> Result<Vec<PathBuf>, crate::Error> {
        let path = path.as_ref();
        options.run(|budget| write(Loader::new(self, options), path, format, budget))
    }
}

fn write(
    loader: Loader<'_>,
    path: &Path,
    format: Option<&str>,
    budget: &Budget,
) -> Result<Vec<PathBuf>> {
    let constants = loader.options.grid()?.single("ModelSpec::export")?;
    let needs = Needs::everything();
    let form = || loader.read_for([], &constants, &needs, budget).map(|model| model.form);
    let text = match product(path, format)? {
        Product::Chain(format) => {
            let chain = loader.chain(form()?, "exporting", &needs, budget)?;
            return export::write(&chain, path, format, budget);
        }
        Product::ReachabilityGraph => match form()? {
            Form::Network(network) => export::draw_graph(&network, budget)?,
            listed => {
                let chain = listed.into_chain(&Needs::everything(), budget)?;
                return export::write(&chain, path, Format::Dot, budget);
            }
        },
        Product::Translation(target) => {
            let reading = Reading { constants, budget: budget.clone(), ..Reading::default() };
            let Translation { text, constants: own } = loader.spec.translate(target, &reading)?;
            refuse_unused(&reading.constants, &[], [], own.iter().map(String::as_str))?;
            text
        }
    };
    write_file(path, |out| out.write_all(text.as_bytes()))?;
    Ok(vec![path.to_owned()])
}

fn product(path: &Path, format: Option<&str>) -> Result<Product> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = match (format, extension.as_str()) {
        (Some(name), _) | (None, name @ ("spa" | "mioa")) => name,
        (None, _) => return Format::of(path).map(Product::Chain),
    };
    let found = FORMATS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    found.map(|&(_, product)| product).ok_or_else(|| {
        let known = FORMATS.map(|(name, _)| name);
        Error::input(format!("unknown format `{name}`; there are {}", known.join(", ")))
    })
}
