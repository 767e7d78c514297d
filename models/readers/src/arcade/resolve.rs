//! From the fields of a file to an architecture: checks them, and looks their names up.

use indexmap::IndexSet;
use mc_models::budget::Budget;
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Resolver, Scope};
use mc_models::syntax::ast::{Expr, Name};

use super::architecture::{
    Architecture, Component, Costs, Erlang, Mode, Number, RepairUnit, SpareUnit,
};
use super::parse::{Field, Group, Key, Time, Values};

/// The modes of each group, the one that a component starts in first.
const GROUPS: [(Group, [&str; 2], &str); 4] = [
    (Group::Activity, ["inactive", "active"], ""),
    (Group::Power, ["on", "off"], "ON-TO-OFF"),
    (Group::Access, ["accessible", "inaccessible"], "ACCESSIBLE-TO-INACCESSIBLE"),
    (Group::Degradation, ["normal", "degraded"], "NORMAL-TO-DEGRADED"),
];

pub struct Reader<'a> {
    pub constants: &'a Scope,
    pub system: Architecture,
    pub values: Values<'a>,
    repaired: IndexSet<usize>,
    units: IndexSet<String>,
    errors: &'a Errors,
}

/// A field that opens a template, and those that fill it in.
#[derive(Clone, Copy)]
struct Block<'a>(&'a [Field<'a>]);

pub fn resolve<'a>(
    fields: &'a [Field<'a>],
    constants: &'a Scope,
    budget: &Budget,
    errors: &'a Errors,
) -> Result<Architecture> {
    let opens =
        |key| matches!(key, Key::Component | Key::RepairUnit | Key::SpareUnit | Key::SystemDown);
    let blocks: Vec<_> = fields.chunk_by(|_, next| !opens(next.key)).map(Block).collect();
    errors.each(&blocks, |block| block.check())?;
    let of = |key| blocks.iter().copied().filter(move |block| block.0[0].key == key);
    let is_cost = |field: &Field<'_>| {
        use Key::*;
        matches!(field.key, RepairCost | OutageCost | CrewCost | BusyCost | DowntimeCost)
    };
    let costs = fields.iter().any(is_cost).then(Costs::default);
    let (system, values) = (Architecture { costs, ..Architecture::default() }, Values::new());
    let (repaired, units) = (IndexSet::new(), IndexSet::new());
    let mut reader = Reader { constants, system, values, repaired, units, errors };
    let ranges =
        of(Key::Component).map(|block| reader.declare(block)).collect::<Result<Vec<_>>>()?;
    if ranges.is_empty() {
        return Err(
            Error::input("the file declares no component").help("start one with `COMPONENT: NAME`")
        );
    }
    for (block, range) in of(Key::Component).zip(ranges) {
        let component = reader.component(block, &range)?;
        range.for_each(|index| reader.system.components[index] = component.clone());
        budget.check()?;
    }
    errors.each(of(Key::RepairUnit), |block| reader.repair_unit(block))?;
    errors.each(of(Key::SpareUnit), |block| reader.spare_unit(block))?;
    errors.each(of(Key::SystemDown), |Block(fields)| {
        let down = reader.vote(&fields[0].value(&reader.values.condition)?)?;
        let cost = reader.cost(Block(fields), Key::DowntimeCost)?;
        reader.system.costs.iter_mut().for_each(|costs| costs.downtime = cost.value());
        reader.system.down.replace(down).map_or(Ok(()), |_| Err(fields[0].name.declared_twice("")))
    })?;
    errors.stop()?;
    reader.refuse_idle_spares().map(|()| reader.system)
}

/// Refuses a list that has neither one entry nor one for each failure mode.
fn check_count(
    field: &Field<'_>,
    what: &str,
    found: usize,
    failure_modes: &[String],
) -> Result<()> {
    if found == 1 || found == failure_modes.len() {
        return Ok(());
    }
    let error = |message| Error::at(field.name.span, message);
    Err(match failure_modes {
        [] => error(format!("a component has one {what}"))
            .help("with `FAILURE MODE PROBABILITIES` it may have one for each mode"),
        all => error(format!(
            "expected one {what}, or one for each of {}, but found {found}",
            all.join(", ")
        )),
    })
}

impl<'a> Block<'a> {
    fn check(self) -> Result<()> {
        use Key::*;
        let fields = self.0;
        for (index, Field { key, name, .. }) in fields.iter().enumerate() {
            let (fits, home) = match key {
                Component | RepairUnit | SpareUnit | SystemDown => continue,
                Modes | Switch(_) | Failure | Probabilities | Repair | RepairCost | OutageCost
                | Destruction => (fields[0].key == Component, "`COMPONENT`"),
                DowntimeCost => (fields[0].key == SystemDown, "`SYSTEM DOWN`"),
                Strategy | Priorities | Crews | CrewCost | BusyCost => {
                    (fields[0].key == RepairUnit, "`REPAIR UNIT`")
                }
                Primaries | Spares => (fields[0].key == SpareUnit, "`SMU`"),
                Components => {
                    (matches!(fields[0].key, RepairUnit | SpareUnit), "`REPAIR UNIT` or `SMU`")
                }
            };
            if !fits {
                return Err(Error::at(name.span, format!("`{}` belongs under {home}", name.text)));
            }
            if fields[..index].iter().any(|earlier| earlier.key == *key) {
                return Err(name.declared_twice(""));
            }
        }
        Ok(())
    }

    fn field(self, key: Key) -> Option<&'a Field<'a>> {
        self.0.iter().find(|field| field.key == key)
    }

    fn required(self, key: Key, name: &str) -> Result<&'a Field<'a>> {
        self.field(key)
            .ok_or_else(|| Error::at(self.0[0].name.span, format!("this needs the field `{name}`")))
    }
}

impl<'a> Reader<'a> {
    fn declare(&mut self, block: Block<'a>) -> Result<std::ops::Range<usize>> {
        let first = self.system.names.len();
        // Conditions may name the failure modes of components that are described later.
        let declared =
            Component { failure_modes: self.failure_modes(block)?, ..Component::default() };
        for name in self.expand(&block.0[0].value(&self.values.names)?)? {
            if name.text.contains('.') {
                let message = "the name of a component cannot have a dot";
                self.errors.report(Error::at(name.span, message))?;
            }
            if self.system.components.insert(name.text.clone(), declared.clone()).is_some() {
                self.errors.report(name.declared_twice(""))?;
                continue;
            }
            super::names::admit(self.system.names.len() + 1, name.span)?;
            self.system.names.push(name);
        }
        Ok(first..self.system.names.len())
    }

    fn component(&mut self, block: Block<'a>, own: &std::ops::Range<usize>) -> Result<Component> {
        let errors = self.errors;
        let destruction = block.field(Key::Destruction).map(|it| self.dependency(it, own));
        let is_destructible = destruction.is_some();
        let destruction = errors.note(destruction.transpose())?.flatten();
        let modes = errors.note(self.modes(block, own))?;
        let failure = match (block.field(Key::Failure), &modes) {
            (None, _) if is_destructible && block.field(Key::Probabilities).is_none() => None,
            (Some(field), None) => errors.note(self.erlang(&field.value(&self.values.times)?))?,
            _ => errors.note(self.failure(block, modes.as_deref().unwrap_or_default()))?,
        };
        let failure_modes = self.failure_modes(block)?;
        let repairs = errors.note(self.repairs(block, &failure_modes))?;
        Ok(Component {
            modes: modes.unwrap_or_default(),
            failure,
            probabilities: errors.note(self.probabilities(block))?.unwrap_or_default(),
            // A faulty time to repair stays one, or its repair unit would miss it.
            repairs: repairs.unwrap_or_else(|| vec![Erlang { phases: 1, rates: Vec::new() }]),
            repair_costs: errors
                .note(self.repair_costs(block, &failure_modes))?
                .unwrap_or_default(),
            outage_cost: errors.note(self.cost(block, Key::OutageCost))?.unwrap_or_default(),
            failure_modes,
            destruction,
            ..Component::default()
        })
    }

    /// Without probabilities, a second time or cost of repair tells destruction from wear.
    fn failure_modes(&self, block: Block<'a>) -> Result<Vec<String>> {
        let numbers = |key| {
            block.field(key).map_or(Ok(0), |it| it.value(&self.values.numbers).map(|all| all.len()))
        };
        let times = block.field(Key::Repair).map(|it| it.value(&self.values.times)).transpose()?;
        let has_two = times.is_some_and(|all| all.len() > 1) || numbers(Key::RepairCost)? > 1;
        let destruction = block.field(Key::Destruction).map(|_| "df".to_owned());
        let count = match numbers(Key::Probabilities)? {
            0 if has_two && destruction.is_some() && block.field(Key::Failure).is_some() => 1,
            0 => return Ok(Vec::new()),
            count => count,
        };
        Ok((1..=count).map(|number| format!("m{number}")).chain(destruction).collect())
    }

    fn probabilities(&self, block: Block<'a>) -> Result<Vec<Number>> {
        /// As for the branches of a decision in `.mfm`.
        const TOLERANCE: f64 = 1e-9;
        const MAX_FAILURE_MODES: usize = 100;
        let Some(field) = block.field(Key::Probabilities) else { return Ok(vec![Number::of(1.0)]) };
        let written = field.value(&self.values.numbers)?;
        if written.len() > MAX_FAILURE_MODES {
            let message = format!("there are more than {MAX_FAILURE_MODES} failure modes");
            return Err(Error::limit(field.name.span, message));
        }
        let all = written
            .iter()
            .map(|it| self.amount(it, "a probability"))
            .collect::<Result<Vec<_>>>()?;
        let sum: f64 = all.iter().map(|it| it.value()).sum();
        if (sum - 1.0).abs() > TOLERANCE {
            let message =
                format!("the probabilities add up to {}, not to 1", (sum * 1e12).round() / 1e12);
            return Err(Error::at(field.name.span, message));
        }
        Ok(all)
    }

    fn repairs(&self, block: Block<'a>, failure_modes: &[String]) -> Result<Vec<Erlang>> {
        let Some(field) = block.field(Key::Repair) else { return Ok(Vec::new()) };
        let times = field.value(&self.values.times)?;
        check_count(field, "time to repair", times.len(), failure_modes)?;
        times.chunks(1).map(|one| self.erlang(one)).collect()
    }

    fn repair_costs(&self, block: Block<'a>, failure_modes: &[String]) -> Result<Vec<Number>> {
        let Some(field) = block.field(Key::RepairCost) else { return Ok(Vec::new()) };
        if block.field(Key::Repair).is_none() {
            return Err(Error::at(field.name.span, "this needs the field `TIME-TO-REPAIR`"));
        }
        let costs = field.value(&self.values.numbers)?;
        check_count(field, "cost of repair", costs.len(), failure_modes)?;
        costs.iter().map(|cost| self.amount(cost, "a cost")).collect()
    }

    /// The cost in the field `key`, or 0.
    fn cost(&self, block: Block<'a>, key: Key) -> Result<Number> {
        let Some(field) = block.field(key) else { return Ok(Number::default()) };
        self.amount(&field.value(&self.values.number)?, "a cost")
    }

    fn amount(&self, written: &Expr, what: &str) -> Result<Number> {
        let value = self.constants.real(written)? + 0.0;
        if !(value >= 0.0 && value.is_finite()) {
            let message = format!("{what} must be finite and not negative, unlike {value}");
            return Err(Error::at(written.span, message));
        }
        Ok(Number::of(value))
    }

    fn dependency(&mut self, field: &'a Field<'a>, own: &std::ops::Range<usize>) -> Result<usize> {
        let vote = self.vote(&field.value(&self.values.condition)?)?;
        if let Some(itself) = vote.mentioned().find(|component| own.contains(component)) {
            let message = format!("`{}` cannot depend on itself", self.system.names[itself].text);
            return Err(Error::at(field.name.span, message));
        }
        Ok(self.system.dependencies.insert_full(vote).0)
    }

    fn modes(&mut self, block: Block<'a>, own: &std::ops::Range<usize>) -> Result<Vec<Mode>> {
        let written = block.field(Key::Modes).map(|it| it.value(&self.values.modes)).transpose()?;
        let mut modes: Vec<Mode> = Vec::new();
        for names in written.unwrap_or_default() {
            let lower: Vec<String> = names.iter().map(|name| name.text.to_lowercase()).collect();
            let span = names[0].span.to(names[names.len() - 1].span);
            let known = GROUPS.iter().find(|(_, [a, b], _)| lower == [*a, *b] || lower == [*b, *a]);
            let Some(&(group, [first, _], field)) = known else {
                let all = GROUPS.map(|(_, [a, b], _)| format!("({a}, {b})")).join(", ");
                return Err(
                    Error::at(span, "unknown operational modes").help(format!("there are {all}"))
                );
            };
            if modes.iter().any(|mode| mode.group == group) {
                return Err(Error::at(span, "these modes are declared twice"));
            }
            let switch =
                (group != Group::Activity).then(|| block.required(Key::Switch(group), field));
            let switch = switch.map(|field| self.dependency(field?, own)).transpose()?;
            modes.push(Mode { group, switch, reversed: lower[0] != first });
        }
        for (group, [a, b], _) in
            GROUPS.iter().filter(|(it, ..)| modes.iter().all(|mode| mode.group != *it))
        {
            if let Some(field) = block.field(Key::Switch(*group)) {
                return Err(Error::at(
                    field.name.span,
                    format!("this needs `OPERATIONAL MODES: ({a}, {b})`"),
                ));
            }
        }
        Ok(modes)
    }

    /// A component that is off does not fail, unless the times are given for that mode too.
    fn failure(&self, block: Block<'a>, modes: &[Mode]) -> Result<Erlang> {
        let field = block.required(Key::Failure, "TIME-TO-FAILURE")?;
        let Erlang { phases, rates } = self.erlang(&field.value(&self.values.times)?)?;
        let combinations = 1usize << modes.len();
        let power = modes.iter().rev().enumerate().find(|(_, mode)| mode.group == Group::Power);
        let is_off = |index: usize| {
            power.is_some_and(|(bit, mode)| (index >> bit & 1 == 1) != mode.reversed)
        };
        if rates.len() == combinations {
            return Ok(Erlang { phases, rates });
        }
        let running = (0..combinations).filter(|&index| !is_off(index)).count();
        if rates.len() != 1 && rates.len() != running {
            let message = format!(
                "expected one time to failure for each combination of modes, {running} in all, but found {}",
                rates.len()
            );
            return Err(Error::at(field.name.span, message));
        }
        let mut given = rates.into_iter().cycle();
        let rate = |index| {
            if is_off(index) {
                Number::default()
            } else {
                given.next().expect("a cycle has no end")
            }
        };
        Ok(Erlang { phases, rates: (0..combinations).map(rate).collect() })
    }

    fn erlang(&self, times: &[Time]) -> Result<Erlang> {
        const MAX_PHASES: i64 = 1_000_000;
        let (mut common, mut rates) = (None, Vec::new());
        for Time { phases: written, rate } in times {
            let value = self.amount(rate, "a rate")?;
            let phases = written.as_ref().map_or(Ok(1), |it| self.constants.whole(it))?;
            let span = written.as_ref().unwrap_or(rate).span;
            if !(1..=MAX_PHASES).contains(&phases) {
                return Err(Error::at(
                    span,
                    format!("there must be 1 to {MAX_PHASES} phases, not {phases}"),
                ));
            }
            if value.value() > 0.0 && *common.get_or_insert(phases) != phases {
                let message =
                    "all modes need the same number of phases, since switching keeps the phase";
                return Err(Error::at(span, message));
            }
            rates.push(value);
        }
        Ok(Erlang { phases: common.unwrap_or(1), rates })
    }

    fn unit_name(&mut self, block: Block<'a>) -> Result<Name> {
        let title = block.0[0].value(&self.values.title)?;
        let kind = if block.0[0].key == Key::RepairUnit { "Unit" } else { "Spares" };
        let name = Name { text: format!("{kind}_{}", title.text.replace('.', "_")), ..title };
        if self.units.insert(name.text.clone()) { Ok(name) } else { Err(title.declared_twice("")) }
    }

    fn members(&self, field: &'a Field<'a>) -> Result<Vec<(usize, Name)>> {
        let names = self.expand(&field.value(&self.values.names)?)?;
        Error::all(names.iter().filter_map(|name| self.find(&name.text, name.span).err()))?;
        names.into_iter().map(|name| Ok((self.find(&name.text, name.span)?, name))).collect()
    }

    fn repair_unit(&mut self, block: Block<'a>) -> Result<()> {
        let (name, unit) = (self.unit_name(block)?, self.system.repair_units.len());
        let members = self.members(block.required(Key::Components, "COMPONENTS")?)?;
        let strategy = match block.field(Key::Strategy) {
            None if members.len() == 1 => {
                Name { text: "DEDICATED".to_owned(), span: members[0].1.span }
            }
            _ => block.required(Key::Strategy, "REPAIR STRATEGY")?.value(&self.values.phrase)?,
        };
        let (queues, by_priority, preemptive) = match strategy.text.trim_end_matches("PRIORITY") {
            "DEDICATED" => (false, false, false),
            "FCFS" => (true, false, true),
            "PP" | "PREEMPTIVE" => (true, true, true),
            "PNP" | "NONPREEMPTIVE" => (true, true, false),
            _ => {
                return Err(Error::at(strategy.span, "unknown repair strategy")
                    .help("there are DEDICATED, FCFS, PREEMPTIVE PRIORITY (PP) and NON-PREEMPTIVE PRIORITY (PNP)"));
            }
        };
        let priorities = self.priorities(block, by_priority, members.len())?;
        let crews = match block.field(Key::Crews) {
            Some(field) if !queues && block.field(Key::Strategy).is_some() => {
                return Err(Error::at(
                    field.name.span,
                    "this strategy has a crew for each component",
                ));
            }
            Some(field) => self.crews(field)?,
            None if queues => 1,
            None => members.len() as i64,
        };
        let (wage, busy_cost) =
            (self.cost(block, Key::CrewCost)?, self.cost(block, Key::BusyCost)?);
        self.system.costs.iter_mut().for_each(|costs| costs.crews += crews as f64 * wage.value());
        let queues = crews < members.len() as i64;
        for ((index, Name { text, span }), priority) in members.into_iter().zip(priorities) {
            let component = &mut self.system.components[index];
            if !self.repaired.insert(index) {
                return Err(Error::at(span, format!("`{text}` has a repair unit already")));
            }
            if component.repairs.is_empty() {
                return Err(Error::at(span, format!("`{text}` has no `TIME-TO-REPAIR`")));
            }
            match queues {
                true => component.queued = Some((unit, priority)),
                false => component.busy_cost = busy_cost,
            }
        }
        if queues {
            self.system.repair_units.push(RepairUnit { name, preemptive, crews, busy_cost });
        }
        Ok(())
    }

    fn crews(&self, field: &'a Field<'a>) -> Result<i64> {
        let written = field.value(&self.values.number)?;
        match self.constants.whole(&written)? {
            crews if crews >= 1 => Ok(crews),
            crews => {
                Err(Error::at(written.span, format!("there must be at least 1 crew, not {crews}")))
            }
        }
    }

    fn priorities(&self, block: Block<'a>, wanted: bool, count: usize) -> Result<Vec<i64>> {
        let field = match (block.field(Key::Priorities), wanted) {
            (None, false) => return Ok(vec![0; count]),
            (Some(field), false) => {
                return Err(Error::at(field.name.span, "this strategy has no priorities"));
            }
            (_, true) => block.required(Key::Priorities, "PRIORITIES")?,
        };
        let written = field.value(&self.values.numbers)?;
        if written.len() != count {
            let message = format!("there are {count} components, but {} priorities", written.len());
            return Err(Error::at(field.name.span, message));
        }
        written.iter().map(|priority| self.constants.whole(priority)).collect()
    }

    fn spare_unit(&mut self, block: Block<'a>) -> Result<()> {
        const MAX_SPARES: usize = 200;
        let (name, unit) = (self.unit_name(block)?, self.system.spare_units.len());
        let (primaries, spares) = match (block.field(Key::Components), block.0.len()) {
            (Some(field), 2) => {
                let mut primaries = self.members(field)?;
                let spares = primaries.split_off(1);
                (primaries, spares)
            }
            (Some(field), _) => {
                return Err(Error::at(
                    field.name.span,
                    "give either this or `PRIMARY` and `SPARES`",
                ));
            }
            (None, _) => (
                self.members(block.required(Key::Primaries, "PRIMARY")?)?,
                self.members(block.required(Key::Spares, "SPARES")?)?,
            ),
        };
        if !(1..=MAX_SPARES).contains(&spares.len()) {
            return Err(Error::at(
                block.0[0].name.span,
                format!("a unit must have 1 to {MAX_SPARES} spares"),
            ));
        }
        let mut seen = IndexSet::new();
        if let Some((_, name)) =
            primaries.iter().chain(&spares).find(|(index, _)| !seen.insert(*index))
        {
            return Err(Error::at(name.span, format!("`{}` is listed twice", name.text)));
        }
        primaries
            .iter()
            .for_each(|(index, _)| self.system.components[*index].primary_of.push(unit));
        for (place, (index, name)) in spares.iter().enumerate() {
            if self.system.components[*index].spare_of.replace((unit, place)).is_some() {
                return Err(Error::at(
                    name.span,
                    format!("`{}` is a spare of another unit", name.text),
                )
                .help("one unit can have several primaries: `PRIMARY: a, b`"));
            }
        }
        let [primaries, spares] =
            [primaries, spares].map(|all| all.into_iter().map(|(index, _)| index).collect());
        self.system.spare_units.push(SpareUnit { name, primaries, spares });
        Ok(())
    }

    fn refuse_idle_spares(&self) -> Result<()> {
        let is_idle = |it: &Component| {
            it.spare_of.is_none() && it.modes.iter().any(|mode| mode.switch.is_none())
        };
        match self
            .system
            .components
            .values()
            .position(is_idle)
            .map(|index| &self.system.names[index])
        {
            Some(Name { text, span }) => Err(Error::at(
                *span,
                format!("`{text}` can be inactive, but is no spare of any `SMU`"),
            )),
            None => Ok(()),
        }
    }
}
