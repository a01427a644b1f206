//! The syntax tree: what was written, before any name is looked up.

use crate::base::source::Span;
use crate::mdp::uncertainty::Norm;
use crate::model::{
    Comparison, Direction, FilterOperator, ModelKind, Operator, Quantifier, Temporal, Type, Value,
};

#[derive(Clone, Copy, Debug)]
pub(super) struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// An expression, a state formula or a path formula.
#[derive(Debug)]
pub(super) struct Node<'a> {
    pub form: Form<'a>,
    /// With the parentheses around it.
    pub span: Span,
    pub height: u32,
    pub holds: Holds,
}

/// What a node holds, outside any query within it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Holds {
    pub path: bool,
    pub placeholder: bool,
}

#[derive(Debug)]
pub(super) enum Form<'a> {
    Bool(bool),
    Int(i64),
    Real(Box<Value>),
    Name(&'a str),
    Quoted(&'a str),
    /// `$2`, as written.
    Placeholder(&'a str),
    Not(Box<Node<'a>>),
    Negate(Box<Node<'a>>),
    And(Vec<Node<'a>>),
    Or(Vec<Node<'a>>),
    Binary(Binary, Box<[Node<'a>; 2]>),
    /// A sum or a product, but never a mixture.
    Chain(Box<Node<'a>>, Vec<(Operator, Node<'a>)>),
    Cases(Vec<(Node<'a>, Node<'a>)>, Box<Node<'a>>),
    Call(Box<Name<'a>>, Vec<Node<'a>>),
    Next(Box<Node<'a>>),
    Eventually(Box<(Window<'a>, Node<'a>)>),
    Always(Box<(Window<'a>, Node<'a>)>),
    Temporal(Temporal, Box<(Window<'a>, [Node<'a>; 2])>),
    /// Operators without a space between them, as in `GF a`, and the formula that they make.
    Stacked(Box<(Name<'a>, Node<'a>)>),
    Query(Box<Query<'a>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Binary {
    Implies,
    Iff,
    Compare(Comparison),
    Power,
}

/// The bounds after a temporal operator.
pub(super) type Window<'a> = Vec<(Bounded<'a>, Limits<'a>)>;

#[derive(Debug)]
pub(super) enum Bounded<'a> {
    Steps,
    /// With the name or number of its structure, if one is given.
    Reward(Option<Node<'a>>),
}

#[derive(Debug)]
pub(super) enum Limits<'a> {
    Compare(Comparison, Node<'a>),
    Between(Node<'a>, Node<'a>),
}

#[derive(Debug)]
pub(super) enum Query<'a> {
    Measured(Head<'a>, Subject<'a>),
    Paths(Quantifier, Node<'a>),
    Filter { operator: FilterOperator, property: Node<'a>, states: Option<Node<'a>> },
    Unsupported { what: &'static str, ty: Type },
}

/// `<<*>> Pmaxmin>=0.5`, without its letter.
#[derive(Debug)]
pub(super) struct Head<'a> {
    pub some_policy: bool,
    pub first: Option<Direction>,
    pub second: Option<Direction>,
    /// None for `=?`.
    pub threshold: Option<(Comparison, Node<'a>)>,
}

#[derive(Debug)]
pub(super) enum Subject<'a> {
    Probability(Node<'a>),
    SteadyState(Node<'a>),
    Steps(Node<'a>),
    Reward { structure: Option<Node<'a>>, body: RewardBody<'a> },
}

#[derive(Debug)]
pub(super) enum RewardBody<'a> {
    Until(Node<'a>),
    Cumulative { steps: Option<Node<'a>>, discount: Option<Node<'a>> },
    Instant(Node<'a>),
    LongRun,
}

impl<'a> Node<'a> {
    pub fn new(form: Form<'a>, span: Span) -> Self {
        let mut height = 0;
        let mut holds = Holds {
            path: match &form {
                Form::Next(_) | Form::Eventually(_) | Form::Always(_) | Form::Temporal(..) => true,
                Form::Call(function, _) => matches!(function.text, "parity" | "hoa"),
                _ => false,
            },
            placeholder: matches!(form, Form::Placeholder(_)),
        };
        form.for_each_child(&mut |child| {
            height = height.max(child.height);
            holds.path |= child.holds.path;
            holds.placeholder |= child.holds.placeholder;
        });
        if matches!(form, Form::Query(_)) {
            holds = Holds::default();
        }
        Node { form, span, height: height + 1, holds }
    }

    /// Visits this node and all below it.
    pub fn walk<'n>(&'n self, visit: &mut impl FnMut(&'n Node<'a>)) {
        visit(self);
        self.form.for_each_child(&mut |child| child.walk(visit));
    }
}

impl<'a> Form<'a> {
    pub fn window(&self) -> Option<&Window<'a>> {
        match self {
            Form::Eventually(parts) | Form::Always(parts) => Some(&parts.0),
            Form::Temporal(_, parts) => Some(&parts.0),
            _ => None,
        }
    }

    fn for_each_child<'n>(&'n self, visit: &mut impl FnMut(&'n Node<'a>)) {
        for (_, limits) in self.window().into_iter().flatten() {
            match limits {
                Limits::Compare(_, limit) => visit(limit),
                Limits::Between(from, to) => [from, to].into_iter().for_each(&mut *visit),
            }
        }
        match self {
            Form::Bool(_) | Form::Int(_) | Form::Real(_) => {}
            Form::Name(_) | Form::Quoted(_) | Form::Placeholder(_) => {}
            Form::Not(operand) | Form::Negate(operand) | Form::Next(operand) => visit(operand),
            Form::And(operands) | Form::Or(operands) | Form::Call(_, operands) => {
                operands.iter().for_each(visit);
            }
            Form::Binary(_, operands) => operands.iter().for_each(visit),
            Form::Chain(first, rest) => {
                visit(first);
                rest.iter().for_each(|(_, operand)| visit(operand));
            }
            Form::Cases(cases, otherwise) => {
                let parts = cases.iter().flat_map(|(condition, value)| [condition, value]);
                parts.chain([&**otherwise]).for_each(visit);
            }
            Form::Eventually(parts) | Form::Always(parts) => visit(&parts.1),
            Form::Temporal(_, parts) => parts.1.iter().for_each(visit),
            Form::Stacked(parts) => visit(&parts.1),
            Form::Query(query) => query.children().into_iter().flatten().for_each(visit),
        }
    }
}

impl<'a> Query<'a> {
    fn children(&self) -> [Option<&Node<'a>>; 3] {
        match self {
            Query::Measured(head, subject) => {
                let [first, second] = subject.operands();
                [head.threshold.as_ref().map(|(_, threshold)| threshold), first, second]
            }
            Query::Paths(_, path) => [Some(path), None, None],
            Query::Filter { property, states, .. } => [Some(property), states.as_ref(), None],
            Query::Unsupported { .. } => [None; 3],
        }
    }
}

impl<'a> Subject<'a> {
    fn operands(&self) -> [Option<&Node<'a>>; 2] {
        match self {
            Subject::Probability(node) | Subject::SteadyState(node) | Subject::Steps(node) => {
                [Some(node), None]
            }
            Subject::Reward { body, .. } => match body {
                RewardBody::Until(node) | RewardBody::Instant(node) => [Some(node), None],
                RewardBody::Cumulative { steps, discount } => [steps.as_ref(), discount.as_ref()],
                RewardBody::LongRun => [None; 2],
            },
        }
    }
}

/// What a model or a property file defines, in any order.
#[derive(Debug)]
pub(super) enum Definition<'a> {
    Constant { name: Name<'a>, ty: Option<Type>, value: Option<Node<'a>> },
    Formula(Name<'a>, Node<'a>),
    Label(Name<'a>, Node<'a>),
    Property(Option<Name<'a>>, Node<'a>),
}

impl<'a> Definition<'a> {
    pub fn name(&self) -> Option<Name<'a>> {
        match *self {
            Definition::Constant { name, .. }
            | Definition::Formula(name, _)
            | Definition::Label(name, _) => Some(name),
            Definition::Property(name, _) => name,
        }
    }

    pub fn body(&self) -> Option<&Node<'a>> {
        match self {
            Definition::Constant { value, .. } => value.as_ref(),
            Definition::Formula(_, body)
            | Definition::Label(_, body)
            | Definition::Property(_, body) => Some(body),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Program<'a> {
    pub kinds: Vec<(ModelKind, Span)>,
    pub definitions: Vec<Definition<'a>>,
    pub globals: Vec<Variable<'a>>,
    pub modules: Vec<Module<'a>>,
    pub initial: Vec<Node<'a>>,
    pub systems: Vec<System<'a>>,
    pub rewards: Vec<Rewards<'a>>,
    pub default_sets: Vec<Annotation<'a>>,
}

#[derive(Debug)]
pub(super) struct Variable<'a> {
    pub name: Name<'a>,
    pub domain: Domain<'a>,
    pub initial: Option<Node<'a>>,
}

#[derive(Debug)]
pub(super) enum Domain<'a> {
    Bool,
    Range(Node<'a>, Node<'a>),
    Unbounded,
}

#[derive(Debug)]
pub(super) enum Module<'a> {
    Written(Name<'a>, Body<'a>),
    Renamed { name: Name<'a>, base: Name<'a>, pairs: Vec<(Name<'a>, Name<'a>)> },
}

impl<'a> Module<'a> {
    pub fn name(&self) -> Name<'a> {
        let (Module::Written(name, _) | Module::Renamed { name, .. }) = self;
        *name
    }
}

#[derive(Debug, Default)]
pub(super) struct Body<'a> {
    pub variables: Vec<Variable<'a>>,
    pub commands: Vec<Command<'a>>,
}

#[derive(Debug)]
pub(super) struct Command<'a> {
    pub action: Option<Name<'a>>,
    pub guard: Node<'a>,
    pub updates: Vec<Update<'a>>,
    pub annotation: Option<Box<Annotation<'a>>>,
    pub span: Span,
}

#[derive(Debug)]
pub(super) struct Update<'a> {
    pub weight: Weight<'a>,
    pub assignments: Vec<Assignment<'a>>,
    pub span: Span,
}

#[derive(Debug)]
pub(super) enum Weight<'a> {
    Omitted,
    Probability(Node<'a>),
    Interval(Box<[Node<'a>; 2]>, Span),
}

#[derive(Debug)]
pub(super) struct Assignment<'a> {
    pub variable: Name<'a>,
    pub value: Node<'a>,
    pub span: Span,
}

#[derive(Debug)]
pub(super) struct Annotation<'a> {
    pub set: Set<'a>,
    pub span: Span,
}

#[derive(Debug)]
pub(super) enum Set<'a> {
    Exact,
    Ball(Norm, Node<'a>),
    Polytope(Vec<Node<'a>>),
}

#[derive(Debug)]
pub(super) struct Rewards<'a> {
    pub name: Option<Name<'a>>,
    pub items: Vec<Reward<'a>>,
}

#[derive(Debug)]
pub(super) struct Reward<'a> {
    /// None for a reward of states, and `Some(None)` for `[]`.
    pub action: Option<Option<Name<'a>>>,
    pub guard: Node<'a>,
    pub value: Node<'a>,
}

/// `system … endsystem`.
#[derive(Debug)]
pub(super) struct System<'a> {
    pub name: Option<Name<'a>>,
    pub process: Process<'a>,
    /// Of the word `system`.
    pub span: Span,
}

#[derive(Debug)]
pub(super) enum Process<'a> {
    Module(Name<'a>),
    System(Name<'a>),
    Parallel(Sharing<'a>, Vec<Process<'a>>),
    /// Each step gives some actions a new name, or hides them.
    Relabelled(Box<Process<'a>>, Vec<Vec<(Name<'a>, Option<Name<'a>>)>>),
}

/// The actions on which processes synchronise.
#[derive(Debug)]
pub(super) enum Sharing<'a> {
    Common,
    Only(Vec<Name<'a>>),
}
