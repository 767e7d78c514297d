//! What names mean: in the whole model, and inside a module that renames them.

use hashbrown::{HashMap, HashSet};
use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Constants, Expr, Function, Resolver, Scope};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{self, Kind, Name};
use mc_models::syntax::order::by_dependency;

use super::ast::{Body, Content, File, Module};
use crate::definitions::{Definition, define_all};

/// A module as the text that it copies, and the names that it changes there.
pub struct Instance<'a> {
    pub name: &'a Name,
    pub body: &'a Body,
    renaming: HashMap<&'a str, &'a Name>,
}

impl<'a> Instance<'a> {
    /// The modules of `file`, in its order.
    pub fn all(file: &'a File, budget: &Budget) -> Result<Vec<Self>> {
        let mut modules = HashMap::new();
        for module in &file.modules {
            if modules.insert(module.name.text.as_str(), module).is_some() {
                return Err(module.name.declared_twice("the module "));
            }
        }
        file.modules.iter().map(|module| budget.check().and(Self::new(module, &modules))).collect()
    }

    fn new(module: &'a Module, modules: &HashMap<&str, &'a Module>) -> Result<Self> {
        let (name, mut original, mut renaming) = (&module.name, module, HashMap::new());
        for _ in 0..modules.len() {
            let (base, pairs) = match &original.content {
                Content::Own(body) => return Ok(Self { name, body, renaming }),
                Content::Copy(base, pairs) => (base, pairs),
            };
            // The base's own renaming applies first.
            let mut composed = HashMap::new();
            for (old, new) in pairs {
                let last = renaming.get(new.text.as_str()).copied().unwrap_or(new);
                if composed.insert(old.text.as_str(), last).is_some() {
                    return Err(Error::at(old.span, format!("`{}` is renamed twice", old.text)));
                }
            }
            renaming.extend(composed);
            original = modules.get(base.text.as_str()).ok_or_else(|| {
                Error::unknown(base.span, "module", &base.text, modules.keys().copied())
            })?;
        }
        Err(Error::at(name.span, format!("the module `{}` is a copy of itself", name.text)))
    }

    /// What `name` in the body is called in this module.
    pub fn renamed(&self, name: &'a Name) -> &'a Name {
        self.renaming.get(name.text.as_str()).copied().unwrap_or(name)
    }

    /// The name of one of the body's variables. A copy must change it.
    pub fn variable_name(&self, name: &'a Name) -> Result<&'a Name> {
        if self.renaming.is_empty() || self.renaming.contains_key(name.text.as_str()) {
            return Ok(self.renamed(name));
        }
        let message = format!("`{}` must rename the variable `{}`", self.name.text, name.text);
        Err(Error::at(self.name.span, message))
    }
}

/// The formulas of a model, each after those that it uses.
pub struct Formulas<'a>(Vec<(&'a str, &'a ast::Expr)>);

/// Adds the constants and formulas of `file` to `scope`, which holds its variables.
pub fn define<'a>(
    file: &'a File,
    given: &Constants,
    scope: &mut Scope,
    errors: &Errors,
) -> Result<Formulas<'a>> {
    // Constants without a value come first, since they are the usual cause.
    let open = file.definitions.iter().filter(|definition| definition.parts().1.is_none());
    errors.each(open.filter(|one| !given.contains_key(&one.parts().0.text)), |constant| {
        constant.meaning(scope, given).map(drop)
    })?;
    errors.note(define_all(&file.definitions, given, scope))?;
    let parts: Vec<_> = file.definitions.iter().map(Definition::parts).collect();
    let mut formulas = Vec::new();
    for index in by_dependency(&parts, &|_| false)? {
        if let Definition::Formula(name, value) = &file.definitions[index] {
            formulas.push((name.text.as_str(), value));
        }
    }
    Ok(Formulas(formulas))
}

/// The names inside a module. Formulas are written out before the module is renamed, so that those
/// of a copy read the copy's variables.
pub struct Local<'a> {
    pub instance: &'a Instance<'a>,
    scope: &'a Scope,
    formulas: HashMap<&'a str, Expr>,
}

impl<'a> Local<'a> {
    pub fn new(
        instance: &'a Instance<'a>,
        formulas: &Formulas<'a>,
        scope: &'a Scope,
        budget: &Budget,
    ) -> Result<Self> {
        let mut local = Self { instance, scope, formulas: HashMap::new() };
        if instance.renaming.is_empty() {
            return Ok(local);
        }
        let mut used = HashSet::new();
        for expr in instance.body.expressions() {
            local.mentions(expr, &mut used)?;
        }
        for (name, value) in formulas.0.iter().rev() {
            if used.contains(name) {
                local.mentions(value, &mut used)?;
            }
        }
        for &(name, value) in formulas.0.iter().filter(|(name, _)| used.contains(name)) {
            if instance.renaming.contains_key(name) {
                budget.warn(format!(
                    "renaming `{name}` in `{}` has no effect: as in PRISM, formulas are written out first",
                    instance.name.text
                ));
            }
            let meaning = local.resolve(value)?;
            local.formulas.insert(name, meaning);
        }
        Ok(local)
    }

    /// Adds the names in `expr` to `used`.
    fn mentions(&self, expr: &'a ast::Expr, used: &mut HashSet<&'a str>) -> Result<()> {
        let mut renamed_function = None;
        expr.walk(&mut |part| match &part.kind {
            Kind::Name(name) => _ = used.insert(name),
            Kind::Call(function, _) if Function::named(&function.text).is_some() => {
                let renamed = self.instance.renaming.get(function.text.as_str());
                renamed_function = renamed_function.or(renamed);
            }
            _ => {}
        });
        renamed_function
            .map_or(Ok(()), |new| Err(Error::at(new.span, "functions cannot be renamed")))
    }
}

impl Resolver for Local<'_> {
    fn name(&self, name: &str, span: Span) -> Result<Expr> {
        match (self.formulas.get(name), self.instance.renaming.get(name)) {
            (Some(formula), _) => Ok(formula.clone()),
            (None, Some(new)) => self.scope.name(&new.text, new.span),
            (None, None) => self.scope.name(name, span),
        }
    }

    fn sign_first(&self) -> bool {
        self.scope.sign_first
    }

    fn quoted(&self, name: &str, span: Span) -> Result<Expr> {
        Err(Error::at(span, format!("the label \"{name}\" cannot be used in a module"))
            .help("define a `formula` instead"))
    }
}
