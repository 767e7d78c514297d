//! The library's messages in the words of the command line.

/// What the library calls an option or a study, and what the command does. The first match counts.
const WORDS: &[(&str, &str)] = &[
    ("Mission::time", "--time"),
    ("Options::constants", "--const"),
    ("Options::engine", "--engine"),
    ("Options::epsilon", "--epsilon"),
    ("Options::resolve_uniformly", "--resolve uniform"),
    ("Options::runs", "--runs"),
    ("Options::select", "--select"),
    ("Options::step", "--step"),
    ("Options::symbolic", "--symbolic"),
    ("Options::threads", "--threads"),
    ("Options::weight", "--weight"),
    ("Sweep::properties", "--props"),
    ("Sweep::shard", "--shard"),
    ("`ModelSpec::info` on decision diagrams", "`mc info --symbolic`"),
    ("ModelSpec::", "mc "),
];

pub(crate) fn with_flags(message: &str) -> String {
    WORDS.iter().fold(message.to_owned(), |text, (word, flag)| text.replace(word, flag))
}
