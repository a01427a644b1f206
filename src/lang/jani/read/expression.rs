//! Expressions. Chains of one operator become lists, without recursion, however they are nested.

use super::declaration::require_constant;
use super::shaped::Shaped;
use super::{Cell, Reader};
use crate::base::limits::EXPRESSION_DEPTH;
use crate::base::number;
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::{Form, Json};
use crate::lang::rewrite::build;
use crate::lang::rewrite::syntactic::is_same;
use crate::model::{
    Comparison, EvaluationError, Expr, ExprError, FloatFunction, Function, Kind, Operator, Type,
    Value, VariableId,
};

pub(super) fn comparison(symbol: &str) -> Option<Comparison> {
    Some(match symbol {
        "=" => Comparison::Equal,
        "≠" => Comparison::NotEqual,
        "<" => Comparison::Less,
        "≤" => Comparison::AtMost,
        ">" => Comparison::Greater,
        "≥" => Comparison::AtLeast,
        _ => return None,
    })
}

/// The operands of a tree of one associative operator, from left to right.
pub(super) fn flatten<'a>(json: Json<'a>, symbol: &str) -> Read<Vec<Json<'a>>> {
    let (mut pending, mut operands) = (vec![json], Vec::new());
    while let Some(json) = pending.pop() {
        if json.operator() == Some(symbol) {
            pending.extend(json.operands(["right", "left"])?);
        } else {
            operands.push(json);
        }
    }
    Ok(operands)
}

impl<'a> Reader<'a> {
    pub(super) fn condition(&mut self, json: Json<'a>) -> Read<Expr> {
        self.typed(json, Type::Bool)
    }

    pub(super) fn typed(&mut self, json: Json<'a>, ty: Type) -> Read<Expr> {
        let expr = self.scalar(json, ty)?;
        expr.require(ty)?;
        Ok(expr)
    }

    pub(super) fn constant(&mut self, json: Json<'a>, ty: Type) -> Read<Expr> {
        require_constant(self.typed(json, ty)?)
    }

    pub(super) fn scalar(&mut self, json: Json<'a>, hint: Type) -> Read<Expr> {
        match self.value(json, hint)? {
            Shaped::One(scalar) => Ok(scalar),
            array => array.scalar(json.span()).cloned(),
        }
    }

    /// `hint` is the type that the place asks for. It only decides whether `1.0` or a power is an int.
    pub(super) fn value(&mut self, json: Json<'a>, hint: Type) -> Read<Shaped<Expr>> {
        let at = json.span();
        self.spend(1, at)?;
        match json.form() {
            Form::Bool(truth) => Ok(Shaped::One(build::truth(truth, at))),
            Form::Number => Ok(Shaped::One(Expr::literal(number_value(json, hint)?, at))),
            Form::String => match self.bound(json.string()?) {
                Some(value) => Ok(value.clone()),
                None => self.load_all(&self.cells(json)?, at),
            },
            Form::Object => self.nested(at, |reader| reader.compound(json, hint, at)),
            Form::Null | Form::Array => Err(json.is_not("an expression")),
        }
    }

    /// Reads one level further down, within the nesting limit.
    pub(super) fn nested<T>(
        &mut self,
        at: Span,
        read: impl FnOnce(&mut Self) -> Read<T>,
    ) -> Read<T> {
        if self.depth >= EXPRESSION_DEPTH {
            return Err(ExprError::TooDeep { at }.into());
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    pub(super) fn bound(&self, name: &str) -> Option<&Shaped<Expr>> {
        let binding = self.environment.bound.iter().rev().find(|(bound, _)| *bound == name);
        binding.map(|(_, value)| value)
    }

    pub(super) fn cells(&self, json: Json) -> Read<Shaped<Cell>> {
        let name = json.string()?;
        let mut found = self.scopes().find_map(|scope| scope.cells.get(name));
        // As in Storm, a property may name a local variable that only one automaton has.
        if self.environment.is_property && self.local_uses.get(name) == Some(&1) {
            found =
                found.or_else(|| self.instances.iter().find_map(|one| one.scope.cells.get(name)));
        }
        found.cloned().ok_or_else(|| {
            let known = self.scopes().flat_map(|scope| scope.cells.keys().copied());
            JaniError::unknown("variable or constant", name, known, json.span())
        })
    }

    pub(super) fn load_all(&mut self, cells: &Shaped<Cell>, at: Span) -> Read<Shaped<Expr>> {
        let is_array = matches!(cells, Shaped::Many(..));
        cells.map(&mut |&cell| {
            self.spend(is_array.into(), at)?;
            self.calls.saw_transient |= matches!(cell, Cell::Transient(_));
            self.load(cell, at)
        })
    }

    pub(super) fn load(&self, cell: Cell, at: Span) -> Read<Expr> {
        if let Some(written) = self.step.as_ref().and_then(|step| step.value_of(cell)) {
            return Ok(written.clone());
        }
        match cell {
            Cell::Constant(id) => Ok(Expr::constant(id, self.model.constants[id.index()].ty, at)),
            Cell::Variable(id) => Ok(self.variable(id, at)),
            Cell::Real(index) => {
                Ok(Expr::new(Kind::Formula(self.model.reals[index].formula.clone()), at)?)
            }
            Cell::Transient(index) => self.load_transient(index, at),
        }
    }

    pub(super) fn variable(&self, id: VariableId, at: Span) -> Expr {
        Expr::variable(id, self.model.variables[id.index()].domain.ty(), at)
    }

    fn compound(&mut self, json: Json<'a>, hint: Type, at: Span) -> Read<Shaped<Expr>> {
        if json.get("op").is_none() {
            if let Some(name) = json.get("distribution") {
                return Err(JaniError::unsupported(
                    format!("the distribution `{}`", name.string()?),
                    at,
                ));
            }
            if json.get("constant").is_some() {
                return named_constant(json, at).map(Shaped::One);
            }
        }
        match json.require("op")?.string()? {
            "ite" => self.conditional(json, hint, at),
            "call" => self.call(json),
            "nondet" => self.select_value(json, hint).map(Shaped::One),
            "aa" => self.access(json, hint),
            "av" => self.array_value(json, hint),
            "ac" => self.array_constructor(json, hint),
            symbol => self.operation(symbol, json, hint, at).map(Shaped::One),
        }
    }

    fn operation(&mut self, symbol: &str, json: Json<'a>, hint: Type, at: Span) -> Read<Expr> {
        if let Some(comparison) = comparison(symbol) {
            return self.compare(comparison, json, at);
        }
        let kind = match symbol {
            "∧" => Kind::And(self.list(json, symbol, Type::Bool)?),
            "∨" => Kind::Or(self.list(json, symbol, Type::Bool)?),
            "min" => Kind::Call(Function::Min, self.list(json, symbol, hint)?),
            "max" => Kind::Call(Function::Max, self.list(json, symbol, hint)?),
            "¬" => Kind::Not(self.only_operand(json, Type::Bool)?),
            "⇒" => {
                let (left, right) = self.both_operands(json, Type::Bool)?;
                Kind::Implies(left, right)
            }
            "log" => {
                let (number, base) = self.both_operands(json, Type::Real)?;
                Kind::Call(Function::Log, vec![number, base])
            }
            "-" if is_negation(json) => Kind::Negate(self.only_operand(json, hint)?),
            "+" | "-" => {
                return self.chain(json, [("+", Operator::Add), ("-", Operator::Subtract)], hint);
            }
            "*" | "/" => {
                return self.chain(
                    json,
                    [("*", Operator::Multiply), ("/", Operator::Divide)],
                    hint,
                );
            }
            "%" => {
                let (dividend, divisor) = self.both_operands(json, Type::Int)?;
                return modulo(dividend, self.magnitude(divisor)?, at);
            }
            "pow" => return power(self.both_operands(json, hint)?, hint, at),
            "abs" => return unary(symbol, &self.only_operand(json, hint)?, at),
            "floor" | "ceil" | "trc" | "sgn" => {
                return unary(symbol, &self.only_operand(json, Type::Real)?, at);
            }
            _ if let Some(function) = FloatFunction::named(symbol) => {
                Kind::Call(Function::Float(function), vec![self.only_operand(json, Type::Real)?])
            }
            _ if self.environment.is_property => return self.query(symbol, json, at),
            _ => return Err(unsupported_operator(symbol, at)),
        };
        Ok(Expr::new(kind, at)?)
    }

    /// The absolute value, written as plainly as the value allows.
    fn magnitude(&mut self, value: Expr) -> Read<Expr> {
        let is_absolute = matches!(value.kind(), Kind::Call(Function::Max, both)
            if matches!(both.as_slice(), [plain, negated]
                if matches!(negated.kind(), Kind::Negate(inner) if is_same(plain, inner))));
        if is_absolute || self.is_always(&value, Comparison::AtLeast, 0) {
            return Ok(value);
        }
        unary("abs", &value, value.span())
    }

    fn only_operand(&mut self, json: Json<'a>, hint: Type) -> Read<Expr> {
        let [operand] = json.operands(["exp"])?;
        self.scalar(operand, hint)
    }

    fn both_operands(&mut self, json: Json<'a>, hint: Type) -> Read<(Expr, Expr)> {
        let [left, right] = json.operands(["left", "right"])?;
        Ok((self.scalar(left, hint)?, self.scalar(right, hint)?))
    }

    fn list(&mut self, json: Json<'a>, symbol: &str, hint: Type) -> Read<Vec<Expr>> {
        flatten(json, symbol)?.into_iter().map(|operand| self.scalar(operand, hint)).collect()
    }

    fn compare(&mut self, comparison: Comparison, json: Json<'a>, at: Span) -> Read<Expr> {
        let [left, right] = json.operands(["left", "right"])?;
        match (self.value(left, Type::Real)?, self.value(right, Type::Real)?) {
            (Shaped::One(left), Shaped::One(right)) => self.comparison(left, comparison, right, at),
            (mut left, mut right)
                if matches!(comparison, Comparison::Equal | Comparison::NotEqual) =>
            {
                self.align(&mut [&mut left, &mut right], at)?;
                let mut parts = Vec::new();
                left.zip(&right, at, &mut |left, right| {
                    parts.push(build::compare(left, comparison, right, at)?);
                    self.spend(1, at)
                })?;
                let is_equality = comparison == Comparison::Equal;
                Ok(if is_equality { build::all(parts, at)? } else { build::any(parts, at)? })
            }
            _ => Err(JaniError::expected("two numbers", "an array", at)),
        }
    }

    /// A sum or a product. `operators` are the associative operator and its inverse.
    fn chain(
        &mut self,
        json: Json<'a>,
        operators: [(&str, Operator); 2],
        hint: Type,
    ) -> Read<Expr> {
        let (at, associative) = (json.span(), operators[0].1);
        let (mut pending, mut links) = (vec![(associative, json)], Vec::new());
        while let Some((applied, json)) = pending.pop() {
            let symbol = json.operator().filter(|_| !is_negation(json));
            let inner = operators.iter().find(|(known, _)| Some(*known) == symbol);
            // Further right than the first operand, only the associative operator is regrouped.
            match inner.map(|(_, inner)| *inner) {
                Some(inner) if links.is_empty() || [applied, inner] == [associative; 2] => {
                    let [left, right] = json.operands(["left", "right"])?;
                    pending.extend([(inner, right), (applied, left)]);
                }
                _ => links.push((applied, self.scalar(json, hint)?)),
            }
        }
        let (_, first) = links.remove(0);
        let kind = match (first.kind(), links.as_slice()) {
            (Kind::Literal(Value::Int(0)), [(Operator::Subtract, only)]) => {
                Kind::Negate(only.clone())
            }
            _ => Kind::Chain(first, links),
        };
        Ok(Expr::new(kind, at)?)
    }

    fn conditional(&mut self, mut json: Json<'a>, hint: Type, at: Span) -> Read<Shaped<Expr>> {
        let mut cases = Vec::new();
        while json.operator() == Some("ite") {
            let [condition, value, rest] = json.operands(["if", "then", "else"])?;
            cases.push((self.condition(condition)?, self.value(value, hint)?));
            json = rest;
        }
        let otherwise = self.value(json, hint)?;
        self.choose(cases, otherwise, at)
    }
}

pub(super) fn unsupported_operator(symbol: &str, at: Span) -> JaniError {
    let meant = match symbol {
        "&" | "&&" | "and" => "∧",
        "|" | "||" | "or" => "∨",
        "!" | "not" => "¬",
        "=>" => "⇒",
        "==" => "=",
        "!=" => "≠",
        "<=" => "≤",
        ">=" => "≥",
        _ => return JaniError::unsupported(format!("the operator `{symbol}`"), at),
    };
    let help = Some(format!("JANI writes it `{meant}`"));
    JaniError::Unknown { kind: "operator", name: symbol.into(), help, at }
}

/// Storm writes a minus sign as a `-` with one operand.
fn is_negation(json: Json) -> bool {
    json.operator() == Some("-") && json.get("exp").is_some()
}

/// `e` or `π`, as the shortest decimal of the nearest float.
fn named_constant(json: Json, at: Span) -> Read<Expr> {
    let [name] = json.operands(["constant"])?;
    let float = match name.string()? {
        "e" => std::f64::consts::E,
        "π" => std::f64::consts::PI,
        other => return Err(JaniError::unsupported(format!("the constant `{other}`"), at)),
    };
    let value =
        number::parse_decimal(&float.to_string()).map_err(|_| EvaluationError::TooLarge { at })?;
    Ok(build::real(value, at))
}

/// An int if it is written as one, or is whole and an int is asked for. Otherwise an exact real.
fn number_value(json: Json, hint: Type) -> Read<Value> {
    let (digits, at) = (json.raw(), json.span());
    if let Ok(integer) = digits.parse() {
        return Ok(Value::Int(integer));
    }
    let real = number::parse_decimal(digits).map_err(|_| EvaluationError::TooLarge { at })?;
    Ok(match i64::try_from(real.numerator()) {
        Ok(integer) if hint == Type::Int && real.is_int() => Value::Int(integer),
        _ => Value::Real(real),
    })
}

/// The remainder from 0 up to the divisor, which is not negative.
fn modulo(dividend: Expr, divisor: Expr, at: Span) -> Read<Expr> {
    if dividend.ty() != Type::Real && divisor.ty() != Type::Real {
        return Ok(build::call(Function::Mod, &[&dividend, &divisor], at)?);
    }
    let quotient = build::apply(&dividend, Operator::Divide, &divisor, at)?;
    let whole = build::product([divisor, build::call(Function::Floor, &[&quotient], at)?], at)?;
    Ok(build::apply(&dividend, Operator::Subtract, &whole, at)?)
}

/// JANI's power is a real, so its exponent may be negative. Storm also writes it for ints.
fn power((mut base, exponent): (Expr, Expr), hint: Type, at: Span) -> Read<Expr> {
    if hint != Type::Int && base.ty() == Type::Int && exponent.ty() == Type::Int {
        base = match build::literal_number(&base) {
            Some(number) => build::real(number, base.span()),
            None => build::apply(&base, Operator::Multiply, &build::real(1.into(), at), at)?,
        };
    }
    Ok(build::call(Function::Pow, &[&base, &exponent], at)?)
}

fn unary(symbol: &str, operand: &Expr, at: Span) -> Read<Expr> {
    let int = |value| build::int(value, at);
    let is = |comparison| build::compare(operand, comparison, &int(0), at);
    let rounded = |function| build::call(function, &[operand], at);
    Ok(match symbol {
        "abs" => {
            let negated = Expr::new(Kind::Negate(operand.clone()), at)?;
            build::call(Function::Max, &[operand, &negated], at)?
        }
        "sgn" => {
            let signs = vec![(is(Comparison::Greater)?, int(1)), (is(Comparison::Less)?, int(-1))];
            build::cases(signs, int(0), at)?
        }
        _ if operand.ty() == Type::Int => operand.clone(),
        "floor" => rounded(Function::Floor)?,
        "ceil" => rounded(Function::Ceil)?,
        _ => {
            let upwards = vec![(is(Comparison::Less)?, rounded(Function::Ceil)?)];
            build::cases(upwards, rounded(Function::Floor)?, at)?
        }
    })
}
