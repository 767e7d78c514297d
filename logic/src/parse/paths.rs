//! Path formulas.
//!
//! The letters of the operators are no keywords. One is an operator where a name could not stand:
//! at the start of the brackets, after an operand, or before one.

use chumsky::prelude::*;
use mc_models::error::{Error, Result};
use mc_models::network::{BinaryOp, UnaryOp};
use mc_models::syntax::ast::Kind;
use mc_models::syntax::grammar::full_over;
use mc_models::syntax::parse::*;
use mc_models::syntax::{Span, Token};

use super::bounds::BoundRules;
use super::patterns::{PatternRules, dotted};
use crate::formula::pattern::{Logic, Pattern, Regular, anywhere};
use crate::formula::{Formula, Limits, Operator, Path, PathForm, is_temporal};

/// Path operators nest without brackets, so the lexer's limit on those does not bound the recursion.
const MAX_NESTED_OPERATORS: usize = 200;

const PREFIXES: [&str; 3] = ["X", "F", "G"];
const INFIXES: [&str; 3] = ["U", "W", "R"];

/// What follows the left operand of a binary operator.
#[derive(Clone)]
enum Rest {
    Until(&'static str, Limits, Formula),
    Programme(Pattern, Limits, Formula),
}

/// What stands in the brackets of `P`, over the `operand`s of a state `formula`.
pub(super) fn path<'a>(
    formula: Rule<'a, Formula>,
    operand: Rule<'a, Formula>,
    bounds: &BoundRules<'a>,
) -> Rule<'a, Formula> {
    let letter = |words: [&'static str; 3]| lookup(word, words.map(|text| (text, text)));
    let (prefix, infix, limits) = (letter(PREFIXES), letter(INFIXES), bounds.limits.clone());
    let pattern = PatternRules::new(formula).braced;
    let logic = lookup(word, [("path", Logic::PathCsrl), ("prog", Logic::IntSpdl)]);
    let pattern_head = logic.clone().then(symbol("{")).ignored().boxed();

    let start = such("an expression", starts_operand);
    let infix_head = infix.clone().then(limits.clone()).then(start.clone()).ignored();
    let programme_head = word("prog").then(symbol("{")).ignored();
    let operand_follows = unless(infix_head.or(programme_head), start);
    let prefix_head = quietly(prefix.clone().then(limits.clone()).then(operand_follows).ignored());

    let unary = |inner: Rule<'a, Formula>| {
        nested(
            (prefix.clone().then(limits.clone()).then(inner))
                .map(|((operator, limits), operand)| unary(operator, limits, operand)),
        )
    };
    let matching =
        |inner: Rule<'a, Formula>| pattern.clone().then(limits.clone()).then(inner).boxed();
    let unguarded = |inner| {
        nested(spanned(logic.clone()).then(matching(inner)).map(
            |((logic, span), ((pattern, limits), goal))| {
                regular(logic, anywhere(span), pattern, limits, goal)
            },
        ))
    };
    let with_rest = |first: Rule<'a, Formula>, inner: Rule<'a, Formula>| {
        let until = (infix.clone().then(limits.clone()).then(inner.clone()))
            .map(|((operator, limits), right)| Rest::Until(operator, limits, right));
        let programme = (word("prog").ignore_then(matching(inner.clone())))
            .map(|((pattern, limits), goal)| Rest::Programme(pattern, limits, goal));
        let more = spanned(infix.clone()).then_ignore(limits.clone()).then_ignore(inner);
        let second = many(quietly(infix.clone().ignored()).ignore_then(more)).validate(
            |found, _, errors| {
                if let Some(&(_, span)) = found.first() {
                    let message =
                        "`U`, `W` and `R` do not chain: put one of the two in round brackets";
                    errors.emit(Failure::custom(span, message));
                }
            },
        );
        let rest = until.or(programme).then_ignore(second);
        nested_with(first.then(rest.or_not()))
    };

    let failure_order = nested(failure_order(bounds));
    let failure_head = quietly(dotted().then(keyword("fails")).ignored());
    let connected = full_over(|inner| {
        let bracketed = spanned(between("(", with_rest(inner.clone(), inner.clone()), ")"));
        let bracketed = bracketed.map(|(mut formula, span)| {
            formula.span = span;
            formula
        });
        let heads = one_of![prefix_head.clone(), pattern_head.clone(), symbol("(")];
        one_of![
            failure_head.clone().ignore_then(failure_order.clone()),
            prefix_head.clone().ignore_then(unary(inner.clone())),
            unguarded(inner.clone()),
            super::operators::counted(bracketed.boxed(), inner),
            unless(heads, operand.clone()),
        ]
    });
    let first = one_of![
        failure_head.ignore_then(failure_order),
        unary(connected.clone()),
        unless(prefix.clone().ignored(), connected.clone()),
    ];
    with_rest(first, connected)
}

/// Matches no text, before `head`. Messages do not list what it looks for.
pub(super) fn quietly<'a>(head: impl Grammar<'a, ()>) -> Rule<'a, ()> {
    let head = head.boxed();
    let found = custom(move |input| {
        let start = input.save();
        let found = input.check(&head).is_ok();
        input.rewind(start);
        Ok(found)
    });
    found.filter(|found| *found).ignored().boxed()
}

fn starts_operand(token: Token<'_>) -> bool {
    use Token::{Int, Quoted, Real, Symbol, Word};
    matches!(token, Word(_) | Quoted(_) | Int(_) | Real(_) | Symbol("(" | "!"))
}

fn is_letter(token: Token<'_>) -> bool {
    matches!(token, Token::Word(text) if PREFIXES.contains(&text) || INFIXES.contains(&text))
}

/// Refuses path operators that may nest too deep. Each has a letter, and then two operands in a row.
pub(super) fn admit(tokens: &[(Token<'_>, Span)]) -> Result<()> {
    let (mut outer, mut depth, mut letters) = (Vec::new(), 0, 0usize);
    for [(token, span), (next, _)] in tokens.array_windows() {
        match token {
            Token::Symbol("(" | "[" | "{") => outer.push((depth, letters)),
            Token::Symbol(")" | "]" | "}") => (depth, letters) = outer.pop().unwrap_or_default(),
            Token::Word("path" | "prog") => letters += 1,
            _ => letters += usize::from(is_letter(*token)),
        }
        let ends_operand = !matches!(token, Token::Symbol(sign) if !")]}".contains(sign));
        if !outer.is_empty() && letters > 0 && ends_operand && starts_operand(*next) {
            (depth, letters) = (depth + 1, letters - 1);
        }
        if depth > MAX_NESTED_OPERATORS {
            let excess = format!("path operators are nested more than {MAX_NESTED_OPERATORS} deep");
            return Err(Error::limit(*span, excess));
        }
    }
    Ok(())
}

/// Matches no text, before square brackets that hold a path formula rather than an index.
pub(super) fn path_ahead<'a>() -> Rule<'a, ()> {
    let scan = custom(|input| {
        let (mut depth, mut after_letter, mut is_condition, mut chooses) = (0, false, false, false);
        while let Some(token) = input.next() {
            if after_letter && (starts_operand(token) || token == Token::Symbol("[")) {
                return Ok(true);
            }
            match token {
                Token::Symbol("[") => depth += 1,
                Token::Symbol("]") if depth == 0 => break,
                Token::Symbol("]") => depth -= 1,
                Token::Symbol(":") => chooses = true,
                Token::Symbol(
                    "!" | "&" | "|" | "=" | "!=" | "<" | "<=" | ">" | ">=" | "=>" | "<=>",
                )
                | Token::Quoted(_) => is_condition = true,
                _ => is_condition |= token.is_keyword(&["true", "false"]),
            }
            after_letter = is_letter(token);
        }
        Ok(is_condition && !chooses)
    });
    quietly(symbol("[").ignore_then(scan).filter(|found| *found).ignored())
}

/// Takes the condition off `formula`, if that ends with Storm's `|| condition` in `text`.
///
/// The operand of a path operator reaches as far as it can, so the condition has been read as the
/// last alternative of an "or".
pub(super) fn take_condition(formula: &mut Formula, text: &str) -> Option<Formula> {
    let end = formula.span.end;
    if let Kind::Binary(BinaryOp::Or, left, right) = &formula.kind
        && right.span.end == end
        && follows_bars(right, text)
        && is_temporal(right)
    {
        let condition = (**right).clone();
        *formula = (**left).clone();
        return Some(condition);
    }
    let last = match &mut formula.kind {
        Kind::Extension(operator) => match &mut **operator {
            Operator::Path(Path { form, .. }) => match form {
                PathForm::Next(last) | PathForm::Until(_, last) => last,
                PathForm::NegatedWeakUntil(_, last) => last,
                PathForm::Regular(regular) => &mut regular.goal,
                PathForm::Ltl(_) | PathForm::Conditional(..) => return None,
            },
            _ => return None,
        },
        _ => formula.operands_mut().pop()?,
    };
    if last.span.end == end { take_condition(last, text) } else { None }
}

/// Reports a `||` before a path formula, which MRMC's and Storm's users would read differently.
pub(super) fn stray_bars(formula: &Formula, text: &str) -> Option<Failure> {
    let parts = match &formula.kind {
        Kind::Binary(BinaryOp::Or, _, right) if follows_bars(right, text) && is_temporal(right) => {
            let message = "`||` before a path formula gives the condition of a probability, once and \
                           outside all round brackets; write `|` for \"or\"";
            return Some(Failure::custom(right.span, message));
        }
        Kind::Extension(operator) if matches!(**operator, Operator::Path(_)) => operator.parts(),
        _ => formula.operands(),
    };
    parts.into_iter().find_map(|part| stray_bars(part, text))
}

fn follows_bars(formula: &Formula, text: &str) -> bool {
    text[..formula.span.start].trim_end().ends_with("||")
}

/// A path operator as an operand.
fn nested<'a>(path: impl Grammar<'a, Path>) -> Rule<'a, Formula> {
    spanned(path).map(|(path, span)| as_operand(path, span)).boxed()
}

fn nested_with<'a>(parts: impl Grammar<'a, (Formula, Option<Rest>)>) -> Rule<'a, Formula> {
    let join = |((left, rest), span)| match rest {
        None => left,
        Some(Rest::Until(operator, limits, right)) => {
            as_operand(binary(left, operator, limits, right), span)
        }
        Some(Rest::Programme(pattern, limits, goal)) => {
            as_operand(regular(Logic::IntSpdl, left, pattern, limits, goal), span)
        }
    };
    spanned(parts).map(join).boxed()
}

fn as_operand(path: Path, span: Span) -> Formula {
    Formula::new(Kind::Extension(Box::new(Operator::Path(path))), span)
}

/// Arcade's `a fails before b within [0,5]`.
fn failure_order<'a>(bounds: &BoundRules<'a>) -> Rule<'a, Path> {
    let before = lookup(keyword, [("before", true), ("after", false)]);
    let within = keyword("within").ignore_then(bounds.limits.clone()).or_not();
    (dotted().then_ignore(keyword("fails")).then(before).then(dotted()).then(within))
        .map(|(((a, before), b), limits)| {
            let pattern =
                if before { Pattern::fails_before(&a, &b) } else { Pattern::fails_before(&b, &a) };
            let limits = limits.unwrap_or_default();
            regular(Logic::IntSpdl, anywhere(a.span), pattern, limits, anywhere(b.span))
        })
        .boxed()
}

fn regular(logic: Logic, safe: Formula, pattern: Pattern, limits: Limits, goal: Formula) -> Path {
    Path { form: PathForm::Regular(Regular { logic, safe, pattern, goal }), limits, negated: false }
}

fn unary(operator: &str, limits: Limits, operand: Formula) -> Path {
    let anywhere = anywhere(operand.span);
    let form = match operator {
        "X" => PathForm::Next(operand),
        "F" => PathForm::Until(anywhere, operand),
        _ => PathForm::Until(anywhere, not(operand)),
    };
    Path { form, limits, negated: operator == "G" }
}

/// `a R b` is `!(!a U !b)`.
fn binary(left: Formula, operator: &str, limits: Limits, right: Formula) -> Path {
    let form = match operator {
        "U" => PathForm::Until(left, right),
        "W" => PathForm::NegatedWeakUntil(left, right),
        _ => PathForm::Until(not(left), not(right)),
    };
    Path { form, limits, negated: operator != "U" }
}

fn not(formula: Formula) -> Formula {
    let span = formula.span;
    Formula::new(Kind::Unary(UnaryOp::Not, Box::new(formula)), span)
}
