//! PRISM's action list: a line such as `(0,1)=east` or `3=east` for each state.

use super::bind::{Binder, Written};
use super::{Read, check_length, piece};
use crate::analysis::policy::error::PolicyError;
use crate::base::source::Source;

/// PRISM writes the first, and its manual shows the second.
const SEPARATORS: [char; 2] = ['=', ':'];

fn lines(text: &str) -> impl Iterator<Item = &str> {
    let is_remark = |line: &str| line.starts_with('#') || line.starts_with("//");
    text.lines().map(str::trim).filter(move |line| !line.is_empty() && !is_remark(line))
}

/// The `3` of `3=east`, or the `3,1` of `3,1=east`.
fn state_number(line: &str) -> Option<&str> {
    let is_number =
        |text: &&str| !text.is_empty() && text.chars().all(|c| c.is_ascii_digit() || c == ',');
    line.split_once(SEPARATORS).map(|(state, _)| state).filter(is_number)
}

pub(super) fn recognises(text: &str) -> bool {
    lines(text).next().is_some_and(|line| line.starts_with('(') || state_number(line).is_some())
}

pub(super) fn read_rules(source: &Source, binder: &mut Binder) -> Read<()> {
    let span = |text| piece(source, text).at;
    for line in lines(&source.text) {
        let malformed =
            || PolicyError::malformed("expected a line such as `(0,1)=east`", span(line));
        let length = match state_number(line) {
            Some(number) => number.find(',').unwrap_or(number.len()),
            None => 1 + line.find(')').filter(|_| line.starts_with('(')).ok_or_else(malformed)?,
        };
        let (state, rest) = line.split_at(length);
        let action =
            match rest.split_once(SEPARATORS).map(|(gap, action)| (gap.trim(), action.trim())) {
                Some(("", action)) => action,
                Some((gap, _)) if gap.starts_with(',') => {
                    return Err(PolicyError::MemoryInList { at: span(&gap[1..]) });
                }
                _ => return Err(malformed()),
            };
        let state = match state.strip_prefix('(').and_then(|state| state.strip_suffix(')')) {
            Some(values) => {
                let values = values.split(',').filter(|_| !values.is_empty());
                let values = values.map(|value| piece(source, value.trim()));
                check_length(values.clone().count(), binder.model.variables.len(), span(state))?;
                binder.state(values, span(state))?
            }
            None => Some(binder.numbered(piece(source, state))?),
        };
        let Some(state) = state else { continue };
        // PRISM has signs for a state without a decision, and leaves an arbitrary one blank.
        let is_silent = match action {
            "?" | "-" | "*" => !binder.model.actions.iter().any(|own| own == action),
            "" => !binder.offers_nameless(state),
            _ => false,
        };
        if !is_silent {
            let (at, action) = (span(if action.is_empty() { line } else { action }), Some(action));
            binder.add(
                state,
                Written {
                    memory: 0,
                    next_memory: 0,
                    action,
                    commands: None,
                    may_be_vague: true,
                    at,
                },
            )?;
        }
    }
    Ok(())
}
