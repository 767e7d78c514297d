//! The instance tree in Graphviz's DOT language.

use super::system::System;
use crate::export::quote;

/// Modules are boxes and behaviours ellipses; a dashed edge leads to an inherited instance.
pub fn draw_tree(system: &System) -> String {
    let mut lines = vec!["digraph instances {".to_owned(), "  node [shape=box];".to_owned()];
    for (node, instance) in system.instances.iter().enumerate() {
        let values = instance.parameters.iter().map(|(name, value)| format!("{name}={value}"));
        let mut title = instance.name.clone();
        if instance.name != instance.definition {
            title += &format!(": {}", instance.definition);
        }
        if values.len() > 0 {
            title += &format!("({})", Vec::from_iter(values).join(", "));
        }
        let (mut label, mut shape) = (vec![title], "");
        if let Some(behaviour) = instance.behaviour {
            let start = &system.behaviours[behaviour].states[system.start[behaviour]];
            label.push(format!("initially {start}"));
            shape = ", shape=ellipse";
        }
        lines.push(format!("  {node} [label={}{shape}];", quote(&label)));
        for &child in &instance.children {
            let style = if system.instances[child].inherited { " [style=dashed]" } else { "" };
            lines.push(format!("  {node} -> {child}{style};"));
        }
    }
    lines.join("\n") + "\n}\n"
}
