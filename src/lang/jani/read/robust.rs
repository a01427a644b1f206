//! The `x-robust` member of a model or an edge.

use super::Reader;
use crate::lang::jani::error::{JaniError, Read};
use crate::lang::jani::json::{Form, Json};
use crate::lang::jani::schema;
use crate::lang::rewrite::build;
use crate::mdp::uncertainty::{Norm, Relation};
use crate::model::{Annotation, Constraint, SetDescription, Term, Type, Weight};

const KINDS: [&str; 4] = ["none", "ball", "intervals", "polytope"];

impl<'a> Reader<'a> {
    /// A set that fits any choice: none, or a ball.
    pub(super) fn default_set(&mut self, json: Json<'a>) -> Read<Annotation> {
        let kind = kind_of(json)?;
        let set = match kind.string()? {
            "none" => json.operands(["kind"]).map(|_| SetDescription::Exact)?,
            "ball" => {
                let [_, norm, radius] = json.operands(["kind", "norm", "radius"])?;
                let wanted = || norm.is_not("`L1`, `L2`, … or `Linf`");
                let norm = Norm::parse(norm.string()?).ok_or_else(wanted)?;
                SetDescription::Ball { norm, radius: self.typed(radius, Type::Real)? }
            }
            "intervals" | "polytope" => {
                return Err(kind.is_not("a kind that fits any choice (`ball` or `none`)"));
            }
            other => return Err(JaniError::unknown("kind of set", other, KINDS, kind.span())),
        };
        Ok(Annotation { set, span: json.span() })
    }

    /// The annotation of an edge, or the interval of each destination that has one.
    pub(super) fn edge_set(
        &mut self,
        json: Json<'a>,
        destinations: usize,
    ) -> Read<(Option<Annotation>, Vec<Option<Weight>>)> {
        match kind_of(json)?.string()? {
            "intervals" => {
                let [_, listed] = json.operands(["kind", "bounds"])?;
                let bounds: Vec<Option<schema::Interval>> = listed.decode()?;
                JaniError::check_count("intervals", destinations, bounds.len(), listed.span())?;
                let intervals = bounds.iter().map(|one| one.as_ref().map(|one| self.interval(one)));
                Ok((None, intervals.map(Option::transpose).collect::<Read<_>>()?))
            }
            "polytope" => {
                let [_, listed] = json.operands(["kind", "constraints"])?;
                let constraints = listed.elements()?.map(|one| self.constraint(one, destinations));
                let set = SetDescription::Polytope(constraints.collect::<Read<_>>()?);
                Ok((Some(Annotation { set, span: json.name_span() }), Vec::new()))
            }
            _ => Ok((Some(self.default_set(json)?), Vec::new())),
        }
    }

    fn interval(&mut self, interval: &schema::Interval) -> Read<Weight> {
        let low = self.typed(self.at(interval.lower), Type::Real)?;
        Ok(Weight::Interval { low, high: self.typed(self.at(interval.upper), Type::Real)? })
    }

    fn constraint(&mut self, json: Json<'a>, destinations: usize) -> Read<Constraint> {
        let schema::Constraint { left, op, right } = json.decode()?;
        let relation = match self.at(op).string()? {
            "≤" => Relation::AtMost,
            "≥" => Relation::AtLeast,
            "=" => Relation::Equal,
            _ => return Err(self.at(op).is_not("`≤`, `≥` or `=`")),
        };
        let mut side = |terms: &[schema::Term]| {
            terms.iter().map(|term| self.term(term, destinations, json)).collect::<Read<Vec<_>>>()
        };
        Ok(Constraint { left: side(&left)?, relation, right: side(&right)?, span: json.span() })
    }

    fn term(&mut self, term: &schema::Term, destinations: usize, around: Json) -> Read<Term> {
        let coefficient = match (term.coefficient, term.destination) {
            (Some(written), _) => self.typed(self.at(written), Type::Real)?,
            (None, Some(destination)) => build::int(1, self.at(destination).span()),
            (None, None) => {
                return Err(JaniError::Missing { member: "coefficient", at: around.span() });
            }
        };
        let position = |json: Json| {
            let number =
                json.raw().parse().ok().filter(|number| (1..=destinations).contains(number));
            let wanted = || json.is_not(&format!("a destination from 1 to {destinations}"));
            number.map(|number| number - 1).ok_or_else(wanted)
        };
        let update = term.destination.map(|number| position(self.at(number))).transpose()?;
        Ok(Term { coefficient, update })
    }
}

fn kind_of(json: Json) -> Read<Json> {
    match json.form() {
        Form::Object => json.require("kind"),
        _ => Err(json.is_not("an object with a `kind`")),
    }
}
