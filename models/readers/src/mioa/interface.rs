//! Parallel composition and hiding of I/O-IMCs (Kuntz & Haverkort, definitions 3 and 4).

use indexmap::IndexMap;
use mc_models::error::{Error, Result};
use mc_models::network::compose::Process;
use mc_models::network::{ActionId, Role};
use mc_models::syntax::Span;
use mc_models::syntax::ast::Name;

use super::ast::Direction;

/// An action in the signature of one automaton.
#[derive(Clone)]
pub struct Port {
    pub automaton: String,
    pub action: String,
    pub direction: Direction,
    /// The rules for it. An input has at most one, and without one it leaves the state as it is: so
    /// every automaton is input-enabled.
    pub rules: Vec<usize>,
    pub span: Span,
}

/// The ports that take part in an action together. All but one are inputs.
pub struct Channel {
    speaker: Option<Port>,
    listeners: Vec<Port>,
    role: Role,
}

/// The actions of an automaton or of a composition. Each has one channel.
pub type Interface = Process<Channel>;

/// The moves of a closed system.
#[derive(Default)]
pub struct Wiring {
    pub actions: IndexMap<String, Role>,
    /// The inputs that no automaton outputs. They never happen.
    pub unheard: Vec<Name>,
    /// The actions that are an input of some automaton.
    pub inputs: Vec<String>,
    pub broadcasts: Vec<Broadcast>,
}

/// An action, the rules that may start it, and those that follow.
pub struct Broadcast {
    pub action: ActionId,
    pub is_timed: bool,
    pub rules: Vec<usize>,
    pub listeners: Vec<usize>,
}

/// The interface of one automaton.
pub fn of_ports(ports: impl Iterator<Item = Port>) -> Interface {
    let mut interface = Interface::default();
    for port in ports {
        let (name, direction) = (port.action.clone(), port.direction);
        let role = if direction == Direction::Delay { Role::Delay } else { Role::Visible };
        let channel = match direction {
            Direction::Input => Channel { speaker: None, listeners: vec![port], role },
            _ => Channel { speaker: Some(port), listeners: Vec::new(), role },
        };
        let is_open = matches!(direction, Direction::Input | Direction::Output);
        interface.add(is_open.then_some(&name), [channel]);
    }
    interface
}

/// Composes `parts` in parallel. They synchronise on all their inputs and outputs.
pub fn parallel(parts: impl Iterator<Item = Interface>) -> Result<Interface> {
    let mut all = Interface::default();
    for part in parts {
        let sync_set: Vec<String> = part.actions.keys().cloned().collect();
        all.compose(part, &sync_set, |_, mut known, mut new| {
            let (Some(known), Some(new)) = (known.first_mut(), new.first_mut()) else {
                return Ok(new);
            };
            if let (Some(first), Some(second)) = (&known.speaker, &new.speaker) {
                return Err(two_speakers(first, second));
            }
            let mut listeners = std::mem::take(&mut known.listeners);
            listeners.append(&mut new.listeners);
            let speaker = known.speaker.take().or(new.speaker.take());
            Ok(vec![Channel { speaker, listeners, role: Role::Visible }])
        })?;
    }
    Ok(all)
}

fn two_speakers(first: &Port, second: &Port) -> Error {
    let message = format!(
        "`{}` is an output of both `{}` and `{}`",
        first.action, first.automaton, second.automaton
    );
    Error::at(second.span, message)
        .help("only one automaton may output an action: rename one, or hide it first")
}

/// Hides the outputs that are `chosen` by name, and tells whether there were any.
pub fn hide(interface: &mut Interface, chosen: impl Fn(&str) -> bool) -> bool {
    let Process { actions, silent } = interface;
    let before = silent.len();
    let hidden = actions.extract_if(.., |name, it| it[0].speaker.is_some() && chosen(name));
    silent.extend(hidden.flat_map(|(_, it)| it).map(|it| Channel { role: Role::Hidden, ..it }));
    silent.len() > before
}

/// The system that nothing else will be composed with.
pub fn close(interface: Interface) -> Wiring {
    let mut wiring = Wiring::default();
    for channel in interface.actions.into_values().flatten().chain(interface.silent) {
        let Channel { speaker, listeners, role } = channel;
        let name = &speaker.as_ref().unwrap_or_else(|| &listeners[0]).action;
        let entry = wiring.actions.entry(name.clone());
        let action = ActionId::new(entry.index());
        entry.and_modify(|known| *known = role.max(*known)).or_insert(role);
        wiring.inputs.extend(listeners.first().map(|port| port.action.clone()));
        let Some(Port { rules, .. }) = speaker else {
            wiring.unheard.push(Name::new(&listeners[0].action, listeners[0].span));
            continue;
        };
        let listeners = listeners.into_iter().flat_map(|port| port.rules).collect();
        wiring.broadcasts.push(Broadcast {
            action,
            is_timed: role == Role::Delay,
            rules,
            listeners,
        });
    }
    wiring
}
