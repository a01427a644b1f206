//! The command line. Only this module prints, reads arguments, or ends the process.

mod allocator;
mod args;
mod batch;
mod commands;
mod explain;
mod findings;
mod foreign_flags;
mod json;
mod memory;
mod plot;
mod policy;
mod result_json;
mod session;
mod statistics;
mod terminal;
mod text;
mod watchdog;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

pub use allocator::Allocator;

use self::commands::{check, manual, radius, report, translate, verify};
use self::terminal::Status;
use crate::api::{Error, Robustness};

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("unexpected argument `{argument}`")]
#[diagnostic(code(rprism::call::spelling), help("{advice}"))]
struct ForeignArgument {
    argument: String,
    advice: String,
}

/// Checks whether a guarantee survives errors in a model's probabilities
///
/// rprism reads PRISM and JANI models, gives each choice a set of distributions, and decides what
/// holds whichever of them an environment picks, even where a transition can vanish.
#[derive(Parser)]
#[command(name = "rprism", version, propagate_version = true, after_help = AFTER_HELP)]
#[command(arg_required_else_help = true, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  rprism check model.prism --robust L1:0.1 --prop \"P=1 [F goal]\"
  rprism radius model.prism --norm L1 --prop \"P=1 [F goal]\"
  rprism translate model.prism -o model.jani

Exit status:
  0  every property was decided, and none is false
  1  some property is false
  2  the call, the model or a property is wrong
  3  none is false, but one is undecided";

#[derive(Subcommand)]
enum Command {
    Check(check::Args),
    Radius(radius::Args),
    Verify(verify::Args),
    Translate(translate::Args),
    Batch(commands::batch::Args),
    Report(report::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

/// Runs `rprism` with the arguments of this process.
pub fn main() -> ExitCode {
    let binary = std::env::current_exe().unwrap_or_else(|_| "rprism".into());
    run(vec![binary.into()], std::env::args_os().skip(1).collect()).into()
}

/// Runs `rprism` with these arguments, and returns its exit status. It may also end the process.
///
/// `program` has the words that start `rprism` again, as a batch does for each job.
pub fn run(program: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    allocator::prepare();
    // A write past `ulimit -f` then fails with an error, in place of a signal that ends the process.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    let status = match Cli::try_parse_from([OsString::from("rprism")].iter().chain(&arguments)) {
        Ok(cli) => match cli.command {
            Command::Check(args) => check::run(&args),
            Command::Radius(args) => radius::run(&args),
            Command::Verify(args) => verify::run(&args),
            Command::Translate(args) => translate::run(&args),
            Command::Batch(args) => commands::batch::run(&args, program),
            Command::Report(args) => report::run(&args),
            Command::Completions(args) => manual::completions(&args),
            Command::Man(args) => manual::man(&args),
        },
        Err(error) => refuse(&error, &arguments),
    };
    status.code()
}

/// Reports a wrong call. Clap returns `--help` and `--version` as errors too.
fn refuse(error: &clap::Error, arguments: &[OsString]) -> Status {
    let text = error.render();
    if !error.use_stderr() {
        terminal::out(&text.ansi().to_string());
        return Status::Decided;
    }
    let arguments = arguments.iter().map(|word| word.to_string_lossy().into_owned());
    let arguments: Vec<String> = arguments.collect();
    let is_json = arguments.iter().any(|argument| argument == "--json");
    if let Some((argument, advice)) = foreign_flags::advice(error, &Cli::command(), &arguments) {
        return terminal::fail(&Error::plain(ForeignArgument { argument, advice }), is_json);
    }
    terminal::note(&text.ansi().to_string());
    if is_json {
        let text = text.to_string();
        let message = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        terminal::json(&serde_json::json!({"error": {"message": message.trim_end()}}));
    }
    Status::Wrong
}

/// What `rprism radius --plot` draws, as SVG. `None` if no result has a curve.
pub fn plot_radius(title: &str, found: &[Robustness]) -> Option<String> {
    plot::radius::plot(title, found).ok().flatten()
}
