//! JANI's names and operators in the syntax of mc's formulas.

use mc_models::error::Result;
use mc_models::network::Function;
use mc_models::syntax::is_quotation_mark;

use super::expression::chain;
use super::json::Json;

/// A part of a formula.
pub struct Term {
    pub text: String,
    /// Whether it needs no brackets as an operand.
    is_atom: bool,
}

impl Term {
    pub fn atom(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_atom: true }
    }

    pub fn compound(text: String) -> Self {
        Self { text, is_atom: false }
    }

    pub fn operand(self) -> String {
        if self.is_atom { self.text } else { format!("({})", self.text) }
    }
}

/// Whether formulas take `name` for nothing but a name, in an expression.
pub fn is_plain(name: &str) -> bool {
    const WORDS: [&str; 12] = ["A", "E", "F", "G", "P", "R", "S", "T", "U", "W", "X", "LRA"];
    const KEYWORDS: [&str; 6] = ["path", "prog", "fails", "rew", "var", "filter"];
    let stem = name.strip_suffix("min").or(name.strip_suffix("max")).unwrap_or(name);
    is_plain_bound(name)
        && !WORDS.contains(&stem)
        && !KEYWORDS.iter().any(|word| word.eq_ignore_ascii_case(name))
}

/// Like [`is_plain`], in an interval or a threshold.
pub fn is_plain_bound(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_')
        && !["true", "false", "inf", "infinity"].iter().any(|it| it.eq_ignore_ascii_case(name))
        && Function::named(name).is_none()
}

pub fn is_quotable(name: &str) -> bool {
    !name.contains(|it: char| is_quotation_mark(it) || it.is_control())
}

/// A name like `wish` that can stand in quotes and is not taken.
pub fn fresh(wish: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let stem = wish.replace(|it: char| is_quotation_mark(it) || it.is_control(), "_");
    let (mut name, mut number) = (stem.clone(), 1);
    while name.is_empty() || is_taken(&name) {
        number += 1;
        name = format!("{stem}_{number}");
    }
    name
}

/// The symbol of a comparison.
pub fn comparison(op: &str) -> Option<&'static str> {
    let symbols = [("<", "<"), ("≤", "<="), ("=", "="), ("≠", "!="), ("≥", ">="), (">", ">")];
    symbols.iter().find(|(known, _)| *known == op).map(|&(_, symbol)| symbol)
}

/// `json`, whose operands `spell` writes, if formulas have its operator with the same meaning.
pub fn operator<'a>(
    json: Json<'a>,
    spell: &mut dyn FnMut(Json<'a>) -> Result<Term>,
) -> Result<Option<Term>> {
    let Some(op) = json.op() else { return Ok(None) };
    let mut operand = |key| Ok(spell(json.field(key)?)?.operand());
    let mut infix = |symbol| -> Result<Term> {
        Ok(Term::compound(format!("{}{symbol}{}", operand("left")?, operand("right")?)))
    };
    Ok(Some(match (op, comparison(op)) {
        (_, Some(symbol)) => infix(symbol)?,
        ("-" | "*" | "/", _) => infix(op)?,
        ("⇒", _) => infix(" => ")?,
        ("∧" | "∨" | "+", _) => {
            let each = chain(json, op)?.into_iter().map(|part| Ok(spell(part)?.operand()));
            let symbol = match op {
                "∧" => " & ",
                "∨" => " | ",
                _ => op,
            };
            Term::compound(each.collect::<Result<Vec<_>>>()?.join(symbol))
        }
        ("¬", _) => Term::compound(format!("!{}", operand("exp")?)),
        ("ite", _) => {
            let (condition, then, otherwise) = (operand("if")?, operand("then")?, operand("else")?);
            Term::atom(format!("({condition} ? {then} : {otherwise})"))
        }
        ("min" | "max", _) => {
            Term::atom(format!("{op}({}, {})", operand("left")?, operand("right")?))
        }
        ("floor" | "ceil" | "abs", _) => {
            Term::atom(format!("{op}({})", spell(json.field("exp")?)?.text))
        }
        _ => return Ok(None),
    }))
}
