//! Whether the order of simultaneous immediate moves matters, where a sampled path meets some.

use hashbrown::HashMap;
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::{Progress, firings};
use mc_models::network::{Network, Timing, describe};

use super::term::Term;

/// The states that are searched behind one choice: those of ten independent signals.
const MAX_STATES: usize = 1 << 10;
/// Sums of the same impulses in two orders differ by less than this, relatively.
const ROUNDING: f64 = 1e-13;

/// A tangible state, and the impulse on the way there.
type Outcome = (Vec<i32>, f64);

struct Search<'a> {
    network: &'a Network,
    impulses: &'a [Vec<Term>],
    /// None while a state is being searched, so that a cycle has no outcome.
    known: HashMap<Vec<i32>, Option<Outcome>>,
}

/// Refuses the vanishing `state` unless all its choices end alike. `impulses` are by activity.
pub(super) fn admit(network: &Network, impulses: &[Vec<Term>], state: &[i32]) -> Result<()> {
    if (Search { network, impulses, known: HashMap::new() }).outcome(state)?.is_some() {
        return Ok(());
    }
    let moves = firings(network, state, Progress::Maximal)?;
    let names = moves.iter().map(|it| &*network.activities[it.activity].name);
    let message = format!(
        "a sampled path meets an open choice between {} in state {}",
        Vec::from_iter(names).join(" and "),
        describe(&network.variables, state)
    );
    Err(Error::new(Cause::Unsupported, message))
}

impl Search<'_> {
    /// What all ways from `state` lead to, if they are known to agree.
    fn outcome(&mut self, state: &[i32]) -> Result<Option<Outcome>> {
        if let Some(known) = self.known.get(state) {
            return Ok(known.clone());
        }
        let moves = firings(self.network, state, Progress::Maximal)?;
        if moves
            .first()
            .is_none_or(|it| self.network.activities[it.activity].timing == Timing::Timed)
        {
            return Ok(Some((state.to_vec(), 0.0)));
        }
        if self.known.len() == MAX_STATES {
            return Ok(None);
        }
        self.known.insert(state.to_vec(), None);
        let mut common: Option<Outcome> = None;
        for one in moves {
            let Some((end, later)) = self.outcome(&one.target)? else { return Ok(None) };
            let own: f64 = self.impulses[one.activity].iter().map(|it| it.value(state)).sum();
            let (first_end, first) = common.get_or_insert_with(|| (end.clone(), own + later));
            if *first_end != end || (*first - own - later).abs() > ROUNDING * first.abs() {
                return Ok(None);
            }
        }
        self.known.insert(state.to_vec(), common.clone());
        Ok(common)
    }
}
