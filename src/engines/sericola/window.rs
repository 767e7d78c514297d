//! Until with positive lower bounds: the flow into the window, times what a path is worth there.

use mc_logic::interval::Window;
use mc_models::chain::StateId;
use mc_models::error::Result;

use super::SecondPhase;
use super::cones::{Phase, Point, Stencil, is_moved_onto};
use super::density::{Entries, expectation};
use super::edges::{self, Node, Piece, Place};
use crate::engines::duality::Duality;
use crate::engines::until::distance;
use crate::engines::{Approx, Request, Until};
use crate::numerics::Poisson;

/// Where the first phase ends, and the probability of success from there.
struct Border {
    pieces: Vec<Piece>,
    nodes: Vec<Node>,
    /// For each ray, the time at which it ends the first phase.
    times: Vec<Option<f64>>,
    /// A row for each safe state, with an entry for each node and then for each ray.
    worth: Vec<f64>,
    /// A bound on the errors of the quadrature and of the worths.
    error: f64,
}

pub(super) fn solve(until: &Until<'_>, request: &Request<'_>) -> Result<Vec<Approx>> {
    let (first, budget) = (Phase::new(until, until.rates, until.safe), request.budget);
    let request = Request { epsilon: request.epsilon / 8.0, ..*request };
    let Border { pieces, nodes, times, worth, error } = if until.window.time.is_bounded() {
        edges_of_window(until, &first, &request)?
    } else {
        whole_instant(until, &first, &request)?
    };
    let bulk: f64 = pieces.iter().map(|piece| piece.bulk).sum();
    let stencil = |node: &Node| Stencil::new(node.point, request.epsilon / (1.0 + bulk), budget);
    let stencils = nodes.iter().map(stencil).collect::<Result<Vec<_>>>()?;
    let atom = |time: f64| Poisson::new(first.rate * time, request.epsilon, budget);
    let atoms = times.iter().map(|time| time.map(atom).transpose()).collect::<Result<Vec<_>>>()?;

    let (mut weights, mut on_ray) = (Vec::new(), Vec::new());
    for (worth, &class) in worth.chunks(nodes.len() + times.len()).zip(&first.class) {
        let speed =
            |node: &Node| if pieces[node.piece].is_bottom { first.rays[class] } else { 1.0 };
        weights
            .extend(nodes.iter().zip(worth).map(|(node, worth)| node.weight * speed(node) * worth));
        on_ray.push(worth[nodes.len() + class]);
    }
    drop(worth);
    let entries = Entries { nodes: &stencils, weights: &weights, atoms: &atoms, on_ray: &on_ray };
    let values = expectation(&first, &entries, budget)?;

    let worst = |errors: &mut dyn Iterator<Item = f64>| errors.fold(0.0, f64::max);
    let steps = || atoms.iter().flatten();
    let lost = bulk * worst(&mut stencils.iter().map(|stencil| stencil.lost))
        + worst(&mut steps().map(|steps| steps.lost));
    let weighting =
        stencils.iter().map(Stencil::rounding).chain(steps().map(|steps| steps.rounding));
    let rounding = 2.0 * first.rounding(entries.last()) + worst(&mut { weighting });
    let undecided = undecided(until.window, &first, &times, &request)?;
    let approx = |&state: &StateId| match first.live.position(state as usize) {
        Some(at) => Approx { value: values[at], error: error + lost + rounding + undecided[at] },
        None => Approx::exact(0.0),
    };
    Ok(request.states.iter().map(approx).collect())
}

/// For each state, the mass that passes so close to a corner at which the edges end that rounding
/// decides its side. Elsewhere a path needs a jump to notice a small shift of the window.
///
/// An atom within the tolerance of `interval::compare` is on the corner. But if that tolerance holds more
/// than epsilon of the density, the problem is posed at a finer scale, and such an atom is in doubt
/// where the floats alone would put it on the other side. `times` says which atoms were counted.
fn undecided(
    Window { time, reward }: Window,
    first: &Phase,
    times: &[Option<f64>],
    request: &Request<'_>,
) -> Result<Vec<f64>> {
    let corners = [(time.low, reward.high), (time.high, reward.low), (time.low, reward.low)];
    let density: f64 = corners.iter().map(|&(t, y)| first.undecided_mass(t, y)).sum();
    let mut atoms = Vec::new();
    for (&ray, counted) in first.rays.iter().zip(times) {
        let is_moved = corners[..2].iter().any(|&(t, y)| is_moved_onto(ray * t, y));
        let meets = ray * time.low <= reward.high && ray * time.high >= reward.low;
        let is_doubtful = density > request.epsilon && is_moved && meets != counted.is_some();
        let steps = || Poisson::new(first.rate * time.low, request.epsilon, request.budget);
        atoms.push(is_doubtful.then(steps).transpose()?);
    }
    let mut masses = vec![0.0; first.live.len()];
    if atoms.iter().any(Option::is_some) {
        let on_ray = vec![1.0; first.live.len()];
        let entries = Entries { nodes: &[], weights: &[], atoms: &atoms, on_ray: &on_ray };
        masses = expectation(first, &entries, request.budget)?;
        masses.iter_mut().for_each(|mass| *mass += request.epsilon);
    }
    Ok(masses.into_iter().map(|mass| mass + density).collect())
}

/// With a finite time bound: the left and the bottom edge, and Sericola's recurrence after them.
fn edges_of_window(until: &Until<'_>, first: &Phase, request: &Request<'_>) -> Result<Border> {
    let Window { time, reward } = until.window;
    let second = SecondPhase::new(until);
    let rays = &second.phase.rays;
    let kinks: Vec<f64> =
        rays.iter().map(|ray| reward.high - ray * (time.high - time.low)).collect();
    let mut pieces = edges::left(first, time.low, [reward.low, reward.high], &kinks);
    if !reward.has_zero() {
        let kinks: Vec<f64> =
            rays[1..].iter().map(|ray| time.high - (reward.high - reward.low) / ray).collect();
        pieces.extend(edges::bottom(first, until.window, &kinks));
    }
    let left_over = |(t, y): Place| (distance(t, time.high), distance(y, reward.high));
    let coordinates = |piece: &Piece| {
        let (t, y) = left_over(piece.place(0.5));
        let cone = second.phase.cone_of(t, y);
        piece.ends.map(left_over).map(|(t, y)| second.phase.point_in(cone, t, y))
    };
    let ends: Vec<[Point; 2]> = pieces.iter().map(coordinates).collect();
    let changes =
        |piece: usize| [ends[piece][1].a - ends[piece][0].a, ends[piece][1].b - ends[piece][0].b];
    let (nodes, quadrature) = edges::nodes(&pieces, changes, request.epsilon);

    let entry = |&ray: &f64| until.window.along(0.0, ray).map(|times| times.low);
    let times: Vec<Option<f64>> = first.rays.iter().map(entry).collect();
    let at_nodes = nodes.iter().map(|node| edges::interpolate(ends[node.piece], node.share));
    let on_rays = first.rays.iter().zip(&times).map(|(ray, entry)| {
        let (t, y) = entry.map_or((0.0, 0.0), |t| left_over((t, ray * t)));
        second.phase.point(t, y)
    });
    let points: Vec<Point> = at_nodes.chain(on_rays).collect();
    request
        .budget
        .reserve("the quadrature", 24.0 * points.len() as f64 * first.live.len() as f64)?;
    let waiting: Vec<usize> = (0..second.phase.live.len()).collect();
    let table = second.distribution(&points, &waiting, request)?;
    let mut worth = Vec::with_capacity(first.live.len() * points.len());
    for &state in first.live.members() {
        match second.phase.live.position(state as usize) {
            Some(row) => worth.extend(&table.values[row * points.len()..][..points.len()]),
            None => worth.extend(std::iter::repeat_n(1.0, points.len())),
        }
    }
    Ok(Border {
        pieces,
        nodes,
        times,
        worth,
        error: quadrature + (1.0 + quadrature) * table.approx(1.0).error,
    })
}

/// Without an upper time bound: the whole line `t = t1`, after which only the reward matters.
fn whole_instant(until: &Until<'_>, first: &Phase, request: &Request<'_>) -> Result<Border> {
    let Window { time, reward } = until.window;
    let duality = Duality::new(until, request.budget)?;
    let pieces = edges::left(first, time.low, [0.0, reward.high], &[reward.low]);
    let changes = |piece: usize| {
        let [(_, low), (_, high)] = pieces[piece].ends;
        let constant = !reward.is_bounded() && reward.reached_by(0.5 * (low + high));
        [if constant { 0.0 } else { duality.fastest() * (low - high) }, 0.0]
    };
    let (nodes, quadrature) = edges::nodes(&pieces, changes, request.epsilon);
    let meets =
        |&ray: &f64| until.window.along(0.0, ray).is_some() || !reward.reached_by(ray * time.low);
    let times = first.rays.iter().map(|ray| meets(ray).then_some(time.low)).collect();
    let at_nodes = nodes.iter().map(|node| pieces[node.piece].place(node.share).1);
    let earned: Vec<f64> = at_nodes.chain(first.rays.iter().map(|ray| ray * time.low)).collect();
    request.budget.reserve("the quadrature", 40.0 * earned.len() as f64 * until.states() as f64)?;
    let columns = duality.after(&earned, &Request { states: first.live.members(), ..*request })?;
    let row = |state: usize| columns.iter().map(move |column| column.entries[state].value);
    let worth = (0..first.live.len()).flat_map(row).collect();
    let error = columns.iter().map(|column| column.worst_error()).fold(0.0, f64::max);
    Ok(Border { pieces, nodes, times, worth, error: quadrature + (1.0 + quadrature) * error })
}
