//! Queries and path formulas.

use super::{Reported, Resolved, Resolver};
use crate::base::limits::{EXPRESSION_DEPTH, EXPRESSION_SIZE};
use crate::lang::prism::read::syntax::{
    self, Binary, Bounded, Form, Head, Limits, Node, RewardBody, Subject, Window,
};
use crate::model::{
    Bound, Expr, ExprError, Filter, FilterOperator, Kind, Language, Measure, Path, Query, RewardId,
    RewardKind, RewardSource, Steps, Type,
};

/// The depth and size of a property, with the properties that it uses.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    depth: u32,
    size: u64,
}

/// One property file often serves several models, so a missing structure is no error.
const NO_STRUCTURE: &str = "reward properties with no matching reward structure";

fn unsupported(what: &str, ty: Type) -> Query {
    Query::Unsupported { what: what.into(), ty, language: Language::Prism }
}

impl<'a> Resolver<'a> {
    pub(super) fn extent(&mut self, property: &Node<'a>) -> Resolved<Extent> {
        let (mut deepest_used, mut size) = (0, 0);
        property.walk(&mut |node| {
            size += 1;
            if let Form::Quoted(name) = node.form
                && self.labels.get(name).is_none()
                && let Some(Ok(used)) = self.properties.get(name)
            {
                deepest_used = deepest_used.max(used.extent.depth);
                size += used.extent.size;
            }
        });
        let (depth, at) = (property.height - 1 + deepest_used, property.span);
        match () {
            () if depth >= EXPRESSION_DEPTH => self.check(Err(ExprError::TooDeep { at })),
            () if size > EXPRESSION_SIZE => self.check(Err(ExprError::TooLarge { at })),
            () => Ok(Extent { depth, size }),
        }
    }

    pub(super) fn query(&mut self, query: &syntax::Query<'a>) -> Resolved<Query> {
        match query {
            syntax::Query::Measured(head, subject) => self.measured(head, subject),
            syntax::Query::Paths(_, path) if self.lacks_structure(path) => {
                Ok(unsupported(NO_STRUCTURE, Type::Bool))
            }
            syntax::Query::Paths(quantifier, path) => {
                Ok(Query::Paths(*quantifier, self.whole_path(path)?))
            }
            syntax::Query::Filter { operator, property, states } => {
                use FilterOperator::*;
                let property = match operator {
                    ForAll | Exists | Count => self.condition(property),
                    Min | Max | ArgMin | ArgMax | Sum | Average | Range => self.number(property),
                    First | State | Print | PrintAll | Values => self.expression(property),
                };
                let states = states.as_ref().map(|states| self.condition(states)).transpose();
                Ok(Query::Filter(Filter {
                    operator: *operator,
                    property: property?,
                    states: states?,
                }))
            }
            syntax::Query::Unsupported { what, ty } => Ok(unsupported(what, *ty)),
        }
    }

    fn measured(&mut self, head: &Head<'a>, subject: &Subject<'a>) -> Resolved<Query> {
        let &Head { some_policy, first, second, ref threshold } = head;
        let bound = threshold.as_ref().map_or(Ok(Bound::Value), |(comparison, threshold)| {
            Ok(Bound::Threshold(*comparison, self.fixed("a bound", Type::Real, threshold)?))
        });
        let measure = bound.map(|bound| Measure { some_policy, first, second, bound });
        let ty = if threshold.is_some() { Type::Bool } else { Type::Real };
        match subject {
            Subject::Probability(path)
            | Subject::Steps(path)
            | Subject::Reward { body: RewardBody::Until(path), .. }
                if self.lacks_structure(path) =>
            {
                Ok(unsupported(NO_STRUCTURE, ty))
            }
            Subject::Probability(path) => {
                self.whole_path(path).and_then(|path| Ok(Query::Probability(measure?, path)))
            }
            Subject::SteadyState(states) => {
                self.condition(states).and_then(|states| Ok(Query::SteadyState(measure?, states)))
            }
            Subject::Steps(path) => {
                let kind = RewardKind::Until(self.path(path)?);
                Ok(Query::Reward(measure?, RewardSource::Steps, kind))
            }
            Subject::Reward { structure, body } => {
                let Some(structure) = self.reward_structure(structure.as_ref()) else {
                    return Ok(unsupported(NO_STRUCTURE, ty));
                };
                let kind = self.reward_kind(body)?;
                Ok(Query::Reward(measure?, RewardSource::Structure(structure), kind))
            }
        }
    }

    /// Whether a bound in the path formula names a reward structure that the model lacks.
    fn lacks_structure(&self, path: &Node) -> bool {
        let mut lacks = false;
        path.walk(&mut |node| {
            let mut bounds = node.form.window().into_iter().flatten();
            lacks |= bounds.any(|(bounded, _)| self.reward_source(bounded).is_none());
        });
        lacks
    }

    fn reward_source(&self, bounded: &Bounded) -> Option<RewardSource> {
        match bounded {
            Bounded::Steps => Some(RewardSource::Steps),
            Bounded::Reward(index) => {
                self.reward_structure(index.as_ref()).map(RewardSource::Structure)
            }
        }
    }

    /// By its name, by its number from 1, or the first.
    fn reward_structure(&self, index: Option<&Node>) -> Option<RewardId> {
        let position = match index.map(|index| &index.form) {
            None => 0,
            Some(Form::Int(number)) => usize::try_from(number - 1).ok()?,
            Some(Form::Name(name)) if self.symbols.get(name).is_some() => return None,
            Some(Form::Quoted(name) | Form::Name(name)) => {
                self.rewards.iter().position(|known| *known == Some(name))?
            }
            Some(_) => return None,
        };
        (position < self.rewards.len()).then(|| RewardId::new(position))
    }

    fn reward_kind(&mut self, body: &RewardBody<'a>) -> Resolved<RewardKind> {
        Ok(match body {
            RewardBody::Until(path) => RewardKind::Until(self.path(path)?),
            RewardBody::Cumulative { steps, discount } => {
                let steps = steps.as_ref().map(|steps| self.step_count(steps)).transpose()?;
                match discount {
                    Some(factor) => {
                        let factor = self.fixed("a discount factor", Type::Real, factor)?;
                        RewardKind::Discounted { factor, steps }
                    }
                    None => steps.map_or(RewardKind::Total, RewardKind::Cumulative),
                }
            }
            RewardBody::Instant(step) => RewardKind::Instant(self.step_count(step)?),
            RewardBody::LongRun => RewardKind::LongRun,
        })
    }

    /// All that stands between a pair of brackets: only here may `parity` and `hoa` be.
    fn whole_path(&mut self, node: &Node<'a>) -> Resolved<Path> {
        let Form::Call(function, arguments) = &node.form else {
            return match &node.form {
                Form::Not(inner) if node.holds.path => {
                    Ok(Path::Not(self.whole_path(inner)?.into()))
                }
                _ => self.path(node),
            };
        };
        let mut wrong_count = |function| {
            let (wanted, found, at) = ("one argument", arguments.len(), node.span);
            self.check(Err(ExprError::Arguments { function, wanted, found, at }))
        };
        match (function.text, &arguments[..]) {
            ("parity", [rank]) => Ok(Path::Parity(self.typed(Type::Int, rank)?)),
            ("hoa", [Node { form: Form::Quoted(file), span, .. }]) => {
                Ok(Path::Automaton { file: (*file).into(), span: *span })
            }
            ("hoa", [other]) => {
                let help = "`hoa` takes the name of a file in double quotes; in a shell, write \
                            --prop 'P=1 [hoa(\"file.hoa\")]'";
                Err(self.misplaced("an expression", help, other.span))
            }
            ("parity", _) => wrong_count("parity"),
            ("hoa", _) => wrong_count("hoa"),
            _ => self.path(node),
        }
    }

    fn path(&mut self, node: &Node<'a>) -> Resolved<Path> {
        Ok(match &node.form {
            _ if !node.holds.path => Path::State(self.condition(node)?),
            Form::Not(inner) => Path::Not(self.path(inner)?.into()),
            Form::Next(inner) => Path::Next(self.path(inner)?.into()),
            Form::And(operands) => Path::And(self.path_list(operands, Kind::And)?),
            Form::Or(operands) => Path::Or(self.path_list(operands, Kind::Or)?),
            Form::Binary(Binary::Implies, operands) => {
                self.path_pair(operands).map(|(left, right)| Path::Implies(left, right))?
            }
            Form::Binary(Binary::Iff, operands) => {
                self.path_pair(operands).map(|(left, right)| Path::Iff(left, right))?
            }
            Form::Eventually(parts) | Form::Always(parts) => {
                let (steps, inner) = (self.steps(&parts.0), self.path(&parts.1));
                let is_always = matches!(node.form, Form::Always(_));
                (if is_always { Path::Always } else { Path::Eventually })(steps?, inner?.into())
            }
            Form::Temporal(temporal, parts) => {
                let (steps, operands) = (self.steps(&parts.0), self.path_pair(&parts.1));
                let (left, right) = operands?;
                Path::Binary(*temporal, steps?, left, right)
            }
            Form::Stacked(parts) if self.symbols.get(parts.0.text).is_some() => {
                let help = "the model declares this name, so put a space between the operators";
                return Err(self.misplaced(format!("`{}`", parts.0.text), help, parts.0.span));
            }
            Form::Stacked(parts) => self.path(&parts.1)?,
            Form::Call(function, _) if matches!(function.text, "parity" | "hoa") => {
                let help = "it must be the whole path formula of a `P`, or its negation";
                return Err(self.misplaced(format!("`{}`", function.text), help, node.span));
            }
            _ => Path::State(self.condition(node)?),
        })
    }

    fn path_pair(&mut self, [left, right]: &[Node<'a>; 2]) -> Resolved<(Box<Path>, Box<Path>)> {
        let (left, right) = (self.path(left), self.path(right));
        Ok((left?.into(), right?.into()))
    }

    /// Joins the state formulas among the operands into one, where the first of them stood.
    fn path_list(
        &mut self,
        operands: &[Node<'a>],
        join: fn(Vec<Expr>) -> Kind,
    ) -> Resolved<Vec<Path>> {
        let states = self.each(operands.iter().filter(|node| !node.holds.path), Self::condition);
        let mut paths = self.each(operands.iter().filter(|node| node.holds.path), Self::path)?;
        let states = states?;
        let state = match &states[..] {
            [] => return Ok(paths),
            [only] => only.clone(),
            [first, .., last] => {
                let span = first.span().to(last.span());
                self.build(join(states), span)?
            }
        };
        let position = operands.iter().take_while(|node| node.holds.path).count();
        paths.insert(position, Path::State(state));
        Ok(paths)
    }

    fn steps(&mut self, window: &Window<'a>) -> Resolved<Steps> {
        let windows = self.each(window, |this, (bounded, limits)| {
            // A query that lacks a structure is skipped as a whole, and never gets here.
            let source = this.reward_source(bounded).ok_or(Reported)?;
            let mut limit = |node| match source {
                RewardSource::Steps => this.step_count(node),
                RewardSource::Structure(_) => this.fixed("a bound on a reward", Type::Real, node),
            };
            Ok((
                source,
                match limits {
                    Limits::Compare(comparison, bound) => {
                        Steps::Compare(*comparison, limit(bound)?)
                    }
                    Limits::Between(from, to) => Steps::Between(limit(from)?, limit(to)?),
                },
            ))
        });
        windows.map(Steps::within_all)
    }

    fn step_count(&mut self, node: &Node<'a>) -> Resolved<Expr> {
        self.fixed("a number of steps", Type::Int, node)
    }
}
