//! The game of [`Reduction`], in the language of PRISM-games.
//!
//! The model's variables stay, so its properties can be asked of the game. Two more say where
//! the game is: the number of the state, and the choice that waits for a corner, from 1.

use std::io::{self, Write};

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Part;
use super::contents::Contents;
use super::error::{ExportError, MOST_MOVES};
use super::text::for_each_state;
use crate::base::error::Error;
use crate::base::limits::{Deadline, Limit, Stopped};
use crate::base::number::show;
use crate::lang::rewrite::names::Namespace;
use crate::mdp::reduction::{Reduction, ReductionError};
use crate::mdp::rewards::RewardModel;
use crate::mdp::{StateId, StateSet};
use crate::model::{Domain, Value};

/// The positions of a corner's successors that have mass, each with the text before its update.
type Corner = Vec<(usize, String)>;

struct Game<'a> {
    contents: Contents<'a>,
    corners: Vec<Vec<Corner>>,
    /// The actions of the agent. No state offers one twice, so that a reward can name a move.
    moves: Vec<String>,
    /// For each choice, a position in `moves`.
    move_of: Vec<u32>,
    state: String,
    choice: String,
    /// The environment's one action.
    corner: String,
    module: String,
}

pub(super) fn prepare(contents: Contents<'_>, deadline: Deadline) -> Result<Part<'_>, Error> {
    let mdp = &contents.mdp;
    let reduction = Reduction::of(mdp, deadline).map_err(|error| match error {
        ReductionError::Corners(cause, choice) => {
            let (state, at) = contents.locate(choice);
            Error::new(ExportError::Corners { cause, state, at }, &contents.space.model().sources)
        }
        ReductionError::Timeout(_) => {
            Stopped { limit: Limit::Time, states: mdp.state_count() }.into()
        }
    })?;
    let corners = reduction.map(|corner| {
        let taken = corner.iter().enumerate().filter(|(_, probability)| !probability.is_zero());
        taken.map(|(at, p)| (at, if p.is_one() { String::new() } else { show(p) + ":" })).collect()
    });
    let sets = mdp.states().flat_map(|state| mdp.sets_of(state));
    let moves = sets.map(|set| corners[set.index()].len()).sum();
    if moves > MOST_MOVES {
        return Err(Error::plain(ExportError::TooManyMoves { moves }));
    }
    let names = contents.names.variables.iter().chain(&contents.names.actions);
    let mut taken = Namespace::of(names.map(String::as_str));
    let [state, choice, corner, module] =
        ["state", "choice", "corner", "game"].map(|name| taken.fresh(name));
    let (moves, move_of) = name_moves(&contents, &mut taken);
    let game = Game { contents, corners, moves, move_of, state, choice, corner, module };
    Ok(Part::main(move |out| game.write(out)))
}

fn name_moves(contents: &Contents, taken: &mut Namespace) -> (Vec<String>, Vec<u32>) {
    let mut names = IndexMap::<_, _, FxBuildHasher>::default();
    let (mut move_of, mut offered) = (Vec::new(), FxHashMap::default());
    for state in contents.mdp.states() {
        offered.clear();
        for choice in contents.mdp.choice_indices(state) {
            let action = contents.actions[choice];
            let occurrence = *offered.entry(action).and_modify(|count| *count += 1).or_insert(0);
            let entry = names.entry((action, occurrence));
            move_of.push(entry.index() as u32);
            entry.or_insert_with(|| match contents.action(choice) {
                Some(name) if occurrence == 0 => name.to_owned(),
                name => taken.fresh(name.unwrap_or("move")),
            });
        }
    }
    (names.into_values().collect(), move_of)
}

impl Game<'_> {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let contents = &self.contents;
        writeln!(out, "smg\n")?;
        writeln!(out, "player agent [{}] endplayer", self.moves.join("], ["))?;
        writeln!(out, "player environment [{}] endplayer\n", self.corner)?;
        writeln!(out, "module {}", self.module)?;
        self.write_variables(out)?;
        for_each_state(&contents.mdp, out, |state, text| self.write_commands(state, text))?;
        writeln!(out, "endmodule")?;
        if contents.space.initial_states().len() > 1 {
            let initial = contents.space.initial_states().map(|state| {
                let values =
                    contents.valuation(state).map(|(name, value)| format!(" & {name}={value}"));
                format!("{}={} & {}=0{}", self.state, state.index(), self.choice, values.format(""))
            });
            writeln!(out, "\ninit\n    {}\nendinit", initial.format("\n  | "))?;
        }
        // No node of the game is a deadlock, and PRISM's own label cannot be defined.
        let deadlocks = Some(contents.space.deadlocks()).filter(|states| !states.is_empty());
        let mut taken = Namespace::of(contents.names.labels.iter().map(String::as_str));
        let deadlocks = deadlocks.map(|states| (taken.fresh("deadlocked"), states));
        let labels = contents.labels.iter().map(|(name, states)| (name.clone(), states));
        for (position, (name, states)) in labels.chain(deadlocks).enumerate() {
            let gap = if position == 0 { "\n" } else { "" };
            writeln!(out, "{gap}label \"{name}\" = {};", self.formula(states))?;
        }
        for (name, rewards) in contents.names.rewards.iter().zip(&contents.rewards) {
            writeln!(out, "\nrewards \"{name}\"")?;
            if rewards.states.is_zero() && rewards.choices.is_zero() {
                writeln!(out, "  true : 0;")?;
            }
            for_each_state(&contents.mdp, out, |state, text| {
                self.write_rewards(state, rewards, text)
            })?;
            writeln!(out, "endrewards")?;
        }
        Ok(())
    }

    fn write_variables(&self, out: &mut dyn Write) -> io::Result<()> {
        let Contents { space, mdp, .. } = &self.contents;
        let mut declare = |name: &str, ty: String, value: Value| match space.initial_states().len()
        {
            1 => writeln!(out, "  {name} : {ty} init {value};"),
            _ => writeln!(out, "  {name} : {ty};"),
        };
        // PRISM refuses a range of one value.
        let range = |low: i64, high: i64| format!("[{low}..{}]", high.max(low.saturating_add(1)));
        let first = space.initial_states().next().unwrap_or_default();
        let choices = mdp.states().map(|state| mdp.choices(state).len()).max().unwrap_or(0);
        declare(
            &self.state,
            range(0, mdp.state_count() as i64 - 1),
            Value::Int(first.index() as i64),
        )?;
        declare(&self.choice, range(0, choices as i64), Value::Int(0))?;
        let variables = space.model().variables.iter().zip(self.contents.ranges());
        for ((name, value), (variable, (low, high))) in
            self.contents.valuation(first).zip(variables)
        {
            let is_bool = matches!(variable.domain, Domain::Bool);
            declare(name, if is_bool { "bool".to_owned() } else { range(low, high) }, value)?;
        }
        Ok(())
    }

    fn write_commands(&self, source: StateId, text: &mut Vec<u8>) -> io::Result<()> {
        let Game { contents, state, choice: waiting, corner: action, .. } = self;
        let (number, before) = (source.index(), contents.valuation(source).collect_vec());
        let update = |&target: &StateId| {
            let changed =
                contents.valuation(target).zip(&before).filter(|(new, old)| new.1 != old.1);
            let changes = changed.map(|((name, value), _)| format!("&({name}'={value})")).join("");
            format!("({state}'={})&({waiting}'=0){changes}", target.index())
        };
        text.push(b'\n');
        for (choice, position) in contents.mdp.choices(source).zip(1..) {
            let name = &self.moves[self.move_of[choice.index] as usize];
            writeln!(
                text,
                "  [{name}] {state}={number} & {waiting}=0 -> ({waiting}'={position});"
            )?;
            let updates = choice.successors.iter().map(update).collect_vec();
            for corner in &self.corners[choice.set.index()] {
                let branches =
                    corner.iter().format_with(" + ", |(successor, probability), write| {
                        write(&format_args!("{probability}{}", updates[*successor]))
                    });
                writeln!(
                    text,
                    "  [{action}] {state}={number} & {waiting}={position} -> {branches};"
                )?;
            }
        }
        Ok(())
    }

    /// Both moves of a step pay its reward, so the average per move is the model's per step.
    fn write_rewards(
        &self,
        source: StateId,
        rewards: &RewardModel,
        text: &mut Vec<u8>,
    ) -> io::Result<()> {
        let Game { state, choice: waiting, corner, .. } = self;
        let number = source.index();
        if let Some(reward) = rewards.states.earned(number) {
            writeln!(text, "  {state}={number} : {};", show(reward))?;
        }
        for (choice, position) in self.contents.mdp.choice_indices(source).zip(1..) {
            if let Some(reward) = rewards.choices.earned(choice).map(show) {
                let name = &self.moves[self.move_of[choice] as usize];
                writeln!(text, "  [{name}] {state}={number} : {reward};")?;
                writeln!(text, "  [{corner}] {state}={number} & {waiting}={position} : {reward};")?;
            }
        }
        Ok(())
    }

    fn formula(&self, states: &StateSet) -> String {
        let runs = states.iter().map(|state| (state.index(), state.index()));
        let runs = runs.coalesce(|run, next| match run.1 + 1 == next.0 {
            true => Ok((run.0, next.1)),
            false => Err((run, next)),
        });
        self.any_of(&runs.collect_vec())
    }

    /// Nests a long list by halves, since its readers recurse on each `|`.
    fn any_of(&self, runs: &[(usize, usize)]) -> String {
        const LONGEST_LIST: usize = 16;
        let state = &self.state;
        let describe = |&(first, last): &(usize, usize)| match first == last {
            true => format!("{state}={first}"),
            false => format!("{state}>={first} & {state}<={last}"),
        };
        match runs.len() {
            0 => "false".to_owned(),
            1..=LONGEST_LIST => runs.iter().map(describe).join(" | "),
            count => {
                let (early, late) = runs.split_at(count / 2);
                format!("({})\n  | ({})", self.any_of(early), self.any_of(late))
            }
        }
    }
}
