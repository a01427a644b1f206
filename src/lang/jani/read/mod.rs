//! Turns the objects of a JANI file into the typed model.
//!
//! The model knows only scalar state variables and simultaneous assignments. Locations, arrays,
//! functions, transient variables and assignment indices are all expressed in those.

mod array;
mod declaration;
mod edge;
mod effect;
mod expression;
mod function;
mod network;
mod path;
mod property;
mod reward;
mod robust;
mod transient;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::error::{EXPANSION, JaniError, JaniWarning, Read};
use super::json::{Document, Form, Json, Place};
use super::schema;
use crate::base::source::{Sources, Span};
use crate::lang::rewrite::build;
use crate::lang::rewrite::names::{Names, Namespace};
use crate::model::{
    ActionId, ConstantId, Constants, Definition, Expr, Kind, Model, ModelKind, VariableId,
};
use array::Shaped;
pub(super) use property::{FILTERS, add_extension_properties};

const FEATURES: [&str; 6] = [
    "arrays",
    "derived-operators",
    "functions",
    "state-exit-rewards",
    "tradeoff-properties",
    "x-robust",
];

/// Where a scalar that has a name is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Cell {
    Constant(ConstantId),
    Variable(VariableId),
    Transient(usize),
}

/// What the model or one automaton declares.
#[derive(Default)]
struct Scope<'a> {
    cells: FxHashMap<&'a str, Shaped<Cell>>,
    functions: FxHashMap<&'a str, &'a schema::Function>,
}

/// One element of the system. It becomes a module.
struct Instance<'a> {
    automaton: &'a schema::Automaton,
    input_enabled: Vec<ActionId>,
    scope: Scope<'a>,
    locations: FxHashMap<&'a str, usize>,
    /// None if there is only one location.
    location_variable: Option<VariableId>,
}

/// What names mean at the place that is being read.
#[derive(Default)]
struct Environment<'a> {
    /// The automaton whose local names are visible.
    instance: Option<usize>,
    /// Parameters of a function and indices of array constructors, the innermost last.
    bound: Vec<(&'a str, Shaped<Expr>)>,
    is_property: bool,
}

struct Reader<'a> {
    document: &'a Document<'a>,
    /// The texts of `--const`.
    given: &'a [String],
    model: Model,
    warnings: Vec<JaniWarning>,
    actions: FxHashMap<&'a str, ActionId>,
    globals: Scope<'a>,
    instances: Vec<Instance<'a>>,
    transients: Vec<transient::Transient>,
    /// The bound of each variable that has only one, which its [`Domain`](crate::model::Domain) cannot hold.
    half_bounds: FxHashMap<VariableId, declaration::HalfBound>,
    /// The model's names for constants, variables and formulas.
    names: Namespace,
    /// How many automata declare each local name.
    local_uses: FxHashMap<&'a str, usize>,
    /// The values of the constants, once they are needed and until another is declared.
    known: Option<Constants>,
    restrictions: Vec<Expr>,
    environment: Environment<'a>,
    /// Present while assignments are read.
    step: Option<effect::Step>,
    /// How many sets of assignments have taken effect, which tells their steps apart.
    epochs: usize,
    calls: function::Calls,
    depth: u32,
    terms_left: usize,
}

/// The model, the properties that it holds in PRISM's syntax, and the warnings.
pub(super) fn model(
    document: &Document,
    sources: &Sources,
    given: &[String],
) -> Read<(Model, Vec<schema::PrismProperty>, Vec<JaniWarning>)> {
    let kind = header(document.root())?;
    let file: schema::File = document.root().decode()?;
    let mut reader = Reader::new(document, Model::empty(kind, sources.clone()), given);
    reader.declare_actions(&file.actions)?;
    reader.instantiate(&file)?;
    reader.declare_everything(&file)?;
    reader.define_transients()?;
    reader.define_formulas(&file)?;
    reader.restrict_initial_states(&file)?;
    reader.read_edges(&file.system)?;
    if let Some(set) = file.x_robust {
        reader.model.default_set = Some(reader.default_set(reader.at(set))?);
    }
    reader.read_properties(&file)?;
    let Reader { model, warnings, .. } = reader;
    Ok((model, file.x_properties, warnings))
}

/// Checks what the file says it is, before anything that depends on that is looked at.
fn header(root: Json) -> Read<ModelKind> {
    if root.form() != Form::Object {
        return Err(root.is_not("the object of a JANI model"));
    }
    let version = root.require("jani-version")?;
    if version.form() != Form::Number {
        return Err(version.is_not("a number"));
    }
    if !matches!(version.raw(), "1" | "1.0") {
        return Err(JaniError::unsupported(
            format!("JANI version {}", version.raw()),
            version.span(),
        ));
    }
    let written = root.require("type")?;
    let kind = match written.string()? {
        "mdp" => ModelKind::Mdp,
        "dtmc" => ModelKind::Dtmc,
        other => return Err(JaniError::ModelType { name: other.into(), at: written.span() }),
    };
    for feature in root.get("features").map(Json::elements).transpose()?.into_iter().flatten() {
        let name = feature.string()?;
        if !FEATURES.contains(&name) {
            return Err(JaniError::unsupported(format!("the feature `{name}`"), feature.span()));
        }
    }
    Ok(kind)
}

/// Looks up the name that `json` holds.
fn find<'t, T>(kind: &'static str, table: &'t FxHashMap<&str, T>, json: Json) -> Read<&'t T> {
    let name = json.string()?;
    let found = table.get(name);
    found.ok_or_else(|| JaniError::unknown(kind, name, table.keys().copied(), json.span()))
}

/// Enters the name that `json` holds, which must be new.
fn enter<'a, T>(
    kind: &'static str,
    table: &mut FxHashMap<&'a str, T>,
    json: Json<'a>,
    meaning: T,
) -> Read<()> {
    let name = json.string()?;
    match table.insert(name, meaning) {
        None => Ok(()),
        Some(_) => Err(JaniError::Duplicate { kind, name: name.into(), at: json.span() }),
    }
}

impl<'a> Reader<'a> {
    fn new(document: &'a Document<'a>, model: Model, given: &'a [String]) -> Self {
        Reader {
            document,
            given,
            model,
            warnings: Vec::new(),
            actions: FxHashMap::default(),
            globals: Scope::default(),
            instances: Vec::new(),
            transients: Vec::new(),
            half_bounds: FxHashMap::default(),
            names: Namespace::default(),
            local_uses: FxHashMap::default(),
            known: None,
            restrictions: Vec::new(),
            environment: Environment::default(),
            step: None,
            epochs: 0,
            calls: function::Calls::default(),
            depth: 0,
            terms_left: EXPANSION + document.value_count(),
        }
    }

    fn at(&self, place: Place) -> Json<'a> {
        self.document.at(place)
    }

    /// The visible scopes, the innermost first.
    fn scopes(&self) -> impl Iterator<Item = &Scope<'a>> {
        let local = self.environment.instance.map(|instance| &self.instances[instance].scope);
        local.into_iter().chain([&self.globals])
    }

    /// The model, then each of its automata: the owners of declarations.
    fn owners(&self) -> impl Iterator<Item = Option<usize>> + use<> {
        std::iter::once(None).chain((0..self.instances.len()).map(Some))
    }

    fn spend(&mut self, terms: usize, at: Span) -> Read<()> {
        self.terms_left = self.terms_left.checked_sub(terms).ok_or(JaniError::Expansion { at })?;
        Ok(())
    }

    /// Adds a formula to the model, and refers to it.
    fn add_formula(&mut self, name: String, body: Expr) -> Read<Expr> {
        let at = body.span();
        let formula = Arc::new(Definition { name, body });
        self.model.formulas.push(Arc::clone(&formula));
        Ok(Expr::new(Kind::Formula(formula), at)?)
    }

    fn restrict_initial_states(&mut self, file: &schema::File) -> Read<()> {
        for owner in self.owners() {
            self.environment.instance = owner;
            let written = owner.map_or(&file.restrict_initial, |instance| {
                &self.instances[instance].automaton.restrict_initial
            });
            if let Some(restriction) = written {
                let condition = self.condition(self.at(restriction.exp))?;
                self.restrictions.push(condition);
            }
        }
        self.environment.instance = None;
        self.restrictions.retain(|restriction| !build::is_truth(restriction, true));
        if let Some(at) = self.restrictions.first().map(Expr::span) {
            self.model.initial = Some(build::all(self.restrictions.drain(..), at)?);
        }
        Ok(())
    }

    /// Lets a property in PRISM's syntax reach the names that it cannot spell.
    fn add_aliases(&mut self, names: &Names) -> Read<()> {
        let mut aliases = Vec::new();
        for (index, (constant, name)) in
            self.model.constants.iter().zip(&names.constants).enumerate()
        {
            if constant.name != *name {
                aliases.push((
                    name.clone(),
                    self.load(Cell::Constant(ConstantId::new(index)), constant.span)?,
                ));
            }
        }
        for (index, (variable, name)) in
            self.model.variables.iter().zip(&names.variables).enumerate()
        {
            if variable.name != *name {
                aliases.push((name.clone(), self.variable(VariableId::new(index), variable.span)));
            }
        }
        for (formula, name) in names.defined(&self.model.formulas) {
            if formula.name != name {
                let reference = Kind::Formula(Arc::clone(formula));
                aliases.push((name.into(), Expr::new(reference, formula.body.span())?));
            }
        }
        aliases.into_iter().try_for_each(|(name, body)| self.add_formula(name, body).map(drop))
    }
}
