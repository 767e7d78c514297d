//! The labels of PNML's places, transitions and arcs, as each tool spells them.

use hashbrown::HashMap;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::Value;
use mc_models::syntax::ast::{Expr, Kind, Name};
use roxmltree::Node;

use crate::definitions::Definition;
use crate::gspn::ast::{Firing, Place, Servers, Transition};
use crate::gspn::foreign::{expression, rewrite};
use crate::xml::{self, attribute, child, children, required, unsupported};

/// The value of the label `tag` of `node`. The standard puts it in `<text>`, PIPE in `<value>`.
pub fn label(node: Node<'_, '_>, tag: &str) -> Option<Name> {
    let label = child(node, tag)?;
    let inner = child(label, "text").or_else(|| child(label, "value"));
    xml::text(inner.unwrap_or(label)).or_else(|| attribute(label, "value"))
}

/// Reads labels, and remembers what it had to assume.
#[derive(Default)]
pub struct Labels {
    /// The names of the places by their ids, which PIPE's expressions use.
    places: HashMap<String, String>,
    /// The one colour of PIPE's tokens that the net may use.
    colour: Option<String>,
    untimed: usize,
    has_means: bool,
}

impl Labels {
    pub fn new(places: impl Iterator<Item = (String, String)>) -> Self {
        Self { places: places.collect(), ..Self::default() }
    }

    /// Warns of the assumptions.
    pub fn report(&self, budget: &Budget) {
        if self.untimed > 0 {
            budget.warn(format!(
                "transitions without timing get the rate 1 ({} in all)",
                self.untimed
            ));
        }
        if self.has_means {
            budget
                .warn("the parameters of EXPONENTIAL are read as mean delays, as ProM reads them");
        }
    }

    /// One of PIPE's rate parameters.
    pub fn parameter(&self, node: Node<'_, '_>) -> Result<Definition> {
        let name = attribute(node, "id").map_or_else(|| required(node, "name"), Ok)?;
        let text = required(node, "expression")?;
        let value = self.expression(&text)?;
        Ok(if text.text.contains('#') {
            Definition::Formula(name, value)
        } else {
            Definition::Constant(name, Some(value))
        })
    }

    pub fn place(&mut self, node: Node<'_, '_>, name: Name) -> Result<Place> {
        refuse(node, &["hlinitialMarking", "type"], "coloured nets; unfold it first")?;
        // PIPE writes 0 for no bound, and Storm -1.
        let unbounded = |text: &Name| matches!(text.text.rsplit(',').next(), Some("0" | "-1"));
        let capacity = label(node, "capacity").filter(|text| !unbounded(text));
        let tokens = self.tokens(label(node, "initialMarking"))?;
        Ok(Place { name, tokens, capacity: self.tokens(capacity)? })
    }

    pub fn multiplicity(&mut self, node: Node<'_, '_>) -> Result<Option<Expr>> {
        refuse(node, &["hlinscription"], "coloured nets; unfold it first")?;
        self.tokens(label(node, "inscription"))
    }

    pub fn transition(&mut self, node: Node<'_, '_>, name: Name) -> Result<Transition> {
        refuse(node, &["condition"], "coloured nets; unfold it first")?;
        refuse(node, &["delay", "distribution"], "delays in this form")?;
        let is_prom = |tool: &Node<'_, '_>| tool.attribute("tool") == Some("StochasticPetriNet");
        let firing = match children(node, "toolspecific").find(is_prom) {
            Some(properties) => self.prom_firing(properties)?,
            None => self.pipe_firing(node)?,
        };
        let action = label(node, "name").map(|name| name.text);
        Ok(Transition { name, action, firing, guards: Vec::new(), arcs: Vec::new() })
    }

    fn pipe_firing(&mut self, node: Node<'_, '_>) -> Result<Firing> {
        let parameter = (children(node, "toolspecific")
            .find_map(|t| attribute(t, "rateDefinition")))
        .or_else(|| attribute(node, "parameter"))
        .map(|name| Expr::new(Kind::Name(name.text), name.span));
        let rate = parameter.or(self.optional(label(node, "rate"))?);
        if flag(node, "timed")? == Some(false) {
            let weight = self.optional(label(node, "weight"))?.or(rate);
            let priority = self.optional(label(node, "priority"))?;
            return Ok(Firing::Immediate { weight, priority });
        }
        self.untimed += usize::from(rate.is_none());
        let rate = rate.unwrap_or_else(|| Expr::literal(Value::Int(1), xml::place(node)));
        let infinite = flag(node, "infiniteServer")? == Some(true);
        let servers = if infinite { Servers::Infinite } else { Servers::Single };
        Ok(Firing::Timed { rate, servers })
    }

    fn prom_firing(&mut self, node: Node<'_, '_>) -> Result<Firing> {
        let property = |key| {
            children(node, "property").find(|p| p.attribute("key") == Some(key)).and_then(xml::text)
        };
        let kind = property("distributionType").map(|kind| kind.text).unwrap_or_default();
        match (kind.as_str(), property("distributionParameters")) {
            ("IMMEDIATE", _) => Ok(Firing::Immediate {
                weight: self.optional(property("weight"))?,
                priority: self.optional(property("priority"))?,
            }),
            ("EXPONENTIAL", Some(mean)) => {
                self.has_means = true;
                Ok(Firing::after(self.expression(&mean)?))
            }
            _ => {
                let message =
                    format!("expected IMMEDIATE, or EXPONENTIAL with a mean; found `{kind}`");
                Err(Error::new(Cause::Unsupported, message).or_at(xml::place(node)))
            }
        }
    }

    /// A number of tokens. PIPE writes `Default,2`, or `Red,2,Blue,0` where it has more colours.
    fn tokens(&mut self, text: Option<Name>) -> Result<Option<Expr>> {
        let Some(Name { text, span }) = text else { return Ok(None) };
        let parts = split_outside_brackets(&text);
        if parts.len() % 2 == 1 || text.starts_with(|c: char| c.is_ascii_digit()) {
            return self.optional(Some(Name { text, span }));
        }
        let mut count = Expr::literal(Value::Int(0), span);
        for pair in parts.chunks(2).filter(|pair| pair[1] != "0") {
            if self.colour.get_or_insert_with(|| pair[0].to_owned()) != pair[0] {
                return Err(unsupported(span, "nets with tokens of several colours"));
            }
            // PIPE stores the commas inside an expression as `@`.
            count = self.expression(&Name { text: pair[1].replace('@', ","), span })?;
        }
        Ok(Some(count))
    }

    fn optional(&self, text: Option<Name>) -> Result<Option<Expr>> {
        text.map(|text| self.expression(&text)).transpose()
    }

    fn expression(&self, text: &Name) -> Result<Expr> {
        let mut expr = expression(&text.text, text.span)?;
        rewrite(&mut expr, &mut |part| {
            if let Kind::Name(id) = &mut part.kind
                && let Some(name) = self.places.get(id)
            {
                id.clone_from(name);
            }
        });
        Ok(expr)
    }
}

fn split_outside_brackets(text: &str) -> Vec<&str> {
    let mut depth = 0isize;
    let separates = |character| {
        depth += isize::from(matches!(character, '(' | '['))
            - isize::from(matches!(character, ')' | ']'));
        character == ',' && depth == 0
    };
    text.split(separates).map(str::trim).collect()
}

fn flag(node: Node<'_, '_>, tag: &str) -> Result<Option<bool>> {
    let parse = |value: Name| match value.text.to_lowercase().as_str() {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err(Error::at(value.span, format!("<{tag}> must be `true` or `false`"))),
    };
    label(node, tag).map(parse).transpose()
}

/// Refuses a node that has one of the labels `tags`, since ignoring them would change the net.
fn refuse(node: Node<'_, '_>, tags: &[&str], what: &str) -> Result<()> {
    let found = tags.iter().find_map(|tag| child(node, tag));
    found.map_or(Ok(()), |label| Err(unsupported(xml::place(label), what)))
}
