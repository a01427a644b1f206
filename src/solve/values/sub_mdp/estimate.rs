//! The inner loop of all sweeps: what the nodes are worth after one step, up to rounding.
//!
//! It runs over the choices, not over the nodes, and treats all narrow choices alike. With two
//! successors, a mispredicted branch on their number would cost more than the arithmetic.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::SubMdp;
use crate::solve::values::direction::Direction;
use crate::solve::values::inner::{BestResponse, Lanes};

/// Where a pass over the choices reads values, and where it puts the estimates.
trait Pass {
    fn values(&self) -> &[f64];

    /// It is called after each choice, and the `estimate` is complete after the node's last.
    fn put(&mut self, node: usize, estimate: f64, is_last: bool);
}

struct GaussSeidel<'a, F> {
    values: &'a mut [f64],
    adjust: F,
    discarded: &'a mut f64,
}

impl<F: Fn(f64, f64) -> f64> Pass for GaussSeidel<'_, F> {
    #[inline(always)]
    fn values(&self) -> &[f64] {
        self.values
    }

    #[inline(always)]
    fn put(&mut self, node: usize, estimate: f64, is_last: bool) {
        let value = &mut self.values[node];
        let new = (self.adjust)(*value, estimate);
        *select_unpredictable(is_last, value, &mut *self.discarded) = new;
    }
}

struct Jacobi<'a> {
    values: &'a [f64],
    first: usize,
    estimates: &'a mut [f64],
}

impl Pass for Jacobi<'_> {
    #[inline(always)]
    fn values(&self) -> &[f64] {
        self.values
    }

    #[inline(always)]
    fn put(&mut self, node: usize, estimate: f64, _: bool) {
        self.estimates[node - self.first] = estimate;
    }
}

impl SubMdp<'_> {
    /// A bound on the relative error of an estimate. None if terms can cancel, or a set is an Lp ball.
    pub fn estimate_error(&self) -> Option<f64> {
        (self.roles.range[Direction::Down] == 0.0 && !self.has_lp_ball).then_some(3.0 * self.noise)
    }

    /// The values after one step, within [`Self::estimate_error`], of the nodes from `first` on.
    pub fn estimate(
        &self,
        first: usize,
        estimates: &mut [f64],
        response: &mut BestResponse<f64>,
        values: &[f64],
    ) {
        self.run(first..first + estimates.len(), response, Jacobi { values, first, estimates });
    }

    /// Gives one node after another what `adjust` makes of its old value and its estimate.
    pub fn sweep(
        &self,
        nodes: Range<usize>,
        response: &mut BestResponse<f64>,
        values: &mut [f64],
        adjust: impl Fn(f64, f64) -> f64,
    ) {
        self.run(nodes, response, GaussSeidel { values, adjust, discarded: &mut 0.0 });
    }

    #[allow(unsafe_code)]
    fn run(&self, nodes: Range<usize>, response: &mut BestResponse<f64>, pass: impl Pass) {
        if !self.has_triples {
            return self
                .scan::<true>(nodes, response, pass, |set, x, y, _| set.greatest_of_segment(x, y));
        }
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the one feature that the function enables.
            return unsafe { self.scan_with_avx(nodes, response, pass) };
        }
        self.scan::<false>(nodes, response, pass, Lanes::greatest_mean)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn scan_with_avx(&self, nodes: Range<usize>, reply: &mut BestResponse<f64>, pass: impl Pass) {
        self.scan::<false>(nodes, reply, pass, |set, x, y, z| set.greatest_mean_with_avx(x, y, z))
    }

    /// If it `AVOIDS_BRANCHES`, it ends the node after each choice, but only the last end counts.
    #[inline(always)]
    fn scan<const AVOIDS_BRANCHES: bool>(
        &self,
        nodes: Range<usize>,
        response: &mut BestResponse<f64>,
        mut pass: impl Pass,
        greatest_mean: impl Fn(&Lanes, f64, f64, f64) -> f64,
    ) {
        /// The least of this and the best worth so far is the start for the next choice.
        static CARRY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];
        let choices = self.heads[nodes.start].0 as usize..self.heads[nodes.end].0 as usize;
        // Turning the signs makes both players maximisers. The lanes have the environment's.
        let sign = self.roles.agent.sign();
        let factor = sign * self.roles.environment.sign() * self.factor;
        let (kinds, rewards) = (&self.kinds[..], &self.rewards[..]);
        let (mut node, mut best) = (nodes.start, f64::NEG_INFINITY);
        for (entry, choice) in self.choices[choices.clone()].iter().zip(choices) {
            let values = pass.values();
            let worth = if entry.is_narrow() {
                let [x, y, z] = entry.targets;
                let (x, y, z) = (values[x.index()], values[y.index()], values[z.index()]);
                let later = factor * greatest_mean(&kinds[entry.kind()].lanes, x, y, z);
                rewards.get(choice).map_or(later, |reward| sign * reward + later)
            } else {
                sign * self.estimate_step(node, choice, response, values)
            };
            best = Direction::Up.furthest(best, worth);
            if AVOIDS_BRANCHES || entry.is_last() {
                // Adding 0 turns −0 into 0.
                pass.put(node, sign * best + 0.0, entry.is_last());
                node += usize::from(entry.is_last());
                best = match AVOIDS_BRANCHES {
                    true => Direction::Down.furthest(best, CARRY[usize::from(entry.is_last())]),
                    false => f64::NEG_INFINITY,
                };
            }
        }
    }

    #[inline(never)]
    fn estimate_step(
        &self,
        node: usize,
        choice: usize,
        response: &mut BestResponse<f64>,
        values: &[f64],
    ) -> f64 {
        response.estimate(self.step(node, choice), values)
    }
}
