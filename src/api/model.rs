//! Reading a model, its constants and its properties.

use std::path::Path;

use itertools::Itertools;

use super::literal::Literal;
use super::options::LoadOptions;
use crate::base::error::{Error, Problem};
use crate::base::input;
use crate::base::limits::on_deep_stack;
use crate::check;
use crate::formats::{self, read::Opened};
use crate::lang::{jani, prism};
use crate::model::{Model, ModelKind, Property};
use crate::space;

impl Model {
    /// Reads a model in any format; its content tells which. `-` is standard input.
    pub fn load(path: impl AsRef<Path>) -> Result<Model, Error> {
        Self::load_with(path, &LoadOptions::new())
    }

    /// Reads a model together with its constants and property files.
    ///
    /// A JANI model whose arrays are sized by an open constant loads only in this way.
    pub fn load_with(path: impl AsRef<Path>, options: &LoadOptions) -> Result<Model, Error> {
        let path = path.as_ref();
        on_deep_stack(|| read(formats::read::open(path)?, options))
    }

    /// Reads a model from text. Diagnostics call it `name`.
    pub fn parse(name: &str, text: &str) -> Result<Model, Error> {
        Self::parse_with(name, text, &LoadOptions::new())
    }

    /// Reads a model from text, together with its constants and property files.
    pub fn parse_with(name: &str, text: &str, options: &LoadOptions) -> Result<Model, Error> {
        on_deep_stack(|| read(formats::read::from_text(name, input::normalise(text))?, options))
    }

    /// Adds the properties, constants and labels of a PRISM property file.
    pub fn load_properties(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        on_deep_stack(|| self.add_properties(path, &[]))
    }

    /// If some properties are `asked` for, the others may be wrong.
    fn add_properties(&mut self, path: &Path, asked: &[String]) -> Result<(), Error> {
        let (name, text) = (name_of(path), input::read(path).map_err(Error::plain)?);
        if asked.is_empty() {
            prism::read_properties(self, &name, text)?;
        } else if let Some(left_out) = prism::read_properties_leniently(self, &name, text)? {
            if asked.iter().any(|asked| left_out.names.iter().any(|name| name == asked.trim())) {
                return Err(left_out.error);
            }
            self.warnings.extend(left_out.error.problems().cloned());
        }
        for property in &mut self.properties {
            property.sources = self.sources.clone();
        }
        Ok(())
    }

    /// Gives open constants their values, written as in `N=2,p=1/3`.
    pub fn define(&mut self, constants: &str) -> Result<(), Error> {
        let warnings = on_deep_stack(|| prism::define_constants(self, constants))?;
        self.warnings.extend(warnings);
        Ok(())
    }

    /// Gives one open constant its value.
    pub fn set_constant(&mut self, name: &str, value: impl Into<Literal>) -> Result<(), Error> {
        self.define(&format!("{name}={}", value.into()))
    }

    /// Warnings about its text and its constants.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// Whether it is a Markov chain, in which the agent has no choice.
    pub fn is_dtmc(&self) -> bool {
        self.kind == ModelKind::Dtmc
    }

    /// The names of its labels.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = &str> {
        self.labels.iter().map(|label| label.name.as_str())
    }

    /// The name of each reward structure, if it has one.
    pub fn reward_structures(&self) -> impl ExactSizeIterator<Item = Option<&str>> {
        self.rewards.iter().map(|structure| structure.name.as_deref())
    }

    /// Whether it was read from this file, which an output then must not replace.
    pub fn was_read_from(&self, path: impl AsRef<Path>) -> bool {
        let Ok(file) = path.as_ref().canonicalize() else { return false };
        let mut inputs = self.sources.iter().map(|source| Path::new(&source.name));
        inputs.any(|input| input.canonicalize().is_ok_and(|input| input == file))
    }

    /// The properties of the JANI file, and of the property files that were loaded.
    pub fn properties(&self) -> &[Property] {
        &self.properties
    }

    /// One of [`Model::properties`] by its name, or else a property in PRISM's syntax.
    pub fn property(&self, name_or_text: &str) -> Result<Property, Error> {
        match self.properties.iter().find(|known| known.name() == Some(name_or_text.trim())) {
            Some(named) => Ok(named.clone()),
            None => on_deep_stack(|| prism::read_property(self, name_or_text)),
        }
    }

    /// Replaces [`Model::properties`] by these, each a name or a text as [`Model::property`] takes.
    pub fn select_properties(&mut self, asked: &[impl AsRef<str>]) -> Result<(), Error> {
        let read = |asked: &str| {
            let property = self.property(asked)?;
            // A translation needs the texts of all properties among the model's sources.
            if property.sources.iter().count() > self.sources.iter().count() {
                self.sources = property.sources.clone();
            }
            Ok(property)
        };
        let (properties, errors): (_, Vec<Error>) =
            asked.iter().map(AsRef::as_ref).map(read).partition_result();
        errors.into_iter().reduce(Error::and).map_or(Ok(()), Err)?;
        self.properties = properties;
        Ok(())
    }

    /// Puts `P=1` in place of the outermost `P` operator of each of [`Model::properties`],
    /// as `--almost-sure` does.
    pub fn ask_almost_surely(&mut self) {
        let ask = |property| check::almost_sure(self, property);
        self.properties = on_deep_stack(|| self.properties.iter().map(ask).collect());
    }

    /// Finds the errors in these properties that need no state space, such as a missing constant.
    pub fn validate(&self, properties: &[Property]) -> Result<(), Error> {
        on_deep_stack(|| check::validate(self, properties))
    }

    /// The model without its annotations, and with nominal distributions for its intervals.
    /// Its [`warnings`](Model::warnings) say what that has changed.
    pub fn without_uncertainty(&self) -> Result<Model, Error> {
        let (model, warnings) = on_deep_stack(|| self.nominal())?;
        Ok(Model { warnings, ..model })
    }
}

fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "standard input".to_owned() } else { path.display().to_string() }
}

fn read(opened: Opened, options: &LoadOptions) -> Result<Model, Error> {
    let mut model = match opened {
        Opened::Explicit(model) => *model,
        Opened::Program { name, text } if jani::looks_like_jani(&text) => {
            let (model, warnings) = jani::read_model(&name, text, &options.constants)?;
            Model { warnings, ..model }
        }
        Opened::Program { name, text } => prism::read_model(&name, text)?,
    };
    space::set_initial(&mut model, &options.initial)?;
    options
        .property_files
        .iter()
        .try_for_each(|path| model.add_properties(path, &options.asked))?;
    // The constants come after the property files, which may declare some.
    options.constants.iter().try_for_each(|constants| model.define(constants))?;
    if !options.asked.is_empty() {
        model.select_properties(&options.asked)?;
    }
    Ok(model)
}
