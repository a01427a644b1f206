//! The typed model in which PRISM and JANI meet: a network of modules, with its constants open.

mod evaluate;
mod expr;
pub(crate) mod intervals;
mod irrational;
pub(crate) mod listed;
mod property;
mod robust;
pub(crate) mod shape;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use evaluate::{Constants, EvaluationError, Evaluator};
pub(crate) use expr::{
    Comparison, Definition, Expr, ExprError, Function, Kind, Operator, Type, Value,
};
pub(crate) use irrational::FloatFunction;
pub use property::Property;
pub(crate) use property::{
    Bound, Direction, Filter, FilterOperator, Language, Measure, Path, Quantifier, Query,
    RewardBound, RewardKind, RewardSource, Steps, Temporal,
};
pub(crate) use robust::{Annotation, Constraint, SetDescription, Term};

use crate::base::error::Problem;
use crate::base::index::index_type;
use crate::base::source::{Source, Sources, Span};

index_type!(pub(crate) struct ConstantId);
index_type!(pub(crate) struct VariableId);
index_type!(pub(crate) struct ModuleId);
index_type!(pub(crate) struct ActionId);
index_type!(pub(crate) struct RewardId);

/// A PRISM or JANI model whose names and types have been checked.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) sources: Sources,
    pub(crate) kind: ModelKind,
    /// Each refers only to those before it. Those of a property file come last.
    pub(crate) constants: Vec<Constant>,
    /// Each refers only to those before it.
    pub(crate) formulas: Vec<Arc<Definition>>,
    pub(crate) labels: Vec<Arc<Definition>>,
    /// Globals first, then those of each module in turn.
    pub(crate) variables: Vec<Variable>,
    /// JANI's variables of type `real`.
    pub(crate) reals: Vec<RealVariable>,
    /// The initial states satisfy this, and give each variable its initial value if it has one.
    pub(crate) initial: Option<Expr>,
    pub(crate) actions: Vec<String>,
    pub(crate) modules: Vec<Module>,
    /// Every way in which commands with an action can fire. One without an action fires alone.
    pub(crate) synchronisations: Vec<Synchronisation>,
    pub(crate) rewards: Vec<Rewards>,
    /// The set of every choice that has no other.
    pub(crate) default_set: Option<Annotation>,
    pub(crate) properties: Vec<Property>,
    pub(crate) warnings: Vec<Problem>,
    /// The states of an explicit model, which has them in place of commands.
    pub(crate) listed: Option<Arc<listed::ListedStates>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ModelKind {
    Mdp,
    Dtmc,
}

impl ModelKind {
    pub fn keyword(self) -> &'static str {
        match self {
            ModelKind::Mdp => "mdp",
            ModelKind::Dtmc => "dtmc",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Constant {
    pub name: String,
    pub ty: Type,
    /// None while the constant is open.
    pub value: Option<Expr>,
    /// The least and the greatest value that it may have.
    pub bounds: Bounds,
    pub span: Span,
}

/// A lower and an upper bound, as a JANI type can have them. Both are constant.
pub(crate) type Bounds = [Option<Expr>; 2];

/// A state holds a real variable as a fraction in lowest terms, in two int variables.
#[derive(Clone, Debug)]
pub(crate) struct RealVariable {
    /// The quotient of the two, under the name of the real variable.
    pub formula: Arc<Definition>,
    pub numerator: VariableId,
    pub denominator: VariableId,
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: String,
    pub domain: Domain,
    /// None lets it start with any value that [`Model::initial`] admits.
    pub initial: Option<Expr>,
    /// None for a global.
    pub owner: Option<ModuleId>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Domain {
    Bool,
    Range {
        low: Expr,
        high: Expr,
    },
    /// An int with one bound: `>=` a constant, or `<=` one.
    OneSided(Comparison, Expr),
    Unbounded,
}

impl Domain {
    pub fn ty(&self) -> Type {
        match self {
            Domain::Bool => Type::Bool,
            Domain::Range { .. } | Domain::OneSided(..) | Domain::Unbounded => Type::Int,
        }
    }

    /// The lower and the upper bound of an int.
    pub fn bounds(&self) -> [Option<&Expr>; 2] {
        match self {
            Domain::Range { low, high } => [Some(low), Some(high)],
            Domain::OneSided(Comparison::AtLeast, low) => [Some(low), None],
            Domain::OneSided(_, high) => [None, Some(high)],
            Domain::Bool | Domain::Unbounded => [None, None],
        }
    }

    /// The least and the greatest value that a state can hold.
    pub fn range(&self, constants: &Constants) -> Result<intervals::Range, EvaluationError> {
        let [low, high] = self.bounds();
        let end = |bound: Option<&Expr>, otherwise| {
            bound.map_or(Ok(otherwise), |bound| constants.evaluator().integer(bound))
        };
        match self {
            Domain::Bool => Ok((0, 1)),
            _ => Ok((end(low, i64::MIN)?, end(high, i64::MAX)?)),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Module {
    pub name: String,
    pub commands: Vec<Command>,
}

/// Finds a command in a [`Model`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CommandId {
    pub module: ModuleId,
    pub position: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Command {
    pub action: Option<ActionId>,
    pub guard: Expr,
    pub updates: Vec<Update>,
    pub annotation: Option<Annotation>,
    pub span: Span,
}

impl Command {
    /// Its probabilities or bounds, and the numbers of its annotation.
    pub fn numbers(&self) -> impl Iterator<Item = &Expr> {
        let weights = self.updates.iter().flat_map(|update| match &update.weight {
            Weight::Probability(probability) => [Some(probability), None],
            Weight::Interval { low, high } => [Some(low), Some(high)],
        });
        weights.flatten().chain(self.annotation.iter().flat_map(Annotation::numbers))
    }

    pub fn has_intervals(&self) -> bool {
        self.updates.iter().any(|update| matches!(update.weight, Weight::Interval { .. }))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Update {
    pub weight: Weight,
    /// Simultaneous, and to distinct variables.
    pub assignments: Vec<Assignment>,
    /// Earned by taking this update, as JANI writes rewards. Read in the source state.
    pub rewards: Vec<(RewardId, Expr)>,
}

#[derive(Clone, Debug)]
pub(crate) enum Weight {
    Probability(Expr),
    Interval { low: Expr, high: Expr },
}

#[derive(Clone, Debug)]
pub(crate) struct Assignment {
    pub variable: VariableId,
    pub value: Expr,
    pub span: Span,
}

/// One enabled command of each participant together make a choice.
#[derive(Clone, Debug)]
pub(crate) struct Synchronisation {
    /// Not empty, and of distinct modules.
    pub participants: Vec<(ModuleId, ActionId)>,
    /// The action of the choice. None if it is hidden.
    pub result: Option<ActionId>,
}

#[derive(Clone, Debug)]
pub(crate) struct Rewards {
    pub name: Option<String>,
    pub items: Vec<RewardItem>,
    /// All updates of a command earn the same, and that is a reward of the whole choice. So it is
    /// also earned on the way to a successor that only `free` support adds.
    pub updates_stand_for_choices: bool,
}

impl Rewards {
    pub fn new(name: Option<String>, items: Vec<RewardItem>) -> Self {
        Self { name, items, updates_stand_for_choices: false }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct RewardItem {
    pub earned: Earned,
    pub guard: Expr,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Earned {
    InState,
    /// By a choice with this action, or with none.
    ByAction(Option<ActionId>),
}

impl Model {
    /// A model that declares nothing.
    pub(crate) fn empty(kind: ModelKind, sources: Sources) -> Model {
        Model {
            sources,
            kind,
            constants: Vec::new(),
            formulas: Vec::new(),
            labels: Vec::new(),
            variables: Vec::new(),
            reals: Vec::new(),
            initial: None,
            actions: Vec::new(),
            modules: Vec::new(),
            synchronisations: Vec::new(),
            rewards: Vec::new(),
            default_set: None,
            properties: Vec::new(),
            warnings: Vec::new(),
            listed: None,
        }
    }

    pub(crate) fn command(&self, id: CommandId) -> &Command {
        &self.modules[id.module.index()].commands[id.position as usize]
    }

    /// Every command, module by module.
    pub(crate) fn commands(&self) -> impl Iterator<Item = (CommandId, &Command)> {
        self.modules.iter().enumerate().flat_map(|(index, module)| {
            let id = move |position| CommandId { module: ModuleId::new(index), position };
            (0..).map(id).zip(&module.commands)
        })
    }

    /// The commands of each module that have each action.
    pub(crate) fn offers(&self) -> FxHashMap<(ModuleId, ActionId), Vec<CommandId>> {
        let mut offers = FxHashMap::<_, Vec<_>>::default();
        for (id, action) in self.commands().filter_map(|(id, command)| Some((id, command.action?)))
        {
            offers.entry((id.module, action)).or_default().push(id);
        }
        offers
    }

    /// Removes the commands of those `participants` that no vector lists any longer.
    pub(crate) fn drop_unlisted(&mut self, mut participants: FxHashSet<(ModuleId, ActionId)>) {
        for listed in self.synchronisations.iter().flat_map(|vector| &vector.participants) {
            participants.remove(listed);
        }
        for (index, module) in self.modules.iter_mut().enumerate() {
            let is_dropped = |action| participants.contains(&(ModuleId::new(index), action));
            module.commands.retain(|command| !command.action.is_some_and(is_dropped));
        }
    }

    /// The text that the model itself came from.
    pub(crate) fn file(&self) -> Option<&Source> {
        self.sources.iter().next()
    }

    /// Every expression of the variables and commands: all that the state space depends on.
    pub(crate) fn behaviour(&self) -> impl Iterator<Item = &Expr> {
        let declared = (self.variables.iter()).flat_map(|variable| {
            variable.domain.bounds().into_iter().chain([variable.initial.as_ref()])
        });
        let commanded = self.commands().flat_map(|(_, command)| {
            let assignments = command.updates.iter().flat_map(|update| &update.assignments);
            let values = assignments.map(|assignment| &assignment.value);
            std::iter::once(&command.guard).chain(values).chain(command.numbers())
        });
        declared.flatten().chain(&self.initial).chain(commanded)
    }

    /// Every expression that a reward structure depends on.
    pub(crate) fn reward_expressions(&self, id: RewardId) -> impl Iterator<Item = &Expr> {
        let items = self.rewards[id.index()].items.iter();
        let updates = self.commands().flat_map(|(_, command)| &command.updates);
        let earned = updates.flat_map(|update| &update.rewards).filter(move |(of, _)| *of == id);
        items.flat_map(|item| [&item.guard, &item.value]).chain(earned.map(|(_, value)| value))
    }

    /// `robot.1` for the first command of the module `robot`.
    pub(crate) fn command_name(&self, id: CommandId) -> String {
        format!("{}.{}", self.modules[id.module.index()].name, id.position + 1)
    }

    /// `x=2, done=false`, from a value for each variable.
    pub(crate) fn describe_state(&self, values: &[i64]) -> String {
        let describe = |(index, (variable, &value)): (usize, (&Variable, &i64))| {
            let id = VariableId::new(index);
            let Some(real) = self.real_holding(id) else {
                let value = Value::of_variable(variable.domain.ty(), value);
                return Some(format!("{}={value}", variable.name));
            };
            let value = Constants::default().in_state(values).value(&real.formula.body).ok()?;
            (id == real.numerator).then(|| format!("{}={value}", real.formula.name))
        };
        let named = self.variables.iter().zip(values).enumerate();
        named.filter_map(describe).collect::<Vec<_>>().join(", ")
    }

    /// The real variable of which this variable is the numerator or the denominator.
    pub(crate) fn real_holding(&self, variable: VariableId) -> Option<&RealVariable> {
        self.reals.iter().find(|real| [real.numerator, real.denominator].contains(&variable))
    }
}
