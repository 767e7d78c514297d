//! What a file is when its extension does not say.

use std::path::Path;
use std::sync::Arc;

use mc_models::error::{Error, Result};
use mc_models::syntax::{Source, Span};

use super::{Model, READERS, Reading, pnml, pnpro};

/// What PRISM, Storm and mc call their files of formulas.
const PROPERTIES: [&str; 7] = ["csl", "csrl", "pctl", "props", "prop", "prctl", "ltl"];
/// The files that are read with a `.tra` file.
const COMPANIONS: [&str; 7] = ["lab", "sta", "rew", "rewr", "rewi", "srew", "trew"];

/// Reads a net in the format that its root element names.
pub fn read_xml(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let Some(span) = root_element(source.text()) else { return pnml::read(source, reading) };
    let name = source.slice(span);
    match name.rsplit_once(':').map_or(name, |(_, local)| local).to_ascii_lowercase().as_str() {
        "pnml" => pnml::read(source, reading),
        "project" => pnpro::read(source, reading),
        _ => Err(Error::at(span, "mc reads no XML file with this root element")
            .help("it reads PNML, <pnml>, and GreatSPN's projects, <project>")),
    }
}

/// Where the name of the first element stands.
fn root_element(text: &str) -> Option<Span> {
    let mut start = 0;
    loop {
        start += text[start..].find('<')? + 1;
        let rest = &text[start..];
        if rest.starts_with("!--") {
            start += rest.find("-->")?;
        } else if !rest.starts_with(['!', '?']) {
            let length = rest.find(|c: char| c.is_whitespace() || c == '>' || c == '/')?;
            return Some(Span { start, end: start + length });
        }
    }
}

/// The refusal of a file whose extension no reader has.
pub fn unknown_language(path: &Path) -> Error {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let file = path.display();
    if PROPERTIES.contains(&extension.as_str()) {
        return Error::input(format!("{file} is a file of properties, not a model"))
            .help("name the model first, and give this file with `Sweep::properties`");
    }
    if COMPANIONS.contains(&extension.as_str()) {
        let transitions = path.with_extension("tra");
        return Error::input(format!("{file} is only a part of a model"))
            .help(format!("name {}; the files beside it are read too", transitions.display()));
    }
    let known: Vec<String> = READERS.iter().map(|(known, ..)| format!(".{known}")).collect();
    Error::input(format!("cannot tell the language of {file} from its extension"))
        .help(format!("mc reads {}", known.join(", ")))
}
