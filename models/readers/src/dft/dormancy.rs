//! Spare modules: which elements sleep until a spare gate uses them.

use hashbrown::{HashMap, HashSet};
use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::graph::DisjointSets;
use mc_models::syntax::Source;

use super::resolve::Defaults;
use super::tree::{Kind, Tree};

/// Gives each element its module: all that ordinary gates connect to an input of a spare gate.
pub(super) fn assign(
    tree: &mut Tree,
    defaults: &Defaults,
    source: &Source,
    budget: &Budget,
    errors: &Errors,
) -> Result<()> {
    let mut groups = DisjointSets::new(tree.elements.len());
    for (id, element) in tree.elements.iter().enumerate() {
        if element.kind.can_fail() && element.kind != Kind::Spare {
            element.inputs.iter().for_each(|&input| groups.join(id, input));
        }
    }
    let name = |id: usize| &tree.elements[id].name;
    let (mut heads, mut primaries, mut implied) = (HashMap::new(), HashMap::new(), HashMap::new());
    let gates = tree.elements.iter().filter(|element| element.kind == Kind::Spare);
    errors.each(gates, |gate| {
        let refuse = |message: String| Err(Error::at(gate.name.span, message));
        if let Some(other) = primaries.insert(gate.inputs[0], gate.name.text.clone()) {
            let primary = &name(gate.inputs[0]).text;
            return refuse(format!("`{primary}` is the primary of `{other}` already"));
        }
        for &input in &gate.inputs {
            if groups.of(input) == groups.of(tree.top) {
                budget.warn(format!(
                    "{}: `{}` is active from the start, since gates connect it to the top event",
                    source.place(gate.name.span),
                    name(input).text
                ));
                continue;
            }
            let head = *heads.entry(groups.of(input)).or_insert(input);
            if head != input {
                let [a, b] = [head, input].map(|id| &name(id).text);
                return refuse(format!("the spare modules `{a}` and `{b}` overlap"));
            }
            implied.entry(head).or_insert(defaults.implied.get(&gate.name.text));
        }
        Ok(())
    })?;

    let missing: HashSet<&String> = defaults.missing.iter().collect();
    for (id, element) in tree.elements.iter_mut().enumerate() {
        element.module = heads.get(&groups.of(id)).copied();
        let (Kind::Event(event), Some(head)) = (&mut element.kind, element.module) else {
            continue;
        };
        if event.rate == 0.0 || !missing.contains(&element.name.text) {
            continue;
        }
        match implied[&head] {
            Some(&factor) => event.dormancy = factor,
            None if primaries.contains_key(&head) => {}
            None => budget.warn(format!(
                "{}: `{}` has no `dorm`, so it ages as fast while it is dormant",
                source.place(element.name.span),
                element.name.text
            )),
        }
    }
    Ok(())
}
