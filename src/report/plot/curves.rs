//! Charts of curves, with a legend below them.

use plotters::prelude::*;

use super::{Area, Axis, Captions, Drawn, HEIGHT, Mark, Scale, WIDTH};
use super::{draw_mark, frame, sheet, shortened, text};

/// Okabe and Ito's colours, which colour-blind readers can tell apart, then three of Tol's.
const COLOURS: [RGBColor; 10] = [
    RGBColor(0x00, 0x72, 0xb2),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xcc, 0x79, 0xa7),
    RGBColor(0xe6, 0x9f, 0x00),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x33, 0x33, 0x33),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0x88, 0x22, 0x55),
    RGBColor(0x33, 0x22, 0x88),
];

/// Curves with no more points than this show each of them.
const FEW_POINTS: usize = 30;
const LEGEND_LINE: u32 = 20;

/// One curve.
#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    /// Its entry in the legend; it has none if this is empty.
    pub name: String,
    pub points: Vec<(f64, f64)>,
    pub marks: Vec<Mark>,
}

/// Curves over common axes.
#[derive(Clone, Debug)]
pub(crate) struct Chart {
    pub captions: Captions,
    pub scales: (Scale, Scale),
    pub series: Vec<Series>,
}

impl Chart {
    /// The most curves in a chart that can be split. A comparison of the engines cannot, and takes
    /// the remaining colours too.
    pub const MAX_SERIES: usize = 8;

    pub fn svg(&self) -> Drawn<String> {
        let legend = self.legend();
        let lines = legend.last().map_or(0, |entry| entry.line + 1);
        sheet(&self.captions.title, HEIGHT + lines * LEGEND_LINE, |area| {
            let (plot, below) = area.split_vertically(area.dim_in_pixel().1 - lines * LEGEND_LINE);
            self.draw_curves(&plot)?;
            legend.iter().try_for_each(|entry| entry.draw(&below))
        })
    }

    fn draw_curves(&self, area: &Area<'_>) -> Drawn {
        let shown = |&(x, y): &(f64, f64)| self.scales.0.shows(x) && self.scales.1.shows(y);
        let marked = self.series.iter().flat_map(|series| &series.marks).map(|mark| mark.at);
        let all = self.series.iter().flat_map(|series| &series.points).copied().chain(marked);
        let all = all.filter(shown);
        let x = Axis::around(self.scales.0, all.clone().map(|(x, _)| x), 0.0);
        let y = Axis::around(self.scales.1, all.map(|(_, y)| y), 0.03);
        let mut frame = frame(area, x, y, &self.captions)?;
        for (series, colour) in self.coloured() {
            let points = series.points.iter().copied().filter(shown);
            frame.draw_series(LineSeries::new(
                thinned(points.clone().collect(), x, y),
                colour.stroke_width(2),
            ))?;
            if series.points.len() <= FEW_POINTS {
                frame.draw_series(points.map(|point| Circle::new(point, 3, colour.filled())))?;
            }
        }
        for (series, colour) in self.coloured() {
            for &mark in series.marks.iter().filter(|mark| shown(&mark.at)) {
                draw_mark(&mut frame, mark, colour)?;
            }
        }
        Ok(())
    }

    fn coloured(&self) -> impl Iterator<Item = (&Series, RGBColor)> {
        self.series.iter().zip(COLOURS.into_iter().cycle())
    }

    /// The entries of the legend, flowed into lines.
    fn legend(&self) -> Vec<Entry> {
        const INDENT: u32 = 60;
        let (mut left, mut line) = (INDENT, 0);
        let named = self.coloured().filter(|(series, _)| !series.name.is_empty());
        let place = |(series, colour): (&Series, RGBColor)| {
            let name = shortened(&series.name, 70);
            let width = 44 + 7 * name.chars().count() as u32;
            if left > INDENT && left + width > WIDTH {
                (left, line) = (INDENT, line + 1);
            }
            left += width;
            Entry { name, colour, left: left - width, line }
        };
        named.map(place).collect()
    }
}

/// Leaves out the points that are within a few pixels of the last. Positions are rounded to pixels,
/// so they would only make the line ragged.
fn thinned(mut points: Vec<(f64, f64)>, x: Axis, y: Axis) -> Vec<(f64, f64)> {
    const GAP: f64 = 0.015;
    let last = points.pop();
    points.dedup_by(|a, b| (x.share(a.0) - x.share(b.0)).hypot(y.share(a.1) - y.share(b.1)) < GAP);
    points.extend(last);
    points
}

struct Entry {
    name: String,
    colour: RGBColor,
    left: u32,
    line: u32,
}

impl Entry {
    fn draw(&self, area: &Area<'_>) -> Drawn {
        let (x, y) = (self.left as i32, (self.line * LEGEND_LINE) as i32 + 13);
        area.draw(&PathElement::new([(x, y), (x + 20, y)], self.colour.stroke_width(3)))?;
        area.draw_text(&self.name, &text(15), (x + 26, y - 5))
    }
}
