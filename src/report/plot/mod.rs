//! Figures as SVG: curves and heat maps. They know nothing of what their numbers mean.

mod axis;
mod curves;
mod heat;

use plotters::coord::Shift;
use plotters::prelude::*;

use axis::Axis;
pub(crate) use axis::Scale;
pub(crate) use curves::{Chart, Series};
pub(crate) use heat::HeatMap;

const WIDTH: u32 = 640;
const HEIGHT: u32 = 400;
const INK: RGBColor = RGBColor(0x24, 0x29, 0x2f);
const GRID: RGBColor = RGBColor(0xe4, 0xe7, 0xeb);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Frame<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// A point that stands out, such as a requirement.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark {
    pub at: (f64, f64),
    /// Drawn as a disc if true and as a cross if not.
    pub good: bool,
}

/// The words on a figure.
#[derive(Clone, Debug)]
pub(crate) struct Captions {
    pub title: String,
    pub x: String,
    pub y: String,
}

/// Runs `draw` on the part of a white sheet that lies below the title.
fn sheet(title: &str, height: u32, draw: impl FnOnce(&Area<'_>) -> Drawn) -> Drawn<String> {
    let mut svg = String::new();
    let whole = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
    whole.fill(&WHITE)?;
    let bold = font(18).into_font().style(FontStyle::Bold).color(&INK);
    whole.draw_text(&shortened(title, 68), &bold, (16, 14))?;
    draw(&whole.margin(40, 4, 4, 20))?;
    whole.present()?;
    drop(whole);
    Ok(svg)
}

/// Draws two labelled axes with a grid.
fn frame<'a, 'b>(area: &'a Area<'b>, x: Axis, y: Axis, words: &Captions) -> Drawn<Frame<'a, 'b>> {
    let mut frame = ChartBuilder::on(area)
        .margin_top(6)
        .x_label_area_size(44)
        .y_label_area_size(38 + label_width(y))
        .build_cartesian_2d(x, y)?;
    (frame.configure_mesh().x_labels(9).y_labels(9))
        .max_light_lines(0)
        .light_line_style(TRANSPARENT)
        .bold_line_style(GRID)
        .axis_style(INK.mix(0.5))
        .label_style(text(15))
        .axis_desc_style(text(16))
        .x_desc(shortened(&words.x, 60))
        .y_desc(shortened(&words.y, 40))
        .draw()?;
    Ok(frame)
}

/// The room that the longest tick label of `axis` takes.
fn label_width(axis: Axis) -> u32 {
    use plotters::coord::ranged1d::ValueFormatter;
    7 * axis.key_points(9).iter().map(|tick| Axis::format(tick).len() as u32).max().unwrap_or(0)
}

fn draw_mark(frame: &mut Frame<'_, '_>, mark: Mark, colour: RGBColor) -> Drawn {
    let area = frame.plotting_area();
    if mark.good {
        area.draw(&Circle::new(mark.at, 7, WHITE.filled()))?;
        area.draw(&Circle::new(mark.at, 5, colour.filled()))
    } else {
        area.draw(&Cross::new(mark.at, 6, WHITE.stroke_width(6)))?;
        area.draw(&Cross::new(mark.at, 5, colour.stroke_width(3)))
    }
}

fn font(size: u32) -> (&'static str, u32) {
    ("sans-serif", size)
}

fn text(size: u32) -> TextStyle<'static> {
    font(size).into_font().color(&INK)
}

pub(super) fn shortened(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
