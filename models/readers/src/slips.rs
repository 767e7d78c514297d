//! Warnings about what is valid but likely a slip, each with its place.

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use mc_models::error::Error;
use mc_models::syntax::ast::Name;
use mc_models::syntax::{Source, Span};

use crate::Reading;
use crate::definitions::Definition;

/// More warnings about one text would bury the answer.
const MAX_WARNINGS: usize = 20;
/// Shorter names are all within one slip of each other.
const MIN_SUGGESTED_BYTES: usize = 3;

/// Warns about one text, once for each place.
pub struct Slips<'a> {
    pub source: &'a Arc<Source>,
    pub reading: &'a Reading,
    warned: RefCell<HashSet<Span>>,
    /// How often each word stands outside comments.
    words: OnceCell<HashMap<String, usize>>,
}

impl<'a> Slips<'a> {
    pub fn new(source: &'a Arc<Source>, reading: &'a Reading) -> Self {
        Self { source, reading, warned: RefCell::default(), words: OnceCell::new() }
    }

    /// Warns about `name`, with a did-you-mean if one of the `others` is close to it.
    pub fn warn<'n>(
        &self,
        name: &Name,
        message: String,
        others: impl IntoIterator<Item = &'n str>,
    ) {
        let mut warned = self.warned.borrow_mut();
        if warned.len() < MAX_WARNINGS && warned.insert(name.span) {
            let others = others.into_iter();
            let others = others.filter(|it| *it != name.text && it.len() >= MIN_SUGGESTED_BYTES);
            let slip = Error::at(name.span, message).suggest(&name.text, others);
            self.reading.budget.warn(slip.within(self.source).to_string());
        }
    }

    /// Warns about those of the `declared` names that the text has nowhere else, and that neither
    /// the formulas at hand nor the given constants mention.
    pub fn unused<'n>(&self, what: &str, declared: impl IntoIterator<Item = &'n Name>) {
        let words = self.words.get_or_init(|| count_words(self.source.text()));
        let Reading { needs, constants, .. } = self.reading;
        let declared: Vec<&Name> = declared.into_iter().collect();
        for name in declared.iter().filter(|name| words.get(&*name.text) == Some(&1)) {
            let mut outside = needs.names.iter().flatten().chain(constants.keys());
            if !outside.any(|path| path.split('.').any(|part| part == name.text)) {
                let message = format!("nothing uses the {what} `{}`", name.text);
                self.warn(name, message, declared.iter().map(|other| &*other.text));
            }
        }
    }

    pub fn unused_constants(&self, definitions: &[Definition]) {
        let constants = definitions.iter().filter(|it| !matches!(it, Definition::Formula(..)));
        self.unused("constant", constants.map(|constant| constant.parts().0));
    }
}

/// Which of the states `0..count` the `edges` lead to from `start`.
pub fn reached(count: usize, start: usize, edges: Vec<(usize, usize)>) -> Vec<bool> {
    let mut successors = vec![Vec::new(); count];
    edges.into_iter().for_each(|(source, target)| successors[source].push(target));
    let (mut reached, mut open) = (vec![false; count], vec![start]);
    while let Some(state) = open.pop() {
        reached[state] = true;
        open.append(&mut successors[state]);
    }
    reached
}

/// Words in quotes count, since a measure may use a name. Those in line comments do not.
fn count_words(text: &str) -> HashMap<String, usize> {
    let mut words = HashMap::new();
    for line in text.lines() {
        let comment = [line.find("//"), line.find('#')].into_iter().flatten().min();
        // The sign may stand in quotes or in a block comment, and code may follow those.
        let comment = comment.filter(|&at| !line[..at].contains('"') && !line.contains("*/"));
        let code = &line[..comment.unwrap_or(line.len())];
        for word in code.split(|c: char| !c.is_alphanumeric() && c != '_') {
            *words.entry_ref(word).or_default() += 1;
        }
    }
    words
}
