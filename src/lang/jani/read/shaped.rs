//! A scalar or an array of scalars, whatever a scalar is: a value, or the place that holds one.

use std::rc::Rc;

use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::rewrite::build;
use crate::model::{Comparison, Expr, Kind};

#[derive(Clone, Debug)]
pub(super) enum Shaped<T> {
    One(T),
    /// The elements, and how many of them are in use if that depends on the state.
    Many(Rc<[Shaped<T>]>, Option<T>),
}

/// Where a scalar stands in an array.
pub(super) struct Position<'s> {
    /// Such as `_2_0` or `_2_length`.
    pub suffix: &'s str,
    /// For a length, how large it can be.
    pub capacity: Option<usize>,
}

impl<T> Shaped<T> {
    /// Converts each scalar, which is told its position.
    pub fn map_named<U>(
        &self,
        suffix: &str,
        convert: &mut dyn FnMut(Position, &T) -> Read<U>,
    ) -> Read<Shaped<U>> {
        let (elements, length) = match self {
            Shaped::One(scalar) => {
                return convert(Position { suffix, capacity: None }, scalar).map(Shaped::One);
            }
            Shaped::Many(elements, length) => (elements, length.as_ref()),
        };
        let of_length =
            Position { suffix: &format!("{suffix}_length"), capacity: Some(elements.len()) };
        let length = length.map(|length| convert(of_length, length)).transpose()?;
        let elements = (elements.iter().enumerate())
            .map(|(index, element)| element.map_named(&format!("{suffix}_{index}"), convert));
        Ok(Shaped::Many(elements.collect::<Read<_>>()?, length))
    }

    pub fn map<U>(&self, convert: &mut dyn FnMut(&T) -> Read<U>) -> Read<Shaped<U>> {
        match self {
            Shaped::One(scalar) => convert(scalar).map(Shaped::One),
            Shaped::Many(elements, length) => {
                let length = length.as_ref().map(&mut *convert).transpose()?;
                let elements = elements.iter().map(|element| element.map(convert));
                Ok(Shaped::Many(elements.collect::<Read<_>>()?, length))
            }
        }
    }

    /// Visits the scalars of two values side by side, in the order of [`Shaped::map`].
    /// They must have the same fixed shape, or be padded to the same capacities.
    pub fn zip<U>(
        &self,
        other: &Shaped<U>,
        at: Span,
        visit: &mut dyn FnMut(&T, &U) -> Read<()>,
    ) -> Read<()> {
        match (self, other) {
            (Shaped::One(left), _) => visit(left, other.scalar(at)?),
            (Shaped::Many(left, length), _) => {
                let right = other.elements(at)?;
                debug_assert!(
                    left.len() == right.len() && length.is_some() == other.length().is_some()
                );
                if let (Some(left), Some(right)) = (length, other.length()) {
                    visit(left, right)?;
                }
                left.iter().zip(right).try_for_each(|(left, right)| left.zip(right, at, visit))
            }
        }
    }

    /// Whether both have the same lengths in every state. A scalar beside an array is for `zip`
    /// to refuse.
    pub fn has_fixed_shape_of<U>(&self, other: &Shaped<U>) -> bool {
        match (self, other) {
            (Shaped::Many(left, None), Shaped::Many(right, None)) => {
                left.len() == right.len()
                    && left.iter().zip(&**right).all(|(left, right)| left.has_fixed_shape_of(right))
            }
            (Shaped::Many(..), Shaped::Many(..)) => false,
            _ => true,
        }
    }

    /// Raises the capacity of each dimension, from `dimension` on, to what this array needs.
    pub fn widen(&self, capacities: &mut Vec<usize>, dimension: usize) {
        let Shaped::Many(elements, _) = self else { return };
        capacities.resize(capacities.len().max(dimension + 1), 0);
        capacities[dimension] = capacities[dimension].max(elements.len());
        elements.iter().for_each(|element| element.widen(capacities, dimension + 1));
    }

    /// The first scalar that is not a length.
    pub fn first(&self) -> Option<&T> {
        match self {
            Shaped::One(scalar) => Some(scalar),
            Shaped::Many(elements, _) => elements.iter().find_map(Shaped::first),
        }
    }

    /// The length of an array, if it depends on the state.
    pub fn length(&self) -> Option<&T> {
        match self {
            Shaped::One(_) => None,
            Shaped::Many(_, length) => length.as_ref(),
        }
    }

    pub fn scalar(&self, at: Span) -> Read<&T> {
        match self {
            Shaped::One(scalar) => Ok(scalar),
            Shaped::Many(..) => Err(JaniError::expected("a single value", "an array", at)),
        }
    }

    pub fn elements(&self, at: Span) -> Read<&[Shaped<T>]> {
        match self {
            Shaped::One(_) => Err(JaniError::expected("an array", "a single value", at)),
            Shaped::Many(elements, _) => Ok(elements),
        }
    }
}

impl Shaped<Expr> {
    /// The same array with these capacities, a length in each dimension, and `filler` in every
    /// element past a length. So two padded arrays are equal exactly if all their scalars are.
    pub fn padded(&self, capacities: &[usize], filler: &Expr, at: Span) -> Read<Self> {
        let Some((&capacity, inner)) = capacities.split_first() else {
            return self.scalar(at).cloned().map(Shaped::One);
        };
        let blank = match inner {
            [] => Shaped::One(filler.clone()),
            _ => Shaped::Many(Rc::new([]), None).padded(inner, filler, at)?,
        };
        let elements = self.elements(at)?;
        let element = |position: usize| {
            let Some(element) = elements.get(position) else { return Ok(blank.clone()) };
            let element = element.padded(inner, filler, at)?;
            let Some(length) = self.length() else { return Ok(element) };
            let is_used =
                build::compare(&build::int(position as i64, at), Comparison::Less, length, at)?;
            Shaped::choose(&[(is_used, element)], &blank, at)
        };
        let length =
            self.length().cloned().unwrap_or_else(|| build::int(elements.len() as i64, at));
        Ok(Shaped::Many((0..capacity).map(element).collect::<Read<_>>()?, Some(length)))
    }

    /// A chain of conditionals, scalar by scalar, over values that can be zipped.
    pub fn choose(cases: &[(Expr, Self)], otherwise: &Self, at: Span) -> Read<Self> {
        let mut columns: Vec<Vec<(Expr, Expr)>> = Vec::new();
        for (condition, value) in cases {
            let mut position = 0;
            otherwise.zip(value, at, &mut |_, scalar| {
                columns.resize_with(columns.len().max(position + 1), Vec::new);
                columns[position].push((condition.clone(), scalar.clone()));
                position += 1;
                Ok(())
            })?;
        }
        let mut columns = columns.into_iter();
        otherwise.map(&mut |last| {
            Ok(Expr::new(Kind::Cases(columns.next().unwrap_or_default(), last.clone()), at)?)
        })
    }
}
