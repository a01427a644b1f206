//! A path formula as an objective that the solvers know, on the model or on a product.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Checker;
use super::engine::Engine;
use super::error::{CheckError, Failure};
use super::game::Game;
use super::ltl::{Definition, Language};
use super::states::States;
use crate::base::number::{self, Rational};
use crate::mdp::StateSet;
use crate::mdp::objective::{Objective, Window};
use crate::model::{Comparison, Expr, Path, RewardBound, Steps, Temporal};

/// A path formula that is one temporal operator over state formulas.
pub(super) struct Simple<'a> {
    pub operator: Temporal,
    pub steps: &'a Steps,
    /// None stands for `true` before `U`, and for `false` before `R`.
    pub left: Option<&'a Expr>,
    pub right: &'a Expr,
}

impl Path {
    /// The formula under any negations, and whether they are odd in number.
    pub(super) fn without_negations(&self) -> (&Path, bool) {
        let (mut path, mut is_negated) = (self, false);
        while let Path::Not(inner) = path {
            (path, is_negated) = (inner, !is_negated);
        }
        (path, is_negated)
    }

    pub(super) fn as_simple(&self) -> Option<Simple<'_>> {
        fn state(path: &Path) -> Option<&Expr> {
            if let Path::State(expr) = path { Some(expr) } else { None }
        }
        let (operator, steps, left, right) = match self {
            Path::Eventually(steps, right) => (Temporal::Until, steps, None, right),
            Path::Always(steps, right) => (Temporal::Release, steps, None, right),
            Path::Binary(operator, steps, left, right) => {
                (*operator, steps, Some(state(left)?), right)
            }
            _ => return None,
        };
        Some(Simple { operator, steps, left, right: state(right)? })
    }

    pub(super) fn as_reward_bounded(&self) -> Option<(Simple<'_>, &[RewardBound])> {
        let simple = self.as_simple()?;
        let Steps::Rewards(bounds) = simple.steps else { return None };
        Some((simple, bounds))
    }
}

/// What a path formula comes to, on either engine.
pub(super) enum Lowered<'e, Set> {
    /// A parity objective has the expression of its ranks.
    OnModel(Objective<Set, &'e Expr>),
    OnProduct(Language<Set>),
}

impl Checker<'_> {
    /// The game in which runs from the `starts` are judged by `path`.
    pub(crate) fn game(&mut self, path: &Path, starts: &StateSet) -> Result<Game, Failure> {
        let (lowered, is_negated) = self.lower(path)?;
        let mut game = match lowered {
            Lowered::OnModel(Objective::Parity(rank)) => {
                let priorities = priorities(&self.integers(rank)?);
                self.game_on_model(Objective::Parity(priorities), false)
            }
            Lowered::OnModel(until) => {
                self.game_on_model(until.map(StateSet::clone, |_| Vec::new()), false)
            }
            Lowered::OnProduct(language) => self.product_game(language, starts)?,
        };
        game.is_negated ^= is_negated;
        Ok(game)
    }

    pub(super) fn game_on_model<Target>(&self, target: Target, is_negated: bool) -> Game<Target> {
        Game { mdp: self.space.mdp().clone(), target, is_negated, memory: None }
    }
}

impl<E: Engine> Checker<'_, E> {
    /// With whether the path formula holds on the runs that miss the result.
    pub(super) fn lower<'e>(
        &mut self,
        path: &'e Path,
    ) -> Result<(Lowered<'e, E::Set>, bool), Failure> {
        let (path, mut is_negated) = path.without_negations();
        let lowered = match (path, path.as_simple()) {
            (_, Some(simple)) => {
                is_negated ^= simple.operator != Temporal::Until;
                Lowered::OnModel(self.until(&simple)?)
            }
            (Path::State(expr), _) => {
                let goal = self.region(expr)?;
                Lowered::OnModel(Objective::Until { stay: goal.minus(&goal), goal })
            }
            (Path::Parity(rank), _) => Lowered::OnModel(Objective::Parity(rank)),
            (Path::Automaton { file, span }, _) => Lowered::OnProduct(self.hoa(file, *span)?),
            _ => Lowered::OnProduct(self.ltl(path, Definition::Ltl)?),
        };
        Ok((lowered, is_negated))
    }

    /// The two sides of the formula's until; for `W` and `R`, of the until that violates it.
    pub(super) fn until_regions(&mut self, simple: &Simple) -> Result<(E::Set, E::Set), Failure> {
        let left = simple.left.map(|left| self.region(left)).transpose()?;
        let right = self.region(simple.right)?;
        let all = self.all();
        Ok(match (simple.operator, left) {
            (Temporal::Until, left) => (left.unwrap_or(all), right),
            (Temporal::Release, None) => (all.clone(), all.minus(&right)),
            (Temporal::Release, Some(left)) => (all.minus(&left), all.minus(&right)),
            (Temporal::WeakUntil, left) => {
                let left = left.as_ref().unwrap_or(&all);
                (left.minus(&right), all.minus(&left.or(&right)))
            }
        })
    }

    fn until<Ranks>(&mut self, simple: &Simple) -> Result<Objective<E::Set, Ranks>, Failure> {
        let (stay, goal) = self.until_regions(simple)?;
        Ok(match self.window(simple.steps)? {
            None => Objective::Until { goal: stay.minus(&stay), stay },
            Some(Window { from: 0, to: None }) => Objective::Until { stay, goal },
            Some(window) => Objective::Bounded { stay, goal, window },
        })
    }

    pub(super) fn step_count(&self, expr: &Expr) -> Result<u64, Failure> {
        let value = self.space.constants().evaluator().integer(expr).map_err(|e| self.wrong(e))?;
        u64::try_from(value)
            .map_err(|_| self.wrong(CheckError::NegativeSteps { value, at: expr.span() }))
    }

    /// None for a factor of 1.
    pub(super) fn discount(&self, factor: &Expr) -> Result<Option<Rational>, Failure> {
        let value = self.constant(factor)?;
        if number::is_negative(&value) || value > Rational::ONE {
            let value = number::abridge(&value);
            return Err(self.wrong(CheckError::Discount { value, at: factor.span() }));
        }
        Ok(Some(value).filter(|value| !value.is_one()))
    }

    /// The steps that a bound admits. None if it admits none, as `<0` does.
    pub(super) fn window(&self, steps: &Steps) -> Result<Option<Window>, Failure> {
        let count = |expr| self.step_count(expr);
        let (from, to) = match steps {
            Steps::Any => (0, None),
            Steps::Rewards(_) => {
                return Err(Failure::skipped(
                    "a reward bound is supported only on the one temporal operator of a `P`",
                ));
            }
            Steps::Between(from, to) => (count(from)?, Some(count(to)?)),
            Steps::Compare(comparison, bound) => match (comparison, count(bound)?) {
                (Comparison::Less, 0) => return Ok(None),
                (Comparison::Less, bound) => (0, Some(bound - 1)),
                (Comparison::AtMost, bound) => (0, Some(bound)),
                (Comparison::Greater, bound) => (bound + 1, None),
                (Comparison::AtLeast, bound) => (bound, None),
                (Comparison::Equal, bound) => (bound, Some(bound)),
                (Comparison::NotEqual, _) => {
                    return Err(Failure::skipped("`!=` cannot bound steps"));
                }
            },
        };
        Ok(to.is_none_or(|to| from <= to).then_some(Window { from, to }))
    }
}

/// Small numbers with the order and the parity of the ranks, which may be any ints.
pub(super) fn priorities(ranks: &[i64]) -> Vec<u32> {
    let mut distinct: Vec<i64> =
        ranks.iter().copied().collect::<FxHashSet<_>>().into_iter().collect();
    distinct.sort_unstable();
    let mut priority = 0;
    let compress = |rank: i64| {
        priority += u32::from(i64::from(priority % 2) != rank.rem_euclid(2));
        (rank, priority)
    };
    let compressed: FxHashMap<i64, u32> = distinct.into_iter().map(compress).collect();
    ranks.iter().map(|rank| compressed[rank]).collect()
}
