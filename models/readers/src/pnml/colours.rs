//! PIPE's colours of tokens. With several, a place `a` holds all its tokens, and has a further place
//! `a.Red` for those of each colour.

use indexmap::IndexSet;
use mc_models::error::{Error, Result};
use mc_models::syntax::ast::Name;

use crate::gspn::foreign::split_outside_brackets;

/// The colour of a number that stands alone.
const PLAIN: &str = "Default";

/// Each multiplies the places. In PIPE they are added one by one, in a dialogue.
const MAX_COLOURS: usize = 256;

/// The colours that the markings and arcs of a net name.
#[derive(Default)]
pub struct Colours(IndexSet<String>);

impl Colours {
    /// Those in the `labels`.
    pub fn of(labels: impl Iterator<Item = Name>) -> Result<Self> {
        let (mut colours, mut has_plain) = (IndexSet::new(), false);
        for (colour, count) in labels.flat_map(|label| counts(&label)) {
            has_plain |= colour.is_none();
            colours.extend(colour);
            if colours.len() > MAX_COLOURS {
                let excess = format!("the net has more than {MAX_COLOURS} colours");
                return Err(Error::limit(count.span, excess));
            }
        }
        if has_plain && colours.len() > 1 {
            colours.insert(PLAIN.to_owned());
        }
        Ok(Self(colours))
    }

    /// The colours that need places of their own.
    pub fn unfolded(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str).filter(|_| self.0.len() > 1)
    }

    /// The name of the place with the tokens of `colour` in `place`; `None` if there can be none.
    pub fn part(&self, place: &str, colour: Option<&str>) -> Option<String> {
        match (self.0.len(), colour) {
            (0, _) | (1, None) => Some(place.to_owned()),
            (_, Some(colour)) if !self.0.contains(colour) => None,
            (1, _) => Some(place.to_owned()),
            _ => Some(format!("{place}.{}", colour.unwrap_or(PLAIN))),
        }
    }
}

/// The numbers of tokens other than 0 in `2`, `Default,2` or `Red,2,Blue,0`, with their colours.
pub fn counts(label: &Name) -> Vec<(Option<String>, Name)> {
    let parts = split_outside_brackets(&label.text);
    if parts.len() % 2 == 1 || label.text.starts_with(|c: char| c.is_ascii_digit()) {
        return Vec::from_iter((label.text != "0").then(|| (None, label.clone())));
    }
    // PIPE stores the commas inside an expression as `@`.
    let count = |pair: &[&str]| {
        (Some(pair[0].to_owned()), Name::new(pair[1].replace('@', ","), label.span))
    };
    parts.chunks(2).filter(|pair| pair[1] != "0").map(count).collect()
}
