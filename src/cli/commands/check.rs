//! `rprism check`.

use std::path::Path;

use crate::api::Error;
use crate::cli::args::{BallArgs, ModelArgs, RunArgs, SolverArgs};
use crate::cli::session::{self, Session};
use crate::cli::terminal::Status;
use crate::cli::{explain, policy};

/// Check properties of a model; without any, validate it and print its size
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism check model.prism --robust L1:0.1 --prop \"P=1 [F goal]\"
  rprism check model.prism model.props --const N=16 --almost-sure --robust Linf:0.05
  rprism check model.jani --prop \"Pmax=? [F done]\" --json")]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    ball: BallArgs,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    policy: policy::Args,
    #[command(flatten)]
    explain: explain::Args,
    #[command(flatten)]
    run: RunArgs,
}

pub(crate) fn run(args: &Args) -> Status {
    session::run(&args.model, &args.run, |session| check_all(args, session))
}

fn check_all(args: &Args, session: &Session) -> Result<(), Error> {
    let (model, properties) = session.load()?;
    let is_input = |path: &Path| model.was_read_from(path) || session.is_data_file(path);
    args.policy.validate(&properties, is_input)?;
    args.explain.validate(&model, &properties)?;
    let keeps_evidence = args.policy.is_wanted() || args.explain.is_wanted();
    let ball = args.ball.robust.as_deref();
    let mut options = if args.explain.is_wanted() {
        session.listing_options(ball)
    } else {
        session.explore_options(ball)
    };
    if args.solver.initial_only && !keeps_evidence {
        options = options.only_for(&properties);
    }
    session.answer_each(model, &properties, options, |space, property| {
        let options = || session.check_options(&args.solver).evidence(keeps_evidence);
        let mut answer = space.check_with(property, &options())?.into();
        args.explain.add_to(&mut answer, space, session)?;
        args.policy.add_to(&mut answer, space, &options(), session)?;
        Ok(answer)
    })
}
