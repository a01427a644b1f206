//! Reads a manifest. docs/batches.md describes the format, which users store.

use std::path::{Path, PathBuf};
use std::time::Duration;

use itertools::Itertools;
use miette::Diagnostic;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::sweep::{self, Sweep};
use super::{Language, Settings};
use crate::api::SupportKind;
use crate::base::error::{Error, did_you_mean};
use crate::base::input;
use crate::base::source::{Source, Sources, Span};
use crate::cli::batch::job::ALGORITHMS;

/// A manifest that names no format has this one. Keys may be added, but none may change.
const FORMAT: &str = "rprism-batch/1";

/// Each key, and the words that people try in its place.
const KEYS: [(&str, &[&str]); 24] = [
    ("model", &["models", "file", "path"]),
    ("property-file", &["properties-file", "props-file"]),
    ("prop", &["props", "property", "properties"]),
    ("const", &["consts", "constant", "constants"]),
    ("robust", &["ball", "balls", "norm", "norms", "radii"]),
    ("algorithm", &["algorithms", "solver"]),
    ("model-type", &["type"]),
    ("property-type", &[]),
    ("prefer", &[]),
    ("support", &[]),
    ("almost-sure", &[]),
    ("qualitative", &[]),
    ("initial-only", &[]),
    ("precision", &["epsilon"]),
    ("timeout", &["time-limit"]),
    ("memory", &["megabytes"]),
    ("max-states", &[]),
    ("benchmark", &["name", "title"]),
    ("radius-constant", &["radius"]),
    ("engine", &[]),
    ("initial", &["init"]),
    ("data", &["log", "observations"]),
    ("confidence", &[]),
    ("bound", &["bounds"]),
];

#[derive(Debug, thiserror::Error, Diagnostic)]
enum ManifestError {
    #[error("the manifest is not valid TOML: {cause}")]
    #[diagnostic(code(rprism::manifest::syntax))]
    Syntax {
        cause: String,
        #[help]
        help: Option<&'static str>,
        #[label("here")]
        at: Span,
    },
    #[error("the manifest has the format `{format}`, but rprism reads `{FORMAT}`")]
    #[diagnostic(code(rprism::manifest::format), help("it may need a later version of rprism"))]
    Format {
        format: String,
        #[label("not known")]
        at: Span,
    },
    #[error("a manifest has no key `{key}` here")]
    #[diagnostic(code(rprism::manifest::key))]
    Key {
        key: String,
        #[help]
        help: String,
        #[label("not known")]
        at: Span,
    },
    #[error("`{key}` takes {wanted}")]
    #[diagnostic(code(rprism::manifest::mismatch))]
    Mismatch {
        key: String,
        wanted: String,
        #[label("not that")]
        at: Span,
    },
    /// The error that the command-line option of the same name gives.
    #[error("{message}")]
    #[diagnostic(code(rprism::manifest::value))]
    Value {
        message: String,
        #[help]
        help: Option<String>,
        #[label("here")]
        at: Span,
    },
}

type Node<'a> = Spanned<DeValue<'a>>;

/// The runs of the manifest, each with what it inherits from the top.
pub(super) fn read(path: &Path) -> Result<Vec<Settings>, Error> {
    let text = input::read(path).map_err(Error::plain)?;
    parse(&path.display().to_string(), text, path.parent().unwrap_or(Path::new("")))
}

pub(super) fn parse(name: &str, text: String, folder: &Path) -> Result<Vec<Settings>, Error> {
    const MOST_ERRORS: usize = 10;
    let mut sources = Sources::default();
    let source = sources.add(name, text);
    let mut reader = Reader { source: &source, folder, errors: Vec::new() };
    let runs = match DeTable::parse(&source.text) {
        Ok(top) => reader.runs(top.get_ref()),
        Err(cause) => return Err(Error::new(syntax_error(&cause, &source), &sources)),
    };
    Error::unless_empty(reader.errors.into_iter().take(MOST_ERRORS), &sources)?;
    Ok(runs)
}

fn syntax_error(cause: &toml::de::Error, source: &Source) -> ManifestError {
    let range = cause.span().unwrap_or_default();
    let start = source.text.floor_char_boundary(range.start);
    let line_start = source.text[..start].rfind('\n').map_or(0, |end| end + 1);
    let line = source.text[line_start..].lines().next().unwrap_or_default();
    let help = if line.contains(['“', '”', '„', '‘', '’']) {
        Some("TOML needs straight quotes, \" or ', where an editor has put typographic ones")
    } else if line.contains(|sign: char| sign.is_whitespace() && !sign.is_ascii()) {
        Some("the line has a no-break space, or another that TOML does not take for a space")
    } else if line.contains('\\') {
        Some("write a path with `/`, or put it in single quotes")
    } else {
        None
    };
    let at = source.span(start, source.text.ceil_char_boundary(range.end));
    ManifestError::Syntax { cause: cause.message().to_owned(), help, at }
}

/// The entries of a table, in the order of the file.
fn entries<'t, 'a>(table: &'t DeTable<'a>) -> Vec<(&'t str, std::ops::Range<usize>, &'t Node<'a>)> {
    let all = table.iter().map(|(key, node)| (key.get_ref().as_ref(), key.span(), node));
    all.sorted_by_key(|(_, range, _)| range.start).collect()
}

struct Reader<'a> {
    source: &'a Source,
    folder: &'a Path,
    errors: Vec<ManifestError>,
}

impl Reader<'_> {
    fn runs(&mut self, top: &DeTable) -> Vec<Settings> {
        let entry = |key| Some(Entry { key, node: top.get(key)?, source: self.source });
        // Another format's keys mean nothing here.
        if let Some(entry) = entry("format")
            && let Err(error) = entry.check_format()
        {
            self.errors.push(error);
            return Vec::new();
        }
        let tables = entry("run").map(|runs| runs.each(Entry::table)).transpose();
        let shared = self.settings(top, &["format", "run"]);
        match tables {
            Ok(None) => vec![shared],
            Ok(Some(all)) => all.iter().map(|run| self.settings(run, &[]).over(&shared)).collect(),
            Err(error) => {
                self.errors.push(error);
                Vec::new()
            }
        }
    }

    fn settings(&mut self, table: &DeTable, ignored: &[&str]) -> Settings {
        let mut settings = Settings::default();
        for (key, range, node) in entries(table) {
            let entry = Entry { key, node, source: self.source };
            if !ignored.contains(&key) {
                let at = self.source.span(range.start, range.end);
                self.errors.extend(self.set(&mut settings, entry, at).err());
            }
        }
        settings
    }

    fn set(&self, to: &mut Settings, entry: Entry, at: Span) -> Result<(), ManifestError> {
        const LANGUAGES: [(&str, Language); 2] =
            [("prism", Language::Prism), ("jani", Language::Jani)];
        const SUPPORTS: [(&str, SupportKind); 2] =
            [("fixed", SupportKind::Fixed), ("free", SupportKind::Free)];
        match entry.key {
            "model" => to.models = entry.each(|one| one.path(self.folder))?,
            "property-file" => to.property_file = Some(entry.path(self.folder)?),
            "prop" => to.properties = entry.each(Entry::text)?,
            "const" => to.constants = entry.constants()?,
            "robust" => to.balls = entry.each(Entry::balls)?.concat(),
            "algorithm" => to.algorithms = entry.each(|one| one.word(&ALGORITHMS))?,
            "model-type" => to.model_types = entry.each(Entry::text)?,
            "property-type" => to.property_types = entry.each(Entry::text)?,
            "prefer" => to.preferred = Some(entry.word(&LANGUAGES)?),
            "support" => to.support = Some(entry.word(&SUPPORTS)?),
            "almost-sure" => to.is_almost_sure = Some(entry.truth()?),
            "qualitative" => to.is_qualitative = Some(entry.truth()?),
            "initial-only" => to.is_initial_only = Some(entry.truth()?),
            "precision" => to.precision = Some(entry.fraction()?),
            "engine" => to.engine = Some(entry.one_of(["auto", "explicit", "symbolic"])?),
            "initial" => {
                to.initial = entry.each(|one| one.digits().map_or_else(|| one.text(), Ok))?
            }
            "data" => to.data = Some(entry.path(self.folder)?),
            "confidence" => to.confidence = Some(entry.fraction()?),
            "bound" => to.bound = Some(entry.one_of(["intervals", "L1"])?),
            "timeout" => {
                let admit = |seconds| Duration::try_from_secs_f64(seconds).ok();
                to.timeout = Some(entry.number("a number of seconds", admit)?);
            }
            "memory" => to.megabytes = Some(entry.count()?),
            "max-states" => to.max_states = Some(entry.count()?),
            "benchmark" => to.benchmark = Some(entry.text()?),
            "radius-constant" => to.radius_constant = Some(entry.text()?),
            key => return Err(ManifestError::Key { key: key.into(), help: advice_on(key), at }),
        }
        Ok(())
    }
}

fn advice_on(key: &str) -> String {
    let known = KEYS.iter().map(|(known, _)| *known);
    let meant = KEYS.iter().find(|(_, tried)| tried.contains(&key.replace('_', "-").as_str()));
    match (key, meant) {
        ("format" | "run", _) => format!("`{key}` belongs at the top, before any [[run]]"),
        ("jobs" | "threads" | "shard" | "output", _) => {
            format!("that depends on the machine: give `--{key}` on the command line")
        }
        (_, Some((meant, _))) => format!("did you mean `{meant}`?"),
        _ => did_you_mean(key, known.clone().chain(["run", "format"]))
            .unwrap_or_else(|| format!("the keys are {}", known.clone().join(", "))),
    }
}

/// A value, or one element of a list, with its key.
#[derive(Clone, Copy)]
struct Entry<'t, 'a> {
    key: &'t str,
    node: &'t Node<'a>,
    source: &'t Source,
}

impl<'t, 'a> Entry<'t, 'a> {
    fn span(self) -> Span {
        self.source.span(self.node.span().start, self.node.span().end)
    }

    fn mismatch(self, wanted: &str) -> ManifestError {
        ManifestError::Mismatch { key: self.key.into(), wanted: wanted.into(), at: self.span() }
    }

    fn invalid(self, cause: &dyn Diagnostic) -> ManifestError {
        let help = cause.help().map(|help| help.to_string().replace("`--robust ", "`"));
        let message = cause.to_string().replace("`--robust`", "`robust`");
        ManifestError::Value { message, help, at: self.span() }
    }

    /// One value stands for a list of one.
    fn each<T>(
        self,
        read: impl Fn(Self) -> Result<T, ManifestError>,
    ) -> Result<Vec<T>, ManifestError> {
        match self.node.get_ref() {
            DeValue::Array(all) if all.is_empty() => Err(self.mismatch("at least one value")),
            DeValue::Array(all) => all.iter().map(|node| read(Self { node, ..self })).collect(),
            _ => Ok(vec![read(self)?]),
        }
    }

    fn table(self) -> Result<&'t DeTable<'a>, ManifestError> {
        self.node.get_ref().as_table().ok_or_else(|| self.mismatch("a table, written [[run]]"))
    }

    fn text(self) -> Result<String, ManifestError> {
        let text = self.node.get_ref().as_str().map(str::trim).filter(|text| !text.is_empty());
        text.map(str::to_owned).ok_or_else(|| self.mismatch("a text in quotes"))
    }

    /// Accepts `\` too, so that a manifest from Windows works everywhere.
    fn path(self, folder: &Path) -> Result<PathBuf, ManifestError> {
        Ok(folder.join(self.text()?.replace('\\', "/")))
    }

    fn truth(self) -> Result<bool, ManifestError> {
        self.node.get_ref().as_bool().ok_or_else(|| self.mismatch("true or false"))
    }

    fn word<T: Copy>(self, words: &[(&str, T)]) -> Result<T, ManifestError> {
        let text = self.text().unwrap_or_default();
        let found = words.iter().find(|(word, _)| word.eq_ignore_ascii_case(&text));
        let wanted = || words.iter().map(|(word, _)| format!("\"{word}\"")).join(" or ");
        found.map(|(_, meaning)| *meaning).ok_or_else(|| self.mismatch(&wanted()))
    }

    /// A number with the digits that were written, since a float would not be exact.
    fn digits(self) -> Option<String> {
        match self.node.get_ref() {
            DeValue::Integer(whole) => {
                Some(i128::from_str_radix(whole.as_str(), whole.radix()).ok()?.to_string())
            }
            DeValue::Float(real) => Some(real.as_str().trim_start_matches('+').to_owned()),
            _ => None,
        }
    }

    fn number<T>(self, wanted: &str, admit: fn(f64) -> Option<T>) -> Result<T, ManifestError> {
        let number = self.digits().and_then(|digits| digits.parse().ok());
        number.and_then(admit).ok_or_else(|| self.mismatch(wanted))
    }

    fn one_of<const N: usize>(self, words: [&str; N]) -> Result<String, ManifestError> {
        self.word(&words.map(|word| (word, word))).map(str::to_owned)
    }

    fn fraction(self) -> Result<f64, ManifestError> {
        self.number("a number above 0 and below 1", |n| (n > 0.0 && n < 1.0).then_some(n))
    }

    fn count(self) -> Result<u64, ManifestError> {
        self.number("a whole number", |n| (n >= 0.0 && n.fract() == 0.0).then_some(n as u64))
    }

    fn check_format(self) -> Result<(), ManifestError> {
        match self.text()? {
            format if format == FORMAT => Ok(()),
            format => Err(ManifestError::Format { format, at: self.span() }),
        }
    }

    fn balls(self) -> Result<Vec<Option<String>>, ManifestError> {
        sweep::read_balls(&self.text()?).map_err(|cause| self.invalid(&cause))
    }

    fn constants(self) -> Result<Vec<Sweep>, ManifestError> {
        let sweep = |(key, _, node): (&'t str, _, _)| {
            let values = Self { key, node, ..self }.each(Self::values)?.concat();
            Ok(Sweep { name: crate::cli::batch::text::one_line(key), values })
        };
        match self.node.get_ref() {
            DeValue::Table(table) => entries(table).into_iter().map(sweep).collect(),
            DeValue::String(text) => Sweep::read_all(text).map_err(|cause| self.invalid(&cause)),
            _ => Err(self.mismatch("a table, such as { N = [2, 4], p = \"0.1:0.1:0.5\" }")),
        }
    }

    fn values(self) -> Result<Vec<String>, ManifestError> {
        match (self.node.get_ref(), self.digits()) {
            (_, Some(digits)) => Ok(vec![digits]),
            (DeValue::Boolean(truth), _) => Ok(vec![truth.to_string()]),
            (DeValue::String(text), _) => {
                sweep::read_values(text).map_err(|cause| self.invalid(&cause))
            }
            // `10:10:50` without quotes is a time of day.
            _ => Err(self.mismatch("numbers, true or false, or a range in quotes: \"10:10:50\"")),
        }
    }
}
