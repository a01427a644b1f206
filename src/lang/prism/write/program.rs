//! Lays out a PRISM model file and its property file.

use itertools::Itertools;

use super::expression::{Binding, Context, Printer, TermCount};
use super::keepers::with_keepers;
use super::restructure::{Restructured, restructure};
use super::synchronisation;
use crate::base::source::Span;
use crate::lang::rewrite::build;
use crate::lang::rewrite::error::{Note, TranslateError};
use crate::lang::rewrite::names::{Names, Namespace, RedundantFormulas, spell};
use crate::lang::rewrite::product::ProductError;
use crate::lang::rewrite::syntactic::is_same;
use crate::model::shape::find_part;
use crate::model::{
    Comparison, Constant, Domain, Earned, Expr, Function, Kind, Model, ModuleId, Operator,
    RewardId, RewardItem, VariableId,
};

/// The model's text, and that of its properties if it has any.
pub(super) fn files(
    model: &Model,
    notes: &mut Vec<Note>,
) -> Result<(String, Option<String>), TranslateError> {
    refuse_inexpressible(model)?;
    let earlier = notes.len();
    match files_of_modules(model, notes) {
        // The modules that write one variable could not be merged, so they hand over those writes.
        Err(TranslateError::Product(ProductError::TooMany { .. } | ProductError::Sets { .. })) => {
            notes.truncate(earlier);
            files_of_modules(&with_keepers(model, notes)?, notes)
        }
        result => result,
    }
}

fn refuse_inexpressible(model: &Model) -> Result<(), TranslateError> {
    if let Some(real) = model.reals.first() {
        let what = format!("real variables, such as `{}`", real.formula.name);
        return Err(TranslateError::NotInPrism { what, at: real.formula.body.span() });
    }
    let rewards =
        (0..model.rewards.len()).flat_map(|id| model.reward_expressions(RewardId::new(id)));
    let everything = (model.behaviour().chain(rewards))
        .chain(model.constants.iter().filter_map(|constant| constant.value.as_ref()))
        .chain(model.formulas.iter().chain(&model.labels).map(|definition| &definition.body))
        .chain(model.default_set.iter().flat_map(|set| set.numbers()))
        .chain(model.properties.iter().map(|property| &property.expr));
    let name_of = |part: &Expr| match part.kind() {
        Kind::Call(Function::Float(function), _) => Some(function.name()),
        _ => None,
    };
    find_part(everything, |part| name_of(part).is_some()).map_or(Ok(()), |call| {
        let what = format!("function `{}`", name_of(call).unwrap_or_default());
        Err(TranslateError::NotInPrism { what, at: call.span() })
    })
}

fn files_of_modules(
    model: &Model,
    notes: &mut Vec<Note>,
) -> Result<(String, Option<String>), TranslateError> {
    let bounded = model.constants.iter().filter(|one| one.bounds.iter().any(Option::is_some));
    let bounded = bounded.map(|constant| constant.name.clone()).collect_vec();
    notes.extend((!bounded.is_empty()).then_some(Note::ConstantBounds { names: bounded }));
    let mut names = Names::for_prism(model);
    // A bare name in a property finds a label too, but no reward structure.
    let RedundantFormulas { of_labels, mut of_rewards } = RedundantFormulas::of(model);
    of_rewards.retain(|formula| build::is_number(&formula.body, 0));
    let foreign = model.formulas.iter().filter(|one| !is_of_model_file(model, one.body.span()));
    of_labels
        .into_iter()
        .chain(of_rewards)
        .chain(foreign)
        .for_each(|formula| names.forget(formula));
    let terms = TermCount::checked_ahead(model, &names);
    let sync =
        synchronisation::sync_groups(model, Printer::new(&names, &model.sources, &terms), notes)?;
    let mut program = restructure(model, &sync, notes)?;
    names.respell_all("action", program.actions.iter_mut());
    names.respell_all("module", program.modules.iter_mut().map(|module| &mut module.name));
    let titles = property_titles(model, &mut names);

    let printer = Printer::new(&names, &model.sources, &terms);
    let has_init_block =
        model.initial.is_some() || model.variables.iter().any(|one| one.initial.is_none());
    let writer = ProgramWriter {
        model,
        program: &program,
        printer: printer.within(Context::Model),
        has_init_block,
    };
    let text = writer.model_file(notes)?;
    let properties = writer.property_file(&titles, notes);
    if terms.is_past_limit() {
        return Err(TranslateError::TooLarge);
    }
    if !names.renamings.is_empty() {
        notes.insert(0, Note::Renamed { language: "PRISM", renamings: names.renamings });
    }
    Ok((text, Some(properties).filter(|text| !text.is_empty())))
}

/// False for what a property file declares.
fn is_of_model_file(model: &Model, declaration: Span) -> bool {
    let source = model.sources.find(declaration);
    source.zip(model.file()).is_none_or(|(source, first)| std::ptr::eq(source, first))
}

/// In PRISM, properties share their names with labels.
fn property_titles(model: &Model, names: &mut Names) -> Vec<Option<String>> {
    let labels = names.defined(&model.labels).map(|(_, name)| name);
    let mut used = Namespace::of(labels.chain(["deadlock"]));
    let mut title = |old: &str| match used.fresh(&spell(old)) {
        same if same == old => same,
        new => names.record("property", old, new),
    };
    model.properties.iter().map(|property| property.name().map(&mut title)).collect()
}

/// Paragraphs of lines, with a blank line between those that are not empty.
fn paragraphs(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).join("\n")
}

pub(super) struct ProgramWriter<'a> {
    model: &'a Model,
    pub program: &'a Restructured,
    pub printer: Printer<'a>,
    /// PRISM takes either an initial value for each variable, or one condition on them all.
    has_init_block: bool,
}

impl ProgramWriter<'_> {
    fn model_file(&self, notes: &mut Vec<Note>) -> Result<String, TranslateError> {
        let (model, printer) = (self.model, self.printer);
        let formulas = printer.names.defined(&model.formulas);
        let formulas = formulas
            .map(|(formula, name)| format!("formula {name} = {};\n", printer.show(&formula.body)));
        let mut declarations = (0..model.variables.len())
            .map(|index| (self.program.owners[index], self.variable(VariableId::new(index), notes)))
            .into_group_map();
        if model.variables.is_empty() {
            let formulas = printer.names.defined(&model.formulas).map(|(_, name)| name);
            let variable =
                Namespace::of(formulas.chain(printer.names.constants.iter().map(String::as_str)))
                    .fresh("unused");
            declarations.insert(Some(ModuleId::new(0)), vec![format!("{variable} : bool;\n")]);
            notes.push(Note::AddedVariable { variable });
        }
        let mut declared = |owner, prefix: &str| {
            declarations
                .remove(&owner)
                .into_iter()
                .flatten()
                .map(|line| format!("{prefix}{line}"))
                .join("")
        };
        let mut parts = vec![
            format!("{}\n", model.kind.keyword()),
            self.constants(true),
            formulas.collect(),
            model.default_set.iter().map(|set| format!("{};\n", self.annotation(set))).collect(),
            declared(None, "global "),
        ];
        for (index, module) in self.program.modules.iter().enumerate() {
            let commands = module.commands.iter().map(|command| self.command(command)).collect();
            let body = paragraphs([declared(Some(ModuleId::new(index)), "  "), commands]);
            if !body.is_empty() || index == 0 {
                parts.push(format!("module {}\n{body}endmodule\n", module.name));
            }
        }
        parts.extend([self.initial_states()?, self.labels(true)]);
        for (rewards, name) in self.program.rewards.iter().zip(&printer.names.rewards) {
            let title = name.as_ref().map(|name| format!(" \"{name}\"")).unwrap_or_default();
            let mut items = String::new();
            for item in &rewards.items {
                items.extend(summands(item)?.iter().map(|item| self.reward_item(item)));
            }
            // Storm reads no empty structure.
            let items = if items.is_empty() { "  true : 0;\n" } else { &items };
            parts.push(format!("rewards{title}\n{items}endrewards\n"));
        }
        Ok(paragraphs(parts))
    }

    fn constants(&self, of_model_file: bool) -> String {
        let printer = self.printer.within(Context::Declaration);
        let declare = |(Constant { ty, value, .. }, name): (&Constant, &String)| match value {
            Some(value) => format!("const {ty} {name} = {};\n", printer.show(value)),
            None => format!("const {ty} {name};\n"),
        };
        let constants = self.model.constants.iter().zip(&printer.names.constants);
        let is_here =
            |constant: &Constant| is_of_model_file(self.model, constant.span) == of_model_file;
        constants.filter(|(constant, _)| is_here(constant)).map(declare).collect()
    }

    fn labels(&self, of_model_file: bool) -> String {
        let printer =
            self.printer.within(if of_model_file { Context::Model } else { Context::Property });
        (printer.names.defined(&self.model.labels))
            .filter(|(label, _)| is_of_model_file(self.model, label.body.span()) == of_model_file)
            .map(|(label, name)| format!("label \"{name}\" = {};\n", printer.show(&label.body)))
            .collect()
    }

    fn variable(&self, id: VariableId, notes: &mut Vec<Note>) -> String {
        let printer = self.printer.within(Context::Declaration);
        let (variable, name) =
            (&self.model.variables[id.index()], &printer.names.variables[id.index()]);
        let domain = match &variable.domain {
            Domain::Bool => "bool".into(),
            Domain::Unbounded => "int".into(),
            Domain::OneSided(comparison, end) => {
                /// Far enough for any real model, and near enough for PRISM's ints of 32 bits.
                const FAR: i64 = 1_000_000_000;
                let is_lower = *comparison == Comparison::AtLeast;
                let (end, bound) = (printer.show(end), if is_lower { FAR } else { -FAR });
                notes.push(Note::SecondBound { variable: name.clone(), bound });
                if is_lower { format!("[{end}..{bound}]") } else { format!("[{bound}..{end}]") }
            }
            Domain::Range { low, high } if only_value(&variable.domain).is_some() => {
                notes.push(Note::WidenedRange { variable: name.clone() });
                format!("[{}..{}+1]", printer.show(low), printer.operand(high, Binding::Sum))
            }
            Domain::Range { low, high } => {
                format!("[{}..{}]", printer.show(low), printer.show(high))
            }
        };
        match variable.initial.as_ref().filter(|_| !self.has_init_block) {
            Some(initial) => format!("{name} : {domain} init {};\n", printer.show(initial)),
            None => format!("{name} : {domain};\n"),
        }
    }

    fn initial_states(&self) -> Result<String, TranslateError> {
        if !self.has_init_block || self.model.variables.is_empty() {
            return Ok(String::new());
        }
        let mut conditions = Vec::new();
        for (index, variable) in self.model.variables.iter().enumerate() {
            if let Some(value) = variable.initial.as_ref().or(only_value(&variable.domain)) {
                let name =
                    Expr::variable(VariableId::new(index), variable.domain.ty(), variable.span);
                conditions.push(build::equals(&name, value, variable.span)?);
            }
        }
        let condition =
            build::all(conditions.into_iter().chain(self.model.initial.clone()), Span::default())?;
        Ok(format!("init\n  {}\nendinit\n", self.printer.show(&condition)))
    }

    fn reward_item(&self, item: &RewardItem) -> String {
        let action = match item.earned {
            Earned::InState => String::new(),
            Earned::ByAction(action) => format!("{} ", self.action(action)),
        };
        let guard = self.printer.operand(&item.guard, Binding::Implication);
        format!("  {action}{guard} : {};\n", self.printer.show(&item.value))
    }

    fn property_file(&self, titles: &[Option<String>], notes: &mut Vec<Note>) -> String {
        let printer =
            Printer { prefers_plain_bounds: true, ..self.printer.within(Context::Property) };
        let mut lines = String::new();
        for (property, title) in self.model.properties.iter().zip(titles) {
            let title = title.as_ref().map(|title| format!("\"{title}\": ")).unwrap_or_default();
            if let Some(what) = property.reason_without_text() {
                let name = property.name().unwrap_or_default().to_owned();
                lines += &format!(
                    "// {title}{} are not supported\n",
                    what.replace(char::is_control, " ")
                );
                notes.push(Note::LostProperty { name, what: what.into() });
            } else {
                lines += &format!("{title}{};\n", printer.property(&property.expr));
            }
        }
        paragraphs([self.constants(false), self.labels(false), lines])
    }
}

/// The value of a range such as `[1..1]`, which PRISM refuses.
fn only_value(domain: &Domain) -> Option<&Expr> {
    match domain {
        Domain::Range { low, high } if is_same(low, high) => Some(low),
        _ => None,
    }
}

/// Takes a reward that is a sum of terms `guard ? value : 0` apart, as one writes it in PRISM.
fn summands(item: &RewardItem) -> Result<Vec<RewardItem>, TranslateError> {
    let terms = match item.value.kind() {
        Kind::Chain(first, rest) if rest.iter().all(|(operator, _)| *operator == Operator::Add) => {
            std::iter::once(first).chain(rest.iter().map(|(_, term)| term)).collect()
        }
        _ => vec![&item.value],
    };
    let guarded = |term: &Expr| match term.kind() {
        Kind::Cases(cases, otherwise) if cases.len() == 1 && build::is_number(otherwise, 0) => {
            Some(cases[0].clone())
        }
        _ => None,
    };
    if terms.iter().all(|term| guarded(term).is_none()) {
        return Ok(vec![item.clone()]);
    }
    let summand = |term: &Expr| match guarded(term) {
        Some((guard, value)) => {
            let guard = build::all([item.guard.clone(), guard], term.span())?;
            Ok(RewardItem { earned: item.earned, guard, value })
        }
        None => Ok(RewardItem { value: term.clone(), ..item.clone() }),
    };
    terms.into_iter().map(summand).collect()
}
