//! A fault tree as SVG. It grows from left to right, so that names stay legible in a large one.

use std::collections::HashMap;

use mc::{EventImportance, TreeElement};

use super::html::escape;
use super::number;
use super::plot::shortened;

/// A taller picture is cut off.
const MAX_ROWS: usize = 5000;
/// A longer name is cut off, and shown in full under the pointer.
const MAX_NAME: usize = 32;
/// In pixels: a row, a character at 13px, the room for a symbol, and that between two columns.
const ROW: usize = 30;
const CHARACTER: usize = 8;
const SYMBOL: usize = 46;
const GAP: usize = 24;
const MARGIN: usize = 16;

pub(crate) struct Drawing<'a> {
    pub tree: &'a [TreeElement],
    pub events: &'a [EventImportance],
}

/// One occurrence of an element.
struct Place {
    element: usize,
    column: usize,
    row: usize,
    /// The place of the gate that it is an input of.
    parent: Option<usize>,
    /// Whether it is a gate whose inputs are drawn elsewhere.
    is_transfer: bool,
}

impl Drawing<'_> {
    pub fn svg(&self) -> String {
        let (places, is_cut) = self.places();
        let columns = places.iter().map(|place| place.column + 1).max().unwrap_or(0);
        // The widths of the names and of the symbols in each column.
        let mut widths = vec![(0, SYMBOL); columns];
        for Place { element, column, .. } in &places {
            let (TreeElement { name, kind, .. }, widest) =
                (&self.tree[*element], &mut widths[*column]);
            *widest = (widest.0.max(width(name)), widest.1.max(width(kind)));
        }
        let mut lefts = vec![MARGIN];
        widths
            .iter()
            .for_each(|(name, symbol)| lefts.push(lefts[lefts.len() - 1] + name + symbol + GAP));
        let ranked: HashMap<&str, _> = self.events.iter().map(|it| (&*it.name, it)).collect();
        let y = |place: &Place| MARGIN + ROW * place.row + ROW / 2;
        let (mut lines, mut shapes) = (String::new(), String::new());
        for place in &places {
            let (element, left) = (&self.tree[place.element], lefts[place.column]);
            let right = left + widths[place.column].0;
            if let Some(parent) = place.parent.map(|parent| &places[parent]) {
                let start = lefts[parent.column] + widths[parent.column].0;
                lines += &format!(
                    "M{start} {}H{}V{}H{}",
                    y(parent),
                    left - GAP / 2,
                    y(place),
                    right + 8
                );
            }
            let symbol = match &*element.kind {
                _ if place.is_transfer => r##"<path d="M6 0L26 -11V11Z" fill="#fff"/>"##.to_owned(),
                "event" => event(ranked.get(&*element.name).copied()),
                kind => gate(kind),
            };
            let name = label(&element.name, right - left);
            shapes +=
                &format!("<g transform=\"translate({right} {})\">{name}{symbol}</g>\n", y(place));
        }
        let mut height = places.last().map_or(0, y) + ROW / 2 + MARGIN;
        if is_cut {
            shapes += &words(MARGIN as isize, height, "start", "The rest of the tree is left out.");
            height += ROW;
        }
        format!(
            "<svg width=\"{}\" height=\"{height}\" role=\"img\" aria-label=\"The fault tree\" \
             font-size=\"13\" stroke=\"#57606a\">\n<path d=\"{lines}\" fill=\"none\"/>\n{shapes}</svg>",
            lefts[columns] + 2 * SYMBOL
        )
    }

    /// The top event's tree, then those of the elements that are no input. A gate shares its row with
    /// its first input. The second result says whether rows are left out.
    fn places(&self) -> (Vec<Place>, bool) {
        let mut is_input = vec![false; self.tree.len()];
        self.tree.iter().flat_map(|it| &it.inputs).for_each(|&input| is_input[input] = true);
        let roots = (0..self.tree.len()).filter(|&id| id == 0 || !is_input[id]);
        let mut stack: Vec<(usize, Option<usize>)> = roots.rev().map(|root| (root, None)).collect();
        let (mut places, mut is_drawn) = (Vec::<Place>::new(), vec![false; self.tree.len()]);
        let mut row = 0;
        while row < MAX_ROWS
            && let Some((element, parent)) = stack.pop()
        {
            let inputs = &self.tree[element].inputs;
            let is_transfer = std::mem::replace(&mut is_drawn[element], true) && !inputs.is_empty();
            let column = parent.map_or(0, |parent| places[parent].column + 1);
            row += usize::from(parent.is_none() && row > 0);
            places.push(Place { element, column, row, parent, is_transfer });
            if is_transfer || inputs.is_empty() {
                row += 1;
            } else {
                stack.extend(inputs.iter().rev().map(|&input| (input, Some(places.len() - 1))));
            }
        }
        (places, !stack.is_empty())
    }
}

/// The width of a box around `text`.
fn width(text: &str) -> usize {
    let units = |letter: char| if letter > '\u{2e80}' { 2 } else { 1 };
    match shortened(text, MAX_NAME).chars().map(units).sum::<usize>() {
        0 => 0,
        units => CHARACTER * units + 16,
    }
}

fn words(x: isize, y: usize, anchor: &str, text: &str) -> String {
    format!(
        "<text x=\"{x}\" y=\"{y}\" text-anchor=\"{anchor}\" fill=\"#24292f\" stroke=\"none\">{}</text>",
        escape(text)
    )
}

/// A box with `name` that ends at the origin, and the line from there to the symbol.
fn label(name: &str, width: usize) -> String {
    if name.is_empty() {
        return String::new();
    }
    format!(
        "<title>{}</title><rect x=\"-{width}\" y=\"-11\" width=\"{width}\" height=\"22\" fill=\"#f4f6f8\"/>\
         <path d=\"M0 0H6\"/>{}",
        escape(name),
        words(-(width as isize) / 2, 4, "middle", &shortened(name, MAX_NAME))
    )
}

fn gate(kind: &str) -> String {
    let (outline, colour, middle) = match kind {
        "and" => ("M44 -12H18A12 12 0 0 0 18 12H44Z".to_owned(), "#ddebf7", 27),
        "or" => ("M44 -12Q18 -13 6 0Q18 13 44 12Q36 0 44 -12Z".to_owned(), "#ddebf7", 26),
        _ => {
            let is_static = kind == "not" || kind.starts_with(|first: char| first.is_ascii_digit());
            let (width, colour) = (width(kind), if is_static { "#ddebf7" } else { "#fdf0c8" });
            (format!("M6 -12H{width}V12H6Z"), colour, 3 + width as isize / 2)
        }
    };
    format!("<path d=\"{outline}\" fill=\"{colour}\"/>{}", words(middle, 4, "middle", kind))
}

fn event(ranked: Option<&EventImportance>) -> String {
    let importance = ranked.and_then(|it| it.fussell_vesely).filter(|it| it.value.abs() > it.error);
    let value = importance.map_or(0.0, |it| it.value);
    // The root tells small shares apart.
    let colour = match ranked {
        Some(_) => format!("hsl(4 75% {:.0}%)", 100.0 - 52.0 * value.clamp(0.0, 1.0).sqrt()),
        None => "#d0d7de".into(),
    };
    let text = importance.map(|it| words(32, 4, "start", &number::rounded(it.value, 2)));
    format!("<circle cx=\"16\" r=\"10\" fill=\"{colour}\"/>{}", text.unwrap_or_default())
}
