//! Named patterns and sets of actions, and how they are written out.

use std::sync::Arc;

use hashbrown::HashMap;
use mc_models::error::{Error, Result};
use mc_models::syntax::ast::Name;
use mc_models::syntax::{Source, Span};

use super::{Binder, Definitions};
use crate::formula::pattern::{Actions, Pattern};

/// Definitions of one kind, with the text that each stands in.
pub(super) type Named<T> = HashMap<String, (T, Arc<Source>)>;

impl Definitions {
    /// Adds a named expression, programme or automaton.
    pub fn declare_pattern(
        &mut self,
        name: Name,
        body: Pattern,
        source: &Arc<Source>,
    ) -> Result<()> {
        declare(&mut self.patterns, name, body, source)
    }

    /// Adds a named set of actions.
    pub fn declare_actions(
        &mut self,
        name: Name,
        body: Actions,
        source: &Arc<Source>,
    ) -> Result<()> {
        declare(&mut self.actions, name, body, source)
    }
}

fn declare<T>(known: &mut Named<T>, name: Name, body: T, source: &Arc<Source>) -> Result<()> {
    match known.insert(name.text.clone(), (body, Arc::clone(source))) {
        None => Ok(()),
        Some(_) => {
            Err(Error::at(name.span, format!("`{}` is declared twice", name.text)).within(source))
        }
    }
}

/// Where a part of a pattern stands.
#[derive(Clone, Copy)]
pub(super) struct Site {
    /// The formula or name that brought it in.
    pub span: Span,
    /// Whether its text is another source's, so that it takes `span` for its own.
    pub foreign: bool,
    pub depth: u32,
}

impl Site {
    fn use_site(self) -> Option<Span> {
        self.foreign.then_some(self.span)
    }

    fn place(self, name: &mut Name) {
        name.span = self.use_site().unwrap_or(name.span);
    }
}

impl Binder<'_> {
    pub(super) fn bind_pattern(&mut self, pattern: &mut Pattern, site: Site) -> Result<()> {
        let site = self.descend(site)?;
        let definitions = self.definitions;
        match pattern {
            Pattern::Step(None, Actions::Named(name, indices))
            | Pattern::TestOrStep(_, Actions::Named(name, indices))
                if indices.is_empty() =>
            {
                let bind = Self::bind_pattern;
                if let Some(body) = self.written_out(&definitions.patterns, name, site, bind)? {
                    *pattern = body;
                    return Ok(());
                }
            }
            Pattern::Any(family) => {
                for (index, ..) in &mut family.indices {
                    site.place(index);
                    let defined = definitions.entries.contains_key(&(index.text.clone(), false));
                    if defined || self.given.contains_key(&index.text) {
                        let message = format!("the index `{}` has a meaning already", index.text);
                        return Err(Error::at(index.span, message));
                    }
                }
            }
            Pattern::Automaton(diagram) => {
                let ends = diagram.initial.iter_mut().chain(&mut diagram.accepting);
                ends.for_each(|node| site.place(node));
            }
            _ => {}
        }
        let parts = pattern.parts_mut();
        for formula in parts.formulas {
            self.bind(formula, site.use_site(), site.depth)?;
        }
        parts.actions.map_or(Ok(()), |actions| self.bind_actions(actions, site))?;
        parts.patterns.into_iter().try_for_each(|part| self.bind_pattern(part, site))
    }

    fn bind_actions(&mut self, actions: &mut Actions, site: Site) -> Result<()> {
        let site = self.descend(site)?;
        let parts: &mut [Actions] = match actions {
            Actions::All => &mut [],
            Actions::Union(members) => members,
            Actions::Except(both) => &mut **both,
            Actions::Named(name, indices) => {
                site.place(name);
                for index in &mut *indices {
                    self.bind(index, site.use_site(), site.depth)?;
                }
                let sets = &self.definitions.actions;
                if indices.is_empty()
                    && let Some(body) = self.written_out(sets, name, site, Self::bind_actions)?
                {
                    *actions = body;
                }
                return Ok(());
            }
        };
        parts.iter_mut().try_for_each(|part| self.bind_actions(part, site))
    }

    /// What `name` stands for, if it is one of the `known`.
    fn written_out<T: Clone>(
        &mut self,
        known: &Named<T>,
        name: &Name,
        site: Site,
        bind: fn(&mut Self, &mut T, Site) -> Result<()>,
    ) -> Result<Option<T>> {
        let Some((body, source)) = known.get(&name.text) else { return Ok(None) };
        let (span, identity) =
            (site.use_site().unwrap_or(name.span), std::ptr::from_ref(body).addr());
        if self.open_patterns.contains(&identity) {
            return Err(Error::at(span, format!("`{}` is defined in terms of itself", name.text)));
        }
        let mut body = body.clone();
        self.open_patterns.push(identity);
        bind(self, &mut body, Site { span, foreign: !Arc::ptr_eq(source, self.source), ..site })?;
        self.open_patterns.pop();
        Ok(Some(body))
    }

    fn descend(&mut self, site: Site) -> Result<Site> {
        self.count(site.span, site.depth)?;
        Ok(Site { depth: site.depth + 1, ..site })
    }
}
