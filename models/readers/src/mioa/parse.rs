//! The grammar of MIOA: that of the paper's listings, and of its definitions 5 to 11.

use chumsky::prelude::*;
use mc_models::chain::ioimc::Direction;
use mc_models::error::{Error, Result};
use mc_models::network::UnaryOp;
use mc_models::syntax::ast::{Expr, Kind, Name};
use mc_models::syntax::grammar::{Expressions, expressions, located, operand, over_operands};
use mc_models::syntax::parse::{Rule as Grammar, *};
use mc_models::syntax::{Dialect, Span, lex};

use super::ast::Rule;
use super::ast::*;
use super::layout::{self, CLOSERS, HEADINGS};
use crate::Measure;
use crate::definitions::Definition;

const DIALECT: Dialect =
    Dialect { comments: &["//", "#"], symbols: &[":=", "∈", "∉", "⊥"], lines: false };

/// The functions whose first argument is a name that they bind: `count(i in 1..N: up(i))`.
pub const QUANTIFIERS: [&str; 4] = ["count", "exists", "forall", "sum"];
/// The name of the composition that has none.
const SYSTEM: &str = "the system";

enum Item {
    Constant(Definition),
    Type(Name, Type),
    Datatype(Datatype),
    Automaton(Automaton),
    Composition(Composition),
    Hiding(Vec<Selector>, Option<Name>),
    /// `ioimc: New hide a! in Old`.
    Wrapper(Composition, Vec<Selector>),
    Label(Label),
    Reward(Reward),
    Measure(Measure),
}

pub fn parse(text: &str) -> Result<Specification> {
    let tokens = layout::resolved(text, &lex(text, &DIALECT)?)?;
    let (mut all, mut last) = (Specification::default(), None);
    for item in run(&many(Rules::new().item()), &tokens)? {
        match item {
            Item::Constant(constant) => all.constants.push(constant),
            Item::Type(name, ty) => all.types.push((name, ty)),
            Item::Datatype(datatype) => all.datatypes.push(datatype),
            Item::Automaton(automaton) => {
                last = Some(automaton.name.clone());
                all.automata.push(automaton);
            }
            Item::Composition(composition) => {
                last = Some(composition.name.clone());
                all.compositions.push(composition);
            }
            Item::Wrapper(composition, hidden) => {
                all.hidings.push((last.insert(composition.name.clone()).clone(), hidden));
                all.compositions.push(composition);
            }
            Item::Hiding(hidden, within) => {
                let nowhere =
                    || Error::at(hidden[0].name.span, "there is no automaton before this");
                all.hidings.push((within.or(last.clone()).ok_or_else(nowhere)?, hidden));
            }
            Item::Label(label) => all.labels.push(label),
            Item::Reward(reward) => all.rewards.push(reward),
            Item::Measure(measure) => all.measures.push(measure),
        }
    }
    Ok(all)
}

/// A keyword, and the colon that may follow it.
fn heading<'a>(text: &'static str) -> Grammar<'a, ()> {
    keyword(text).then_ignore(optional(":")).boxed()
}

fn optional<'a>(text: &'static str) -> Grammar<'a, ()> {
    symbol(text).or_not().ignored().boxed()
}

fn any_keyword<'a>(words: &[&'static str]) -> Grammar<'a, ()> {
    choice(words.iter().map(|text| keyword(text)).collect::<Vec<_>>()).boxed()
}

/// A name that is no keyword.
fn free_name<'a>() -> Grammar<'a, Name> {
    const OTHERS: [&str; 11] = [
        "if",
        "then",
        "elif",
        "else",
        "while",
        "for",
        "do",
        "in",
        "functions",
        "axioms",
        "sideconditions",
    ];
    let is_free = |text: &str| {
        !HEADINGS.iter().chain(&CLOSERS).chain(&OTHERS).any(|word| word.eq_ignore_ascii_case(text))
    };
    let text = token("a name", move |found| match found {
        mc_models::syntax::Token::Word(text) if is_free(text) => Some(text),
        _ => None,
    });
    spanned(text).map(|(text, span)| Name { text: text.to_owned(), span }).boxed()
}

/// One or more `item`s, with or without commas.
fn loose_list<'a, T: 'a>(item: Grammar<'a, T>) -> Grammar<'a, Vec<T>> {
    item.then_ignore(optional(",")).repeated().at_least(1).collect().boxed()
}

fn call(function: &str, arguments: Vec<Expr>, span: Span) -> Expr {
    Expr::new(Kind::Call(Name { text: function.to_owned(), span }, arguments), span)
}

/// The shared expressions, with quantifiers and `x in queue`. Both are kept as calls.
fn data_expressions<'a>() -> Expressions<'a> {
    over_operands(|inner| {
        let quantifier = name().filter(|name| QUANTIFIERS.contains(&name.text.as_str()));
        let bound = located(name().map(|name| Kind::Name(name.text)).boxed());
        let head =
            quantifier.then_ignore(symbol("(")).then(bound).then_ignore(keyword("in")).boxed();
        let range = inner.clone().then(symbol("..").ignore_then(inner.clone()).or_not());
        let body = symbol(":").ignore_then(inner.clone()).then_ignore(symbol(")"));
        let quantified =
            head.clone().then(range).then(body).map(|(((kind, bound), (first, last)), body)| {
                Kind::Call(kind, [bound, first].into_iter().chain(last).chain([body]).collect())
            });
        let one =
            located(quantified.boxed()).or(unless(head.ignored().boxed(), operand(inner))).boxed();
        let relation = keyword("in").or(symbol("∈")).to(true).or(symbol("∉").to(false));
        (one.clone().then(relation.then(one).or_not()))
            .map(|(value, relation)| {
                let Some((inside, set)) = relation else { return value };
                let span = value.span.to(set.span);
                let member = call("member", vec![value, set], span);
                if inside {
                    member
                } else {
                    Expr::new(Kind::Unary(UnaryOp::Not, Box::new(member)), span)
                }
            })
            .boxed()
    })
}

struct Rules<'a> {
    expr: Expressions<'a>,
    set: Grammar<'a, Set>,
}

impl<'a> Rules<'a> {
    fn new() -> Self {
        let expr = data_expressions();
        let range = expr.sum.clone().then_ignore(symbol("..")).then(expr.sum.clone()).boxed();
        let symbols = list(name().then(between("[", range, "]").or_not()).boxed(), ",");
        let numbers = (expr.sum.clone().then(symbol("..").ignore_then(expr.sum.clone()).or_not()))
            .map(|(first, last)| match last {
                Some(last) => Part::Between(first, last),
                None => Part::One(first),
            });
        let part = between("{", symbols, "}").map(Part::Symbols).or(numbers).boxed();
        let set = spanned(list(part, "|")).map(|(parts, span)| Set { parts, span }).boxed();
        Self { expr, set }
    }

    fn item(&self) -> Grammar<'a, Item> {
        let value = symbol("=").ignore_then(self.expr.full.clone()).boxed();
        let title = quoted().or(name()).boxed();
        let constant =
            keyword("const").rewind().ignore_then(Definition::rule(name(), expressions().full));
        let ty = keyword("type").ignore_then(name()).then_ignore(symbol("=")).then(self.ty());
        let label =
            heading("label").ignore_then(title.clone()).then(self.parameter()).then(value.clone());
        let earning = keyword("on").ignore_then(loose_list(self.selector())).or_not();
        let reward = heading("reward").ignore_then(title.clone()).then(value).then(earning);
        let measure = heading("measure").ignore_then(title).then_ignore(symbol("=")).then(quoted());
        let hiding = self.hidden().then(keyword("in").ignore_then(name()).or_not());
        let system = spanned(self.parallel()).map(|(parts, span)| Composition {
            name: Name { text: SYSTEM.to_owned(), span },
            signature: Vec::new(),
            parts,
        });
        let items = [
            constant.map(Item::Constant).boxed(),
            ty.map(|(name, ty)| Item::Type(name, ty)).boxed(),
            self.datatype().map(Item::Datatype).boxed(),
            self.ioimc(),
            system.map(Item::Composition).boxed(),
            hiding.map(|(hidden, within)| Item::Hiding(hidden, within)).boxed(),
            label
                .map(|((name, parameter), condition)| {
                    Item::Label(Label { name, parameter, condition })
                })
                .boxed(),
            reward
                .map(|((name, value), on)| {
                    Item::Reward(Reward { name, value, actions: on.unwrap_or_default() })
                })
                .boxed(),
            measure
                .map(|(name, text)| Item::Measure(Measure { name: name.text, formula: text.text }))
                .boxed(),
        ];
        choice(items).then_ignore(optional(";")).boxed()
    }

    fn parameter(&self) -> Grammar<'a, Option<(Name, Set)>> {
        let parameter = name().then_ignore(symbol(":").or(keyword("in"))).then(self.set.clone());
        between("(", parameter.boxed(), ")").or_not().boxed()
    }

    fn parallel(&self) -> Grammar<'a, Vec<Name>> {
        heading("parallel")
            .ignore_then(loose_list(free_name().then_ignore(optional("|")).boxed()))
            .boxed()
    }

    fn hidden(&self) -> Grammar<'a, Vec<Selector>> {
        heading("hide").or(heading("hiding")).ignore_then(loose_list(self.selector())).boxed()
    }

    fn ty(&self) -> Grammar<'a, Type> {
        let (set, size) = (self.set.clone(), self.expr.sum.clone());
        recursive(|ty| {
            let of = symbol(":").ignore_then(ty).map(Box::new).boxed();
            let array = keyword("Array").ignore_then(between(
                "[",
                set.clone().then(of.clone()).boxed(),
                "]",
            ));
            let queue = keyword("Queue").ignore_then(between("[", size.then(of).boxed(), "]"));
            let containers =
                any_keyword(&["Array", "Queue", "Int"]).then_ignore(symbol("[")).boxed();
            let simple = [
                ("Bool", Type::Bool),
                ("Int", Type::Int),
                ("Nat", Type::Nat),
                ("Real", Type::Real),
            ];
            let simple = choice(simple.map(|(text, ty)| keyword(text).to(ty).boxed()));
            choice([
                array.map(|(indices, of)| Type::Array(indices, of)).boxed(),
                queue.map(|(capacity, of)| Type::Queue(capacity, of)).boxed(),
                keyword("Int").ignore_then(between("[", set.clone(), "]")).map(Type::Set).boxed(),
                unless(containers, simple.or(set.map(Type::Set)).boxed()),
            ])
            .boxed()
        })
        .boxed()
    }

    fn datatype(&self) -> Grammar<'a, Datatype> {
        // An expression would take the `*` between two types for a product.
        let named = located(free_name().map(|name| Kind::Name(name.text)).boxed())
            .then_ignore(symbol("*").rewind())
            .try_map(|name, span| match &name.kind {
                Kind::Name(text)
                    if !["bool", "int", "nat", "real"].contains(&&*text.to_lowercase()) =>
                {
                    Ok(Type::Set(Set { parts: vec![Part::One(name)], span }))
                }
                _ => Err(Rich::custom(span, "expected a type")),
            });
        let arguments = named.or(self.ty()).separated_by(symbol("*").or(symbol(","))).collect();
        let arguments = arguments.then_ignore(symbol("->")).or_not().map(Option::unwrap_or_default);
        let function = (free_name().then_ignore(optional(":")).then(arguments).then(self.ty()))
            .map(|((name, arguments), result)| (name, arguments, result));

        let condition = self.expr.full.clone().then_ignore(symbol("->")).or_not();
        let right =
            symbol("⊥").or(keyword("undefined")).to(None).or(self.expr.full.clone().map(Some));
        let axiom =
            (condition.then(self.expr.operand.clone()).then_ignore(symbol("=")).then(right))
                .map(|((condition, left), right)| Axiom { condition, left, right });
        let section = heading("axioms").or(heading("sideconditions")).boxed();
        let ends = any_keyword(&HEADINGS).or(section.clone()).boxed();
        let axioms =
            section.ignore_then(many(unless(ends, axiom.then_ignore(optional(";")).boxed())));
        let functions =
            heading("functions").ignore_then(many(function.then_ignore(optional(";")).boxed()));
        (heading("datatype").ignore_then(name()).then(functions).then(many(axioms.boxed())))
            .map(|((name, functions), axioms)| Datatype {
                name,
                functions,
                axioms: axioms.concat(),
            })
            .boxed()
    }

    fn ioimc(&self) -> Grammar<'a, Item> {
        /// What follows the signature.
        enum Body {
            Parallel(Vec<Name>),
            Hiding(Vec<Selector>, Name),
            Behaviour(Vec<(Name, Type, Expr)>, Vec<Rule>),
        }
        let initial = symbol(":=").or(symbol("=")).ignore_then(self.expr.full.clone());
        let variable = (free_name().then_ignore(symbol(":")).then(self.ty()).then(initial))
            .then_ignore(symbol(";").or(symbol(",")).or_not())
            .map(|((name, ty), initial)| (name, ty, initial));
        let variables = heading("variables").ignore_then(many(variable.boxed())).or_not();
        let behaviour = variables.then_ignore(heading("transitions")).then(many(self.rule()));
        let hiding = self.hidden().then_ignore(keyword("in")).then(name());
        let body = choice([
            self.parallel().map(Body::Parallel).boxed(),
            hiding.map(|(hidden, part)| Body::Hiding(hidden, part)).boxed(),
            behaviour.map(|(all, rules)| Body::Behaviour(all.unwrap_or_default(), rules)).boxed(),
        ]);
        (heading("ioimc")
            .ignore_then(name())
            .then(self.parameter())
            .then(self.signature())
            .then(body))
        .validate(|(((name, parameter), signature), body), _, errors| {
            if parameter.is_some() && !matches!(body, Body::Behaviour(..)) {
                errors.emit(Rich::custom(name.span, "a composition cannot have a parameter"));
            }
            match body {
                Body::Parallel(parts) => Item::Composition(Composition { name, signature, parts }),
                Body::Hiding(hidden, part) => {
                    Item::Wrapper(Composition { name, signature, parts: vec![part] }, hidden)
                }
                Body::Behaviour(variables, rules) => {
                    Item::Automaton(Automaton { name, parameter, signature, variables, rules })
                }
            }
        })
        .boxed()
    }

    fn signature(&self) -> Grammar<'a, Vec<Declared>> {
        let rate = symbol("=").or(symbol(":=")).ignore_then(self.expr.full.clone()).or_not();
        let entries = loose_list(self.selector().then(rate).boxed()).or_not();
        let line = direction().then(entries).map(|(direction, entries)| {
            let declared = |(actions, rate)| Declared { direction, actions, rate };
            entries.into_iter().flatten().map(declared).collect::<Vec<_>>()
        });
        let lines = heading("signature").ignore_then(many(line.boxed())).or_not();
        lines.map(|lines| lines.unwrap_or_default().concat()).boxed()
    }

    fn selector(&self) -> Grammar<'a, Selector> {
        let index = self.set.clone().then(symbol(":").ignore_then(self.set.clone()).or_not());
        let indices = between("(", list(index.boxed(), ","), ")").or_not();
        let mark = choice([symbol("!"), symbol("?"), symbol(";")]).or_not();
        (free_name().then(indices).then_ignore(mark))
            .map(|(name, indices)| Selector { name, indices: indices.unwrap_or_default() })
            .boxed()
    }

    fn rule(&self) -> Grammar<'a, Rule> {
        let clause = |title| heading(title).ignore_then(self.expr.full.clone()).or_not().boxed();
        let effect = heading("effect").ignore_then(self.block().or_not()).or_not();
        let clauses = clause("rate").then(clause("precondition")).then(clause("rate"));
        (direction().then(self.selector()).then(clauses).then(effect))
            .map(|(((direction, actions), ((early, precondition), late)), effect)| {
                let effect = effect.flatten().unwrap_or_default();
                Rule { direction, actions, rate: late.or(early), precondition, effect }
            })
            .boxed()
    }

    fn block(&self) -> Grammar<'a, Vec<Statement>> {
        let expr = &self.expr.full;
        recursive(|block| {
            let body = |word| keyword(word).or_not().ignore_then(block.clone()).boxed();
            let end = any_keyword(&CLOSERS).labelled("`end`").boxed();
            let arms =
                expr.clone().then(body("then")).separated_by(keyword("elif")).at_least(1).collect();
            let otherwise = keyword("else").ignore_then(block.clone()).or_not();
            let branch = (keyword("if").ignore_then(arms).then(otherwise).then_ignore(end.clone()))
                .map(|(arms, otherwise)| Statement::If(arms, otherwise.unwrap_or_default()));
            let counted = keyword("for").ignore_then(name()).then_ignore(keyword("in")).boxed();
            let each =
                (counted.clone().then(self.set.clone()).then(body("do")).then_ignore(end.clone()))
                    .map(|((name, set), body)| Statement::For(name, set, body));
            let repeat = any_keyword(&["while", "for"]).ignore_then(expr.clone()).then(body("do"));
            let repeat =
                repeat.then_ignore(end).map(|(condition, body)| Statement::While(condition, body));
            let value = symbol(":=").ignore_then(expr.clone()).boxed();
            let local = keyword("let").ignore_then(free_name()).then(value.clone());
            let target = free_name().rewind().ignore_then(self.expr.operand.clone()).boxed();
            let update = any_keyword(&["insert", "remove"]).rewind().ignore_then(target.clone());
            let statement = choice([
                branch.boxed(),
                each.boxed(),
                unless(counted.ignored().boxed(), repeat.boxed()),
                local.map(|(name, value)| Statement::Let(name, value)).boxed(),
                target.then(value).map(|(target, value)| Statement::Assign(target, value)).boxed(),
                update.map(Statement::Update).boxed(),
                keyword("skip").to(Statement::If(Vec::new(), Vec::new())).boxed(),
            ]);
            statement.then_ignore(optional(";")).repeated().at_least(1).collect().boxed()
        })
        .boxed()
    }
}

fn direction<'a>() -> Grammar<'a, Direction> {
    use Direction::*;
    let all = [("input", Input), ("output", Output), ("internal", Internal), ("markovian", Delay)];
    choice(all.map(|(text, direction)| heading(text).to(direction).boxed())).boxed()
}
