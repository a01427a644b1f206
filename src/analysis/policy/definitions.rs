//! The constants, formulas and labels that a policy's formulas take from a property file.
//!
//! A policy in JSON carries them, so that it can be verified without that file.

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::memory::readable;
use crate::base::error::Error;
use crate::base::source::Span;
use crate::lang::prism;
use crate::model::{Expr, Kind, Model, Property};

/// The property as it was written, unless that uses the name of another property.
pub(super) fn text_of(model: &Model, property: &Property) -> String {
    let alone = Model { properties: Vec::new(), ..model.clone() };
    match prism::read_property(&alone, &property.text) {
        Ok(_) => property.text.clone(),
        Err(_) => readable(model, &property.expr),
    }
}

/// Their declarations, each after those that it uses.
pub(super) fn used_by<'e>(model: &Model, formulas: impl Iterator<Item = &'e Expr>) -> Vec<String> {
    let (mut seen, mut found) = Default::default();
    formulas.for_each(|formula| collect(model, formula, &mut seen, &mut found));
    Vec::from_iter(found)
}

fn collect(model: &Model, expr: &Expr, seen: &mut FxHashSet<usize>, found: &mut IndexSet<String>) {
    if !seen.insert(expr.identity()) {
        return;
    }
    let is_outside_model = |span: Span| {
        let source = model.sources.find(span).zip(model.file());
        source.is_some_and(|(source, file)| !std::ptr::eq(source, file))
    };
    let (head, span, body) = match expr.kind() {
        Kind::Constant(id, ty) => {
            let constant = &model.constants[id.index()];
            let Some(value) = &constant.value else { return };
            (format!("const {ty} {}", constant.name), constant.span, value)
        }
        Kind::Formula(own) => (format!("formula {}", own.name), own.body.span(), &own.body),
        Kind::Label(own) => (format!("label \"{}\"", own.name), own.body.span(), &own.body),
        kind => return kind.for_each_operand(&mut |operand| collect(model, operand, seen, found)),
    };
    if is_outside_model(span) {
        collect(model, body, seen, found);
        found.insert(format!("{head} = {};", readable(model, body)));
    }
}

/// Adds those of the declarations whose names are new to the model. `file` holds them.
pub(super) fn add_missing(model: &mut Model, file: &str, declared: &[String]) -> Result<(), Error> {
    let is_known = |declaration: &str| {
        let head = declaration.split('=').next().unwrap_or_default();
        match (head.split('"').nth(1), head.split_whitespace().last()) {
            (Some(label), _) => model.labels.iter().any(|own| own.name == label),
            (None, name) => (model.constants.iter().map(|own| &own.name))
                .chain(model.formulas.iter().map(|own| &own.name))
                .any(|own| Some(own.as_str()) == name),
        }
    };
    match declared.iter().filter(|declaration| !is_known(declaration)).join("\n") {
        text if text.is_empty() => Ok(()),
        text => prism::read_properties(model, &format!("the definitions in {file}"), text),
    }
}
