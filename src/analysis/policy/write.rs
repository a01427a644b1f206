//! A policy as JSON, as a table, or as PRISM's action list.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::error::{PolicyError, PolicyWarning};
use super::memory::Memory;
use super::{Entry, FORMAT, Rule, RuleTable};
use crate::base::error::{Error, Problem};
use crate::base::output;
use crate::base::source::Sources;
use crate::model::{Model, Value};
use crate::space::explore::ExplicitModel;

const RULES_PER_TASK: usize = 1 << 13;

/// The text of this many tasks is in memory at once.
const TASKS_PER_BATCH: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Json,
    Table,
    ActionList,
}

impl RuleTable {
    /// The name chooses the form. It returns warnings about what the file cannot hold.
    pub fn save(&self, space: &ExplicitModel, path: &Path) -> Result<Vec<Problem>, Error> {
        let form = match path.extension().map(|end| end.to_ascii_lowercase()) {
            Some(end) if end == "csv" => Form::Table,
            Some(end) if end == "txt" => Form::ActionList,
            _ => Form::Json,
        };
        match (form, &self.memory) {
            (Form::ActionList, _) if self.has_memory() => Err(PolicyError::ListWithMemory),
            (Form::Json, Memory::InRules) => Err(PolicyError::TableToJson),
            _ if !self.entries.iter().map(Entry::key).tuple_windows().all(|(a, b)| a != b) => {
                Err(PolicyError::Undetermined)
            }
            _ => Ok(()),
        }
        .map_err(Error::plain)?;
        let mut vague = 0;
        output::write_file(path, |file| self.write(space, form, file).map(|count| vague = count))
            .map_err(Error::plain)?;
        let warning = (form == Form::ActionList && vague > 0)
            .then_some(PolicyWarning::VagueList { count: vague });
        Ok(warning.map(|warning| Problem::new(warning, &Sources::default())).into_iter().collect())
    }

    /// Returns the number of rules whose action alone does not name their choice.
    fn write(&self, space: &ExplicitModel, form: Form, file: &mut dyn Write) -> io::Result<usize> {
        match form {
            Form::Json => self.json_head(space.model(), file)?,
            Form::Table => self.table_head(space.model(), file)?,
            Form::ActionList => {}
        }
        let mut vague = 0;
        for batch in self.entries.chunks(RULES_PER_TASK * TASKS_PER_BATCH) {
            let texts: io::Result<Vec<_>> = batch
                .par_chunks(RULES_PER_TASK)
                .map(|entries| self.lines(space, form, entries))
                .collect();
            for (text, count) in texts? {
                file.write_all(&text)?;
                vague += count;
            }
        }
        if form == Form::Json {
            file.write_all(b"\n  ]\n}\n")?;
        }
        Ok(vague)
    }

    fn lines(
        &self,
        space: &ExplicitModel,
        form: Form,
        entries: &[Entry],
    ) -> io::Result<(Vec<u8>, usize)> {
        let (model, mut text, mut vague) = (space.model(), Vec::new(), 0);
        for (entry, rule) in entries.iter().zip(self.named(space, model, entries)) {
            vague += usize::from(rule.shares_action);
            match form {
                Form::Json => {
                    text.extend_from_slice(if Some(entry) == self.entries.first() {
                        b"\n"
                    } else {
                        b",\n"
                    });
                    json_rule(model, &rule, self.counts_steps(), &mut text)?;
                }
                Form::Table => table_row(model, &rule, self.counts_steps(), &mut text)?,
                Form::ActionList => {
                    writeln!(text, "({})={}", values(model, &rule).format(","), rule.action())?
                }
            }
        }
        Ok((text, vague))
    }

    fn json_head(&self, model: &Model, file: &mut dyn Write) -> io::Result<()> {
        writeln!(file, "{{\n  \"format\": {},", json(FORMAT)?)?;
        if let Some(property) = &self.property {
            writeln!(file, "  \"property\": {},", json(property)?)?;
        }
        if !self.definitions.is_empty() {
            writeln!(file, "  \"definitions\": {},", json(&self.definitions)?)?;
        }
        if let Some(purpose) = self.purpose {
            writeln!(file, "  \"purpose\": {},", json(purpose)?)?;
        }
        writeln!(file, "  \"variables\": {},", json(variables(model).collect_vec())?)?;
        if let Memory::Automaton(automaton) = &self.memory {
            writeln!(file, "  \"automaton\": {{")?;
            writeln!(file, "    \"propositions\": {},", json(&automaton.propositions)?)?;
            writeln!(file, "    \"letters\": {},", json(&automaton.letters)?)?;
            writeln!(file, "    \"next\": {}\n  }},", json(&automaton.next)?)?;
        }
        write!(file, "  \"rules\": [")
    }

    fn table_head(&self, model: &Model, file: &mut dyn Write) -> io::Result<()> {
        let memory: &[&str] = match self.memory {
            Memory::None => &[],
            Memory::Steps { .. } => &["from_step"],
            Memory::Automaton(_) | Memory::InRules => &["memory", "next_memory"],
        };
        let names = variables(model).chain(memory.iter().copied()).chain(["action", "commands"]);
        writeln!(file, "{}", names.map(cell).format(","))
    }
}

fn json(value: impl Serialize) -> io::Result<String> {
    Ok(serde_json::to_string(&value)?)
}

fn variables(model: &Model) -> impl Iterator<Item = &str> {
    model.variables.iter().map(|variable| variable.name.as_str())
}

fn values(model: &Model, rule: &Rule) -> impl Iterator<Item = Value> {
    let values = model.variables.iter().zip(rule.values());
    values.map(|(variable, value)| Value::of_variable(variable.domain.ty(), value))
}

fn json_rule(model: &Model, rule: &Rule, counts_steps: bool, text: &mut Vec<u8>) -> io::Result<()> {
    write!(text, "    {{\"state\": [{}]", values(model, rule).format(","))?;
    if let Some(memory) = rule.memory() {
        write!(text, ", \"{}\": {memory}", if counts_steps { "from_step" } else { "memory" })?;
    }
    text.extend_from_slice(b", \"action\": ");
    serde_json::to_writer(&mut *text, rule.action())?;
    text.extend_from_slice(b", \"commands\": ");
    serde_json::to_writer(&mut *text, &rule.commands())?;
    text.push(b'}');
    Ok(())
}

fn table_row(model: &Model, rule: &Rule, counts_steps: bool, text: &mut Vec<u8>) -> io::Result<()> {
    values(model, rule).try_for_each(|value| write!(text, "{value},"))?;
    for memory in rule.memory().into_iter().chain(rule.next_memory().filter(|_| !counts_steps)) {
        write!(text, "{memory},")?;
    }
    writeln!(text, "{},{}", cell(rule.action()), cell(&rule.commands().join(" ")))
}

/// A name as a cell. An apostrophe keeps a spreadsheet from taking it for a formula or a value.
fn cell(name: &str) -> Cow<'_, str> {
    let is_value = name.starts_with(|first: char| !first.is_alphabetic() && first != '_')
        || ["true", "false"].iter().any(|word| name.eq_ignore_ascii_case(word));
    let text = if is_value { Cow::Owned(format!("'{name}")) } else { Cow::Borrowed(name) };
    match text.contains([',', ';', '"', '\t', '\n', '\r']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")).into(),
        false => text,
    }
}
