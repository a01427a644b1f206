//! A log of steps, as `--data` gives it: the values before, the action, and the values after.
//!
//! Rows are counted as they come, so memory grows only with the distinct steps.

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::base::error::{Error, Problem};
use crate::base::input::Input;
use crate::base::table::records::{self, Records};
use crate::base::table::{Row, numerals, plain_name, unguarded};
use crate::mdp::StateId;
use crate::model::{Model, ModelKind, Type, Value};
use crate::space::explore::ExplicitModel;

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
enum LogError {
    #[error("`{name}` has no column {missing}")]
    #[diagnostic(
        code(rprism::table::column),
        help("a log of this model has the columns `{wanted}`, and perhaps `count`")
    )]
    Column { name: String, missing: String, wanted: String },
    #[error("the model has no state ({state})")]
    #[diagnostic(
        code(rprism::learn::state),
        help("every step of the data must be one that the model can take")
    )]
    NoState { state: String },
    #[error("several states of the model have ({state})")]
    #[diagnostic(
        code(rprism::learn::state),
        help("name the states by number, in the columns `state` and `next`")
    )]
    SeveralStates { state: String },
    #[error("the state ({state}) has no choice with {action}")]
    #[diagnostic(code(rprism::learn::action), help("it offers {offered}"))]
    NoChoice { state: String, action: String, offered: String },
    #[error("the state ({state}) has several choices with {action}, so this step could be of any")]
    #[diagnostic(
        code(rprism::learn::ambiguous),
        help("give each choice an action of its own, in the model and in the data")
    )]
    SeveralChoices { state: String, action: String },
    #[error("the model cannot step from ({state}) to ({next}) with {action}")]
    #[diagnostic(
        code(rprism::learn::step),
        help(
            "if the system can, give the command an update for it, with any positive probability"
        )
    )]
    NoStep { state: String, action: String, next: String },
}

/// Where each thing stands in a row.
struct Columns {
    /// The variables that identify a state, with their columns before and after the step.
    variables: Vec<(usize, [usize; 2])>,
    action: Option<usize>,
    count: Option<usize>,
}

/// What the column of a variable's next value may be called. R writes `x'` as `x.`.
fn next_names(variable: &str) -> Vec<String> {
    let forms = [("", "'"), ("next_", ""), ("", "_next"), ("", ".")];
    let own = forms.map(|(before, after)| format!("{before}{variable}{after}"));
    let of_number = ["next", "idstateto"].into_iter().filter(|_| variable == "state");
    own.into_iter().chain(of_number.map(str::to_owned)).collect()
}

impl Columns {
    fn find<'a>(data: &'a Input, model: &Model) -> Result<(Self, Records<'a>), Error> {
        let names = model.variables.iter().map(|variable| variable.name.as_str()).collect_vec();
        let lacks = |missing| {
            let action = (model.kind == ModelKind::Mdp).then(|| "action".to_owned());
            let own = &names[..if model.listed.is_some() { 1 } else { names.len() }];
            let (before, after) = (
                own.iter().map(|&name| name.to_owned()),
                own.iter().map(|name| format!("{name}'")),
            );
            LogError::Column {
                name: data.name().into(),
                missing,
                wanted: before.chain(action).chain(after).join(","),
            }
        };
        let next = names
            .iter()
            .flat_map(|name| next_names(name))
            .map(|name| plain_name(&name))
            .collect_vec();
        let is_header =
            |row: &Row| row.len() > 1 && row.cells().any(|cell| next.contains(&plain_name(cell)));
        let found = Records::find(data, is_header)?;
        let mut records = found
            .ok_or_else(|| data.error(lacks("for the next value of a variable".into()), 0..0))?;
        let mut found = Vec::new();
        for name in &names {
            let before = if *name == "state" { &[*name, "idstatefrom"][..] } else { &[*name] };
            found.push([records.take(before)?, records.take(&next_names(name))?]);
        }
        // An explicit model knows a state by its number alone, or else by its other variables.
        let needed = match (&model.listed, found.first()) {
            (Some(_), Some([None, None])) if names.len() > 1 => 1..names.len(),
            (Some(_), _) => 0..1,
            (None, _) => 0..names.len(),
        };
        let both = |variable: usize| match found[variable] {
            [Some(before), Some(after)] => Ok((variable, [before, after])),
            [before, _] => {
                let missing =
                    format!("`{}{}`", names[variable], if before.is_some() { "'" } else { "" });
                Err(data.error(lacks(missing), records.header_place()))
            }
        };
        let variables = needed.map(both).try_collect()?;
        let action =
            records.take(&["action", "idaction"])?.filter(|_| model.kind == ModelKind::Mdp);
        Ok((Self { variables, action, count: records.take(&["count"])? }, records))
    }
}

/// The distinct steps of a log.
#[derive(Default)]
struct Steps {
    /// The values of the variables that identify a state.
    states: IndexSet<Vec<i64>, FxBuildHasher>,
    actions: IndexSet<String, FxBuildHasher>,
    /// Positions of a state, an action and the next state, with the count and the first row's offset.
    counts: IndexMap<[usize; 3], (u64, usize), FxBuildHasher>,
}

impl Steps {
    fn read(
        records: &mut Records,
        columns: &Columns,
        model: &Model,
        poll: &dyn Fn() -> Result<(), Error>,
    ) -> Result<Self, Error> {
        const ROWS_PER_POLL: usize = 1 << 14;
        let names = model.listed.iter().flat_map(|listed| {
            let named = listed.names.texts.iter().rev().zip(listed.names.numbers.iter().rev());
            named.map(|(text, &number)| (text.as_str(), number))
        });
        let names: FxHashMap<&str, i64> = names.collect();
        let (mut steps, mut values, mut rows) = (Self::default(), Vec::new(), 0);
        while let Some(record) = records.next()? {
            rows += 1;
            if rows % ROWS_PER_POLL == 0 {
                poll()?;
            }
            let mut ends = [0; 2];
            for (end, state) in ends.iter_mut().enumerate() {
                values.clear();
                for &(variable, columns) in &columns.variables {
                    let (column, ty) = (columns[end], model.variables[variable].domain.ty());
                    let cell = record.get(column);
                    values.push(match (ty, names.get(unguarded(cell))) {
                        (Type::Bool, _) => {
                            let truth = numerals::truth(cell).map(i64::from);
                            let truth = truth.or_else(|| {
                                records::integer(cell, true).ok().filter(|n| (0..=1).contains(n))
                            });
                            truth.ok_or_else(|| record.mismatch(column, "`true` or `false`"))?
                        }
                        (_, Some(&number)) => number,
                        (_, None) => record.integer(column)?,
                    });
                }
                let known = steps.states.get_index_of(&values);
                *state = known.unwrap_or_else(|| steps.states.insert_full(values.clone()).0);
            }
            let action = columns.action.map_or("", |column| unguarded(record.get(column)));
            let known = steps.actions.get_index_of(action);
            let action = known.unwrap_or_else(|| steps.actions.insert_full(action.to_owned()).0);
            let count = columns.count.map_or(Ok(1), |column| record.count(column))?;
            let (sum, _) =
                steps.counts.entry([ends[0], action, ends[1]]).or_insert((0, record.offset()));
            *sum = sum.saturating_add(count);
        }
        Ok(steps)
    }

    /// The states of the model that have each of the log's valuations: two at most.
    fn find_states(&self, space: &ExplicitModel, columns: &Columns) -> Vec<[Option<StateId>; 2]> {
        let (mut found, mut key) = (vec![[None; 2]; self.states.len()], Vec::new());
        for state in space.mdp().states() {
            let values = space.values(state);
            key.clear();
            key.extend(columns.variables.iter().map(|&(variable, _)| values[variable]));
            if let Some(position) = self.states.get_index_of(&key) {
                found[position] = [Some(state), found[position][0]];
            }
        }
        found
    }
}

/// Adds the log's steps to the count of each transition. Returns a warning of unused columns.
pub(super) fn add_counts(
    data: &Input,
    space: &ExplicitModel,
    counts: &mut [u64],
    poll: &dyn Fn() -> Result<(), Error>,
) -> Result<Option<Problem>, Error> {
    let (model, mdp) = (space.model(), space.mdp());
    let (columns, mut records) = Columns::find(data, model)?;
    let steps = Steps::read(&mut records, &columns, model, poll)?;
    let (states, actions) = (steps.find_states(space, &columns), space.actions());
    let describe = |position: usize| {
        let values = columns.variables.iter().zip(&steps.states[position]).map(
            |(&(variable, _), &value)| {
                let variable = &model.variables[variable];
                format!("{}={}", variable.name, Value::of_variable(variable.domain.ty(), value))
            },
        );
        values.format(", ").to_string()
    };
    let find = |position: usize| match states[position] {
        [Some(state), None] => Ok(state),
        [None, _] => Err(LogError::NoState { state: describe(position) }),
        [Some(_), Some(_)] => Err(LogError::SeveralStates { state: describe(position) }),
    };
    let action_of = |choice: usize| actions[choice].map_or("", |id| &model.actions[id.index()]);
    let transition = |[source, action, target]: [usize; 3]| {
        let (state, written) = (find(source)?, steps.actions[action].as_str());
        let bare = written.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        let is_meant = |choice| {
            columns.action.is_none() || [Some(written), bare].contains(&Some(action_of(choice)))
        };
        let action = || match written {
            "" => "no action".to_owned(),
            name => format!("the action `{name}`"),
        };
        let mut meant = mdp.choices(state).filter(|choice| is_meant(choice.index));
        let choice = match (meant.next(), meant.next()) {
            (Some(choice), None) => choice,
            (Some(_), Some(_)) => {
                return Err(LogError::SeveralChoices { state: describe(source), action: action() });
            }
            (None, _) => {
                let offered = mdp
                    .choice_indices(state)
                    .map(|c| format!("[{}]", action_of(c)))
                    .unique()
                    .join(", ");
                return Err(LogError::NoChoice {
                    state: describe(source),
                    action: action(),
                    offered,
                });
            }
        };
        let next = choice.successors.iter().find(|&&next| states[target] == [Some(next), None]);
        next.and_then(|next| mdp.all_successors().element_offset(next)).ok_or_else(|| {
            match find(target) {
                Err(several @ LogError::SeveralStates { .. }) => several,
                _ => LogError::NoStep {
                    state: describe(source),
                    action: action(),
                    next: describe(target),
                },
            }
        })
    };
    for (&step, &(count, offset)) in &steps.counts {
        let sum =
            &mut counts[transition(step).map_err(|error| data.error(error, offset..offset))?];
        *sum = sum.saturating_add(count);
    }
    Ok(records.unused())
}
