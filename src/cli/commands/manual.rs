//! `rprism completions` and `rprism man`.

use std::path::PathBuf;

use clap::{CommandFactory, ValueHint};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::api::Error;
use crate::base::output;
use crate::cli::Cli;
use crate::cli::terminal::{self, Status};

/// Print a script that completes rprism's arguments in a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism completions bash > ~/.local/share/bash-completion/completions/rprism
  rprism completions fish > ~/.config/fish/completions/rprism.fish")]
pub(crate) struct CompletionsArgs {
    /// The shell that will read the script
    #[arg(value_enum, ignore_case = true)]
    shell: Shell,
}

/// Print the man page, or write one for each command
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism man | man -l -
  rprism man -o ~/.local/share/man/man1")]
pub(crate) struct ManArgs {
    /// The folder for rprism.1, rprism-check.1 and the others
    #[arg(short, long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    output: Option<PathBuf>,
}

pub(crate) fn completions(args: &CompletionsArgs) -> Status {
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "rprism", &mut script);
    terminal::stream(|stdout| stdout.write_all(&script));
    Status::Decided
}

pub(crate) fn man(args: &ManArgs) -> Status {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let mut pages =
        std::iter::once(&command).chain(command.get_subcommands()).cloned().map(Man::new);
    let Some(folder) = &args.output else {
        terminal::stream(|stdout| pages.try_for_each(|page| page.render(stdout)));
        return Status::Decided;
    };
    let write =
        |page: Man| output::write_file(&folder.join(page.get_filename()), |file| page.render(file));
    match pages.try_for_each(write) {
        Ok(()) => Status::Decided,
        Err(error) => terminal::fail(&Error::plain(error), false),
    }
}
