//! `rprism translate`: each format that lists the states, and the files that the command leaves.

use std::collections::BTreeMap;
use std::io::Read;
use std::process::Command;

use insta::assert_snapshot;
use itertools::Itertools;
use petgraph::visit::{EdgeRef, IntoEdgeReferences};
use rprism::{ExploreOptions, Model};
use serde_json::{Value, json};

/// Actions, one of them twice in a state; a deadlock; a negative range; all kinds of reward.
pub const ROBOT: &str = r#"mdp
module robot
  x : [-1..2] init 0;
  wet : bool;
  [east] x=0 -> 1/3:(x'=2) + 2/3:(x'=1)&(wet'=true);
  [east] x=0 -> 0.9:true + 0.1:(x'=2);
  []     x=0 -> (x'=-1);
  [east] x=1 -> 0.5:(x'=2)&(wet'=false) + 0.5:(x'=0)&(wet'=false);
  [rest] x=2 -> true;
endmodule
label "Goal" = x=2;
rewards "time" x>=0 & x<2 : x+1; [east] x=0 : 1/2; [] true : 4; endrewards
rewards wet : -1; endrewards
"#;

/// A mixture of two actions, and two initial states.
pub const COINS: &str = r#"dtmc
module coins
  n : [0..3];
  [toss] n<2 -> 0.5:(n'=2) + 0.5:(n'=3);
  [skip] n=0 -> (n'=2);
  []     n>1 -> true;
endmodule
init n<2 endinit
label "heads" = n=2;
rewards "tosses" [toss] true : 1; endrewards
"#;

/// Each kind of set. The polytope has an update of probability 0, and one interval no room.
const SETS: &str = r#"mdp
module m
  s : [0..4];
  [ball] s=0 -> 1/4:true + 1/4:(s'=1) + 1/4:(s'=2) + 1/4:(s'=3) robust L1(0.2);
  [poly] s=1 -> 0.6:(s'=0) + 0.4:(s'=2) + 0:(s'=4) robust { $1 >= 1.5*$2, $3 <= 0.25 };
  [span] s=2 -> [0.5,1]:(s'=0) + [0.5,0.6]:(s'=3) + [0,0.3]:(s'=1);
  [wide] s=2 -> [0,0.5]:(s'=1) + [0.5,1]:(s'=3);
  [] s>2 -> true;
endmodule
label "goal" = s=3;
"#;

/// Many distinct sets, in enough states for several threads.
const GRID: &str = r#"mdp
const int N;
module grid
  x : [0..N]; y : [0..N];
  [e] x<N -> (1+mod(x*y,7))/9:(x'=x+1) + (8-mod(x*y,7))/18:(y'=max(y-1,0)) + (8-mod(x*y,7))/18:(x'=0);
  [n] y<N -> 0.7:(y'=y+1) + 0.2:(x'=min(x+2,N)) + 0.1:(x'=N)&(y'=N);
endmodule
label "edge" = x=N & y<N & mod(y,2)=1;
rewards "steps" [n] true : 1/(x+1); endrewards
"#;

/// Names that only JANI allows, and a reward that depends on the update.
fn odd_names() -> String {
    let (x, action) = ("a \"b\"\\N", "go &lt; on");
    let step = |probability: f64, value: i64| {
        json!({"location": "l", "probability": {"exp": probability},
               "assignments": [{"ref": x, "value": value}, {"ref": "player", "value": value * 4}]})
    };
    let model = json!({
        "jani-version": 1, "name": "odd", "type": "mdp", "actions": [{"name": action}],
        "variables": [{"name": x, "type": "int", "initial-value": 0},
                      {"name": "player", "type": "real", "transient": true, "initial-value": 0},
                      {"name": "init", "type": "bool", "transient": true, "initial-value": true}],
        "automata": [{"name": "m", "locations": [{"name": "l"}], "initial-locations": ["l"],
                      "edges": [{"location": "l", "action": action,
                                 "destinations": [step(0.75, 0), step(0.25, 5)]}]}],
        "system": {"elements": [{"automaton": "m"}],
                   "syncs": [{"synchronise": [action], "result": action}]},
    });
    format!("{model:#}")
}

pub struct Folder(tempfile::TempDir);

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn with(model: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("m", model);
        folder
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    fn names(&self) -> String {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).sorted().join(" ")
    }

    /// What follows a `--prop` is one argument.
    pub fn run(&self, call: &str) -> Run {
        let mut parts = call.split(" --prop ");
        let mut command = Command::new(env!("CARGO_BIN_EXE_rprism"));
        command
            .args(parts.next().unwrap().split_whitespace())
            .args(parts.flat_map(|text| ["--prop", text]));
        let output = command.current_dir(self.0.path()).env("NO_COLOR", "1").output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Run { status: output.status.code().unwrap(), stdout, stderr }
    }

    /// The notes and the output of a translation that succeeds.
    pub fn translate(&self, options: &str) -> String {
        let Run { status, stdout, stderr } = self.run(&format!("translate m {options}"));
        assert_eq!(status, 0, "{stderr}");
        stderr + &stdout
    }

    /// The report of a translation that must fail, and leave all as it was.
    fn refuse(&self, options: &str) -> String {
        let before = self.names();
        let Run { status, stdout, stderr } = self.run(&format!("translate m {options}"));
        assert_eq!((status, stdout.as_str(), self.names()), (2, "", before), "{stderr}");
        format!("$ {options}\n{stderr}")
    }

    pub fn json(&self, call: &str) -> Value {
        serde_json::from_str(&self.run(call).stdout).unwrap()
    }

    pub fn archive(&self, name: &str) -> BTreeMap<String, Vec<u8>> {
        let bytes = self.bytes(name);
        let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(&bytes[..]));
        let entries = archive.entries().unwrap().map(Result::unwrap).map(|mut entry| {
            let mut content = Vec::new();
            entry.read_to_end(&mut content).unwrap();
            (entry.path().unwrap().display().to_string(), content)
        });
        entries.collect()
    }

    fn umb(&self, options: &str) -> String {
        let notes = self.translate(&format!("-o m.umb {options}"));
        let mut files = self.archive("m.umb");
        let index = String::from_utf8(files.remove("index.json").unwrap()).unwrap();
        let are_floats = index.contains("double");
        let show = |(name, bytes): (&String, &Vec<u8>)| match name.as_str() {
            _ if are_floats && (name.contains("probability") || name.contains("rewards")) => {
                format!("{name}: {:?}", floats(bytes))
            }
            "actions/choices/strings.bin" => format!("{name}: {}", bytes.escape_ascii()),
            "actions/choices/values.bin" | "valuations/states/valuations.bin" => {
                format!("{name}: {}", bytes.iter().map(|byte| format!("{byte:02x}")).join(" "))
            }
            _ => format!("{name}: {:?}", words(bytes)),
        };
        format!("{notes}{index}{}", files.iter().map(show).join("\n"))
    }
}

fn words(bytes: &[u8]) -> Vec<i64> {
    bytes.chunks(8).map(|word| i64::from_le_bytes(word.try_into().unwrap())).collect()
}

fn floats(bytes: &[u8]) -> Vec<f64> {
    words(bytes).into_iter().map(|word| f64::from_bits(word as u64)).collect()
}

#[test]
fn an_mdp_with_a_ball_in_each_format() {
    let folder = Folder::with(ROBOT);
    for format in ["drn", "tra", "dot", "game"] {
        let text = folder.translate(&format!("--to {format} --robust Linf:0.1"));
        assert_snapshot!(format!("mdp_{format}"), text);
    }
    assert_snapshot!("mdp_umb", folder.umb("--robust Linf:0.1"));
    assert_snapshot!(
        "mdp_exact",
        folder.umb("--exact") + "\n\n" + &folder.translate("--to tra --exact")
    );
}

#[test]
fn a_dtmc_in_each_format() {
    let folder = Folder::with(COINS);
    let texts = ["drn", "tra", "dot", "game"].map(|to| folder.translate(&format!("--to {to}")));
    assert_snapshot!(texts.join("\n") + "\n" + &folder.umb(""));
}

/// PRISM looks for them nowhere else.
#[test]
fn the_action_rewards_of_a_dtmc_lie_on_the_branches_of_umb() {
    let folder = Folder::with(COINS);
    folder.translate("-o m.umb");
    let files = folder.archive("m.umb");
    let rewards = files.keys().filter(|name| name.contains("rewards")).collect_vec();
    assert_eq!(rewards, ["annotations/rewards/tosses/branches/values.bin"]);
    assert_eq!(floats(&files[rewards[0]]), [0.5, 0.5, 1.0, 1.0, 0.0, 0.0]);
}

#[test]
fn fractions_too_wide_for_prism_are_noted() {
    let wide = COINS.replace("0.5:(n'=2) + 0.5", "1e-30:(n'=2) + 1-1e-30");
    assert!(Folder::with(&wide).translate("-o m.umb --exact").contains("PRISM reads only 64"));
    assert_eq!(Folder::with(COINS).translate("-o m.umb --exact"), "");
}

#[test]
fn each_kind_of_set_where_it_fits() {
    let folder = Folder::with(SETS);
    let calls = ["--to game", "--to dot", "--to drn --nominal"];
    assert_snapshot!(calls.map(|call| folder.translate(call)).join("\n"));
}

#[test]
fn names_are_respelt_or_stay_text() {
    let folder = Folder::with(&odd_names());
    let calls = ["--to drn", "--to game", "--to dot", "--to tra --robust Linf:0.1"];
    assert_snapshot!(calls.map(|call| folder.translate(call)).join("\n"));
}

#[test]
fn a_drawing_marks_the_region_and_the_policy() {
    let folder = Folder::with(ROBOT);
    let marked = |options: &str| {
        let drawing = folder.translate(&format!("--to dot {options}"));
        format!(
            "$ {options}\n{}\n",
            drawing.lines().filter(|l| l.contains('#') || l.contains("green")).join("\n")
        )
    };
    let calls = [
        "--robust L1:0.2 --prop P=1 [!wet U \"Goal\"]",
        "--robust L1:0.2 --nominal --prop P=1 [!wet U \"Goal\"]",
        "--prop P>=1 [F \"Goal\"]",
        "--robust L1:0.2 --prop Pmax=? [!wet U \"Goal\"]",
        "--prop Pmax>0 [(F wet) & (F x=-1)]",
        "--prop x>0",
    ];
    assert_snapshot!(calls.map(marked).join("\n"));
}

#[test]
fn what_is_left_out_is_noted() {
    let folder = Folder::with(&COINS.replace("n=2;", "n>3;"));
    folder.write("p", "P=1 [F n>1];");
    assert_snapshot!(folder.translate("p -o m.drn") + &folder.translate("p --to prism"));
}

#[test]
fn what_a_format_cannot_hold_is_refused() {
    let (sets, coins) = (Folder::with(SETS), Folder::with(COINS));
    let only_polytope = Folder::with(&SETS.replace(" robust L1(0.2)", ""));
    let tiny = Folder::with(&COINS.replace("0.5:(n'=2) + 0.5", "1e-400:(n'=2) + 1-1e-400"));
    let branches = (0..11).map(|next| format!("1/11:(x'=min(x+{next},20000))")).join(" + ");
    let wide =
        Folder::with(&format!("mdp module m x:[0..20000]; [] true -> {branches}; endmodule"));
    let reports = [
        sets.refuse("-o m.drn"),
        only_polytope.refuse("-o m.tra"),
        coins.refuse("-o m.umb --robust Linf:0.1 --support free"),
        coins.refuse("-o m.jani --robust Linf:0.1 --support free"),
        coins.refuse("-o m.game --robust L2:0.1"),
        wide.refuse("-o m.game --robust Linf:0.01"),
        Folder::with(&odd_names()).refuse("-o m.drn --robust Linf:0.1"),
        Folder::with(&COINS.replace("true : 1;", "true : 3/n;")).refuse("-o m.drn"),
        tiny.refuse("-o m.umb"),
        coins.refuse("-o m.dot --prop P=? [F n=2 || F n=3]"),
    ];
    assert_snapshot!(reports.join(""));
}

#[test]
fn a_wrong_call_is_refused() {
    let folder = Folder::with(COINS);
    folder.write("m.props", "P=1 [F n>1];");
    let calls = [
        "--nominal",
        "-o m.txt",
        "--to dot --prop n=1 --prop n=2",
        "m.props -o m.prism",
        "--to jani -o ./m",
        "--to tra -o out.lab",
    ];
    assert_snapshot!(calls.map(|call| folder.refuse(call)).join(""));
    assert_eq!((folder.text("m"), folder.text("m.props")), (COINS.into(), "P=1 [F n>1];".into()));
    let binary = folder.run("translate m --to umb --json");
    assert_snapshot!("binary_output", binary.stderr + &binary.stdout);
}

#[test]
fn the_files_of_tra_appear_together_or_not_at_all() {
    let folder = Folder::with(COINS);
    folder.write("m.tra", "old");
    std::fs::create_dir(folder.0.path().join("m.lab")).unwrap();
    assert!(folder.refuse("-o m.tra").contains("cannot write `m.lab`"));
    assert_eq!(folder.text("m.tra"), "old");

    let report = folder.json("translate m -o out.TRA --json");
    assert_eq!(report["files"], json!(["out.TRA", "out.sta", "out.lab", "out.srew", "out.trew"]));
    assert_eq!((&report["format"], &report["model"]["states"]), (&json!("tra"), &json!(4)));
    let [tra, sta, lab] = ["out.TRA", "out.sta", "out.lab"].map(|name| folder.text(name));
    let rewards = folder.text("out.srew") + &folder.text("out.trew");
    let joined = format!("# Transitions (DTMC)\n{tra}# States\n{sta}# Labels\n{lab}{rewards}");
    assert_eq!(folder.json("translate m --to tra --json")["text"], joined);
}

#[test]
fn a_limit_leaves_no_file() {
    let folder = Folder::with(GRID);
    let run = folder.run("translate m --const N=9 --max-states 5 -o m.tra");
    assert_eq!((run.status, folder.names().as_str()), (3, "m"));
}

#[test]
fn a_program_takes_its_constants_ball_and_properties_along() {
    let folder = Folder::with(GRID);
    let asked = "--prop Pmax=? [F \"edge\"] --prop P=1 [F y=N]";
    let answers = |call: &str| {
        let report = folder.json(call);
        let results = report["results"].as_array().unwrap().iter();
        let results = results.map(|result| [&result["value"], &result["satisfying_states"]]);
        json!([report["model"], results.collect_vec()])
    };
    let expected = answers(&format!("check m --json --const N=4 --robust L1:0.3 {asked}"));
    for (file, files) in [("out.jani", "out.jani"), ("out.prism", "out.prism out.props")] {
        folder.translate(&format!("-o {file} --const N=4 --robust L1:0.3 {asked}"));
        assert_eq!(answers(&format!("check {files} --json")), expected);
    }
}

/// With both players on one side, the game is an mdp that rprism can check.
#[test]
fn the_game_has_the_values_of_the_model() {
    let folder = Folder::with(GRID);
    for ball in ["L1:0.1", "Linf:0.05"] {
        folder.translate(&format!("--const N=5 --robust {ball} -o m.game"));
        let game = folder.text("m.game");
        let mut lines = game.lines().skip(1).filter(|line| !line.starts_with("player"));
        folder.write("joint", format!("mdp{}", lines.join("\n")));
        for (side, goal) in [("max", "\"edge\""), ("min", "x=5 & y=5 | x=2")] {
            let value = |call: String| folder.json(&call)["results"][0]["value"].as_f64().unwrap();
            let path = format!("=? [y!=2 | x=0 U {goal}]");
            let of_game = value(format!("check joint --json --prop P{side}{path}"));
            let of_model = value(format!(
                "check m --const N=5 --robust {ball} --json --prop P{side}{side}{path}"
            ));
            assert!((of_game - of_model).abs() < 1e-5, "{of_game} and {of_model}");
            assert!(side == "min" || (0.01..0.999).contains(&of_model), "{of_model}");
        }
    }
}

#[test]
fn each_format_reads_back_as_the_state_space() {
    let folder = Folder::with(GRID);
    let mut model = Model::parse("m", GRID).unwrap();
    model.define("N=40").unwrap();
    let space = model.explore(&ExploreOptions::new()).unwrap();
    let edges = space.graph().edge_references().map(|edge| {
        let (choice, probability) = (edge.weight().choice, edge.weight().probability);
        ([edge.source().index(), choice, edge.target().index()], probability.to_f64().value())
    });
    let expected = edges.sorted_by_key(|(place, _)| *place).collect_vec();
    for format in ["drn", "tra", "umb"] {
        folder.translate(&format!("--const N=40 --robust L2:0.1 --nominal -o m.{format}"));
    }
    let index = |text: &str| text.parse::<usize>().unwrap();
    let number = |text: &str| {
        text.split('/').map(|part| part.parse::<f64>().unwrap()).reduce(|a, b| a / b).unwrap()
    };

    let (mut drn, mut state, mut choices) = (Vec::new(), 0, 0);
    for line in folder.text("m.drn").lines() {
        match line.split_whitespace().collect_vec()[..] {
            ["state", next, ..] => (state, choices) = (index(next), 0),
            ["action", ..] => choices += 1,
            [target, ":", p] => drn.push(([state, choices - 1, index(target)], number(p))),
            _ => {}
        }
    }
    assert_eq!(drn, expected);

    let tra = folder.text("m.tra");
    let rows = tra.lines().skip(1).map(|line| line.split(' ').collect_vec());
    let rows = rows.map(|row| ([row[0], row[1], row[2]].map(index), number(row[3])));
    assert_eq!(rows.collect_vec(), expected);

    let files = folder.archive("m.umb");
    let [states, choices, targets] = ["state-to-choices", "choice-to-branches", "branch-to-target"]
        .map(|name| {
            words(&files[&format!("{name}.bin")]).iter().map(|&w| w as usize).collect_vec()
        });
    let (probabilities, mut umb) = (floats(&files["branch-to-probability.bin"]), Vec::new());
    for (state, ends) in states.windows(2).enumerate() {
        for (position, ends) in choices[ends[0]..=ends[1]].windows(2).enumerate() {
            umb.extend(
                (ends[0]..ends[1]).map(|at| ([state, position, targets[at]], probabilities[at])),
            );
        }
    }
    assert_eq!(umb, expected);
    let packed = files["valuations/states/valuations.bin"].chunks(2);
    let unpacked = packed.map(|two| i64::from(two[0]) | i64::from(two[1]) << 8);
    let listed = unpacked.enumerate().map(|(state, b)| format!("{state}:({},{})", b & 63, b >> 6));
    assert_eq!(listed.collect_vec(), folder.text("m.sta").lines().skip(1).collect_vec());
}

#[test]
fn no_output_depends_on_the_threads() {
    let folder = Folder::with(GRID);
    for format in ["drn", "tra", "umb", "dot", "game"] {
        let [one, three] = [1, 3].map(|threads| {
            let call = format!("--const N=60 --robust Linf:0.1 --threads {threads} -o m.{format}");
            (folder.translate(&call), folder.bytes(&format!("m.{format}")))
        });
        assert!(one == three, "{format}");
    }
}
