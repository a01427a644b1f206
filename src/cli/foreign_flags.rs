//! What to write in place of a flag of PRISM or Storm.

use clap::error::{ContextKind, ErrorKind};

/// Their flags without the dashes, and the advice.
const ADVICE: [(&[&str], &str); 14] = [
    (&["const", "constants"], "write `--const N=2,p=0.5`"),
    (&["pf", "pctl", "csl"], "write `--prop 'P>=1 [F goal]'`"),
    (&["prop", "property"], "write `--prop NAME`, with the name or the text of the property"),
    (
        &["prism", "jani", "explicit-drn", "drn", "explicit-umb", "importmodel", "importtrans"],
        "the model needs no flag, in any format: `rprism check MODEL [PROPERTIES]`",
    ),
    (
        &[
            "importstates",
            "importlabels",
            "importstaterewards",
            "importtransrewards",
            "staterew",
            "transrew",
        ],
        "the .lab, .sta, .srew and .trew files beside a .tra file are read with it",
    ),
    (
        &["janiproperty", "jprop"],
        "a JANI file's properties are all checked; `--prop NAME` picks one",
    ),
    (&["exportstrat", "exportadv", "exportscheduler"], "write `--policy FILE`"),
    (
        &["exportmodel", "exporttrans", "exportbuild", "exportexplicit", "exportdot", "tojani"],
        "write `rprism translate MODEL -o FILE`",
    ),
    (
        &["exportresults", "exportresult"],
        "write `--json`; `rprism batch -o rows.csv` keeps many results",
    ),
    (&["epsilon", "e", "eps"], "write `--precision 1e-6`"),
    (
        &["sound", "intervaliter", "ii", "exact"],
        "leave it out: every value has proven bounds, to `--precision`",
    ),
    (&["explicit", "ex", "sparse"], "write `--engine explicit`; an explicit model needs no flag"),
    (&["mtbdd", "hybrid"], "write `--engine symbolic`"),
    (
        &["uncertainty-resolution"],
        "the property says it: `Pmaxmin=?` is robust, and `Pmaxmax=?` cooperative",
    ),
];

/// The argument that clap has refused, as it was typed, and what to write instead.
pub(super) fn advice(
    error: &clap::Error,
    cli: &clap::Command,
    arguments: &[String],
) -> Option<(String, String)> {
    let refused = match error.kind() {
        ErrorKind::UnknownArgument => error.get(ContextKind::InvalidArg)?.to_string(),
        ErrorKind::InvalidSubcommand => {
            let model = error.get(ContextKind::InvalidSubcommand)?.to_string();
            let advice = format!("a command comes first: `rprism check {model}`");
            return model.contains('.').then_some((model, advice));
        }
        _ => return None,
    };
    // Of `-const`, clap names only `-c`.
    let is_short = !refused.starts_with("--");
    let mut flags = arguments.iter().filter_map(|argument| argument.split('=').next());
    let flag = flags.find(|flag| *flag == refused || (is_short && flag.starts_with(&refused)))?;
    let name = flag.strip_prefix('-')?.trim_start_matches('-');
    let command = arguments.first().and_then(|first| cli.find_subcommand(first));
    let is_own =
        |command: &clap::Command| command.get_arguments().any(|own| own.get_long() == Some(name));
    let advice = match ADVICE.iter().find(|(names, _)| names.contains(&name)) {
        _ if is_short && command.is_some_and(is_own) => {
            format!("write `--{name}`, with two dashes")
        }
        Some((_, advice)) => (*advice).to_owned(),
        None => return None,
    };
    Some((flag.to_owned(), advice))
}
