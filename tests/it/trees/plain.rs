//! Random fault trees, and their automata by the manual's rules, with nothing rewritten or forgotten.

use std::collections::HashMap;
use std::fmt::Write;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Rate, dormancy, phases, and the probability of having failed at time 0.
    Event(f64, f64, u8, f64),
    Vote(usize),
    /// Whether ties count as in order.
    Pand(bool),
    Por(bool),
    Spare,
    Dependency(f64),
    Seq,
    Mutex,
}

struct Element {
    kind: Kind,
    inputs: Vec<usize>,
    module: Option<usize>,
}

pub struct Tree {
    elements: Vec<Element>,
    top: usize,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Status {
    failed: bool,
    /// A priority gate that is out of order, or a dependency whose coin has spared the victims.
    safe: bool,
    awake: bool,
    /// The phase, or the input in use.
    stage: u8,
}

type State = Vec<Status>;
type Row = Vec<(State, f64)>;

impl Tree {
    pub fn random(seed: u64) -> Self {
        let dice = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut tree = Self { elements: Vec::new(), top: 0 };
        let is_restricted = dice.random_bool(0.3);
        let event = |tree: &mut Self, dice: &mut Pcg64Mcg, module| {
            let at_start = if !is_restricted && dice.random_bool(0.1) { 0.3 } else { 0.0 };
            let phases = 1 + u8::from(dice.random_bool(0.1));
            let dormancy = *[0.0, 0.4].choose(dice).unwrap();
            let kind = Kind::Event(dice.random_range(0.3..2.0), dormancy, phases, at_start);
            tree.add(kind, Vec::new(), module)
        };
        let mut pool: Vec<usize> =
            (0..dice.random_range(2..5)).map(|_| event(&mut tree, dice, None)).collect();
        let mut spares = Vec::new();
        for later in (0..dice.random_range(0..4)).rev() {
            // A spare gate may itself be a spare of the next one.
            let is_nested = later > 0 && dice.random_bool(0.4);
            if spares.is_empty() {
                let head = Some(tree.elements.len() + 2);
                let inputs = vec![event(&mut tree, dice, head), event(&mut tree, dice, head)];
                let kind = *[Kind::Vote(1), Kind::Vote(2), Kind::Pand(true)].choose(dice).unwrap();
                spares.push(tree.add(kind, inputs, head));
            }
            let own = Some(tree.elements.len());
            let inputs = [vec![event(&mut tree, dice, own)], spares.clone()].concat();
            let head = is_nested.then_some(tree.elements.len());
            let gate = tree.add(Kind::Spare, inputs, head);
            if is_nested { spares.push(gate) } else { pool.push(gate) }
        }
        for _ in 0..dice.random_range(2..5) {
            let count = dice.random_range(2..4).min(pool.len());
            let mut inputs: Vec<usize> = pool.choose_multiple(dice, count).copied().collect();
            inputs.shuffle(dice);
            let (votes, inclusive) =
                (Kind::Vote(dice.random_range(1..=count)), dice.random_bool(0.7));
            let kind =
                *[votes, votes, Kind::Pand(inclusive), Kind::Por(inclusive)].choose(dice).unwrap();
            pool.push(tree.add(kind, inputs, None));
        }
        let count = dice.random_range(1..3);
        tree.top = tree.add(Kind::Vote(1), pool[pool.len() - count..].to_vec(), None);
        let all: Vec<usize> = (0..tree.elements.len()).collect();
        let is_event = |id: &usize| matches!(tree.elements[*id].kind, Kind::Event(..));
        let events: Vec<usize> = all.iter().copied().filter(is_event).collect();
        for _ in 0..dice.random_range(0..3) {
            let mut inputs = vec![*all.choose(dice).unwrap()];
            let trigger = inputs[0];
            inputs.extend(events.choose_multiple(dice, 2).filter(|&&victim| victim != trigger));
            tree.add(Kind::Dependency(*[1.0, 1.0, 0.6].choose(dice).unwrap()), inputs, None);
        }
        if is_restricted {
            let kind = *[Kind::Seq, Kind::Mutex].choose(dice).unwrap();
            tree.add(kind, all.choose_multiple(dice, 2).copied().collect(), None);
        }
        tree
    }

    fn add(&mut self, kind: Kind, inputs: Vec<usize>, module: Option<usize>) -> usize {
        self.elements.push(Element { kind, inputs, module });
        self.elements.len() - 1
    }

    pub fn galileo(&self) -> String {
        let mut text = format!("toplevel e{};\n", self.top);
        for (id, Element { kind, inputs, .. }) in self.elements.iter().enumerate() {
            let ties = |inclusive| if inclusive { "" } else { "-excl" };
            let kind = match *kind {
                Kind::Event(rate, dorm, phases, prob) => {
                    format!("lambda={rate} dorm={dorm} phases={phases} prob={prob}")
                }
                Kind::Vote(needed) => format!("vot{needed}"),
                Kind::Pand(inclusive) => format!("pand{}", ties(inclusive)),
                Kind::Por(inclusive) => format!("por{}", ties(inclusive)),
                Kind::Spare => "wsp".into(),
                Kind::Dependency(probability) => format!("pdep={probability}"),
                Kind::Seq => "seq".into(),
                Kind::Mutex => "mutex".into(),
            };
            let inputs: String = inputs.iter().map(|input| format!(" e{input}")).collect();
            writeln!(text, "e{id} {kind}{inputs};").unwrap();
        }
        text
    }

    /// The Markov automaton in Storm's DRN format. The empty state is the one before time 0.
    pub fn automaton(&self) -> String {
        let (mut states, mut ids) = (vec![State::new()], HashMap::new());
        let (mut text, mut choices, mut next) = (String::new(), 0, 0);
        while let Some(state) = states.get(next).cloned() {
            let has_failed = state.get(self.top).is_some_and(|top| top.failed);
            let mut rows = if has_failed { Vec::new() } else { self.immediate(&state) };
            let mut exit = 0.0;
            if rows.is_empty() {
                let delays = if has_failed { Vec::new() } else { self.delays(&state) };
                rows.push(if delays.is_empty() { vec![(state, 1.0)] } else { delays });
                exit = rows[0].iter().map(|(_, rate)| rate).sum();
            }
            let label = if next == 0 {
                " init"
            } else if has_failed {
                " failed"
            } else {
                ""
            };
            writeln!(text, "state {next} !{exit}{label}").unwrap();
            for (number, row) in rows.into_iter().enumerate() {
                writeln!(text, "\taction {number}").unwrap();
                let total: f64 = row.iter().map(|(_, weight)| weight).sum();
                for (target, weight) in row {
                    let id = *ids.entry(target.clone()).or_insert(states.len());
                    states.extend((id == states.len()).then_some(target));
                    writeln!(text, "\t\t{id} : {}", weight / total).unwrap();
                }
                choices += 1;
            }
            next += 1;
        }
        // An unreachable state makes sure that the label exists.
        format!(
            "@type: Markov Automaton\n@parameters\n\n@reward_models\n\n@nr_states\n{}\n@nr_choices\n{}\n\
             @model\n{text}state {next} !1 failed\n\taction 0\n\t\t{next} : 1\n",
            next + 1,
            choices + 1
        )
    }

    fn immediate(&self, state: &State) -> Vec<Row> {
        let fresh = vec![Status::default(); self.elements.len()];
        if state.is_empty() {
            let mut outcomes = vec![(Vec::new(), 1.0)];
            for (id, element) in self.elements.iter().enumerate() {
                if let Kind::Event(.., 0.3) = element.kind {
                    let both = |(failed, p): (Vec<usize>, f64)| {
                        [([&failed[..], &[id]].concat(), 0.3 * p), (failed, 0.7 * p)]
                    };
                    outcomes = outcomes.into_iter().flat_map(both).collect();
                }
            }
            return vec![
                outcomes.iter().map(|(all, p)| (self.fail(&fresh, all).unwrap(), *p)).collect(),
            ];
        }
        let mut rows = Vec::new();
        for (id, Element { kind, inputs, .. }) in self.elements.iter().enumerate() {
            let Kind::Dependency(probability) = *kind else { continue };
            if !state[inputs[0]].failed || state[id].safe {
                continue;
            }
            if probability < 1.0 && !state[id].failed {
                let (mut hit, mut miss) = (state.clone(), state.clone());
                (hit[id].failed, miss[id].safe) = (true, true);
                return vec![vec![(hit, probability), (miss, 1.0 - probability)]];
            }
            let victims = inputs[1..].iter().filter(|&&victim| !state[victim].failed);
            rows.extend(
                victims.filter_map(|&it| self.fail(state, &[it])).map(|to| vec![(to, 1.0)]),
            );
        }
        rows
    }

    fn delays(&self, state: &State) -> Row {
        let mut row = Vec::new();
        for (id, Element { kind, module, .. }) in self.elements.iter().enumerate() {
            let (Kind::Event(rate, dormancy, phases, _), false) = (*kind, state[id].failed) else {
                continue;
            };
            let rate =
                if module.is_none_or(|head| state[head].awake) { rate } else { rate * dormancy };
            let Some(mut target) = self.fail(state, &[id]).filter(|_| rate > 0.0) else { continue };
            if state[id].stage + 1 < phases {
                target = state.clone();
                target[id].stage += 1;
            }
            row.push((target, rate));
        }
        row
    }

    fn fail(&self, before: &State, events: &[usize]) -> Option<State> {
        let mut state = before.clone();
        events.iter().for_each(|&event| state[event].failed = true);
        for (id, Element { kind, inputs, .. }) in self.elements.iter().enumerate() {
            let failed: Vec<bool> = inputs.iter().map(|&input| state[input].failed).collect();
            let count = failed.iter().filter(|&&failed| failed).count();
            let is_tie = count > 1 + inputs.iter().filter(|&&input| before[input].failed).count();
            let out_of_order = failed.windows(2).any(|pair| pair[1] && !pair[0]);
            let mut own = state[id];
            match *kind {
                _ if own.failed || own.safe => {}
                Kind::Vote(needed) => own.failed = count >= needed,
                Kind::Pand(inclusive) => {
                    own.safe = out_of_order || (is_tie && !inclusive);
                    own.failed = !own.safe && count == inputs.len();
                }
                Kind::Por(inclusive) if count > 0 => {
                    own.failed = failed[0] && (inclusive || !is_tie);
                    own.safe = !own.failed;
                }
                Kind::Spare if failed[own.stage as usize] => {
                    let is_used =
                        |input| (0..state.len()).any(|gate| self.uses(&state, gate) == Some(input));
                    let mut later = own.stage as usize + 1..inputs.len();
                    match later.find(|&at| !failed[at] && !is_used(inputs[at])) {
                        Some(at) => own.stage = at as u8,
                        None => own.failed = true,
                    }
                }
                Kind::Seq if out_of_order => return None,
                Kind::Mutex if count > 1 => return None,
                _ => {}
            }
            state[id] = own;
        }
        for (gate, Element { module, .. }) in self.elements.iter().enumerate().rev() {
            if let Some(input) = self.uses(&state, gate) {
                state[input].awake |= module.is_none_or(|head| state[head].awake);
            }
        }
        Some(state)
    }

    fn uses(&self, state: &State, gate: usize) -> Option<usize> {
        let Element { kind, inputs, .. } = &self.elements[gate];
        (*kind == Kind::Spare && !state[gate].failed).then(|| inputs[state[gate].stage as usize])
    }
}
