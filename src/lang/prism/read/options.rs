//! The values of `--const` and `--robust`.

use itertools::Itertools;

use super::resolve::{Place, Resolver};
use super::scan::with_plain_spaces;
use super::syntax::{self, Form, Name, Set};
use super::{MOST_ERRORS, parse, report};
use crate::base::error::{Error, Problem, did_you_mean};
use crate::base::source::{Source, Sources, Span};
use crate::mdp::uncertainty::Norm;
use crate::model::{Annotation, Constant, Constants, Expr, Model, Type, Value};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum OptionError {
    #[error("`--robust` takes NORM:RADIUS, but is given `{text}`")]
    #[diagnostic(code(rprism::option::ball), help("write `--robust {suggestion}`"))]
    Ball {
        text: String,
        suggestion: String,
        #[label("not NORM:RADIUS")]
        at: Span,
    },
    #[error("`--const` takes NAME=VALUE, but is given `{text}`")]
    #[diagnostic(code(rprism::option::constant))]
    Constant {
        text: String,
        #[help]
        help: String,
        #[label("not NAME=VALUE")]
        at: Span,
    },
    #[error("the model has no constant `{name}`")]
    #[diagnostic(code(rprism::option::unknown_constant))]
    UnknownConstant {
        name: String,
        #[help]
        help: String,
        #[label("not declared")]
        at: Span,
    },
    #[error("the model has no constant `{name}`, so its value is not used")]
    #[diagnostic(code(rprism::option::unused_constant), severity(Warning))]
    UnusedConstant {
        name: String,
        #[label("not declared")]
        at: Span,
    },
    #[error("the constant `{name}` has a value already")]
    #[diagnostic(code(rprism::option::defined_constant))]
    Defined {
        name: String,
        #[help]
        help: String,
        #[label("cannot be set")]
        at: Span,
    },
    #[error("`{name}` is given a range, but one run takes one value")]
    #[diagnostic(
        code(rprism::option::range),
        help("`rprism batch` runs every value of a range that a manifest lists")
    )]
    Range {
        name: String,
        #[label("a range")]
        at: Span,
    },
    #[error("the constant `{name}` is of type {ty}, but is given `{text}`")]
    #[diagnostic(code(rprism::option::constant_type))]
    Mismatch {
        name: String,
        ty: Type,
        text: String,
        #[help]
        help: &'static str,
        #[label("not of type {ty}")]
        at: Span,
    },
}

/// A piece of an option's text, without the spaces around it.
#[derive(Clone, Copy)]
struct Piece<'a> {
    source: &'a Source,
    start: usize,
    text: &'a str,
}

impl<'a> Piece<'a> {
    fn new(source: &'a Source, start: usize, end: usize) -> Self {
        let text = source.text[start..end].trim_start();
        Piece { source, start: end - text.len(), text: text.trim_end() }
    }

    fn end(self) -> usize {
        self.start + self.text.len()
    }

    fn span(self) -> Span {
        self.source.span(self.start, self.end())
    }

    fn split_once(self, sign: char) -> Option<(Self, Self)> {
        let at = self.start + self.text.find(sign)?;
        Some((Self::new(self.source, self.start, at), Self::new(self.source, at + 1, self.end())))
    }

    fn expression(self, sources: &Sources) -> Result<syntax::Node<'a>, Error> {
        parse::lone_expression(self.source, self.start, self.end())
            .map_err(|error| Error::new(error, sources))
    }
}

/// Reads `L1:0.1`, or `none`. The radius may read the state.
pub(crate) fn read_ball(
    model: &Model,
    sources: &mut Sources,
    text: &str,
) -> Result<Annotation, Error> {
    let source = sources.add("--robust", with_plain_spaces(text.into()));
    let whole = Piece::new(&source, 0, source.text.len());
    let set = match whole.split_once(':') {
        None if whole.text.eq_ignore_ascii_case("none") => Set::Exact,
        Some((norm, radius))
            if norm.text.starts_with(|first: char| first.is_alphabetic())
                && norm.text.chars().all(char::is_alphanumeric)
                && !radius.text.is_empty()
                && !has_decimal_comma(radius.text) =>
        {
            let norm = parse::norm(Name { text: norm.text, span: norm.span() });
            Set::Ball(
                norm.map_err(|error| Error::new(error, sources))?,
                radius.expression(sources)?,
            )
        }
        _ => {
            let (text, suggestion) = (whole.text.into(), suggest_ball(whole.text));
            return Err(Error::new(
                OptionError::Ball { text, suggestion, at: whole.span() },
                sources,
            ));
        }
    };
    let annotation = syntax::Annotation { set, span: whole.span() };
    Resolver::within(model)
        .run(|resolver| resolver.in_place(Place::Model).annotation(&annotation, None))
        .map_err(|errors| report(errors, sources))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn has_decimal_comma(text: &str) -> bool {
    text.split_once(',').is_some_and(|(whole, fraction)| is_digits(whole) && is_digits(fraction))
}

/// The nearest NORM:RADIUS to `L1=0.1`, `L1(0.1)`, `L1:0,1`, `0.1:L1`, `0.1` or `L1`.
fn suggest_ball(text: &str) -> String {
    let words = text.split([':', '=', '(', ')', ' ', ';']).flat_map(|word| {
        let after_norm = word.split_once(',').filter(|(norm, _)| Norm::parse(norm).is_some());
        after_norm.map_or([word, ""], <[&str; 2]>::from)
    });
    let (norms, others): (Vec<_>, Vec<_>) =
        words.filter(|word| !word.is_empty()).partition(|word| Norm::parse(word).is_some());
    let radius = match others[..] {
        [radius] => radius.replace(',', "."),
        _ => "0.1".into(),
    };
    format!("{}:{radius}", norms.first().unwrap_or(&"L1"))
}

/// Reads `N=2,p=1/3`, and gives those open constants their values. Returns warnings.
///
/// A name that is like none in the model gets only a warning, because one list of constants often
/// serves a model and several property files.
pub(crate) fn define_constants(model: &mut Model, text: &str) -> Result<Vec<Problem>, Error> {
    let mut sources = model.sources.clone();
    let source = sources.add("--const", with_plain_spaces(text.into()));
    let (unknown, mut errors): (Vec<_>, Vec<_>) =
        settings(&source).map(|setting| define(model, setting, &sources)).partition_result();
    let mut warnings = Vec::new();
    for setting in unknown.into_iter().flatten().take(MOST_ERRORS) {
        let (name, at) = (setting.text.into(), setting.span());
        match likely_meant(model, setting.text) {
            Some(help) => {
                errors.push(Error::new(OptionError::UnknownConstant { name, help, at }, &sources));
            }
            None => warnings.push(Problem::new(OptionError::UnusedConstant { name, at }, &sources)),
        }
    }
    errors.into_iter().take(MOST_ERRORS).reduce(Error::and).map_or(Ok(warnings), Err)
}

/// Splits at the commas, but not inside a call or at what looks like a decimal comma.
fn settings(source: &Source) -> impl Iterator<Item = Piece<'_>> {
    let (text, mut depth, mut start) = (&source.text, 0usize, 0);
    let commas = text.char_indices().filter(move |&(at, sign)| {
        depth = (depth + usize::from(sign == '(')).saturating_sub(usize::from(sign == ')'));
        sign == ',' && depth == 0 && !text[at + 1..].starts_with(|next: char| next.is_ascii_digit())
    });
    let pieces = commas
        .map(|(at, _)| at)
        .chain([text.len()])
        .map(move |end| Piece::new(source, std::mem::replace(&mut start, end + 1), end));
    pieces.filter(|piece| !piece.text.is_empty())
}

/// Returns the name if no constant has it.
fn define<'a>(
    model: &mut Model,
    setting: Piece<'a>,
    sources: &Sources,
) -> Result<Option<Piece<'a>>, Error> {
    let fail = |error| Error::new(error, sources);
    let malformed =
        |help| fail(OptionError::Constant { text: setting.text.into(), help, at: setting.span() });
    let Some((name, value)) = setting.split_once('=').filter(|(_, value)| !value.text.is_empty())
    else {
        let name = setting.text.split([':', '=', ' ']).next().unwrap_or_default();
        return Err(malformed(format!("write `--const {name}=…`")));
    };
    if has_decimal_comma(value.text) {
        return Err(malformed(format!(
            "a constant takes one value, with a decimal point: `{}`",
            setting.text.replace(',', ".")
        )));
    }
    if value.text.contains('=') && !value.text.contains('?') {
        return Err(malformed("put a comma between two constants: `--const N=2,p=0.5`".into()));
    }
    if value.text.contains("..") || value.text.contains(':') && !value.text.contains('?') {
        return Err(fail(OptionError::Range { name: name.text.into(), at: value.span() }));
    }
    let Some(position) = model.constants.iter().position(|known| known.name == name.text) else {
        return Ok(Some(name));
    };
    let constant = &mut model.constants[position];
    if let Some(earlier) = &constant.value {
        let help = match sources.locate(constant.span) {
            _ if earlier.span() == constant.span => "give it only once".into(),
            Some(place) => format!("remove its value in line {} of {}", place.line, place.file),
            None => "only a constant that is declared without a value can be set".into(),
        };
        return Err(fail(OptionError::Defined { name: name.text.into(), help, at: name.span() }));
    }
    // The option's text is not among the model's sources, so the value points at the declaration.
    constant.value = Some(Expr::literal(evaluate(constant, value, sources)?, constant.span));
    Ok(None)
}

fn likely_meant(model: &Model, name: &str) -> Option<String> {
    if model.variables.iter().any(|variable| variable.name == name) {
        return Some(format!("`{name}` is a variable; `init` in the model gives its first value"));
    }
    if model.formulas.iter().any(|formula| formula.name == name) {
        return Some(format!("`{name}` is a formula; change it in the model"));
    }
    let open = model.constants.iter().filter(|constant| constant.value.is_none());
    did_you_mean(name, open.map(|constant| constant.name.as_str()))
}

fn evaluate(constant: &Constant, value: Piece, sources: &Sources) -> Result<Value, Error> {
    let mismatch = || {
        let (name, ty, text) = (constant.name.clone(), constant.ty, value.text.into());
        let help = match ty {
            Type::Bool => "write `true` or `false`",
            Type::Int => "write a whole number",
            Type::Real => "write a number, such as `0.5` or `1/3`",
        };
        Error::new(OptionError::Mismatch { name, ty, text, help, at: value.span() }, sources)
    };
    let found = match value.text.to_ascii_lowercase().parse() {
        Ok(truth) => Value::Bool(truth),
        Err(_) => {
            let node = value.expression(sources)?;
            let mut has_names = false;
            node.walk(&mut |part| {
                has_names |= matches!(part.form, Form::Name(_) | Form::Quoted(_))
            });
            if has_names {
                return Err(mismatch());
            }
            let expr = Resolver::default()
                .run(|resolver| resolver.expression(&node))
                .map_err(|errors| report(errors, sources))?;
            let evaluated = Constants::default().evaluator().value(&expr);
            evaluated.map_err(|error| Error::new(error, sources))?
        }
    };
    match (found, constant.ty) {
        (Value::Int(integer), Type::Real) => Ok(Value::Real(integer.into())),
        (Value::Real(real), Type::Int) if real.denominator().is_one() => {
            real.numerator().try_into().map(Value::Int).map_err(|_| mismatch())
        }
        (found, ty) if found.ty() == ty => Ok(found),
        _ => Err(mismatch()),
    }
}
