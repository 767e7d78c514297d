//! The labels of PNML's places, transitions and arcs, as each tool spells them.

use std::cell::RefCell;

use hashbrown::HashMap;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{BinaryOp, Value};
use mc_models::syntax::ast::{Expr, Kind, Name};
use mc_models::syntax::{Source, Span};
use roxmltree::Node;

use super::colours::{self, Colours};
use crate::convention::Convention;
use crate::definitions::Definition;
use crate::gspn::ast::{Firing, Place, Servers, Transition};
use crate::gspn::foreign::{CAPACITY, TOKENS_OF_COLOUR, expression};
use crate::xml::{self, attribute, child, children, required, unsupported};

const NO_SUCH_TOKENS: &str = "no marking or arc has tokens of this colour, so their number is 0";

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
    /// The capacities of the places, by their names.
    capacities: HashMap<String, Expr>,
    pub colours: Colours,
    pub convention: Convention,
    /// Readings on which tools disagree, each with the first place where it counts.
    assumptions: RefCell<Vec<(Span, &'static str)>>,
    untimed: usize,
    has_means: bool,
}

impl Labels {
    pub fn new(
        places: impl Iterator<Item = (String, String)>,
        colours: Colours,
        convention: Convention,
    ) -> Self {
        Self { places: places.collect(), colours, convention, ..Self::default() }
    }

    /// Notes that what stands at `span` is read as `reading` says.
    pub fn assume(&self, span: Span, reading: &'static str) {
        let mut assumptions = self.assumptions.borrow_mut();
        if assumptions.iter().all(|&(_, known)| known != reading) {
            assumptions.push((span, reading));
        }
    }

    pub fn has_assumptions(&self) -> bool {
        !self.assumptions.borrow().is_empty()
    }

    /// Warns of the assumptions.
    pub fn report(&self, source: &Source, budget: &Budget) {
        for &(span, reading) in self.assumptions.borrow().iter() {
            budget.warn(format!("{}: {reading}", source.place(span)));
        }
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

    /// Lets the expressions from now on use the capacities of `places`. No capacity is 0.
    pub fn know_capacities(&mut self, places: &[Place]) {
        for Place { name, capacity, .. } in places {
            let none = || Expr::literal(Value::Int(0), name.span);
            self.capacities.insert(name.text.clone(), capacity.clone().unwrap_or_else(none));
        }
    }

    /// The place, and then those for its colours.
    pub fn place(&self, node: Node<'_, '_>, name: Name) -> Result<Vec<Place>> {
        refuse(node, &["hlinitialMarking", "type"], "coloured nets; unfold it first")?;
        // PIPE writes 0 for no bound, and Storm -1.
        let unbounded = |text: &Name| matches!(text.text.rsplit(',').next(), Some("0" | "-1"));
        let capacity = label(node, "capacity").filter(|text| !unbounded(text));
        let capacity = capacity.map(|text| self.total(&text)).transpose()?;
        let marking = label(node, "initialMarking").unwrap_or(Name::new("0", name.span));
        let (counts, tokens) = (self.counts(&marking)?, Some(self.total(&marking)?));
        let part = |colour| self.colours.part(&name.text, colour);
        let mut places = vec![Place { name: name.clone(), tokens, capacity }];
        for own in self.colours.unfolded().filter_map(|colour| part(Some(colour))) {
            let own_counts =
                counts.iter().filter(|(it, _)| part(it.as_deref()).as_ref() == Some(&own));
            let tokens = Some(sum(own_counts.map(|(_, count)| count.clone()), marking.span));
            places.push(Place { name: Name::new(own, name.span), tokens, capacity: None });
        }
        Ok(places)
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

    /// The numbers of tokens in `label` other than 0, with their colours.
    pub fn counts(&self, label: &Name) -> Result<Vec<(Option<String>, Expr)>> {
        let counts = colours::counts(label).into_iter();
        counts.map(|(colour, text)| Ok((colour, self.expression(&text)?))).collect()
    }

    fn total(&self, label: &Name) -> Result<Expr> {
        Ok(sum(self.counts(label)?.into_iter().map(|(_, count)| count), label.span))
    }

    fn optional(&self, text: Option<Name>) -> Result<Option<Expr>> {
        text.map(|text| self.expression(&text)).transpose()
    }

    fn expression(&self, text: &Name) -> Result<Expr> {
        let mut expr = expression(&text.text, text.span)?;
        self.name_places(&mut expr);
        Ok(expr)
    }

    /// Replaces the ids of places, and PIPE's functions of them.
    fn name_places(&self, expr: &mut Expr) {
        let place = |id: &String| self.places.get(id).unwrap_or(id).clone();
        let kinds: Vec<_> = expr.operands().into_iter().map(|operand| &operand.kind).collect();
        expr.kind = match (&expr.kind, &kinds[..]) {
            (Kind::Name(id), _) => Kind::Name(place(id)),
            (Kind::Call(function, _), [Kind::Name(id), Kind::Name(colour)])
                if function.text == TOKENS_OF_COLOUR =>
            {
                match self.colours.part(&place(id), Some(colour)) {
                    Some(part) => Kind::Name(part),
                    None if self.convention == Convention::Own => Kind::Name(place(id)),
                    None => {
                        self.assume(expr.span, NO_SUCH_TOKENS);
                        Kind::Literal(Value::Int(0))
                    }
                }
            }
            (Kind::Call(function, _), [Kind::Name(id)]) if function.text == CAPACITY => {
                match self.capacities.get(&place(id)) {
                    Some(capacity) => capacity.kind.clone(),
                    // Resolving it says that it is unknown.
                    None => Kind::Name(id.clone()),
                }
            }
            _ => return expr.operands_mut().into_iter().for_each(|it| self.name_places(it)),
        };
    }
}

/// The sum of `terms`, which stand at `span`.
pub fn sum(terms: impl Iterator<Item = Expr>, span: Span) -> Expr {
    let total = terms.reduce(|a, b| Expr::binary(BinaryOp::Add, a, b));
    total.unwrap_or_else(|| Expr::literal(Value::Int(0), span))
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
pub fn refuse(node: Node<'_, '_>, tags: &[&str], what: &str) -> Result<()> {
    let found = tags.iter().find_map(|tag| child(node, tag));
    found.map_or(Ok(()), |label| Err(unsupported(xml::place(label), what)))
}
