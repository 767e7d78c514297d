//! Arcs, and what PIPE makes of their weights.

use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, Value};
use mc_models::syntax::ast::{Expr, Kind, Name};
use roxmltree::Node;

use super::labels::{Labels, label, refuse, sum};
use crate::convention::Convention;
use crate::gspn::ast::{Arc, Role, Transition};
use crate::xml::{self, attribute, child};

const ANY_TOKEN: &str = "as in PIPE, any token in the place of an inhibitor arc of weight 0 or with \
                         several colours inhibits";
const THRESHOLD: &str =
    "the weight of an inhibitor arc is the number of tokens that inhibit, while PIPE 5 ignores it";
const EMPTY_INPUT: &str = "as in PIPE 5, an empty input place disables a transition even where the \
                           weight of the arc is 0; Storm and GreatSPN let it fire";

/// The role of an arc that has the `plain` one unless it says otherwise.
pub fn role(node: Node<'_, '_>, plain: Role) -> Result<Role> {
    let kind =
        label(node, "type").or_else(|| label(node, "arctype")).or_else(|| attribute(node, "type"));
    match kind.map(|kind| kind.text.to_lowercase()).as_deref() {
        None | Some("normal" | "regular") => Ok(plain),
        Some("inhibitor" | "inhibition") => Ok(Role::Inhibitor),
        Some("read" | "test") => Ok(Role::Test),
        Some("reset") => Ok(Role::Reset),
        Some(other) => {
            Err(Error::at(xml::place(node), format!("mc knows no arcs of type `{other}`")))
        }
    }
}

/// Adds the arc `node` between `place` and `transition`.
pub fn add(
    node: Node<'_, '_>,
    role: Role,
    place: &str,
    transition: &mut Transition,
    labels: &Labels,
) -> Result<()> {
    refuse(node, &["hlinscription"], "coloured nets; unfold it first")?;
    let span = xml::place(node);
    let is_pipes = child(node, "inscription").is_some_and(|it| child(it, "value").is_some());
    let mut counts = labels.counts(&label(node, "inscription").unwrap_or(Name::new("1", span)))?;
    let arc =
        |role, place: &str, multiplicity| Arc { role, place: Name::new(place, span), multiplicity };
    let is_unfolded = labels.colours.unfolded().next().is_some();
    let as_pipe = is_pipes && labels.convention == Convention::Tool;
    let is_number = |count: &Expr| matches!(count.kind, Kind::Literal(Value::Int(_)));
    if role == Role::Reset {
        let parts = labels.colours.unfolded().filter_map(|it| labels.colours.part(place, Some(it)));
        transition.arcs.extend(parts.map(|part| arc(role, &part, None)));
    } else if role == Role::Inhibitor && as_pipe {
        if counts.is_empty() || (is_unfolded && label(node, "inscription").is_some()) {
            labels.assume(span, ANY_TOKEN);
            counts = vec![(None, Expr::literal(Value::Int(1), span))];
        } else if counts.iter().any(|(_, count)| count.kind != Kind::Literal(Value::Int(1))) {
            labels.assume(span, THRESHOLD);
        }
    } else if role == Role::Input && as_pipe && !counts.iter().any(|(_, count)| is_number(count)) {
        labels.assume(span, EMPTY_INPUT);
        transition.arcs.push(arc(Role::Test, place, None));
    }
    for (colour, count) in &mut counts {
        let part = labels.colours.part(place, colour.as_deref()).unwrap_or(place.to_owned());
        // PIPE compares the tokens with a real weight, and moves its whole part.
        if is_pipes && !is_number(count) {
            if role == Role::Input {
                let tokens = Expr::new(Kind::Name(part.clone()), span);
                transition.guards.push(Expr::binary(
                    BinaryOp::GreaterOrEqual,
                    tokens,
                    count.clone(),
                ));
            }
            *count = Expr::call("floor", vec![count.clone()], count.span);
        }
        if is_unfolded && matches!(role, Role::Input | Role::Output | Role::Test) {
            transition.arcs.push(arc(role, &part, Some(count.clone())));
        }
    }
    transition.arcs.push(arc(
        role,
        place,
        Some(sum(counts.into_iter().map(|(_, count)| count), span)),
    ));
    Ok(())
}
