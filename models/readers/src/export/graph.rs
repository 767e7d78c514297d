//! Drawing the reachability graph of a network, vanishing states included.

use mc_models::Number;
use mc_models::budget::Budget;
use mc_models::chain::Needs;
use mc_models::error::{Error, Result};
use mc_models::explore::{Progress, explore, graph};
use mc_models::network::{Choices, Network, Timing};

use super::contents::Contents;
use super::dot::{self, quote};

/// The graph in Graphviz's DOT language. Vanishing states and immediate moves are dashed. Open choices
/// have no weights to draw, so a network with those is drawn as its chain.
pub fn draw_graph(network: &Network, budget: &Budget) -> Result<String> {
    if network.choices != Choices::Weighted {
        let (chain, mut text) = (explore(network, &Needs::everything(), budget)?, Vec::new());
        let written = dot::write(&Contents::of(&chain, budget)?, &mut text);
        budget.check()?;
        written.map_err(|error| Error::input(error.to_string()))?;
        return Ok(String::from_utf8(text).expect("DOT is text"));
    }
    let graph = graph(network, Progress::Maximal, budget)?;
    let dashed = |on: bool| if on { ", style=dashed" } else { "" };
    let mut text =
        "digraph reachability {\n  rankdir=LR;\n  node [shape=box, style=rounded];\n".to_owned();
    for (id, state) in graph.states.iter().enumerate() {
        let lines: Vec<String> = (network.variables.iter().zip(state))
            .map(|(variable, &value)| variable.show(value))
            .collect();
        text += &format!("  {id} [label={}{}];\n", quote(&lines), dashed(graph.vanishing[id]));
        budget.reserve("drawing the graph", 2.0 * text.len() as f64)?;
    }
    text += "  start [shape=point];\n";
    text.extend((0..graph.initial).map(|id| format!("  start -> {id};\n")));
    for edge in &graph.edges {
        let activity = &network.activities[edge.activity];
        let label = quote(&[format!("{}, {}", activity.name, Number(edge.weight))]);
        let style = dashed(activity.timing != Timing::Timed);
        text += &format!("  {} -> {} [label={label}{style}];\n", edge.source, edge.target);
        budget.check()?;
    }
    Ok(text + "}\n")
}
