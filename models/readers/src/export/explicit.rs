//! Writing MRMC's and PRISM's explicit files.

use std::io::{self, Write};
use std::path::Path;

use indexmap::IndexMap;
use mc_models::Number;
use mc_models::chain::{Initial, Reward, StateNames, StateSet};
use mc_models::error::{Error, Result};

use super::contents::{Contents, File, file, is_averaged, write_list};
use crate::explicit::Dialect;
use crate::explicit::companions::{Companions, beside};
use crate::mrm::names::escape;

/// Up to this many names of states become labels. Each costs a reader one bit for every state.
const MAX_NAMES: usize = 1000;

/// The files that hold the chain.
pub fn files<'a>(
    contents: &'a Contents<'a>,
    tra: &Path,
    dialect: Dialect,
) -> Result<Vec<File<'a>>> {
    let (writer, chain) = (Writer { contents, dialect }, contents.chain);
    let mut files = vec![
        file(tra.into(), move |out| writer.transitions(out)),
        file(beside(tra, None, "lab"), move |out| writer.labels(out)),
    ];
    let (rewards, [rates, impulses]) = match dialect {
        Dialect::Mrmc => (&chain.rewards[..chain.rewards.len().min(1)], ["rew", "rewi"]),
        Dialect::Prism => (&chain.rewards[..], ["srew", "trew"]),
    };
    for (position, reward) in (1..).zip(rewards) {
        let path = |extension| beside(tra, (rewards.len() > 1).then_some(position), extension);
        files.push(file(path(rates), move |out| writer.rates(reward, out)));
        if reward.impulses.is_some() {
            files.push(file(path(impulses), move |out| writer.impulses(reward, out)));
        }
    }
    if dialect == Dialect::Prism && !contents.variables().is_empty() {
        files.push(file(beside(tra, None, "sta"), move |out| writer.values(out)));
    }
    check_neighbours(&files, dialect)?;
    writer.losses(rewards).for_each(|loss| contents.budget.warn(format!("explicit files {loss}")));
    Ok(files)
}

/// Refuses to write `files` where other files would change what is read back.
fn check_neighbours(files: &[File<'_>], dialect: Dialect) -> Result<()> {
    let (tra, planned) = (&files[0].0, |path: &Path| files.iter().any(|(new, _)| new == path));
    let found = Companions::find(tra, dialect, &|path| planned(path) || path.is_file());
    let stale = found.used().find(|path| !planned(path));
    let lost = files[1..].iter().find(|(path, _)| found.used().all(|used| used != path));
    let message = match (stale, lost) {
        (Some(stale), _) => format!("{} would be read as a part of", stale.display()),
        (_, Some((lost, _))) => format!("{} belongs to another model than", lost.display()),
        (None, None) => return Ok(()),
    };
    Err(Error::input(format!("{message} the new {}", tra.display()))
        .help("move it away, or export under another name"))
}

#[derive(Clone, Copy)]
struct Writer<'a> {
    contents: &'a Contents<'a>,
    dialect: Dialect,
}

impl<'a> Writer<'a> {
    fn number(self, state: usize) -> usize {
        state + self.dialect.first_state() as usize
    }

    /// MRMC has no actions and takes each pair of states once, so it gets the rate matrix.
    fn transitions(self, out: &mut dyn Write) -> io::Result<()> {
        let (contents, rates) = (self.contents, &self.contents.chain.rates);
        if self.dialect == Dialect::Mrmc {
            writeln!(out, "STATES {}\nTRANSITIONS {}", rates.states(), rates.entries())?;
            return contents.each_state(|state| {
                rates.row(state).try_for_each(|(target, rate)| {
                    writeln!(out, "{} {} {}", self.number(state), self.number(target), Number(rate))
                })
            });
        }
        writeln!(out, "{} {}", rates.states(), contents.transitions.list.len())?;
        contents.each_state(|state| {
            let mut moves = contents.transitions.of(state).to_vec();
            moves.sort_by_key(|transition| transition.target);
            moves.iter().try_for_each(|transition| {
                write!(out, "{state} {} {}", transition.target, Number(transition.rate))?;
                write_list(out, " ", contents.action(transition).map(word), "")?;
                writeln!(out)
            })
        })
    }

    fn label_sets(self) -> IndexMap<&'a str, StateSet> {
        let (chain, mut sets) = (self.contents.chain, IndexMap::new());
        let states = chain.states();
        if self.dialect == Dialect::Prism {
            sets.extend([("init", StateSet::default()), ("deadlock", chain.deadlocks())]);
        }
        sets.extend(self.contents.labels.clone());
        if let (StateNames::Listed(names), ..=MAX_NAMES) = (&chain.labelling.names, states) {
            for (state, name) in names.iter().enumerate().filter(|(_, name)| !is_number(name)) {
                sets.entry(name).or_insert_with(|| StateSet::empty(states)).insert(state);
            }
        }
        sets.insert("init", StateSet::of(states, chain.initial.states()));
        sets
    }

    fn labels(self, out: &mut dyn Write) -> io::Result<()> {
        let sets = self.label_sets();
        let mut words: Vec<String> = sets.keys().map(|name| word(name)).collect();
        let mut colon = "";
        if self.dialect == Dialect::Mrmc {
            writeln!(out, "#DECLARATION\n{}\n#END", words.join(" "))?;
        } else {
            let declared = words.iter().enumerate().map(|(i, name)| format!("{i}=\"{name}\""));
            writeln!(out, "{}", declared.collect::<Vec<_>>().join(" "))?;
            (words, colon) = ((0..sets.len()).map(|index| index.to_string()).collect(), ":");
        }
        self.contents.each_state(|state| {
            let held = words.iter().zip(sets.values()).filter(|(_, set)| set.contains(state));
            let held: Vec<&str> = held.map(|(word, _)| word.as_str()).collect();
            if held.is_empty() {
                return Ok(());
            }
            writeln!(out, "{}{colon} {}", self.number(state), held.join(" "))
        })
    }

    fn values(self, out: &mut dyn Write) -> io::Result<()> {
        write_list(out, "(", self.contents.variables().iter().map(|v| word(&v.name)), ",")?;
        writeln!(out, ")")?;
        self.contents.each_state(|state| {
            write_list(out, &format!("{state}:("), self.contents.values(state), ",")?;
            writeln!(out, ")")
        })
    }

    fn prism_header(self, reward: &Reward, kind: &str, entries: usize) -> String {
        let name = if reward.name.is_empty() {
            String::new()
        } else {
            format!(" \"{}\"", word(&reward.name))
        };
        let states = self.contents.chain.states();
        format!("# Reward structure{name}\n# {kind} rewards\n{states} {entries}")
    }

    fn rates(self, reward: &Reward, out: &mut dyn Write) -> io::Result<()> {
        if self.dialect == Dialect::Prism {
            let entries = reward.rates.iter().filter(|&&rate| rate != 0.0).count();
            writeln!(out, "{}", self.prism_header(reward, "State", entries))?;
        }
        self.contents.each_state(|state| match reward.rates.get(state) {
            Some(&rate) if rate != 0.0 => writeln!(out, "{} {}", self.number(state), Number(rate)),
            _ => Ok(()),
        })
    }

    fn impulses(self, reward: &Reward, out: &mut dyn Write) -> io::Result<()> {
        let states = 0..self.contents.chain.states();
        let entries = states.map(|state| self.impulse_row(reward, state).0.len()).sum();
        match self.dialect {
            Dialect::Mrmc => writeln!(out, "TRANSITIONS {entries}")?,
            Dialect::Prism => {
                writeln!(out, "{}", self.prism_header(reward, "Transition", entries))?
            }
        }
        self.contents.each_state(|state| {
            self.impulse_row(reward, state).0.into_iter().try_for_each(|(target, impulse)| {
                writeln!(out, "{} {} {}", self.number(state), self.number(target), Number(impulse))
            })
        })
    }

    /// The impulses of `state` by target, and whether one is a mean over parallel transitions.
    fn impulse_row(self, reward: &Reward, state: usize) -> (Vec<(usize, f64)>, bool) {
        let mut moves: Vec<_> = self.contents.moves(state).collect();
        moves.sort_by_key(|(_, transition)| transition.target);
        let impulse = |index| self.contents.impulse(reward, state, index);
        let (mut row, mut averaged) = (Vec::new(), false);
        for parallel in moves.chunk_by(|a, b| a.1.target == b.1.target) {
            let mut value = impulse(parallel[0].0);
            if parallel.iter().any(|&(index, _)| impulse(index) != value) {
                let flow: f64 = parallel.iter().map(|&(index, t)| impulse(index) * t.rate).sum();
                value = flow / parallel.iter().map(|(_, t)| t.rate).sum::<f64>();
                averaged = true;
            }
            if value != 0.0 {
                row.push((parallel[0].1.target as usize, value));
            }
        }
        (row, averaged)
    }

    /// What the files cannot hold, when `written` are the structures in them.
    fn losses(self, written: &[Reward]) -> impl Iterator<Item = &'static str> {
        let (chain, mrmc) = (self.contents.chain, self.dialect == Dialect::Mrmc);
        let mut impulses = written.iter().filter_map(|r| Some((r, r.impulses.as_ref()?)));
        let merged = |reward| (0..chain.states()).any(|state| self.impulse_row(reward, state).1);
        let named = matches!(&chain.labelling.names,
            StateNames::Listed(names) if !names.iter().all(|name| is_number(name)));
        let losses = [
            (
                matches!(&chain.initial, Initial::Distribution(weights) if weights.len() > 1),
                "hold no initial probabilities; every possible start gets the label `init`",
            ),
            (
                impulses.clone().any(|(_, impulses)| impulses.initial != 0.0),
                "hold no impulse that is earned at time zero",
            ),
            (
                impulses.any(|(reward, _)| is_averaged(reward) || merged(reward)),
                "hold one impulse for each pair of states; its mean keeps expected rewards, \
                 but not reward bounds",
            ),
            (named && chain.states() > MAX_NAMES, "do not hold the names of so many states"),
            (written.len() < chain.rewards.len(), "for MRMC hold only the first reward structure"),
            (mrmc && !chain.actions.is_empty(), "for MRMC hold no actions"),
            (mrmc && !self.contents.variables().is_empty(), "for MRMC hold no variables"),
        ];
        losses.into_iter().filter(|(lost, _)| *lost).map(|(_, loss)| loss)
    }
}

fn is_number(name: &str) -> bool {
    name.parse::<u32>().is_ok()
}

/// `name` as one word that cannot be taken for a number, a comment or punctuation.
fn word(name: &str) -> String {
    escape(name, |at, character| match character {
        '_' => false,
        _ if at == 0 => !character.is_alphabetic(),
        _ => !character.is_alphanumeric() && !".[]-".contains(character),
    })
}
