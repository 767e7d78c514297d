//! Constants, variables and formulas, as a file and a chart declare them.

use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Constants, Domain, Network, Resolver};
use mc_models::syntax::ast::Expr;

use super::ast::{Declarations, Variable};
use crate::definitions::{Definition, define_all, define_labels};

impl Declarations {
    /// Adds the constants and the variables.
    pub fn define_state(
        &self,
        given: &Constants,
        network: &mut Network,
        errors: &Errors,
    ) -> Result<()> {
        errors.note(define_all(&self.those(true), given, &mut network.scope))?;
        errors.each(&self.variables, |variable| {
            variable.add_to(network).inspect_err(|error| network.scope.fail(&variable.name, error))
        })
    }

    /// Adds the formulas and the labels, once all that they may mention is in scope.
    pub fn define_formulas(&self, network: &mut Network, errors: &Errors) -> Result<()> {
        errors.note(define_all(&self.those(false), &Constants::new(), &mut network.scope))?;
        errors.note(define_labels(&self.labels, &mut network.scope)).map(drop)
    }

    fn those(&self, constants: bool) -> Vec<Definition> {
        let wanted = |one: &&Definition| matches!(one, Definition::Constant(..)) == constants;
        self.definitions.iter().filter(wanted).cloned().collect()
    }
}

impl Variable {
    fn add_to(&self, network: &mut Network) -> Result<()> {
        let whole = |expr: &Expr| {
            i32::try_from(network.scope.whole(expr)?)
                .map_err(|_| Error::at(expr.span, "this number needs more than 32 bits"))
        };
        let domain = match &self.range {
            Some((low, high)) => Domain::Range(whole(low)?, whole(high)?),
            None => Domain::Natural,
        };
        let (name, (low, high)) = (&self.name, domain.bounds());
        let initial = self.initial.as_ref().map_or(Ok(low), whole)?;
        if !(low..=high).contains(&initial) {
            let range =
                if self.range.is_some() { format!("{low}..{high}") } else { "0, 1, ...".into() };
            let message = format!("`{}` starts at {initial}, outside its range {range}", name.text);
            return Err(Error::at(name.span, message));
        }
        let id = network.add_variable(&name.text, domain, initial);
        network.scope.define(name, network.read(id))
    }
}
