//! Int and bool expressions, compiled to run on packed states.
//!
//! Compiled code only says *that* it failed. The plain evaluator is then asked why.

mod compiler;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

pub(super) use crate::model::shape::{as_equality, conjuncts, variables_of};
pub(super) use compiler::Compiler;

use super::layout::{Field, Layout};
use crate::mdp::choice_set::ones;
use crate::model::{Comparison, Constants, Expr, Operator};

/// A bool is 0 or 1.
#[derive(Debug)]
pub(super) enum Code {
    Constant(i64),
    /// A constant expression that has no value.
    Undefined,
    Field(Field),
    /// Any number of equalities between a constant and a variable of one word.
    Test {
        word: u32,
        mask: u64,
        bits: u64,
    },
    Not(Box<Code>),
    All(Box<[Code]>),
    Any(Box<[Code]>),
    Compare(Comparison, Box<[Code; 2]>),
    /// Here `Divide` rounds down: it comes from `floor(a/b)`.
    Chain(Box<Code>, Box<[(Operator, Code)]>),
    Cases(Box<[(Code, Code)]>, Box<Code>),
    Min(Box<[Code]>),
    Max(Box<[Code]>),
    Mod(Box<[Code; 2]>),
    Among(Box<Code>, Arc<FixedBitSet>),
    /// The second, where the first has no value.
    OrElse(Box<[Code; 2]>),
    Switch(Box<Switch>),
    Table(Box<Table>),
    Shared(Arc<Code>),
    /// What needs fractions or powers is left to the plain evaluator.
    Plain(Box<Plain>),
}

/// A long chain of conditionals on one variable, as generators write them.
#[derive(Debug)]
pub(super) struct Switch {
    field: Field,
    cases: FxHashMap<i64, Code>,
    otherwise: Code,
}

/// Remembers the results of code that reads few bits. All threads fill it as they go.
#[derive(Debug)]
pub(super) struct Table {
    /// Each field, with its shift in the index of a cell.
    fields: Box<[(Field, u32)]>,
    /// A result with its sign bit flipped, which leaves 0 to mean "not yet known".
    cells: Box<[AtomicU32]>,
    code: Code,
}

#[derive(Debug)]
pub(super) struct Plain {
    expr: Expr,
    layout: Arc<Layout>,
    constants: Arc<Constants>,
}

impl Code {
    #[inline]
    pub fn holds(&self, state: &[u64]) -> Option<bool> {
        Some(self.run(state)? != 0)
    }

    /// None exactly where the plain evaluator fails.
    #[inline(always)]
    pub fn run(&self, state: &[u64]) -> Option<i64> {
        // Most nodes are leaves, and these are spared a call.
        match self {
            Code::Constant(value) => Some(*value),
            Code::Field(field) => Some(field.read(state)),
            Code::Table(table) => table.run(state),
            _ => self.run_operator(state),
        }
    }

    /// Among at most 64 `states` of so many `words`, those in the mask `asked` in which it holds.
    /// None if it has no value in one of those. This is faster than one state after another.
    pub fn holds_in(&self, states: &[u64], words: usize, asked: u64) -> Option<u64> {
        let without = |is_decisive: bool, operands: &[Code]| {
            operands.iter().try_fold(asked, |open, operand| {
                let holds = if open == 0 { 0 } else { operand.holds_in(states, words, open)? };
                Some(if is_decisive { open ^ holds } else { holds })
            })
        };
        match self {
            Code::Test { word, mask, bits } => {
                let tested = states[*word as usize..].iter().step_by(words).rev();
                Some(asked & tested.fold(0, |all, word| all << 1 | u64::from(word & mask == *bits)))
            }
            Code::Not(operand) => Some(asked ^ operand.holds_in(states, words, asked)?),
            Code::All(operands) => without(false, operands),
            Code::Any(operands) => Some(asked ^ without(true, operands)?),
            Code::Shared(code) => code.holds_in(states, words, asked),
            _ => ones(asked).try_fold(0, |all, at| {
                Some(all | u64::from(self.holds(&states[at * words..][..words])?) << at)
            }),
        }
    }

    fn run_operator(&self, state: &[u64]) -> Option<i64> {
        match self {
            Code::Constant(_) | Code::Field(_) | Code::Table(_) => self.run(state),
            Code::Undefined => None,
            Code::Test { word, mask, bits } => Some((state[*word as usize] & mask == *bits).into()),
            Code::Not(operand) => Some(1 - operand.run(state)?),
            Code::All(operands) => Some((!any_is(false, operands, state)?).into()),
            Code::Any(operands) => Some(any_is(true, operands, state)?.into()),
            Code::Compare(comparison, operands) => {
                Some(comparison.holds(operands[0].run(state)?, operands[1].run(state)?).into())
            }
            Code::Chain(first, rest) => {
                let mut result = first.run(state)?;
                for (operator, operand) in rest {
                    result = apply(*operator, result, operand.run(state)?)?;
                }
                Some(result)
            }
            Code::Cases(cases, otherwise) => {
                for (condition, value) in cases {
                    if condition.holds(state)? {
                        return value.run(state);
                    }
                }
                otherwise.run(state)
            }
            Code::Min(operands) => {
                operands.iter().try_fold(i64::MAX, |least, code| Some(least.min(code.run(state)?)))
            }
            Code::Max(operands) => {
                operands.iter().try_fold(i64::MIN, |most, code| Some(most.max(code.run(state)?)))
            }
            Code::Mod(operands) => {
                let (dividend, divisor) = (operands[0].run(state)?, operands[1].run(state)?);
                (divisor > 0).then(|| dividend.rem_euclid(divisor))
            }
            Code::Among(operand, members) => {
                let number = usize::try_from(operand.run(state)?);
                Some(number.is_ok_and(|number| members.contains(number)).into())
            }
            Code::OrElse(codes) => codes[0].run(state).or_else(|| codes[1].run(state)),
            Code::Switch(switch) => {
                switch.cases.get(&switch.field.read(state)).unwrap_or(&switch.otherwise).run(state)
            }
            Code::Shared(code) => code.run(state),
            Code::Plain(plain) => plain.run(state),
        }
    }
}

#[inline]
fn any_is(wanted: bool, operands: &[Code], state: &[u64]) -> Option<bool> {
    for operand in operands {
        if operand.holds(state)? == wanted {
            return Some(true);
        }
    }
    Some(false)
}

#[inline]
fn apply(operator: Operator, left: i64, right: i64) -> Option<i64> {
    match operator {
        Operator::Add => left.checked_add(right),
        Operator::Subtract => left.checked_sub(right),
        Operator::Multiply => left.checked_mul(right),
        Operator::Divide => {
            let quotient = left.checked_div(right)?;
            let was_rounded_up = left % right != 0 && (left < 0) != (right < 0);
            Some(quotient - i64::from(was_rounded_up))
        }
    }
}

impl Table {
    const SIGN: u32 = 1 << 31;

    #[inline]
    fn run(&self, state: &[u64]) -> Option<i64> {
        let index =
            self.fields.iter().fold(0, |key, (field, shift)| key | field.raw(state) << shift);
        let cell = &self.cells[index as usize];
        match cell.load(Relaxed) {
            0 => self.fill(cell, state),
            known => Some((known ^ Self::SIGN).cast_signed().into()),
        }
    }

    #[cold]
    fn fill(&self, cell: &AtomicU32, state: &[u64]) -> Option<i64> {
        let result = self.code.run(state)?;
        if let Ok(small) = i32::try_from(result) {
            cell.store(small.cast_unsigned() ^ Self::SIGN, Relaxed);
        }
        Some(result)
    }
}

impl Plain {
    #[inline(never)]
    fn run(&self, state: &[u64]) -> Option<i64> {
        self.constants.in_state(&self.layout.unpack(state)).integer(&self.expr).ok()
    }
}
