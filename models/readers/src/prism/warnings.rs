//! What is read, but may not be what was meant.

use mc_models::network::Value;
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind};

use super::ast::File;

/// The commands with several summands, one of which has no rate. PRISM refuses them.
pub fn missing_rates(file: &File) -> impl Iterator<Item = Span> {
    let commands = file.bodies().flat_map(|body| &body.commands);
    commands
        .filter(|it| it.branches.len() > 1 && it.branches.iter().any(|one| one.rate.is_none()))
        .map(|command| command.span)
}

/// The first `-a^b` whose value depends on whether the sign or the power comes first.
pub fn signed_power(file: &File) -> Option<Span> {
    let matters = |expr: &Expr| match expr.with_sign_first().map(|power| power.kind) {
        Some(Kind::Binary(_, _, exponent)) => {
            !matches!(exponent.kind, Kind::Literal(Value::Int(power)) if power % 2 == 1)
        }
        _ => false,
    };
    let mut found = Vec::new();
    for expr in file.expressions() {
        expr.walk(&mut |part| found.extend(matters(part).then_some(part.span)));
    }
    found.into_iter().min_by_key(|span| span.start)
}
