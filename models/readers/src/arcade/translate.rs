//! Writes an architecture as MIOA text (Kuntz & Haverkort, section 6.1).
//!
//! Components that can be exchanged become the symbols of one type, and the text never names one of
//! them alone. That is what lets the MIOA reader find the symmetry.

use std::collections::BTreeSet;

use super::architecture::{Architecture, Component, Erlang, Mode, RepairUnit, SpareUnit, Vote};

pub fn translate(system: &Architecture) -> String {
    let classes = system.classes();
    let mut class_of = vec![0; system.components.len()];
    for (class, members) in classes.iter().enumerate() {
        members.iter().for_each(|&member| class_of[member] = class);
    }
    let writer = Writer { system, classes, class_of };
    let all = || 0..writer.classes.len();
    let mut parts = vec![all().map(|class| writer.declaration(class)).collect::<String>()];
    for class in all() {
        parts.push(writer.component(class));
        parts.extend(writer.dedicated_repair(class));
    }
    parts.extend(
        system.repair_units.iter().enumerate().map(|(index, unit)| writer.repair_unit(index, unit)),
    );
    parts.extend(system.spare_units.iter().map(|unit| writer.spare_unit(unit)));
    parts.extend(
        system.dependencies.iter().enumerate().map(|(index, vote)| writer.watcher(index, vote)),
    );
    parts.push(writer.labels());
    parts.join("\n")
}

struct Writer<'a> {
    system: &'a Architecture,
    classes: Vec<Vec<usize>>,
    class_of: Vec<usize>,
}

/// The text of an automaton.
#[derive(Default)]
struct Automaton {
    /// The entries after `input:`, `output:` and `markovian:`.
    signature: [Vec<String>; 3],
    variables: String,
    transitions: String,
}

impl Automaton {
    fn variable(&mut self, name: &str, ty: &str, initial: &str) {
        self.variables += &format!("    {name}: {ty} := {initial}\n");
    }

    fn input(&mut self, action: &str, effect: &str) {
        self.transition(0, &format!("{action}?"), &[("effect", effect)]);
    }

    fn output(&mut self, action: &str, precondition: &str, effect: &str) {
        self.transition(
            1,
            &format!("{action}!"),
            &[("precondition", precondition), ("effect", effect)],
        );
    }

    fn delay(&mut self, action: &str, precondition: &str, rate: &str, effect: &str) {
        self.transition(
            2,
            action,
            &[("precondition", precondition), ("rate", rate), ("effect", effect)],
        );
    }

    const KINDS: [&'static str; 3] = ["input", "output", "markovian"];

    fn transition(&mut self, kind: usize, action: &str, clauses: &[(&str, &str)]) {
        self.signature[kind].push(action.replace("(i: ", "("));
        self.transitions += &format!("    {}: {action}\n", Self::KINDS[kind]);
        self.transitions
            .extend(clauses.iter().map(|(title, text)| format!("      {title}: {text}\n")));
    }

    fn named(self, name: &str) -> String {
        let lines =
            Self::KINDS.iter().zip(&self.signature).filter(|(_, entries)| !entries.is_empty());
        let signature: String =
            lines.map(|(kind, all)| format!("    {kind}: {}\n", all.join(", "))).collect();
        let Self { variables, transitions, .. } = self;
        format!(
            "ioimc: {name}\n  signature:\n{signature}  variables:\n{variables}  transitions:\n{transitions}"
        )
    }
}

impl Writer<'_> {
    fn name(&self, component: usize) -> &str {
        self.system.components.get_index(component).map_or("", |(name, _)| name)
    }

    /// The name and the description of the component that stands for `class`.
    fn first(&self, class: usize) -> (&str, &Component) {
        let first = self.classes[class][0];
        (self.name(first), &self.system.components[first])
    }

    fn ty(&self, class: usize) -> String {
        format!("Like_{}", self.first(class).0)
    }

    fn union(&self, classes: impl IntoIterator<Item = usize>) -> String {
        classes.into_iter().map(|class| self.ty(class)).collect::<Vec<_>>().join(" | ")
    }

    fn declaration(&self, class: usize) -> String {
        let names: Vec<&str> =
            self.classes[class].iter().map(|&member| self.name(member)).collect();
        format!("type {} = {{{}}}\n", self.ty(class), names.join(", "))
    }

    fn component(&self, class: usize) -> String {
        let ((name, component), mut it) = (self.first(class), Automaton::default());
        it.variable("failed", "Bool", "false");
        let mut causes = Vec::from_iter(component.destruction.map(dependency));
        let mut effect = "failed := true".to_owned();
        if let Some(Erlang { phases, rates }) = &component.failure {
            it.variable("worn", &format!("0..{phases}"), "0");
            it.delay("wear(c)", "!failed", &by_mode(&component.modes, rates), "worn := worn + 1");
            causes.push(format!("worn = {phases}"));
            effect += "; worn := 0";
        }
        it.output("failed(c)", &format!("!failed & ({})", causes.join(" | ")), &effect);
        if component.repair.is_some() {
            it.input("repaired(c)", "failed := false");
        }
        if component.modes.iter().any(|mode| mode.switch.is_none()) {
            it.variable("active", "Bool", "false");
            it.input("activate(c)", "active := true");
            it.input("deactivate(c)", "active := false");
        }
        let switches = component.modes.iter().filter_map(|mode| mode.switch);
        for flag in
            BTreeSet::from_iter(switches.chain(component.destruction)).into_iter().map(dependency)
        {
            it.variable(&flag, "Bool", "false");
            it.input(&format!("{flag}_begins"), &format!("{flag} := true"));
            it.input(&format!("{flag}_ends"), &format!("{flag} := false"));
        }
        it.named(&format!("Component_{name}(c: {})", self.ty(class)))
    }

    fn dedicated_repair(&self, class: usize) -> Option<String> {
        let ((name, component), mut it) = (self.first(class), Automaton::default());
        let Erlang { phases, rates } =
            component.repair.as_ref().filter(|_| component.queued.is_none())?;
        it.variable("repairing", "Bool", "false");
        it.variable("mended", &format!("0..{phases}"), "0");
        it.input("failed(c)", "repairing := true");
        it.delay("mend(c)", "repairing", &rates[0], "mended := mended + 1");
        it.output("repaired(c)", &format!("mended = {phases}"), "repairing := false; mended := 0");
        Some(it.named(&format!("Repair_{name}(c: {})", self.ty(class))))
    }

    /// One queue for each priority, from the highest. An interrupted repair keeps its phase.
    fn repair_unit(&self, index: usize, unit: &RepairUnit) -> String {
        let member = |class| {
            let Component { queued, repair, .. } = self.first(class).1;
            Some((queued.filter(|(it, _)| *it == index)?.1, class, repair.as_ref()?))
        };
        let mut members: Vec<_> = (0..self.classes.len()).filter_map(member).collect();
        members.sort_by_key(|&(priority, ..)| std::cmp::Reverse(priority));
        let levels: Vec<_> = members.chunk_by(|a, b| a.0 == b.0).collect();
        let next: String = (1..=levels.len())
            .map(|level| format!("!is_empty(queue_{level}) ? {level} : "))
            .collect();
        let (mut it, choose) = (Automaton::default(), format!("serving := {next}0"));
        if levels.len() > 1 {
            it.variable("serving", &format!("0..{}", levels.len()), "0");
        }
        for (level, members) in (1..).zip(&levels) {
            let (queue, mended) = (format!("queue_{level}"), format!("mended_{level}"));
            let capacity: usize =
                members.iter().map(|&(_, class, _)| self.classes[class].len()).sum();
            let phases = members.iter().map(|(.., repair)| repair.phases).max().unwrap_or(1);
            it.variable(
                &queue,
                &format!("Queue[{capacity}: {}]", self.union(members.iter().map(|it| it.1))),
                "empty",
            );
            it.variable(&mended, &format!("0..{phases}"), "0");
            let (served, on_failure, on_repair) = match (levels.len(), unit.preemptive) {
                (1, _) => (format!("!is_empty({queue})"), String::new(), String::new()),
                (_, true) => {
                    (format!("serving = {level}"), format!("; {choose}"), format!("; {choose}"))
                }
                _ => (
                    format!("serving = {level}"),
                    format!("; if serving = 0 then serving := {level} end"),
                    format!("; {choose}"),
                ),
            };
            for &(_, class, Erlang { phases, rates }) in *members {
                let (ty, first) = (self.ty(class), format!("head({queue}) = i"));
                it.input(&format!("failed(i: {ty})"), &format!("insert(i, {queue}){on_failure}"));
                it.delay(
                    &format!("mend(i: {ty})"),
                    &format!("{served} & {first}"),
                    &rates[0],
                    &format!("{mended} := {mended} + 1"),
                );
                let done = format!("remove({queue}); {mended} := 0{on_repair}");
                it.output(
                    &format!("repaired(i: {ty})"),
                    &format!("{mended} = {phases} & {first}"),
                    &done,
                );
            }
        }
        it.named(&unit.name)
    }

    /// An automaton that keeps track of which of `components` are down.
    fn listener(&self, components: impl Iterator<Item = usize>) -> Automaton {
        let (classes, mut it) =
            (BTreeSet::from_iter(components.map(|it| self.class_of[it])), Automaton::default());
        let all = self.union(classes.iter().copied());
        it.variable("lost", &format!("Array[{all}: Bool]"), "false");
        it.input(&format!("failed(i: {all})"), "lost[i] := true");
        let repairable =
            self.union(classes.into_iter().filter(|&class| self.first(class).1.repair.is_some()));
        if !repairable.is_empty() {
            it.input(&format!("repaired(i: {repairable})"), "lost[i] := false");
        }
        it
    }

    /// For each primary that is down, the first spare that is neither down nor taken is active.
    fn spare_unit(&self, unit: &SpareUnit) -> String {
        let mut it = self.listener(unit.primaries.iter().chain(&unit.spares).copied());
        let primaries = BTreeSet::from_iter(unit.primaries.iter().map(|&it| self.class_of[it]));
        let missing =
            primaries.into_iter().map(|class| format!("count(c in {}: lost[c])", self.ty(class)));
        let mut missing = missing.collect::<Vec<_>>().join(" + ");
        for (number, &spare) in (1..).zip(&unit.spares) {
            let (ty, active) = (self.ty(self.class_of[spare]), format!("active_{number}"));
            let wanted = format!("!lost[i] & {missing} > 0");
            it.variable(&active, "Bool", "false");
            it.output(
                &format!("activate(i: {ty})"),
                &format!("!{active} & {wanted}"),
                &format!("{active} := true"),
            );
            it.output(
                &format!("deactivate(i: {ty})"),
                &format!("{active} & !({wanted})"),
                &format!("{active} := false"),
            );
            missing += &format!(" - count(c in {ty}: !lost[c])");
        }
        it.named(&unit.name)
    }

    fn watcher(&self, index: usize, vote: &Vote) -> String {
        let (mut it, flag) = (self.listener(vote.mentioned()), dependency(index));
        let holds = self.vote(vote, "lost[c]");
        it.variable("holds", "Bool", "false");
        it.output(&format!("{flag}_begins"), &format!("!holds & ({holds})"), "holds := true");
        it.output(&format!("{flag}_ends"), &format!("holds & !({holds})"), "holds := false");
        it.named(&format!("Watch_{flag}"))
    }

    /// `vote` as an expression, where `down` says that the component `c` is down.
    fn vote(&self, vote: &Vote, down: &str) -> String {
        let (quantifier, sign) = match vote.needed {
            1 => ("exists", " | "),
            all if all == vote.components.len() + vote.others.len() => ("forall", " & "),
            _ => ("count", " + "),
        };
        let classes =
            vote.components.iter().filter(|&&it| self.classes[self.class_of[it]][0] == it);
        let counted =
            classes.map(|&it| format!("{quantifier}(c in {}: {down})", self.ty(self.class_of[it])));
        let number = if quantifier == "count" { " ? 1 : 0" } else { "" };
        let others =
            vote.others.iter().map(|other| format!("({}{number})", self.vote(other, down)));
        let mut text = counted.chain(others).collect::<Vec<_>>().join(sign);
        if quantifier == "count" {
            text += &format!(" >= {}", vote.needed);
        }
        if vote.negated { format!("!({text})") } else { text }
    }

    fn labels(&self) -> String {
        let each = (0..self.classes.len())
            .map(|class| format!("label down(c: {}) = c.failed\n", self.ty(class)));
        let system = self.system.down.iter().map(|down| {
            format!(
                "label down = {}\nreward downtime = down ? 1 : 0\nmeasure unavailability = \"S=?[down]\"\n\
                 measure mean_time_to_failure = \"T=?[F down]\"\n",
                self.vote(down, "c.failed")
            )
        });
        each.chain(system).collect()
    }
}

fn dependency(index: usize) -> String {
    format!("dependency_{}", index + 1)
}

/// The expression that picks one of `rates` by the `modes`.
fn by_mode(modes: &[Mode], rates: &[String]) -> String {
    let Some((mode, later)) = modes.split_first() else { return rates[0].clone() };
    let (first, second) = rates.split_at(rates.len() / 2);
    let (at_first, switched) = if mode.reversed { (second, first) } else { (first, second) };
    let flag = mode.switch.map_or("active".to_owned(), dependency);
    format!("({flag} ? {} : {})", by_mode(later, switched), by_mode(later, at_first))
}
