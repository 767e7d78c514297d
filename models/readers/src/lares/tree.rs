//! The instance tree in Graphviz's DOT language.

use super::system::System;
use crate::export::quote;

/// Modules are boxes and behaviours ellipses; a dashed edge leads to an inherited instance.
pub fn draw_tree(system: &System) -> String {
    let mut lines = vec!["digraph instances {".to_owned(), "  node [shape=box];".to_owned()];
    for (node, instance) in system.instances.iter().enumerate() {
        let values = instance.parameters.iter().map(|(name, value)| format!("{name}={value}"));
        let mut title = instance.name.clone();
        title.extend(
            (instance.name != instance.definition).then(|| format!(": {}", instance.definition)),
        );
        title
            .extend((values.len() > 0).then(|| format!("({})", Vec::from_iter(values).join(", "))));
        lines.push(match instance.behaviour {
            None => format!("  {node} [label={}];", quote(&[title])),
            Some(behaviour) => {
                let start = &system.behaviours[behaviour].states[system.start[behaviour]];
                format!(
                    "  {node} [label={}, shape=ellipse];",
                    quote(&[title, format!("initially {start}")])
                )
            }
        });
        for &child in &instance.children {
            let style = if system.instances[child].inherited { " [style=dashed]" } else { "" };
            lines.push(format!("  {node} -> {child}{style};"));
        }
    }
    lines.join("\n") + "\n}\n"
}
