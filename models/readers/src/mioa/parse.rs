//! The grammar of MIOA: that of the paper's listings, and of its definitions 5 to 11.

use chumsky::prelude::*;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::UnaryOp;
use mc_models::syntax::ast::{Expr, Kind, Name};
use mc_models::syntax::grammar::{Expressions, expressions, located, operand, over_operands};
use mc_models::syntax::parse::{Rule, *};
use mc_models::syntax::{Dialect, Span, Token, lex_from};

use super::ast::Rule as Transition;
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
    Measure(Name, Name),
}

pub fn parse(text: &str, errors: &Errors) -> Result<Specification> {
    let tokens = layout::resolved(text, &lex_from(text, 0, &DIALECT, errors)?)?;
    let (mut all, mut last) = (Specification::default(), None);
    for item in recover(Rules::new().item(), &tokens, text, errors)? {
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
            Item::Hiding(hidden, within) => match within.or(last.clone()) {
                Some(owner) => all.hidings.push((owner, hidden)),
                None if !errors.is_empty() => {}
                None => errors
                    .report(Error::at(hidden[0].name.span, "there is no automaton before this"))?,
            },
            Item::Label(label) => all.labels.push(label),
            Item::Reward(reward) => all.rewards.push(reward),
            Item::Measure(name, Name { text: formula, span }) => {
                let start = text.ceil_char_boundary(span.start + 1);
                all.measures.push(Measure::written(
                    name,
                    Span { start, end: start + formula.len() },
                    text,
                ));
            }
        }
    }
    Ok(all)
}

/// A keyword, and the colon that may follow it.
fn heading<'a>(text: &'static str) -> Rule<'a, ()> {
    keyword(text).then_ignore(optional(":")).boxed()
}

fn optional<'a>(text: &'static str) -> Rule<'a, ()> {
    symbol(text).or_not().ignored().boxed()
}

fn any_keyword<'a>(words: &[&'static str]) -> Rule<'a, ()> {
    lookup(keyword, words.iter().map(|&word| (word, ())))
}

/// A name that is no keyword.
fn free_name<'a>() -> Rule<'a, Name> {
    const BLOCKS: [&str; 8] = ["if", "then", "elif", "else", "while", "for", "do", "in"];
    const SECTIONS: [&str; 3] = ["functions", "axioms", "sideconditions"];
    let reserved = [&HEADINGS[..], &CLOSERS, &BLOCKS, &SECTIONS].concat();
    named(token("a name", move |found| match found {
        Token::Word(text) if !found.is_keyword(&reserved) => Some(text),
        _ => None,
    }))
}

/// One or more `item`s, with or without commas.
fn loose_list<'a, T: 'a>(item: impl Grammar<'a, T>) -> Rule<'a, Vec<T>> {
    several(item.boxed().then_ignore(optional(",")))
}

/// What may follow the transitions of an automaton.
fn declaration<'a>() -> Rule<'a, ()> {
    let structure = any_keyword(&["ioimc", "parallel", "hide", "hiding", "datatype", "type"]);
    let values = any_keyword(&["const", "label", "reward", "measure"]);
    optional(";").ignore_then(one_of![structure, values, end()]).boxed()
}

/// The shared expressions, with quantifiers and `x in queue`. Both are kept as calls.
fn data_expressions<'a>() -> Expressions<'a> {
    over_operands(|inner| {
        let quantifier = name().filter(|name| QUANTIFIERS.contains(&name.text.as_str()));
        let bound = located(name().map(|name| Kind::Name(name.text)));
        let head =
            quantifier.then_ignore(symbol("(")).then(bound).then_ignore(keyword("in")).boxed();
        let range = inner.clone().then(symbol("..").ignore_then(inner.clone()).or_not());
        let body = symbol(":").ignore_then(inner.clone()).then_ignore(symbol(")"));
        let quantified =
            head.clone().then(range).then(body).map(|(((kind, bound), (first, last)), body)| {
                Kind::Call(kind, [bound, first].into_iter().chain(last).chain([body]).collect())
            });
        let one = located(quantified).or(unless(head.ignored(), operand(inner))).boxed();
        let relation = keyword("in").or(symbol("∈")).to(true).or(symbol("∉").to(false));
        (one.clone().then(relation.then(one).or_not()))
            .map(|(value, relation)| {
                let Some((inside, set)) = relation else { return value };
                let span = value.span.to(set.span);
                let member = Expr::call("member", vec![value, set], span);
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
    set: Rule<'a, Set>,
}

impl<'a> Rules<'a> {
    fn new() -> Self {
        let expr = data_expressions();
        let range = pair(expr.sum.clone(), "..", expr.sum.clone());
        let symbols = list(name().then(between("[", range, "]").or_not()), ",");
        let numbers = (expr.sum.clone().then(symbol("..").ignore_then(expr.sum.clone()).or_not()))
            .map(|(first, last)| match last {
                Some(last) => Part::Between(first, last),
                None => Part::One(first),
            });
        let part = between("{", symbols, "}").map(Part::Symbols).or(numbers).boxed();
        let set = spanned(list(part, "|")).map(|(parts, span)| Set { parts, span }).boxed();
        Self { expr, set }
    }

    fn item(&self) -> Rule<'a, Item> {
        let value = symbol("=").ignore_then(self.expr.full.clone()).boxed();
        let title = quoted().or(name()).boxed();
        let constant =
            keyword("const").rewind().ignore_then(Definition::rule(name(), expressions().full));
        let ty = pair(keyword("type").ignore_then(name()), "=", self.ty());
        let label =
            heading("label").ignore_then(title.clone()).then(self.parameter()).then(value.clone());
        let label =
            label.map(|((name, parameter), condition)| Label { name, parameter, condition });
        let earning = or_default(keyword("on").ignore_then(loose_list(self.selector())));
        let reward = heading("reward").ignore_then(title.clone()).then(value).then(earning);
        let measure = pair(heading("measure").ignore_then(title), "=", quoted());
        let hiding = self.hidden().then(keyword("in").ignore_then(name()).or_not());
        let system = spanned(self.parallel()).map(|(parts, span)| Composition {
            name: Name::new(SYSTEM, span),
            signature: Vec::new(),
            parts,
        });
        let item = one_of![
            constant.map(Item::Constant),
            ty.map(|(name, ty)| Item::Type(name, ty)),
            self.datatype().map(Item::Datatype),
            self.ioimc(),
            system.map(Item::Composition),
            hiding.map(|(hidden, within)| Item::Hiding(hidden, within)),
            label.map(Item::Label),
            reward.map(|((name, value), actions)| Item::Reward(Reward { name, value, actions })),
            measure.map(|(name, formula)| Item::Measure(name, formula)),
        ];
        item.then_ignore(optional(";")).boxed()
    }

    fn parameter(&self) -> Rule<'a, Option<(Name, Set)>> {
        let parameter = name().then_ignore(symbol(":").or(keyword("in"))).then(self.set.clone());
        between("(", parameter, ")").or_not().boxed()
    }

    fn parallel(&self) -> Rule<'a, Vec<Name>> {
        heading("parallel").ignore_then(loose_list(free_name().then_ignore(optional("|")))).boxed()
    }

    fn hidden(&self) -> Rule<'a, Vec<Selector>> {
        heading("hide").or(heading("hiding")).ignore_then(loose_list(self.selector())).boxed()
    }

    fn ty(&self) -> Rule<'a, Type> {
        let (set, size) = (self.set.clone(), self.expr.sum.clone());
        recursive(|ty| {
            let item = Parser::map(ty, Box::new).boxed();
            let of = symbol(":").ignore_then(item.clone()).boxed();
            let bare = spanned(item).map(|(of, span)| (Set { parts: Vec::new(), span }, of));
            let array = set.clone().then(of.clone()).or(bare);
            let array = keyword("Array").ignore_then(between("[", array, "]"));
            let queue = keyword("Queue").ignore_then(between("[", size.then(of), "]"));
            let containers = any_keyword(&["Array", "Queue", "Int"]).then_ignore(symbol("["));
            let simple = [("Bool", Type::Bool), ("Int", Type::Int), ("Nat", Type::Nat)];
            let simple = lookup(keyword, simple).or(keyword("Real").to(Type::Real));
            one_of![
                array.map(|(indices, of)| Type::Array(indices, of)),
                queue.map(|(capacity, of)| Type::Queue(capacity, of)),
                keyword("Int").ignore_then(between("[", set.clone(), "]")).map(Type::Set),
                unless(containers, simple.or(set.map(Type::Set))),
            ]
        })
        .boxed()
    }

    fn datatype(&self) -> Rule<'a, Datatype> {
        // An expression would take the `*` between two types for a product.
        let named = located(free_name().map(|name| Kind::Name(name.text)))
            .then_ignore(symbol("*").rewind())
            .try_map(|name, span| match &name.kind {
                Kind::Name(text)
                    if !["bool", "int", "nat", "real"].contains(&&*text.to_lowercase()) =>
                {
                    Ok(Type::Set(Set { parts: vec![Part::One(name)], span }))
                }
                _ => Err(Failure::custom(span, "expected a type")),
            });
        let arguments = named.or(self.ty()).separated_by(symbol("*").or(symbol(","))).collect();
        let arguments = or_default(arguments.then_ignore(symbol("->")));
        let function = (free_name().then_ignore(optional(":")).then(arguments).then(self.ty()))
            .map(|((name, arguments), result)| (name, arguments, result));

        let condition = self.expr.full.clone().then_ignore(symbol("->")).or_not();
        let right =
            symbol("⊥").or(keyword("undefined")).to(None).or(self.expr.full.clone().map(Some));
        let axiom = pair(condition.then(self.expr.operand.clone()), "=", right)
            .map(|((condition, left), right)| Axiom { condition, left, right });
        let section = heading("axioms").or(heading("sideconditions")).boxed();
        let ends = any_keyword(&HEADINGS).or(section.clone()).boxed();
        let axioms = section.ignore_then(many(unless(ends, axiom.then_ignore(optional(";")))));
        let functions = heading("functions").ignore_then(many(function.then_ignore(optional(";"))));
        let axioms = many(axioms).map(|sections| sections.concat());
        (heading("datatype").ignore_then(name()).then(functions).then(axioms))
            .map(|((name, functions), axioms)| Datatype { name, functions, axioms })
            .boxed()
    }

    fn ioimc(&self) -> Rule<'a, Item> {
        /// What follows the signature.
        enum Body {
            Parallel(Vec<Name>),
            Hiding(Vec<Selector>, Name),
            Behaviour(Vec<(Name, Type, Expr)>, Vec<Transition>),
        }
        let initial = symbol(":=").or(symbol("=")).ignore_then(self.expr.full.clone());
        let variable = (pair(free_name(), ":", self.ty()).then(initial))
            .then_ignore(symbol(";").or(symbol(",")).or_not())
            .map(|((name, ty), initial)| (name, ty, initial));
        let variables = or_default(
            heading("variables").ignore_then(statements(variable, keyword("transitions"))),
        );
        let behaviour = variables
            .then_ignore(heading("transitions"))
            .then(statements(self.rule(), declaration()));
        let hiding = self.hidden().then_ignore(keyword("in")).then(name());
        let body = one_of![
            self.parallel().map(Body::Parallel),
            hiding.map(|(hidden, part)| Body::Hiding(hidden, part)),
            behaviour.map(|(all, rules)| Body::Behaviour(all, rules)),
        ];
        let head = heading("ioimc").ignore_then(name()).then(self.parameter());
        let item = head.then(self.signature()).then(body);
        item.validate(|(((name, parameter), signature), body), _, errors| {
            if parameter.is_some() && !matches!(body, Body::Behaviour(..)) {
                errors.emit(Failure::custom(name.span, "a composition cannot have a parameter"));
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

    fn signature(&self) -> Rule<'a, Vec<Declared>> {
        let rate = symbol("=").or(symbol(":=")).ignore_then(self.expr.full.clone()).or_not();
        let entries = or_default(loose_list(self.marked().then(rate)));
        // Definition 6 has no headings, and tells the kinds apart by their marks.
        let lines = entries.clone().then(many(direction().then(entries))).map(|(bare, lines)| {
            let headed = lines.into_iter().map(|(heading, entries)| (Some(heading), entries));
            let mut all = Vec::new();
            for (heading, entries) in [(None, bare)].into_iter().chain(headed) {
                for ((actions, mark), rate) in entries {
                    all.push(Declared { direction: heading.unwrap_or(mark), actions, rate });
                }
            }
            all
        });
        or_default(heading("signature").ignore_then(lines))
    }

    fn selector(&self) -> Rule<'a, Selector> {
        self.marked().map(|(selector, _)| selector).boxed()
    }

    /// A selector, and the kind of action that the mark after it stands for.
    fn marked(&self) -> Rule<'a, (Selector, Direction)> {
        use Direction::*;
        let index = self.set.clone().then(symbol(":").ignore_then(self.set.clone()).or_not());
        let indices = or_default(between("(", list(index, ","), ")"));
        let mark = lookup(symbol, [("!", Output), ("?", Input), (";", Internal)]).or_not();
        (free_name().then(indices).then(mark))
            .map(|((name, indices), mark)| (Selector { name, indices }, mark.unwrap_or(Delay)))
            .boxed()
    }

    fn rule(&self) -> Rule<'a, Transition> {
        let clause = |title| heading(title).ignore_then(self.expr.full.clone()).or_not().boxed();
        let effect = or_default(heading("effect").ignore_then(or_default(self.block())));
        let clauses = clause("rate").then(clause("precondition")).then(clause("rate"));
        (direction().then(self.selector()).then(clauses).then(effect))
            .map(|(((direction, actions), ((early, precondition), late)), effect)| Transition {
                direction,
                actions,
                rate: late.or(early),
                precondition,
                effect,
            })
            .boxed()
    }

    fn block(&self) -> Rule<'a, Vec<Statement>> {
        let expr = &self.expr.full;
        recursive(|block| {
            let body = |word| keyword(word).or_not().ignore_then(block.clone()).boxed();
            let end = any_keyword(&CLOSERS).labelled("`end`").boxed();
            let arms =
                expr.clone().then(body("then")).separated_by(keyword("elif")).at_least(1).collect();
            let otherwise = or_default(keyword("else").ignore_then(block.clone()));
            let branch = (keyword("if").ignore_then(arms).then(otherwise).then_ignore(end.clone()))
                .map(|(arms, otherwise)| Statement::If(arms, otherwise));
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
            let statement = one_of![
                branch,
                each,
                unless(counted.ignored(), repeat),
                local.map(|(name, value)| Statement::Let(name, value)),
                target.then(value).map(|(target, value)| Statement::Assign(target, value)),
                update.map(Statement::Update),
                keyword("skip").to(Statement::If(Vec::new(), Vec::new())),
            ];
            several(statement.then_ignore(optional(";")))
        })
        .boxed()
    }
}

fn direction<'a>() -> Rule<'a, Direction> {
    use Direction::*;
    let all = [("input", Input), ("output", Output), ("internal", Internal), ("markovian", Delay)];
    lookup(heading, all)
}
