//! The simplex method in exact arithmetic.

use super::terms::dot;
use crate::base::number::Rational;

/// A corner of `{ y ≥ 0 : rows · y ≤ 0, Σ y ≤ 1 }`. It starts at the origin, and stays where
/// the last objective left it.
#[derive(Clone, Debug)]
pub(super) struct Simplex {
    /// Row `r` says: `basic[r] = constants[r] − Σ rows[r][c] · free[c]`.
    rows: Vec<Vec<Rational>>,
    constants: Vec<Rational>,
    /// Variables from `free.len()` on are slacks.
    basic: Vec<usize>,
    free: Vec<usize>,
}

impl Simplex {
    pub fn new(rows: &[Vec<Rational>], variables: usize) -> Self {
        let mut constants = vec![Rational::ZERO; rows.len()];
        constants.push(Rational::ONE);
        let rows: Vec<_> = rows.iter().cloned().chain([vec![Rational::ONE; variables]]).collect();
        let basic = (variables..variables + rows.len()).collect();
        Self { rows, constants, basic, free: (0..variables).collect() }
    }

    /// A corner at which `objective · y` is greatest. Bland's rule keeps the search from cycling.
    pub fn maximise(&mut self, objective: &[Rational]) -> Vec<Rational> {
        let weight = |variable: usize| objective.get(variable).cloned().unwrap_or_default();
        loop {
            let weights: Vec<_> = self.basic.iter().map(|&variable| weight(variable)).collect();
            let improves = |&column: &usize| {
                let entries: Vec<_> = self.rows.iter().map(|row| row[column].clone()).collect();
                weight(self.free[column]) > dot(&weights, &entries)
            };
            let entering = (0..self.free.len()).filter(improves).min_by_key(|&c| self.free[c]);
            match entering.and_then(|column| Some((self.tightest_row(column)?, column))) {
                Some((row, column)) => self.pivot(row, column),
                None => return self.corner(),
            }
        }
    }

    fn tightest_row(&self, column: usize) -> Option<usize> {
        (0..self.rows.len())
            .filter(|&row| self.rows[row][column] > Rational::ZERO)
            .min_by_key(|&row| (&self.constants[row] / &self.rows[row][column], self.basic[row]))
    }

    fn pivot(&mut self, row: usize, column: usize) {
        std::mem::swap(&mut self.basic[row], &mut self.free[column]);
        let mut solved = std::mem::take(&mut self.rows[row]);
        let pivot = std::mem::replace(&mut solved[column], Rational::ONE);
        solved.iter_mut().for_each(|entry| *entry /= &pivot);
        let constant = &self.constants[row] / &pivot;
        for (other, other_constant) in self.rows.iter_mut().zip(&mut self.constants) {
            let factor = other.get_mut(column).map(std::mem::take).unwrap_or_default();
            if !factor.is_zero() {
                other.iter_mut().zip(&solved).for_each(|(entry, by)| *entry -= &factor * by);
                *other_constant -= &factor * &constant;
            }
        }
        (self.rows[row], self.constants[row]) = (solved, constant);
    }

    fn corner(&self) -> Vec<Rational> {
        let mut corner = vec![Rational::ZERO; self.free.len()];
        for (&variable, constant) in self.basic.iter().zip(&self.constants) {
            if let Some(coordinate) = corner.get_mut(variable) {
                coordinate.clone_from(constant);
            }
        }
        corner
    }
}
