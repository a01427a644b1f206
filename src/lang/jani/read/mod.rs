//! Turns the objects of a JANI file into the typed model.
//!
//! The model knows only int and bool variables and simultaneous assignments. Locations, arrays,
//! functions, real and transient variables, assignment indices, selections and rates are all
//! expressed in those.

mod array;
mod bounds;
mod declaration;
mod edge;
mod effect;
mod expression;
mod function;
mod network;
mod path;
mod property;
mod rate;
mod reward;
mod robust;
mod selection;
mod shaped;
mod step_reward;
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
    ActionId, Bounds, ConstantId, Definition, Expr, Kind, Model, ModelKind, RewardId, VariableId,
    shape,
};
pub(super) use property::{FILTERS, add_extension_properties};
use shaped::Shaped;

/// The features of the specification, and rprism's own. Each is refused only where it is used.
const FEATURES: [&str; 13] = [
    "arrays",
    "datatypes",
    "derived-operators",
    "edge-priorities",
    "functions",
    "hyperbolic-functions",
    "multi-objective-properties",
    "named-expressions",
    "nondet-selection",
    "state-exit-rewards",
    "tradeoff-properties",
    "trigonometric-functions",
    "x-robust",
];

/// For each array variable whose length changes, by its name in its declaration: the greatest
/// length in each dimension.
type Capacities = FxHashMap<Place, Vec<usize>>;

/// Where a scalar that has a name is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Cell {
    Constant(ConstantId),
    Variable(VariableId),
    /// A position in [`Model::reals`].
    Real(usize),
    Transient(usize),
}

/// What the model or one automaton declares.
#[derive(Default)]
struct Scope<'a> {
    cells: FxHashMap<&'a str, Shaped<Cell>>,
    /// For each array variable, its name in its declaration and the value of an unused element.
    arrays: FxHashMap<&'a str, (Place, Expr)>,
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
    /// The bounds of real and transient variables.
    bounds: FxHashMap<Cell, Bounds>,
    /// Each is false in every state, unless a transient variable lies outside its bounds there.
    invariants: Vec<Expr>,
    capacities: Capacities,
    /// Whether an array has turned out too short, so that the file must be read again.
    has_grown: bool,
    /// For each command of each module, what the command itself cannot hold.
    extras: Vec<Vec<edge::Extras>>,
    /// The structure of each reward that a property has asked for, by its text.
    structures: FxHashMap<(&'a str, Option<reward::Accumulation>), RewardId>,
    /// Present while the assignments of one edge of an mdp are read.
    selections: Option<selection::Selections>,
    /// The model's names for constants, variables and formulas.
    names: Namespace,
    /// How many automata declare each local name.
    local_uses: FxHashMap<&'a str, usize>,
    /// Made when it is needed, and dropped at each declaration.
    known: Option<bounds::Known>,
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
    /// An assignment can pass a length on from one array to the next in each round.
    const MOST_ROUNDS: usize = 32;
    let mut capacities = Capacities::default();
    for _ in 0..MOST_ROUNDS {
        let mut reader = Reader::new(document, Model::empty(kind, sources.clone()), given);
        reader.capacities = capacities;
        let outcome = reader.read(&file);
        if !reader.has_grown {
            let Reader { model, warnings, .. } = reader;
            return outcome.map(|()| (model, file.x_properties, warnings));
        }
        capacities = reader.capacities;
    }
    Err(JaniError::unsupported("an array that grows without a bound", document.root().span()))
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
            bounds: FxHashMap::default(),
            invariants: Vec::new(),
            capacities: Capacities::default(),
            has_grown: false,
            extras: Vec::new(),
            structures: FxHashMap::default(),
            selections: None,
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

    fn read(&mut self, file: &'a schema::File) -> Read<()> {
        self.warn_of_unknown_features()?;
        self.declare_actions(&file.actions)?;
        self.instantiate(file)?;
        self.declare_everything(file)?;
        self.define_transients()?;
        self.define_formulas(file)?;
        self.restrict_initial_states(file)?;
        let listed = self.read_edges(&file.system)?;
        self.find_choice_rewards();
        if let Some(set) = file.x_robust {
            self.model.default_set = Some(self.default_set(self.at(set))?);
        }
        self.read_properties(file)?;
        self.mix_by_rates()?;
        self.model.drop_unlisted(listed);
        self.check_invariants()
    }

    fn warn_of_unknown_features(&mut self) -> Read<()> {
        let listed = self.document.root().get("features");
        for feature in listed.map(Json::elements).transpose()?.into_iter().flatten() {
            let name = feature.string()?;
            if !FEATURES.contains(&name) {
                self.warnings
                    .push(JaniWarning::UnknownFeature { name: name.into(), at: feature.span() });
            }
        }
        Ok(())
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
                match owner {
                    Some(instance) => self.restrict_locals(instance, &condition),
                    None => self.restrictions.push(condition),
                }
            }
        }
        self.environment.instance = None;
        self.restrictions.retain(|restriction| !build::is_truth(restriction, true));
        if let Some(at) = self.restrictions.first().map(Expr::span) {
            self.model.initial = Some(build::all(self.restrictions.drain(..), at)?);
        }
        Ok(())
    }

    /// The specification lets an automaton restrict only its own variables. A conjunct that reads
    /// none of them is dropped, and one that compares them with a global variable is kept.
    fn restrict_locals(&mut self, instance: usize, condition: &Expr) {
        let mut warning = None;
        for conjunct in shape::conjuncts(condition) {
            let read = shape::variables_of([conjunct], |_| true).unwrap_or_default();
            let (globals, locals): (Vec<_>, Vec<_>) = read
                .iter()
                .map(|id| &self.model.variables[id.index()])
                .partition(|one| one.owner.is_none());
            if let Some(global) =
                globals.iter().find(|one| locals.is_empty() || one.initial.is_none())
            {
                warning.get_or_insert(JaniWarning::RestrictedGlobal {
                    automaton: self.model.modules[instance].name.clone(),
                    variable: global.name.clone(),
                    at: conjunct.span(),
                });
            }
            if globals.is_empty() || !locals.is_empty() {
                self.restrictions.push(conjunct.clone());
            }
        }
        self.warnings.extend(warning);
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
