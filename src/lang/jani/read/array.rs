//! Arrays. Each is laid out as scalars, so its greatest length must be known before any state is.

use super::shaped::Shaped;
use super::{Cell, Reader};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::Json;
use crate::lang::rewrite::build;
use crate::model::{Comparison, EvaluationError, Expr, Type, Value};

pub(super) const OUT_OF_BOUNDS: &str = "the index lies outside the array";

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
    pub fn within<'s, T>(&self, array: &'s Shaped<T>) -> Option<&'s Shaped<T>> {
        let Shaped::Many(elements, None) = array else { return None };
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

    fn select<T: Clone>(
        &mut self,
        array: &Shaped<T>,
        indices: &[Index],
        at: Span,
        load: &impl Fn(&mut Self, &Shaped<T>) -> Read<Shaped<Expr>>,
    ) -> Read<Shaped<Expr>> {
        let Some((index, inner)) = indices.split_first() else { return load(self, array) };
        let elements = array.elements(at)?;
        if let Some(element) = index.within(array) {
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
        if let Some(length) = array.length() {
            let length = load(self, &Shaped::One(length.clone()))?;
            let is_past = build::compare(&index.expr, Comparison::AtLeast, length.scalar(at)?, at)?;
            cases.insert(0, (is_past, outside.clone()));
        }
        self.choose(cases, outside, at)
    }

    /// A chain of conditionals, element by element.
    pub(super) fn choose(
        &mut self,
        mut cases: Vec<(Expr, Shaped<Expr>)>,
        mut otherwise: Shaped<Expr>,
        at: Span,
    ) -> Read<Shaped<Expr>> {
        let values = cases.iter_mut().map(|(_, value)| value).chain([&mut otherwise]);
        self.align(&mut values.collect::<Vec<_>>(), at)?;
        otherwise.map(&mut |_| self.spend(cases.len(), at))?;
        Shaped::choose(&cases, &otherwise, at)
    }

    /// Pads arrays whose lengths may differ, so that they can be zipped.
    pub(super) fn align(&mut self, values: &mut [&mut Shaped<Expr>], at: Span) -> Read<()> {
        if values.iter().all(|value| value.has_fixed_shape_of(values[0])) {
            return Ok(());
        }
        let mut capacities = Vec::new();
        values.iter().for_each(|value| value.widen(&mut capacities, 0));
        let ty = values.iter().find_map(|value| value.first()).map_or(Type::Int, Expr::ty);
        let filler = Expr::literal(Value::of_variable(ty, 0), at);
        for value in values {
            **value = self.pad(value, &capacities, &filler, at)?;
        }
        Ok(())
    }

    pub(super) fn pad(
        &mut self,
        array: &Shaped<Expr>,
        capacities: &[usize],
        filler: &Expr,
        at: Span,
    ) -> Read<Shaped<Expr>> {
        self.spend(
            capacities.iter().fold(1, |size: usize, one| size.saturating_mul(*one.max(&1))),
            at,
        )?;
        array.padded(capacities, filler, at)
    }

    pub(super) fn array_value(&mut self, json: Json<'a>, hint: Type) -> Read<Shaped<Expr>> {
        let [elements] = json.operands(["elements"])?;
        let elements = elements.elements()?.map(|element| self.value(element, hint));
        Ok(Shaped::Many(elements.collect::<Read<_>>()?, None))
    }

    pub(super) fn array_constructor(&mut self, json: Json<'a>, hint: Type) -> Read<Shaped<Expr>> {
        let [name, length, element] = json.operands(["var", "length", "exp"])?;
        let (at, written) = (length.span(), self.typed(length, Type::Int)?);
        let (length, varying) = if written.is_constant() {
            match self.evaluate(&written) {
                Err(EvaluationError::OpenConstant { name, .. }) => {
                    return Err(JaniError::ArraySize { name, at });
                }
                other => (other?, None),
            }
        } else {
            let range = self.intervals().bound(&written).filter(|(_, most)| *most < i64::MAX);
            let unbounded = || JaniError::unsupported("a length without a known upper bound", at);
            let bounds = [Some(build::int(0, at)), None];
            (
                range.ok_or_else(unbounded)?.1.max(1),
                Some(self.checked(written, &bounds, "a length")?),
            )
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
        Ok(Shaped::Many(elements.into(), varying))
    }
}
