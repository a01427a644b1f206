//! From an [`Expr`] to [`Code`].

use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use rustc_hash::FxHashMap;

use super::{Code, Plain, Switch, Table, as_equality, variables_of};
use crate::model::{Constants, Expr, Function, Kind, Operator, Type, VariableId};
use crate::space::explore::layout::Layout;

/// A table of this many bits of index still fits the fastest cache.
const TABLE_BITS: u32 = 12;
/// Fractions are slow enough to be worth a table that does not.
const PLAIN_TABLE_BITS: u32 = 18;
/// Shared by all tables of a compiler, so that a generated model's memory stays in proportion.
const TABLE_BYTES: usize = 16 << 20;
/// From this size on, all uses of an expression share its code.
const SHARED_SIZE: usize = 32;
/// Fewer conditionals than this are faster tried one by one.
const SWITCH_CASES: usize = 16;

pub(crate) struct Compiler {
    layout: Arc<Layout>,
    constants: Arc<Constants>,
    /// The code of each shared expression. Holding the expression keeps its identity its own.
    shared: FxHashMap<(usize, Tables), (Expr, Arc<Code>)>,
    table_bytes_left: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Tables {
    Wanted,
    /// The result goes into a table already.
    Needless,
}

impl Compiler {
    pub fn new(layout: &Arc<Layout>, constants: &Arc<Constants>) -> Self {
        Self {
            layout: Arc::clone(layout),
            constants: Arc::clone(constants),
            shared: FxHashMap::default(),
            table_bytes_left: TABLE_BYTES,
        }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn constants(&self) -> &Constants {
        &self.constants
    }

    /// Compiles an int or a bool.
    pub fn compile(&mut self, expr: &Expr) -> Code {
        self.code(expr, Tables::Wanted)
    }

    /// Compiles an expression whose results the caller keeps in a table of its own.
    pub fn compile_for_table(&mut self, expr: &Expr) -> Code {
        self.code(expr, Tables::Needless)
    }

    /// Takes `bytes` from what tables may use, if that much is left.
    pub fn reserve_table(&mut self, bytes: usize) -> bool {
        let left = self.table_bytes_left.checked_sub(bytes);
        self.table_bytes_left = left.unwrap_or(self.table_bytes_left);
        left.is_some()
    }

    /// The variables that `expr` reads, if they have at most `limit` bits together.
    pub fn narrow_variables(&self, expr: &Expr, limit: u32) -> Option<Vec<VariableId>> {
        let mut bits = 0;
        variables_of([expr], |variable| {
            bits += self.layout.field(variable).bits();
            bits <= limit
        })
    }

    fn code(&mut self, expr: &Expr, tables: Tables) -> Code {
        let expr = expr.unfolded();
        if expr.is_constant() {
            return self
                .constants
                .evaluator()
                .integer(expr)
                .map_or(Code::Undefined, Code::Constant);
        }
        if let Kind::Variable(variable, _) = expr.kind() {
            return Code::Field(self.layout.field(*variable));
        }
        if let Some((variable, value)) = as_equality(expr, &self.constants) {
            let field = self.layout.field(variable);
            let test =
                |bits| Code::Test { word: field.word, mask: field.mask << field.shift, bits };
            return field.encode(value).map_or(Code::Constant(0), test);
        }
        if expr.size() < SHARED_SIZE {
            return self.tabulated(expr, tables);
        }
        if let Some((_, code)) = self.shared.get(&(expr.identity(), tables)) {
            return share(code);
        }
        let code = Arc::new(self.tabulated(expr, tables));
        self.shared.insert((expr.identity(), tables), (expr.clone(), Arc::clone(&code)));
        share(&code)
    }

    fn tabulated(&mut self, expr: &Expr, tables: Tables) -> Code {
        /// `x+1` is no slower than a table.
        const TRIVIAL_SIZE: usize = 3;
        let limit = match needs_plain_evaluator(expr) {
            true => PLAIN_TABLE_BITS,
            false if expr.size() > TRIVIAL_SIZE => TABLE_BITS,
            false => return self.operator(expr, tables),
        };
        let variables = match tables {
            Tables::Wanted => self.narrow_variables(expr, limit),
            Tables::Needless => None,
        };
        let Some(variables) = variables else { return self.operator(expr, tables) };
        let mut bits = 0;
        let place = |&variable| {
            let field = self.layout.field(variable);
            bits += field.bits();
            (field, bits - field.bits())
        };
        let fields = variables.iter().map(place).collect();
        match self.operator(expr, Tables::Needless) {
            code @ (Code::Constant(_) | Code::Test { .. }) => code,
            code if self.reserve_table(size_of::<AtomicU32>() << bits) => {
                let cells = (0..1usize << bits).map(|_| AtomicU32::new(0)).collect();
                Code::Table(Box::new(Table { fields, cells, code }))
            }
            code => code,
        }
    }

    fn operator(&mut self, expr: &Expr, tables: Tables) -> Code {
        if needs_plain_evaluator(expr) {
            return self.plain(expr);
        }
        let mut code = |expr: &Expr| self.code(expr, tables);
        match expr.kind() {
            Kind::Not(operand) => Code::Not(Box::new(code(operand))),
            Kind::And(operands) => conjunction(operands.iter().map(code)),
            Kind::Or(operands) => {
                let truths = operands.iter().map(|operand| (operand, None));
                self.switch(truths, None, tables).unwrap_or_else(|| {
                    Code::Any(operands.iter().map(|operand| self.code(operand, tables)).collect())
                })
            }
            Kind::Implies(left, right) => {
                Code::Any(Box::new([Code::Not(Box::new(code(left))), code(right)]))
            }
            Kind::Compare(comparison, left, right) => {
                Code::Compare(*comparison, Box::new([code(left), code(right)]))
            }
            Kind::Negate(operand) => Code::Chain(
                Box::new(Code::Constant(0)),
                Box::new([(Operator::Subtract, code(operand))]),
            ),
            Kind::Chain(first, rest) => Code::Chain(
                Box::new(code(first)),
                rest.iter().map(|(operator, operand)| (*operator, code(operand))).collect(),
            ),
            Kind::Cases(cases, otherwise) => {
                let pairs = cases.iter().map(|(condition, value)| (condition, Some(value)));
                self.switch(pairs, Some(otherwise), tables).unwrap_or_else(|| {
                    let mut code = |expr: &Expr| self.code(expr, tables);
                    let cases =
                        cases.iter().map(|(test, value)| (code(test), code(value))).collect();
                    Code::Cases(cases, Box::new(code(otherwise)))
                })
            }
            Kind::Among(operand, members) => {
                Code::Among(Box::new(code(operand)), Arc::clone(members))
            }
            Kind::Call(Function::Min, operands) => Code::Min(operands.iter().map(code).collect()),
            Kind::Call(Function::Max, operands) => Code::Max(operands.iter().map(code).collect()),
            Kind::Call(Function::Mod, operands) => {
                Code::Mod(Box::new([code(&operands[0]), code(&operands[1])]))
            }
            Kind::Call(Function::Condition, operands) => {
                Code::OrElse(Box::new([code(&operands[0]), self.plain(expr)]))
            }
            Kind::Call(Function::Floor, operands) => self.operator(operands[0].unfolded(), tables),
            _ => self.plain(expr),
        }
    }

    fn plain(&self, expr: &Expr) -> Code {
        let (layout, constants) = (Arc::clone(&self.layout), Arc::clone(&self.constants));
        Code::Plain(Box::new(Plain { expr: expr.clone(), layout, constants }))
    }

    /// A lookup, if there are many cases and each compares one variable with a constant.
    /// A disjunction has no values: it is true in each case, and otherwise false.
    fn switch<'a>(
        &mut self,
        cases: impl ExactSizeIterator<Item = (&'a Expr, Option<&'a Expr>)>,
        otherwise: Option<&Expr>,
        tables: Tables,
    ) -> Option<Code> {
        if cases.len() < SWITCH_CASES {
            return None;
        }
        let cases: Vec<_> = cases
            .map(|(condition, value)| Some((as_equality(condition, &self.constants)?, value)))
            .collect::<Option<_>>()?;
        let ((variable, _), _) = cases[0];
        if cases.iter().any(|((other, _), _)| *other != variable) {
            return None;
        }
        let field = self.layout.field(variable);
        let mut code = |value: Option<&Expr>, truth| {
            value.map_or(Code::Constant(truth), |value| self.code(value, tables))
        };
        // Backwards, so that the first of two equal cases is the one that stays.
        let cases = cases.iter().rev().map(|&((_, key), value)| (key, code(value, 1))).collect();
        Some(Code::Switch(Box::new(Switch { field, cases, otherwise: code(otherwise, 0) })))
    }
}

fn share(code: &Arc<Code>) -> Code {
    match **code {
        Code::Constant(value) => Code::Constant(value),
        Code::Test { word, mask, bits } => Code::Test { word, mask, bits },
        _ => Code::Shared(Arc::clone(code)),
    }
}

/// Whether the outermost operator of an int or a bool is beyond [`Code`].
fn needs_plain_evaluator(expr: &Expr) -> bool {
    match expr.kind() {
        Kind::Compare(_, left, right) => left.ty() == Type::Real || right.ty() == Type::Real,
        Kind::Call(Function::Floor, operands) => !is_quotient_of_ints(operands[0].unfolded()),
        Kind::Call(Function::Ceil | Function::Round | Function::Pow, _) => true,
        _ => false,
    }
}

fn is_quotient_of_ints(expr: &Expr) -> bool {
    let Kind::Chain(first, rest) = expr.kind() else { return false };
    let divisions = rest.iter().filter(|(operator, _)| *operator == Operator::Divide).count();
    first.ty() == Type::Int
        && rest.iter().all(|(_, operand)| operand.ty() == Type::Int)
        && divisions == 1
        && matches!(rest.last(), Some((Operator::Divide, _)))
}

/// Joins neighbouring tests of one word, and stops at an operand that is always false.
fn conjunction(operands: impl Iterator<Item = Code>) -> Code {
    let mut all: Vec<Code> = Vec::new();
    for operand in operands {
        match (all.last_mut(), operand) {
            (_, Code::Constant(1)) => {}
            (Some(Code::Constant(0)), _) => break,
            (Some(Code::Test { word, mask, bits }), Code::Test { word: w, mask: m, bits: b })
                if *word == w && *mask & m == 0 =>
            {
                (*mask, *bits) = (*mask | m, *bits | b);
            }
            (_, operand) => all.push(operand),
        }
    }
    match <[Code; 1]>::try_from(all) {
        Ok([only]) => only,
        Err(all) if all.is_empty() => Code::Constant(1),
        Err(all) => Code::All(all.into()),
    }
}
