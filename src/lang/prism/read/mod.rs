//! Reads the PRISM language: models, properties, and the options that hold expressions.
//!
//! `scan` enforces the limits, `parse` builds a `syntax` tree, and `resolve` turns that into the
//! typed [`Model`]. Constants stay open, and nothing that depends on them is evaluated.

mod chains;
mod error;
mod options;
mod parse;
mod resolve;
mod scan;
mod syntax;
#[cfg(test)]
mod tests;

use miette::Diagnostic;
use rustc_hash::FxHashSet;

pub(crate) use options::{define_constants, read_ball};

use crate::base::error::Error;
use crate::base::input::normalise;
use crate::base::source::Sources;
use crate::model::{Expr, Model, Property};
use chains::with_flat_chains;
use resolve::{Place, Resolver};
use scan::with_plain_spaces;

/// Reading stops once it has found this many errors.
const MOST_ERRORS: usize = 20;

pub(crate) fn read_model(name: &str, text: String) -> Result<Model, Error> {
    let mut sources = Sources::default();
    let source = sources.add(name, with_flat_chains(with_plain_spaces(text)));
    let program = parse::program(&source).map_err(|errors| report(errors, &sources))?;
    resolve::model(&program, &sources, &source).map_err(|errors| report(errors, &sources))
}

/// Adds the constants, formulas, labels and properties of a property file to the model.
pub(crate) fn read_properties(model: &mut Model, name: &str, text: String) -> Result<(), Error> {
    add_definitions(model, name, text, false)
}

/// The properties of a file that could not be read.
#[derive(Clone, Debug)]
pub(crate) struct LeftOut {
    /// Of those that have a name.
    pub names: Vec<String>,
    pub error: Error,
}

/// As [`read_properties`], but a wrong property is left out, with those that use it.
pub(crate) fn read_properties_leniently(
    model: &mut Model,
    name: &str,
    text: String,
) -> Result<Option<LeftOut>, Error> {
    let Err(error) = read_properties(model, name, text.clone()) else { return Ok(None) };
    let mut names: Vec<String> = scan::property_names(&text).map(String::from).collect();
    if add_definitions(model, name, text, true).is_err() {
        return Err(error);
    }
    let read: FxHashSet<_> = model.properties.iter().filter_map(Property::name).collect();
    names.retain(|name| !read.contains(name.as_str()));
    Ok(Some(LeftOut { names, error }))
}

/// Changes the model only if it succeeds.
fn add_definitions(
    model: &mut Model,
    name: &str,
    text: String,
    is_lenient: bool,
) -> Result<(), Error> {
    let mut sources = model.sources.clone();
    let source = sources.add(name, with_plain_spaces(text));
    let (definitions, errors) =
        parse::property_file(&source).map_err(|error| Error::new(error, &sources))?;
    if !is_lenient {
        Error::unless_empty(errors, &sources)?;
    }
    let mut resolver = Resolver::within(model);
    resolver.is_lenient = is_lenient;
    let defined = resolver
        .run(|resolver| resolver.definitions(&definitions, &sources))
        .map_err(|errors| report(errors, &sources))?;
    model.constants.extend(defined.constants);
    model.formulas.extend(defined.formulas);
    model.labels.extend(defined.labels);
    model.properties.extend(defined.properties);
    model.sources = sources;
    Ok(())
}

/// Reads the text of `--prop`. It may use the model's properties by their names.
pub(crate) fn read_property(model: &Model, text: &str) -> Result<Property, Error> {
    let mut sources = model.sources.clone();
    let source = sources.add("--prop", with_plain_spaces(normalise(text)));
    let (name, body) =
        parse::lone_property(&source).map_err(|error| Error::new(error, &sources))?;
    Resolver::within(model)
        .run(|resolver| resolver.property(name, &body, &sources))
        .map_err(|errors| report(errors, &sources))
}

/// Reads an expression that may use all that a property may: labels, also by their bare names, and
/// queries. Its type is for the caller to check.
pub(crate) fn read_expression(
    model: &Model,
    sources: &mut Sources,
    name: &str,
    text: &str,
) -> Result<Expr, Error> {
    let source = sources.add(name, with_plain_spaces(text.into()));
    let node = parse::lone_state_formula(&source).map_err(|error| Error::new(error, sources))?;
    Resolver::within(model)
        .run(|resolver| resolver.in_place(Place::Property).expression(&node))
        .map_err(|errors| report(errors, sources))
}

fn report<D: Diagnostic + Send + Sync + 'static>(errors: Vec<D>, sources: &Sources) -> Error {
    let errors = errors.into_iter().map(|error| Error::new(error, sources));
    errors
        .reduce(Error::and)
        .unwrap_or_else(|| Error::plain(error::SyntaxError::grammar_mismatch()))
}
