//! Builds the instance tree, children first (Riedl 2014, sections 3.2 and 3.3.1).

use hashbrown::{HashMap, HashSet};
use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::network::{Constants, Expr, Resolver, VarId};
use mc_models::syntax::ast::Name;

use super::ast::{self, Body, Definition, Expandable, Id, Statement};
use super::behaviour::Behaviour;
use super::context::{BYTES_PER_ITEM, Context};
use super::interface::{Interface, Meaning, Module, Sort};
use super::parameters::Parameters;
use super::statements::{self, Unrolled};
use super::system::{Instance, System, qualified};

/// An instance takes about as much memory as this many statements.
const ITEMS_PER_INSTANCE: usize = 4;
/// How deep instances may nest.
const MAX_DEPTH: usize = 1000;
/// The stack that one module's expressions may need.
const STACK: usize = 16 << 20;

/// The model that `root` describes with these values for its parameters.
pub fn instantiate(
    root: &Definition,
    beside: &[Definition],
    constants: &Constants,
    context: &Context<'_>,
) -> Result<System> {
    let mut builder = Builder { context, system: System::default(), visible: Vec::new() };
    builder.open(beside.iter().collect())?;
    let parameters = Parameters::of(root, constants, context)?;
    let interface = builder.instance(root, &root.name.text, "", false, &parameters)?;
    let mut system = builder.system;
    if system.behaviours.is_empty() && context.errors.is_empty() {
        return Err(Error::at(root.name.span, "the system has no instance of a `Behavior`"));
    }
    system.start = interface.start;
    for (name, value) in parameters.values {
        let declared = root.parameters.iter().find(|(declared, _)| declared.text == name);
        system.scope.set(declared.expect("it has no iterators").0.clone(), Expr::constant(value));
    }
    // Reward bounds mean the first structure, which should be the system's own.
    system.rewards.sort_by_cached_key(|name, _| name.matches('.').count());
    system.measures.sort_by_cached_key(|measure| measure.name.matches('.').count());
    Ok(system)
}

struct Builder<'a> {
    context: &'a Context<'a>,
    system: System,
    /// The definitions of the file and of each module on the way to the current instance.
    visible: Vec<Vec<&'a Definition>>,
}

impl<'a> Builder<'a> {
    fn open(&mut self, definitions: Vec<&'a Definition>) -> Result<()> {
        let mut seen = HashSet::new();
        for definition in &definitions {
            if !seen.insert((&definition.name.text, is_behaviour(definition))) {
                self.context.errors.report(definition.name.declared_twice(""))?;
            }
        }
        self.visible.push(definitions);
        Ok(())
    }

    fn instance(
        &mut self,
        definition: &'a Definition,
        name: &str,
        path: &str,
        inherited: bool,
        parameters: &Parameters<'a>,
    ) -> Result<Interface> {
        let node = self.system.instances.len();
        self.system.instances.push(Instance {
            name: name.to_owned(),
            definition: definition.name.text.clone(),
            parameters: parameters.values.clone(),
            children: Vec::new(),
            inherited,
            behaviour: is_behaviour(definition).then_some(self.system.behaviours.len()),
        });
        let interface = match &definition.body {
            Body::Module(body) => {
                stacker::maybe_grow(STACK, 2 * STACK, || self.module(body, node, path, parameters))?
            }
            Body::Behaviour(body) => {
                let variable = VarId::new(self.system.behaviours.len());
                let mut behaviour =
                    Behaviour { name: path.to_owned(), variable, ..Default::default() };
                behaviour.fill(body, parameters)?;
                if behaviour.states.is_empty() {
                    return Err(Error::at(definition.name.span, "this behaviour has no state"));
                }
                let interface = Interface::of(&behaviour);
                self.system.behaviours.push(behaviour);
                interface
            }
        };
        for ((sort, name), meaning) in &interface.names {
            if let (Sort::Condition, Meaning::Condition(condition, span)) = (sort, meaning) {
                self.context.spend(path.len() / BYTES_PER_ITEM, definition.name.span)?;
                self.system
                    .scope
                    .set_label(Name::new(qualified(path, name), *span), condition.clone());
            }
        }
        Ok(interface)
    }

    fn module(
        &mut self,
        body: &'a [Expandable<Statement>],
        node: usize,
        path: &str,
        parameters: &Parameters<'a>,
    ) -> Result<Interface> {
        let body = parameters.unroll(body)?;
        let local = body.iter().filter_map(|(statement, _)| match statement {
            Statement::Definition(definition) => Some(definition),
            _ => None,
        });
        self.open(local.collect())?;
        let mut module = Module::default();
        for (statement, parameters) in &body {
            let Statement::Instance(written) = statement else { continue };
            let Some(name) = self.context.errors.note(parameters.named(&written.name))? else {
                continue;
            };
            if module.children.contains_key(&name.text) {
                let help = "to inherit a definition twice, name each: `A <- B, C <- B`";
                let error = name.declared_twice("");
                self.context.errors.report(if written.inherited {
                    error.help(help)
                } else {
                    error
                })?;
                continue;
            }
            let next = self.system.instances.len();
            self.system.instances[node].children.push(next);
            let child = self.child(written, &name.text, &qualified(path, &name.text), parameters);
            module.children.insert(name.text, self.context.errors.note(child)?);
        }
        self.visible.pop();
        self.configure(&mut module, &body)?;
        statements::resolve(&mut module, &body, path, &mut self.system)?;
        Ok(module.own)
    }

    fn child(
        &mut self,
        written: &ast::Instance,
        name: &str,
        path: &str,
        outer: &Parameters<'a>,
    ) -> Result<Interface> {
        let definition = self.definition(written)?;
        let span = written.definition.span;
        if self.visible.len() > MAX_DEPTH {
            let message = format!(
                "the instantiation of `{}` does not end: instances are nested more than {MAX_DEPTH} deep",
                definition.name.text
            );
            let help = "end the recursion with an `expand` over a set that becomes empty, such as `{n} -- {0}`";
            return Err(Error::limit(span, message).help(help));
        }
        self.context.spend(ITEMS_PER_INSTANCE + path.len() / BYTES_PER_ITEM, span)?;
        let parameters =
            Parameters::of(definition, &arguments(written, definition, outer)?, self.context)?;
        let mut interface =
            self.instance(definition, name, path, written.inherited, &parameters)?;
        if let Some(initially) = &written.initially
            && let Some(start) =
                self.context.errors.note(configuration(&interface, name, initially, outer))?
        {
            interface.start = start;
        }
        Ok(interface)
    }

    /// The innermost definition of that name. Behaviours and modules have a name space each: a
    /// delegate prefers the former, an `Instance` the latter.
    fn definition(&self, written: &ast::Instance) -> Result<&'a Definition> {
        let Name { text, span } = &written.definition;
        let visible = self.visible.iter().rev().flatten().copied();
        let mut named = visible.clone().filter(|definition| definition.name.text == *text);
        let preferred = named.clone().find(|one| is_behaviour(one) == written.inherited);
        preferred.or_else(|| named.next()).ok_or_else(|| {
            match visible.clone().find_map(|definition| owner(definition, text)) {
                Some(owner) => Error::at(*span, format!("`{text}` is not visible here"))
                    .help(format!("it is defined inside `{owner}`")),
                None => {
                    let known = visible.map(|definition| definition.name.text.as_str());
                    Error::unknown(*span, "module or behaviour", text, known)
                }
            }
        })
    }

    /// Resolves the `Initial` statements. Those of one name add up, as in an `expand`.
    fn configure(&self, module: &mut Module, body: &Unrolled<'_>) -> Result<()> {
        let mut chosen = IndexMap::<String, HashMap<usize, Vec<usize>>>::new();
        for (statement, parameters) in body {
            let Statement::Initial(name, references) = statement else { continue };
            let name = name.as_ref().map(|name| parameters.named(name)).transpose();
            let Some(name) = self.context.errors.note(name)? else { continue };
            let starts = chosen.entry(name.map(|name| name.text).unwrap_or_default()).or_default();
            for reference in references {
                let found = self.context.errors.note(referenced(module, reference, parameters))?;
                if let Some((child, start)) = found.flatten()
                    && starts.insert(child, start).is_some()
                {
                    let message = "this `Initial` configures the instance twice";
                    self.context.errors.report(Error::at(reference[0].span, message))?;
                }
            }
        }
        let complete = |starts: &HashMap<usize, Vec<usize>>| -> Vec<usize> {
            let children = module.children.values().enumerate();
            let parts =
                children.filter_map(|(at, child)| starts.get(&at).or(Some(&child.as_ref()?.start)));
            parts.flatten().copied().collect()
        };
        module.own.start = complete(chosen.values().next().unwrap_or(&Default::default()));
        module.own.initials =
            chosen.iter().map(|(name, starts)| (name.clone(), complete(starts))).collect();
        Ok(())
    }
}

fn is_behaviour(definition: &Definition) -> bool {
    matches!(definition.body, Body::Behaviour(_))
}

/// The module in or below `definition` that defines `name`.
fn owner<'a>(definition: &'a Definition, name: &str) -> Option<&'a str> {
    let Body::Module(body) = &definition.body else { return None };
    body.iter().find_map(|statement| match statement {
        Expandable::One(Statement::Definition(inner)) if inner.name.text == name => {
            Some(definition.name.text.as_str())
        }
        Expandable::One(Statement::Definition(inner)) => owner(inner, name),
        _ => None,
    })
}

fn arguments(
    written: &ast::Instance,
    definition: &Definition,
    outer: &Parameters,
) -> Result<Constants> {
    let (mut given, mut mistakes) = (Constants::new(), Vec::new());
    let known = definition.parameters.iter().map(|(name, _)| name.text.as_str());
    let owner = &definition.name.text;
    for (name, value) in &written.arguments {
        if !known.clone().any(|known| known == name.text) {
            let error = Error::at(name.span, format!("`{owner}` has no parameter `{}`", name.text));
            mistakes.push(error.suggest(&name.text, known.clone()));
        } else if given.insert(name.text.clone(), outer.constant(value)?).is_some() {
            mistakes.push(Error::at(name.span, format!("`{}` is given twice", name.text)));
        }
    }
    Error::all(mistakes)?;
    let missing = (definition.parameters.iter())
        .filter(|(name, default)| default.is_none() && !given.contains_key(&name.text))
        .map(|(Name { text, .. }, _)| {
            Error::at(written.definition.span, format!("the parameter `{text}` has no value"))
                .help(format!("write `{owner}({text}=...)`"))
        });
    Error::all(missing).map(|()| given)
}

/// The states that `id` stands for in the instance `name`.
fn configuration(
    child: &Interface,
    name: &str,
    id: &Id,
    parameters: &Parameters,
) -> Result<Vec<usize>> {
    let Name { text, span } = parameters.named(id)?;
    child.initials.get(&text).cloned().ok_or_else(|| {
        Error::at(span, format!("unknown `Initial` or state `{text}` in `{name}`"))
            .suggest(&text, child.initials.keys().map(String::as_str))
    })
}

/// The instance that a reference of an `Initial` names, and its states; `None` if it is broken.
fn referenced(
    module: &Module,
    reference: &[Id],
    parameters: &Parameters,
) -> Result<Option<(usize, Vec<usize>)>> {
    let [instance, id] = reference else {
        let span = reference[0].span.to(reference[reference.len() - 1].span);
        return Err(Error::at(span, "expected `instance.name`, one level down"));
    };
    let name = parameters.named(instance)?;
    let (at, child) = module.child(&name.text, name.span)?;
    child.map(|child| Ok((at, configuration(child, &name.text, id, parameters)?))).transpose()
}
