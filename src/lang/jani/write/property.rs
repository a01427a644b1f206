//! Properties as JSON text.

use super::expression::{Writer, comparison_symbol, member, open, write_list};
use super::tree::{Tree, quote};
use crate::base::source::Span;
use crate::lang::jani::read::FILTERS;
use crate::lang::prism::write::expression::Context;
use crate::lang::prism::write::property::{against, direction_name, temporal_letter};
use crate::lang::rewrite::build;
use crate::model::{
    Bound, Comparison, Direction, Earned, Expr, Filter, Kind, Measure, ModelKind, Path, Quantifier,
    Query, RewardBound, RewardId, RewardKind, RewardSource, Steps, Type,
};

impl Writer<'_> {
    /// The property inside the filter that JANI asks for. None if JANI cannot express it.
    pub fn property(&self, property: &Expr) -> Option<Tree> {
        self.is_inexpressible.set(false);
        let mut tree = self.expression(property, Context::Property);
        let inner = self.names.visible(property, Context::Property);
        if !matches!(inner.kind(), Kind::Query(query) if matches!(**query, Query::Filter(_))) {
            tree = Tree::object([
                ("op", Tree::string("filter")),
                ("fun", Tree::string(if property.ty() == Type::Bool { "∀" } else { "values" })),
                ("values", tree),
                ("states", Tree::object([("op", Tree::string("initial"))])),
            ]);
        }
        (!self.is_inexpressible.get()).then_some(tree)
    }

    fn write_member(&self, out: &mut String, name: &str, value: &Expr) {
        member(out, name);
        self.write(out, value, Context::Property);
    }

    pub(super) fn write_query(&self, out: &mut String, query: &Query) {
        match query {
            Query::Probability(measure, path) => {
                self.write_measure(out, "P", measure, |out| self.write_path(out, path))
            }
            Query::SteadyState(measure, states) => {
                self.write_measure(out, "S", measure, |out| {
                    self.write(out, states, Context::Property)
                });
            }
            Query::Reward(measure, source, kind) => {
                let letter = if matches!(kind, RewardKind::LongRun) { "S" } else { "E" };
                self.write_measure(out, letter, measure, |out| {
                    self.write_reward(out, *source, kind)
                });
            }
            Query::Paths(quantifier, path) => {
                open(out, if *quantifier == Quantifier::Exists { "∃" } else { "∀" }, "exp");
                self.write_path(out, path);
                out.push('}');
            }
            Query::Filter(filter) => self.write_filter(out, filter),
            Query::Unsupported { .. } => self.is_inexpressible.set(true),
        }
    }

    fn write_filter(&self, out: &mut String, filter: &Filter) {
        let Some((name, _)) = FILTERS.iter().find(|(_, known)| *known == filter.operator) else {
            return self.is_inexpressible.set(true);
        };
        open(out, "filter", "fun");
        out.push_str(&quote(name));
        self.write_member(out, "values", &filter.property);
        let everywhere = build::truth(true, filter.property.span());
        self.write_member(out, "states", filter.states.as_ref().unwrap_or(&everywhere));
        out.push('}');
    }

    /// JANI always names the direction, which PRISM's bounds leave to their comparison.
    fn write_measure(
        &self,
        out: &mut String,
        letter: &str,
        measure: &Measure,
        body: impl FnOnce(&mut String),
    ) {
        let (bound, asks_for_some) = match &measure.bound {
            Bound::Value => (None, false),
            Bound::Threshold(Comparison::Equal, threshold)
                if letter != "E" && build::is_number(threshold, 1) =>
            {
                (Some((Comparison::AtLeast, threshold)), true)
            }
            Bound::Threshold(Comparison::Equal, threshold) if build::is_number(threshold, 0) => {
                (Some((Comparison::AtMost, threshold)), true)
            }
            Bound::Threshold(comparison, threshold) => {
                (Some((*comparison, threshold)), measure.some_policy)
            }
        };
        let worst_direction = bound.and_then(|(comparison, _)| against(comparison));
        let direction = measure.first.or(match self.model.kind {
            ModelKind::Dtmc => worst_direction.or(Some(Direction::Min)),
            ModelKind::Mdp if asks_for_some => worst_direction.map(Direction::opposite),
            ModelKind::Mdp => worst_direction,
        });
        let Some(direction) = direction.filter(|_| bound.is_some() == worst_direction.is_some())
        else {
            return self.is_inexpressible.set(true);
        };
        if let Some((comparison, _)) = bound {
            open(out, comparison_symbol(comparison), "left");
        }
        open(out, &format!("{letter}{}", direction_name(direction)), "exp");
        body(out);
        if let Some(environment) = measure.second {
            member(out, "x-environment");
            out.push_str(&quote(direction_name(environment)));
        }
        out.push('}');
        if let Some((_, threshold)) = bound {
            self.write_member(out, "right", threshold);
            out.push('}');
        }
    }

    fn write_reward(&self, out: &mut String, source: RewardSource, kind: &RewardKind) {
        self.write_reward_source(out, source, !matches!(kind, RewardKind::Instant(_)));
        match kind {
            RewardKind::Until(Path::Eventually(Steps::Any, goal))
                if let Path::State(goal) = &**goal =>
            {
                self.write_member(out, "reach", goal);
            }
            RewardKind::Until(_) | RewardKind::Discounted { .. } => self.is_inexpressible.set(true),
            RewardKind::Cumulative(step) | RewardKind::Instant(step) => {
                self.write_member(out, "step-instant", step)
            }
            RewardKind::Total | RewardKind::LongRun => {}
        }
    }

    /// The value of the member `exp`, and the member `accumulate` if it is wanted.
    fn write_reward_source(&self, out: &mut String, source: RewardSource, accumulates: bool) {
        let accumulate = match source {
            RewardSource::Steps => {
                out.push('1');
                r#"["steps"]"#
            }
            RewardSource::Structure(id) => {
                out.extend(self.names.rewards[id.index()].as_deref().map(quote));
                self.accumulation(id)
            }
        };
        if accumulates {
            self.uses_exit_rewards.set(self.uses_exit_rewards.get() || accumulate.contains("exit"));
            member(out, "accumulate");
            out.push_str(accumulate);
        }
    }

    fn accumulation(&self, id: RewardId) -> &'static str {
        let in_states =
            self.model.rewards[id.index()].items.iter().any(|item| item.earned == Earned::InState);
        let mut updates = self.model.commands().flat_map(|(_, command)| &command.updates);
        match (
            in_states,
            updates.any(|update| update.rewards.iter().any(|(reward, _)| *reward == id)),
        ) {
            (false, _) => r#"["steps"]"#,
            (true, false) => r#"["exit"]"#,
            (true, true) => r#"["steps", "exit"]"#,
        }
    }

    fn write_path(&self, out: &mut String, path: &Path) {
        let write = |out: &mut String, part: &Path| self.write_path(out, part);
        let one = build::int(1, Span::default());
        let (operator, steps, left, last) = match path {
            Path::State(states) => return self.write(out, states, Context::Property),
            Path::And(parts) => return write_list(out, "∧", parts, &write),
            Path::Or(parts) => return write_list(out, "∨", parts, &write),
            Path::Parity(_) | Path::Automaton { .. } => return self.is_inexpressible.set(true),
            Path::Not(inner) => ("¬", &Steps::Any, None, inner),
            Path::Implies(left, right) => ("⇒", &Steps::Any, Some(left), right),
            Path::Iff(left, right) => ("=", &Steps::Any, Some(left), right),
            Path::Next(inner) => ("F", &Steps::Between(one.clone(), one), None, inner),
            Path::Eventually(steps, inner) => ("F", steps, None, inner),
            Path::Always(steps, inner) => ("G", steps, None, inner),
            Path::Binary(temporal, steps, left, right) => {
                (temporal_letter(*temporal), steps, Some(left), right)
            }
        };
        open(out, operator, if left.is_some() { "left" } else { "exp" });
        if let Some(left) = left {
            write(out, left);
            member(out, "right");
        }
        write(out, last);
        self.write_steps(out, steps);
        out.push('}');
    }

    fn write_steps(&self, out: &mut String, steps: &Steps) {
        match steps {
            Steps::Any => {}
            Steps::Rewards(bounds) => {
                member(out, "reward-bounds");
                for (position, RewardBound { source, comparison, bound }) in
                    bounds.iter().enumerate()
                {
                    out.extend([if position == 0 { "[" } else { ", " }, "{\"exp\": "]);
                    self.write_reward_source(out, *source, true);
                    self.write_interval(out, "bounds", &[(*comparison, bound)]);
                    out.push('}');
                }
                out.push(']');
            }
            Steps::Compare(..) | Steps::Between(..) => {
                let bounds = steps.clone().into_bounds(RewardSource::Steps);
                let ends: Vec<_> = bounds.iter().map(|one| (one.comparison, &one.bound)).collect();
                self.write_interval(out, "step-bounds", &ends);
            }
        }
    }

    fn write_interval(&self, out: &mut String, name: &str, ends: &[(Comparison, &Expr)]) {
        let interval = ends.iter().fold(Tree::object([]), |interval, &(comparison, end)| {
            let (side, exclusive) = match comparison {
                Comparison::Less | Comparison::AtMost => ("upper", "upper-exclusive"),
                _ => ("lower", "lower-exclusive"),
            };
            let is_strict = matches!(comparison, Comparison::Less | Comparison::Greater);
            interval
                .with(side, self.expression(end, Context::Declaration))
                .with(exclusive, is_strict.then(|| Tree::plain(true)))
        });
        member(out, name);
        out.push_str(&interval.on_one_line());
    }
}
