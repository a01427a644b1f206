//! Reading models and properties, whichever language they are in.

use std::path::Path;

use crate::base::error::{Error, Problem};
use crate::base::input;
use crate::base::limits::on_deep_stack;
use crate::lang::jani;
use crate::lang::prism;
use crate::model::{Model, Property};

impl Model {
    /// Reads a PRISM or JANI file; its content tells which. `-` is standard input.
    pub fn load(path: impl AsRef<Path>) -> Result<Model, Error> {
        Self::load_with(path.as_ref(), None, &[])
    }

    /// Reads a model from PRISM or JANI text. Diagnostics call it `name`.
    pub fn parse(name: &str, text: &str) -> Result<Model, Error> {
        on_deep_stack(|| read(name, input::normalise(text), &[]))
    }

    /// The constants come last, since some may be the property file's.
    pub(crate) fn load_with(
        path: &Path,
        properties: Option<&Path>,
        constants: &[String],
    ) -> Result<Model, Error> {
        on_deep_stack(|| {
            let text = input::read(path).map_err(Error::plain)?;
            let mut model = read(&name_of(path), text, constants)?;
            properties.map(|path| model.load_properties(path)).transpose()?;
            constants.iter().try_for_each(|constants| model.define(constants))?;
            Ok(model)
        })
    }

    /// Adds the properties, constants and labels of a PRISM property file.
    pub fn load_properties(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let text = input::read(path).map_err(Error::plain)?;
        on_deep_stack(|| prism::read_properties(self, &name_of(path), text))
    }

    /// Gives open constants their values, written as in `N=2,p=1/3`.
    pub fn define(&mut self, constants: &str) -> Result<(), Error> {
        let warnings = on_deep_stack(|| prism::define_constants(self, constants))?;
        self.warnings.extend(warnings);
        Ok(())
    }

    /// What was odd about its text or its constants, without being wrong.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// The properties of the JANI file, and of the property files that were loaded.
    pub fn properties(&self) -> &[Property] {
        &self.properties
    }

    /// One of [`Model::properties`] by its name, or else a property in PRISM's syntax.
    pub fn property(&self, name_or_text: &str) -> Result<Property, Error> {
        match self.properties.iter().find(|known| known.name() == Some(name_or_text.trim())) {
            Some(named) => Ok(self.with_all_sources(named)),
            None => on_deep_stack(|| prism::read_property(self, name_or_text)),
        }
    }

    /// One of the model's own properties, able to point into texts that were read after it.
    pub(crate) fn with_all_sources(&self, property: &Property) -> Property {
        Property { sources: self.sources.clone(), ..property.clone() }
    }
}

fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() }
}

fn read(name: &str, text: String, constants: &[String]) -> Result<Model, Error> {
    if !jani::looks_like_jani(&text) {
        return prism::read_model(name, text);
    }
    let (model, warnings) = jani::read_model(name, text, constants)?;
    Ok(Model { warnings, ..model })
}
