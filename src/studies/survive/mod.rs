//! Survivability (Cloth 2006, chapter 6): from every state of a disaster, a service level must be
//! reached in time, at a bounded cost, with a given probability.

mod assessment;
mod curve;
mod disasters;
mod normalise;
mod service;
mod specification;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use mc_logic::definitions::Definitions;
use mc_logic::formula::Property;
use mc_logic::needs::needs;
use mc_logic::parse;
use mc_models::budget::Budget;
use mc_models::chain::{Initial, Needs, StateSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::initial_states;
use mc_models::network::{Constants, Resolver, Start};
use mc_models::syntax::Source;
use mc_readers::Form;

pub use assessment::{Assessment, Recovery};
use service::Service;
pub use specification::Requirement;
use specification::Specification;

use super::{Emit, lock};
use crate::check::{self, Bracket, Checker, Entry, Verdict};
use crate::engines::{Approx, Values};
use crate::job::{IndexedSpace, Loader};
use crate::{Answer, ModelSpec, Options};

/// What [`ModelSpec::survive`] assesses: disasters, service levels and requirements, in TOML.
#[derive(Clone, Debug)]
#[must_use]
pub struct Survival {
    origin: Origin,
    figures: bool,
}

#[derive(Clone, Debug)]
enum Origin {
    File(PathBuf),
    Text(Arc<Source>),
}

impl Survival {
    /// The specification in a file.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self { origin: Origin::File(path.into()), figures: false }
    }

    /// The specification in a text.
    pub fn text(toml: impl Into<String>) -> Self {
        Self { origin: Origin::Text(Source::new("specification", toml)), figures: false }
    }

    /// Whether whole curves and surfaces are wanted, not just the requirements' points.
    pub fn figures(mut self, figures: bool) -> Self {
        self.figures = figures;
        self
    }
}

impl ModelSpec {
    /// Assesses survivability. `take` gets the assessment whenever it has grown: first come the
    /// verdicts, then what costs more. If the call succeeds, the last one is complete.
    pub fn survive(
        &self,
        survival: &Survival,
        options: &Options,
        take: impl FnMut(Assessment) + Send,
    ) -> Result<(), crate::Error> {
        let (take, loader) = (Mutex::new(take), Loader::new(self, options));
        options.run(|budget| {
            let constants = options.grid()?.single("ModelSpec::survive")?;
            let specification = match &survival.origin {
                Origin::File(path) => Specification::read(&Source::read(path)?)?,
                Origin::Text(source) => Specification::read(source)?,
            };
            let study = Study { loader, constants, specification, figures: survival.figures };
            study.run(budget, &|assessment| lock(&take)(assessment))
        })
    }
}

struct Study<'a> {
    loader: Loader<'a>,
    constants: Constants,
    specification: Specification,
    figures: bool,
}

/// What the parts of an assessment share.
#[derive(Clone, Copy)]
struct Context<'a> {
    study: &'a Study<'a>,
    built: &'a IndexedSpace,
    checker: Checker<'a>,
    budget: &'a Budget,
}

impl Study<'_> {
    fn run(&self, budget: &Budget, emit: Emit<'_, Assessment>) -> Result<()> {
        let needs = self.needs()?;
        let mut built = self.loader.build(self.read(&needs, budget)?, &needs, budget)?;
        let mut is_extended = false;
        if let Some(extended) = self.with_unreachable_disasters(&built, &needs, budget)? {
            (built, is_extended) = (extended, true);
        }
        let checker = Checker::new(built.space(), &self.loader.options.settings, budget)?;
        let context = Context { study: self, built: &built, checker, budget };
        let mut services = context.services()?;
        let publish = |services: &[Service<'_>], long_run: &Option<Answer>| {
            let mut recoveries: Vec<_> = services.iter().flat_map(Service::recoveries).collect();
            recoveries.sort_by_key(|recovery| recovery.index);
            let required = self.specification.requirements.len();
            emit(Assessment {
                size: built.size(),
                required,
                recoveries,
                long_run: long_run.clone(),
            });
        };
        for index in 0..services.len() {
            services[index].judge()?;
            publish(&services, &None);
        }
        let long_run = context.long_run(&services, is_extended)?;
        publish(&services, &long_run);
        for index in 0..services.len() {
            context.optional("the shortest times and the figures", services[index].explore())?;
            publish(&services, &long_run);
        }
        Ok(())
    }

    fn needs(&self) -> Result<Needs> {
        let Specification { disasters, services, requirements, .. } = &self.specification;
        let written = disasters.values().chain(services.values());
        let mut asked: Vec<Property> = written.map(|p| self.bind(p)).collect::<Result<_>>()?;
        for requirement in requirements {
            asked.push(self.bind(&self.formula(requirement)?)?);
        }
        let needs =
            needs(asked.iter().map(|p| &p.formula), self.loader.options.settings.reward.as_deref());
        Ok(Needs { every_state: true, order: true, ..needs })
    }

    fn read(&self, needs: &Needs, budget: &Budget) -> Result<Form> {
        let Specification { disasters, services, .. } = &self.specification;
        let formulas = disasters.values().chain(services.values()).map(|it| &it.formula);
        Ok(self.loader.read_for(formulas, &self.constants, needs, budget)?.form)
    }

    /// The model that also starts in the disasters which hold nowhere in `built`, if there are any.
    fn with_unreachable_disasters(
        &self,
        built: &IndexedSpace,
        needs: &Needs,
        budget: &Budget,
    ) -> Result<Option<IndexedSpace>> {
        let checker = Checker::new(built.space(), &self.loader.options.settings, budget)?;
        let context = Context { study: self, built, checker, budget };
        let mut unreachable = Vec::new();
        for (name, property) in &self.specification.disasters {
            if self.specification.requirements.iter().any(|it| it.disaster == *name)
                && let Some(condition) = self.bind(property)?.formula.plain()
                && context.states(property)?.is_empty()
            {
                unreachable.push((name, property, condition));
            }
        }
        if unreachable.is_empty() {
            return Ok(None);
        }
        // Unless actions are needed, a reader may leave out moves that the initial state cannot reach.
        let whole = Needs { actions: true, ..needs.clone() };
        let Form::Network(mut network) = self.read(&whole, budget)? else { return Ok(None) };
        let mut starts = initial_states(&network, budget)?;
        if network.scope.find("init", true).is_none() {
            let first = match network.shows_vanishing {
                true => disasters::one_of(&starts),
                false => disasters::first_tangible(&network, budget)?,
            };
            network.scope.synonyms.insert("init".to_owned(), first);
        }
        for (name, property, condition) in unreachable {
            let Ok(condition) = network.scope.condition(&condition) else { return Ok(None) };
            let found = disasters::states(&network, &condition, budget).map_err(|error| {
                let message = format!(
                    "the disaster `{name}` holds in no reachable state, and its states cannot be listed: {}",
                    error.message()
                );
                let error = Error::new(error.cause(), message).or_at(property.formula.span);
                error.help("let it say more about the variables, in states where time passes").within(&property.source)
            });
            let (states, origin) = found?;
            if !states.is_empty() {
                budget.warn(format!(
                    "the initial state cannot reach the disaster `{name}`, so it stands for the states {origin}: {} in all",
                    states.len()
                ));
            }
            starts.extend(states);
        }
        starts.sort_unstable();
        starts.dedup();
        network.start = Start::Listed(starts);
        match self.loader.build(Form::Network(network), needs, budget) {
            Err(error) if error.cause() == Cause::Input => Err(error.help(
                "the states of a disaster lead to this; let its condition exclude impossible ones",
            )),
            built => built.map(Some),
        }
    }

    fn bind(&self, property: &Property) -> Result<Property> {
        Definitions::default().bind(property, &self.constants)
    }

    /// Equation 6.4: `disaster => recoverability`.
    fn formula(&self, requirement: &Requirement) -> Result<Property> {
        let Requirement { disaster, service, time, reward, probability } = requirement;
        let text = |property: &Property| property.source.slice(property.formula.span).to_owned();
        let disaster = text(&self.specification.disasters[disaster]);
        let service = text(&self.specification.services[service]);
        let bounds = match (time.is_finite(), reward.is_finite()) {
            (false, false) => String::new(),
            (true, false) => format!("[0,{time:?}]"),
            (false, true) => format!("[0,inf)[0,{reward:?}]"),
            (true, true) => format!("[0,{time:?}][0,{reward:?}]"),
        };
        let text = format!("({disaster}) => P>={probability:?}[true U{bounds} ({service})]");
        let name = requirement.name();
        let property = parse::formula(&Source::new(format!("requirement {name}"), text))?;
        Ok(Property { name: Some(name), ..property })
    }
}

impl<'a> Context<'a> {
    /// The requirements by service level, with their sets of states.
    fn services(self) -> Result<Vec<Service<'a>>> {
        let Specification { disasters, services, requirements, .. } = &self.study.specification;
        let mut struck = indexmap::IndexMap::new();
        for (name, condition) in disasters {
            let states = self.states(condition)?;
            if !requirements.iter().any(|requirement| &requirement.disaster == name) {
                self.budget.warn(format!("no requirement mentions the disaster `{name}`"));
            } else if states.is_empty() {
                let message = format!("the disaster `{name}` holds in no reachable state");
                return Err(Error::at(condition.formula.span, message)
                    .help(
                        "every requirement on it would hold vacuously; check it and the constants",
                    )
                    .within(&condition.source));
            }
            struck.insert(name.as_str(), states);
        }
        for requirement in requirements.iter().filter(|r| r.probability == 0.0) {
            let name = requirement.name();
            self.budget.warn(format!("{name} asks for probability 0, which any system meets"));
        }
        let mut all = Vec::new();
        for (name, condition) in services {
            let goal = self.states(condition)?;
            if goal.is_empty() {
                self.budget.warn(format!("the service level `{name}` holds in no reachable state"));
            }
            let own = requirements.iter().enumerate().filter(|(_, r)| &r.service == name);
            let own: Vec<_> = own.map(|(i, r)| (i, r, &struck[r.disaster.as_str()])).collect();
            all.extend((!own.is_empty()).then(|| Service::new(self, goal, &own)));
        }
        Ok(all)
    }

    fn states(self, condition: &Property) -> Result<StateSet> {
        let bracket = self.bracket(condition)?;
        if bracket.is_exact() {
            return Ok(bracket.sure);
        }
        let error = Error::new(Cause::NoConvergence, "this condition is undecided in some states");
        Err(error.or_at(condition.formula.span).within(&condition.source))
    }

    fn bracket(self, condition: &Property) -> Result<Bracket> {
        let bound = self.study.bind(condition)?;
        self.checker.satisfying(&bound.formula).map_err(|error| error.within(&condition.source))
    }

    /// The share of time in survivable states (section 6.2.2), if disasters keep occurring. A model
    /// that `is_extended` by their states does not say how often they do.
    fn long_run(self, services: &[Service<'_>], is_extended: bool) -> Result<Option<Answer>> {
        let threshold = self.study.specification.long_run;
        let disasters = services.iter().map(Service::disasters).reduce(|a, b| &a | &b);
        if is_extended || !disasters.map_or(Ok(false), |states| self.built.recurs(&states))? {
            if threshold.is_some() {
                self.budget.warn("`long_run` is not assessed: no disaster recurs in this model");
            }
            return Ok(None);
        }
        let start = std::time::Instant::now();
        let survivable = services.iter().flat_map(Service::survivable).reduce(|a, b| &a & &b);
        let (space, Some(survivable)) = (self.built.space(), survivable) else { return Ok(None) };
        let shares = self.checker.long_run(&survivable, &space.initial().states());
        let shares = match threshold {
            Some(_) => Some(shares?),
            None => self.optional("the long-run survivability", shares)?,
        };
        let Some(Values { entries, kind, engine }) = shares else { return Ok(None) };
        let share = match space.initial() {
            Initial::AnyOf(_) => curve::least(entries.iter().copied()).1,
            Initial::Distribution(weights) => {
                let terms: Vec<_> =
                    entries.iter().zip(weights).map(|(&e, &(_, p))| (e, p)).collect();
                Approx::weighted_sum(&terms)
            }
        };
        let verdict = threshold.map(|least| at_least(share, least));
        let initial = Entry { number: Some(share), verdict };
        let seconds = start.elapsed().as_secs_f64();
        let answer = check::Answer {
            initial,
            range: None,
            kind,
            engine,
            seconds,
            states: None,
            scheduler: Vec::new(),
        };
        let comparison = threshold.map_or("=?".into(), |least| format!(">={least}"));
        let formula = format!("S{comparison}[survivable]");
        Ok(Some(Answer { formula, threshold, ..Answer::unnamed(answer, space) }))
    }

    /// Turns the failure of something that the verdict does not need into a warning.
    fn optional<T>(self, what: &str, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if !matches!(error.cause(), Cause::Time | Cause::Interrupted) => {
                self.budget.warn(format!("could not finish {what}: {}", error.message()));
                Ok(None)
            }
            other => other.map(Some),
        }
    }
}

fn at_least(probability: Approx, least: f64) -> Verdict {
    Verdict::of(probability.low().max(0.0) >= least, probability.high() >= least)
}
