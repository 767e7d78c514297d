//! Measure sheets: the values that they give to templates, and the time at which they ask.

use hashbrown::HashMap;
use mc_models::syntax::ast::Name;
use roxmltree::Node;

use super::grouped;
use crate::gspn::foreign::split_outside_brackets;
use crate::xml::{self, attribute};

/// A sheet of questions about a net.
pub struct Sheet {
    pub name: String,
    /// By the name of the template.
    pub assignments: HashMap<String, Assignment>,
    /// The time of a transient solution.
    pub time: Option<Name>,
    /// Whether it asks for a transient solution that has no time.
    pub lacks_time: bool,
    /// Its performance indices.
    pub indices: Vec<Name>,
}

/// The values for which a sheet is solved.
pub struct Assignment {
    pub first: Name,
    /// All of them, as messages list them, if there are several.
    pub all: Option<String>,
    /// Whether it is no list or range, not even of one value.
    pub is_single: bool,
}

impl Sheet {
    pub fn new(node: Node<'_, '_>) -> Self {
        let transient = |key| node.children().find(|it| it.attribute(key) == Some("TRANSIENT"));
        let time = transient("sol-time").map(|solver| {
            attribute(solver, "time-T").unwrap_or_else(|| Name::new("1.0", xml::place(solver)))
        });
        let assignments = grouped(node, "assignments", "assignment")
            .filter_map(|it| Some((attribute(it, "varname")?.text, Assignment::new(it)?)));
        let indices = grouped(node, "formulas", "formula")
            .filter(|formula| formula.attribute("language") == Some("PERFORMANCE_INDEX"));
        Self {
            name: node.attribute("name").unwrap_or_default().to_owned(),
            assignments: assignments.collect(),
            time,
            lacks_time: transient("index-time").is_some(),
            indices: indices.filter_map(|formula| attribute(formula, "expr")).collect(),
        }
    }
}

impl Assignment {
    fn new(node: Node<'_, '_>) -> Option<Self> {
        match node.attribute("bind-model") {
            None | Some("SINGLE_VALUE") => {
                Some(Self { first: attribute(node, "single-val")?, all: None, is_single: true })
            }
            Some("MULTIPLE_VALUES") => {
                let list = attribute(node, "multiple-vals")?;
                let values = split_outside_brackets(&list.text);
                let all = (values.len() > 1).then(|| values.join(", "));
                Some(Self { first: Name::new(values[0], list.span), all, is_single: false })
            }
            Some("RANGE") => {
                let [from, step, to] =
                    ["range-from", "range-step", "range-to"].map(|key| attribute(node, key));
                let (first, step) = (from?, step.map_or("1".to_owned(), |step| step.text));
                Some(Self {
                    all: Some(format!("{}:{step}:{}", first.text, to?.text)),
                    first,
                    is_single: false,
                })
            }
            Some(_) => None,
        }
    }
}
