//! Quadrature along the two edges through which a path can enter a window.

use mc_logic::interval::{Window, compare};

use super::cones::{Phase, Point};
use crate::numerics::gauss;

/// A pair of time and reward.
pub(super) type Place = (f64, f64);

/// A stretch of an edge on which the integrand is analytic.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub ends: [Place; 2],
    /// The ends in the first phase's coordinates.
    points: [Point; 2],
    /// Its extent in reward on the left edge, in time on the bottom edge.
    length: f64,
    /// Whether it lies on the bottom edge, where the flow is the density times the reward rate.
    pub is_bottom: bool,
    /// A bound on the flow through it: its length times a bound on the integrand.
    pub bulk: f64,
}

/// A quadrature node.
pub(super) struct Node {
    pub piece: usize,
    /// How far along its piece it lies, from 0 to 1.
    pub share: f64,
    pub point: Point,
    pub weight: f64,
}

/// The pieces of the line `t = t1` between the rewards `low` and `high`, cut at the `breaks` too.
pub(super) fn left(first: &Phase, t1: f64, [low, high]: [f64; 2], breaks: &[f64]) -> Vec<Piece> {
    let rays = first.rays.iter().map(|ray| ray * t1);
    let high = high.min(first.rays[first.cones()] * t1);
    let spans = spans(low, high, rays.chain(breaks.iter().copied()));
    spans.into_iter().filter_map(|ends| Piece::new(first, ends.map(|y| (t1, y)), false)).collect()
}

/// The pieces of the window's bottom edge, cut at the times `breaks` too.
pub(super) fn bottom(first: &Phase, Window { time, reward }: Window, breaks: &[f64]) -> Vec<Piece> {
    let rays = first.rays[1..].iter().map(|ray| reward.low / ray);
    let spans = spans(time.low, time.high, rays.chain(breaks.iter().copied()));
    spans
        .into_iter()
        .filter_map(|ends| Piece::new(first, ends.map(|t| (t, reward.low)), true))
        .collect()
}

fn spans(low: f64, high: f64, breaks: impl Iterator<Item = f64>) -> Vec<[f64; 2]> {
    if compare(low, high).is_ge() {
        return Vec::new();
    }
    let mut cuts: Vec<f64> =
        breaks.filter(|&cut| low < cut && cut < high).chain([low, high]).collect();
    cuts.sort_unstable_by(f64::total_cmp);
    cuts.dedup_by(|a, b| compare(*a, *b).is_eq());
    cuts.windows(2).map(|ends| [ends[0], ends[1]]).collect()
}

impl Piece {
    /// `None` where there is no density.
    fn new(first: &Phase, ends: [Place; 2], is_bottom: bool) -> Option<Self> {
        let (t, y) = between(ends, 0.5);
        let cone = first.cone_of(t, y);
        let &[low, high, ..] = &first.rays[cone..] else { return None };
        first.class.iter().find(|&&class| class <= cone)?;
        let points = ends.map(|(t, y)| first.point_in(cone, t, y));
        // Measuring the piece in the cone's coordinates keeps the mass of a narrow cone right.
        let (steps, height) = ((points[1].b - points[0].b).abs(), first.rate / (high - low));
        let (length, bulk) = if is_bottom {
            (steps / height / high, steps * first.rays[first.cones()] / high)
        } else {
            (steps / height, steps)
        };
        Some(Self { ends, points, length, is_bottom, bulk })
    }

    pub fn place(&self, share: f64) -> Place {
        between(self.ends, share)
    }
}

fn between([(t0, y0), (t1, y1)]: [Place; 2], share: f64) -> Place {
    (t0 + share * (t1 - t0), y0 + share * (y1 - y0))
}

/// The point at `share` of the way between two points of one cone.
pub(super) fn interpolate([from, to]: [Point; 2], share: f64) -> Point {
    let mix = |from: f64, to: f64| (1.0 - share) * from + share * to;
    Point { cone: from.cone, a: mix(from.a, to.a), b: mix(from.b, to.b) }
}

/// Nodes that integrate within `epsilon`, and a bound on their error. `changes` tells by how much
/// the Poisson means of the second phase change along a piece.
pub(super) fn nodes(
    pieces: &[Piece],
    changes: impl Fn(usize) -> [f64; 2],
    epsilon: f64,
) -> (Vec<Node>, f64) {
    let (mut nodes, mut error) = (Vec::new(), 0.0);
    for (index, piece) in pieces.iter().enumerate().filter(|(_, piece)| piece.bulk > 0.0) {
        let [from, to] = piece.points;
        let changes = [[to.a - from.a, to.b - from.b], changes(index)].concat();
        let total = |sign: f64| changes.iter().map(|change| (sign * change).max(0.0)).sum::<f64>();
        let swing = total(1.0).max(total(-1.0));
        let count = gauss::count_for(swing, epsilon / pieces.len() as f64 / piece.bulk);
        error += piece.bulk * gauss::error(count, swing);
        nodes.extend(gauss::rule(count).map(|(share, weight)| Node {
            piece: index,
            share,
            point: interpolate(piece.points, share),
            weight: weight * piece.length,
        }));
    }
    (nodes, error)
}
