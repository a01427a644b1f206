//! A table with a row for each transition, or for each observation of one.
//!
//! Rows of the same step are added up as they come, so memory grows only with the distinct steps.

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};
use unicode_normalization::UnicodeNormalization;

use super::error::ImportError;
use crate::base::error::{Error, Problem};
use crate::base::input::{Input, Lines};
use crate::base::number::Rational;
use crate::base::source::Sources;
use crate::base::table::numerals::DecimalSigns;
use crate::base::table::records::{self, Record, Records};
use crate::base::table::{Row, Table, plain_name, unguarded};
use crate::model::listed::StateNames;
use crate::model::{Model, ModelKind};
use crate::space::builder::{MdpBuilder, Number, Weight};

const STATE: [&str; 2] = ["state", "idstatefrom"];
const ACTION: [&str; 2] = ["action", "idaction"];
const NEXT: [&str; 4] = ["next", "idstateto", "next_state", "state'"];

fn has_columns(row: &Row) -> bool {
    let has = |names: &[&str]| row.cells().any(|cell| names.contains(&plain_name(cell).as_str()));
    has(&STATE) && has(&NEXT)
}

pub(super) fn is_header(line: &str) -> bool {
    const LONGEST: usize = 1 << 16;
    line.len() <= LONGEST && matches!(Table::find(Lines::of_text(line), has_columns), Ok(Some(_)))
}

/// The columns that give the weight of a row.
#[derive(Clone, Copy)]
enum Weights {
    Probability(usize),
    Interval(usize, usize),
    /// Without a column, each row is one observation.
    Count(Option<usize>),
}

struct Columns {
    state: usize,
    action: Option<usize>,
    next: usize,
    weights: Weights,
    reward: Option<usize>,
}

impl Columns {
    fn take(input: &Input, records: &mut Records) -> Result<Self, Error> {
        let place = records.header_place();
        let refuse = |why| input.error(ImportError::Columns(why), place.clone());
        let (state, action, next) =
            (records.take(&STATE)?, records.take(&ACTION)?, records.take(&NEXT)?);
        let (probability, count) =
            (records.take(&["probability", "prob"])?, records.take(&["count"])?);
        let weights =
            match (probability, records.take(&["lower"])?, records.take(&["upper"])?, count) {
                (Some(probability), None, None, None) => Weights::Probability(probability),
                (None, Some(lower), Some(upper), None) => Weights::Interval(lower, upper),
                (None, None, None, count) => Weights::Count(count),
                (None, _, _, None) => {
                    return Err(refuse("the columns `lower` and `upper` go together"));
                }
                _ => {
                    return Err(refuse(
                        "several columns could give the probabilities: keep one kind",
                    ));
                }
            };
        let (state, next) = state.zip(next).ok_or_else(|| refuse(NO_HEADER))?;
        Ok(Self { state, action, next, weights, reward: records.take(&["reward"])? })
    }
}

const NO_HEADER: &str = "this table has no header with the columns `state` and `next`";

/// Reads the cells that hold fractions, and remembers the latest few.
struct Reals {
    columns: Vec<usize>,
    signs: Option<DecimalSigns>,
    known: FxHashMap<Box<str>, Rational>,
}

impl Reals {
    fn read(&mut self, record: &Record, column: usize) -> Result<Rational, Error> {
        const MOST_KNOWN: usize = 1 << 12;
        if let Some(known) = self.known.get(record.get(column)) {
            return Ok(known.clone());
        }
        if self.known.len() == MOST_KNOWN {
            self.known.clear();
        }
        let exact = record.real(column, &self.columns, &mut self.signs)?;
        self.known.insert(record.get(column).into(), exact.clone());
        Ok(exact)
    }
}

struct Step {
    weight: Weight,
    /// That of its first row.
    reward: Number,
    offset: usize,
}

/// The distinct steps of a table.
#[derive(Default)]
struct Steps {
    /// The texts of the states, in the order of first mention.
    states: IndexSet<Box<str>, FxBuildHasher>,
    /// By the position of a state's text, the action, and the position of the next state's text.
    steps: IndexMap<(u32, Option<u32>, u32), Step, FxBuildHasher>,
    /// By position in `steps`: what all its observations have earned beyond the first row's reward.
    surplus: FxHashMap<usize, Rational>,
    /// The first row that has added to it.
    first_surplus: Option<usize>,
}

impl Steps {
    fn state(&mut self, record: &Record, column: usize) -> Result<u32, Error> {
        Ok(match self.states.get_index_of(record.get(column)) {
            Some(known) => known,
            None => {
                record.name(column).map(|_| self.states.insert_full(record.get(column).into()).0)?
            }
        } as u32)
    }

    fn read(
        input: &Input,
        records: &mut Records,
        columns: &Columns,
        builder: &mut MdpBuilder,
    ) -> Result<Self, Error> {
        let weights = match columns.weights {
            Weights::Probability(column) => vec![column],
            Weights::Interval(lower, upper) => vec![lower, upper],
            Weights::Count(_) => Vec::new(),
        };
        let numeric = weights.into_iter().chain(columns.reward).collect();
        let (mut all, mut reals) =
            (Self::default(), Reals { columns: numeric, signs: None, known: FxHashMap::default() });
        while let Some(record) = &records.next()? {
            let (state, next) =
                (all.state(record, columns.state)?, all.state(record, columns.next)?);
            let action = columns
                .action
                .map(|column| unguarded(record.get(column)))
                .filter(|name| !name.is_empty());
            let action = action.map(|name| builder.add_action(name) as u32);
            let mut number = |column| reals.read(record, column).map(|exact| builder.exact(exact));
            let weight = match columns.weights {
                Weights::Probability(column) => Weight::Probability(number(column)?),
                Weights::Interval(lower, upper) => Weight::Interval(number(lower)?, number(upper)?),
                Weights::Count(column) => {
                    Weight::Count(column.map_or(Ok(1), |column| record.count(column))?)
                }
            };
            let reward = columns.reward.filter(|&column| !record.get(column).is_empty());
            let reward =
                reward.map(|column| reals.read(record, column)).transpose()?.unwrap_or_default();
            let offset = record.offset();
            match (all.steps.get_full_mut(&(state, action, next)), weight) {
                (None, _) => drop(all.steps.insert(
                    (state, action, next),
                    Step { weight, reward: builder.exact(reward), offset },
                )),
                (
                    Some((position, _, Step { weight: Weight::Count(sum), reward: first, .. })),
                    Weight::Count(count),
                ) => {
                    if *sum == 0 && count > 0 {
                        *first = builder.exact(reward);
                    } else if count > 0 && reward != *builder.value(*first) {
                        *all.surplus.entry(position).or_default() +=
                            (reward - builder.value(*first)) * Rational::from(count);
                        all.first_surplus.get_or_insert(offset);
                    }
                    *sum = sum.saturating_add(count);
                }
                _ => return Err(input.error(ImportError::Twice("this transition"), offset..offset)),
            }
        }
        Ok(all)
    }

    /// Numbered states keep their numbers, and named ones follow. Returns the state of each text.
    fn number_states(&self, is_plain: bool) -> (StateNames, Vec<usize>) {
        let texts = || self.states.iter().map(|text| unguarded(text));
        // `1.0` is a number among numbers, but a name beside `1.5`. So is `01` always.
        let strict =
            |text: &str| text.parse::<i64>().ok().filter(|number| number.to_string() == text);
        let lenient = |text| strict(text).or_else(|| saved_number(text, is_plain));
        let own: Option<Vec<_>> = texts().map(|text| lenient(text).map(Some)).collect();
        let own = own.unwrap_or_else(|| texts().map(strict).collect());
        let mut numbers = own.iter().flatten().copied().sorted().dedup().collect_vec();
        let (numbered, mut names) = (numbers.len(), Vec::new());
        let mut state_of = |(text, number): (&str, &Option<i64>)| match number {
            Some(number) => numbers[..numbered].partition_point(|other| other < number),
            None => {
                numbers.push(numbers.last().map_or(0, |last| last.saturating_add(1)));
                names.push(text.to_owned());
                numbers.len() - 1
            }
        };
        let states = texts().zip(&own).map(&mut state_of).collect();
        (StateNames { numbers, texts: names }, states)
    }
}

/// A whole number as a spreadsheet may have saved it: `7.0`, `7,000` or `7E+00`. An exponent needs
/// its sign, since `7e3` may be a hash.
fn saved_number(text: &str, is_plain: bool) -> Option<i64> {
    let is_padded = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let is_numeral = text.contains(['.', ',']) || text.contains("E+") || text.contains("e+");
    (is_numeral && !is_padded && !text.contains(' '))
        .then(|| records::integer(text, is_plain).ok())?
}

pub(super) fn read(input: &Input) -> Result<Model, Error> {
    let records = Records::find(input, has_columns)?;
    let mut records = records.ok_or_else(|| input.error(ImportError::Columns(NO_HEADER), 0..0))?;
    let columns = Columns::take(input, &mut records)?;
    let kind = if columns.action.is_some() { ModelKind::Mdp } else { ModelKind::Dtmc };
    let mut builder = MdpBuilder::reading(input, kind);
    let all = Steps::read(input, &mut records, &columns, &mut builder)?;
    let (names, state_of) = all.number_states(records.is_plain());
    let states = names.numbers.len();
    (0..states)
        .filter_map(|state| Some((names.text(state)?, state)))
        .for_each(|(name, state)| builder.label(name, [state]));
    // Among numbers alone, those that look the same are one state already.
    let texts = all.states.iter().map(|text| &**text).filter(|_| !names.texts.is_empty());
    let alike_states = alike(texts, records.is_plain());
    builder.name_states(names);
    state_of.first().into_iter().for_each(|&first| builder.initial(first));
    if matches!(columns.weights, Weights::Count(_)) {
        builder.merge_duplicates();
    }

    // The choices of a state keep the order of their first rows.
    let mut choices = IndexSet::<_, FxBuildHasher>::default();
    let order = all.steps.keys().enumerate().map(|(position, &(state, action, _))| {
        let state = state_of[state as usize];
        (state, choices.insert_full((state, action)).0, position)
    });
    let structure = columns.reward.map(|_| builder.add_rewards(Some("reward")));
    let mut latest = None;
    for (state, choice, position) in order.sorted_unstable() {
        let Some((&(_, action, next), step)) = all.steps.get_index(position) else { continue };
        if latest.replace(choice) != Some(choice) {
            builder.choice_at(state, action.map(|action| action as usize), step.offset);
        }
        builder.transition(state_of[next as usize], step.weight);
        let reward = match (all.surplus.get(&position), step.weight) {
            (Some(surplus), Weight::Count(count)) => {
                builder.exact(builder.value(step.reward) + surplus / Rational::from(count))
            }
            _ => step.reward,
        };
        structure.into_iter().for_each(|structure| builder.transition_reward(structure, reward));
    }
    let mean =
        all.first_surplus.map(|offset| input.warning(ImportError::MeanReward, offset..offset));
    let mut model =
        super::finish(builder, states, records.unused().into_iter().chain(mean).collect())?;
    let alike_actions = alike(model.actions.iter().map(String::as_str), records.is_plain());
    model.warnings.extend(alike_actions.into_iter().chain(alike_states));
    Ok(model)
}

/// A warning of two names that look like one, typed twice. Each would get a part of its rows.
fn alike<'a>(mut names: impl Iterator<Item = &'a str>, is_plain: bool) -> Option<Problem> {
    let look = |name: &str| {
        let folded = name.nfkc().collect::<String>().to_lowercase();
        let number = saved_number(&folded, is_plain).map(|number| number.to_string());
        number.unwrap_or_else(|| folded.trim_end_matches('.').to_owned())
    };
    let mut seen = FxHashMap::default();
    let (one, other) = names.find_map(|name| Some((seen.insert(look(name), name)?, name)))?;
    Some(Problem::new(ImportError::Alike(one.into(), other.into()), &Sources::default()))
}
