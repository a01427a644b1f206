//! Models that list their states: reading each format, converting between them, and bad files.

use std::io::Write;

use insta::assert_snapshot;
use itertools::Itertools;
use rprism::{ExploreOptions, MdpBuilder, Weight};
use serde_json::{Value, json};

use crate::translate_explicit::{COINS, Folder, ROBOT};

const FERRY: &str = "state,action,next,probability,reward
harbour,sail,island,0.75,1
harbour,sail,harbour,0.25,1.5
harbour,motor,island,0.9,4
harbour,motor,adrift,0.1,4
island,stay,island,1,0
adrift,tow,harbour,1,20
";

const DRN: &str = "// A comment
@type: MDP
@parameters

@placeholders
$0 : 1/4
@reward_models
 fuel
@nr_states
3
@nr_choices
3
@model
state 0 [0, 0] \"at (home)\" done
//[x=-1\t& !wet]
\taction __NOLABEL__ [0, 0]
\t\t0 : 1
state 1 [1, 0] init
//[x=5\t& ]
\taction sail [0, 2]
\t\t0 : $0
\t\t1 : 0.75
\taction sail [0, 3]
\t\t2 : [0.1, 0.2]
\t\t0 : [0.8, 0.9]
state 2 [1, 0]
//[x=0\t& !wet]
";

/// The size of a model and the results, with values to five digits.
fn answers(folder: &Folder, call: &str) -> Value {
    let report = folder.json(&format!("check --json {call}"));
    let results = report["results"].as_array().unwrap_or_else(|| panic!("{call}: {report}"));
    let brief = |result: &Value| match result["value"].as_f64() {
        Some(value) => json!((value * 1e5).round() / 1e5),
        None => json!([result["holds"], result["infinite"], result["skipped"]]),
    };
    let size = ["states", "choices", "transitions", "initial"].map(|name| &report["model"][name]);
    json!([size, results.iter().map(brief).collect_vec()])
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(bytes).and_then(|()| packed.finish()).unwrap()
}

fn refusal(folder: &Folder, file: &str) -> String {
    let run = folder.run(&format!("check {file}"));
    assert_eq!(run.status, 2, "{}{}", run.stdout, run.stderr);
    run.stderr
}

#[test]
fn what_is_written_reads_back_to_the_same_counts_and_results() {
    let robot = r#"--prop Pmax=? [!wet U "Goal"] --prop Pminmax=? [F<=2 x=2 | "deadlock"]
        --prop R{"time"}max=? [C<=3] --prop R{2}min=? [C<=4] --prop R{"time"}min=? [F "Goal"]"#;
    let coins = r#"--prop filter(max, Pmax=? [F "heads"], "init") --prop filter(min, Rmax=? [F n>1], "init")"#;
    for (model, asked) in [(ROBOT, robot), (COINS, coins)] {
        let folder = Folder::with(model);
        for ball in ["", "--robust Linf:0.1"] {
            let expected = answers(&folder, &format!("m {ball} {asked}"));
            assert!(expected[1].as_array().unwrap().iter().all(Value::is_number), "{expected}");
            // Each format is made from the one before it.
            let files = ["m", "a.drn", "b.tra", "c.umb", "d.pexp", "e.jani", "f.drn", "g.prism"];
            for (from, to) in files.into_iter().tuple_windows() {
                let ball = if from == "m" { ball } else { "" };
                let run = folder.run(&format!("translate {from} {ball} -o {to}"));
                assert_eq!(run.status, 0, "{to}: {}", run.stderr);
                assert_eq!(answers(&folder, &format!("{to} {asked}")), expected, "{to} {ball}");
            }
        }
    }
}

#[test]
fn a_reward_stays_on_its_transition() {
    let (folder, asked) = (Folder::with(FERRY), "--robust L1:0.2 --prop Rmin=? [F state=1]");
    // The environment makes sailing fail with 0.35, which earns 1.5 each time.
    let expected = json!([[3, 4, 6, 1], [1.80769]]);
    assert_eq!(answers(&folder, &format!("m {asked}")), expected);
    for file in ["out.tra", "out.umb", "out.jani", "out.csv"] {
        folder.translate(&format!("-o {file}"));
        assert_eq!(answers(&folder, &format!("{file} {asked}")), expected, "{file}");
    }
}

#[test]
fn a_drn_file_keeps_all_that_it_says() {
    let folder = Folder::with(DRN);
    assert_snapshot!(
        folder.translate("--to pexp")
            + &folder.translate("--to prism")
            + &folder.translate("--to csv")
    );
    let asked = r#"--prop Pminmin=? [F "at (home)"] --prop wet & x=5 & state=1"#;
    assert_eq!(
        answers(&folder, &format!("m {asked}")),
        json!([[3, 4, 6, 1], [0.8, [true, null, null]]])
    );
    folder.write("packed", gzip(DRN.replace('\n', "\r\n").as_bytes()));
    assert_eq!(
        answers(&folder, &format!("packed {asked}")),
        answers(&folder, &format!("m {asked}"))
    );
}

#[test]
fn storms_files_are_read_together() {
    let folder = Folder::with("");
    folder.write("m.tra", "mdp\n1 0 2 1\n0 0 1 0.5\n0 0 0 0.5\n0 0 2 0\n0 1 2 1\n2 0 2 1\n");
    folder.write("m.lab", "#DECLARATION\ninit goal never\n#END\n1 init\n2 goal\n");
    folder.write("m.state.rew", "1 10\n");
    folder.write("m.trew.gz", gzip(b"0 0 0 2\n0 0 2 7\n"));
    let asked = "--prop Rmax=? [F goal] --prop Pmax=? [F never]";
    assert_eq!(answers(&folder, &format!("m.tra {asked}")), json!([[3, 4, 5, 1], [10.0, 0.0]]));
    assert_eq!(answers(&folder, &format!("m.tra --initial 0 {asked}"))[1], json!([12.0, 0.0]));
}

#[test]
fn a_table_gives_the_same_however_it_is_saved() {
    let folder = Folder::with(FERRY);
    let expected = folder.translate("--to pexp");
    let indexed = |head: &str, row: fn(usize) -> String| {
        let lines = FERRY.lines().enumerate();
        lines.map(|(at, line)| if at == 0 { head.to_owned() } else { row(at) } + line).join("\n")
    };
    let variants = [
        format!("\u{feff}Crossings, 2024\n\n{}\n;;;;\n", FERRY.replace(',', ";").replace('.', ",")),
        FERRY
            .replace(',', "\t")
            .replace("state\taction\tnext", "\"State\"\t IdAction \tNext State"),
        FERRY
            .replace("0.75", "75%")
            .replace("0.25", "1/4")
            .replace("\nisland", "\n# calm, mostly\n\n\"island\""),
        indexed(",", |at| format!("{at},")),
        indexed("", |at| format!("\"{at}\",")),
    ];
    for text in variants {
        folder.write("m", &text);
        assert_eq!(folder.translate("--to pexp"), expected, "{text}");
    }
    folder.write("m", FERRY.encode_utf16().flat_map(u16::to_le_bytes).collect_vec());
    assert_eq!(folder.translate("--to pexp"), expected);
}

#[test]
fn the_states_of_a_table_keep_their_numbers_and_names() {
    let folder =
        Folder::with("state,next,probability\n900000000000,7.0,0.5\n900000000000,-1,0.5\n7,7,1\n");
    assert_eq!(answers(&folder, "m --prop P=? [F state=7]"), json!([[3, 3, 4, 1], [0.5]]));
    folder.write("m", "state,next,probability\n1.0,1.5,1\n1.5,1,1\n1,=cmd(),1\n");
    assert_eq!(
        answers(&folder, r#"m --initial 1.5 --prop P=? [X X "=cmd()"]"#),
        json!([[4, 4, 4, 1], [1.0]])
    );
    assert!(folder.translate("--to csv").contains("\n1,'=cmd(),1\n"));
}

#[test]
fn a_state_is_the_same_with_an_exponent_or_in_another_unicode_form() {
    let folder = Folder::with("state,next\n0E+00,1E+00\n0,2e+0\n1,1\n2,2\n");
    assert_eq!(answers(&folder, "m --prop P=? [F state=1]")[0], json!([3, 3, 4, 1]));
    folder.write(
        "m",
        "state,next,probability\ncaf\u{e9},a,0.5\n\"cafe\u{301}\",b,0.5\na,a,1\nb,b,1\n",
    );
    assert_eq!(answers(&folder, "m --prop P=? [F a]"), json!([[3, 3, 4, 1], [0.5]]));
}

#[test]
fn names_that_look_the_same_get_a_warning() {
    for (one, other) in [("go", "ｇｏ"), ("1", "１"), ("1", "1.0"), ("1", "1E+00")] {
        let folder = Folder::with(&format!("state,next\n{one},end\n{other},end\n"));
        let warnings = folder.run("check m").stderr;
        assert!(warnings.contains(&format!("`{one}` and `{other}`")), "{warnings}");
    }
    let distinct = Folder::with("state,next\n01,001\n001,1\n1,1e0\n1e0,1e0\n").run("check m");
    assert!(!distinct.stderr.contains("alike"), "{}", distinct.stderr);
    let folder = Folder::with("state,action,next\na,go,b\na,Go,a\nb,go,B.\n");
    let warnings = folder.run("check m").stderr;
    assert!(warnings.contains("`go` and `Go`") && warnings.contains("`b` and `B.`"), "{warnings}");
}

#[test]
fn every_command_works_on_an_explicit_model() {
    let folder = Folder::with(&DRN.replace("[0.1, 0.2]", "0.1").replace("[0.8, 0.9]", "0.9"));
    let asked = "--prop P=1 [F done]";
    assert_eq!(
        folder.run(&format!("check m --robust L1:x/50+0.1 --policy p.json {asked}")).status,
        0
    );
    assert_eq!(folder.run(&format!("verify m --robust L1:0.2 --policy p.json {asked}")).status, 0);
    assert_eq!(folder.run(&format!("verify m --robust L1:0.5 --policy p.json {asked}")).status, 1);
    assert_eq!(
        folder.json(&format!("radius m --norm L1 --json {asked}"))["results"][0]["exact"],
        "1/2"
    );
    assert_eq!(folder.run(&format!("check m --robust L1:0.5 --explain {asked}")).status, 1);
    assert!(folder.translate(&format!("--to dot {asked}")).contains("penwidth"));
    assert!(folder.translate("--to game").contains("init 1;"));
    assert_eq!(folder.run("check m --max-states 2").status, 3);
}

#[test]
fn a_bad_text_is_refused_at_its_line() {
    const TRA: &str = "3 4\n0 1 0.5\n0 2 0.5\n1 1 1\n2 2 1\n";
    let texts = [
        DRN.replace("MDP", "CTMC"),
        DRN.replace("@parameters\n", "@parameters\np q"),
        DRN.replace("@nr_states\n3", "@nr_states\n1000000000"),
        DRN.replace("2 : [0.1", "3 : [0.1"),
        DRN.replace("1 : 0.75", "1 : 0.7"),
        DRN.replace("1 : 0.75", "0 : 0.75"),
        DRN.replace("[0.8, 0.9]", "[0.6, 0.7]"),
        DRN.replace("[0, 3]", "[0, [3, 4]]"),
        DRN.replace("[0, 3]", "[3]"),
        DRN.replace("state 1", "state 2"),
        TRA.replace("3 4", "1000000000 4"),
        TRA.replace("3 4", "1000000000 4").replace("2 2 1", "2 999999999 1"),
        TRA.replace("3 4", "3 5"),
        TRA.replace("0 2 0.5", "0 1 0.5"),
        TRA.replace("0 2 0.5", "0 2 0,5"),
        format!("# Transitions (CTMC)\n{TRA}"),
        format!("{TRA}# Labels\n0=\"init\"\n0: 1\n"),
        format!("{TRA}# Transition rewards\n3 1\n1 2 5\n"),
        FERRY.replace("0.9,", "0,9,"),
        FERRY.replace("0.9,", "-0.9,"),
        FERRY.replace("0.9,", "#DIV/0!,"),
        FERRY.replace("motor,adrift", "motor,island"),
        FERRY.replace("tow,harbour", "tow,NA"),
        FERRY.replace("reward", "count"),
        FERRY.replace("adrift,tow", "\"adrift,tow"),
        "state;next;probability;reward\n0;0;1;1,250\n".to_owned(),
        "state;next;count\n0;0;2.000\n".to_owned(),
    ];
    assert_snapshot!(texts.map(|text| refusal(&Folder::with(&text), "m")).join("\n"));
}

#[test]
fn a_bad_archive_is_refused() {
    let folder = Folder::with(ROBOT);
    folder.translate("-o m.umb");
    let pack = |edit: &dyn Fn(&str, Vec<u8>) -> Vec<u8>| {
        let mut archive = tar::Builder::new(Vec::new());
        for (path, bytes) in folder.archive("m.umb") {
            let (bytes, mut header) = (edit(&path, bytes), tar::Header::new_ustar());
            header.set_size(bytes.len() as u64);
            archive.append_data(&mut header, path, &bytes[..]).unwrap();
        }
        archive.into_inner().unwrap()
    };
    let with_index = |old: &str, new: &str| {
        pack(&|path, bytes| match path {
            "index.json" => String::from_utf8(bytes).unwrap().replace(old, new).into(),
            _ => bytes,
        })
    };
    let filled = |file: &str| {
        pack(&|path, bytes| if path == file { vec![0xff; bytes.len()] } else { bytes })
    };
    let (plain, drn) = (pack(&|_, bytes| bytes), gzip(DRN.as_bytes()));
    let mut huge = tar::Header::new_ustar();
    huge.set_size(1 << 32);
    huge.set_cksum();
    let files = [
        with_index("\"#states\": 4", "\"#states\": 1000000000"),
        with_index("discrete", "stochastic"),
        filled("choice-to-branches.bin"),
        filled("branch-to-probability.bin"),
        filled("actions/choices/values.bin"),
        plain[..1024].to_vec(),
        gzip(huge.as_bytes()),
        drn[..drn.len() - 30].to_vec(),
    ];
    folder.write("plain", &plain);
    assert_eq!(answers(&folder, "plain"), answers(&folder, "m"));
    let refuse = |bytes| {
        folder.write("bad", bytes);
        refusal(&folder, "bad")
    };
    assert_snapshot!(files.map(refuse).join("\n"));
}

#[test]
fn the_builder_merges_on_request_and_names_the_choice_at_fault() {
    let build = |merges: bool, last: f64| {
        let mut builder = MdpBuilder::mdp("arrays");
        let (action, rewards) = (builder.add_action("go"), builder.add_rewards(None));
        if merges {
            builder.merge_duplicates();
        }
        builder.choice(1, Some(action));
        for (target, probability, reward) in [(0, 0.1, 8.0), (1, 0.6, 0.0), (0, last, 4.0)] {
            let (probability, reward) = (builder.float(probability), builder.float(reward));
            builder.transition(target, Weight::Probability(probability));
            builder.transition_reward(rewards, reward);
        }
        builder.initial(1);
        builder.finish(2)
    };
    let model = build(true, 0.3).unwrap();
    let space = model.explore(&ExploreOptions::new().robust("L1:0.2")).unwrap();
    let outcome = space.check(&model.property("Rmaxmax=? [C<=1]").unwrap()).unwrap();
    assert!((outcome.value().unwrap() - 0.5 * 5.0).abs() < 1e-9);
    let errors = [build(false, 0.3), build(true, f64::NAN), build(true, 0.4)];
    assert_eq!(
        errors.map(|result| result
            .unwrap_err()
            .to_string()
            .replace("in state 1 with the action `go`, ", "")),
        [
            "the transition to the state 0 is given twice",
            "a probability is NaN, not a number",
            "the probabilities sum to 1.1, not 1"
        ]
    );
}

/// Two automata draw together, and two of the four outcomes are one state.
#[test]
fn merged_updates_earn_their_weighted_mean() {
    let automaton = |name: &str, (p, value, reward): (f64, i64, Value)| {
        let paid = json!([{"ref": name, "value": value}, {"ref": "r", "value": reward}]);
        let destinations = json!([
            {"location": "l", "probability": {"exp": p}, "assignments": if name == "x" { paid } else { json!([paid[0]]) }},
            {"location": "l", "probability": {"exp": 1.0 - p}}]);
        json!({"name": name, "locations": [{"name": "l"}], "initial-locations": ["l"],
               "edges": [{"location": "l", "action": "a", "destinations": destinations}]})
    };
    let int = |name| json!({"name": name, "type": "int", "initial-value": 0});
    let model = json!({
        "jani-version": 1, "name": "m", "type": "mdp", "actions": [{"name": "a"}],
        "variables": [int("x"), int("y"), {"name": "r", "type": "real", "transient": true, "initial-value": 0}],
        "automata": [automaton("x", (0.25, 1, json!({"op": "+", "left": "y", "right": 8}))), automaton("y", (0.5, 1, json!(0)))],
        "system": {"elements": [{"automaton": "x"}, {"automaton": "y"}], "syncs": [{"synchronise": ["a", "a"], "result": "a"}]},
    });
    assert_snapshot!(
        Folder::with(&model.to_string())
            .translate("--to dot")
            .lines()
            .filter(|line| line.contains("label="))
            .join("\n")
    );
}
