//! The unified Markov binary format: an index and little-endian arrays, in a compressed archive.

use std::io::{self, BufWriter, Write};

use dashu_base::BitTest;
use dashu_int::IBig;
use flate2::Compression;
use flate2::write::GzEncoder;
use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::Part;
use super::contents::{Contents, Encoded, on_transitions};
use super::error::Note;
use super::matrix::{Matrix, check_rounding};
use super::names::DEADLOCK;
use crate::base::error::Error;
use crate::base::number::{self, Rational};
use crate::mdp::rewards::{Column, RewardModel};
use crate::mdp::{Choice, StateSet};
use crate::model::{Domain, ModelKind, Variable};

pub(super) fn prepare<'a>(
    contents: Contents<'a>,
    is_exact: bool,
    notes: &mut Vec<Note>,
) -> Result<Part<'a>, Error> {
    let matrix = Matrix::of(&contents, notes)?;
    let rewards = contents.rewards.iter().map(|one| columns(&contents, one)).collect_vec();
    let distinct = rewards.iter().flatten().flat_map(|(_, column)| &column.distinct);
    let numbers = matrix.numbers().chain(distinct);
    let encoding = match is_exact {
        true => Encoding::fractions(numbers),
        false => check_rounding(numbers, notes).map(|()| Encoding::Double)?,
    };
    if let Encoding::Fraction(half @ 9..) = encoding {
        notes.push(Note::WideFractions { bits: 8 * half });
    }
    Ok(Part::main(move |out| {
        let compressed = GzEncoder::new(out, Compression::fast());
        let mut archive = Archive(BufWriter::with_capacity(1 << 16, compressed));
        Umb {
            contents: &contents,
            matrix: &matrix,
            encoding,
            rewards: &rewards,
            fields: fields(&contents),
        }
        .write(&mut archive)?;
        archive.finish()
    }))
}

#[derive(Clone, Copy)]
enum Encoding {
    Double,
    /// A signed numerator and then the denominator, with so many bytes each.
    Fraction(usize),
}

impl Encoding {
    fn fractions<'n>(numbers: impl Iterator<Item = &'n Rational>) -> Self {
        let bits =
            |exact: &Rational| exact.numerator().bit_len().max(exact.denominator().bit_len());
        Encoding::Fraction((numbers.map(bits).max().unwrap_or(0) / 64 + 1) * 8)
    }

    fn bytes(self) -> usize {
        match self {
            Encoding::Double => 8,
            Encoding::Fraction(half) => 2 * half,
        }
    }

    fn encode(self, exact: &Rational) -> Vec<u8> {
        let Encoding::Fraction(half) = self else {
            return number::nearest(exact).to_le_bytes().into();
        };
        let extend = |integer: &IBig| {
            let mut bytes = integer.to_le_bytes().into_vec();
            bytes.resize(half, if *integer < IBig::ZERO { u8::MAX } else { 0 });
            bytes
        };
        [extend(exact.numerator()), extend(&exact.denominator().clone().into())].concat()
    }

    fn describe(self, is_interval: bool) -> Value {
        let name = if matches!(self, Encoding::Double) { "double" } else { "rational" };
        match is_interval {
            true => json!({"type": format!("{name}-interval"), "size": 16 * self.bytes()}),
            false => json!({"type": name, "size": 8 * self.bytes()}),
        }
    }
}

/// The type of each variable in a packed valuation, and its number of bits.
fn fields(contents: &Contents) -> Vec<(&'static str, u32)> {
    let bits = |value: i64| i64::BITS - value.max(!value).leading_zeros();
    let field = |(variable, (low, high)): (&Variable, _)| match variable.domain {
        Domain::Bool => ("bool", 1),
        _ if low < 0 => ("int", bits(low).max(bits(high)) + 1),
        _ => ("uint", bits(high).max(1)),
    };
    contents
        .space
        .model()
        .variables
        .iter()
        .zip(contents.ranges())
        .skip(contents.first_variable)
        .map(field)
        .collect()
}

/// The folder of an annotation. The index gives its real name as an alias.
fn identifier(name: &str, position: usize) -> String {
    const LONGEST: usize = 60;
    let is_allowed = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_');
    match (1..=LONGEST).contains(&name.len()) && name.bytes().all(is_allowed) {
        true => name.to_owned(),
        false => format!("annotation-{position}"),
    }
}

/// The columns that are written, by what they apply to. A structure needs at least one.
fn columns(contents: &Contents, rewards: &RewardModel) -> Vec<(&'static str, Column)> {
    let (choices, branches) = match contents.space.model().kind {
        ModelKind::Mdp => (rewards.choices.clone(), rewards.transitions.clone()),
        // PRISM reads no rewards on the choices of a dtmc.
        ModelKind::Dtmc => (Column::default(), on_transitions(&contents.mdp, rewards)),
    };
    let states = ("states", rewards.states.clone());
    let mut columns = vec![states.clone(), ("choices", choices), ("branches", branches)];
    columns.retain(|(_, column)| !column.is_zero());
    if columns.is_empty() { vec![states] } else { columns }
}

struct Umb<'a> {
    contents: &'a Contents<'a>,
    matrix: &'a Matrix,
    encoding: Encoding,
    rewards: &'a [Vec<(&'static str, Column)>],
    fields: Vec<(&'static str, u32)>,
}

impl Umb<'_> {
    fn labels(&self) -> impl Iterator<Item = (&str, &StateSet)> {
        let own = self.contents.labels.iter().map(|(name, states)| (name.as_str(), states));
        own.chain([(DEADLOCK, self.contents.space.deadlocks())])
    }

    fn rewards(&self) -> impl Iterator<Item = (&String, &Vec<(&'static str, Column)>)> {
        self.contents.names.rewards.iter().zip(self.rewards)
    }

    fn choices(&self) -> impl Iterator<Item = Choice<'_>> {
        self.contents.mdp.all_choices()
    }

    /// The first stands for no action. Empty if the model has none.
    fn actions(&self) -> Vec<&str> {
        let names = self.contents.names.actions.iter().map(String::as_str);
        (names.len() > 0).then_some("").into_iter().chain(names).collect()
    }

    fn valuation_bits(&self) -> usize {
        self.fields.iter().map(|&(_, bits)| bits as usize).sum()
    }

    fn index(&self) -> Value {
        let Umb { contents, matrix, encoding, fields, .. } = self;
        let label = |(position, (name, _))| {
            let ty = json!({"type": "bool", "size": 1});
            (
                identifier(name, position),
                json!({"alias": name, "applies-to": ["states"], "type": ty}),
            )
        };
        let reward = |(position, (name, columns)): (usize, (&String, &Vec<_>))| {
            let places: Vec<_> = columns.iter().map(|(place, _)| place).collect();
            let ty = encoding.describe(false);
            (identifier(name, position), json!({"alias": name, "applies-to": places, "type": ty}))
        };
        let mut index = json!({
            "format-version": 1,
            "format-revision": 0,
            "file-data": {"tool": "rprism"},
            "transition-system": {
                "time": "discrete",
                "#players": u8::from(contents.space.model().kind == ModelKind::Mdp),
                "#states": contents.mdp.state_count(),
                "#initial-states": contents.space.initial_states().len(),
                "#choices": contents.mdp.choice_count(),
                "#choice-actions": self.actions().len(),
                "#branches": matrix.transitions,
                "#branch-actions": 0,
                "#observations": 0,
                "branch-probability-type": encoding.describe(matrix.has_intervals),
            },
            "annotations": {"aps": Map::from_iter(self.labels().enumerate().map(label))},
        });
        if !contents.rewards.is_empty() {
            let rewards = Map::from_iter(self.rewards().enumerate().map(reward));
            index["annotations"]["rewards"] = rewards.into();
        }
        if !fields.is_empty() {
            let variable = |(name, (ty, size)): (_, &(_, _))| json!({"name": name, "type": {"type": ty, "size": size}});
            let padding = self.valuation_bits().next_multiple_of(8) - self.valuation_bits();
            let variables = contents.names.variables[contents.first_variable..]
                .iter()
                .zip(fields)
                .map(variable);
            let variables: Vec<_> =
                variables.chain((padding > 0).then(|| json!({"padding": padding}))).collect();
            index["valuations"] =
                json!({"states": {"unique": true, "classes": [{"variables": variables}]}});
        }
        index
    }

    fn write(&self, archive: &mut Archive) -> io::Result<()> {
        archive.add_bytes("index.json", format!("{:#}\n", self.index()).as_bytes())?;
        self.write_transitions(archive)?;
        self.write_actions(archive)?;
        for (position, (name, states)) in self.labels().enumerate() {
            let folder = identifier(name, position);
            archive.add_set(&format!("annotations/aps/{folder}/states/values.bin"), states)?;
        }
        for (position, (name, columns)) in self.rewards().enumerate() {
            for (place, column) in columns {
                let folder = identifier(name, position);
                let path = format!("annotations/rewards/{folder}/{place}/values.bin");
                self.write_rewards(archive, &path, place, column)?;
            }
        }
        self.write_valuations(archive)
    }

    fn write_rewards(
        &self,
        archive: &mut Archive,
        path: &str,
        place: &str,
        column: &Column,
    ) -> io::Result<()> {
        let Umb { contents: Contents { mdp, .. }, matrix, encoding, .. } = self;
        let encoded = Encoded::new(column, |reward| encoding.encode(reward));
        if place == "branches" {
            let entries = matrix.entries(|_| ());
            let branches = self.choices().flat_map(|choice| entries.of(mdp, choice));
            let size = matrix.transitions * encoding.bytes();
            return archive.add(path, size, branches.map(|(.., at)| encoded.get(at)));
        }
        let count = if place == "states" { mdp.state_count() } else { mdp.choice_count() };
        archive.add(path, count * encoding.bytes(), (0..count).map(|at| encoded.get(at)))
    }

    fn write_transitions(&self, archive: &mut Archive) -> io::Result<()> {
        let Umb { contents: Contents { space, mdp, .. }, matrix, encoding, .. } = self;
        if space.model().kind == ModelKind::Mdp {
            let lengths = mdp.states().map(|state| mdp.choices(state).len());
            archive.add_offsets("state-to-choices.bin", mdp.state_count(), lengths)?;
        }
        archive.add_set("state-is-initial.bin", &space.initial_set())?;
        let ends = 1 + usize::from(matrix.has_intervals);
        let entries = matrix.entries(|bound| {
            [encoding.encode(&bound.low), encoding.encode(&bound.high)][..ends].concat()
        });
        let lengths = self.choices().map(|choice| entries.of(mdp, choice).count());
        archive.add_offsets("choice-to-branches.bin", mdp.choice_count(), lengths)?;
        let branches = || self.choices().flat_map(|choice| entries.of(mdp, choice));
        let targets = branches().map(|(target, ..)| word(target.index()));
        archive.add("branch-to-target.bin", 8 * matrix.transitions, targets)?;
        let size = ends * encoding.bytes() * matrix.transitions;
        archive.add("branch-to-probability.bin", size, branches().map(|(_, bytes, _)| bytes))
    }

    fn write_actions(&self, archive: &mut Archive) -> io::Result<()> {
        let (names, actions) = (self.actions(), &self.contents.actions);
        if names.is_empty() {
            return Ok(());
        }
        let numbers = actions.iter().map(|action| action.map_or(0, |id| id.index() as u32 + 1));
        archive.add(
            "actions/choices/values.bin",
            4 * actions.len(),
            numbers.map(u32::to_le_bytes),
        )?;
        let lengths = names.iter().map(|name| name.len());
        archive.add_offsets("actions/choices/string-mapping.bin", names.len(), lengths)?;
        archive.add_bytes("actions/choices/strings.bin", names.concat().as_bytes())
    }

    fn write_valuations(&self, archive: &mut Archive) -> io::Result<()> {
        let (Contents { space, mdp, first_variable, .. }, length) =
            (self.contents, self.valuation_bits().div_ceil(8));
        let pack = |state| {
            let (mut bytes, mut pending, mut filled) = (Vec::with_capacity(length), 0u128, 0);
            for (value, &(_, bits)) in
                space.values(state).into_iter().skip(*first_variable).zip(&self.fields)
            {
                pending |= (value as u128 & ((1 << bits) - 1)) << filled;
                filled += bits;
                while filled >= 8 {
                    bytes.push(pending as u8);
                    (pending, filled) = (pending >> 8, filled - 8);
                }
            }
            bytes.extend((filled > 0).then_some(pending as u8));
            bytes
        };
        match length * mdp.state_count() {
            0 => Ok(()),
            size => archive.add("valuations/states/valuations.bin", size, mdp.states().map(pack)),
        }
    }
}

fn word(number: usize) -> [u8; 8] {
    (number as u64).to_le_bytes()
}

/// A tar archive whose files are streamed into it, which needs their sizes first.
struct Archive<'w>(BufWriter<GzEncoder<&'w mut dyn Write>>);

impl Archive<'_> {
    const BLOCK: usize = 512;

    fn add(
        &mut self,
        path: &str,
        size: usize,
        pieces: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> io::Result<()> {
        let mut header = tar::Header::new_ustar();
        header.set_path(path)?;
        header.set_entry_type(tar::EntryType::Regular);
        header.set_size(size as u64);
        header.set_mode(0o644);
        header.set_uid(0);
        header.set_gid(0);
        header.set_cksum();
        self.0.write_all(header.as_bytes())?;
        pieces.into_iter().try_for_each(|piece| self.0.write_all(piece.as_ref()))?;
        self.0.write_all(&[0; Self::BLOCK][..size.next_multiple_of(Self::BLOCK) - size])
    }

    fn add_bytes(&mut self, path: &str, bytes: &[u8]) -> io::Result<()> {
        self.add(path, bytes.len(), [bytes])
    }

    /// Where each of `count` runs of these lengths begins, and where the last one ends.
    fn add_offsets(
        &mut self,
        path: &str,
        count: usize,
        lengths: impl Iterator<Item = usize>,
    ) -> io::Result<()> {
        let offsets = std::iter::once(0).chain(lengths).scan(0, |end, length| {
            *end += length;
            Some(word(*end))
        });
        self.add(path, 8 * (count + 1), offsets)
    }

    fn add_set(&mut self, path: &str, states: &StateSet) -> io::Result<()> {
        let mut bytes = vec![0; states.universe().div_ceil(64) * 8];
        states.iter().for_each(|state| bytes[state.index() / 8] |= 1 << (state.index() % 8));
        self.add_bytes(path, &bytes)
    }

    fn finish(mut self) -> io::Result<()> {
        self.0.write_all(&[0; 2 * Self::BLOCK])?;
        self.0.into_inner().map_err(io::IntoInnerError::into_error)?.finish().map(drop)
    }
}
