//! Short ways to build MIOA's syntax tree. The names that it declares have their places in the Arcade
//! file; the expressions are right by construction, and have none.

use mc_models::network::{BinaryOp, UnaryOp, Value};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind, Name, Segment};

use crate::mioa::ast::{
    Automaton, Declared, Direction, Part, Rule, Selector, Set, Statement, Type,
};

fn expr(kind: Kind<mc_models::syntax::ast::Plain>) -> Expr {
    Expr::new(kind, Span::default())
}

pub fn name(text: &str) -> Expr {
    expr(Kind::Name(text.to_owned()))
}

pub fn literal(value: Value) -> Expr {
    expr(Kind::Literal(value))
}

pub fn int(number: i64) -> Expr {
    literal(Value::Int(number))
}

pub fn real(number: f64) -> Expr {
    literal(Value::Real(number))
}

pub fn not(operand: Expr) -> Expr {
    expr(Kind::Unary(UnaryOp::Not, operand.into()))
}

pub fn binary(a: Expr, op: BinaryOp, b: Expr) -> Expr {
    expr(Kind::Binary(op, a.into(), b.into()))
}

pub fn and(a: Expr, b: Expr) -> Expr {
    binary(a, BinaryOp::And, b)
}

/// `variable = number`.
pub fn is(variable: &str, number: i64) -> Expr {
    binary(name(variable), BinaryOp::Equal, int(number))
}

/// One or more `operands` of an associative operator, in a balanced tree.
pub fn joined(op: BinaryOp, mut operands: Vec<Expr>) -> Expr {
    if operands.len() == 1 {
        return operands.remove(0);
    }
    let later = operands.split_off(operands.len().div_ceil(2));
    binary(joined(op, operands), op, joined(op, later))
}

pub fn if_else(condition: Expr, then: Expr, otherwise: Expr) -> Expr {
    expr(Kind::If([condition, then, otherwise].into()))
}

pub fn call(function: &str, arguments: impl Into<Vec<Expr>>) -> Expr {
    expr(Kind::Call(Name { text: function.to_owned(), span: Span::default() }, arguments.into()))
}

/// `array[index]`.
pub fn item(array: &str, index: &str) -> Expr {
    item_at(array, name(index))
}

/// Likewise, where `array` may be `Automaton.array`.
pub fn item_at(array: &str, index: Expr) -> Expr {
    let segment = |name: &str| Segment { name: name.to_owned(), indices: Vec::new() };
    let mut path: Vec<_> = array.split('.').map(segment).collect();
    path.last_mut().expect("a name has a part").indices.push(index);
    expr(Kind::Indexed(path))
}

/// The one of `values` that `number` picks, from 1. A single value serves all numbers.
pub fn picked(number: &Expr, values: impl IntoIterator<Item = Expr>) -> Expr {
    let mut values = Vec::from_iter((1..).zip(values));
    let (_, last) = values.pop().expect("there is a value");
    values
        .into_iter()
        .rfold(last, |later, (own, value)| if_else(equal(number.clone(), int(own)), value, later))
}

pub fn equal(a: Expr, b: Expr) -> Expr {
    binary(a, BinaryOp::Equal, b)
}

pub fn when(condition: Expr, block: Vec<Statement>) -> Statement {
    Statement::If(vec![(condition, block)], Vec::new())
}

pub fn assign(variable: &str, value: Expr) -> Statement {
    Statement::Assign(name(variable), value)
}

pub fn switch(variable: &str, on: bool) -> Statement {
    assign(variable, literal(Value::Bool(on)))
}

pub fn increment(variable: &str) -> Statement {
    add_to(name(variable), BinaryOp::Add)
}

/// Adds or subtracts 1.
pub fn add_to(place: Expr, op: BinaryOp) -> Statement {
    Statement::Assign(place.clone(), binary(place, op, int(1)))
}

/// The union of some named types, or the value of a parameter.
pub fn union(names: impl IntoIterator<Item = impl AsRef<str>>) -> Set {
    let parts = names.into_iter().map(|it| Part::One(name(it.as_ref()))).collect();
    Set { parts, span: Span::default() }
}

/// The indices of an action.
#[derive(Clone, Copy)]
pub enum Index<'a> {
    None,
    /// The automaton's parameter `c`.
    Own,
    /// `i`, for each of these values.
    Each(&'a Set),
}

/// An automaton under construction.
pub struct Builder(Automaton);

impl Builder {
    /// With `copies`, there is one for each `c` of that type.
    pub fn new(text: String, span: Span, copies: Option<String>) -> Self {
        let parameter = copies.map(|ty| (Name { text: "c".to_owned(), span }, union([ty])));
        let (signature, variables, rules) = (Vec::new(), Vec::new(), Vec::new());
        Self(Automaton { name: Name { text, span }, parameter, signature, variables, rules })
    }

    fn declared(&self, text: &str) -> Name {
        Name { text: text.to_owned(), span: self.0.name.span }
    }

    pub fn variable(&mut self, text: &str, ty: Type, initial: Expr) {
        self.0.variables.push((self.declared(text), ty, initial));
    }

    pub fn flag(&mut self, text: &str) {
        self.variable(text, Type::Bool, literal(Value::Bool(false)));
    }

    pub fn counter(&mut self, text: &str, last: i64) {
        self.variable(text, self.up_to(last), int(0));
    }

    /// An array of flags.
    pub fn flags(&mut self, text: &str, indices: &Set) {
        self.variable(
            text,
            Type::Array(indices.clone(), Type::Bool.into()),
            literal(Value::Bool(false)),
        );
    }

    /// An array of counters.
    pub fn counters(&mut self, text: &str, indices: &Set, last: i64) {
        self.variable(text, Type::Array(indices.clone(), self.up_to(last).into()), int(0));
    }

    fn up_to(&self, last: i64) -> Type {
        Type::Set(Set { parts: vec![Part::Between(int(0), int(last))], span: self.0.name.span })
    }

    pub fn input(&mut self, action: &str, index: Index<'_>, effect: Vec<Statement>) {
        self.rule(Direction::Input, action, index).effect = effect;
    }

    pub fn output(&mut self, action: &str, index: Index<'_>, when: Expr, effect: Vec<Statement>) {
        let rule = self.rule(Direction::Output, action, index);
        (rule.precondition, rule.effect) = (Some(when), effect);
    }

    pub fn delay(
        &mut self,
        action: &str,
        index: Index<'_>,
        when: Expr,
        rate: Expr,
        effect: Vec<Statement>,
    ) {
        let rule = self.rule(Direction::Delay, action, index);
        (rule.precondition, rule.rate, rule.effect) = (Some(when), Some(rate), effect);
    }

    fn rule(&mut self, direction: Direction, action: &str, index: Index<'_>) -> &mut Rule {
        let (declared, bound) = match index {
            Index::None => (Vec::new(), Vec::new()),
            Index::Own => (vec![(union(["c"]), None)], vec![(union(["c"]), None)]),
            Index::Each(set) => {
                (vec![(set.clone(), None)], vec![(union(["i"]), Some(set.clone()))])
            }
        };
        let [declared, actions] =
            [declared, bound].map(|indices| Selector { name: self.declared(action), indices });
        let is_declared = matches!(index, Index::Own)
            && self.0.signature.iter().any(|it| it.actions.name.text == action);
        if !is_declared {
            self.0.signature.push(Declared { direction, actions: declared, rate: None });
        }
        self.0.rules.push_mut(Rule {
            direction,
            actions,
            rate: None,
            precondition: None,
            effect: Vec::new(),
        })
    }

    pub fn finish(mut self) -> Automaton {
        self.0.signature.sort_by_key(|declared| declared.direction);
        self.0
    }
}
