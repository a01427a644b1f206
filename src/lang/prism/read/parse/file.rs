//! Reads a file item by item, and finds the next item after an error.

use std::ops::Range;

use pest::Parser as _;
use rayon::prelude::*;

use super::unexpected::{END_WORDS, ITEM_WORDS};
use super::{Builder, Grammar, Pair, Parsed, Parts, Rule, SyntaxError};
use crate::base::source::Source;
use crate::lang::prism::read::MOST_ERRORS;
use crate::lang::prism::read::scan::{self, Statement, Token};
use crate::lang::prism::read::syntax::{Command, Definition, Form, Module, Program, Rewards};

/// What the next item belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Block {
    Model,
    Module,
    Rewards,
    Properties,
}

impl Block {
    fn rule(self) -> Rule {
        match self {
            Block::Model => Rule::model_item,
            Block::Module => Rule::module_item,
            Block::Rewards => Rule::rewards_item,
            Block::Properties => Rule::file_item,
        }
    }

    fn end_word(self) -> Option<&'static str> {
        match self {
            Block::Module => Some("endmodule"),
            Block::Rewards => Some("endrewards"),
            Block::Model | Block::Properties => None,
        }
    }

    fn outermost(self) -> Block {
        if self == Block::Properties { self } else { Block::Model }
    }
}

pub(in crate::lang::prism) fn program(source: &Source) -> Result<Program<'_>, Vec<SyntaxError>> {
    let commands = commands_ahead(source).map_err(|error| vec![error])?;
    read_whole(source, Block::Model, commands).map_err(|errors| {
        let has_module = scan::tokens(&source.text, 0).any(|token| token.text == "module");
        let as_properties =
            (!has_module).then(|| read_whole(source, Block::Properties, Vec::new()).ok()).flatten();
        let query =
            as_properties.iter().flat_map(|file| &file.definitions).find_map(|item| match item {
                Definition::Property(name, body) => {
                    (name.is_some() || matches!(body.form, Form::Query(_))).then_some(body.span)
                }
                _ => None,
            });
        query.map_or(errors, |at| vec![SyntaxError::NotAModel { at }])
    })
}

/// The items that parse, and the errors of the others.
pub(in crate::lang::prism) fn property_file(
    source: &Source,
) -> Parsed<(Vec<Definition<'_>>, Vec<SyntaxError>)> {
    scan::check_limits(source)?;
    let is_of_a_model = |token: &Token| {
        matches!(token.text, "mdp" | "dtmc" | "module" | "endmodule") && token.starts_line
            || token.text == "\"jani-version\""
    };
    if let Some(token) = scan::tokens(&source.text, 0).find(is_of_a_model) {
        return Err(SyntaxError::NotProperties { at: token.span(source) });
    }
    let (file, errors) = read(source, Block::Properties, Vec::new());
    Ok((file.definitions, errors))
}

/// Parses the commands of a large file on all cores, and gives each with its place in the text.
/// Whatever fails here, or is left out, is parsed in its turn by [`read`].
fn commands_ahead(source: &Source) -> Parsed<Vec<Ahead<'_>>> {
    const LARGE_FILE: usize = 1 << 16;
    /// The threads of a pool may have small stacks.
    const SHALLOW: u32 = 32;
    let mut candidates = Vec::new();
    scan::for_each_statement(source, |Statement { bytes, depth }| {
        if depth <= SHALLOW && source.text[bytes.start..].starts_with('[') {
            candidates.push(bytes);
        }
    })?;
    if source.text.len() < LARGE_FILE {
        return Ok(Vec::new());
    }
    let parse = |bytes: Range<usize>| {
        let builder = Builder { end: bytes.end, ..Builder::at(source, bytes.start) };
        let pair = Grammar::parse(Rule::command, &source.text[bytes.clone()]).ok()?.next()?;
        Some((bytes, builder.command(pair).ok()?))
    };
    Ok(candidates.into_par_iter().filter_map(parse).collect())
}

type Ahead<'a> = (Range<usize>, Command<'a>);

fn read_whole<'a>(
    source: &'a Source,
    block: Block,
    commands: Vec<Ahead<'a>>,
) -> Result<Program<'a>, Vec<SyntaxError>> {
    let (program, errors) = read(source, block, commands);
    if errors.is_empty() { Ok(program) } else { Err(errors) }
}

fn read<'a>(
    source: &'a Source,
    mut block: Block,
    commands: Vec<Ahead<'a>>,
) -> (Program<'a>, Vec<SyntaxError>) {
    let mut commands = commands.into_iter().peekable();
    let (mut program, mut errors, mut position) = (Program::default(), Vec::new(), 0);
    while errors.len() < MOST_ERRORS {
        let mut tokens = scan::tokens(&source.text, position);
        let first = tokens.next();
        if first.is_none() && block == block.outermost() {
            break;
        }
        let start = first.map_or(position, |token| token.start);
        while commands.next_if(|(bytes, _)| bytes.start < start).is_some() {}
        if let (Block::Module, Some(Module::Written(_, body))) = (block, program.modules.last_mut())
            && let Some((bytes, command)) = commands.next_if(|(bytes, _)| bytes.start == start)
        {
            body.commands.push(command);
            position = bytes.end;
            continue;
        }
        let builder = Builder::at(source, start);
        // A variable with a reserved name is reported later, as just that.
        let is_outside = |first: Token| {
            ITEM_WORDS.contains(&first.text)
                && tokens.next().is_none_or(|second| second.text != ":")
        };
        if let Some(end_word) = block.end_word()
            && first.is_none_or(is_outside)
        {
            errors.push(builder.unclosed_block(end_word, first));
            (position, block) = (after_block(&source.text, start, end_word), Block::Model);
            continue;
        }
        let outcome = match builder.parse(block.rule()) {
            Ok(item) => {
                position = start + item.as_span().end();
                builder.add(item, &mut program, &mut block)
            }
            Err(error) => {
                (position, block) = resume(&source.text, start, &error, block);
                Err(error)
            }
        };
        match outcome {
            Ok(()) => {}
            // Any other error may be right in a model of that type.
            Err(error @ SyntaxError::ModelType { .. }) => return (program, vec![error]),
            Err(error) => errors.push(match scan::property_name(&source.text, start) {
                Some(name) if block == Block::Properties => {
                    SyntaxError::InProperty { name: name.into(), cause: Box::new(error) }
                }
                _ => error,
            }),
        }
    }
    (program, errors)
}

/// Where the block ends that seemed to end at `start`: it may only hold a misplaced item.
fn after_block(text: &str, start: usize, end_word: &str) -> usize {
    let is_a_border =
        |token: &Token| token.text == end_word || matches!(token.text, "module" | "rewards");
    let border = scan::tokens(text, start).find(is_a_border);
    border.filter(|token| token.text == end_word).map_or(start, |token| token.end())
}

/// Where to go on after the item at `start` failed. In doubt it skips more, to cause no cascade.
fn resume(text: &str, start: usize, error: &SyntaxError, block: Block) -> (usize, Block) {
    let outermost = block.outermost();
    let SyntaxError::Unexpected(unexpected) = error else { return (text.len(), outermost) };
    if unexpected.lacks_semicolon && block != Block::Properties && unexpected.stop < text.len() {
        return (unexpected.stop, block);
    }
    let mut previous = "";
    for token in scan::tokens(text, start) {
        let is_past_the_error = token.start >= unexpected.stop;
        let starts_item = token.starts_line
            && token.start > start
            && match block {
                Block::Model => ITEM_WORDS.contains(&token.text),
                Block::Module | Block::Rewards => {
                    ITEM_WORDS.contains(&token.text) && token.text != "init"
                }
                Block::Properties => previous == "]" && token.start > unexpected.stop,
            };
        if starts_item && is_past_the_error {
            return (token.start, outermost);
        }
        if is_past_the_error && END_WORDS.contains(&token.text) {
            return (token.end(), outermost);
        }
        if is_past_the_error && token.text == ";" && block != Block::Model {
            return (token.end(), block);
        }
        previous = token.text;
    }
    (text.len(), outermost)
}

impl<'a> Builder<'a> {
    fn add(&self, item: Pair<'a>, program: &mut Program<'a>, block: &mut Block) -> Parsed<()> {
        let item = Parts::of(item).required()?;
        let first_part = |item| Parts::of(item).required();
        match (item.as_rule(), program.modules.last_mut(), program.rewards.last_mut()) {
            (Rule::command, Some(Module::Written(_, body)), _) => {
                body.commands.push(self.command(item)?);
            }
            (Rule::variable, Some(Module::Written(_, body)), _) => {
                body.variables.push(self.variable(item)?);
            }
            (Rule::reward, _, Some(rewards)) => rewards.items.push(self.reward(item)?),
            (Rule::module_start, ..) => {
                let module = self.module(item)?;
                if matches!(module, Module::Written(..)) {
                    *block = Block::Module;
                }
                program.modules.push(module);
            }
            (Rule::rewards_start, ..) => {
                let name = Parts::of(item).next().map(|name| self.name(name));
                program.rewards.push(Rewards { name, items: Vec::new() });
                *block = Block::Rewards;
            }
            (Rule::endmodule | Rule::endrewards, ..) => *block = Block::Model,
            (Rule::model_type | Rule::foreign_block, ..) => {
                program.kinds.push((self.model_kind(&item)?, self.span(&item)));
            }
            (Rule::global, ..) => program.globals.push(self.variable(first_part(item)?)?),
            (Rule::initial_states, ..) => program.initial.push(self.expression(first_part(item)?)?),
            (Rule::default_set, ..) => {
                program.default_sets.push(self.annotation(first_part(item)?)?)
            }
            (Rule::system, ..) => program.systems.push(self.system(item)?),
            _ => program.definitions.push(self.definition(item)?),
        }
        Ok(())
    }
}
