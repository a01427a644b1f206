//! The widest support within a polyhedral cone: by a float LP whose answer is proven, or exactly.

use dashu_base::Abs;
use good_lp::{Expression, ProblemVariables, Solution, SolverModel, WithTimeLimit, variable};

use super::simplex::Simplex;
use super::terms::dot;
use crate::base::number::{self, Rational};

/// `{ y ≥ 0 : rows · y ≤ 0 }`.
#[derive(Clone, Debug)]
pub(super) struct Cone {
    rows: Vec<Vec<Rational>>,
    variables: usize,
}

impl Cone {
    pub fn new(rows: impl IntoIterator<Item = Vec<Rational>>, variables: usize) -> Self {
        let binds = |row: &Vec<Rational>| row.iter().any(|entry| *entry > Rational::ZERO);
        // Entries of at most 1 suit the float solver.
        let scaled = |row: Vec<Rational>| {
            let largest = row.iter().map(|entry| entry.clone().abs()).max().unwrap_or_default();
            row.iter().map(|entry| entry / &largest).collect()
        };
        Self { rows: rows.into_iter().filter(binds).map(scaled).collect(), variables }
    }

    pub fn rows(&self) -> &[Vec<Rational>] {
        &self.rows
    }

    /// The face on which all other variables are 0.
    pub fn face(&self, kept: &[usize]) -> Self {
        let narrowed = |row: &Vec<Rational>| kept.iter().map(|&at| row[at].clone()).collect();
        Self::new(self.rows.iter().map(narrowed), kept.len())
    }

    pub fn simplex(&self) -> Simplex {
        Simplex::new(&self.rows, self.variables)
    }

    fn contains(&self, point: &[Rational]) -> bool {
        !point.iter().any(number::is_negative)
            && self.rows.iter().all(|row| dot(row, point) <= Rational::ZERO)
    }

    /// A point whose support includes that of every other.
    pub fn widest_point(&self) -> Vec<Rational> {
        let ones = vec![Rational::ONE; self.variables];
        if self.contains(&ones) {
            return ones;
        }
        self.confirmed_point().unwrap_or_else(|| self.exact_point())
    }

    /// The float solver's point, if exact arithmetic proves it right.
    ///
    /// The proof is a weighted sum of the rows that has no negative entry: where it has a positive
    /// one, every point of the cone is 0. Such a sum exists (Goldman and Tucker), so a second LP
    /// looks for it.
    pub fn confirmed_point(&self) -> Option<Vec<Rational>> {
        let unit = |at| (0..self.variables).map(|i| Rational::from(u8::from(i == at))).collect();
        let coordinates: Vec<_> = (0..self.variables).map(unit).collect();
        let point = self.propose(&coordinates).filter(|point| self.contains(point))?;
        let column = |at: usize| self.rows.iter().map(|row| row[at].clone()).collect::<Vec<_>>();
        let zeros: Vec<_> =
            (0..self.variables).filter(|&at| point[at].is_zero()).map(column).collect();
        if zeros.is_empty() {
            return Some(point);
        }
        let negated = |at| column(at).into_iter().map(|entry| -entry).collect();
        let sums = Self::new((0..self.variables).map(negated), self.rows.len());
        let weights = sums.propose(&zeros).filter(|weights| sums.contains(weights))?;
        zeros.iter().all(|column| dot(column, &weights) > Rational::ZERO).then_some(point)
    }

    /// What the float solver takes for a point at which as many `forms` as possible are positive.
    fn propose(&self, forms: &[Vec<Rational>]) -> Option<Vec<Rational>> {
        // The solver asserts that its numbers stay finite, so it is spared badly scaled rows.
        let is_tiny = |entry: &Rational| !entry.is_zero() && number::nearest(entry).abs() < 1e-15;
        if self.rows.iter().chain(forms).flatten().any(is_tiny) {
            return None;
        }
        let mut unknowns = ProblemVariables::new();
        let point = unknowns.add_vector(variable().min(0), self.variables);
        let marks = unknowns.add_vector(variable().clamp(0, 1), forms.len());
        let at_point = |form: &[Rational]| -> Expression {
            let terms = form.iter().zip(&point).filter(|(entry, _)| !entry.is_zero());
            terms.map(|(entry, &unknown)| number::nearest(entry) * unknown).sum()
        };
        let solution = unknowns
            .maximise(marks.iter().sum::<Expression>())
            .using(good_lp::microlp)
            // Should it cycle, the exact method takes over.
            .with_time_limit(2)
            .with_all(self.rows.iter().map(|row| at_point(row).leq(0)))
            .with_all(forms.iter().zip(&marks).map(|(form, &mark)| at_point(form).geq(mark)))
            .solve()
            .ok()?;
        point.iter().map(|&unknown| simple_fraction_near(solution.value(unknown))).collect()
    }

    /// The sum of corners, each of which adds to the support.
    pub fn exact_point(&self) -> Vec<Rational> {
        let mut simplex = self.simplex();
        let mut point = vec![Rational::ZERO; self.variables];
        loop {
            let missing: Vec<_> = point.iter().map(|y| u8::from(y.is_zero()).into()).collect();
            let corner = simplex.maximise(&missing);
            if dot(&corner, &missing).is_zero() {
                return point;
            }
            point.iter_mut().zip(corner).for_each(|(sum, y)| *sum += y);
        }
    }
}

/// A guess at the fraction that a solver's float stands for.
fn simple_fraction_near(float: f64) -> Option<Rational> {
    let noise = 1e-11 * float.abs().max(1.0);
    Some(Rational::simplest_in((float - noise).try_into().ok()?, (float + noise).try_into().ok()?))
}
