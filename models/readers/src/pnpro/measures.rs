//! GreatSPN's long-run performance indices: `P{condition}`, `E{tokens}` and `X{transition}`.

use mc_models::budget::Budget;
use mc_models::network::Value;
use mc_models::syntax::ast::{Expr, Name};
use roxmltree::Node;

use super::terms::Terms;
use crate::Measure;
use crate::gspn::ast::{Earning, Net};
use crate::xml::attribute;

/// Adds the measure that a `<formula>` asks for, with the label or the reward that it needs.
pub fn add(node: Node<'_, '_>, terms: &Terms, net: &mut Net, budget: &Budget) {
    let is_index = node.attribute("language") == Some("PERFORMANCE_INDEX");
    let Some(index) = attribute(node, "expr").filter(|_| is_index) else { return };
    match translate(&index, terms, net) {
        Some(formula) => net.measures.push(Measure::translated(index, formula)),
        None => budget.warn(format!("the performance index `{}` is not imported", index.text)),
    }
}

fn translate(index: &Name, terms: &Terms, net: &mut Net) -> Option<String> {
    let (operator, inner) = index.text.strip_suffix('}')?.split_once('{')?;
    let (span, name) = (index.span, format!("index {}", net.measures.len() + 1));
    let inner = Name { text: inner.trim().to_owned(), span };
    // A sheet outlives the places that it names, and must not stop the net from being read.
    let parse = || terms.parse(&inner, true).ok().filter(|expr| terms.knows_all(expr));
    let (value, transitions) = match operator.trim() {
        "P" => {
            net.labels.push((Name { text: name.clone(), span }, parse()?));
            return Some(format!("S=?[\"{name}\"]"));
        }
        // `E{a / b}` is a conditional expectation.
        "E" if !inner.text.contains('/') => (parse()?, Vec::new()),
        "X" if net.transitions.iter().any(|known| known.name.text == inner.text) => {
            (Expr::literal(Value::Int(1), span), vec![inner])
        }
        _ => return None,
    };
    net.earnings.push(Earning { structure: name.clone(), value, transitions, condition: None });
    Some(format!("R{{\"{name}\"}}=?[S]"))
}
