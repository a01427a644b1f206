//! Reads the header of a HOA file, and the formulas of labels and acceptance.

use rustc_hash::FxHashMap;

use super::SetTest;
use super::error::{HoaError, NESTING, PROPOSITIONS, Result};
use super::label::{Label, Labels};
use super::lexer::{Lexer, Token, unescape};
use crate::automata::condition::{Condition, Junction};
use crate::automata::graph::Numbering;
use crate::base::error::did_you_mean;
use crate::base::source::{Source, Span};

const HEADERS: [&str; 5] = ["States", "Start", "AP", "Alias", "Acceptance"];

/// The tokens that are left, and what the header has declared.
pub(super) struct Parser<'a> {
    pub lexer: Lexer<'a>,
    pub labels: Labels,
    pub propositions: Vec<(String, Span)>,
    pub starts: Vec<(u32, Span)>,
    pub tests: Numbering<SetTest>,
    state_count: Option<u32>,
    set_count: u32,
    aliases: FxHashMap<&'a str, (Label, Span)>,
    /// The highest proposition in any label so far. An alias may stand before `AP:`.
    highest_proposition: Option<(u32, Span)>,
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a Source) -> Result<Self> {
        Ok(Self {
            lexer: Lexer::new(source)?,
            labels: Labels::new(),
            propositions: Vec::new(),
            starts: Vec::new(),
            tests: Numbering::default(),
            state_count: None,
            set_count: 0,
            aliases: FxHashMap::default(),
            highest_proposition: None,
        })
    }

    /// Reads up to and including `--BODY--`, and gives the acceptance condition.
    pub fn header(&mut self) -> Result<Condition> {
        self.version()?;
        let mut condition = None;
        let mut seen = FxHashMap::default();
        while let Token::Header(name) = self.lexer.token
            && name != "State"
        {
            let at = self.lexer.advance()?;
            if matches!(name, "States" | "AP" | "Acceptance")
                && let Some(first) = seen.insert(name, at)
            {
                return Err(HoaError::Repeated { what: format!("`{name}:`"), first, at });
            }
            match name {
                "States" => self.state_count = Some(self.lexer.number("the number of states")?.0),
                "Start" => {
                    let start = self.single_state()?;
                    self.starts.push(start);
                }
                "AP" => self.proposition_names()?,
                "Alias" => self.alias()?,
                "Acceptance" => {
                    self.set_count = self.lexer.number("the number of acceptance sets")?.0;
                    condition = Some(self.condition(0)?);
                }
                _ => self.skip_header(name, at)?,
            }
        }
        if self.lexer.token != Token::Body {
            return Err(self.lexer.unexpected("a header or `--BODY--`"));
        }
        self.check_propositions()?;
        for &start in &self.starts {
            self.check_state(start)?;
        }
        condition.ok_or(HoaError::NoAcceptance { at: self.lexer.advance()? })
    }

    fn version(&mut self) -> Result<()> {
        if self.lexer.token != Token::Header("HOA") {
            return Err(HoaError::NotHoa { at: self.lexer.span() });
        }
        self.lexer.advance()?;
        let Token::Name(version) = self.lexer.token else {
            return Err(self.lexer.unexpected("the version `v1`"));
        };
        let at = self.lexer.advance()?;
        if version == "v1" || version.starts_with("v1.") {
            Ok(())
        } else {
            Err(HoaError::Version { version: version.to_owned(), at })
        }
    }

    fn skip_header(&mut self, name: &str, at: Span) -> Result<()> {
        if name.starts_with(|first: char| first.is_ascii_uppercase()) {
            let help = did_you_mean(name, HEADERS);
            return Err(HoaError::UnknownHeader { name: name.to_owned(), at, help });
        }
        while !matches!(
            self.lexer.token,
            Token::Header(_) | Token::Body | Token::End | Token::EndOfFile
        ) {
            self.lexer.advance()?;
        }
        Ok(())
    }

    fn proposition_names(&mut self) -> Result<()> {
        let (announced, at) = self.lexer.number("the number of propositions")?;
        if announced > PROPOSITIONS {
            return Err(HoaError::TooManyPropositions { at });
        }
        while let Token::Quoted(name) = self.lexer.token {
            self.propositions.push((unescape(name), self.lexer.advance()?));
        }
        match self.propositions.len() {
            named if named == announced as usize => Ok(()),
            named => Err(HoaError::PropositionCount { announced, named, at: self.lexer.since(at) }),
        }
    }

    fn alias(&mut self) -> Result<()> {
        let Token::Alias(name) = self.lexer.token else {
            return Err(self.lexer.unexpected("a name that starts with `@`"));
        };
        let at = self.lexer.advance()?;
        let label = self.label(0)?;
        match self.aliases.insert(name, (label, at)) {
            Some((_, first)) => Err(HoaError::Repeated { what: format!("`{name}`"), first, at }),
            None => Ok(()),
        }
    }

    /// A state where the format allows a conjunction of them.
    pub fn single_state(&mut self) -> Result<(u32, Span)> {
        let state = self.lexer.number("a state")?;
        if self.lexer.token == Token::Symbol('&') {
            return Err(HoaError::Alternating { at: self.lexer.span() });
        }
        Ok(state)
    }

    pub fn check_state(&self, state: (u32, Span)) -> Result<u32> {
        self.state_count.map_or(Ok(state.0), |count| below("state", count, state))
    }

    pub fn check_propositions(&self) -> Result<()> {
        let check = |highest| below("proposition", self.propositions.len() as u32, highest);
        self.highest_proposition.map(check).transpose().map(|_| ())
    }

    pub fn acceptance_set(&mut self, expected: &'static str) -> Result<u32> {
        below("acceptance set", self.set_count, self.lexer.number(expected)?)
    }

    /// Operands joined by `&` and, more loosely, by `|`.
    fn formula<T>(
        &mut self,
        depth: u32,
        operand: fn(&mut Self, u32) -> Result<T>,
        join: fn(&mut Self, Junction, Vec<T>) -> Result<T>,
    ) -> Result<T> {
        if depth > NESTING {
            return Err(HoaError::TooDeep { at: self.lexer.span() });
        }
        let mut alternatives = Vec::new();
        while alternatives.is_empty() || self.lexer.accept('|')? {
            let mut factors = Vec::new();
            while factors.is_empty() || self.lexer.accept('&')? {
                factors.push(operand(self, depth)?);
            }
            alternatives.push(join(self, Junction::And, factors)?);
        }
        join(self, Junction::Or, alternatives)
    }

    pub fn label(&mut self, depth: u32) -> Result<Label> {
        self.formula(depth, Self::label_operand, |parser, junction, parts| {
            let negate = junction == Junction::Or;
            // Tools list propositions in ascending order, which is cheapest from the right.
            let and = |rest, part: Label| parser.labels.and(part.negated_if(negate), rest);
            let all = parts.into_iter().rev().try_fold(Label::TRUE, and);
            Ok(all.ok_or(HoaError::LabelsTooHard { at: parser.lexer.span() })?.negated_if(negate))
        })
    }

    fn label_operand(&mut self, depth: u32) -> Result<Label> {
        let mut negate = false;
        while self.lexer.accept('!')? {
            negate = !negate;
        }
        let at = self.lexer.span();
        let label = match self.lexer.token {
            Token::Name("t") => Label::TRUE,
            Token::Name("f") => Label::FALSE,
            Token::Number(proposition) => {
                self.highest_proposition = self.highest_proposition.max(Some((proposition, at)));
                if proposition >= PROPOSITIONS {
                    self.check_propositions()?;
                }
                self.labels.proposition(proposition)
            }
            Token::Alias(name) => self.aliases.get(name).map(|alias| alias.0).ok_or_else(|| {
                let help = did_you_mean(name, self.aliases.keys().copied());
                HoaError::UnknownAlias { name: name.to_owned(), at, help }
            })?,
            Token::Symbol('(') => {
                return Ok(self
                    .parenthesised(|parser| parser.label(depth + 1))?
                    .negated_if(negate));
            }
            _ => return Err(self.lexer.unexpected("the number of a proposition, or an alias")),
        };
        self.lexer.advance()?;
        Ok(label.negated_if(negate))
    }

    fn condition(&mut self, depth: u32) -> Result<Condition> {
        self.formula(depth, Self::condition_operand, |_, junction, parts| {
            Ok(<[_; 1]>::try_from(parts)
                .map_or_else(|parts| junction.condition(parts), |[one]| one))
        })
    }

    fn condition_operand(&mut self, depth: u32) -> Result<Condition> {
        let name = match self.lexer.token {
            Token::Symbol('(') => return self.parenthesised(|parser| parser.condition(depth + 1)),
            Token::Name(name @ ("t" | "f" | "Inf" | "Fin")) => name,
            _ => return Err(self.lexer.unexpected("`Inf`, `Fin`, `t` or `f`")),
        };
        self.lexer.advance()?;
        Ok(match name {
            "t" => Condition::All(Vec::new()),
            "f" => Condition::Any(Vec::new()),
            "Inf" => Condition::Inf(self.parenthesised(Self::set_test)?),
            _ => Condition::Fin(self.parenthesised(Self::set_test)?),
        })
    }

    fn set_test(&mut self) -> Result<usize> {
        let is_member = !self.lexer.accept('!')?;
        let set = self.acceptance_set("an acceptance set")?;
        Ok(self.tests.insert_full(SetTest { set, is_member }).0)
    }

    fn parenthesised<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.lexer.expect('(', "`(`")?;
        let value = inner(self)?;
        self.lexer.expect(')', "`)`")?;
        Ok(value)
    }
}

fn below(what: &'static str, count: u32, (number, at): (u32, Span)) -> Result<u32> {
    if number < count { Ok(number) } else { Err(HoaError::OutOfRange { what, number, count, at }) }
}
