//! The plain, exact evaluator. It defines what every expression means.

use dashu_base::{Inverse, Sign, UnsignedAbs};
use dashu_int::IBig;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::irrational::{exact_logarithm, exact_root};
use super::{Comparison, Constant, Expr, Function, Kind, Model, Operator, Type, Value};
use crate::base::limits::NUMBER_BITS;
use crate::base::number::{self, Rational};
use crate::base::source::Span;

#[derive(Clone, Debug, PartialEq, Eq, Hash, thiserror::Error, miette::Diagnostic)]
pub(crate) enum EvaluationError {
    #[error("the constant `{name}` has no value")]
    #[diagnostic(code(rprism::evaluate::open_constant), help("give it one: --const {name}=…"))]
    OpenConstant {
        name: String,
        #[label("declared here")]
        at: Span,
    },
    #[error("division by zero")]
    #[diagnostic(code(rprism::evaluate::division_by_zero))]
    DivisionByZero {
        #[label("this is 0")]
        at: Span,
    },
    #[error("`mod` needs a positive divisor, but is given {divisor}")]
    #[diagnostic(code(rprism::evaluate::modulus))]
    Modulus {
        divisor: i64,
        #[label("this is {divisor}")]
        at: Span,
    },
    #[error("an int cannot be raised to the negative power {exponent}")]
    #[diagnostic(
        code(rprism::evaluate::negative_power),
        help("for a fraction, write the base as a double, such as `2.0`")
    )]
    NegativePower {
        exponent: i64,
        #[label("in this power")]
        at: Span,
    },
    #[error("an int is needed here, but this is {value}")]
    #[diagnostic(code(rprism::evaluate::not_whole), help("`floor(…)` rounds it down"))]
    NotWhole {
        value: String,
        #[label("not a whole number")]
        at: Span,
    },
    #[error("the constant `{name}` is {value}, but its type demands {bound}")]
    #[diagnostic(code(rprism::evaluate::constant_bounds))]
    OutOfBounds {
        name: String,
        value: String,
        bound: String,
        #[label("declared here")]
        at: Span,
    },
    #[error(
        "the value of a real variable passes the limit of 64 bits for a numerator or denominator"
    )]
    #[diagnostic(code(rprism::limit::real_variable))]
    LongFraction {
        #[label("too many digits")]
        at: Span,
    },
    #[error("`{function}({arguments})` is not a finite real number")]
    #[diagnostic(code(rprism::evaluate::undefined))]
    Undefined {
        function: &'static str,
        arguments: String,
        #[label("undefined")]
        at: Span,
    },
    #[error("{reason}")]
    #[diagnostic(code(rprism::evaluate::fault))]
    Fault {
        reason: String,
        #[label("this has no value")]
        at: Span,
    },
    #[error("this int passes the limit of 64 bits")]
    #[diagnostic(code(rprism::limit::int))]
    Overflow {
        #[label("too large for an int")]
        at: Span,
    },
    #[error("this number passes the limit of {NUMBER_BITS} bits for an exact number")]
    #[diagnostic(code(rprism::limit::number))]
    TooLarge {
        #[label("too many digits")]
        at: Span,
    },
    #[error("this cannot be evaluated from the values of the variables alone")]
    #[diagnostic(code(rprism::evaluate::needs_state))]
    NeedsState {
        #[label("not known here")]
        at: Span,
    },
}

type Evaluated<T> = Result<T, EvaluationError>;

/// The value of each constant. One that is open or undefined fails only where it is used.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constants {
    values: Vec<Evaluated<Value>>,
    /// The position and the sign of each constant such as `1/0`.
    infinite: Vec<(usize, Extended)>,
}

impl Constants {
    pub fn of(model: &Model) -> Constants {
        let mut known = Constants::default();
        for constant in &model.constants {
            let value = match &constant.value {
                Some(expr) => known.checked_value(constant, expr),
                None => Err(EvaluationError::OpenConstant {
                    name: constant.name.clone(),
                    at: constant.span,
                }),
            };
            if let (Err(EvaluationError::DivisionByZero { .. }), Some(expr)) =
                (&value, &constant.value)
                && let Ok(infinity @ (Extended::Below | Extended::Above)) =
                    known.evaluator().extended(expr)
            {
                known.infinite.push((known.values.len(), infinity));
            }
            known.values.push(value);
        }
        known
    }

    fn checked_value(&self, constant: &Constant, expr: &Expr) -> Evaluated<Value> {
        let value = self.evaluator().value(expr)?;
        for (bound, comparison) in
            constant.bounds.iter().zip([Comparison::AtLeast, Comparison::AtMost])
        {
            let Some(bound) = bound else { continue };
            let bound = self.evaluator().value(bound)?;
            if !compare(comparison, value.clone(), bound.clone()) {
                return Err(EvaluationError::OutOfBounds {
                    name: constant.name.clone(),
                    value: value.to_string(),
                    bound: format!("{}{}{bound}", constant.name, comparison.symbol()),
                    at: constant.span,
                });
            }
        }
        Ok(widen(value, constant.ty))
    }

    /// The errors of constants: each open one that `exprs` need, and each whose value is wrong.
    /// As in PRISM, a constant may be infinite or undefined for as long as nothing uses it.
    pub fn faults<'a>(
        &self,
        model: &'a Model,
        exprs: impl Iterator<Item = &'a Expr>,
    ) -> Vec<EvaluationError> {
        if self.values.iter().all(Result::is_ok) {
            return Vec::new();
        }
        let mut is_needed = vec![false; self.values.len()];
        let (mut pending, mut seen) = (exprs.collect::<Vec<_>>(), FxHashSet::default());
        while let Some(expr) = pending.pop() {
            match expr.kind() {
                Kind::Constant(id, _) => {
                    if !std::mem::replace(&mut is_needed[id.index()], true) {
                        let Constant { value, bounds, .. } = &model.constants[id.index()];
                        pending.extend(value.iter().chain(bounds.iter().flatten()));
                    }
                }
                _ if !expr.is_first_visit(&mut seen) => {}
                Kind::Query(query) => {
                    let structures = query.reward_structures().into_iter();
                    pending.extend(structures.flat_map(|id| model.reward_expressions(id)));
                    query.for_each_operand(&mut |operand| pending.push(operand));
                }
                kind => kind.for_each_operand(&mut |operand| pending.push(operand)),
            }
        }
        let faults =
            self.values.iter().zip(is_needed).filter_map(|(value, is_needed)| match value {
                Err(EvaluationError::OpenConstant { .. }) if !is_needed => None,
                Err(EvaluationError::DivisionByZero { .. } | EvaluationError::Undefined { .. }) => {
                    None
                }
                _ => value.clone().err(),
            });
        // A constant that depends on a faulty one repeats its fault.
        faults.unique().collect()
    }

    /// Evaluates expressions that read no variable.
    pub fn evaluator(&self) -> Evaluator<'_> {
        self.in_state(&[])
    }

    /// Evaluates expressions in the state that gives the variables these values.
    pub fn in_state<'a>(&'a self, values: &'a [i64]) -> Evaluator<'a> {
        Evaluator { constants: self, values, answers: &|_| None, compares_infinity: false }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Evaluator<'a> {
    constants: &'a Constants,
    values: &'a [i64],
    answers: &'a dyn Fn(&Expr) -> Option<Value>,
    compares_infinity: bool,
}

/// A number, or x/0 for an x other than 0.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Extended {
    Below,
    Finite(Rational),
    Above,
}

impl Extended {
    /// None for 0.
    fn sign(&self) -> Option<Sign> {
        match self {
            Extended::Below => Some(Sign::Negative),
            Extended::Finite(number) => (!number.is_zero()).then(|| number.sign()),
            Extended::Above => Some(Sign::Positive),
        }
    }

    /// As floats do it, where an operand is infinite or the divisor is 0. None for their NaN.
    fn apply(self, operator: Operator, right: Extended) -> Option<Extended> {
        use Extended::*;
        let infinity = |sign| if sign == Sign::Negative { Below } else { Above };
        match (operator, &self, &right) {
            (Operator::Add, Finite(_), _) => Some(right),
            (Operator::Subtract, Finite(_), _) => Some(infinity(-right.sign()?)),
            (Operator::Add, Below, Above) | (Operator::Add, Above, Below) => None,
            (Operator::Subtract, Below, Below) | (Operator::Subtract, Above, Above) => None,
            (Operator::Add | Operator::Subtract, ..) => Some(self),
            (Operator::Multiply, ..) => Some(infinity(self.sign()? * right.sign()?)),
            (Operator::Divide, _, Finite(divisor)) => Some(infinity(self.sign()? * divisor.sign())),
            (Operator::Divide, Finite(_), _) => Some(Finite(Rational::ZERO)),
            (Operator::Divide, ..) => None,
        }
    }
}

impl<'a> Evaluator<'a> {
    /// For a guard: where a comparison meets x/0, for an x other than 0, that is an infinity.
    pub fn in_condition(self) -> Self {
        Self { compares_infinity: true, ..self }
    }

    /// Takes the values of queries, `"init"` and `"deadlock"` from `answers`.
    pub fn with_answers(self, answers: &'a dyn Fn(&Expr) -> Option<Value>) -> Self {
        Self { answers, ..self }
    }

    pub fn truth(&self, expr: &Expr) -> Evaluated<bool> {
        Ok(self.value(expr)? == Value::Bool(true))
    }

    /// An int, or a bool as a state holds it.
    pub fn integer(&self, expr: &Expr) -> Evaluated<i64> {
        match self.value(expr)? {
            Value::Bool(truth) => Ok(truth.into()),
            Value::Int(integer) => Ok(integer),
            Value::Real(real) => narrow(real.floor(), expr.span()),
        }
    }

    pub fn rational(&self, expr: &Expr) -> Evaluated<Rational> {
        self.value(expr).map(to_rational)
    }

    pub fn value(&self, expr: &Expr) -> Evaluated<Value> {
        let at = expr.span();
        let unknown = || EvaluationError::NeedsState { at };
        let value = match expr.kind() {
            Kind::Literal(value) => value.clone(),
            Kind::Constant(id, _) => {
                self.constants.values.get(id.index()).ok_or_else(unknown)?.clone()?
            }
            Kind::Variable(id, ty) => {
                Value::of_variable(*ty, *self.values.get(id.index()).ok_or_else(unknown)?)
            }
            Kind::Formula(definition) | Kind::Label(definition) => match definition.fault() {
                Some(reason) => {
                    return Err(EvaluationError::Fault { reason: reason.to_owned(), at });
                }
                None => self.value(&definition.body)?,
            },
            Kind::Initial | Kind::Deadlock | Kind::Query(_) => {
                (self.answers)(expr).ok_or_else(unknown)?
            }
            Kind::Not(operand) => Value::Bool(!self.truth(operand)?),
            Kind::And(operands) => Value::Bool(!self.any_is(false, operands)?),
            Kind::Or(operands) => Value::Bool(self.any_is(true, operands)?),
            Kind::Implies(left, right) => Value::Bool(!self.truth(left)? || self.truth(right)?),
            Kind::Compare(comparison, left, right)
                if self.compares_infinity && left.ty() != Type::Bool =>
            {
                Value::Bool(comparison.holds(self.extended(left)?, self.extended(right)?))
            }
            Kind::Compare(comparison, left, right) => {
                Value::Bool(compare(*comparison, self.value(left)?, self.value(right)?))
            }
            Kind::Negate(operand) => {
                apply(Operator::Subtract, Value::Int(0), self.value(operand)?, at, at)?
            }
            Kind::Chain(first, rest) => {
                rest.iter().try_fold(self.value(first)?, |left, (operator, right)| {
                    apply(*operator, left, self.value(right)?, at, right.span())
                })?
            }
            Kind::Cases(cases, otherwise) => {
                self.value(self.choose(cases)?.unwrap_or(otherwise))?
            }
            Kind::Among(operand, members) => Value::Bool(
                usize::try_from(self.integer(operand)?)
                    .is_ok_and(|number| members.contains(number)),
            ),
            Kind::Call(function, arguments) => self.call(*function, arguments, at)?,
        };
        Ok(widen(value, expr.ty()))
    }

    /// The value of a number, which may be infinite.
    fn extended(&self, expr: &Expr) -> Evaluated<Extended> {
        let at = expr.span();
        let step = |left, operator, operand: &Expr| match (left, self.extended(operand)?) {
            (Extended::Finite(left), Extended::Finite(right))
                if operator != Operator::Divide || !right.is_zero() =>
            {
                let result = apply(operator, Value::Real(left), Value::Real(right), at, at)?;
                Ok(Extended::Finite(to_rational(result)))
            }
            (left, right) => left
                .apply(operator, right)
                .ok_or(EvaluationError::DivisionByZero { at: operand.span() }),
        };
        match expr.kind() {
            _ if expr.ty() != Type::Real => self.rational(expr).map(Extended::Finite),
            Kind::Constant(id, _)
                if let Some((_, infinity)) =
                    self.constants.infinite.iter().find(|one| one.0 == id.index()) =>
            {
                Ok(infinity.clone())
            }
            Kind::Formula(definition) if definition.fault().is_none() => {
                self.extended(&definition.body)
            }
            Kind::Negate(operand) => {
                step(Extended::Finite(Rational::ZERO), Operator::Subtract, operand)
            }
            Kind::Chain(first, rest) => {
                rest.iter().try_fold(self.extended(first)?, |left, (operator, right)| {
                    step(left, *operator, right)
                })
            }
            Kind::Cases(cases, otherwise) => {
                self.extended(self.choose(cases)?.unwrap_or(otherwise))
            }
            Kind::Call(function @ (Function::Min | Function::Max), operands) => {
                let better = if *function == Function::Min { Ord::min } else { Ord::max };
                (operands[1..].iter()).try_fold(self.extended(&operands[0])?, |best, next| {
                    Ok(better(best, self.extended(next)?))
                })
            }
            _ => self.rational(expr).map(Extended::Finite),
        }
    }

    fn any_is(&self, wanted: bool, operands: &[Expr]) -> Evaluated<bool> {
        for operand in operands {
            if self.truth(operand)? == wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn choose<'e>(&self, cases: &'e [(Expr, Expr)]) -> Evaluated<Option<&'e Expr>> {
        for (condition, value) in cases {
            if self.truth(condition)? {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    fn call(&self, function: Function, arguments: &[Expr], at: Span) -> Evaluated<Value> {
        let evaluator = if function == Function::Condition { self.in_condition() } else { *self };
        let first = evaluator.value(&arguments[0])?;
        let term = |term: IBig| {
            term.try_into().map(Value::Int).map_err(|_| EvaluationError::LongFraction { at })
        };
        match function {
            Function::Condition => Ok(first),
            Function::Numerator => term(to_rational(first).into_parts().0),
            Function::Denominator => term(to_rational(first).into_parts().1.into()),
            Function::Whole => match to_rational(first) {
                whole if whole.is_int() => narrow(whole.floor(), at).map(Value::Int),
                other => Err(EvaluationError::NotWhole { value: number::abridge(&other), at }),
            },
            Function::Float(float) => {
                through_floats(function, [&to_rational(first)], at, |[x]| float.apply(x))
            }
            Function::Min | Function::Max => {
                let better =
                    if function == Function::Min { Comparison::Less } else { Comparison::Greater };
                arguments[1..].iter().try_fold(first, |best, argument| {
                    let value = self.value(argument)?;
                    Ok(if compare(better, value.clone(), best.clone()) { value } else { best })
                })
            }
            Function::Floor => narrow(to_rational(first).floor(), at).map(Value::Int),
            Function::Ceil => narrow(to_rational(first).ceil(), at).map(Value::Int),
            Function::Round => {
                narrow((to_rational(first) + number::ratio(1, 2)).floor(), at).map(Value::Int)
            }
            Function::Mod => match (first, self.integer(&arguments[1])?) {
                (Value::Int(dividend), divisor @ 1..) => {
                    Ok(Value::Int(dividend.rem_euclid(divisor)))
                }
                (_, divisor) => Err(EvaluationError::Modulus { divisor, at: arguments[1].span() }),
            },
            Function::Pow => match (first, self.value(&arguments[1])?) {
                (Value::Int(base), Value::Int(exponent)) => int_power(base, exponent, at),
                (base, exponent) => real_power(&to_rational(base), &to_rational(exponent), at),
            },
            Function::Log => {
                let (number, base) = (to_rational(first), self.rational(&arguments[1])?);
                match exact_logarithm(&number, &base) {
                    Some(exact) => Ok(Value::Real(exact)),
                    None => {
                        through_floats(function, [&number, &base], at, |[x, b]| x.ln() / b.ln())
                    }
                }
            }
        }
    }
}

fn to_rational(value: Value) -> Rational {
    match value {
        Value::Bool(truth) => u8::from(truth).into(),
        Value::Int(integer) => integer.into(),
        Value::Real(real) => real,
    }
}

fn widen(value: Value, ty: Type) -> Value {
    match (value, ty) {
        (Value::Int(integer), Type::Real) => Value::Real(integer.into()),
        (value, _) => value,
    }
}

fn narrow(integer: IBig, at: Span) -> Evaluated<i64> {
    integer.try_into().map_err(|_| EvaluationError::Overflow { at })
}

fn compare(comparison: Comparison, left: Value, right: Value) -> bool {
    match (left, right) {
        (Value::Bool(left), Value::Bool(right)) => comparison.holds(left, right),
        (Value::Int(left), Value::Int(right)) => comparison.holds(left, right),
        (left, right) => comparison.holds(to_rational(left), to_rational(right)),
    }
}

fn apply(
    operator: Operator,
    left: Value,
    right: Value,
    at: Span,
    right_at: Span,
) -> Evaluated<Value> {
    let int = |result: Option<i64>| result.map(Value::Int).ok_or(EvaluationError::Overflow { at });
    let real = match (operator, left, right) {
        (Operator::Add, Value::Int(left), Value::Int(right)) => return int(left.checked_add(right)),
        (Operator::Subtract, Value::Int(left), Value::Int(right)) => {
            return int(left.checked_sub(right));
        }
        (Operator::Multiply, Value::Int(left), Value::Int(right)) => {
            return int(left.checked_mul(right));
        }
        (Operator::Add, left, right) => to_rational(left) + to_rational(right),
        (Operator::Subtract, left, right) => to_rational(left) - to_rational(right),
        (Operator::Multiply, left, right) => to_rational(left) * to_rational(right),
        (Operator::Divide, left, right) => match to_rational(right) {
            zero if zero.is_zero() => return Err(EvaluationError::DivisionByZero { at: right_at }),
            divisor => to_rational(left) / divisor,
        },
    };
    if number::bits(&real) > NUMBER_BITS {
        return Err(EvaluationError::TooLarge { at });
    }
    Ok(Value::Real(real))
}

fn int_power(base: i64, exponent: i64, at: Span) -> Evaluated<Value> {
    if exponent < 0 {
        return Err(EvaluationError::NegativePower { exponent, at });
    }
    // Beyond 64 only the bases -1, 0 and 1 fit, and for them the parity decides.
    let exponent = exponent.min(64 + exponent % 2) as u32;
    base.checked_pow(exponent).map(Value::Int).ok_or(EvaluationError::Overflow { at })
}

fn real_power(base: &Rational, exponent: &Rational, at: Span) -> Evaluated<Value> {
    let inverts = number::is_negative(exponent);
    if !exponent.is_int() || (inverts && base.is_zero()) {
        let whole = Rational::from(exponent.numerator().clone());
        let exact =
            exact_root(base, exponent.denominator()).map(|root| real_power(&root, &whole, at));
        return match exact {
            Some(Ok(exact)) => Ok(exact),
            _ => through_floats(Function::Pow, [base, exponent], at, |[b, e]| b.powf(e)),
        };
    }
    let mut magnitude = exponent.numerator().unsigned_abs();
    if base.is_int() && base.numerator().unsigned_abs() <= 1u8.into() && magnitude > 2u8.into() {
        magnitude = (2 - magnitude % 2u8).into();
    }
    let times = usize::try_from(magnitude)
        .ok()
        .filter(|times| times.saturating_mul(number::bits(base).saturating_sub(2)) <= NUMBER_BITS)
        .ok_or(EvaluationError::TooLarge { at })?;
    let power = Rational::from_parts(base.numerator().pow(times), base.denominator().pow(times));
    Ok(Value::Real(if inverts { power.inv() } else { power }))
}

fn through_floats<const N: usize>(
    function: Function,
    arguments: [&Rational; N],
    at: Span,
    operation: impl Fn([f64; N]) -> f64,
) -> Evaluated<Value> {
    let result = operation(arguments.map(number::nearest));
    Rational::try_from(result).map(Value::Real).map_err(|_| EvaluationError::Undefined {
        function: function.name(),
        arguments: arguments.map(number::show).join(", "),
        at,
    })
}
