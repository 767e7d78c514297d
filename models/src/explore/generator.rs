//! Runs a [`Program`] on blocks of states, in three passes: which steps are enabled in which lanes,
//! which commands then move together, and where each such joint move leads.

use std::sync::Arc;

use super::joint::JointMoves;
use super::program::Program;
use super::writer::Writer;
use crate::graph::{Earnings, Rows};
use crate::network::Symmetry;
use crate::network::compiled::{LANES, lanes};

/// Moves whose targets are not numbered yet.
#[derive(Default)]
pub struct Moves {
    pub rows: Rows,
    /// Packed states, which the edges' targets index.
    pub targets: Vec<u64>,
}

/// One thread's means to list moves.
pub struct Generator {
    program: Arc<Program>,
    joint_moves: JointMoves,
    writer: Writer,
}

/// A state that the compiled program cannot handle: it has an error, or a successor that does not
/// fit the packing.
pub struct Fallback(pub Vec<i32>);

impl Generator {
    pub fn new(program: &Arc<Program>) -> Self {
        let (joint_moves, writer) =
            (JointMoves::new(program), Writer::new(program.block.layout().words));
        Self { program: Arc::clone(program), joint_moves, writer }
    }

    /// Replaces `moves` by those of the `packed` states, one row each. It stops after the block in
    /// which they come to number `enough`. Under a `symmetry`, each target stands for its orbit.
    pub fn expand(
        &mut self,
        packed: &[u64],
        enough: usize,
        symmetry: Option<&Symmetry>,
        moves: &mut Moves,
        earnings: &mut Earnings,
    ) -> Result<(), Fallback> {
        moves.rows.clear();
        moves.targets.clear();
        let words = self.program.block.layout().words;
        let (mut rest, mut width) = (packed, LANES);
        while !rest.is_empty() && moves.rows.edges.len() < enough {
            let (block, later) = rest.split_at(rest.len().min(width * words));
            match self.expand_block(block, moves, earnings) {
                Ok(()) => rest = later,
                // The limit on moves holds for one state, and the first bad state is the one to show.
                Err(_) if width > 1 => width = 1,
                Err(fallback) => return Err(fallback),
            }
        }
        if let Some(mut orbits) = symmetry.and_then(Symmetry::orbits) {
            let layout = self.program.block.layout();
            let mut state = vec![0; layout.fields.len()];
            for target in moves.targets.chunks_mut(words) {
                layout.unpack(target, &mut state);
                if orbits.canonicalise(&mut state) {
                    layout.pack(&state, target);
                }
            }
        }
        Ok(())
    }

    fn expand_block(
        &mut self,
        packed: &[u64],
        moves: &mut Moves,
        earnings: &mut Earnings,
    ) -> Result<(), Fallback> {
        let (program, joint_moves) = (&*self.program, &mut self.joint_moves);
        let firing = joint_moves.form(program, packed);
        let before = (moves.rows.starts.len(), moves.rows.edges.len(), moves.targets.len());
        if joint_moves.fallback_lanes == 0 {
            self.writer.make_room(joint_moves, moves);
            for (activity, range) in firing {
                let earned = joint_moves.earn(activity, earnings);
                for joint_move in range {
                    self.writer.write(
                        program,
                        joint_moves,
                        joint_move,
                        activity,
                        earned.as_ref(),
                        moves,
                    );
                }
            }
        }
        let Some(lane) = lanes(joint_moves.fallback_lanes | joint_moves.block.take_faults()).next()
        else {
            return Ok(());
        };
        moves.rows.starts.truncate(before.0);
        moves.rows.edges.truncate(before.1);
        moves.targets.truncate(before.2);
        Err(Fallback(joint_moves.block.state(lane)))
    }
}
