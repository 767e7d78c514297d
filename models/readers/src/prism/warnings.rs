//! What is read, but may not be what was meant.

use mc_models::syntax::Span;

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
    let mut found = Vec::new();
    for expr in file.expressions() {
        expr.walk(&mut |part| found.extend(part.sign_matters().then_some(part.span)));
    }
    found.into_iter().min_by_key(|span| span.start)
}
