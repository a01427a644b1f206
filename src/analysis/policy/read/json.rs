//! A policy in JSON. Raw values keep their place in the text, and any depth costs them no stack.

use std::borrow::Cow;
use std::ops::Range;

use rustc_hash::FxHashMap;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::bind::{Binder, Written};
use super::{Piece, Read, check_length, match_variables, piece};
use crate::analysis::policy::FORMAT;
use crate::analysis::policy::error::{PolicyError, clipped};
use crate::analysis::policy::memory::{Automaton, Memory};
use crate::base::error::Error;
use crate::base::source::{Source, Span};
use crate::check::{Alphabet, CheckOptions, Checker, Failure};
use crate::lang::prism;
use crate::mdp::StateSet;
use crate::model::{Expr, Model, Property, Type};
use crate::space::explore::ExplicitModel;

#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Document<'t> {
    #[serde(borrow)]
    format: Option<&'t RawValue>,
    property: Option<&'t RawValue>,
    definitions: Option<&'t RawValue>,
    variables: Option<&'t RawValue>,
    automaton: Option<&'t RawValue>,
    rules: Option<&'t RawValue>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with `propositions`, `letters` and `next`")]
struct WrittenAutomaton<'t> {
    #[serde(borrow)]
    propositions: Vec<&'t RawValue>,
    letters: &'t RawValue,
    next: Vec<&'t RawValue>,
}

#[derive(Deserialize)]
#[serde(expecting = "a rule, which is an object")]
struct WrittenRule<'t> {
    #[serde(borrow)]
    state: &'t RawValue,
    memory: Option<&'t RawValue>,
    from_step: Option<&'t RawValue>,
    action: Option<&'t RawValue>,
    commands: Option<Vec<Name<'t>>>,
}

#[derive(Deserialize)]
#[serde(transparent)]
struct Name<'t>(#[serde(borrow)] Cow<'t, str>);

pub(super) struct Head {
    pub property: Option<String>,
    pub definitions: Vec<String>,
    /// For each variable that names a state, its position there.
    positions: Vec<usize>,
    /// The number of values in a state.
    width: usize,
    /// Its states have no letters yet.
    automaton: Option<(Automaton, Propositions)>,
    rules: Range<usize>,
}

/// The automaton's propositions as formulas of the model, and where they and its letters stand.
struct Propositions {
    formulas: Vec<(Property, Span)>,
    letters_at: Span,
}

/// Reads a slice of the source's text.
fn parse<'t, T: Deserialize<'t>>(source: &Source, text: &'t str) -> Read<T> {
    serde_json::from_str(text).map_err(|error| {
        let before = text.split_inclusive('\n').take(error.line().saturating_sub(1));
        let offset = before.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
        let start = text.floor_char_boundary(offset.min(text.trim_end().len().saturating_sub(1)));
        let message = error.to_string();
        let reason =
            message.rsplit_once(" at line ").map_or(message.as_str(), |(reason, _)| reason);
        let reason = [
            ("EOF while parsing", "the text ends inside"),
            ("a sequence", "a list"),
            ("field", "member"),
        ]
        .iter()
        .fold(clipped(reason), |reason, (serdes, ours)| reason.replace(serdes, ours));
        PolicyError::malformed(
            reason,
            piece(source, &text[start..text.ceil_char_boundary(start + 1)]).at,
        )
    })
}

/// The start of a value, which may be very long.
fn mark(source: &Source, value: &RawValue) -> Span {
    const LONGEST: usize = 200;
    let text = value.get();
    piece(source, if text.len() > LONGEST { &text[..1] } else { text }).at
}

/// What the policy took from a property file.
pub(super) fn definitions(source: &Source) -> Read<Vec<String>> {
    let document: Document = parse(source, &source.text)?;
    document.definitions.map_or(Ok(Vec::new()), |list| parse(source, list.get()))
}

impl Head {
    pub fn read(source: &Source, model: &Model) -> Read<Self> {
        let document: Document = parse(source, &source.text)?;
        let opening = piece(source, &source.text.trim_start()[..1]).at;
        let format = document.format.and_then(|format| parse::<Name>(source, format.get()).ok());
        if format.is_none_or(|Name(format)| format != FORMAT) {
            let at = document.format.map_or(opening, |format| mark(source, format));
            return Err(PolicyError::Format { at });
        }
        let lacks = |member| PolicyError::malformed(format!("missing member `{member}`"), opening);
        let variables = document.variables.ok_or_else(|| lacks("variables"))?;
        let rules = document.rules.ok_or_else(|| lacks("rules"))?.get();
        let start = piece(source, rules).at.start - source.whole().start;

        let names: Vec<&RawValue> = parse(source, variables.get())?;
        let texts =
            names.iter().map(|name| parse(source, name.get())).collect::<Read<Vec<String>>>()?;
        let names =
            texts.iter().zip(names).map(|(text, name)| Piece { text, at: mark(source, name) });
        Ok(Self {
            property: document.property.map(|text| parse(source, text.get())).transpose()?,
            definitions: document.definitions.map_or(Ok(Vec::new()), |d| parse(source, d.get()))?,
            width: texts.len(),
            positions: match_variables(model, &names.collect::<Vec<_>>(), mark(source, variables))?,
            automaton: document
                .automaton
                .map(|raw| read_automaton(source, raw, model))
                .transpose()?,
            rules: start..start + rules.len(),
        })
    }

    pub fn read_rules(
        self,
        source: &Source,
        space: &ExplicitModel,
        binder: &mut Binder,
    ) -> Read<Memory> {
        let automaton = self.automaton.map(|(automaton, propositions)| {
            Ok(Automaton { letter_of: propositions.letter_of(&automaton, space)?, ..automaton })
        });
        let automaton: Option<Automaton> = automaton.transpose()?;
        let mut counts_steps = false;
        for raw in parse::<Vec<&RawValue>>(source, &source.text[self.rules])? {
            let rule: WrittenRule = parse(source, raw.get())?;
            let malformed = |reason| Err(PolicyError::malformed(reason, mark(source, raw)));
            let memory = match (rule.memory, &automaton) {
                (_, Some(_)) if rule.from_step.is_some() => {
                    return malformed("a policy has an `automaton` or `from_step`, not both");
                }
                (None, None) => {
                    counts_steps |= rule.from_step.is_some();
                    rule.from_step.map_or(Ok(0), |step| piece(source, step.get()).step())?
                }
                (Some(memory), Some(automaton)) => {
                    piece(source, memory.get()).memory(automaton.next.len())?
                }
                (None, Some(_)) => {
                    return malformed("with an `automaton`, each rule needs a `memory`");
                }
                (Some(_), None) => return malformed("a rule with a `memory` needs an `automaton`"),
            };
            let action =
                rule.action.map(|action| parse::<Name>(source, action.get())).transpose()?;
            let commands =
                rule.commands.map(|names| itertools::join(names.iter().map(|n| &n.0), " "));
            let at = match (rule.action, &commands) {
                (None, None) => return malformed("a rule needs an `action` or `commands`"),
                (Some(action), None) => mark(source, action),
                (_, Some(_)) => mark(source, raw),
            };

            let values: Vec<&RawValue> = parse(source, rule.state.get())?;
            check_length(values.len(), self.width, mark(source, rule.state))?;
            let values =
                self.positions.iter().map(|&position| piece(source, values[position].get()));
            if let Some(state) = binder.state(values, mark(source, rule.state))? {
                let (action, commands) =
                    (action.as_ref().map(|name| &*name.0), commands.as_deref());
                binder.add(
                    state,
                    Written { memory, next_memory: 0, action, commands, may_be_vague: false, at },
                )?;
            }
        }
        let plain = if counts_steps { Memory::Steps { last: 0 } } else { Memory::None };
        Ok(automaton.map_or(plain, Memory::Automaton))
    }
}

fn read_automaton(
    source: &Source,
    raw: &RawValue,
    model: &Model,
) -> Read<(Automaton, Propositions)> {
    let written: WrittenAutomaton = parse(source, raw.get())?;
    let malformed = |reason, at| Err(PolicyError::malformed(reason, mark(source, at)));
    let mut formulas = Vec::new();
    for proposition in written.propositions {
        let (text, at): (String, _) =
            (parse(source, proposition.get())?, mark(source, proposition));
        let mut sources = model.sources.clone();
        let expr = prism::read_expression(model, &mut sources, &source.name, &text)
            .and_then(|expr| expr.require(Type::Bool).map(|()| expr).map_err(Error::plain))
            .map_err(|error| bad_proposition(&text, &error, at))?;
        formulas.push((Property { name: None, text, expr, sources }, at));
    }
    let mut letters = indexmap::IndexSet::<Vec<bool>>::new();
    for letter in parse::<Vec<&RawValue>>(source, written.letters.get())? {
        let truths: Vec<bool> = parse(source, letter.get())?;
        if truths.len() != formulas.len() {
            return malformed("a letter needs `true` or `false` for each proposition", letter);
        }
        if !letters.insert(truths) {
            return malformed("it has this letter twice", letter);
        }
    }
    let mut next = Vec::new();
    for row in &written.next {
        let targets: Vec<&RawValue> = parse(source, row.get())?;
        if targets.len() != letters.len() {
            return malformed("a row of `next` needs a memory for each letter", row);
        }
        let memory = |target: &RawValue| piece(source, target.get()).memory(written.next.len());
        next.push(targets.into_iter().map(memory).collect::<Read<_>>()?);
    }
    if next.is_empty() {
        return malformed("`next` needs a row for memory 0", raw);
    }
    let propositions = formulas.iter().map(|(formula, _)| formula.text.clone()).collect();
    let automaton =
        Automaton { propositions, letters: Vec::from_iter(letters), next, letter_of: Vec::new() };
    Ok((automaton, Propositions { formulas, letters_at: mark(source, written.letters) }))
}

fn bad_proposition(text: &str, cause: &dyn ToString, at: Span) -> PolicyError {
    PolicyError::Proposition { text: clipped(text), cause: clipped(&cause.to_string()), at }
}

impl Propositions {
    /// Which of the automaton's letters each state has.
    fn letter_of(&self, automaton: &Automaton, space: &ExplicitModel) -> Read<Vec<u32>> {
        let options = CheckOptions::new();
        let region = |(formula, at): &(Property, Span)| {
            let region = Checker::new(space, formula, &options)
                .map_err(Failure::from)
                .and_then(|mut checker| checker.region(&formula.expr));
            region.map_err(|failure| match failure {
                Failure::Wrong(error) => bad_proposition(&formula.text, &error, *at),
                Failure::Skipped(reason) => bad_proposition(&formula.text, &reason, *at),
                Failure::Stopped(limit) => bad_proposition(&formula.text, &limit, *at),
            })
        };
        let regions = self.formulas.iter().map(region).collect::<Read<Vec<StateSet>>>()?;
        let atoms: Vec<Expr> =
            self.formulas.iter().map(|(formula, _)| formula.expr.clone()).collect();
        let alphabet = Alphabet::new(atoms, &regions, space.mdp().state_count());
        let truths = |letter: usize| -> Vec<bool> {
            (0..regions.len()).map(|atom| alphabet.letters[letter].contains(atom)).collect()
        };
        let known: FxHashMap<&Vec<bool>, u32> = automaton.letters.iter().zip(0..).collect();
        let numbers: Vec<_> =
            (0..alphabet.letters.len()).map(|l| known.get(&truths(l)).copied()).collect();
        let number = |state| {
            numbers[alphabet.letter(state)].ok_or_else(|| PolicyError::UnknownLetter {
                state: space.describe(state),
                letter: clipped(&format!("{:?}", truths(alphabet.letter(state)))),
                at: self.letters_at,
            })
        };
        space.mdp().states().map(number).collect()
    }
}
