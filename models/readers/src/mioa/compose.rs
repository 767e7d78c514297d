//! The hierarchy of `parallel` and `hide` (definition 6).

use hashbrown::HashSet;
use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::syntax::ast::Name;

use super::ast::{Automaton, Composition, Specification};
use super::interface::{self, Interface, Wiring};
use super::system::System;

#[derive(Clone, Copy)]
enum Unit<'a> {
    Automaton(&'a Automaton),
    Composition(&'a Composition),
}

type Units<'a> = IndexMap<&'a str, Unit<'a>>;

impl System {
    /// Builds the outermost composition, or that of all automata if there is none.
    pub fn compose(&mut self, specification: &Specification) -> Result<Wiring> {
        let units = units(specification)?;
        let roots = roots(specification, &units)?;
        let used = used(&roots, &units)?;
        for (name, unit) in &units {
            match unit {
                Unit::Automaton(automaton) if used.contains_key(name) => self.lay_out(automaton)?,
                Unit::Automaton(_) => {
                    self.compiler.budget.warn(format!("`{name}` is not part of the system"))
                }
                Unit::Composition(_) => {}
            }
        }
        let mut built: IndexMap<&str, Interface> = IndexMap::new();
        for (&name, unit) in used.iter().rev() {
            let mut interface = match unit {
                Unit::Automaton(automaton) => self.interface(automaton)?,
                Unit::Composition(composition) => {
                    for declared in &composition.signature {
                        let known = self.compiler.selected(&declared.actions, &self.actions);
                        self.compiler.note(known)?;
                    }
                    parallel(composition.parts.iter(), &mut built)?
                }
            };
            let hidings = specification.hidings.iter().filter(|(within, _)| within.text == name);
            for selector in hidings.flat_map(|(_, hidden)| hidden) {
                let chosen = self.compiler.selected(selector, &self.actions);
                let Some(chosen) = self.compiler.note(chosen)? else { continue };
                let chosen = HashSet::<&str>::from_iter(chosen);
                if !interface::hide(&mut interface, |action| chosen.contains(action)) {
                    let message = format!("`{}` is not an output of `{name}`", selector.name.text);
                    self.compiler.report(Error::at(selector.name.span, message))?;
                }
            }
            built.insert(name, interface);
        }
        parallel(roots.into_iter(), &mut built).map(interface::close)
    }
}

fn parallel<'a>(
    parts: impl Iterator<Item = &'a Name>,
    built: &mut IndexMap<&str, Interface>,
) -> Result<Interface> {
    interface::parallel(parts.map(|part| built.swap_remove(&*part.text).expect("parts come first")))
}

fn units(specification: &Specification) -> Result<Units<'_>> {
    let automata = specification.automata.iter().map(|it| (&it.name, Unit::Automaton(it)));
    let compositions =
        specification.compositions.iter().map(|it| (&it.name, Unit::Composition(it)));
    let mut units = Units::new();
    for (name, unit) in automata.chain(compositions) {
        units.insert(&name.text, unit).map_or(Ok(()), |_| Err(name.declared_twice("")))?;
    }
    let parts = specification.compositions.iter().flat_map(|composition| &composition.parts);
    let named = parts.chain(specification.hidings.iter().map(|(within, _)| within));
    let unknown = |it: &Name| Error::unknown(it.span, "automaton", &it.text, units.keys().copied());
    Error::all(named.filter(|name| !units.contains_key(&*name.text)).map(unknown))?;
    Ok(units)
}

fn roots<'a>(specification: &'a Specification, units: &Units<'_>) -> Result<Vec<&'a Name>> {
    let Specification { automata, compositions, .. } = specification;
    let inner: HashSet<&str> =
        compositions.iter().flat_map(|it| &it.parts).map(|part| &*part.text).collect();
    let outer: Vec<&Name> =
        compositions.iter().map(|it| &it.name).filter(|it| !inner.contains(&*it.text)).collect();
    match (&outer[..], compositions.first()) {
        _ if units.is_empty() => {
            Err(Error::input("the file declares no automaton").help("start one with `ioimc: NAME`"))
        }
        ([], None) => Ok(automata.iter().map(|automaton| &automaton.name).collect()),
        ([], Some(first)) => {
            Err(Error::at(first.name.span, "the compositions are parts of each other"))
        }
        ([_], _) => Ok(outer),
        ([first, second, ..], _) => {
            let message =
                format!("both `{}` and `{}` could be the system", first.text, second.text);
            Err(Error::at(second.span, message).help("join them with `parallel`, or remove one"))
        }
    }
}

/// The units below `roots`, each before its parts.
fn used<'a>(roots: &[&'a Name], units: &Units<'a>) -> Result<Units<'a>> {
    let (mut used, mut open) = (Units::new(), roots.to_vec());
    while let Some(name) = open.pop() {
        let unit = units[&*name.text];
        if used.insert(&name.text, unit).is_some() {
            return Err(Error::at(
                name.span,
                format!("`{}` is a part of the system twice", name.text),
            )
            .help("for several copies, give it a parameter: `ioimc: Disk(i: 1..2)`"));
        }
        if let Unit::Composition(composition) = unit {
            open.extend(&composition.parts);
        }
    }
    Ok(used)
}
