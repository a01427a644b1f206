//! Flattens `a ? 1 : (b ? 2 : (…))`, as generators write it, so that pest does not recurse for each `(`.

use super::error::ITEM_TOKENS;
use super::scan;

/// No person nests this deeply, so what a person wrote is left as it is.
const GENERATED_DEPTH: usize = 100;

/// An open bracket, and what stands directly in it.
#[derive(Default)]
struct Bracket {
    start: usize,
    /// It is a `(` after the `:` of a conditional, and nothing in it ends an expression.
    is_last_branch: bool,
    has_conditional: bool,
    /// The `?`s whose `:` is still to come.
    open_conditionals: usize,
}

/// Puts spaces for the parentheses around each conditional that is the whole last branch of another.
/// They mean nothing in a model, where no operator is looser.
pub(super) fn with_flat_chains(mut text: String) -> String {
    if nests_deeply(&text) {
        for offset in needless_parentheses(&text) {
            text.replace_range(offset..=offset, " ");
        }
    }
    text
}

fn nests_deeply(text: &str) -> bool {
    let mut depth = 0usize;
    text.bytes().any(|byte| {
        depth = (depth + usize::from(byte == b'(')).saturating_sub(usize::from(byte == b')'));
        depth > GENERATED_DEPTH
    })
}

fn needless_parentheses(text: &str) -> Vec<usize> {
    /// Each link of a chain takes more than four tokens.
    const MOST_LINKS: usize = ITEM_TOKENS / 4;
    let (mut bracket, mut outer) = (Bracket::default(), Vec::new());
    let (mut needless, mut starts_branch) = (Vec::new(), false);
    let mut tokens = scan::tokens(text, 0).peekable();
    while let Some(token) = tokens.next().filter(|_| outer.len() < MOST_LINKS) {
        let follows_colon = std::mem::take(&mut starts_branch);
        match token.text {
            "(" | "[" | "{" => {
                let is_last_branch = follows_colon && token.text == "(";
                let inner = Bracket { start: token.start, is_last_branch, ..Bracket::default() };
                outer.push(std::mem::replace(&mut bracket, inner));
            }
            ")" | "]" | "}" => {
                let inner = std::mem::replace(&mut bracket, outer.pop().unwrap_or_default());
                let is_link =
                    inner.is_last_branch && inner.has_conditional && inner.open_conditionals == 0;
                let ends_branch = tokens.peek().is_some_and(|next| ends_expression(next.text));
                if token.text == ")" && is_link && ends_branch {
                    needless.extend([inner.start, token.start]);
                }
            }
            "?" => {
                bracket.has_conditional = true;
                bracket.open_conditionals += 1;
            }
            ":" if bracket.open_conditionals > 0 => {
                bracket.open_conditionals -= 1;
                starts_branch = true;
            }
            other if ends_expression(other) => bracket.is_last_branch = false,
            _ => {}
        }
    }
    needless
}

fn ends_expression(token: &str) -> bool {
    matches!(token, ")" | "]" | "}" | ";" | "," | ":" | "->" | ".." | "endinit")
}
