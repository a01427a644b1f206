//! Typed expressions. An [`Expr`] is well typed and within the limits by construction.

use std::fmt;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::{ConstantId, FloatFunction, Query, VariableId};
use crate::base::limits::{EXPRESSION_DEPTH, EXPRESSION_SIZE};
use crate::base::number::{self, Rational};
use crate::base::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Bool,
    Int,
    /// PRISM's `double`, held exactly.
    Real,
}

impl Type {
    /// Whether a value of this type may stand where `wanted` is asked for.
    pub fn fits(self, wanted: Type) -> bool {
        self == wanted || (self, wanted) == (Type::Int, Type::Real)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Type::Bool => "bool",
            Type::Int => "int",
            Type::Real => "double",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    Bool(bool),
    Int(i64),
    Real(Rational),
}

impl Value {
    /// A state holds a bool as 0 or 1.
    pub fn of_variable(ty: Type, stored: i64) -> Value {
        if ty == Type::Bool { Value::Bool(stored != 0) } else { Value::Int(stored) }
    }

    pub fn ty(&self) -> Type {
        match self {
            Value::Bool(_) => Type::Bool,
            Value::Int(_) => Type::Int,
            Value::Real(_) => Type::Real,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Bool(truth) => truth.fmt(f),
            Value::Int(integer) => integer.fmt(f),
            Value::Real(real) => f.write_str(&number::show(real)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    /// Always gives a real.
    Divide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    #[inline]
    pub fn holds<T: PartialOrd>(self, left: T, right: T) -> bool {
        match self {
            Comparison::Equal => left == right,
            Comparison::NotEqual => left != right,
            Comparison::Less => left < right,
            Comparison::AtMost => left <= right,
            Comparison::Greater => left > right,
            Comparison::AtLeast => left >= right,
        }
    }

    /// The comparison that says the same with its operands exchanged.
    pub fn mirrored(self) -> Comparison {
        match self {
            Comparison::Equal | Comparison::NotEqual => self,
            Comparison::Less => Comparison::Greater,
            Comparison::AtMost => Comparison::AtLeast,
            Comparison::Greater => Comparison::Less,
            Comparison::AtLeast => Comparison::AtMost,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Comparison::Equal => "=",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::AtMost => "<=",
            Comparison::Greater => ">",
            Comparison::AtLeast => ">=",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Min,
    Max,
    Floor,
    Ceil,
    Round,
    Pow,
    Mod,
    Log,
    /// A number that must be whole, as an int. It is written as `floor`.
    Whole,
    /// Of a number in lowest terms.
    Numerator,
    Denominator,
    /// The body of a label that may divide by 0, which its comparisons take as an infinity.
    /// It is written as its operand.
    Condition,
    Float(FloatFunction),
}

impl Function {
    /// The functions of the PRISM language.
    pub const ALL: [Function; 8] = {
        use Function::*;
        [Min, Max, Floor, Ceil, Round, Pow, Mod, Log]
    };

    pub fn name(self) -> &'static str {
        match self {
            Function::Min => "min",
            Function::Max => "max",
            Function::Floor | Function::Whole => "floor",
            Function::Ceil => "ceil",
            Function::Round => "round",
            Function::Pow => "pow",
            Function::Mod => "mod",
            Function::Log => "log",
            Function::Numerator => "numerator",
            Function::Denominator => "denominator",
            Function::Condition => "condition",
            Function::Float(function) => function.name(),
        }
    }
}

/// A formula or a label.
#[derive(Debug)]
pub(crate) struct Definition {
    pub name: String,
    pub body: Expr,
}

impl Definition {
    /// Starts the name of a fault, as no text can.
    const FAULT: char = '\0';

    /// Gives the reason why `body` never has a value, such as an index out of bounds.
    pub fn of_fault(reason: &str, body: Expr) -> Self {
        Self { name: format!("{}{reason}", Self::FAULT), body }
    }

    /// The reason, if this is a fault.
    pub fn fault(&self) -> Option<&str> {
        self.name.strip_prefix(Self::FAULT)
    }
}

/// Long sums, conjunctions and chains of conditionals are lists, so that their length costs no stack.
#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Literal(Value),
    Constant(ConstantId, Type),
    Variable(VariableId, Type),
    Formula(Arc<Definition>),
    Not(Expr),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Implies(Expr, Expr),
    /// `<=>` is `=` on two bools.
    Compare(Comparison, Expr, Expr),
    Negate(Expr),
    /// Applied from left to right, with no precedence: `(a + b) * c` may be one chain.
    Chain(Expr, Vec<(Operator, Expr)>),
    /// `c1 ? v1 : c2 ? v2 : otherwise`.
    Cases(Vec<(Expr, Expr)>, Expr),
    Call(Function, Vec<Expr>),
    /// Whether an int is one of these numbers. The labels of an explicit model are of this kind.
    Among(Expr, Arc<FixedBitSet>),
    /// This and the kinds below occur only in properties.
    Label(Arc<Definition>),
    /// The label `"init"`.
    Initial,
    /// The label `"deadlock"`.
    Deadlock,
    Query(Arc<Query>),
}

/// A shared, immutable expression.
#[derive(Clone, Debug)]
pub(crate) struct Expr(Arc<Node>);

#[derive(Debug)]
struct Node {
    kind: Kind,
    ty: Type,
    span: Span,
    depth: u32,
    size: u32,
    reads_variables: bool,
    needs_state_space: bool,
}

#[derive(Clone, Debug, thiserror::Error, miette::Diagnostic)]
pub(crate) enum ExprError {
    #[error("expected {wanted} here, but this is of type {found}")]
    #[diagnostic(code(rprism::types::mismatch))]
    Mismatch {
        wanted: &'static str,
        found: Type,
        #[label("of type {found}")]
        at: Span,
    },
    #[error("`{function}` takes {wanted}, but is given {found}")]
    #[diagnostic(code(rprism::types::arguments))]
    Arguments {
        function: &'static str,
        wanted: &'static str,
        found: usize,
        #[label("in this call")]
        at: Span,
    },
    #[error("this expression passes the nesting limit of {EXPRESSION_DEPTH} levels")]
    #[diagnostic(code(rprism::limit::depth), help("the formulas that it uses count too"))]
    TooDeep {
        #[label("nested too deeply")]
        at: Span,
    },
    #[error("with its formulas expanded, this passes the size limit of {EXPRESSION_SIZE} terms")]
    #[diagnostic(code(rprism::limit::expression_size))]
    TooLarge {
        #[label("too large")]
        at: Span,
    },
}

impl Expr {
    pub fn new(kind: Kind, span: Span) -> Result<Expr, ExprError> {
        let ty = kind.infer_type(span)?;
        let (mut depth, mut size) = (0, 1u64);
        let mut reads_variables = matches!(kind, Kind::Variable(..));
        let mut needs_state_space = matches!(kind, Kind::Initial | Kind::Deadlock | Kind::Query(_));
        kind.for_each_operand(&mut |operand| {
            depth = depth.max(operand.0.depth);
            size += u64::from(operand.0.size);
            reads_variables |= operand.0.reads_variables;
            needs_state_space |= operand.0.needs_state_space;
        });
        if depth >= EXPRESSION_DEPTH {
            return Err(ExprError::TooDeep { at: span });
        }
        if size > EXPRESSION_SIZE {
            return Err(ExprError::TooLarge { at: span });
        }
        let (depth, size) = (depth + 1, size as u32);
        Ok(Expr(Arc::new(Node { kind, ty, span, depth, size, reads_variables, needs_state_space })))
    }

    pub fn literal(value: Value, span: Span) -> Expr {
        Self::leaf(value.ty(), Kind::Literal(value), span)
    }

    pub fn constant(id: ConstantId, ty: Type, span: Span) -> Expr {
        Self::leaf(ty, Kind::Constant(id, ty), span)
    }

    pub fn variable(id: VariableId, ty: Type, span: Span) -> Expr {
        Self::leaf(ty, Kind::Variable(id, ty), span)
    }

    fn leaf(ty: Type, kind: Kind, span: Span) -> Expr {
        let reads_variables = matches!(kind, Kind::Variable(..));
        let needs_state_space = false;
        Expr(Arc::new(Node {
            kind,
            ty,
            span,
            depth: 1,
            size: 1,
            reads_variables,
            needs_state_space,
        }))
    }

    pub fn kind(&self) -> &Kind {
        &self.0.kind
    }

    pub fn ty(&self) -> Type {
        self.0.ty
    }

    pub fn span(&self) -> Span {
        self.0.span
    }

    /// The number of operators and operands, with formulas expanded.
    pub fn size(&self) -> usize {
        self.0.size as usize
    }

    /// Whether it has the same value in every state.
    pub fn is_constant(&self) -> bool {
        !self.0.reads_variables && !self.0.needs_state_space
    }

    /// Whether it holds a query, `"init"` or `"deadlock"`, which no valuation alone decides.
    pub fn needs_state_space(&self) -> bool {
        self.0.needs_state_space
    }

    /// Equal for clones of one expression, for as long as one of them lives.
    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }

    /// Lets a walk over shared expressions take each only once.
    pub fn is_first_visit(&self, seen: &mut FxHashSet<usize>) -> bool {
        /// Walking a small expression again is cheaper than remembering it.
        const SMALL: u32 = 8;
        self.0.size <= SMALL || seen.insert(self.identity())
    }

    /// The expression behind any formula and label names.
    pub fn unfolded(&self) -> &Expr {
        let mut expr = self;
        while let Kind::Formula(definition) | Kind::Label(definition) = expr.kind() {
            expr = &definition.body;
        }
        expr
    }

    /// Fails unless this may stand where `wanted` is asked for.
    pub fn require(&self, wanted: Type) -> Result<(), ExprError> {
        if self.ty().fits(wanted) {
            return Ok(());
        }
        let wanted = match wanted {
            Type::Bool => "a bool",
            Type::Int => "an int",
            Type::Real => "a number",
        };
        Err(ExprError::Mismatch { wanted, found: self.ty(), at: self.span() })
    }
}

impl Kind {
    /// Visits the direct operands: for a formula or label its body, for a query all that it holds.
    pub fn for_each_operand<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        match self {
            Kind::Literal(_) | Kind::Constant(..) | Kind::Variable(..) => {}
            Kind::Initial | Kind::Deadlock => {}
            Kind::Formula(definition) | Kind::Label(definition) => visit(&definition.body),
            Kind::Not(operand) | Kind::Negate(operand) | Kind::Among(operand, _) => visit(operand),
            Kind::And(operands) | Kind::Or(operands) | Kind::Call(_, operands) => {
                operands.iter().for_each(visit);
            }
            Kind::Implies(left, right) | Kind::Compare(_, left, right) => {
                visit(left);
                visit(right);
            }
            Kind::Chain(first, rest) => {
                visit(first);
                rest.iter().for_each(|(_, operand)| visit(operand));
            }
            Kind::Cases(cases, otherwise) => {
                cases
                    .iter()
                    .flat_map(|(condition, value)| [condition, value])
                    .for_each(&mut *visit);
                visit(otherwise);
            }
            Kind::Query(query) => query.for_each_operand(visit),
        }
    }

    fn infer_type(&self, span: Span) -> Result<Type, ExprError> {
        match self {
            Kind::Literal(value) => Ok(value.ty()),
            Kind::Constant(_, ty) | Kind::Variable(_, ty) => Ok(*ty),
            Kind::Formula(definition) | Kind::Label(definition) => Ok(definition.body.ty()),
            Kind::Initial | Kind::Deadlock => Ok(Type::Bool),
            Kind::Query(query) => Ok(query.ty()),
            Kind::Not(operand) => all_of(Type::Bool, [operand]),
            Kind::And(operands) | Kind::Or(operands) => all_of(Type::Bool, operands),
            Kind::Implies(left, right) => all_of(Type::Bool, [left, right]),
            Kind::Compare(Comparison::Equal | Comparison::NotEqual, left, right)
                if left.ty() == Type::Bool =>
            {
                all_of(Type::Bool, [right])
            }
            Kind::Compare(_, left, right) => widest_number([left, right]).map(|_| Type::Bool),
            Kind::Among(operand, _) => all_of(Type::Int, [operand]).map(|_| Type::Bool),
            Kind::Negate(operand) => widest_number([operand]),
            Kind::Chain(first, rest) => {
                let operands =
                    std::iter::once(first).chain(rest.iter().map(|(_, operand)| operand));
                let ty = widest_number(operands)?;
                let divides = rest.iter().any(|(operator, _)| *operator == Operator::Divide);
                Ok(if divides { Type::Real } else { ty })
            }
            Kind::Cases(cases, otherwise) => {
                all_of(Type::Bool, cases.iter().map(|(condition, _)| condition))?;
                let values = cases.iter().map(|(_, value)| value).chain([otherwise]);
                match values.clone().next().map(Expr::ty) {
                    Some(Type::Bool) => all_of(Type::Bool, values),
                    _ => widest_number(values),
                }
            }
            Kind::Call(function, arguments) => type_of_call(*function, arguments, span),
        }
    }
}

fn type_of_call(function: Function, arguments: &[Expr], at: Span) -> Result<Type, ExprError> {
    let found = arguments.len();
    let (is_right, wanted) = match function {
        Function::Min | Function::Max => (found >= 1, "at least one argument"),
        Function::Pow | Function::Mod | Function::Log => (found == 2, "two arguments"),
        _ => (found == 1, "one argument"),
    };
    if !is_right {
        return Err(ExprError::Arguments { function: function.name(), wanted, found, at });
    }
    match function {
        Function::Min | Function::Max | Function::Pow => widest_number(arguments),
        Function::Mod => widest_number(arguments).and_then(|_| all_of(Type::Int, arguments)),
        Function::Condition => all_of(Type::Bool, arguments),
        Function::Log | Function::Float(_) => widest_number(arguments).map(|_| Type::Real),
        Function::Floor
        | Function::Ceil
        | Function::Round
        | Function::Whole
        | Function::Numerator
        | Function::Denominator => widest_number(arguments).map(|_| Type::Int),
    }
}

fn all_of<'a>(ty: Type, operands: impl IntoIterator<Item = &'a Expr>) -> Result<Type, ExprError> {
    operands.into_iter().try_for_each(|operand| operand.require(ty)).map(|()| ty)
}

fn widest_number<'a>(operands: impl IntoIterator<Item = &'a Expr>) -> Result<Type, ExprError> {
    operands.into_iter().try_fold(Type::Int, |widest, operand| {
        operand.require(Type::Real)?;
        Ok(if operand.ty() == Type::Real { Type::Real } else { widest })
    })
}
