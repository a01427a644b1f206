//! The values of a file's variables, gathered state by state.

use super::left_out;
use crate::base::error::Problem;
use crate::model::Type;
use crate::space::builder::MdpBuilder;

pub(super) struct Variable {
    pub name: String,
    /// That of its first value.
    ty: Option<Type>,
    /// Only the values of that type, so it is too short if there were others.
    values: Vec<i64>,
}

impl Variable {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), ty: None, values: Vec::new() }
    }

    #[inline]
    pub fn push(&mut self, ty: Type, value: i64) {
        if *self.ty.get_or_insert(ty) == ty {
            self.values.push(value);
        }
    }

    #[inline]
    pub fn push_text(&mut self, text: &str) {
        match (text.parse(), text.parse::<bool>()) {
            (Ok(integer), _) => self.push(Type::Int, integer),
            (_, Ok(truth)) => self.push(Type::Bool, truth.into()),
            _ => {}
        }
    }
}

/// Adds the variables that have a value in every state. Returns a warning of the others.
pub(super) fn declare(
    variables: Vec<Variable>,
    states: usize,
    builder: &mut MdpBuilder,
) -> Option<Problem> {
    let mut others = Vec::new();
    for Variable { name, ty, values } in variables {
        match ty.filter(|_| values.len() == states) {
            Some(ty) => builder.variable(&name, ty, values),
            None => others.push(name),
        }
    }
    let warn = || {
        left_out(format!(
            "variables that are not an int or a bool in every state: `{}`",
            others.join("`, `")
        ))
    };
    (!others.is_empty()).then(warn)
}
