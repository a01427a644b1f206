//! Anderson acceleration (Anderson, J. ACM 1965; Walker and Ni, SIAM J. Numer. Anal. 2011).
//!
//! Of the latest iterates, it finds the combination whose moves cancel best, and goes on from there.
//! The result is only a guess, and may be a bad one.

use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;

use super::direction::{Pair, Range};

/// How many earlier iterates are combined.
const WINDOW: usize = 4;
/// Sums are taken chunk by chunk, so that they do not depend on the threads.
const CHUNK: usize = 1 << 12;
/// Keeps the equations solvable when the moves are nearly parallel.
const REGULARISATION: f64 = 1e-10;

type Vector = SVector<f64, WINDOW>;

/// What is remembered of one chunk of the vector.
struct History {
    /// The latest point, its image, and the move from one to the other.
    point: Vec<f64>,
    image: Vec<f64>,
    moves: Vec<f64>,
    /// The differences between consecutive moves, and between consecutive images.
    move_steps: [Vec<f64>; WINDOW],
    image_steps: [Vec<f64>; WINDOW],
}

pub(super) struct Anderson {
    chunks: Vec<History>,
    /// The inner products of the `move_steps`.
    gram: SMatrix<f64, WINDOW, WINDOW>,
    rounds: usize,
}

/// With several partial sums, which the compiler keeps in vector registers.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|at| sums[at] += a[at] * b[at]);
    }
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

impl History {
    fn new(point: &[f64]) -> Self {
        let zeros = || vec![0.0; point.len()];
        let steps = || std::array::from_fn(|_| zeros());
        let (point, image, moves) = (point.to_vec(), zeros(), zeros());
        Self { point, image, moves, move_steps: steps(), image_steps: steps() }
    }

    /// Returns the products of all `move_steps` with the new one, and with the new move.
    fn record(&mut self, image: &[f64], slot: Option<usize>) -> [Vector; 2] {
        if let Some(slot) = slot {
            let count = image.len();
            let (point, old_image) = (&self.point[..count], &self.image[..count]);
            let (moves, of_moves) = (&self.moves[..count], &mut self.move_steps[slot][..count]);
            let of_images = &mut self.image_steps[slot][..count];
            for at in 0..count {
                of_moves[at] = image[at] - point[at] - moves[at];
                of_images[at] = image[at] - old_image[at];
            }
        }
        self.image.copy_from_slice(image);
        let pairs = image.iter().zip(&self.point);
        self.moves.iter_mut().zip(pairs).for_each(|(moved, (to, from))| *moved = to - from);
        [&self.move_steps[slot.unwrap_or(0)], &self.moves]
            .map(|other| Vector::from_fn(|at, _| dot(&self.move_steps[at], other)))
    }

    fn combine(&mut self, values: &mut [f64], weights: &Vector, Pair([least, most]): Range) {
        for (steps, weight) in self.image_steps.iter().zip(weights) {
            values.iter_mut().zip(steps).for_each(|(value, step)| *value -= weight * step);
        }
        values.iter_mut().for_each(|value| *value = value.clamp(least, most));
        self.point.copy_from_slice(values);
    }
}

impl Anderson {
    pub fn new(start: &[f64]) -> Self {
        let chunks = start.par_chunks(CHUNK).map(History::new).collect();
        Self { chunks, gram: SMatrix::zeros(), rounds: 0 }
    }

    /// Replaces `values`, the image of the latest point, by the next point.
    pub fn extrapolate(&mut self, values: &mut [f64], range: Range) {
        let slot = self.rounds.checked_sub(1).map(|round| round % WINDOW);
        self.rounds += 1;
        let chunks = self.chunks.par_iter_mut().zip(values.par_chunks(CHUNK));
        let products: Vec<_> = chunks.map(|(chunk, image)| chunk.record(image, slot)).collect();
        let [with_step, with_move] =
            [0, 1].map(|which| products.iter().map(|both| both[which]).sum::<Vector>());
        self.gram.set_column(slot.unwrap_or(0), &with_step);
        self.gram.set_row(slot.unwrap_or(0), &with_step.transpose());
        // A slot that is still empty gets the weight 0.
        let margin = |square: f64| if square > 0.0 { REGULARISATION * square } else { 1.0 };
        let equations = self.gram + SMatrix::from_diagonal(&self.gram.diagonal().map(margin));
        let weights = equations.cholesky().map(|factors| factors.solve(&with_move));
        let weights = weights.filter(|all| all.iter().all(|w| w.is_finite())).unwrap_or_default();
        let chunks = self.chunks.par_iter_mut().zip(values.par_chunks_mut(CHUNK));
        chunks.for_each(|(chunk, values)| chunk.combine(values, &weights, range));
    }
}
