//! The given constants: single ones, and the grid of points that sweeps span.

use hashbrown::HashSet;
use mc_logic::parse;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Constants, Resolver, Scope, Value};
use mc_models::syntax::Source;

/// A sweep may have this many points.
const MAX_POINTS: usize = 1_000_000;

/// Constants as the caller gives them.
#[derive(Clone, Debug)]
pub(crate) enum Given {
    Single(String, Value),
    Swept(String, Vec<Value>),
    /// Text like `N=16,T=0:0.5:10`.
    List(String),
}

/// Constants with one value or several. The points are all combinations, numbered so that the last
/// constant changes fastest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Grid {
    axes: Vec<Axis>,
}

#[derive(Clone, Debug)]
struct Axis {
    name: String,
    values: Vec<Value>,
    /// Whether it was written as a range, even if that has one value.
    swept: bool,
}

impl Grid {
    /// A later value replaces an earlier one, but a name that is written twice in lists is a slip.
    pub fn new(given: &[Given]) -> Result<Self> {
        let (mut grid, mut listed) = (Self::default(), HashSet::new());
        for item in given {
            match item.clone() {
                Given::Single(name, value) => {
                    grid.set(Axis { name, values: vec![value], swept: false })?
                }
                Given::Swept(name, values) => grid.set(Axis { name, values, swept: true })?,
                Given::List(list) => {
                    for entry in entries(&list) {
                        let axis = Axis::parse(entry)?;
                        if !listed.insert(axis.name.clone()) {
                            let message = format!("Options::constants gives `{}` twice", axis.name);
                            return Err(Error::input(message));
                        }
                        grid.set(axis)?;
                    }
                }
            }
        }
        Ok(grid)
    }

    fn set(&mut self, axis: Axis) -> Result<()> {
        if axis.values.is_empty() {
            return Err(Error::input(format!("the sweep of `{}` has no points", axis.name)));
        }
        self.axes.retain(|earlier| earlier.name != axis.name);
        self.axes.push(axis);
        admit(self.axes.iter().map(|axis| axis.values.len() as f64).product())
    }

    /// The names of the constants that were given as ranges.
    pub fn swept(&self) -> impl Iterator<Item = &str> {
        self.axes.iter().filter(|axis| axis.swept).map(|axis| axis.name.as_str())
    }

    pub fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// The value of every constant at a point.
    pub fn point(&self, point: usize) -> Constants {
        self.places(point).map(|(axis, place)| (axis.name.clone(), axis.values[place])).collect()
    }

    /// The values of the swept constants at a point.
    pub fn coordinates(&self, point: usize) -> Vec<(String, crate::Value)> {
        let swept = self.places(point).filter(|(axis, _)| axis.swept);
        let values = swept.map(|(axis, place)| (axis.name.clone(), axis.values[place]));
        crate::Value::list(values)
    }

    /// The points, in groups that agree on the `fixed` constants.
    pub fn grouped_by(&self, fixed: impl Fn(&str) -> bool) -> Vec<Vec<usize>> {
        let sizes = self.axes.iter().filter(|axis| fixed(&axis.name)).map(|axis| axis.values.len());
        let mut groups = vec![Vec::new(); sizes.product()];
        for point in 0..self.points() {
            let places = self.places(point).filter(|(axis, _)| fixed(&axis.name));
            groups[places.fold(0, |group, (axis, place)| group * axis.values.len() + place)]
                .push(point);
        }
        groups
    }

    /// The only point, for a `call` that does not sweep.
    pub fn single(&self, call: &str) -> Result<Constants> {
        match self.swept().next() {
            None => Ok(self.point(0)),
            Some(name) => Err(Error::input(format!(
                "`{call}` does not sweep: give `{name}` one value in Options::constants"
            ))),
        }
    }

    fn places(&self, point: usize) -> impl Iterator<Item = (&Axis, usize)> {
        let mut stride = self.points();
        self.axes.iter().map(move |axis| {
            stride /= axis.values.len();
            (axis, point / stride % axis.values.len())
        })
    }
}

impl Axis {
    fn parse(entry: &str) -> Result<Self> {
        let Some((name, text)) = entry.split_once('=').filter(|(name, _)| !name.trim().is_empty())
        else {
            let error =
                Error::input(format!("expected NAME=VALUE in Options::constants, found `{entry}`"));
            return Err(match entry.starts_with(|c: char| c.is_ascii_digit()) {
                true => error.help("if this is a decimal comma, write a point instead: T=0.5"),
                false => error,
            });
        };
        let name = name.trim().to_owned();
        let parts: Vec<Value> =
            text.split(':').map(|part| value(&name, part)).collect::<Result<_>>()?;
        let values = match parts[..] {
            [single] => vec![single],
            [first, last] => range(entry, first, Value::Int(1), last)?,
            [first, step, last] => range(entry, first, step, last)?,
            _ => return Err(Error::input(format!("expected FIRST:STEP:LAST in `{entry}`"))),
        };
        Ok(Self { name, values, swept: parts.len() > 1 })
    }
}

/// The parts of `list` between the commas that stand outside brackets.
fn entries(list: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let separates = move |c| {
        depth += i32::from(matches!(c, '(' | '[')) - i32::from(matches!(c, ')' | ']'));
        depth == 0 && matches!(c, ',' | ';')
    };
    list.split(separates).map(str::trim).filter(|entry| !entry.is_empty())
}

/// A constant expression: `16`, `true`, `1/3600`.
fn value(name: &str, text: &str) -> Result<Value> {
    if text.trim().is_empty() {
        return Err(Error::input(format!("a value of `{name}` is missing in Options::constants")));
    }
    let source = Source::new(format!("Options::constants {name}"), text);
    let formula = parse::formula(&source)?.formula;
    let plain = formula.plain().ok_or_else(|| Error::at(formula.span, "expected a number"));
    let value = plain.and_then(|plain| match Scope::default().constant(&plain)? {
        value if value.real().is_nan() => Err(Error::at(plain.span, "this is not a number")),
        value => Ok(value),
    });
    value.map_err(|error| error.within(&source))
}

fn range(entry: &str, first: Value, step: Value, last: Value) -> Result<Vec<Value>> {
    let refuse = |fault| Err(Error::input(format!("the sweep `{entry}` {fault}")));
    if [first, step, last].iter().any(|v| matches!(v, Value::Bool(_)) || !v.real().is_finite()) {
        return refuse("needs finite numbers");
    }
    if step.real() == 0.0 {
        return refuse("has the step 0");
    }
    // In 0:0.1:0.3 the quotient is just below 3.
    let steps = ((last.real() - first.real()) / step.real() + 1e-9).floor();
    if steps < 0.0 {
        return refuse("has no points: a range is FIRST:STEP:LAST");
    }
    admit(steps + 1.0)?;
    let at = |index: i64| match (first, step) {
        (Value::Int(first), Value::Int(step)) => {
            Value::Int(first.saturating_add(index.saturating_mul(step)))
        }
        _ => Value::Real(decimal_sum(first.real(), index as f64 * step.real())),
    };
    Ok((0..=steps as i64).map(at).collect())
}

/// `a + b` as in decimal arithmetic, so that the third step of 0.1 is 0.3.
fn decimal_sum(a: f64, b: f64) -> f64 {
    let decimals = 14.0 - a.abs().max(b.abs()).log10().floor();
    format!("{:.*}", decimals.clamp(0.0, 340.0) as usize, a + b).parse().unwrap_or(a + b) + 0.0
}

fn admit(points: f64) -> Result<()> {
    if points <= MAX_POINTS as f64 {
        return Ok(());
    }
    let message = format!("the sweep has more than {MAX_POINTS} points, the limit");
    Err(Error::new(Cause::Size, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grid(list: &str) -> Grid {
        Grid::new(&[Given::List(list.to_owned())]).unwrap()
    }

    #[test]
    fn ranges_hit_the_decimals_that_were_meant() {
        let values = |list| grid(list).axes[0].values.iter().map(|v| v.real()).collect::<Vec<_>>();
        assert_eq!(values("T=0:0.1:0.3"), [0.0, 0.1, 0.2, 0.3]);
        assert_eq!(values("T=−0.3:0.1:0"), [-0.3, -0.2, -0.1, 0.0]);
        assert_eq!(values("N=5:-2:0"), [5.0, 3.0, 1.0]);
        assert_eq!(values("r=min(1,2)/4"), [0.25]);
    }

    #[test]
    fn groups_agree_on_the_fixed_constants() {
        let grid = grid("T=1:3, K=7, N=1:2");
        assert_eq!(grid.grouped_by(|name| name == "N"), [[0, 2, 4], [1, 3, 5]]);
        assert_eq!(grid.point(3).values().map(|v| v.real()).collect::<Vec<_>>(), [2.0, 7.0, 2.0]);
    }
}
