//! Writing a model as JANI: one automaton over global variables, or one location for each state.
//!
//! Labels and reward structures become transient variables.

mod expression;
mod listed;
mod moves;
mod network;

use hashbrown::HashSet;
use mc_models::budget::Budget;
use mc_models::network::{Expr, Node, Scope, Type};

pub use listed::{of_automaton, of_chain};
pub use network::of_network;

use super::spelling::fresh;

/// The key by which mc tells itself that formulas do not see the vanishing states of a model.
pub(super) const TANGIBLE_ONLY: &str = "x-mc-tangible-only";

/// The parts of the text. Each entry is a JSON value.
#[derive(Default)]
struct Output {
    is_automaton: bool,
    hides_vanishing: bool,
    actions: Vec<String>,
    variables: Vec<String>,
    functions: Vec<String>,
    restriction: Option<String>,
    locations: Vec<String>,
    initial_locations: Vec<String>,
    edges: Vec<String>,
    /// The identifiers of variables and functions.
    taken: HashSet<String>,
}

impl Output {
    /// An identifier like `name` that the formulas of other tools can spell too.
    fn identifier(&mut self, name: &str) -> String {
        unique(name, &mut self.taken)
    }

    /// Declares a transient variable for the label or the reward structure `name`.
    fn transient(&mut self, name: &str, ty: Type) -> String {
        let (ty, initial) = if ty == Type::Bool { ("bool", "false") } else { ("real", "0.0") };
        let identifier = self.identifier(if name.is_empty() { "reward" } else { name });
        let mut members = format!(r#""name": "{identifier}", "type": "{ty}", "transient": true"#);
        if identifier != name {
            members += &format!(r#", "comment": {}"#, quoted(name));
        }
        self.variables.push(format!(r#"{{{members}, "initial-value": {initial}}}"#));
        identifier
    }

    /// Declares the actions, and gives their identifiers.
    fn declare_actions(&mut self, names: &[String]) -> Vec<String> {
        let mut taken = HashSet::new();
        self.actions = names.iter().map(|name| unique(name, &mut taken)).collect();
        self.actions.clone()
    }

    /// Declares the label for the tangible states, if formulas should see no others.
    fn tangible_label(&mut self, budget: &Budget) -> Option<String> {
        let name = self.hides_vanishing.then(|| self.transient("tangible", Type::Bool))?;
        budget.warn(format!(
            "other tools see the labels of vanishing states, and mc does not: \
             there, ask for the goal `{name} & goal`"
        ));
        Some(name)
    }

    /// Adds an edge from the location `source`. A rate of a Markov automaton may have no action.
    fn edge(&mut self, source: &str, edge: Edge<'_>) {
        let mut text = format!(r#"{{"location": "{source}""#);
        if let Some(action) = edge.action.filter(|_| edge.rate.is_none() || !self.is_automaton) {
            text += &format!(r#", "action": "{action}""#);
        }
        for (key, value) in [("guard", edge.guard), ("rate", edge.rate)] {
            text.extend(value.map(|value| format!(r#", "{key}": {{"exp": {value}}}"#)));
        }
        self.edges.push(format!(r#"{text}, "destinations": [{}]}}"#, edge.destinations.join(", ")));
    }

    fn text(self, name: &str) -> String {
        let list = |items: &[String], indent: &str| match items {
            [] => "[]".to_owned(),
            _ => format!("[\n{indent}  {}\n{indent}]", items.join(&format!(",\n{indent}  "))),
        };
        let each = |pattern: fn(&String) -> String| self.actions.iter().map(pattern).collect();
        let actions: Vec<_> = each(|name| format!(r#"{{"name": "{name}"}}"#));
        let syncs: Vec<_> = each(|it| format!(r#"{{"synchronise": ["{it}"], "result": "{it}"}}"#));
        let mut members = vec![
            ("jani-version", "1".to_owned()),
            ("name", quoted(name)),
            ("type", quoted(if self.is_automaton { "ma" } else { "ctmc" })),
        ];
        let functions = if self.functions.is_empty() { "" } else { r#", "functions""# };
        members.push(("features", format!(r#"["derived-operators"{functions}]"#)));
        members.extend(self.hides_vanishing.then(|| (TANGIBLE_ONLY, "true".to_owned())));
        members.push(("actions", list(&actions, "  ")));
        members.push(("variables", list(&self.variables, "  ")));
        if !self.functions.is_empty() {
            members.push(("functions", list(&self.functions, "  ")));
        }
        let restriction = self.restriction.as_ref().map(|it| format!(r#"{{"exp": {it}}}"#));
        members.extend(restriction.map(|restriction| ("restrict-initial", restriction)));
        members.push(("properties", "[]".to_owned()));
        let automaton = [
            r#""name": "model""#.to_owned(),
            format!(r#""locations": {}"#, list(&self.locations, "    ")),
            format!(r#""initial-locations": [{}]"#, self.initial_locations.join(", ")),
            format!(r#""edges": {}"#, list(&self.edges, "    ")),
        ];
        members.push(("automata", format!("[{{\n    {}\n  }}]", automaton.join(",\n    "))));
        let elements = r#""elements": [{"automaton": "model"}]"#;
        members.push(("system", format!(r#"{{{elements}, "syncs": {}}}"#, list(&syncs, "  "))));
        let lines: Vec<_> = members.iter().map(|(key, it)| format!("  \"{key}\": {it}")).collect();
        format!("{{\n{}\n}}\n", lines.join(",\n"))
    }
}

struct Edge<'a> {
    action: Option<&'a str>,
    guard: Option<String>,
    rate: Option<String>,
    destinations: Vec<String>,
}

fn destination(target: &str, probability: Option<String>, assignments: &[String]) -> String {
    let mut text = format!(r#"{{"location": "{target}""#);
    text.extend(probability.map(|it| format!(r#", "probability": {{"exp": {it}}}"#)));
    if !assignments.is_empty() {
        text += &format!(r#", "assignments": [{}]"#, assignments.join(", "));
    }
    text + "}"
}

fn location(name: &str, values: &[String]) -> String {
    format!(r#"{{"name": "{name}", "transient-values": [{}]}}"#, values.join(", "))
}

fn assignment(variable: &str, value: &str) -> String {
    format!(r#"{{"ref": "{variable}", "value": {value}}}"#)
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn unique(name: &str, taken: &mut HashSet<String>) -> String {
    let words = name.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
    let mut plain = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    // Storm keeps names with two underscores for itself, and has the labels `init` and `deadlock`.
    if !plain.starts_with(|first: char| first.is_ascii_alphabetic()) {
        plain.insert(0, 'x');
    }
    let is_taken = |name: &str| taken.contains(name) || matches!(name, "init" | "deadlock");
    let name = fresh(&plain, is_taken);
    taken.insert(name.clone());
    name
}

/// The labels, and the other names for conditions that are not constant.
fn conditions(scope: &Scope) -> impl Iterator<Item = (&String, &Expr)> {
    let named = scope.names.iter().filter(|(name, meaning)| {
        meaning.ty() == Type::Bool
            && !matches!(meaning.node(), Node::Constant(_))
            && !scope.labels.contains_key(*name)
    });
    scope.labels.iter().chain(named)
}
