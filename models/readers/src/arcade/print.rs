//! Writes the automata of an architecture as MIOA text. It knows only what `translate` builds.

use mc_models::network::BinaryOp;
use mc_models::syntax::ast::{Expr, Kind, Name};

use crate::mioa::ast::*;

const UNUSED: &str = "Arcade's automata do not have this";

pub fn print(all: &Specification) -> String {
    let mut text = String::new();
    for (name, declared) in &all.types {
        text += &format!("type {} = {}\n", name.text, ty(declared));
    }
    for one in &all.automata {
        text += &format!("\n{}", automaton(one));
    }
    text += "\n";
    for Label { name, parameter, condition } in &all.labels {
        text += &format!("label {} = {}\n", heading(name, parameter), expr(condition));
    }
    for Reward { name, value, actions } in &all.rewards {
        let on = if actions.is_empty() { "" } else { " on " };
        let actions = list(actions, ", ", selector);
        text += &format!("reward {} = {}{on}{actions}\n", name.text, expr(value));
    }
    for measure in &all.measures {
        text += &format!("measure {} = \"{}\"\n", measure.name, measure.formula);
    }
    text
}

fn list<T>(items: &[T], separator: &str, each: impl Fn(&T) -> String) -> String {
    items.iter().map(each).collect::<Vec<_>>().join(separator)
}

fn heading(name: &Name, parameter: &Option<(Name, Set)>) -> String {
    let quote = if name.text.contains('.') { "\"" } else { "" };
    let name = format!("{quote}{}{quote}", name.text);
    match parameter {
        Some((bound, values)) => format!("{name}({}: {})", bound.text, set(values)),
        None => name,
    }
}

fn automaton(one: &Automaton) -> String {
    let mut text = format!("ioimc: {}\n  signature:\n", heading(&one.name, &one.parameter));
    for line in one.signature.chunk_by(|a, b| a.direction == b.direction) {
        let (keyword, mark) = spelling(line[0].direction);
        text +=
            &format!("    {keyword}: {}\n", list(line, ", ", |it| selector(&it.actions) + mark));
    }
    text += "  variables:\n";
    for (name, declared, initial) in &one.variables {
        text += &format!("    {}: {} := {}\n", name.text, ty(declared), expr(initial));
    }
    text += "  transitions:\n";
    for rule in &one.rules {
        let (keyword, mark) = spelling(rule.direction);
        text += &format!("    {keyword}: {}{mark}\n", selector(&rule.actions));
        for (title, clause) in [("precondition", &rule.precondition), ("rate", &rule.rate)] {
            if let Some(clause) = clause {
                text += &format!("      {title}: {}\n", expr(clause));
            }
        }
        text += &format!("      effect: {}\n", block(&rule.effect));
    }
    text
}

fn spelling(direction: Direction) -> (&'static str, &'static str) {
    match direction {
        Direction::Input => ("input", "?"),
        Direction::Output => ("output", "!"),
        Direction::Internal => ("internal", ""),
        Direction::Delay => ("markovian", ""),
    }
}

fn selector(Selector { name, indices }: &Selector) -> String {
    match indices.first() {
        None => name.text.clone(),
        Some((values, None)) => format!("{}({})", name.text, set(values)),
        Some((bound, Some(values))) => format!("{}({}: {})", name.text, set(bound), set(values)),
    }
}

fn ty(declared: &Type) -> String {
    match declared {
        Type::Bool => "Bool".to_owned(),
        Type::Set(values) => set(values),
        Type::Array(indices, item) => format!("Array[{}: {}]", set(indices), ty(item)),
        Type::Queue(capacity, item) => format!("Queue[{}: {}]", expr(capacity), ty(item)),
        _ => unreachable!("{UNUSED}"),
    }
}

fn set(values: &Set) -> String {
    list(&values.parts, " | ", |part| match part {
        Part::Symbols(all) => format!("{{{}}}", list(all, ", ", |(name, _)| name.text.clone())),
        Part::Between(first, last) => format!("{}..{}", expr(first), expr(last)),
        Part::One(one) => expr(one),
    })
}

fn block(statements: &[Statement]) -> String {
    list(statements, "; ", |statement| match statement {
        Statement::Assign(target, value) => format!("{} := {}", expr(target), expr(value)),
        Statement::Update(call) => expr(call),
        Statement::If(arms, _) => format!("if {} then {} end", expr(&arms[0].0), block(&arms[0].1)),
        _ => unreachable!("{UNUSED}"),
    })
}

/// How tightly the outermost operator binds.
fn precedence(of: &Expr) -> u8 {
    match of.kind {
        Kind::If(_) => 0,
        Kind::Binary(BinaryOp::Or, ..) => 1,
        Kind::Binary(BinaryOp::And, ..) => 2,
        Kind::Binary(BinaryOp::Add | BinaryOp::Subtract, ..) => 4,
        Kind::Binary(BinaryOp::Multiply, ..) => 5,
        Kind::Binary(..) => 3,
        _ => 6,
    }
}

fn expr(of: &Expr) -> String {
    let operand = |inner: &Expr, least: u8| {
        if precedence(inner) < least { format!("({})", expr(inner)) } else { expr(inner) }
    };
    match &of.kind {
        Kind::Literal(value) => value.to_string(),
        Kind::Name(name) => name.clone(),
        Kind::Indexed(parts) => list(parts, ".", |part| match part.indices.first() {
            Some(index) => format!("{}[{}]", part.name, expr(index)),
            None => part.name.clone(),
        }),
        Kind::Unary(op, inner) => format!("{}{}", op.symbol(), operand(inner, 6)),
        Kind::Binary(op, a, b) => {
            let (own, right) = (precedence(of), u8::from(*op == BinaryOp::Subtract));
            format!("{} {} {}", operand(a, own), op.symbol(), operand(b, own + right))
        }
        Kind::If(parts) => {
            format!("{} ? {} : {}", operand(&parts[0], 1), operand(&parts[1], 1), expr(&parts[2]))
        }
        Kind::Call(name, arguments) => match &arguments[..] {
            [bound, set, body] => {
                format!("{}({} in {}: {})", name.text, expr(bound), expr(set), expr(body))
            }
            all => format!("{}({})", name.text, list(all, ", ", expr)),
        },
        _ => unreachable!("{UNUSED}"),
    }
}
