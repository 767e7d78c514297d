//! From a tree to a network.

use std::sync::Arc;

use hashbrown::HashSet;
use mc_models::error::{Error, Result};
use mc_models::network::{
    Activity, Assignment, BinaryOp, Callback, Choices, Command, Domain, Effect, Expr, Network,
    Step, Timing, Type, Value, VarId,
};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{MAX_DEPTH, Name};

use super::clusters::{Split, split};
use super::propagation::{Cluster, FAILED, IGNORED, NAMES, SAFE, WORKING, stage};
use super::tree::{Element, Event, Kind, Tree};
use crate::Reading;

/// What `X` gets in the name of its label.
pub(super) const SUFFIX: &str = "_failed";
/// The priority of the victims of dependencies. Each toss of a coin has one of its own above that, so
/// that the order of the tosses is no choice.
const VICTIMS: u32 = 0;

pub(super) fn lower(tree: &Tree, reading: &Reading, network: &mut Network) -> Result<()> {
    let mentioned = reading.needs.names.iter().flatten();
    let observed: HashSet<&str> = mentioned.filter_map(|name| name.strip_suffix(SUFFIX)).collect();
    let Split { tree: rewritten, clusters, shown } = split(tree, &observed);
    network.is_specialised = true;
    let mut builder = Builder { network, priority: VICTIMS };
    let mut failed: Vec<Option<Expr>> = vec![None; shown.len()];
    for members in &clusters {
        reading.budget.check()?;
        let outputs: Vec<usize> = (0..members.len()).filter(|&at| shown[members[at]]).collect();
        let variables =
            builder.cluster(Cluster::new(rewritten.reordered(members), outputs.clone()));
        outputs.iter().for_each(|&at| failed[members[at]] = Some(variables.is(at, FAILED)));
    }
    for (id, Element { name, kind, inputs, .. }) in rewritten.elements.iter().enumerate() {
        let condition = match *kind {
            _ if !shown[id] || failed[id].is_some() => continue,
            Kind::Event(event) => builder.event(name, event),
            Kind::Vote(needed) => {
                at_least(needed, inputs.iter().flat_map(|&it| failed[it].clone()))
            }
            _ => unreachable!("every dynamic element is in a cluster"),
        };
        if condition.depth() > MAX_DEPTH {
            return Err(Error::limit(name.span, "the gates are nested too deeply"));
        }
        failed[id] = Some(condition);
    }

    let is_victim = |it: &Activity| it.timing == Timing::Immediate { priority: VICTIMS };
    if network.activities.iter().filter(|it| is_victim(it)).count() > 1 {
        network.choices = if reading.resolve_uniformly { Choices::Uniform } else { Choices::Open };
    }
    let can_fail = tree.elements.iter().filter(|element| element.kind.can_fail());
    let declared: HashSet<&str> = can_fail.map(|element| &*element.name.text).collect();
    for (id, (Element { name, .. }, failed)) in rewritten.elements.iter().zip(failed).enumerate() {
        let Some(failed) = failed.filter(|_| declared.contains(&*name.text)) else { continue };
        if id == rewritten.top {
            network.scope.set_label(Name::new("failed", name.span), failed.clone());
        }
        network.scope.set_label(Name::new(name.text.clone() + SUFFIX, name.span), failed);
    }
    Ok(())
}

fn at_least(needed: usize, conditions: impl Iterator<Item = Expr>) -> Expr {
    let conditions: Vec<Expr> = conditions.collect();
    if needed == 1 {
        return Expr::any(conditions);
    }
    if needed == conditions.len() {
        return Expr::all(conditions);
    }
    let counts = conditions.into_iter().map(|it| Expr::if_else(it, Expr::int(1), Expr::int(0)));
    Expr::binary(BinaryOp::GreaterOrEqual, Expr::sum(counts), Expr::int(needed as i64))
}

/// The variables of a cluster or of one event, from the `first` on.
#[derive(Clone, Copy)]
struct Variables {
    first: usize,
}

impl Variables {
    fn id(self, place: usize) -> VarId {
        VarId::new(self.first + place)
    }

    fn compare(self, place: usize, op: BinaryOp, value: i32) -> Expr {
        Expr::binary(op, Expr::variable(self.id(place), Type::Int), Expr::int(value.into()))
    }

    fn is(self, place: usize, value: i32) -> Expr {
        self.compare(place, BinaryOp::Equal, value)
    }

    fn set(self, place: usize, value: i32) -> Assignment {
        Assignment { variable: self.id(place), value: Expr::int(value.into()) }
    }
}

/// The value of an event before it is known whether it has failed at time 0.
fn untested(event: Event) -> i32 {
    stage(event.phases)
}

fn command(guard: Expr, weight: Expr, update: Assignment, span: Span) -> Step {
    Step::Command(Command { guard, weight, updates: vec![update], span })
}

struct Builder<'a> {
    network: &'a mut Network,
    /// The last priority that was given out.
    priority: u32,
}

impl Builder<'_> {
    /// Adds an event that only static gates see, and returns the condition that it has failed.
    fn event(&mut self, name: &Name, event: Event) -> Expr {
        if Kind::Event(event).never_fails_by_itself() {
            return Expr::bool(false);
        }
        let own = Variables { first: self.network.variables.len() };
        let start = if event.probability > 0.0 { untested(event) } else { WORKING };
        self.network.add_variable(&name.text, domain(Kind::Event(event), &[]), start);
        self.age(
            name,
            event,
            (own, 0),
            Expr::bool(true),
            Expr::real(event.rate),
            own.set(0, FAILED),
        );
        if event.repair > 0.0 {
            let step = command(
                own.is(0, FAILED),
                Expr::real(event.repair),
                own.set(0, WORKING),
                name.span,
            );
            self.add(format!("repaired_{}", name.text), Timing::Timed, step);
        }
        own.is(0, FAILED)
    }

    /// Adds the test of an event at time 0 and the phases of its life, which end in `failure`.
    fn age(
        &mut self,
        name: &Name,
        event: Event,
        (variables, place): (Variables, usize),
        allowed: Expr,
        rate: Expr,
        failure: Assignment,
    ) {
        if event.probability > 0.0 {
            let outcomes = [FAILED, WORKING].map(|value| variables.set(place, value));
            self.toss(name, variables.is(place, untested(event)), event.probability, outcomes);
        }
        if event.rate == 0.0 {
            return;
        }
        let last = stage(event.phases - 1);
        let step = |guard, update| {
            command(Expr::all([guard, allowed.clone()]), rate.clone(), update, name.span)
        };
        if event.phases > 1 {
            let (variable, is_new) = (variables.id(place), variables.is(place, WORKING));
            let later = [(BinaryOp::Greater, IGNORED), (BinaryOp::Less, last)];
            let is_later = Expr::all(later.map(|(op, value)| variables.compare(place, op, value)));
            let next = Expr::sum([Expr::variable(variable, Type::Int), Expr::int(1)]);
            let first = step(is_new, variables.set(place, stage(1)));
            let steps = vec![first, step(is_later, Assignment { variable, value: next })];
            self.add(format!("aged_{}", name.text), Timing::Timed, Step::Choice(steps));
        }
        self.add(
            format!("failed_{}", name.text),
            Timing::Timed,
            step(variables.is(place, last), failure),
        );
    }

    /// Adds a coin that is tossed where `guard` holds, and has the first outcome with `probability`.
    fn toss(&mut self, name: &Name, guard: Expr, probability: f64, outcomes: [Assignment; 2]) {
        let outcomes = outcomes.into_iter().zip([probability, 1.0 - probability]);
        let side = |(update, weight)| command(guard.clone(), Expr::real(weight), update, name.span);
        self.at_once(
            format!("tested_{}", name.text),
            Step::Distribution(outcomes.map(side).collect()),
        );
    }

    /// Adds an immediate activity that comes before all earlier ones.
    fn at_once(&mut self, name: String, step: Step) {
        self.priority += 1;
        self.add(name, Timing::Immediate { priority: self.priority }, step);
    }

    fn add(&mut self, name: String, timing: Timing, step: Step) {
        let action = Some(self.network.action(&name));
        self.network.activities.push(Activity { name, action, timing, step });
    }

    fn cluster(&mut self, cluster: Cluster) -> Variables {
        let variables = Variables { first: self.network.variables.len() };
        let count = cluster.elements.len() + cluster.heads.len();
        let code = Code { cluster: Arc::new(cluster), variables, count };
        let cluster = &*code.cluster;
        let mut start = vec![WORKING; count];
        cluster.settle(&mut start);
        let mut is_tested = false;
        for (Element { name, kind, inputs, .. }, start) in cluster.elements.iter().zip(&mut start) {
            if let Kind::Event(event) = kind
                && event.probability > 0.0
                && *start == WORKING
            {
                (*start, is_tested) = (untested(*event), true);
            }
            let inputs: Vec<_> =
                inputs.iter().map(|&id| &*cluster.elements[id].name.text).collect();
            self.network.add_variable(&name.text, domain(*kind, &inputs), *start);
        }
        for &head in &cluster.heads {
            let name = format!("{}(awake)", cluster.elements[head].name.text);
            self.network.add_variable(name, Domain::Range(0, 1), start[cluster.awake(head)]);
        }
        for (id, element) in cluster.elements.iter().enumerate() {
            if let (Kind::Dependency(probability), WORKING) = (element.kind, start[id]) {
                self.dependency(&code, id, probability);
            }
        }
        if is_tested {
            self.start(&code);
        }
        for (id, Element { name, kind, module, .. }) in cluster.elements.iter().enumerate() {
            let (Kind::Event(event), false) = (*kind, start[id] == IGNORED) else { continue };
            let is_awake = module.map_or(Expr::bool(true), |it| variables.is(cluster.awake(it), 1));
            let [active, dormant] = [event.rate, event.rate * event.dormancy].map(Expr::real);
            let rate = Expr::if_else(is_awake, active, dormant);
            self.age(name, event, (variables, id), code.allows(id), rate, code.effect(id, FAILED));
        }
        variables
    }

    /// Adds the step after the tests at time 0, in which the gates see all their outcomes at once.
    fn start(&mut self, code: &Code) {
        let Name { text, span } = &code.cluster.elements[code.cluster.elements.len() - 1].name;
        let started = self.network.add_variable(format!("{text}(started)"), Domain::Bool, 0);
        let follow = code.assign(|cluster, state| {
            let mut state = state.to_vec();
            cluster.follow(&vec![WORKING; state.len()], &mut state, 0);
            state
        });
        let guard = Expr::binary(BinaryOp::Equal, self.network.read(started), Expr::bool(false));
        let updates = vec![follow, Assignment { variable: started, value: Expr::bool(true) }];
        let step = Step::Command(Command { guard, weight: Expr::int(1), updates, span: *span });
        self.at_once(format!("started_{text}"), step);
    }

    fn dependency(&mut self, code: &Code, id: usize, probability: f64) {
        let (variables, Element { name, inputs, .. }) =
            (code.variables, &code.cluster.elements[id]);
        let mut acts = Expr::all([variables.is(id, WORKING), variables.is(inputs[0], FAILED)]);
        if probability < 1.0 {
            self.toss(name, acts, probability, [FAILED, SAFE].map(|value| code.effect(id, value)));
            acts = variables.is(id, FAILED);
        }
        for &victim in &inputs[1..] {
            let is_later = variables.compare(victim, BinaryOp::Greater, IGNORED);
            let works = Expr::any([variables.is(victim, WORKING), is_later]);
            let guard = Expr::all([acts.clone(), works, code.allows(victim)]);
            let step = command(guard, Expr::int(1), code.effect(victim, FAILED), name.span);
            let victim = &code.cluster.elements[victim].name.text;
            self.add(
                format!("{}_hits_{victim}", name.text),
                Timing::Immediate { priority: VICTIMS },
                step,
            );
        }
    }
}

/// The values of an element that has `inputs` with these names.
fn domain(kind: Kind, inputs: &[&str]) -> Domain {
    let mut names = Vec::from(NAMES.map(String::from));
    match kind {
        Kind::Event(event) => {
            names.extend((2..=event.phases).map(|phase| format!("phase {phase}")));
            names.extend((event.probability > 0.0).then(|| "untested".to_owned()));
        }
        Kind::Spare => names.extend(inputs[1..].iter().map(|input| format!("uses {input}"))),
        _ => {}
    }
    Domain::Named(names)
}

/// The propagation in a cluster, as parts of commands.
struct Code {
    cluster: Arc<Cluster>,
    variables: Variables,
    count: usize,
}

impl Code {
    fn ids(&self) -> Vec<VarId> {
        (0..self.count).map(|place| self.variables.id(place)).collect()
    }

    /// A callback that sees the cluster's own state.
    fn callback<T>(
        &self,
        function: impl Fn(&Cluster, &[i32]) -> T + Send + Sync + 'static,
    ) -> Callback<Result<T>> {
        let (cluster, first, count) = (Arc::clone(&self.cluster), self.variables.first, self.count);
        Callback::new(move |state| Ok(function(&cluster, &state[first..first + count])))
    }

    /// The condition that no restriction keeps `event` from failing.
    fn allows(&self, event: usize) -> Expr {
        if !self.cluster.is_restricted(event) {
            return Expr::bool(true);
        }
        let allows = move |it: &Cluster, state: &[i32]| {
            Value::Bool(it.after(state, event, FAILED).is_some())
        };
        Expr::interpreted(Type::Bool, self.ids().into(), self.callback(allows))
    }

    /// Gives `element` the `value`, with all that follows from it.
    fn effect(&self, element: usize, value: i32) -> Assignment {
        self.assign(move |it, state| {
            it.after(state, element, value).unwrap_or_else(|| state.to_vec())
        })
    }

    fn assign(
        &self,
        next: impl Fn(&Cluster, &[i32]) -> Vec<i32> + Send + Sync + 'static,
    ) -> Assignment {
        let values = self.callback(move |cluster, state| {
            let mut state = next(cluster, state);
            cluster.settle(&mut state);
            state
        });
        let effect = Effect { reads: self.ids().into(), writes: self.ids(), values };
        Assignment { variable: self.variables.id(0), value: Expr::effect(effect) }
    }
}
