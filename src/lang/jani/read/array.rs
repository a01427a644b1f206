//! Arrays. Each is laid out as scalars, so its length must be known before any state is.

use std::rc::Rc;

use super::{Cell, Reader};
use crate::base::number;
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::Json;
use crate::lang::rewrite::build;
use crate::model::{Constants, EvaluationError, Expr, Kind, Model, Type, Value};

pub(super) const OUT_OF_BOUNDS: &str = "the index lies outside the array";

/// A scalar, or an array of any dimension.
#[derive(Clone, Debug)]
pub(super) enum Shaped<T> {
    One(T),
    Many(Rc<[Shaped<T>]>),
}

impl<T> Shaped<T> {
    /// Converts each scalar, which is told its position as a suffix such as `_2_0`.
    pub fn map_named<U>(
        &self,
        suffix: &str,
        convert: &mut dyn FnMut(&str, &T) -> Read<U>,
    ) -> Read<Shaped<U>> {
        match self {
            Shaped::One(scalar) => convert(suffix, scalar).map(Shaped::One),
            Shaped::Many(elements) => (elements.iter().enumerate())
                .map(|(index, element)| element.map_named(&format!("{suffix}_{index}"), convert))
                .collect::<Read<_>>()
                .map(Shaped::Many),
        }
    }

    pub fn map<U>(&self, convert: &mut dyn FnMut(&T) -> Read<U>) -> Read<Shaped<U>> {
        match self {
            Shaped::One(scalar) => convert(scalar).map(Shaped::One),
            Shaped::Many(elements) => {
                let elements = elements.iter().map(|element| element.map(convert));
                elements.collect::<Read<_>>().map(Shaped::Many)
            }
        }
    }

    /// Visits the scalars of two values of one shape, side by side.
    pub fn zip<U>(
        &self,
        other: &Shaped<U>,
        at: Span,
        visit: &mut dyn FnMut(&T, &U) -> Read<()>,
    ) -> Read<()> {
        match (self, other) {
            (Shaped::One(left), Shaped::One(right)) => visit(left, right),
            (Shaped::One(_), Shaped::Many(_)) => other.scalar(at).map(drop),
            (Shaped::Many(left), _) => {
                let right = other.elements(at)?;
                if left.len() != right.len() {
                    return Err(JaniError::unsupported("mixing arrays of different lengths", at));
                }
                left.iter().zip(right).try_for_each(|(left, right)| left.zip(right, at, visit))
            }
        }
    }

    /// The scalar at index 0 of each dimension.
    pub fn first(&self) -> Option<&T> {
        match self {
            Shaped::One(scalar) => Some(scalar),
            Shaped::Many(elements) => elements.first()?.first(),
        }
    }

    pub fn scalar(&self, at: Span) -> Read<&T> {
        match self {
            Shaped::One(scalar) => Ok(scalar),
            Shaped::Many(_) => Err(JaniError::expected("a single value", "an array", at)),
        }
    }

    pub fn elements(&self, at: Span) -> Read<&[Shaped<T>]> {
        match self {
            Shaped::One(_) => Err(JaniError::expected("an array", "a single value", at)),
            Shaped::Many(elements) => Ok(elements),
        }
    }
}

/// An index, with its value if no state is needed to know it.
pub(super) struct Index {
    pub expr: Expr,
    pub known: Option<i64>,
}

impl Index {
    pub fn is(&self, position: usize) -> Read<Expr> {
        let at = self.expr.span();
        Ok(build::equals(&self.expr, &build::int(position as i64, at), at)?)
    }

    /// The element that this index is known to select.
    pub fn within<'s, T>(&self, elements: &'s [T]) -> Option<&'s T> {
        elements.get(usize::try_from(self.known?).ok()?)
    }
}

impl<'a> Reader<'a> {
    /// Splits `a[i][j]` into `a` and its indices.
    pub(super) fn indices(&mut self, mut json: Json<'a>) -> Read<(Json<'a>, Vec<Index>)> {
        let mut indices = Vec::new();
        while json.operator() == Some("aa") {
            let [array, index] = json.operands(["exp", "index"])?;
            let expr = self.typed(index, Type::Int)?;
            let known = if expr.is_constant() { self.evaluate(&expr).ok() } else { None };
            indices.push(Index { expr, known });
            json = array;
        }
        indices.reverse();
        Ok((json, indices))
    }

    pub(super) fn access(&mut self, json: Json<'a>, hint: Type) -> Read<Shaped<Expr>> {
        let (array, indices) = self.indices(json)?;
        let at = json.span();
        // Of a variable, only the elements that can be selected are loaded.
        if array.text().is_some_and(|name| self.bound(name).is_none()) {
            let cells = self.cells(array)?;
            return self.select(&cells, &indices, at, &|reader, cells: &Shaped<Cell>| {
                reader.load_all(cells, at)
            });
        }
        let values = self.value(array, hint)?;
        self.select(&values, &indices, at, &|_, values| Ok(values.clone()))
    }

    fn select<T>(
        &mut self,
        array: &Shaped<T>,
        indices: &[Index],
        at: Span,
        load: &impl Fn(&mut Self, &Shaped<T>) -> Read<Shaped<Expr>>,
    ) -> Read<Shaped<Expr>> {
        let Some((index, inner)) = indices.split_first() else { return load(self, array) };
        let elements = array.elements(at)?;
        if let Some(element) = index.within(elements) {
            return self.select(element, inner, at, load);
        }
        let mut cases = Vec::new();
        for (position, element) in elements.iter().enumerate() {
            cases.push((index.is(position)?, self.select(element, inner, at, load)?));
        }
        let Some((_, like)) = cases.first() else {
            return Err(JaniError::unsupported("an index into an empty array", at));
        };
        let outside = like.map(&mut |element| {
            Ok(build::fault(OUT_OF_BOUNDS, element.ty(), &index.expr, index.expr.span())?)
        })?;
        self.choose(&cases, &outside, at)
    }

    /// A chain of conditionals, element by element.
    pub(super) fn choose(
        &mut self,
        cases: &[(Expr, Shaped<Expr>)],
        otherwise: &Shaped<Expr>,
        at: Span,
    ) -> Read<Shaped<Expr>> {
        let mut columns: Vec<Vec<(Expr, Expr)>> = Vec::new();
        for (condition, value) in cases {
            let mut position = 0;
            otherwise.zip(value, at, &mut |_, scalar| {
                columns.resize_with(columns.len().max(position + 1), Vec::new);
                columns[position].push((condition.clone(), scalar.clone()));
                position += 1;
                self.spend(1, at)
            })?;
        }
        let mut columns = columns.into_iter();
        otherwise.map(&mut |last| {
            Ok(Expr::new(Kind::Cases(columns.next().unwrap_or_default(), last.clone()), at)?)
        })
    }

    pub(super) fn array_value(&mut self, json: Json<'a>, hint: Type) -> Read<Shaped<Expr>> {
        let [elements] = json.operands(["elements"])?;
        let elements = elements.elements()?.map(|element| self.value(element, hint));
        elements.collect::<Read<_>>().map(Shaped::Many)
    }

    pub(super) fn array_constructor(&mut self, json: Json<'a>, hint: Type) -> Read<Shaped<Expr>> {
        let [name, length, element] = json.operands(["var", "length", "exp"])?;
        let (at, expr) = (length.span(), self.constant(length, Type::Int)?);
        let length = match self.evaluate(&expr) {
            Err(EvaluationError::OpenConstant { name, .. }) => {
                return Err(JaniError::ArraySize { name, at });
            }
            other => other?,
        };
        let count = usize::try_from(length)
            .map_err(|_| JaniError::expected("a length", &length.to_string(), at))?;
        self.spend(count, at)?;
        let mut elements = Vec::new();
        for index in 0..length {
            let index = Shaped::One(build::int(index, name.span()));
            self.environment.bound.push((name.string()?, index));
            elements.push(self.value(element, hint)?);
            self.environment.bound.pop();
        }
        Ok(Shaped::Many(elements.into()))
    }

    /// The value of a constant int, with the open constants as `--const` gives them.
    fn evaluate(&mut self, expr: &Expr) -> Result<i64, EvaluationError> {
        if let Kind::Literal(Value::Int(value)) = expr.kind() {
            return Ok(*value);
        }
        let known = self.known.get_or_insert_with(|| {
            let mut model = Model::empty(self.model.kind, self.model.sources.clone());
            model.constants = self.model.constants.clone();
            for constant in model.constants.iter_mut().filter(|constant| constant.value.is_none()) {
                let value = given_value(self.given, &constant.name, constant.ty);
                constant.value = value.map(|value| Expr::literal(value, constant.span));
            }
            Constants::of(&model)
        });
        known.evaluator().integer(expr)
    }
}

fn given_value(given: &[String], name: &str, ty: Type) -> Option<Value> {
    let settings = given.iter().flat_map(|text| text.split(','));
    let (_, text) =
        settings.filter_map(|pair| pair.split_once('=')).find(|pair| pair.0.trim() == name)?;
    match ty {
        Type::Bool => text.trim().parse().ok().map(Value::Bool),
        Type::Int => text.trim().parse().ok().map(Value::Int),
        Type::Real => number::parse_decimal(text.trim()).ok().map(Value::Real),
    }
}
