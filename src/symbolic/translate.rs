//! Expressions as diagrams, over all valuations at once.
//!
//! Bools are sets, and sums, products and conditionals of ints are words. All else is a table of
//! exact values, each of which the plain evaluator computes. An expression is undefined exactly
//! where that evaluator fails, so an operand counts only where it is needed.

use std::hash::Hash;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::diagram::{Bdd, Manager, Table};
use super::encoding::Encoding;
use super::word::Word;
use crate::base::number::Rational;
use crate::model::{Comparison, Constants, Evaluator, Expr, Function, Kind, Operator, Type, Value};

/// A word within this is an int of 64 bits, however its bounds are rounded.
const SAFE_MAGNITUDE: u128 = 1 << 56;

/// `value` means nothing where the expression is `undefined`.
#[derive(Clone)]
pub(super) struct Partial<T> {
    pub value: T,
    pub undefined: Bdd,
}

/// The identity of an expression that outlives the translator, and whether it is in a condition.
type Key = (usize, bool);

pub(super) struct Translator<'a> {
    encoding: &'a Encoding,
    manager: &'a Manager,
    constants: &'a Constants,
    /// Whether a comparison takes x/0 as an infinity, as in a guard or a label.
    is_condition: bool,
    truths: FxHashMap<Key, Partial<Bdd>>,
    words: FxHashMap<Key, Partial<Word>>,
    tables: FxHashMap<Key, Table<Value>>,
    variables: FxHashMap<usize, Word>,
}

impl<'a> Translator<'a> {
    pub fn new(encoding: &'a Encoding, constants: &'a Constants) -> Self {
        let (truths, words, tables, variables) = Default::default();
        let (manager, is_condition) = (&encoding.manager, false);
        Self { encoding, manager, constants, is_condition, truths, words, tables, variables }
    }

    /// Says where a query, `"init"` or `"deadlock"` holds.
    pub fn answer(&mut self, expr: &Expr, holds: Bdd) {
        self.truths.insert(self.key(expr), self.defined(holds));
    }

    fn defined<T>(&self, value: T) -> Partial<T> {
        Partial { value, undefined: self.manager.none() }
    }

    fn key(&self, expr: &Expr) -> Key {
        (expr.identity(), self.is_condition)
    }

    fn evaluator(&self) -> Evaluator<'a> {
        let evaluator = self.constants.evaluator();
        if self.is_condition { evaluator.in_condition() } else { evaluator }
    }

    /// Where a guard or the body of a label holds.
    pub fn condition(&mut self, expr: &Expr) -> Partial<Bdd> {
        let outer = std::mem::replace(&mut self.is_condition, true);
        let truth = self.truth(expr);
        self.is_condition = outer;
        truth
    }

    /// Where a bool holds.
    pub fn truth(&mut self, expr: &Expr) -> Partial<Bdd> {
        if let Some(known) = self.truths.get(&self.key(expr)) {
            return known.clone();
        }
        match expr.kind() {
            _ if expr.is_constant() => {
                let value = self.evaluator().truth(expr);
                let [value, undefined] =
                    [value == Ok(true), value.is_err()].map(|t| self.manager.constant(t));
                Partial { value, undefined }
            }
            Kind::Variable(..) => {
                let value = self.word(expr).value.equals(1);
                self.defined(value)
            }
            Kind::Formula(definition) | Kind::Label(definition) if definition.fault().is_none() => {
                let truth = self.truth(&definition.body);
                self.truths.insert(self.key(&definition.body), truth.clone());
                truth
            }
            Kind::Call(Function::Condition, body) => self.condition(&body[0]),
            Kind::Not(operand) => self.truth(operand).negated(),
            Kind::And(operands) => self.conjunction(operands.iter().map(|e| (e, true))),
            Kind::Or(operands) => self.conjunction(operands.iter().map(|e| (e, false))).negated(),
            Kind::Implies(left, right) => {
                self.conjunction([(left, true), (right, false)]).negated()
            }
            Kind::Compare(comparison, left, right) => self.compare(expr, *comparison, left, right),
            Kind::Cases(..) => {
                let Partial { value, undefined } = self.word(expr);
                Partial { value: value.equals(1), undefined }
            }
            _ => Partial { value: self.manager.none(), undefined: self.manager.all() },
        }
    }

    /// Where each operand has the truth beside it.
    fn conjunction<'e>(
        &mut self,
        operands: impl IntoIterator<Item = (&'e Expr, bool)>,
    ) -> Partial<Bdd> {
        let literal = |(operand, truth)| match truth {
            true => self.truth(operand),
            false => self.truth(operand).negated(),
        };
        let both = |left: Partial<Bdd>, right: Partial<Bdd>| Partial {
            undefined: &left.undefined | &(&left.value & &right.undefined),
            value: &left.value & &right.value,
        };
        let all = operands.into_iter().map(literal).tree_reduce(both);
        all.unwrap_or_else(|| self.defined(self.manager.all()))
    }

    fn compare(
        &mut self,
        expr: &Expr,
        comparison: Comparison,
        left: &Expr,
        right: &Expr,
    ) -> Partial<Bdd> {
        if left.ty() != Type::Real && right.ty() != Type::Real {
            let (left, right) = (self.word(left), self.word(right));
            let value = left.value.compare(comparison, &right.value);
            return Partial { value, undefined: &left.undefined | &right.undefined };
        }
        let (left, right) = (self.table(left), self.table(right));
        let table = self.apply(expr, &left, &right, |a, b| Kind::Compare(comparison, a, b));
        let (value, undefined) = (table.filter(|v| *v == Value::Bool(true)), !&table.domain());
        if !self.is_condition || undefined.is_empty() {
            return Partial { value, undefined };
        }
        // The plain evaluator knows the infinities. The ints and bools inside decide what it says.
        let (mut parts, mut pending, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        expr.kind().for_each_operand(&mut |operand| pending.push(operand));
        while let Some(part) = pending.pop() {
            match part.ty() {
                _ if !part.is_first_visit(&mut seen) => {}
                Type::Real => part.kind().for_each_operand(&mut |operand| pending.push(operand)),
                Type::Int | Type::Bool => parts.push(part),
            }
        }
        let rest = self.by_numbers(parts.into_iter(), &undefined, |state| {
            state.in_condition().truth(expr).ok()
        });
        let value = &value | &rest.filter(|truth| *truth == Some(true));
        Partial { value, undefined: rest.filter(Option::is_none) }
    }

    /// An int, or a bool as 0 and 1.
    pub fn word(&mut self, expr: &Expr) -> Partial<Word> {
        self.direct_word(expr).unwrap_or_else(|| {
            let integer =
                |value: &Value| if let Value::Int(int) = value { Some(*int) } else { None };
            let table = self.tabulate(expr).map(integer);
            Partial { value: Word::of_table(self.manager, &table), undefined: !&table.domain() }
        })
    }

    /// None if the outermost operator needs a table.
    fn direct_word(&mut self, expr: &Expr) -> Option<Partial<Word>> {
        if let Some(known) = self.words.get(&self.key(expr)) {
            return Some(known.clone());
        }
        Some(match expr.kind() {
            _ if expr.is_constant() => {
                let value = self.evaluator().integer(expr);
                let undefined = self.manager.constant(value.is_err());
                Partial {
                    value: Word::constant(self.manager, value.unwrap_or(0).into()),
                    undefined,
                }
            }
            Kind::Variable(variable, _) => {
                let word = self.variables.entry(variable.index());
                let word = word.or_insert_with(|| self.encoding.word(*variable)).clone();
                self.defined(word)
            }
            Kind::Cases(cases, otherwise) => {
                cases.iter().rev().fold(self.word(otherwise), |otherwise, (condition, then)| {
                    let (condition, then) = (self.truth(condition), self.word(then));
                    let undefined = condition.value.select(&then.undefined, &otherwise.undefined);
                    let value = Word::select(&condition.value, &then.value, &otherwise.value);
                    Partial { value, undefined: &undefined | &condition.undefined }
                })
            }
            _ if expr.ty() == Type::Bool => {
                let Partial { value, undefined } = self.truth(expr);
                Partial { value: Word::of_truth(&value), undefined }
            }
            Kind::Formula(definition) | Kind::Label(definition) if definition.fault().is_none() => {
                let word = self.word(&definition.body);
                self.words.insert(self.key(&definition.body), word.clone());
                word
            }
            Kind::Negate(operand) => {
                let zero = self.defined(Word::constant(self.manager, 0));
                self.operate(zero, Operator::Subtract, operand)?
            }
            Kind::Chain(first, rest) => {
                rest.iter().try_fold(self.word(first), |left, (operator, right)| {
                    self.operate(left, *operator, right)
                })?
            }
            Kind::Call(function @ (Function::Min | Function::Max), arguments) => {
                let better =
                    if *function == Function::Min { Comparison::Less } else { Comparison::Greater };
                arguments.iter().map(|argument| self.word(argument)).reduce(|a, b| Partial {
                    value: Word::select(&a.value.compare(better, &b.value), &a.value, &b.value),
                    undefined: &a.undefined | &b.undefined,
                })?
            }
            _ => return None,
        })
    }

    /// None if the result might overflow.
    fn operate(
        &mut self,
        left: Partial<Word>,
        operator: Operator,
        right: &Expr,
    ) -> Option<Partial<Word>> {
        let right = self.word(right);
        let (a, b) = (&left.value, &right.value);
        let is_safe = |magnitude| magnitude <= SAFE_MAGNITUDE;
        let value = match operator {
            _ if !is_safe(a.magnitude().saturating_add(b.magnitude())) => return None,
            Operator::Add => a.plus(b),
            Operator::Subtract => a.plus(&b.negated()),
            Operator::Multiply if is_safe(a.magnitude() * b.magnitude()) => match a.as_constant() {
                Some(_) => b.times(a),
                None => a.times(b),
            },
            _ => return None,
        };
        Some(Partial { value, undefined: &left.undefined | &right.undefined })
    }

    /// A number, wherever it has a value.
    pub fn table(&mut self, expr: &Expr) -> Table<Value> {
        let word = if expr.ty() == Type::Real { None } else { self.direct_word(expr) };
        match word {
            Some(Partial { value, undefined }) => {
                value.table(&!&undefined).map(|&int| i64::try_from(int).ok().map(Value::Int))
            }
            None => self.tabulate(expr),
        }
    }

    /// The same as fractions, with 0 and 1 for a bool.
    pub fn rationals(&mut self, expr: &Expr) -> Table<Rational> {
        self.table(expr).map(|value| self.constants.evaluator().rational(&literal(value)).ok())
    }

    /// Applies the outermost operator to the tables of its operands.
    fn tabulate(&mut self, expr: &Expr) -> Table<Value> {
        if let Some(known) = self.tables.get(&self.key(expr)) {
            return known.clone();
        }
        let table = match expr.kind() {
            _ if expr.is_constant() => match self.evaluator().value(expr) {
                Ok(value) => Table::constant(&self.manager.all(), value),
                Err(_) => Table::empty(self.manager),
            },
            Kind::Formula(definition) | Kind::Label(definition) if definition.fault().is_none() => {
                self.table(&definition.body)
            }
            Kind::Negate(operand) => {
                self.table(operand).map(|value| self.evaluate(expr, Kind::Negate(literal(value))))
            }
            Kind::Chain(first, rest) => {
                rest.iter().fold(self.table(first), |left, (operator, right)| {
                    let right = self.table(right);
                    self.apply(expr, &left, &right, |a, b| Kind::Chain(a, vec![(*operator, b)]))
                })
            }
            Kind::Cases(cases, otherwise) => {
                let (mut open, mut parts) = (self.manager.all(), Vec::new());
                for (condition, then) in cases {
                    let condition = self.truth(condition);
                    open = &open - &condition.undefined;
                    parts.push(self.table(then).within(&(&open & &condition.value)));
                    open = &open - &condition.value;
                }
                parts.push(self.table(otherwise).within(&open));
                Table::sum(self.manager, parts, |only, _| only.clone()).map(|value| match value {
                    Value::Int(int) if expr.ty() == Type::Real => Some(Value::Real((*int).into())),
                    value => Some(value.clone()),
                })
            }
            Kind::Call(function, arguments) => {
                let call = |arguments| Kind::Call(*function, arguments);
                let first = self.table(&arguments[0]);
                match &arguments[1..] {
                    [] => first.map(|value| self.evaluate(expr, call(vec![literal(value)]))),
                    // Only `min` and `max` take more than two.
                    rest => rest.iter().fold(first, |left, right| {
                        let right = self.table(right);
                        self.apply(expr, &left, &right, |a, b| call(vec![a, b]))
                    }),
                }
            }
            _ => Table::empty(self.manager),
        };
        self.tables.insert(self.key(expr), table.clone());
        table
    }

    fn apply(
        &self,
        expr: &Expr,
        left: &Table<Value>,
        right: &Table<Value>,
        operator: impl Fn(Expr, Expr) -> Kind,
    ) -> Table<Value> {
        left.zip(right, |a, b| self.evaluate(expr, operator(literal(a), literal(b))))
    }

    fn evaluate(&self, expr: &Expr, of_literals: Kind) -> Option<Value> {
        self.constants.evaluator().value(&Expr::new(of_literals, expr.span()).ok()?).ok()
    }

    /// The result of `f` in each of the `states`. It may read only the `numbers`, and is called
    /// once for each combination of their values.
    pub fn by_numbers<'e, V: Clone + Eq + Hash>(
        &mut self,
        numbers: impl Iterator<Item = &'e Expr>,
        states: &Bdd,
        mut f: impl FnMut(Evaluator) -> V,
    ) -> Table<V> {
        let mut numbers = numbers.filter(|number| !number.is_constant()).peekable();
        if numbers.peek().is_none() {
            return Table::constant(states, f(self.constants.evaluator()));
        }
        let combinations = numbers.fold(Table::constant(states, Vec::new()), |known, number| {
            let table = self.table(number).within(states).map(|value| Some(Some(value.clone())));
            let undefined = Table::constant(&(states - &table.domain()), None);
            let table = Table::sum(self.manager, [table, undefined], |only, _| only.clone());
            known.zip(&table, |known, value| {
                Some(known.iter().chain([value]).cloned().collect_vec())
            })
        });
        let samples = combinations.samples().into_iter();
        let results: FxHashMap<_, _> = samples
            .map(|(key, state)| (key, f(self.constants.in_state(&self.encoding.values(&state)))))
            .collect();
        combinations.map(|key| results.get(key).cloned())
    }
}

impl Partial<Bdd> {
    fn negated(self) -> Self {
        Self { value: !&self.value, ..self }
    }
}

fn literal(value: &Value) -> Expr {
    Expr::literal(value.clone(), Default::default())
}
