//! Edges, each of which becomes a command.

use super::effect::{Target, Transients};
use super::selection::Selections;
use super::{Reader, find};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::Json;
use crate::lang::jani::schema;
use crate::lang::rewrite::build;
use crate::model::{ActionId, Assignment, Command, Expr, ModelKind, Type, Update, Weight};

/// A command, with the destinations that it was made from.
pub(super) struct Edge {
    pub command: Command,
    pub targets: Vec<Target>,
    pub extras: Extras,
}

/// What an edge has beyond its command.
#[derive(Default)]
pub(super) struct Extras {
    /// Its weight among the enabled edges of a dtmc.
    pub rate: Option<Expr>,
    /// For each update. Empty if the command was made up.
    pub transients: Vec<Transients>,
}

impl<'a> Reader<'a> {
    pub(super) fn edges(&mut self, instance: usize) -> Read<Vec<Edge>> {
        self.environment.instance = Some(instance);
        let automaton = self.instances[instance].automaton;
        let mut edges = Vec::new();
        for edge in &automaton.edges {
            edges.extend(self.variants(instance, edge)?);
        }
        for &action in &self.instances[instance].input_enabled {
            edges.push(idle_edge(instance, action, &edges, self.at(automaton.name).span())?);
        }
        Ok(edges)
    }

    /// An edge for each combination of values that its `nondet` selections can take.
    fn variants(&mut self, instance: usize, written: &schema::Edge) -> Read<Vec<Edge>> {
        self.selections = (self.model.kind == ModelKind::Mdp).then(Selections::default);
        let (mut variants, mut alternatives) = (Vec::with_capacity(1), Vec::new());
        let guard = loop {
            let mut edge = self.edge(instance, written)?;
            let (guard, at) = (edge.command.guard.clone(), edge.command.span);
            let (conditions, has_next) =
                self.selections.as_mut().map(Selections::advance).unwrap_or_default();
            if !conditions.is_empty() {
                let condition = build::all(conditions, at)?;
                edge.command.guard = build::all([guard.clone(), condition.clone()], at)?;
                alternatives.push(condition);
            }
            variants.push(edge);
            if !has_next {
                break guard;
            }
        };
        self.selections = None;
        if alternatives.len() == variants.len() {
            // Without this edge, a selection from no values would disable its edge unnoticed.
            let Command { action, span, .. } = variants[0].command;
            let none = build::not(&build::any(alternatives, span)?, span)?;
            let fault = build::fault("`nondet` has no value to select", Type::Int, &none, span)?;
            variants.push(plain_edge(
                instance,
                action,
                build::all([guard, none], span)?,
                fault,
                span,
            ));
        }
        Ok(variants)
    }

    fn rate(&mut self, json: Json<'a>) -> Read<Expr> {
        if self.model.kind != ModelKind::Dtmc {
            return Err(JaniError::unsupported("a `rate` in an mdp", json.name_span()));
        }
        let schema::Wrapped { exp } = json.decode()?;
        let rate = self.typed(self.at(exp), Type::Real)?;
        self.checked(rate, &[Some(build::int(0, json.span())), None], "a rate")
    }

    fn edge(&mut self, instance: usize, edge: &schema::Edge) -> Read<Edge> {
        let (location, listed) = (self.at(edge.location), self.at(edge.destinations));
        let source = *find("location", &self.instances[instance].locations, location)?;
        let action = edge.action.map(|action| self.action(action)).transpose()?;
        let mut guard = self.is_at(instance, source, location.span())?;
        if let Some(written) = &edge.guard {
            let written = self.condition(self.at(written.exp))?;
            let at = written.span();
            guard = if build::is_truth(&guard, true) {
                written
            } else {
                build::all([guard, written], at)?
            };
        }
        let destinations: Vec<schema::Destination> = listed.decode()?;
        if destinations.is_empty() {
            return Err(JaniError::expected("a destination", "none", listed.span()));
        }
        let span = listed.name_span();
        let (annotation, mut intervals) = match edge.x_robust {
            Some(set) => self.edge_set(self.at(set), destinations.len())?,
            None => (None, Vec::new()),
        };
        let (mut updates, mut targets) = (Vec::with_capacity(destinations.len()), Vec::new());
        let rate = edge.rate.map(|rate| self.rate(self.at(rate))).transpose()?;
        let mut extras = Extras { rate, transients: Vec::new() };
        for (position, destination) in destinations.into_iter().enumerate() {
            let probability = match &destination.probability {
                Some(written) => self.typed(self.at(written.exp), Type::Real)?,
                None => build::int(1, span),
            };
            let interval = intervals.get_mut(position).and_then(Option::take);
            let mut target = self.target(instance, source, destination)?;
            let of_edge =
                edge.assignments.iter().map(|one| schema::Assignment { is_of_edge: true, ..*one });
            target.assignments.extend(of_edge);
            let (update, transients) =
                self.update(&[&target], interval.unwrap_or(Weight::Probability(probability)))?;
            updates.push(update);
            extras.transients.push(transients);
            targets.push(target);
        }
        Ok(Edge { command: Command { action, guard, updates, annotation, span }, targets, extras })
    }

    fn target(
        &self,
        instance: usize,
        source: usize,
        destination: schema::Destination,
    ) -> Read<Target> {
        let name = self.at(destination.location);
        let (location, span) =
            (*find("location", &self.instances[instance].locations, name)?, name.span());
        let variable = self.instances[instance].location_variable.filter(|_| location != source);
        let moves = variable.map(|variable| Assignment {
            variable,
            value: build::int(location as i64, span),
            span,
        });
        Ok(Target { instance, moves, assignments: destination.assignments })
    }
}

/// What `input-enable` adds: where no edge offers the action, one that does nothing.
fn idle_edge(instance: usize, action: ActionId, edges: &[Edge], span: Span) -> Read<Edge> {
    let offers = edges.iter().filter(|edge| edge.command.action == Some(action));
    let guard =
        build::not(&build::any(offers.map(|edge| edge.command.guard.clone()), span)?, span)?;
    Ok(plain_edge(instance, Some(action), guard, build::int(1, span), span))
}

/// An edge with one destination, which assigns nothing.
fn plain_edge(
    instance: usize,
    action: Option<ActionId>,
    guard: Expr,
    probability: Expr,
    span: Span,
) -> Edge {
    let weight = Weight::Probability(probability);
    let updates = vec![Update { weight, assignments: Vec::new(), rewards: Vec::new() }];
    Edge {
        command: Command { action, guard, updates, annotation: None, span },
        targets: vec![Target { instance, moves: None, assignments: Vec::new() }],
        extras: Extras::default(),
    }
}
