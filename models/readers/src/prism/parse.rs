//! The grammar of PRISM models.

use chumsky::prelude::*;
use mc_models::error::{Cause, Error, Errors, Result};
use mc_models::network::Type;
use mc_models::syntax::ast::{Expr, Kind, Name};
use mc_models::syntax::grammar::{full_over, located, operand};
use mc_models::syntax::parse::*;
use mc_models::syntax::{Dialect, Span, Token, lex_from};

use super::ast::*;
use crate::definitions::Definition;

const DIALECT: Dialect = Dialect { comments: &["//"], symbols: &["||", "|||", "%"], lines: false };

const CTMC: [&str; 2] = ["ctmc", "stochastic"];
/// The other model types of PRISM, PRISM-games and Storm.
const OTHER_TYPES: [(&str, &str); 15] = [
    ("dtmc", "a discrete-time Markov chain"),
    ("probabilistic", "a discrete-time Markov chain"),
    ("mdp", "a Markov decision process"),
    ("nondeterministic", "a Markov decision process"),
    ("ctmdp", "a continuous-time Markov decision process"),
    ("pta", "a probabilistic timed automaton"),
    ("pomdp", "a partially observable Markov decision process"),
    ("popta", "a partially observable probabilistic timed automaton"),
    ("idtmc", "an interval Markov chain"),
    ("imdp", "an interval Markov decision process"),
    ("lts", "a labelled transition system"),
    ("smg", "a stochastic game"),
    ("stpg", "a stochastic game"),
    ("csg", "a concurrent stochastic game"),
    ("tptg", "a probabilistic timed game"),
];

enum Item {
    Nothing,
    Definition(Definition),
    Label((Name, Expr)),
    Global(Variable),
    Module(Module),
    Rewards(Rewards),
    Init(Expr),
    System(System),
}

/// Parses a whole model.
pub fn file(text: &str, errors: &Errors) -> Result<File> {
    let tokens = lex_from(text, 0, &DIALECT, errors)?;
    let mut file = File { is_automaton: is_automaton(&tokens)?, ..File::default() };
    for item in recover(item(&tokens), &tokens, text, errors)? {
        match item {
            Item::Nothing => {}
            Item::Definition(definition) => file.definitions.push(definition),
            Item::Label(label) => file.labels.push(label),
            Item::Global(variable) => file.globals.push(variable),
            Item::Module(module) => file.modules.push(module),
            Item::Rewards(rewards) => file.rewards.push(rewards),
            Item::Init(condition) => file.inits.push(condition),
            Item::System(system) => file.systems.push(system),
        }
    }
    Ok(file)
}

/// Comes before parsing, since other types of model have constructs that the grammar lacks.
fn is_automaton(tokens: &[(Token<'_>, Span)]) -> Result<bool> {
    // No word is reserved, so a type counts as one only where a declaration can start.
    let starts_item = |at: usize| {
        let after_end = |token| {
            matches!(
                token,
                Token::Symbol(";")
                    | Token::Word("endmodule" | "endrewards" | "endinit" | "endsystem")
            )
        };
        (at == 0 || after_end(tokens[at - 1].0))
            && !matches!(tokens.get(at + 1), Some((Token::Symbol(next), _)) if *next != ";")
    };
    let declares =
        |words| (0..tokens.len()).any(|at| tokens[at].0.is_keyword(words) && starts_item(at));
    if declares(&["ma"]) && !declares(&CTMC) {
        return Ok(true);
    }
    let place =
        |word| tokens.iter().find(|(token, _)| token.is_keyword(&[word])).map(|&(_, at)| at);
    let declared = |&(word, meaning)| Some((place(word)?, word, meaning));
    let other = || OTHER_TYPES.iter().filter_map(declared).min_by_key(|(span, ..)| span.start);
    if CTMC.into_iter().any(|word| place(word).is_some()) {
        return Ok(false);
    }
    Err(match other() {
        Some((span, word, meaning)) => {
            let message =
                format!("`{word}` declares {meaning}, but mc checks `ctmc` and `ma` models only");
            Error::new(Cause::Unsupported, message).or_at(span)
        }
        None => {
            let first = tokens.first().map(|&(_, span)| span).unwrap_or_default();
            Error::at(first, "the model declares no type, which in PRISM makes it an `mdp`")
                .help("if it is a continuous-time Markov chain, start the file with `ctmc`")
        }
    })
}

/// The spellings of `true` and `false`, such as `TRUE`, that the file declares as names.
fn shadowed_truths<'a>(tokens: &[(Token<'a>, Span)]) -> Vec<Token<'a>> {
    let declares = |near: &&[(Token<'a>, Span)]| {
        let is_variant = !matches!(near[1].0, Token::Word("true" | "false"));
        let is_variable = near[2].0 == Token::Symbol(":")
            && matches!(near[3].0, Token::Symbol("[") | Token::Word("bool" | "int"));
        let is_defined =
            matches!(near[0].0, Token::Word("const" | "int" | "double" | "bool" | "formula"));
        near[1].0.is_keyword(&["true", "false"]) && is_variant && (is_variable || is_defined)
    };
    let mut names = Vec::new();
    for near in tokens.windows(4).filter(declares) {
        if !names.contains(&near[1].0) {
            names.push(near[1].0);
        }
    }
    names
}

/// Storm's `a % b` binds as tightly as a power, so that `-a % b` is `(-a) % b`.
fn expression<'a>(shadowed: Vec<Token<'a>>) -> Rule<'a, Expr> {
    full_over(|inner| {
        let names = shadowed.clone();
        let own = token("an expression", move |found| match found {
            Token::Word(text) if names.contains(&found) => Some(Kind::Name(text.to_owned())),
            _ => None,
        });
        let operand = if shadowed.is_empty() {
            operand(inner)
        } else {
            located(own).or(operand(inner)).boxed()
        };
        let modulo = such("an operator", |found| found == Token::Symbol("%"));
        let remainder = |(left, right): (Expr, Option<Expr>)| match right {
            Some(right) => {
                let span = left.span.to(right.span);
                let mut call = Expr::call("mod", vec![left, right], span);
                call.yields_to_sign = true;
                call
            }
            None => left,
        };
        operand.clone().then(modulo.ignore_then(operand).or_not()).map(remainder).boxed()
    })
}

fn item<'a>(tokens: &[(Token<'a>, Span)]) -> Rule<'a, Item> {
    let expr = expression(shadowed_truths(tokens));
    let value = symbol("=").ignore_then(expr.clone()).boxed();
    let formula = word("formula").ignore_then(name()).then(value.clone());
    let formula = formula.map(|(name, value)| Definition::Formula(name, value));
    let label = word("label").ignore_then(quoted()).then(value.clone());
    let init = expr.clone().delimited_by(word("init"), word("endinit"));
    one_of![
        keyword(CTMC[0]).or(keyword(CTMC[1])).or(keyword("ma")).map(|()| Item::Nothing),
        any().filter(|found| *found == Token::Symbol(";")).map(|_| Item::Nothing),
        ended(constant(value).or(formula)).map(Item::Definition),
        ended(label).map(Item::Label),
        word("global").ignore_then(variable(expr.clone())).map(Item::Global),
        module(expr.clone()).map(Item::Module),
        rewards(expr).map(Item::Rewards),
        init.map(Item::Init),
        system().map(Item::System),
    ]
}

fn ended<'a, T: 'a>(statement: impl Grammar<'a, T>) -> Rule<'a, T> {
    statement.boxed().then_ignore(symbol(";")).boxed()
}

/// `rate` and `prob` are old spellings of `const double`, and also popular names.
fn constant<'a>(value: Rule<'a, Expr>) -> Rule<'a, Definition> {
    let ty = token("a type", |found| match found {
        Token::Word("int") => Some(Type::Int),
        Token::Word("double" | "rate" | "prob") => Some(Type::Real),
        Token::Word("bool") => Some(Type::Bool),
        _ => None,
    });
    let head = word("const").ignore_then(ty.then_ignore(name().rewind()).or_not());
    let old = any().filter(|found| matches!(found, Token::Word("rate" | "prob")));
    (head.or(old.to(Some(Type::Real))).then(name()).then(value.or_not()))
        .map(|((ty, name), value)| match ty {
            Some(ty) => Definition::Typed(name, value, ty),
            None => Definition::Constant(name, value),
        })
        .boxed()
}

fn variable<'a>(expr: Rule<'a, Expr>) -> Rule<'a, Variable> {
    let range = pair(expr.clone(), "..", expr.clone());
    let values = one_of![
        between("[", range.map(|(low, high)| Values::Range(low, high)), "]"),
        word("bool").map(|()| Values::Bool),
        word("int").map(|()| Values::Int),
    ];
    let init = word("init").ignore_then(expr).or_not();
    let declaration = pair(name(), ":", values).then(init);
    ended(declaration.map(|((name, values), init)| Variable { name, values, init }))
}

fn module<'a>(expr: Rule<'a, Expr>) -> Rule<'a, Module> {
    let renaming = between("[", list(pair(name(), "=", name()), ","), "]");
    let copy = symbol("=").ignore_then(name()).then(renaming).then_ignore(word("endmodule"));
    let follower = word("endmodule").or(head().ignored());
    let variables = statements(unless(word("endmodule"), variable(expr.clone())), follower);
    let body = variables.then(block(command(expr), word("endmodule")));
    let content = (copy.map(|(base, pairs)| Content::Copy(base, pairs)))
        .or(body.map(|(variables, commands)| Content::Own(Body { variables, commands })));
    (word("module").ignore_then(name()).then(content))
        .map(|(name, content)| Module { name, content })
        .boxed()
}

fn action<'a>() -> Rule<'a, Option<Name>> {
    between("[", name().or_not(), "]")
}

/// The action of a command, and whether it is in Storm's angle brackets.
fn head<'a>() -> Rule<'a, (Option<Name>, bool)> {
    let markovian = between("<", name().or_not(), ">").map(|action| (action, true));
    action().map(|action| (action, false)).or(markovian).boxed()
}

fn command<'a>(expr: Rule<'a, Expr>) -> Rule<'a, Command> {
    let target = name().then_ignore(symbol("'")).boxed();
    let update = pair(target.clone(), "=", expr.clone());
    let updates = list(between("(", update, ")"), "&").or(word("true").map(|()| Vec::new()));
    let no_rate = (symbol("(").then(target).ignored()).or(word("true").then_ignore(symbol(";")));
    let rate = unless(no_rate, expr.clone().then_ignore(symbol(":")));
    let branch = rate.or_not().then(updates).map(|(rate, updates)| Branch { rate, updates });
    let parts = pair(head().then(expr), "->", list(branch, "+"));
    (spanned(ended(parts)))
        .map(|((((action, is_markovian), guard), branches), span)| Command {
            is_markovian,
            action,
            guard,
            branches,
            span,
        })
        .boxed()
}

fn rewards<'a>(expr: Rule<'a, Expr>) -> Rule<'a, Rewards> {
    let earner = action().or_not().map(|action| action.map_or(Earner::State, Earner::Transition));
    let item = pair(earner.then(expr.clone()), ":", expr)
        .map(|((earner, guard), value)| RewardItem { earner, guard, value });
    let items = block(unless(word("endrewards"), ended(item)), word("endrewards"));
    (word("rewards").ignore_then(quoted().or_not()).then(items))
        .map(|(name, items)| Rewards { name, items })
        .boxed()
}

fn system<'a>() -> Rule<'a, System> {
    let starts_term = unless(word("endsystem"), name()).or(quoted()).ignored().or(symbol("("));
    let own_name = quoted().then_ignore(starts_term.rewind()).or_not();
    (own_name.then(term()).delimited_by(word("system"), word("endsystem")))
        .map_with(|(name, term), extra| System { name, term, span: extra.span() })
        .boxed()
}

/// From the tightest: hiding and renaming, `|[...]|`, `|||`, `||`.
fn term<'a>() -> Rule<'a, Term> {
    recursive(|inner| {
        let operand = one_of![
            name().map(Operand::Module),
            quoted().map(Operand::System),
            between("(", inner.map(|term| Operand::Term(Box::new(term))), ")"),
        ];
        let pair = name().then_ignore(symbol("<").then(symbol("-"))).then(name());
        let hide = symbol("/").ignore_then(between("{", list(name(), ","), "}"));
        let rename = between("{", list(pair, ","), "}");
        let postfix = hide.map(Operation::Hide).or(rename.map(Operation::Rename));
        let unary = operand.then(many(postfix)).map(|(first, rest)| Term { first, rest }).boxed();
        let operators = [
            between("|", between("[", list(name(), ","), "]"), "|").map(SyncSet::On).boxed(),
            symbol("|||").map(|()| SyncSet::On(Vec::new())).boxed(),
            symbol("||").map(|()| SyncSet::Shared).boxed(),
        ];
        operators.into_iter().fold(unary, parallel)
    })
    .boxed()
}

fn parallel<'a>(operand: Rule<'a, Term>, operator: Rule<'a, SyncSet>) -> Rule<'a, Term> {
    let operation = operator.then(operand.clone());
    let operation = operation.map(|(meeting, right)| Operation::Parallel(meeting, right));
    let extend = |(mut term, more): (Term, Vec<Operation>)| {
        term.rest.extend(more);
        term
    };
    operand.then(many(operation)).map(extend).boxed()
}
