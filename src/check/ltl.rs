//! Path formulas that need an automaton: LTL, and HOA files.

use indexmap::IndexMap;
use miette::Diagnostic;
use rustc_hash::FxBuildHasher;

use super::Checker;
use super::automaton_product::{Alphabet, AutomatonProduct};
use super::engine::Engine;
use super::error::{CheckError, Failure};
use super::game::Game;
use super::states::States;
use crate::automata::{self, Automaton, AutomatonError, Class, Hoa, Letter, Ltl};
use crate::base::error::Error;
use crate::base::input;
use crate::base::limits::Deadline;
use crate::base::source::{Sources, Span};
use crate::lang::prism;
use crate::mdp::StateSet;
use crate::mdp::objective::Objective;
use crate::mdp::objective::Window;
use crate::mdp::product::ProductError;
use crate::model::{Expr, Model, Path, Steps, Temporal, Type};

/// A step bound inside a larger formula is written out with `X`, and may have this many steps.
const MOST_UNROLLED_STEPS: u64 = 1_000;
/// How many operators the formula may have once its step bounds are written out.
const MOST_OPERATORS: usize = 200_000;

impl From<AutomatonError> for Failure {
    fn from(error: AutomatonError) -> Self {
        match error {
            AutomatonError::Timeout(timeout) => timeout.into(),
            too_large => Failure::skipped(too_large),
        }
    }
}

impl From<ProductError> for Failure {
    fn from(error: ProductError) -> Self {
        match error {
            ProductError::Timeout(timeout) => timeout.into(),
            ProductError::TooLarge => Failure::skipped(error),
        }
    }
}

/// Reads an automaton, and its propositions as state formulas. Its text joins the `sources`.
pub(super) fn read_hoa(
    model: &Model,
    sources: &mut Sources,
    file: &str,
    at: Span,
) -> Result<(Hoa, Vec<Expr>), Error> {
    let text = input::read(file.as_ref()).map_err(|cause| {
        Error::new(CheckError::AutomatonFile { cause: cause.to_string(), at }, sources)
    })?;
    let source = sources.add(file, text);
    let hoa = Hoa::parse(&source).map_err(|error| Error::new(error, sources))?;
    let mut atoms = Vec::new();
    for (name, at) in hoa.propositions() {
        // As PRISM exports them, propositions are labels, even where a variable has the name too.
        let is_label = model.labels.iter().any(|label| label.name == *name);
        let text = if is_label || name == "init" { format!("\"{name}\"") } else { name.clone() };
        let atom = prism::read_expression(model, sources, file, &text)
            .and_then(|atom| atom.require(Type::Bool).map(|()| atom).map_err(Error::plain));
        atoms.push(atom.map_err(|error| {
            let (cause, advice) = (error.to_string(), error.help().map(|help| help.to_string()));
            Error::new(
                CheckError::Proposition { name: name.clone(), cause, advice, at: *at },
                sources,
            )
        })?);
    }
    Ok((hoa, atoms))
}

/// The words over some state formulas that satisfy a path formula.
pub(super) struct Language<Set> {
    definition: Definition,
    pub atoms: Vec<Expr>,
    /// Where each atom holds.
    pub regions: Vec<Set>,
}

pub(super) enum Definition {
    Ltl(Ltl),
    /// Its automaton tells when the run so far satisfies a co-safe formula as it is written.
    GoodPrefixes(Ltl),
    Hoa(Box<Hoa>),
}

impl<Set> Language<Set> {
    /// `letters` are the combinations of the atoms that occur.
    pub fn automaton(&self, letters: &[Letter], deadline: Deadline) -> Result<Automaton, Failure> {
        match &self.definition {
            Definition::Ltl(formula) => Ok(automata::from_ltl(formula, letters, deadline)?),
            Definition::Hoa(hoa) => Ok(hoa.automaton(letters, deadline)?),
            Definition::GoodPrefixes(formula) => {
                automata::good_prefixes(formula, letters, deadline)?.ok_or_else(|| {
                    Failure::skipped(
                        "a reward needs a co-safe formula: one with only `X`, `F` and `U` once its \
                         negations are moved inward",
                    )
                })
            }
        }
    }
}

/// The objective on a product with `all` states, and whether accepted runs are those that miss it.
/// None if the automaton needs its priorities. `entering_sink` finds where it accepts for good, or
/// rejects for good.
pub(super) fn objective_of_sinks<Set: States, Priorities>(
    automaton: &Automaton,
    all: &Set,
    entering_sink: impl Fn(bool) -> Set,
) -> Option<(Objective<Set, Priorities>, bool)> {
    let accepting = match automaton.class() {
        Class::Reachability => true,
        Class::Safety => false,
        _ => return None,
    };
    let (stay, goal) = (all.minus(&entering_sink(!accepting)), entering_sink(accepting));
    Some((Objective::Until { stay, goal }, !accepting))
}

impl<E: Engine> Checker<'_, E> {
    pub(super) fn hoa(&mut self, file: &str, at: Span) -> Result<Language<E::Set>, Failure> {
        let (hoa, atoms) = read_hoa(self.space.model(), &mut self.sources, file, at)?;
        let regions = atoms.iter().map(|atom| self.region(atom)).collect::<Result<_, _>>()?;
        Ok(Language { definition: Definition::Hoa(Box::new(hoa)), atoms, regions })
    }

    pub(super) fn ltl(
        &mut self,
        path: &Path,
        define: fn(Ltl) -> Definition,
    ) -> Result<Language<E::Set>, Failure> {
        let mut translation =
            Translation { checker: self, atoms: IndexMap::default(), operators: 0 };
        let definition = define(translation.formula(path)?);
        let (regions, atoms) = translation.atoms.into_iter().unzip();
        Ok(Language { definition, atoms, regions })
    }
}

impl Checker<'_> {
    /// The product that tells when the run so far satisfies a co-safe formula as it is written,
    /// with the states in which it does.
    pub(super) fn good_prefix_product(
        &mut self,
        path: &Path,
        starts: &StateSet,
    ) -> Result<(AutomatonProduct, StateSet), Failure> {
        let language = self.ltl(path, Definition::GoodPrefixes)?;
        let memory = self.product(language, starts)?;
        let goal = memory.entering_sink(true);
        Ok((memory, goal))
    }

    fn product(
        &self,
        language: Language<StateSet>,
        starts: &StateSet,
    ) -> Result<AutomatonProduct, Failure> {
        let alphabet = Alphabet::new(language.atoms.clone(), &language.regions, starts.universe());
        let automaton = language.automaton(&alphabet.letters, self.deadline)?;
        Ok(AutomatonProduct::new(self.space.mdp(), automaton, alphabet, starts, self.deadline)?)
    }

    pub(super) fn product_game(
        &self,
        language: Language<StateSet>,
        starts: &StateSet,
    ) -> Result<Game, Failure> {
        let mut memory = self.product(language, starts)?;
        let all = StateSet::all(memory.product.mdp.state_count());
        let simple = objective_of_sinks(&memory.automaton, &all, |sink| memory.entering_sink(sink));
        let (target, is_negated) = simple.unwrap_or_else(|| {
            (Objective::Parity(std::mem::take(&mut memory.product.priorities)), false)
        });
        Ok(Game::on_product(memory, target, is_negated))
    }
}

/// Turns a path formula into plain LTL. State formulas that hold in the same states are one atom.
struct Translation<'c, 'a, E: Engine> {
    checker: &'c mut Checker<'a, E>,
    atoms: IndexMap<E::Set, Expr, FxBuildHasher>,
    operators: usize,
}

fn not(formula: Ltl) -> Ltl {
    Ltl::Not(Box::new(formula))
}

impl<E: Engine> Translation<'_, '_, E> {
    fn formula(&mut self, path: &Path) -> Result<Ltl, Failure> {
        self.operators += 1;
        let mut boxed = |path| self.formula(path).map(Box::new);
        Ok(match path {
            Path::State(expr) => {
                let region = self.checker.region(expr)?;
                let entry = self.atoms.entry(region);
                let atom = entry.index();
                entry.or_insert_with(|| expr.clone());
                Ltl::Atom(atom)
            }
            Path::Not(inner) => Ltl::Not(boxed(inner)?),
            Path::And(parts) => Ltl::And(self.formulas(parts)?),
            Path::Or(parts) => Ltl::Or(self.formulas(parts)?),
            Path::Implies(left, right) => Ltl::Or(vec![Ltl::Not(boxed(left)?), *boxed(right)?]),
            Path::Iff(left, right) => Ltl::Iff(boxed(left)?, boxed(right)?),
            Path::Next(inner) => Ltl::Next(boxed(inner)?),
            Path::Eventually(Steps::Any, inner) => Ltl::Eventually(boxed(inner)?),
            Path::Always(Steps::Any, inner) => Ltl::Always(boxed(inner)?),
            Path::Binary(operator, Steps::Any, left, right) => match operator {
                Temporal::Until => Ltl::Until(boxed(left)?, boxed(right)?),
                Temporal::WeakUntil => Ltl::WeakUntil(boxed(left)?, boxed(right)?),
                Temporal::Release => Ltl::Release(boxed(left)?, boxed(right)?),
            },
            Path::Eventually(steps, inner) => self.bounded(Temporal::Until, steps, None, inner)?,
            Path::Always(steps, inner) => self.bounded(Temporal::Release, steps, None, inner)?,
            Path::Binary(operator, steps, left, right) => {
                self.bounded(*operator, steps, Some(left), right)?
            }
            Path::Parity(_) | Path::Automaton { .. } => {
                return Err(Failure::skipped(
                    "`parity` and `hoa` cannot be part of a larger path formula",
                ));
            }
        })
    }

    fn formulas(&mut self, paths: &[Path]) -> Result<Vec<Ltl>, Failure> {
        paths.iter().map(|path| self.formula(path)).collect()
    }

    fn bounded(
        &mut self,
        operator: Temporal,
        steps: &Steps,
        left: Option<&Path>,
        right: &Path,
    ) -> Result<Ltl, Failure> {
        let before = self.operators;
        let left = left.map(|left| self.formula(left)).transpose()?;
        let right = self.formula(right)?;
        let window = self.checker.window(steps)?;
        let length = window.map_or(0, |window| window.to.unwrap_or(window.from));
        let each_step = 2 * (self.operators - before) + 8;
        self.operators = self.operators.saturating_add(each_step.saturating_mul(length as usize));
        if length > MOST_UNROLLED_STEPS || self.operators > MOST_OPERATORS {
            return Err(Failure::skipped(format_args!(
                "step bounds inside a larger formula pass the limit of {MOST_UNROLLED_STEPS} steps \
                 each, or of {MOST_OPERATORS} operators in all"
            )));
        }
        let until = |stay, goal| window.map_or(Ltl::False, |window| unroll(stay, goal, window));
        Ok(match operator {
            Temporal::Until => until(left.unwrap_or(Ltl::True), right),
            Temporal::Release => not(until(left.map_or(Ltl::True, not), not(right))),
            Temporal::WeakUntil => {
                let left = left.unwrap_or(Ltl::True);
                let stay = Ltl::And(vec![left.clone(), not(right.clone())]);
                not(until(stay, not(Ltl::Or(vec![left, right]))))
            }
        })
    }
}

/// `stay U goal` within the window, written from its last step back to its first.
fn unroll(stay: Ltl, goal: Ltl, window: Window) -> Ltl {
    let mut formula = match window.to {
        Some(_) => goal.clone(),
        None => Ltl::Until(Box::new(stay.clone()), Box::new(goal.clone())),
    };
    for step in (0..window.to.unwrap_or(window.from)).rev() {
        formula = Ltl::And(vec![stay.clone(), Ltl::Next(Box::new(formula))]);
        if step >= window.from {
            formula = Ltl::Or(vec![goal.clone(), formula]);
        }
    }
    formula
}
