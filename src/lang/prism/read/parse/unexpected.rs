//! Turns pest's list of rules into a message about tokens, with advice on common mistakes.

use itertools::Itertools;
use pest::error::{ErrorVariant, InputLocation};

use super::{Builder, Rule, SyntaxError};
use crate::base::error::did_you_mean;
use crate::lang::prism::read::error::Unexpected;
use crate::lang::prism::read::scan::{self, QUOTES, Token};

/// The words that start an item outside a module.
pub(super) const ITEM_WORDS: [&str; 10] =
    ["const", "formula", "label", "global", "module", "rewards", "init", "system", "mdp", "dtmc"];

pub(super) const END_WORDS: [&str; 4] = ["endmodule", "endrewards", "endinit", "endsystem"];

/// How a sign or word that carries no meaning of its own is shown.
pub(super) fn punctuation(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::open => "`(`",
        Rule::close => "`)`",
        Rule::open_bracket => "`[`",
        Rule::close_bracket => "`]`",
        Rule::open_brace => "`{`",
        Rule::close_brace => "`}`",
        Rule::comma => "`,`",
        Rule::colon => "`:`",
        Rule::semicolon => "`;`",
        Rule::equals => "`=`",
        Rule::arrow => "`->`",
        Rule::left_arrow => "`<-`",
        Rule::dots => "`..`",
        Rule::prime => "`'`",
        Rule::ampersand => "`&`",
        Rule::plus => "`+`",
        Rule::bar => "`|`",
        Rule::interleave => "`|||`",
        Rule::synchronise => "`||`",
        Rule::const_word => "`const`",
        Rule::formula_word => "`formula`",
        Rule::label_word => "`label`",
        Rule::global_word => "`global`",
        Rule::init_word => "`init`",
        Rule::module_word => "`module`",
        Rule::rewards_word => "`rewards`",
        Rule::robust_word => "`robust`",
        Rule::filter_word => "`filter`",
        Rule::endinit => "`endinit`",
        Rule::endsystem => "`endsystem`",
        _ => return None,
    })
}

/// None for what may follow but is not worth a mention.
fn describe(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::model_item => "a declaration such as `const`, `formula` or `module`",
        Rule::module_item => "a variable, a command or `endmodule`",
        Rule::rewards_item => "a reward or `endrewards`",
        Rule::file_item | Rule::property => "a property",
        Rule::expression | Rule::logic | Rule::limit | Rule::number => "an expression",
        Rule::name => "a name",
        Rule::quoted => "a name in double quotes",
        Rule::variable => "a variable",
        Rule::range => "a range such as `[0..9]`, `bool` or `int`",
        Rule::update | Rule::assignment => "an update such as `(x'=1)`",
        Rule::true_word => "`true`",
        Rule::none_word => "`none`",
        Rule::ball => "a ball such as `L1(0.1)`",
        Rule::polytope => "constraints in `{ }`",
        Rule::interleaving | Rule::parallel | Rule::restricted | Rule::process => "a module",
        Rule::filter_operator => "a filter such as `forall`",
        Rule::endmodule => "`endmodule`",
        Rule::filter_word => return None,
        _ => return punctuation(rule),
    })
}

fn list(rules: &[Rule]) -> String {
    // Once an operator such as `P` has begun, other ways to read its letter are beside the point.
    if rules.contains(&Rule::unknown) {
        return "a bound such as `>=1`, or `=?`".into();
    }
    if rules.contains(&Rule::open_bracket) {
        return "`[`".into();
    }
    let mut phrases = rules.iter().filter_map(|rule| describe(*rule)).unique().collect_vec();
    if phrases.contains(&"an expression") {
        phrases.retain(|phrase| !phrase.starts_with("a name"));
    }
    if rules.contains(&Rule::operator) {
        phrases.push("an operator");
    }
    if rules.contains(&Rule::EOI) {
        phrases.retain(|phrase| *phrase != "`;`");
        phrases.push("the end");
    }
    match phrases.split_last() {
        None => "something else".into(),
        Some((only, [])) => (*only).into(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
    }
}

fn show(found: Option<Token>) -> String {
    const MOST_CHARACTERS: usize = 40;
    let Some(Token { text, .. }) = found else { return "the end of the text".into() };
    match text.chars().exactly_one() {
        Ok(odd) if odd.is_control() => format!("the character U+{:04X}", u32::from(odd)),
        Ok(odd) if !odd.is_ascii() => format!("`{odd}` (U+{:04X})", u32::from(odd)),
        _ => match text.char_indices().nth(MOST_CHARACTERS) {
            Some((cut, _)) => format!("`{}…`", &text[..cut]),
            None => format!("`{text}`"),
        },
    }
}

/// The tokens around the place at which parsing stopped.
#[derive(Default)]
struct Surroundings<'a> {
    first: Option<Token<'a>>,
    before_previous: Option<Token<'a>>,
    previous: Option<Token<'a>>,
    found: Option<Token<'a>>,
    following: Option<Token<'a>>,
    open: Vec<Token<'a>>,
    is_in_hoa: bool,
    /// Whether `found` is a word that ends a block, which the grammar took for a name.
    was_overrun: bool,
}

impl<'a> Surroundings<'a> {
    fn new(text: &'a str, start: usize, stop: usize) -> Self {
        let mut around = Surroundings::default();
        let mut tokens = scan::tokens(text, start);
        for token in tokens.by_ref() {
            let is_inside = around.first.is_some();
            around.first.get_or_insert(token);
            around.was_overrun =
                is_inside && token.end() <= stop && END_WORDS.contains(&token.text);
            if token.end() > stop || around.was_overrun {
                around.found = Some(token);
                break;
            }
            match token.text {
                "(" | "[" | "{" => around.open.push(token),
                ")" | "]" | "}" => drop(around.open.pop()),
                "hoa" => around.is_in_hoa = true,
                _ => {}
            }
            around.before_previous = around.previous.replace(token);
        }
        around.following = tokens.next();
        around
    }

    fn advice(&self, expected: &[Rule]) -> Option<String> {
        let advice = self.other_notation().or_else(|| self.common_mistake(expected));
        advice.map(String::from).or_else(|| self.misspelt_word(expected))
    }

    /// For a sign that other languages have.
    fn other_notation(&self) -> Option<&'static str> {
        let is_number = |token| text(token).starts_with(|first: char| first.is_ascii_digit());
        Some(match (text(self.previous), text(self.found), text(self.following)) {
            (_, "==", _) => "equality is written `=`",
            (_, "&&" | "and" | "AND" | "∧", _) => "a conjunction is written `&`",
            (_, "||" | "or" | "OR" | "∨", _) => "a disjunction is written `|`",
            (_, "~" | "¬", _) | ("not" | "NOT", ..) => "a negation is written `!`",
            (_, "≤" | "≥" | "≠", _) | ("<", ">", _) | ("=", "<", _) => {
                "comparisons are written `<=`, `>=` and `!=`"
            }
            ("[", "<", ">") | ("[", "[", "]") => "eventually is written `F`, and always `G`",
            (_, "−" | "–" | "—", _) => "write the plain minus sign `-`",
            (_, "%", _) => "write `mod(a, b)` for a remainder, and `0.1` for 10%",
            (_, "#", _) | (_, "/", "*") | ("/", "*", _) => {
                "a comment starts with `//`, and ends with its line"
            }
            ("*", "*", _) => "a power is written `a^b`",
            (_, ",", _)
                if is_number(self.previous)
                    && is_number(self.following)
                    && self.open.is_empty() =>
            {
                "a number has a decimal point, not a comma"
            }
            _ => return None,
        })
    }

    fn common_mistake(&self, expected: &[Rule]) -> Option<&'static str> {
        let expects = |rule| expected.contains(&rule);
        let is_command = text(self.first) == "[";
        Some(match text(self.found) {
            "->" if !is_command => "implication is written `=>`",
            "[" | "=?" | "?" if expects(Rule::EOI) => {
                "a query is written `P>=1 [F goal]` or `Pmax=? [F goal]`"
            }
            "'" if expects(Rule::colon) => "an update stands in parentheses: `(x'=value)`",
            "(" | "'" if is_command && self.open.len() <= 1 && expects(Rule::operator) => {
                "a command is written `[] guard -> 0.5:(x'=1) + 0.5:(x'=2);`"
            }
            "\\" | "'" if !is_command => {
                "a label stands in plain double quotes; in a shell, write --prop 'P=1 [F \"goal\"]'"
            }
            "." if self.is_in_hoa => {
                "the file's name stands in double quotes; in a shell, write \
                 --prop 'P=1 [hoa(\"file.hoa\")]'"
            }
            ":" | "=" if text(self.before_previous) == "robust" => {
                "in a model, a ball is written `robust L1(0.1)`"
            }
            "," | ":" if expects(Rule::dots) => "a range is written `[low..high]`",
            "double" if expects(Rule::range) => "only constants and formulas can be doubles",
            "=" | ":=" if expects(Rule::prime) => "an update is written `(x'=value)`",
            ";" | "+" if expects(Rule::colon) && is_command && text(self.previous) == ")" => {
                "an update is written `(x'=value)`, with a `'` after the variable"
            }
            found if found.chars().exactly_one().is_ok_and(|sign| QUOTES.contains(&sign)) => {
                "this quote is not closed"
            }
            found
                if found.starts_with(|first: char| !first.is_ascii() && first.is_alphabetic()) =>
            {
                "a name has only the letters A to Z, digits and `_`; a label in quotes may have any"
            }
            _ => return None,
        })
    }

    fn misspelt_word(&self, expected: &[Rule]) -> Option<String> {
        let (previous, found) = (text(self.previous), text(self.found));
        if previous == "label" && found.starts_with(char::is_alphabetic) {
            return Some(format!("write `label \"{found}\"`"));
        }
        if self.before_previous.is_none() {
            let words = ITEM_WORDS.into_iter().chain(END_WORDS).chain(["robust"]);
            return did_you_mean(text(self.first), words);
        }
        let words = expected
            .iter()
            .filter_map(|rule| describe(*rule)?.strip_prefix('`')?.strip_suffix('`'));
        did_you_mean(found, words.filter(|word| word.len() > 2))
    }
}

fn text(token: Option<Token<'_>>) -> &str {
    token.map_or("", |token| token.text)
}

impl Builder<'_> {
    /// `found` starts an item that stands outside any block, or is None at the end of the text.
    pub(super) fn unclosed_block(&self, end_word: &str, found: Option<Token>) -> SyntaxError {
        let at =
            found.map_or_else(|| scan::last_token(self.source), |found| found.span(self.source));
        SyntaxError::Unexpected(Box::new(Unexpected {
            expected: format!("`{end_word}`"),
            found: show(found),
            help: None,
            at,
            open: None,
            stop: self.start,
            lacks_semicolon: false,
        }))
    }

    pub(super) fn explain(&self, error: &pest::error::Error<Rule>) -> SyntaxError {
        let (InputLocation::Pos(stop) | InputLocation::Span((stop, _))) = error.location;
        let span = |token: Token| token.span(self.source);
        let ErrorVariant::ParsingError { positives: expected, .. } = &error.variant else {
            // pest's own guard found the stack too small.
            return SyntaxError::TooDeep { at: self.source.span(self.start, self.start) };
        };
        let around =
            Surroundings::new(&self.source.text[..self.end], self.start, self.start + stop);
        let expected = if around.was_overrun { &[Rule::expression][..] } else { expected };
        let ends_line = around.found.is_none_or(|found| found.starts_line);
        let lacks_semicolon = ends_line
            && expected.contains(&Rule::semicolon)
            && !expected.contains(&Rule::EOI)
            && !expected.contains(&Rule::open_bracket);
        let at = match (around.previous, around.found) {
            (Some(previous), _) if lacks_semicolon => span(previous),
            (_, Some(found)) => span(found),
            (Some(previous), None) => span(previous),
            (None, None) => self.source.span(self.start, self.start),
        };
        let closers = [Rule::close, Rule::close_bracket, Rule::close_brace];
        let lacks_closer = closers.iter().any(|closer| expected.contains(closer));
        SyntaxError::Unexpected(Box::new(Unexpected {
            expected: if lacks_semicolon { "`;` after this".into() } else { list(expected) },
            found: show(around.found),
            help: around.advice(expected),
            at,
            open: around.open.last().filter(|_| lacks_closer).map(|open| span(*open)),
            stop: around.found.map_or(self.end, |found| found.start),
            lacks_semicolon,
        }))
    }
}
