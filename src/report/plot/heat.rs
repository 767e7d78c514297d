//! Heat maps: a value over two axes, with a colour bar.

use plotters::prelude::*;

use super::{Area, Axis, Captions, Drawn, HEIGHT, INK, Mark, Scale};
use super::{draw_mark, frame, label_width, sheet, text};

/// A finer grid is thinned to this many cells a side, which keeps a page below a few megabytes.
const MAX_CELLS: usize = 110;

/// Values on a grid, which may have gaps.
#[derive(Clone, Debug)]
pub(crate) struct HeatMap {
    pub captions: Captions,
    /// `(x, y, value)`.
    pub cells: Vec<(f64, f64, f64)>,
    pub marks: Vec<Mark>,
}

impl HeatMap {
    pub fn svg(&self) -> Drawn<String> {
        let values = self.cells.iter().map(|&(_, _, value)| value);
        let colours = Axis::around(Scale::suiting(values.clone()), values, 0.0);
        sheet(&self.captions.title, HEIGHT, |area| {
            let bar_width = 44 + label_width(colours);
            let (map, bar) = area.split_horizontally(area.dim_in_pixel().0 - bar_width);
            self.draw_cells(&map, colours)?;
            draw_bar(&bar, colours)
        })
    }

    fn draw_cells(&self, area: &Area<'_>, colours: Axis) -> Drawn {
        let columns = Lanes::of(self.cells.iter().map(|cell| cell.0));
        let rows = Lanes::of(self.cells.iter().map(|cell| cell.1));
        let mut frame = frame(area, columns.axis, rows.axis, &self.captions)?;
        let cell = |&(x, y, value): &(f64, f64, f64)| {
            let ((left, right), (bottom, top)) = (columns.edges(x)?, rows.edges(y)?);
            let fill = colour(colours.share(value));
            value.is_finite().then(|| Rectangle::new([(left, bottom), (right, top)], fill))
        };
        frame.draw_series(self.cells.iter().filter_map(cell))?;
        self.marks.iter().try_for_each(|&mark| draw_mark(&mut frame, mark, INK))
    }
}

/// The rows or the columns of the grid.
struct Lanes {
    centres: Vec<f64>,
    axis: Axis,
}

impl Lanes {
    fn of(positions: impl Iterator<Item = f64>) -> Self {
        let mut all: Vec<f64> = positions.collect();
        all.sort_by(f64::total_cmp);
        all.dedup();
        let stride = all.len().div_ceil(MAX_CELLS).max(1);
        let centres: Vec<f64> = all.into_iter().step_by(stride).collect();
        let half_a_cell = 0.5 / (centres.len().max(2) - 1) as f64;
        Self { axis: Axis::around(Scale::Linear, centres.iter().copied(), half_a_cell), centres }
    }

    /// Where the lane at `centre` begins and ends, unless it was thinned out.
    fn edges(&self, centre: f64) -> Option<(f64, f64)> {
        let lane = self.centres.binary_search_by(|other| other.total_cmp(&centre)).ok()?;
        let halfway = |other: &f64| other.midpoint(centre);
        let low = self.centres[..lane].last().map_or(self.axis.at(0.0), halfway);
        Some((low, self.centres.get(lane + 1).map_or(self.axis.at(1.0), halfway)))
    }
}

fn draw_bar(area: &Area<'_>, colours: Axis) -> Drawn {
    const SHADES: u32 = 64;
    let mut bar = (ChartBuilder::on(area).margin_top(6).margin_bottom(44).margin_left(16))
        .right_y_label_area_size(12 + label_width(colours))
        .build_cartesian_2d(0..1, colours)?;
    (bar.configure_mesh().disable_mesh().y_labels(9))
        .axis_style(TRANSPARENT)
        .label_style(text(15))
        .draw()?;
    let share = |shade| f64::from(shade) / f64::from(SHADES);
    let band = |shade| {
        let corners = [(0, colours.at(share(shade))), (1, colours.at(share(shade + 1)))];
        Rectangle::new(corners, colour(share(shade)))
    };
    bar.draw_series((0..SHADES).map(band)).map(drop)
}

/// From dark violet to yellow, through five colours of the viridis map.
fn colour(share: f64) -> ShapeStyle {
    const STOPS: [[f64; 3]; 5] = [
        [68.0, 1.0, 84.0],
        [59.0, 82.0, 139.0],
        [33.0, 145.0, 140.0],
        [94.0, 201.0, 98.0],
        [253.0, 231.0, 37.0],
    ];
    let place = if share.is_nan() { 0.0 } else { 4.0 * share.clamp(0.0, 1.0) };
    let below = (place as usize).min(3);
    let (from, to, part) = (STOPS[below], STOPS[below + 1], place - below as f64);
    let [red, green, blue] = [0, 1, 2].map(|c| (from[c] + part * (to[c] - from[c])).round() as u8);
    RGBColor(red, green, blue).filled()
}
