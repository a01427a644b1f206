//! Edges, each of which becomes a command.

use super::effect::Target;
use super::{Reader, find};
use crate::base::source::Span;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::schema;
use crate::lang::rewrite::build;
use crate::model::{ActionId, Assignment, Command, Type, Update, Weight};

/// A command, with the destinations that it was made from.
pub(super) struct Edge {
    pub command: Command,
    pub targets: Vec<Target>,
}

impl Reader<'_> {
    pub(super) fn edges(&mut self, instance: usize) -> Read<Vec<Edge>> {
        self.environment.instance = Some(instance);
        let automaton = self.instances[instance].automaton;
        let edges = automaton.edges.iter().map(|edge| self.edge(instance, edge));
        let mut edges = edges.collect::<Read<Vec<_>>>()?;
        for &action in &self.instances[instance].input_enabled {
            edges.push(idle_edge(instance, action, &edges, self.at(automaton.name).span())?);
        }
        Ok(edges)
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
        for (position, destination) in destinations.into_iter().enumerate() {
            let probability = match &destination.probability {
                Some(written) => self.typed(self.at(written.exp), Type::Real)?,
                None => build::int(1, span),
            };
            let interval = intervals.get_mut(position).and_then(Option::take);
            let mut target = self.target(instance, source, destination)?;
            target.assignments.extend(&edge.assignments);
            updates.push(
                self.update(&[&target], interval.unwrap_or(Weight::Probability(probability)))?,
            );
            targets.push(target);
        }
        Ok(Edge { command: Command { action, guard, updates, annotation, span }, targets })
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
    let weight = Weight::Probability(build::int(1, span));
    let updates = vec![Update { weight, assignments: Vec::new(), rewards: Vec::new() }];
    Ok(Edge {
        command: Command { action: Some(action), guard, updates, annotation: None, span },
        targets: vec![Target { instance, moves: None, assignments: Vec::new() }],
    })
}
