//! What each feature costs, as the ratio of two whole runs of the binary.
//!
//! `cargo bench` runs every comparison, and `cargo bench -- TEXT` those whose name holds the text.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::Value;

type Fallible<T> = Result<T, Box<dyn Error>>;

/// The fastest of this many runs counts, since noise only ever adds.
const RUNS: usize = 3;
const PATROL_VALUE: &str = "Pmax=? [(G F left) & (G F right)]";
const REACH: &str = "P=1 [F goal]";

#[derive(Clone)]
struct Call {
    command: &'static str,
    model: PathBuf,
    constants: String,
    property: &'static str,
    options: &'static str,
}

struct Cost {
    states: f64,
    seconds: f64,
    megabytes: f64,
}

impl Call {
    fn check(model: &str, constants: &str, property: &'static str) -> Call {
        let model = Path::new(env!("CARGO_MANIFEST_DIR")).join("qcomp-models").join(model);
        Call {
            command: "check",
            model,
            constants: constants.to_owned(),
            property,
            options: "--robust L1:0.5",
        }
    }

    fn with(&self, options: &'static str) -> Call {
        Call { options, ..self.clone() }
    }

    fn asking(&self, property: &'static str) -> Call {
        Call { property, ..self.clone() }
    }

    /// The same call, without a ball, on a copy of the model that `edit` has changed.
    fn edited(&self, copy: PathBuf, edit: impl Fn(&str) -> String) -> Fallible<Call> {
        let lines: Vec<_> = std::fs::read_to_string(&self.model)?.lines().map(edit).collect();
        std::fs::write(&copy, lines.join("\n"))?;
        Ok(Call { model: copy, ..self.with("") })
    }

    fn run(&self) -> Fallible<Cost> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rprism"));
        command.arg(self.command).arg(&self.model).args(self.options.split_whitespace());
        command.args(["--const", &self.constants, "--prop", self.property, "--json", "--stats"]);
        let started = Instant::now();
        let output = command.output()?;
        let seconds = started.elapsed().as_secs_f64();
        let report: Value = serde_json::from_slice(&output.stdout)?;
        let states = report["model"]["states"].as_f64().filter(|_| output.status.code() < Some(2));
        let megabytes = report["stats"]["megabytes"].as_f64().unwrap_or(f64::NAN);
        Ok(Cost { states: states.ok_or_else(|| report.to_string())?, seconds, megabytes })
    }
}

fn lake(size: usize, patrol: bool) -> Call {
    Call::check("mdp/lake/lake.prism", &format!("N={size},SEED=1,RMAX=1,PATROL={patrol}"), REACH)
}

/// Each has a name, a base, and the call that is compared with the base.
fn comparisons(scratch: &Path) -> Fallible<Vec<(&'static str, Call, Call)>> {
    let large = lake(1000, false);
    let drift = |size, patrol| lake(size, patrol).with("--robust L1:drift");
    let intervals =
        large.edited(scratch.join("intervals.prism"), |line| line.replace("1/3:", "[0,0.6]:"))?;
    let polytopes =
        large.edited(scratch.join("polytopes.prism"), |line| match line.contains("1/3:") {
            true => line.replace(';', " robust { $1 >= $2, $1 >= $3 };"),
            false => line.to_owned(),
        })?;
    let coin = Call::check("mdp/consensus/consensus.prism", "N=14,K=3", "P>=1 [F decided]");
    // The threshold is near the value at radius 0.1, so that both calls solve games about as hard.
    let steps = lake(370, false).asking("Tmin=? [F goal]").with("--robust L1:0.1");
    let deadline =
        Call { command: "radius", ..steps.asking("Tmin<=3300 [F goal]").with("--norm L1") };
    // On the plain lake every value is 0 or 1. Here the ice of the northern half can break.
    let thin_ice = lake(370, false).edited(scratch.join("thin-ice.prism"), |line| {
        let step = |action| format!("[{action}] !sunk -> risk:(sunk'=true) + 1-risk:true;");
        let ice = ["w", "e", "n", "s"].map(step).concat();
        match line {
            "mdp" => format!(
                "mdp formula risk = 2*y<N ? 0.0001 : 0; module ice sunk : bool; {ice} endmodule"
            ),
            _ => line.to_owned(),
        }
    })?;
    let thin_ice = thin_ice.with("--robust L1:0.001");
    let in_time = steps.asking("Pmax=? [F<=3000 goal]");
    let value_on_one_thread = "--robust L1:0.1 --threads 1";
    let one_thread = "--robust L1:0.5 --threads 1";
    Ok(vec![
        ("lake: one thread / all", large.clone(), large.with(one_thread)),
        ("lake, steps: one thread / all", steps.clone(), steps.with(value_on_one_thread)),
        ("lake, in time: one thread / all", in_time.clone(), in_time.with(value_on_one_thread)),
        ("consensus: one thread / all", coin.clone(), coin.with(one_thread)),
        ("L1:0.5 / nominal", large.with(""), large.clone()),
        ("free support / L1:0.5", large.clone(), large.with("--robust L1:0.5 --support free")),
        ("intervals / L1:0.5", large.clone(), intervals),
        ("polytopes / L1:0.5", large.clone(), polytopes),
        ("radius / check", large.clone(), Call { command: "radius", ..large.with("--norm L1") }),
        ("parity / reachability", drift(700, true), drift(700, true).asking("P=1 [parity(rank)]")),
        (
            "LTL patrol / reachability",
            drift(700, false),
            drift(700, false).asking("P=1 [(G F left) & (G F right)]"),
        ),
        ("threshold radius / value", steps, deadline),
        (
            "patrol value / reach value",
            drift(370, false).asking("Pmax=? [F goal]"),
            drift(370, false).asking(PATROL_VALUE),
        ),
        ("the same on thin ice", thin_ice.asking("Pmax=? [F goal]"), thin_ice.asking(PATROL_VALUE)),
        ("ten times the states", drift(1000, false), drift(3200, false)),
    ])
}

fn main() -> Fallible<()> {
    let wanted =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    let scratch = tempfile::tempdir()?;
    println!("{:<32}{:>10}{:>9}{:>9}   ratios for each state", "", "states", "base", "other");
    for (name, base, other) in comparisons(scratch.path())? {
        if !name.contains(&wanted) {
            continue;
        }
        // In turns, so that both see the same load on the machine.
        let mut best = [base.run()?, other.run()?];
        for _ in 1..RUNS {
            for (best, call) in best.iter_mut().zip([&base, &other]) {
                best.seconds = best.seconds.min(call.run()?.seconds);
            }
        }
        let [base, other] = best;
        let growth = other.states / base.states;
        let (time, memory) =
            (other.seconds / base.seconds / growth, other.megabytes / base.megabytes / growth);
        let (states, before, after) = (base.states, base.seconds, other.seconds);
        println!(
            "{name:<32}{states:>10}{before:>8.3}s{after:>8.3}s   time {time:.2}, memory {memory:.2}"
        );
    }
    Ok(())
}
