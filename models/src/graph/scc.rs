//! Strongly connected components (SCCs) by Gabow's path-based search (2000), without recursion.

const UNSEEN: u32 = u32::MAX;
const DONE: u32 = u32::MAX - 1;

/// Calls `visit` with the members of each SCC in ascending order, and with each SCC after all that
/// it reaches. The graph has those of its `vertices` that are `within`, and is searched from `roots`.
pub fn for_each_scc<I: Iterator<Item = u32>, E>(
    vertices: usize,
    within: impl Fn(usize) -> bool,
    roots: impl Iterator<Item = usize>,
    successors: impl Fn(usize) -> I,
    mut visit: impl FnMut(&[u32]) -> Result<(), E>,
) -> Result<(), E> {
    // The position of each vertex in `open`, while it is there.
    let mut marks: Vec<u32> =
        (0..vertices).map(|v| if within(v) { UNSEEN } else { DONE }).collect();
    // The vertices whose SCC is not complete, and the positions at which an SCC may begin.
    let (mut open, mut boundaries) = (Vec::<u32>::new(), Vec::<u32>::new());
    let mut path: Vec<(u32, I)> = Vec::new();
    for root in roots {
        let mut next = Some(root as u32);
        loop {
            if let Some(vertex) = next {
                match marks[vertex as usize] {
                    DONE => {}
                    UNSEEN => {
                        let position = open.len() as u32;
                        marks[vertex as usize] = position;
                        boundaries.push(position);
                        path.push((position, successors(vertex as usize)));
                        open.push(vertex);
                    }
                    position => while boundaries.pop_if(|last| *last > position).is_some() {},
                }
            }
            let Some((position, edges)) = path.last_mut() else { break };
            next = edges.next();
            if next.is_some() {
                continue;
            }
            if let Some(first) = boundaries.pop_if(|last| last == position) {
                let members = &mut open[first as usize..];
                members.sort_unstable();
                members.iter().for_each(|&member| marks[member as usize] = DONE);
                visit(members)?;
                open.truncate(first as usize);
            }
            path.pop();
        }
    }
    Ok(())
}
