//! Constants, formulas, labels and named properties, which may be defined in any order.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::expression::built_in_label;
use super::{NamedProperty, Place, Reported, ResolveError, Resolved, Resolver, Symbol};
use crate::base::source::Sources;
use crate::lang::prism::read::syntax::{Definition, Form, Name, Node};
use crate::lang::rewrite::build;
use crate::model::{self, Constant, ConstantId, Property, Type};

/// What a text adds to a model.
#[derive(Default)]
pub(in crate::lang::prism) struct Defined {
    pub constants: Vec<Constant>,
    pub formulas: Vec<Arc<model::Definition>>,
    pub labels: Vec<Arc<model::Definition>>,
    pub properties: Vec<Property>,
}

/// The position of each definition, by its name.
#[derive(Default)]
struct Positions<'a> {
    symbols: FxHashMap<&'a str, usize>,
    /// None for a label that the model has already.
    labels: FxHashMap<&'a str, Option<usize>>,
    properties: FxHashMap<&'a str, usize>,
}

impl Positions<'_> {
    fn used_by(&self, definition: &Definition) -> Vec<usize> {
        let is_property = matches!(definition, Definition::Property(..));
        let may_use_labels = is_property || matches!(definition, Definition::Label(..));
        let mut used = Vec::new();
        let mut visit = |node: &Node| match node.form {
            Form::Name(name) => used.extend(self.symbols.get(name)),
            Form::Quoted(name) if may_use_labels => match self.labels.get(name) {
                Some(label) => used.extend(label),
                None => used.extend(self.properties.get(name).filter(|_| is_property)),
            },
            _ => {}
        };
        definition.body().into_iter().for_each(|body| body.walk(&mut visit));
        used
    }
}

impl<'a> Resolver<'a> {
    pub fn definitions(
        &mut self,
        definitions: &'a [Definition<'a>],
        sources: &Sources,
    ) -> Resolved<Defined> {
        let (positions, is_declared) = self.declare_all(definitions);
        let uses = |index: usize| positions.used_by(&definitions[index]);
        let mut order =
            self.in_order_of_use(definitions.len(), uses, |index| definitions[index].name());
        order.retain(|index| is_declared[*index]);
        // Nothing but a property uses a property, and a bare name in one may be any label.
        order.sort_by_key(|index| matches!(definitions[*index], Definition::Property(..)));

        let (mut defined, mut properties) = (Defined::default(), Vec::new());
        self.each(order, |this, index| {
            match &definitions[index] {
                Definition::Constant { name, ty, value } => {
                    defined.constants.push(this.constant(*name, *ty, value.as_ref())?);
                }
                Definition::Formula(name, body) => {
                    defined.formulas.push(this.formula(*name, body)?)
                }
                Definition::Label(name, body) => defined.labels.push(this.label(*name, body)?),
                Definition::Property(name, body) => {
                    let earlier = this.errors.len();
                    match this.property(*name, body, sources) {
                        Err(_) if this.is_lenient => this.errors.truncate(earlier),
                        property => properties.push((index, property?)),
                    }
                }
            }
            Ok(())
        })?;
        properties.sort_by_key(|(index, _)| *index);
        defined.properties = properties.into_iter().map(|(_, property)| property).collect();
        Ok(defined)
    }

    /// Also tells for each definition whether its name was still free.
    fn declare_all(&mut self, definitions: &[Definition<'a>]) -> (Positions<'a>, Vec<bool>) {
        let labels = self.labels.names().map(|name| (name, None)).collect();
        let mut positions = Positions { labels, ..Positions::default() };
        let declare = |(index, definition): (usize, &Definition<'a>)| match *definition {
            Definition::Constant { name, .. } | Definition::Formula(name, _) => {
                self.declare_symbol(name, Err(Reported))?;
                positions.symbols.insert(name.text, index);
                Ok(())
            }
            Definition::Label(name, _) if built_in_label(name.text).is_some() => {
                let reserved = format!("\"{}\"", name.text);
                Err(self.report(ResolveError::Reserved { name: reserved, at: name.span }))
            }
            Definition::Label(name, _) => {
                let declared = self.labels.declare(name, Err(Reported));
                self.check(declared)?;
                positions.labels.insert(name.text, Some(index));
                Ok(())
            }
            Definition::Property(Some(name), _) => {
                let declared = self.properties.declare(name, Err(Reported));
                self.check(declared)?;
                if built_in_label(name.text).is_none() {
                    positions.properties.insert(name.text, index);
                }
                Ok(())
            }
            Definition::Property(None, _) => Ok(()),
        };
        let is_declared =
            definitions.iter().enumerate().map(declare).map(|done| done.is_ok()).collect();
        (positions, is_declared)
    }

    fn constant(
        &mut self,
        name: Name<'a>,
        ty: Option<Type>,
        value: Option<&Node<'a>>,
    ) -> Resolved<Constant> {
        self.in_place(Place::Model);
        let value = value.map(|node| match ty {
            Some(ty) => self.start_value(name.text, ty, node),
            None => self.expression(node),
        });
        let value = value.map(|value| self.require_constant("the value of a `const`", value?));
        let value = value.transpose();
        let id = ConstantId::new(self.constant_count);
        self.untyped_constants.extend(ty.is_none().then_some(id));
        // With a stated type, its uses can be checked whatever is wrong with its value.
        let ty = match ty {
            Some(ty) => ty,
            None => value.clone()?.map_or(Type::Int, |value| value.ty()),
        };
        self.constant_count += 1;
        self.symbols.set(name.text, name.span, Ok(Symbol::Constant(id, ty)));
        Ok(Constant {
            name: name.text.into(),
            ty,
            value: value?,
            bounds: [None, None],
            span: name.span,
        })
    }

    fn formula(&mut self, name: Name<'a>, node: &'a Node<'a>) -> Resolved<Arc<model::Definition>> {
        let body = self.in_place(Place::Model).expression(node)?;
        let formula = Arc::new(model::Definition { name: name.text.into(), body });
        self.symbols.set(name.text, name.span, Ok(Symbol::Formula(formula.clone())));
        self.formula_bodies.insert(name.text, node);
        Ok(formula)
    }

    fn label(&mut self, name: Name<'a>, node: &Node<'a>) -> Resolved<Arc<model::Definition>> {
        let body = self.in_place(Place::Label).typed(Type::Bool, node)?;
        let body = self.check(build::label_body(body))?;
        let label = Arc::new(model::Definition { name: name.text.into(), body });
        self.labels.set(name.text, name.span, Ok(label.clone()));
        Ok(label)
    }

    pub fn property(
        &mut self,
        name: Option<Name<'a>>,
        node: &Node<'a>,
        sources: &Sources,
    ) -> Resolved<Property> {
        let extent = self.extent(node)?;
        let expr = self.in_place(Place::Property).expression(node)?;
        if let Some(name) = name {
            self.properties.set(
                name.text,
                name.span,
                Ok(NamedProperty { expr: expr.clone(), extent }),
            );
        }
        let text = crate::lang::prism::read::scan::on_one_line(
            sources.text(node.span).unwrap_or_default(),
        );
        Ok(Property {
            name: name.map(|name| name.text.into()),
            text,
            expr,
            sources: sources.clone(),
        })
    }
}
