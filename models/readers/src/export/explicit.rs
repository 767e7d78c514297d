//! Writing MRMC's and PRISM's explicit files.

use std::io::{self, Write};
use std::path::Path;

use mc_models::Number;
use mc_models::chain::Reward;
use mc_models::error::{Error, Result};

use super::contents::{Contents, File, file, is_averaged, start_losses, write_list};
use super::flat::mean;
use super::labels::{Labels, Members, loses_names, with_names};
use crate::explicit::Dialect;
use crate::explicit::companions::{Companions, beside};
use crate::mrm::names::escape;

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
        _ => (&chain.rewards[..], ["srew", "trew"]),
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
    writer.warn_of_losses(rewards);
    Ok(files)
}

/// Writes PRISM's files one after the other, each under its heading.
pub fn combined<'a>(contents: &'a Contents<'a>, out: &mut dyn Write) -> io::Result<()> {
    let (writer, rewards) = (Writer { contents, dialect: Dialect::Prism }, &contents.chain.rewards);
    writer.warn_of_losses(rewards);
    writer.transitions(out)?;
    if !contents.variables().is_empty() {
        writeln!(out, "\n# States")?;
        writer.values(out)?;
    }
    writeln!(out, "\n# Labels")?;
    writer.labels(out)?;
    for reward in rewards {
        writeln!(out)?;
        writer.rates(reward, out)?;
        writeln!(out)?;
        writer.impulses(reward, out)?;
    }
    Ok(())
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
        writeln!(out, "# Transitions (CTMC)")?;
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

    fn label_sets(self) -> Labels<'a> {
        let (chain, mut sets) = (self.contents.chain, Members::new());
        if self.dialect == Dialect::Prism {
            sets.extend([("init", Vec::new()), ("deadlock", chain.deadlocks().ids())]);
        }
        sets.extend(self.contents.labels.members.clone());
        Labels::new(chain.states(), with_names(sets, &chain.labelling, chain.initial.states()))
    }

    fn labels(self, out: &mut dyn Write) -> io::Result<()> {
        let labels = self.label_sets();
        let mut words: Vec<String> = labels.members.keys().map(|name| word(name)).collect();
        let mut colon = "";
        if self.dialect == Dialect::Mrmc {
            writeln!(out, "#DECLARATION\n{}\n#END", words.join(" "))?;
        } else {
            let declared = words.iter().enumerate().map(|(i, name)| format!("{i}=\"{name}\""));
            writeln!(out, "{}", declared.collect::<Vec<_>>().join(" "))?;
            (words, colon) = ((0..words.len()).map(|index| index.to_string()).collect(), ":");
        }
        self.contents.each_state(|state| {
            let held: Vec<&str> =
                labels.indices(state).map(|index| words[index].as_str()).collect();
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
            _ => writeln!(out, "{}", self.prism_header(reward, "Transition", entries))?,
        }
        self.contents.each_state(|state| {
            self.impulse_row(reward, state).0.into_iter().try_for_each(|(target, impulse)| {
                writeln!(out, "{} {} {}", self.number(state), self.number(target), Number(impulse))
            })
        })
    }

    /// The impulses of `state` by target, and whether one is a mean over parallel transitions. For
    /// PRISM each of those has its own, zeros included, so that their order tells them apart.
    fn impulse_row(self, reward: &Reward, state: usize) -> (Vec<(usize, f64)>, bool) {
        let mut moves: Vec<_> = self.contents.moves(state).collect();
        moves.sort_by_key(|(_, transition)| transition.target);
        let impulse = |index| self.contents.impulse(reward, state, index);
        let (mut row, mut averaged) = (Vec::new(), false);
        for parallel in moves.chunk_by(|a, b| a.1.target == b.1.target) {
            let target = parallel[0].1.target as usize;
            if self.dialect == Dialect::Prism {
                if parallel.iter().any(|&(index, _)| impulse(index) != 0.0) {
                    row.extend(parallel.iter().map(|&(index, _)| (target, impulse(index))));
                }
                continue;
            }
            let (value, is_mean) =
                mean(parallel.iter().map(|&(index, t)| (impulse(index), t.rate)));
            averaged |= is_mean;
            if value != 0.0 {
                row.push((target, value));
            }
        }
        (row, averaged)
    }

    /// Says what the files cannot hold, when `written` are the structures in them.
    fn warn_of_losses(self, written: &[Reward]) {
        let (chain, mrmc) = (self.contents.chain, self.dialect == Dialect::Mrmc);
        let merged = |reward| (0..chain.states()).any(|state| self.impulse_row(reward, state).1);
        let losses = [
            (
                written.iter().any(|reward| is_averaged(reward) || mrmc && merged(reward)),
                "hold one impulse for each pair of states; its mean keeps expected rewards, \
                 but not reward bounds",
            ),
            (loses_names(&chain.labelling), "do not hold the names of so many states"),
            (written.len() < chain.rewards.len(), "for MRMC hold only the first reward structure"),
            (mrmc && !chain.actions.is_empty(), "for MRMC hold no actions"),
            (mrmc && !self.contents.variables().is_empty(), "for MRMC hold no variables"),
        ];
        let losses = start_losses(&chain.initial, written).into_iter().chain(losses);
        for (_, loss) in losses.filter(|(lost, _)| *lost) {
            self.contents.budget.warn(format!("explicit files {loss}"));
        }
    }
}

/// `name` as one word that cannot be taken for a number, a comment or punctuation.
pub fn word(name: &str) -> String {
    escape(name, |at, character| match character {
        '_' => false,
        _ if at == 0 => !character.is_alphabetic(),
        _ => !character.is_alphanumeric() && !".[]-".contains(character),
    })
}
