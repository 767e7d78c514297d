//! Which of the files beside a `.tra` file belong to it.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::Dialect;
use crate::store::unpacked_name;

/// The files that are read with a `.tra` file.
#[derive(Default)]
pub struct Companions {
    pub labels: Option<PathBuf>,
    pub values: Option<PathBuf>,
    pub rewards: Vec<RewardFiles>,
    /// Files that look like companions, but belong to another dialect or repeat one of the above.
    pub ignored: Vec<PathBuf>,
}

/// The files of one reward structure.
pub struct RewardFiles {
    pub rates: Option<PathBuf>,
    pub impulses: Option<PathBuf>,
}

/// `model.tra` with another extension, and `number` after its stem: `model2.srew`.
pub fn beside(tra: &Path, number: Option<usize>, extension: &str) -> PathBuf {
    let mut name = OsString::from(tra.file_stem().unwrap_or_default());
    name.push(number.map(|number| number.to_string()).unwrap_or_default());
    name.push(".");
    name.push(extension);
    tra.with_file_name(name)
}

impl Companions {
    /// The companions of `tra` among the paths for which `exists` holds.
    pub fn find(tra: &Path, dialect: Dialect, exists: &dyn Fn(&Path) -> bool) -> Self {
        let plain = unpacked_name(tra);
        let packing = tra.extension().filter(|_| plain != tra);
        let find = |number, extension: &str| {
            let capitalised = extension[..1].to_uppercase() + &extension[1..];
            let spellings = [extension, &extension.to_uppercase(), &capitalised];
            let paths = spellings.into_iter().map(|end| beside(&plain, number, end));
            // A packed file's companions may be packed too.
            let packed =
                paths.clone().flat_map(|path| packing.map(|end| path.with_added_extension(end)));
            packed.chain(paths).find(|path| exists(path))
        };
        let first = |extensions: &[&str]| extensions.iter().find_map(|end| find(None, end));
        let structure = |rates: Option<PathBuf>, impulses: Option<PathBuf>| {
            (rates.is_some() || impulses.is_some()).then_some(RewardFiles { rates, impulses })
        };
        let mut found = Self { labels: first(&["lab"]), ..Self::default() };
        if dialect == Dialect::Mrmc {
            found.rewards.extend(structure(first(&["rew", "rewr"]), first(&["rewi", "trew"])));
        } else if dialect == Dialect::Storm {
            let (rates, impulses) = (["state.rew", "srew", "rew"], ["trans.rew", "trew", "rewi"]);
            found.rewards.extend(structure(first(&rates), first(&impulses)));
        } else {
            found.values = first(&["sta"]);
            // PRISM numbers the files of several structures. `model1.srew` may be another model's.
            let numbered = (1..).map(Some).take_while(|&number| find(number, "tra").is_none());
            let numbered = numbered.map_while(|n| structure(find(n, "srew"), find(n, "trew")));
            found.rewards.extend(structure(first(&["srew"]), first(&["trew"])));
            if found.rewards.is_empty() {
                found.rewards.extend(numbered);
            }
            if found.rewards.is_empty() {
                found.rewards.extend(structure(first(&["rew", "rewr"]), first(&["rewi"])));
            }
        }
        let all = ["rew", "rewr", "rewi", "srew", "trew", "state.rew", "trans.rew", "sta"];
        let all = all.map(|end| find(None, end));
        let unused = |path: &PathBuf| found.used().all(|used| used != path);
        found.ignored = all.into_iter().flatten().filter(unused).collect();
        found
    }

    /// The files that would be read with `tra` in one dialect or another.
    pub fn in_any_dialect(tra: &Path) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for dialect in [Dialect::Prism, Dialect::Mrmc, Dialect::Storm] {
            for path in Self::find(tra, dialect, &Path::is_file).used() {
                if !files.contains(path) {
                    files.push(path.clone());
                }
            }
        }
        files
    }

    /// The files that are read.
    pub fn used(&self) -> impl Iterator<Item = &PathBuf> {
        let rewards = self.rewards.iter().flat_map(|files| [&files.rates, &files.impulses]);
        [&self.labels, &self.values].into_iter().chain(rewards).flatten()
    }
}
