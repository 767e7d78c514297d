//! The figures of a sweep: curves over one constant, and heat maps over two.

use indexmap::IndexMap;
use mc::{Finding, Value};

use super::findings::{at, title};
use super::plot::{Captions, Chart, HeatMap, Scale, Series};

/// A page has at most this many figures of each kind.
const MAX_FIGURES: usize = 24;
/// A constant with fewer values than this gets one curve for each instead of an axis of a map.
const LEAST_MAP_SIDE: usize = 5;

pub(super) fn figures(swept: &[String], findings: &[Finding]) -> (Vec<Chart>, Vec<HeatMap>) {
    let sides: Vec<usize> = swept.iter().map(|name| distinct(findings, name).len()).collect();
    let mut by_size: Vec<usize> = (0..swept.len()).collect();
    by_size.sort_by_key(|&axis| std::cmp::Reverse(sides[axis]));
    let (mut charts, mut maps) = (Vec::new(), Vec::new());
    let formulas = grouped(findings.iter().filter(|f| f.answer.value.is_some()), |f| f.formula);
    match by_size[..] {
        [] => {}
        [x] if formulas.len() > 1 && are_probabilities(findings) => {
            let curves = formulas.values().map(|all| curve(title(&all[0].answer), all, &swept[x]));
            charts.extend(chunked("All formulas", &swept[x], curves.collect()));
        }
        [a, b, ..] if sides[b] >= LEAST_MAP_SIDE => {
            let (x, y) = (&swept[a.min(b)], &swept[a.max(b)]);
            for (rest, plane) in formulas.values().flat_map(|all| split(all, &[x, y])) {
                let heading = format!("{} {rest}", title(&plane[0].answer));
                charts.extend(chunked(&heading, x, sections(&plane, x, y)));
                maps.push(map(heading, &plane, x, y));
            }
        }
        [x, ..] => {
            for all in formulas.values() {
                let curves = split(all, &[&swept[x]]).into_iter();
                let curves = curves.map(|(rest, points)| curve(rest, &points, &swept[x]));
                charts.extend(chunked(&title(&all[0].answer), &swept[x], curves.collect()));
            }
        }
    }
    charts.truncate(MAX_FIGURES);
    maps.truncate(MAX_FIGURES);
    (charts, maps)
}

/// Whether all formulas can share one axis.
fn are_probabilities(findings: &[Finding]) -> bool {
    findings.iter().filter_map(|f| f.answer.value).all(|value| (0.0..=1.0).contains(&value))
}

/// Curves over `x` at a few evenly spread values of `y`.
fn sections(plane: &[&Finding], x: &str, y: &str) -> Vec<Series> {
    let rows = grouped(plane.iter().copied(), |finding| coordinate(finding, y).to_string());
    let stride = rows.len().div_ceil(Chart::MAX_SERIES - 2);
    let chosen = rows.iter().rev().step_by(stride).rev();
    chosen.map(|(value, points)| curve(format!("{y}={value}"), points, x)).collect()
}

fn map(title: String, plane: &[&Finding], x: &str, y: &str) -> HeatMap {
    let cell =
        |f: &&Finding| Some((coordinate(f, x).real(), coordinate(f, y).real(), f.answer.value?));
    HeatMap {
        captions: Captions { title, x: x.into(), y: y.into() },
        cells: plane.iter().filter_map(cell).collect(),
        marks: Vec::new(),
    }
}

fn curve(name: String, points: &[&Finding], x: &str) -> Series {
    let point = |f: &&Finding| Some((coordinate(f, x).real(), f.answer.value?));
    Series { name, points: points.iter().filter_map(point).collect(), marks: Vec::new() }
}

/// As many charts as it takes for each curve to have a colour of its own.
fn chunked(title: &str, x: &str, curves: Vec<Series>) -> Vec<Chart> {
    let chart = |series: &[Series]| Chart {
        captions: Captions { title: title.into(), x: x.into(), y: "value".into() },
        scales: (Scale::Linear, Scale::suiting(series.iter().flat_map(|s| &s.points).map(|p| p.1))),
        series: series.to_vec(),
    };
    curves.chunks(Chart::MAX_SERIES).map(chart).collect()
}

/// The findings by the values of all constants but the `free` ones.
fn split<'a>(findings: &[&'a Finding], free: &[&String]) -> IndexMap<String, Vec<&'a Finding>> {
    grouped(findings.iter().copied(), |finding| {
        let mut rest = finding.coordinates.clone();
        rest.retain(|(name, _)| !free.contains(&name));
        at(&rest)
    })
}

fn coordinate(finding: &Finding, name: &str) -> Value {
    let found = finding.coordinates.iter().find(|(own, _)| own == name);
    found.expect("every finding has every swept constant").1
}

fn distinct<'a>(findings: &'a [Finding], name: &str) -> IndexMap<u64, Vec<&'a Finding>> {
    grouped(findings.iter(), |finding| coordinate(finding, name).real().to_bits())
}

fn grouped<'a, K: std::hash::Hash + Eq>(
    findings: impl Iterator<Item = &'a Finding>,
    key: impl Fn(&Finding) -> K,
) -> IndexMap<K, Vec<&'a Finding>> {
    let mut groups = IndexMap::<K, Vec<_>>::new();
    findings.for_each(|finding| groups.entry(key(finding)).or_default().push(finding));
    groups
}
