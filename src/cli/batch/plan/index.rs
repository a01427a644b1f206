//! Reads the `index.json` that QVBS has for each family of models.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::extensions::{is_property_file, language_of};
use super::{Language, Settings};
use crate::api::{Class, Error};
use crate::base::input;
use crate::base::source::{Source, Sources, Span};
use crate::cli::batch::job::Instance;
use crate::cli::batch::reference::Reference;
use crate::cli::batch::rows::Status;
use crate::cli::batch::text::{one_line, shown};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("the index cannot be read: {cause}")]
#[diagnostic(code(rprism::index::malformed))]
struct Malformed {
    cause: String,
    #[label("here")]
    at: Span,
}

impl Malformed {
    fn new(cause: &serde_json::Error, source: &Source) -> Self {
        let lines_before = source.text.split_inclusive('\n').take(cause.line().saturating_sub(1));
        let offset = lines_before.map(str::len).sum::<usize>() + cause.column().saturating_sub(1);
        let start = source.text.floor_char_boundary(offset);
        let at = source.span(start, source.text.ceil_char_boundary(start + 1));
        let cause = cause.to_string();
        Self { cause: cause.split(" at line ").next().unwrap_or_default().to_owned(), at }
    }
}

#[derive(Deserialize)]
struct Index<'a> {
    #[serde(rename = "type")]
    model_type: Option<String>,
    properties: Option<Vec<Listed>>,
    #[serde(borrow)]
    files: Option<Vec<File<'a>>>,
}

#[derive(Deserialize)]
#[serde(expecting = "a property with a `name`")]
struct Listed {
    name: String,
    #[serde(rename = "type")]
    kind: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case", expecting = "an object with a `file`")]
struct File<'a> {
    file: String,
    original_file: Option<Names>,
    #[serde(borrow)]
    open_parameter_values: Option<Vec<Setting<'a>>>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a file name, or a list of them")]
enum Names {
    One(String),
    Several(Vec<String>),
}

// Numbers stay text: a constant must reach its model exactly, and results have thousands of digits.

#[derive(Default, Deserialize)]
#[serde(expecting = "an object with `values`")]
struct Setting<'a> {
    #[serde(borrow)]
    values: Option<Vec<Constant<'a>>>,
    #[serde(borrow)]
    states: Option<Vec<Count<'a>>>,
    #[serde(borrow)]
    results: Option<Vec<Published<'a>>>,
}

#[derive(Deserialize)]
#[serde(expecting = "a `name` and a `value`")]
struct Constant<'a> {
    name: String,
    #[serde(borrow)]
    value: &'a RawValue,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with a `number`")]
struct Count<'a> {
    #[serde(borrow)]
    number: Option<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(expecting = "a `property` and a `value`")]
struct Published<'a> {
    property: String,
    #[serde(borrow)]
    value: Option<&'a RawValue>,
}

/// A fraction, or an interval.
#[derive(Deserialize)]
struct Compound<'a> {
    #[serde(borrow)]
    num: Option<&'a RawValue>,
    #[serde(borrow)]
    den: Option<&'a RawValue>,
    #[serde(borrow)]
    approx: Option<&'a RawValue>,
    #[serde(borrow)]
    lower: Option<&'a RawValue>,
    #[serde(borrow)]
    upper: Option<&'a RawValue>,
}

/// The instances that `run` asks for. None if the file is no family's index, like the list of
/// families at the top of QVBS.
pub(super) fn read(path: &Path, run: &Settings) -> Result<Option<Vec<Instance>>, Error> {
    let mut sources = Sources::default();
    let source = sources.add(shown(path), input::read(path).map_err(Error::plain)?);
    if source.text.trim_start().starts_with('[') {
        return Ok(None);
    }
    let index: Index = serde_json::from_str(&source.text)
        .map_err(|cause| Error::new(Malformed::new(&cause, &source), &sources))?;
    let Some(files) = &index.files else { return Ok(None) };
    let admits = |wanted: &[String], own: &Option<String>| {
        let own = own.as_deref().unwrap_or_default();
        wanted.is_empty() || wanted.iter().any(|kind| kind.eq_ignore_ascii_case(own))
    };
    let listed = index.properties.iter().flatten();
    let asked = listed.filter(|property| admits(&run.property_types, &property.kind));
    let asked = Some(asked.map(|property| property.name.clone()).collect_vec());
    let asked = asked.filter(|asked| !asked.is_empty());
    if !admits(&run.model_types, &index.model_type)
        || (asked.is_none() && !run.property_types.is_empty())
    {
        return Ok(Some(Vec::new()));
    }
    let is_read =
        |kind: &&String| ["mdp", "dtmc"].iter().any(|read| kind.eq_ignore_ascii_case(read));
    let other_type = index.model_type.as_ref().filter(|kind| !is_read(kind));
    let other_type = other_type.map(|kind| format!("the model type `{kind}` is not supported"));
    let folder = path.parent().unwrap_or(Path::new(""));
    let instances = files.iter().flat_map(|file| {
        let (model, property_file) = file.choose(folder, run.preferred.unwrap_or_default());
        let missing = [&model].into_iter().chain(&property_file).find(|file| !file.exists());
        let missing = missing.map(|file| format!("the file `{}` is missing", shown(file)));
        let unrunnable = other_type.clone().or(missing).map(|reason| (Status::Skipped, reason));
        let asked = asked.clone();
        file.instances(&Instance { model, property_file, asked, unrunnable, ..Instance::default() })
    });
    Ok(Some(instances.collect()))
}

impl File<'_> {
    /// The model and its property file: in the preferred language, unless only the other is whole.
    fn choose(&self, folder: &Path, preferred: Language) -> (PathBuf, Option<PathBuf>) {
        let originals = match &self.original_file {
            None => &[][..],
            Some(Names::One(name)) => std::slice::from_ref(name),
            Some(Names::Several(names)) => names,
        };
        let originals = originals.iter().map(|name| folder.join(name)).collect_vec();
        let source = originals.iter().find(|file| language_of(file) == Some(Language::Prism));
        let properties = originals.iter().find(|file| is_property_file(file));
        let converted = folder.join(&self.file);
        let is_prism = language_of(&converted) == Some(Language::Prism);
        let converted = (converted, properties.cloned().filter(|_| is_prism));
        let Some((source, properties)) = source.zip(properties) else { return converted };
        let has_source = source.exists() && properties.exists();
        match (preferred, has_source, converted.0.exists()) {
            (Language::Prism, false, true)
            | (Language::Jani, false, _)
            | (Language::Jani, _, true) => converted,
            _ => (source.clone(), Some(properties.clone())),
        }
    }

    fn instances(&self, base: &Instance) -> Vec<Instance> {
        let settings = self.open_parameter_values.as_deref().unwrap_or_default();
        match settings {
            [] => vec![base.clone()],
            _ => settings.iter().map(|setting| setting.applied_to(base)).collect(),
        }
    }
}

impl Setting<'_> {
    fn applied_to(&self, base: &Instance) -> Instance {
        let values = self.values.iter().flatten();
        let results = self.results.iter().flatten();
        let results =
            results.filter_map(|one| Some((one_line(&one.property), reference(one.value?)?)));
        let counts = self.states.iter().flatten().filter_map(|count| float(count.number?));
        Instance {
            constants: values.map(|one| (one_line(&one.name), text(one.value))).collect(),
            references: results.collect(),
            stated_states: counts.reduce(f64::min),
            ..base.clone()
        }
    }
}

/// A number or truth value as it is written, with or without quotes.
fn text(value: &RawValue) -> String {
    one_line(&serde_json::from_str::<String>(value.get()).unwrap_or_else(|_| value.get().into()))
}

fn float(value: &RawValue) -> Option<f64> {
    text(value).replace('∞', "inf").parse().ok()
}

/// None for what is no number or verdict, such as a Pareto curve.
fn reference(value: &RawValue) -> Option<Reference> {
    if let Ok(verdict) = text(value).parse() {
        return Some(Reference::Verdict(verdict));
    }
    if float(value) == Some(f64::INFINITY) {
        return Some(Reference::Infinite);
    }
    let exact = |number, class| Reference::Number { lower: number, upper: number, class };
    let Ok(Compound { num, den, approx, lower, upper }) = serde_json::from_str(value.get()) else {
        let number = float(value).filter(|number| number.is_finite())?;
        return Some(exact(number, Some(class_of(&text(value), "1"))));
    };
    if let Some((lower, upper)) = lower.and_then(float).zip(upper.and_then(float)) {
        let class = (lower > 0.0 && upper < 1.0).then_some(Class::Between);
        return Some(Reference::Number { lower, upper, class });
    }
    let quotient = || Some(float(num?)? / float(den?)?).filter(|number| number.is_normal());
    let class = num.zip(den).map(|(num, den)| class_of(&text(num), &text(den)));
    let number = approx.and_then(float).or_else(quotient);
    Some(exact(number.or((class == Some(Class::Zero)).then_some(0.0))?, class))
}

/// Decided on the exact digits, because a float may round to 0 or 1.
fn class_of(numerator: &str, denominator: &str) -> Class {
    let exactly = |text| crate::base::number::parse_decimal(text).ok();
    match exactly(numerator) {
        Some(number) if number.is_zero() => Class::Zero,
        number
            if numerator == denominator || (number.is_some() && number == exactly(denominator)) =>
        {
            Class::One
        }
        _ => Class::Between,
    }
}
