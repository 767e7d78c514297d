//! From an automaton as it is written to the variables, ports and rules of its copies.

use std::sync::Arc;

use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::syntax::ast::{Expr, Kind, Name, Segment};

use super::actions::{Action, Index, admit_actions};
use super::ast::{self, Automaton, Declared, Direction};
use super::compile::{Family, View};
use super::data::Datum;
use super::interface::{self, Interface, Port};
use super::system::{Instance, Routine, Rule, System};
use super::types::admit_width;

/// The actions of one copy, by their full names.
type Ports = IndexMap<String, (Action, Port)>;

impl System {
    /// Adds the variables of all copies of `automaton` to the state.
    pub fn lay_out(&mut self, automaton: &Automaton) -> Result<()> {
        let Automaton { name, parameter, .. } = automaton;
        let variables = [automaton.variables.clone(), self.variable_rates(automaton)?].concat();
        let compiler = &mut self.compiler;
        let range = parameter.as_ref().map(|(_, set)| compiler.range(set)).transpose()?;
        let mut family =
            Family { range, start: self.initial.len(), width: 0, variables: IndexMap::new() };
        let mut initials = Vec::new();
        for (name, ty, initial) in &variables {
            let ty = compiler.ty(&sized(ty, initial), name.span);
            let Some(ty) = compiler.note_for(name, ty)? else { continue };
            if family.variables.contains_key(&name.text) {
                compiler.report(name.declared_twice(""))?;
                continue;
            }
            let offset = family.width;
            family.width += ty.width();
            family.variables.insert(name.text.clone(), (offset, ty));
            initials.push(initial);
        }
        let copies = family.range.as_ref().map_or(1, |range| range.len());
        admit_width(
            copies.saturating_mul(family.width.max(1)).saturating_add(family.start),
            name.span,
        )?;
        self.initial.resize(family.start + copies * family.width, 0);

        compiler.locals.clear();
        parameter.iter().for_each(|(name, _)| compiler.bind(&name.text, family.range.clone()));
        let mut values = Vec::new();
        for (initial, (_, ty)) in initials.into_iter().zip(family.variables.values()) {
            let code = compiler.value_for(ty, initial);
            values.push(compiler.note(code)?);
        }
        let parameters: Vec<_> = family.range.iter().flat_map(|range| range.values()).collect();
        for index in 0..copies {
            let (base, parameter) =
                (family.start + index * family.width, parameters.get(index).cloned());
            for ((offset, ty), code) in family.variables.values().zip(&values) {
                let Some(code) = code else { continue };
                let stored =
                    compiler.machine(parameter.as_slice()).value(code, &[]).and_then(|it| {
                        let stored =
                            compiler.pool.store(ty, &it, &mut self.initial[base + offset..]);
                        stored.map_err(|message| Error::at(code.span, message))
                    });
                compiler.note(stored)?;
            }
            let name = match &parameter {
                None => name.text.clone(),
                Some(symbol @ Datum::Symbol(_)) => {
                    format!("{}.{}", name.text, compiler.pool.show(symbol))
                }
                Some(number) => format!("{}[{}]", name.text, compiler.pool.show(number)),
            };
            let entries = base..base + family.width;
            self.copies.push(Instance {
                name,
                family: compiler.families.len(),
                entries,
                parameter,
            });
        }
        compiler.locals.clear();
        compiler.families.insert(name.text.clone(), family);
        Ok(())
    }

    /// A rate that an effect assigns to is a variable, even if it is not declared as one.
    fn variable_rates(&mut self, automaton: &Automaton) -> Result<Vec<(Name, ast::Type, Expr)>> {
        let mut rates = Vec::new();
        for declared in automaton.signature.iter().filter(|it| it.direction == Direction::Delay) {
            let name = &declared.actions.name;
            if !automaton.assigned_to(&name.text).is_empty()
                && !automaton.variables.iter().any(|(variable, ..)| variable.text == name.text)
            {
                rates.push((name.clone(), ast::Type::Real, self.fixed_rate(declared)?));
            }
        }
        Ok(rates)
    }

    /// The value of a rate by `Options::constants`, by the signature, or by a constant of its name.
    fn fixed_rate(&mut self, declared: &Declared) -> Result<Expr> {
        let Name { text, span } = &declared.actions.name;
        let is_constant = self.compiler.constants.find(text, false).is_some();
        match (self.given.get(text), &declared.rate) {
            (Some(&value), _) if !is_constant => {
                self.given_rates.insert(text.clone(), value);
                Ok(Expr::new(Kind::Literal(value), *span))
            }
            (_, Some(rate)) => Ok(rate.clone()),
            _ if is_constant => Ok(Expr::new(Kind::Name(text.clone()), *span)),
            _ => Err(Error::at(*span, format!("the rate `{text}` has no value")).help(format!(
                "write `{text} = ...` here, or give it with Options::constants {text}=..."
            ))),
        }
    }

    /// Compiles the rules of an automaton that has been laid out, and composes its copies.
    pub fn interface(&mut self, automaton: &Automaton) -> Result<Interface> {
        let family = self.compiler.families.get_index_of(&automaton.name.text);
        let family = family.expect("the automaton has been laid out");
        let range = self.compiler.families[family].range.clone();
        automaton
            .parameter
            .iter()
            .for_each(|(name, _)| self.compiler.bind(&name.text, range.clone()));
        let first = self.copies.partition_point(|copy| copy.family < family);
        let mut ports = vec![Ports::new(); range.map_or(1, |range| range.len())];
        let mut is_sound = true;
        for declared in &automaton.signature {
            let declared = self.declare(declared, first, &mut ports);
            is_sound &= self.compiler.note(declared)?.is_some();
        }
        for rule in &automaton.rules {
            // Rules cannot be matched with a faulty signature.
            let ports = if is_sound { &mut ports[..] } else { &mut [] };
            let added = self.add_rules(rule, automaton, family, ports);
            self.compiler.note(added)?;
        }
        self.compiler.locals.clear();
        let own = |ports: Ports| interface::of_ports(ports.into_values().map(|(_, port)| port));
        interface::parallel(ports.into_iter().map(own))
    }

    /// Compiles `rule` for the copies of `family`, which have these `ports`.
    fn add_rules(
        &mut self,
        rule: &ast::Rule,
        automaton: &Automaton,
        family: usize,
        ports: &mut [Ports],
    ) -> Result<()> {
        let indices = self.compiler.indices(&rule.actions)?;
        let routine = Arc::new(self.routine(rule, &indices, automaton, family)?);
        let first = self.copies.partition_point(|copy| copy.family < family);
        let before = self.rules.len();
        for (copy, own) in (first..).zip(&mut *ports) {
            self.attach(rule, &indices, &routine, copy, own)?;
        }
        if self.rules.len() == before && !ports.is_empty() {
            let message = "the signature has no action with these indices";
            return Err(Error::at(rule.actions.name.span, message));
        }
        Ok(())
    }

    fn declare(&mut self, declared: &Declared, first: usize, ports: &mut [Ports]) -> Result<()> {
        let (direction, span) = (declared.direction, declared.actions.name.span);
        if let Some(rate) = declared.rate.as_ref().filter(|_| direction != Direction::Delay) {
            return Err(Error::at(rate.span, "only a markovian action has a rate"));
        }
        let indices = self.compiler.indices(&declared.actions)?;
        for (copy, own) in self.copies[first..].iter().zip(ports) {
            let admitted = self.compiler.admitted(&indices, copy.parameter.as_slice())?;
            for (full, action) in
                self.compiler.declared(&declared.actions, admitted, &mut self.actions)?
            {
                let port = Port {
                    automaton: copy.name.clone(),
                    action: full.clone(),
                    direction,
                    rules: Vec::new(),
                    span,
                };
                if own
                    .insert(full.clone(), (action, port))
                    .is_some_and(|(_, it)| it.direction != direction)
                {
                    return Err(Name::new(full, span).declared_twice(""));
                }
                self.ports += 1;
            }
            admit_actions(self.ports).map_err(|error| error.or_at(span))?;
            self.compiler.budget.check()?;
        }
        Ok(())
    }

    fn routine(
        &mut self,
        rule: &ast::Rule,
        indices: &[Index],
        automaton: &Automaton,
        family: usize,
    ) -> Result<Routine> {
        let declared = declaration(rule, automaton)?;
        let (outer, Name { text, span }) = (self.compiler.locals.len(), &rule.actions.name);
        // Every index is a local. Those that bind no name get one that cannot be written.
        let names = indices
            .iter()
            .enumerate()
            .map(|(i, index)| index.bound.clone().unwrap_or(format!("#{i}")));
        let names: Vec<String> = names.collect();
        let rate = match (
            rule.direction,
            &rule.rate,
            self.compiler.families[family].variables.get(text),
        ) {
            (Direction::Delay, Some(rate), _) => Some(rate.clone()),
            (Direction::Delay, None, Some((_, ty))) => {
                let names = names.iter().filter(|_| matches!(ty, super::data::Type::Array(..)));
                let indices =
                    names.map(|name| Expr::new(Kind::Name(name.clone()), *span)).collect();
                Some(Expr::new(Kind::Indexed(vec![Segment { name: text.clone(), indices }]), *span))
            }
            (Direction::Delay, None, None) => Some(self.fixed_rate(declared)?),
            (_, Some(rate), _) => {
                return Err(Error::at(rate.span, "only a markovian action has a rate"));
            }
            _ => None,
        };
        let compiler = &mut self.compiler;
        names.iter().for_each(|name| compiler.bind(name, None));
        compiler.view = View::Own(family);
        let routine = Routine {
            action: rule.actions.name.clone(),
            precondition: rule.precondition.as_ref().map(|it| compiler.expr(it)).transpose()?,
            rate: rate.map(|it| compiler.expr(&it)).transpose()?,
            effect: compiler.block(&rule.effect)?,
            writes: Vec::from_iter(std::mem::take(&mut compiler.writes)),
        };
        compiler.view = View::None;
        compiler.locals.truncate(outer);
        Ok(routine)
    }

    /// Makes `routine` a rule for each action of `copy` that `rule` selects.
    fn attach(
        &mut self,
        rule: &ast::Rule,
        indices: &[Index],
        routine: &Arc<Routine>,
        copy: usize,
        ports: &mut Ports,
    ) -> Result<()> {
        let (parameter, Name { text, span }) =
            (self.copies[copy].parameter.as_slice(), &rule.actions.name);
        let admitted = self.compiler.admitted(indices, parameter)?;
        for (action, port) in ports
            .values_mut()
            .filter(|(it, port)| it.name == *text && port.direction == rule.direction)
        {
            if self.rules.len().is_multiple_of(256) {
                self.compiler.budget.check()?;
            }
            if !admitted.has(&action.indices) {
                continue;
            }
            if rule.direction == Direction::Input && !port.rules.is_empty() {
                let message = format!("the input `{}` has a transition already", port.action);
                return Err(
                    Error::at(*span, message).help("tell the cases apart with `if` in one effect")
                );
            }
            port.rules.push(self.rules.len());
            let locals = [parameter, &action.indices].concat();
            self.rules.push(Rule { routine: Arc::clone(routine), copy, locals });
        }
        admit_actions(self.rules.len()).map_err(|error| error.or_at(*span))
    }
}

/// The entry of the signature that `rule` belongs to.
fn declaration<'a>(rule: &ast::Rule, automaton: &'a Automaton) -> Result<&'a Declared> {
    let Name { text, span } = &rule.actions.name;
    if let Some(precondition) =
        rule.precondition.as_ref().filter(|_| rule.direction == Direction::Input)
    {
        return Err(Error::at(
            precondition.span,
            "an input is always enabled, so it has no precondition",
        )
        .help("use `if` in its effect"));
    }
    let named = automaton.signature.iter().filter(|declared| declared.actions.name.text == *text);
    let mut fitting = named.clone().filter(|declared| declared.direction == rule.direction);
    let kind = match rule.direction {
        Direction::Input => "an input",
        Direction::Output => "an output",
        Direction::Internal => "an internal action",
        Direction::Delay => "a markovian action",
    };
    let first = fitting.next().ok_or_else(|| {
        let known =
            automaton.signature.iter().map(|it| &*it.actions.name.text).filter(|it| it != text);
        let message = format!(
            "the signature of `{}` does not declare `{text}` as {kind}",
            automaton.name.text
        );
        Error::at(*span, message).suggest(text, known)
    })?;
    match fitting.find_map(|other| other.rate.as_ref()) {
        Some(second) => Err(Error::at(
            second.span,
            format!("only the first entry for `{text}` can give a rate"),
        )
        .help("give the transition a `rate:` that depends on its index")),
        None => Ok(first),
    }
}

/// `ty`, with the indices that `create` gives its `initial` value if it is an array without any.
fn sized(ty: &ast::Type, initial: &Expr) -> ast::Type {
    let mut ty = ty.clone();
    if let ast::Type::Array(indices, _) = &mut ty {
        initial.walk(&mut |part| {
            if let Kind::Call(function, arguments) = &part.kind
                && let ("create", [first, last], []) =
                    (&*function.text, &arguments[..], &indices.parts[..])
            {
                indices.parts.push(ast::Part::Between(first.clone(), last.clone()));
            }
        });
    }
    ty
}
