//! `nondet`, which lets the agent select an int that satisfies a condition.
//!
//! The edge is read once for each combination of values, with the conditions added to its guard.
//! To fix a value for each destination beforehand is as good as to select it afterwards.

use super::Reader;
use super::shaped::Shaped;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::{Json, Place};
use crate::lang::rewrite::build;
use crate::model::intervals::{Intervals, Range};
use crate::model::{Expr, Operator, Type, VariableId};

/// How many values one selection may range over.
const MOST_VALUES: usize = 4096;
/// Values are looked for within this range, in which interval arithmetic seldom overflows.
const SEARCHED: Range = (-1 << 31, 1 << 31);

/// The selections of one edge, in the order in which they are read.
#[derive(Default)]
pub(super) struct Selections {
    /// For each, the values that are still to come. The last is the one at hand.
    remaining: Vec<Vec<i64>>,
    /// How many the current reading has met.
    met: usize,
    conditions: Vec<Expr>,
    /// The value of the assignment that is being read, and its variable.
    pub assigned: Option<(Place, VariableId)>,
}

impl Selections {
    /// Ends one reading of the edge. Gives the conditions of its values, and whether another follows.
    pub fn advance(&mut self) -> (Vec<Expr>, bool) {
        while let Some(values) = self.remaining.last_mut() {
            values.pop();
            if !values.is_empty() {
                break;
            }
            self.remaining.pop();
        }
        self.met = 0;
        (std::mem::take(&mut self.conditions), !self.remaining.is_empty())
    }
}

impl<'a> Reader<'a> {
    pub(super) fn select_value(&mut self, json: Json<'a>, hint: Type) -> Read<Expr> {
        let ([name, condition], at) = (json.operands(["var", "exp"])?, json.span());
        let is_assigned = self.step.is_some() && self.calls.active.is_empty() && hint == Type::Int;
        // While it is taken, a selection inside the condition is refused too.
        let Some(mut selections) = self.selections.take().filter(|_| is_assigned) else {
            let what = "`nondet`, other than for an int that one edge of an mdp assigns by itself,";
            return Err(JaniError::unsupported(what, at));
        };
        if selections.met == selections.remaining.len() {
            let assigned = selections.assigned.filter(|(value, _)| *value == json.place);
            let values =
                self.candidates(name, condition, assigned.map(|(_, variable)| variable))?;
            let what =
                format!("a selection that is not known to have at most {MOST_VALUES} values");
            selections.remaining.push(values.ok_or_else(|| JaniError::unsupported(what, at))?);
        }
        // If there is no candidate, the condition refuses this value too.
        let value =
            build::int(selections.remaining[selections.met].last().copied().unwrap_or(0), at);
        let condition = self.condition_with(name, value.clone(), condition)?;
        if self.intervals().truth(&condition) != Some(true) {
            selections.conditions.push(condition);
        }
        selections.met += 1;
        self.selections = Some(selections);
        Ok(value)
    }

    fn condition_with(&mut self, name: Json<'a>, value: Expr, condition: Json<'a>) -> Read<Expr> {
        self.environment.bound.push((name.string()?, Shaped::One(value)));
        let condition = self.condition(condition);
        self.environment.bound.pop();
        condition
    }

    /// The values that may satisfy the condition, descending. If the condition does not bound
    /// them, the range of the variable that is `assigned` the selection does.
    fn candidates(
        &mut self,
        name: Json<'a>,
        condition: Json<'a>,
        assigned: Option<VariableId>,
    ) -> Read<Option<Vec<i64>>> {
        let at = name.span();
        let extra = Expr::variable(VariableId::new(self.model.variables.len()), Type::Int, at);
        // A call with a bare variable would become a formula of the model.
        let value = build::apply(&extra, Operator::Add, &build::int(0, at), at)?;
        let condition = self.condition_with(name, value, condition)?;
        let known = self.intervals();
        let declared = assigned.map(|id| (known.lows[id.index()], known.highs[id.index()]));
        let mut ranges = std::iter::once(SEARCHED).chain(declared);
        Ok(ranges.find_map(|range| possible_values(&condition, known, range)))
    }
}

/// The values in `range` that one further variable may have where the condition holds.
fn possible_values(condition: &Expr, known: Intervals, range: Range) -> Option<Vec<i64>> {
    let (mut lows, mut highs) = ([known.lows, &[0]].concat(), [known.highs, &[0]].concat());
    let (mut values, mut pending) = (Vec::new(), vec![range]);
    // Each value takes at most one visit for each of its bits.
    for _ in 0..2 * i64::BITS as usize * MOST_VALUES {
        let Some((low, high)) = pending.pop() else { return Some(values) };
        (lows[known.lows.len()], highs[known.lows.len()]) = (low, high);
        match (Intervals { lows: &lows, highs: &highs, ..known }).truth(condition) {
            Some(false) => {}
            _ if values.len() == MOST_VALUES => break,
            _ if low == high => values.push(low),
            _ => {
                let middle = low.wrapping_add_unsigned(high.abs_diff(low) / 2);
                pending.extend([(low, middle), (middle + 1, high)]);
            }
        }
    }
    None
}
