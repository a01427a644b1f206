//! `rprism verify`.

use std::path::PathBuf;

use clap::ValueHint;
use serde_json::{Value, json};

use crate::api::{Error, Policy, Refutation, Rule, StateId, StateSpace};
use crate::base::text::{counted, grouped};
use crate::cli::args::{BallArgs, ModelArgs, RunArgs, SolverArgs};
use crate::cli::findings::{Answer, Size};
use crate::cli::session::{self, Session};
use crate::cli::terminal::Status;

/// How many states of a trap are shown to a person, and to a program.
const STATES_IN_TEXT: usize = 6;
const STATES_IN_JSON: usize = 100;

/// Check a property with the agent held to a policy, by a method of its own
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rprism verify model.prism --robust L1:0.1 --policy policy.json
  rprism verify model.prism --robust L1:0.1 --policy from-prism.txt --prop \"Pmax=? [F goal]\"")]
#[command(mut_arg("asked", |asked| {
    asked.help("A property, or the name of one in the files [default: all that they hold, or else the policy's]")
}))]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// A policy: JSON, a table, or PRISM's action list
    ///
    /// Where it has no rule, the agent is taken to choose the worst.
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    policy: PathBuf,
    #[command(flatten)]
    ball: BallArgs,
    #[command(flatten)]
    solver: SolverArgs,
    #[command(flatten)]
    run: RunArgs,
}

#[derive(Debug, thiserror::Error, miette::Diagnostic)]
#[error("there is no property to verify, and the policy names none")]
#[diagnostic(code(rprism::call::no_property), help("give one with `--prop`"))]
struct NoProperty;

pub(crate) fn run(args: &Args) -> Status {
    session::run(&args.model, &args.run, |session| verify_all(args, session))
}

fn verify_all(args: &Args, session: &Session) -> Result<(), Error> {
    let (mut model, mut properties) = session.load()?;
    let file = model.open_policy(&args.policy)?;
    if properties.is_empty() {
        model.select_properties(&[file.property().ok_or_else(|| Error::plain(NoProperty))?])?;
        if args.model.almost_sure {
            model.ask_almost_surely();
        }
        properties = model.properties().to_vec();
    }
    model.validate(&properties)?;
    session.tell(|findings| findings.expect(&properties));
    let space =
        session.explore_quietly(model, session.listing_options(args.ball.robust.as_deref()))?;
    let policy = space.bind_policy(file)?;
    let size = Size::from(&space);
    session.warn(policy.warnings());
    session.tell(|findings| {
        findings.set_size(&args.model.model.display().to_string(), size);
        findings.end_stage("policy");
    });
    for property in &properties {
        let found = policy.verify(property, &session.check_options(&args.solver))?;
        let mut answer = Answer::from(found.outcome().clone());
        if let Some(refutation) = found.refutation() {
            answer.text = in_text(refutation, &policy, &space);
            answer.members.insert("refutation".to_owned(), in_json(refutation, &policy, &space));
        }
        session.tell(|findings| findings.add(answer));
    }
    session.tell(|findings| findings.end_stage("verify"));
    Ok(())
}

/// The first states of the trap, each with the policy's memory and its rule.
fn trap<'p>(
    refutation: &Refutation,
    policy: &Policy<'p>,
    most: usize,
) -> impl Iterator<Item = (StateId, Option<u32>, Option<Rule<'p>>)> {
    refutation.trap().zip(refutation.memories()).take(most).map(|(state, memory)| {
        let rule = memory.and_then(|memory| policy.rule(state, memory));
        (state, memory.filter(|_| policy.has_memory()), rule)
    })
}

fn in_text(refutation: &Refutation, policy: &Policy, space: &StateSpace) -> String {
    let describe = |state| space.describe(state).unwrap_or_default();
    let start = describe(refutation.state());
    let verdict = if refutation.formula_holds() { "holds" } else { "fails" };
    let size = match refutation.trap().next() {
        None => return format!("  It fails in the state {start}.\n"),
        Some(end) if refutation.is_settled() => {
            let end = describe(end);
            return format!(
                "  A run from {start} can reach {end}, where the path formula {verdict} for good.\n"
            );
        }
        Some(_) => refutation.trap().len(),
    };
    let mut text = format!(
        "  A run from {start} can stay for ever in a trap of {}, where the path formula {verdict}:\n",
        counted(size, "state")
    );
    for (state, memory, rule) in trap(refutation, policy, STATES_IN_TEXT) {
        let memory = memory.map(|memory| format!(", with memory {memory}")).unwrap_or_default();
        let rule = match rule {
            None => "no rule".to_owned(),
            Some(rule) if rule.commands().is_empty() => "deadlock".to_owned(),
            Some(rule) => format!("[{}] {}", rule.action(), rule.commands().join(" ")),
        };
        text += &format!("    {}{memory}: {rule}\n", describe(state));
    }
    if size > STATES_IN_TEXT {
        text += &format!("    and {} more\n", grouped(size - STATES_IN_TEXT));
    }
    text
}

fn in_json(refutation: &Refutation, policy: &Policy, space: &StateSpace) -> Value {
    let step = |(state, memory, rule): (_, Option<u32>, Option<Rule>)| {
        let mut step = json!({"state": valuation(space, state)});
        if let Some(memory) = memory {
            step["memory"] = memory.into();
        }
        if let Some(rule) = rule {
            (step["action"], step["commands"]) = (rule.action().into(), rule.commands().into());
        }
        step
    };
    let mut members = json!({"state": valuation(space, refutation.state())});
    if refutation.trap().len() > 0 {
        members["trap_states"] = refutation.trap().len().into();
        members["settled"] = refutation.is_settled().into();
        members["trap"] = trap(refutation, policy, STATES_IN_JSON).map(step).collect();
    }
    members
}

fn valuation(space: &StateSpace, state: StateId) -> Value {
    let values = space.model().variables().zip(space.valuation(state).unwrap_or_default());
    let members = values.map(|(variable, value)| match variable.is_bool {
        true => (variable.name, Value::from(value != 0)),
        false => (variable.name, Value::from(value)),
    });
    members.collect()
}
