//! Lets definitions stand in any order.

use hashbrown::HashMap;

use super::ast::{Expr, Kind, Name};
use crate::error::{Error, Result};

/// The indices of `definitions`, each after those that its expression mentions. A definition that
/// depends on itself is an error. The names that are `hidden` mean something else in expressions.
pub fn by_dependency(
    definitions: &[(&Name, Option<&Expr>)],
    hidden: &dyn Fn(&str) -> bool,
) -> Result<Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Mark {
        New,
        Open,
        Done,
    }
    let names = definitions.iter().map(|(name, _)| name.text.as_str()).zip(0..);
    let index: HashMap<&str, usize> = names.filter(|(name, _)| !hidden(name)).collect();
    let uses = |definition: usize| {
        let mut used = Vec::new();
        if let Some(value) = definitions[definition].1 {
            value.walk(&mut |expr| {
                if let Kind::Name(name) | Kind::Quoted(name) = &expr.kind {
                    used.extend(index.get(name.as_str()).copied());
                }
            });
        }
        used
    };
    let (mut order, mut marks) = (Vec::new(), vec![Mark::New; definitions.len()]);
    // The search keeps its own stack: generated files chain many thousands of definitions.
    let mut pending: Vec<(usize, bool)> =
        (0..definitions.len()).rev().map(|i| (i, false)).collect();
    while let Some((next, expanded)) = pending.pop() {
        match marks[next] {
            Mark::New => {
                marks[next] = Mark::Open;
                pending.push((next, true));
                pending.extend(uses(next).into_iter().map(|used| (used, false)));
            }
            Mark::Open if expanded => {
                marks[next] = Mark::Done;
                order.push(next);
            }
            Mark::Open => {
                let name = definitions[next].0;
                let message = format!("`{}` is defined in terms of itself", name.text);
                return Err(Error::at(name.span, message));
            }
            Mark::Done => {}
        }
    }
    Ok(order)
}
