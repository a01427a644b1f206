//! Turns pest's list of rules into a message about tokens, with advice on the usual slips.

use itertools::Itertools;
use pest::error::{ErrorVariant, InputLocation};

use super::error::Unexpected;
use super::{Builder, Rule, SyntaxError};
use crate::error::did_you_mean;
use crate::prism::scan::{self, QUOTES, Token};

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
        Rule::range => "a range such as `[0..9]`",
        Rule::variable_type => "`bool`, `int`",
        Rule::update | Rule::assignment => "an update such as `(x'=1)`",
        Rule::true_word => "`true`",
        Rule::none_word => "`none`",
        Rule::ball => "a ball such as `L1(0.1)`",
        Rule::polytope => "constraints in `{ }`",
        Rule::interleaving | Rule::parallel | Rule::restricted | Rule::process => "a module",
        Rule::unknown => "`=?`",
        Rule::threshold => "a bound such as `>=1`",
        Rule::filter_operator => "a filter such as `forall`",
        Rule::endmodule => "`endmodule`",
        Rule::EOI => "the end",
        Rule::filter_word => return None,
        _ => return punctuation(rule),
    })
}

fn list(rules: &[Rule]) -> String {
    let mut phrases = rules.iter().filter_map(|rule| describe(*rule)).unique().collect_vec();
    if phrases.contains(&"an expression") {
        phrases.retain(|phrase| !phrase.starts_with("a name"));
    }
    if rules.contains(&Rule::operator) || rules.contains(&Rule::arithmetic) {
        phrases.push("an operator");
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
struct Scene<'a> {
    first: Option<Token<'a>>,
    before_previous: Option<Token<'a>>,
    previous: Option<Token<'a>>,
    found: Option<Token<'a>>,
    following: Option<Token<'a>>,
    open: Vec<Token<'a>>,
    /// Whether `found` is a word that ends a block, which the grammar took for a name.
    was_overrun: bool,
}

impl<'a> Scene<'a> {
    fn new(text: &'a str, start: usize, stop: usize) -> Self {
        let mut scene = Scene::default();
        let mut tokens = scan::tokens(text, start);
        for token in tokens.by_ref() {
            let is_inside = scene.first.is_some();
            scene.first.get_or_insert(token);
            scene.was_overrun = is_inside && token.end() <= stop && END_WORDS.contains(&token.text);
            if token.end() > stop || scene.was_overrun {
                scene.found = Some(token);
                break;
            }
            match token.text {
                "(" | "[" | "{" => scene.open.push(token),
                ")" | "]" | "}" => drop(scene.open.pop()),
                _ => {}
            }
            scene.before_previous = scene.previous.replace(token);
        }
        scene.following = tokens.next();
        scene
    }

    fn advice(&self, expected: &[Rule]) -> Option<String> {
        let text = |token: Option<Token<'a>>| token.map_or("", |token| token.text);
        let (previous, found) = (text(self.previous), text(self.found));
        let expects = |rule| expected.contains(&rule);
        let is_number = |text: &str| text.starts_with(|first: char| first.is_ascii_digit());
        let advice = match found {
            "==" => "equality is written `=`",
            "&&" | "and" | "AND" | "∧" => "“and” is written `&`",
            "||" | "or" | "OR" | "∨" => "“or” is written `|`",
            "~" | "¬" => "“not” is written `!`",
            "≤" | "≥" | "≠" => "comparisons are written `<=`, `>=` and `!=`",
            "−" | "–" | "—" => "write the plain minus sign `-`",
            "%" => "there is no `%`: write `mod(a, b)` for a remainder, and `0.1` for 10%",
            "#" => "a comment starts with `//`",
            "/" | "*" if previous == "/" || text(self.following) == "*" => {
                "a comment starts with `//`, and ends with its line"
            }
            "*" if previous == "*" => "a power is written `a^b`",
            ">" if previous == "<" => "inequality is written `!=`",
            "->" if !expects(Rule::semicolon) || expects(Rule::EOI) => {
                "implication is written `=>`"
            }
            "\\" | "'" if !expects(Rule::operator) => {
                "a label stands in plain double quotes; in a shell, write --prop 'P=1 [F \"goal\"]'"
            }
            "'" => "`'` belongs in an update, which follows `->` or `probability :`",
            ":" if expects(Rule::open) && text(self.before_previous) == "robust" => {
                "in a model, a ball is written `robust L1(0.1)`"
            }
            "," if expects(Rule::dots) => "a range is written `[low..high]`",
            "," if is_number(previous) && is_number(text(self.following)) => {
                "a number has a decimal point, not a comma"
            }
            "double" if expects(Rule::range) => "a variable is a bool or an int",
            _ if found.chars().exactly_one().is_ok_and(|sign| QUOTES.contains(&sign)) => {
                "this quote is not closed"
            }
            _ if text(self.before_previous) == "(" && previous != "(" && self.lacks_prime() => {
                "an update is written `(x'=value)`"
            }
            _ if expects(Rule::colon) && previous == ")" && matches!(found, ";" | "+") => {
                "an update is written `(x'=value)`, with a `'` after the variable"
            }
            _ if self.open.last().is_some() && text(self.before_previous) == "(" => return None,
            _ => return self.misspelt_word(expected),
        };
        Some(advice.into())
    }

    fn lacks_prime(&self) -> bool {
        self.found.is_some_and(|found| matches!(found.text, ":=" | "="))
    }

    fn misspelt_word(&self, expected: &[Rule]) -> Option<String> {
        let found = self.found.map_or("", |found| found.text);
        if expected.contains(&Rule::quoted) && self.previous?.text == "label" {
            return Some(format!("write `label \"{found}\"`"));
        }
        if self.before_previous.is_none() {
            let words = ITEM_WORDS.into_iter().chain(END_WORDS).chain(["robust"]);
            return did_you_mean(self.first?.text, words);
        }
        let phrases = expected.iter().filter_map(|rule| match rule {
            Rule::annotation => Some("robust"),
            _ => describe(*rule),
        });
        let words =
            phrases.flat_map(|phrase| phrase.split(", ")).map(|word| word.trim_matches('`'));
        did_you_mean(found, words.filter(|word| word.len() > 2))
    }
}

impl Builder<'_> {
    pub(super) fn explain(&self, error: &pest::error::Error<Rule>) -> SyntaxError {
        let (InputLocation::Pos(stop) | InputLocation::Span((stop, _))) = error.location;
        let span = |token: Token| self.source.span(token.start, token.end());
        let ErrorVariant::ParsingError { positives: expected, .. } = &error.variant else {
            // pest's own guard found the stack too small.
            return SyntaxError::TooDeep { at: self.source.span(self.start, self.start) };
        };
        let scene = Scene::new(&self.source.text[..self.end], self.start, self.start + stop);
        let expected = if scene.was_overrun { &[Rule::expression][..] } else { expected };
        let ends_line = scene.found.is_none_or(|found| found.starts_line);
        let lacks_semicolon = ends_line && expected.contains(&Rule::semicolon);
        let at = match (scene.previous, scene.found) {
            (Some(previous), _) if lacks_semicolon => span(previous),
            (_, Some(found)) => span(found),
            (Some(previous), None) => span(previous),
            (None, None) => self.source.span(self.start, self.start),
        };
        let closers = [Rule::close, Rule::close_bracket, Rule::close_brace];
        let lacks_closer = closers.iter().any(|closer| expected.contains(closer));
        SyntaxError::Unexpected(Box::new(Unexpected {
            expected: if lacks_semicolon { "`;` after this".into() } else { list(expected) },
            found: show(scene.found),
            help: scene.advice(expected),
            at,
            open: scene.open.last().filter(|_| lacks_closer).map(|open| span(*open)),
            stop: scene.found.map_or(self.end, |found| found.start),
            lacks_semicolon,
        }))
    }
}
