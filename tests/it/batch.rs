//! `rprism batch` and `rprism report`, as processes.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// Reaches its goal with probability 1/2, after N steps.
const COIN: &str = "dtmc const int N;
module m x : [0..N+2];
  [] x<N -> (x'=x+1);
  [] x=N -> 0.5:(x'=N+1) + 0.5:(x'=N+2);
  [] x>N -> true;
endmodule";
const PROPERTIES: &str = r#""half": P=? [F x=N+1]; "ends": P>=1 [F x>N];"#;
const ENDLESS: &str = "2000000000";

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Folder(tempfile::tempdir().unwrap());
        let coin = [("coin.prism", COIN), ("coin.props", PROPERTIES)];
        coin.iter().chain(files).for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap_or_default()
    }

    fn command(&self, call: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rprism"));
        command.current_dir(self.0.path()).args(call.split(' ')).env("NO_COLOR", "1");
        command
    }

    #[track_caller]
    fn run(&self, call: &str, status: i32) -> Output {
        let output = self.command(call).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{call}: {output:?}");
        output
    }

    /// Without what differs from run to run, and in order.
    fn rows(&self, name: &str) -> Vec<Value> {
        let steady = |line| {
            let mut row: Value = serde_json::from_str(line).unwrap();
            (row["seconds"], row["megabytes"]) = (Value::Null, Value::Null);
            row
        };
        let mut rows: Vec<Value> = self.read(name).lines().map(steady).collect();
        rows.sort_by_key(Value::to_string);
        rows
    }

    fn column(&self, name: &str, member: &str) -> Vec<Value> {
        self.rows(name).iter().map(|row| row[member].clone()).collect()
    }
}

fn json(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn the_bundled_models_agree_with_their_references_in_both_languages() {
    for language in ["prism", "jani"] {
        let folder = Folder::with(&[]);
        let mut call =
            folder.command(&format!("batch --max-states 1000 --json -j2 --prefer {language}"));
        let output =
            call.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("qcomp-models")).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        let answer = json(&output);
        let ran: Vec<_> =
            answer["rows"].as_array().unwrap().iter().filter(|row| row["status"] == "ok").collect();
        assert_eq!(ran.len(), 56);
        assert!(ran.iter().all(|row| row["agrees"] == true));
        assert!(ran.iter().all(|row| row["model"].as_str().unwrap().ends_with(language)));
    }
}

#[test]
fn a_disagreement_is_exit_status_one_but_only_without_a_ball() {
    let index = r#"{"type": "dtmc", "properties": [{"name": "half"}, {"name": "ends"}],
        "files": [{"file": "coin.jani", "original-file": ["coin.prism", "coin.props"],
        "open-parameter-values": [{"values": [{"name": "N", "value": 1}],
        "results": [{"property": "half", "value": 0.51}, {"property": "ends", "value": true}]}]}]}"#;
    let folder = Folder::with(&[("index.json", index)]);
    for _ in ["run", "resumed"] {
        folder.run("batch . -o rows.jsonl", 1);
        assert_eq!(folder.column("rows.jsonl", "agrees"), [false, true]);
    }
    folder.run("batch . --robust L1:0.1 -o ball.jsonl", 0);
    assert_eq!(folder.column("ball.jsonl", "agrees"), [Value::Null, Value::Null]);
}

#[test]
fn a_bad_model_or_property_costs_only_its_own_row() {
    let files = [("bad.prism", "mdp modul"), ("timed.sm", "ctmc module m x : bool; endmodule")];
    let folder = Folder::with(&files);
    folder.run("batch . --const N=1 --prop ends --prop nowhere -o rows.jsonl", 3);
    let expected = ["error", "error", "ok", "error", "skipped", "skipped"];
    assert_eq!(folder.column("rows.jsonl", "status"), expected);
    assert!(
        folder
            .rows("rows.jsonl")
            .iter()
            .all(|row| row["reason"].is_string() != (row["status"] == "ok"))
    );
}

#[test]
fn limits_end_a_job_and_retry_runs_it_again() {
    let folder = Folder::with(&[]);
    folder.run(&format!("batch . --const N={ENDLESS} --prop ends --timeout 0.1 -o time.jsonl"), 3);
    assert_eq!(folder.column("time.jsonl", "status"), ["timeout"]);
    #[cfg(target_os = "linux")]
    {
        folder
            .run(&format!("batch . --const N={ENDLESS} --prop ends --memory 1 -o memory.jsonl"), 3);
        assert_eq!(folder.column("memory.jsonl", "status"), ["memory"]);
    }
    folder.run("batch . --const N=50 --max-states 9 -o rows.jsonl", 0);
    folder.run("batch . --const N=50 -o rows.jsonl", 0);
    assert_eq!(folder.column("rows.jsonl", "status"), ["skipped"; 2]);
    folder.run("batch . --const N=50 -o rows.jsonl --retry", 0);
    assert_eq!(folder.column("rows.jsonl", "status"), ["ok"; 2]);
}

#[test]
fn shards_and_a_resumed_file_have_the_rows_of_one_run() {
    let folder = Folder::with(&[]);
    let call = "batch . --const N=1:4 --robust nominal --robust L1:0.2";
    folder.run(&format!("{call} -j3 -o all.jsonl"), 0);
    assert_eq!(folder.rows("all.jsonl").len(), 16);
    let shard = |k| folder.run(&format!("{call} --shard {k}/3 -o -"), 0).stdout;
    folder.write("shards.jsonl", &String::from_utf8([1, 2, 3].map(shard).concat()).unwrap());
    assert_eq!(folder.rows("shards.jsonl"), folder.rows("all.jsonl"));

    // The cut leaves one job with one of its two rows.
    let all = folder.read("all.jsonl");
    let kept: String = all.split_inclusive('\n').take(11).collect();
    folder.write("cut.jsonl", &all[..kept.len() + 40]);
    let resumed = folder.run(&format!("{call} -o cut.jsonl --json"), 0);
    assert_eq!(json(&resumed)["summary"]["earlier"], 5);
    assert!(folder.read("cut.jsonl").starts_with(&kept));
    assert_eq!(folder.rows("cut.jsonl"), folder.rows("all.jsonl"));
}

#[test]
fn a_job_runs_again_once_a_file_that_it_read_has_changed() {
    let automaton = |atom| {
        format!(
            "HOA: v1 States: 1 Start: 0 AP: 1 \"{atom}\" Acceptance: 1 Inf(0) --BODY-- State: 0 [0] 0 {{0}} [!0] 0 --END--"
        )
    };
    for rows in ["rows.jsonl", "rows.csv"] {
        let properties = r#"P=? [hoa("a.hoa")]"#;
        let folder = Folder::with(&[("coin.props", properties), ("a.hoa", &automaton("x=2"))]);
        let resume = || {
            let answer =
                json(&folder.run(&format!("batch coin.prism --const N=1 -o {rows} --json"), 0));
            assert_eq!(folder.read(rows).matches("fnv:").count(), 1);
            (answer["summary"]["earlier"] == 1, answer["rows"][0]["value"].as_f64().unwrap())
        };
        assert_eq!([resume(), resume()], [(false, 0.5), (true, 0.5)]);
        folder.write("coin.prism", &COIN.replacen("0.5", "0.25", 1).replacen("0.5", "0.75", 1));
        assert_eq!([resume(), resume()], [(false, 0.25), (true, 0.25)]);
        folder.write("a.hoa", &automaton("x=3"));
        assert_eq!(resume(), (false, 0.75));
        folder.write("coin.props", "P=? [F x>1]");
        assert_eq!(resume(), (false, 1.0));
    }
}

#[test]
fn rows_without_a_hash_or_without_their_model_are_kept() {
    let folder = Folder::with(&[("all.toml", "model = 'coin.prism'\nconst = { N = 1 }")]);
    let earlier = |rows| {
        json(&folder.run(&format!("batch all.toml -o {rows} --json"), 0))["summary"]["earlier"]
            .take()
    };
    assert_eq!(earlier("new.jsonl"), 0);
    folder.write("old.jsonl", &folder.read("new.jsonl").replace("input_hash", "note"));
    folder.write("coin.prism", &format!("// edited\n{COIN}"));
    assert_eq!(earlier("old.jsonl"), 1);
    std::fs::remove_file(folder.0.path().join("coin.prism")).unwrap();
    assert_eq!(earlier("new.jsonl"), 1);
}

#[test]
fn a_report_shows_values_and_plots_them() {
    let folder = Folder::with(&[]);
    folder.run("batch . --const N=1:2 --robust nominal --robust L1:0.2:0.2:0.4 -o rows.csv", 0);
    let table = folder.run("report rows.csv --values --plot radius.svg", 0).stdout;
    assert!(
        ["radius", "N=1, L1", "N=2, L1"]
            .iter()
            .all(|text| folder.read("radius.svg").contains(text))
    );
    let values = json(&folder.run("report rows.csv --against N --plot n.svg --json", 0));
    assert_eq!(values["values"].as_array().unwrap().len(), 12);
    assert!(folder.read("n.svg").contains("L1:0.4"));
    let refusal = folder.run("report rows.csv --against M --plot m.svg", 2).stderr;
    insta::assert_snapshot!(String::from_utf8([table, refusal].concat()).unwrap());
}

#[test]
fn explicit_models_and_data_run_in_a_batch() {
    let table = "state,next,count\n0,1,900\n0,2,100\n1,1,1\n2,2,1\n";
    let manifest = "model = 'coin.prism'\nconst = { N = 0 }\nprop = 'half'\ndata = 'log.csv'\nconfidence = 0.9";
    let log = "x,x',count\n0,1,900\n0,2,100\n";
    let folder = Folder::with(&[("table.csv", table), ("log.csv", log), ("learn.toml", manifest)]);
    let value = |call: &str| {
        json(&folder.run(&format!("batch {call} --json"), 0))["rows"][0]["value"].as_f64().unwrap()
    };
    let learned = value("learn.toml");
    assert!((0.85..0.9).contains(&learned));
    assert_eq!(value("table.csv --confidence 0.9 --prop P=?[F(state=1)]"), learned);
    assert_eq!(value("table.csv --initial 1 --prop P=?[F(state=1)]"), 1.0);
    folder.run("translate coin.prism --const N=1 -o listed.drn", 0);
    folder.write("listed.props", "P=? [X true]");
    assert_eq!(value("listed.drn"), 1.0);
}

#[test]
fn another_question_is_another_job() {
    let folder = Folder::with(&[]);
    folder.run("batch . --const N=1 -o rows.jsonl", 0);
    folder.run("batch . --const N=1 -o rows.jsonl --almost-sure", 0);
    assert_eq!(folder.rows("rows.jsonl").len(), 4);
}

#[test]
fn a_report_merges_files_of_both_formats_and_overwrites_neither() {
    let folder = Folder::with(&[]);
    folder.run("batch . --const N=1:2 --robust L2:0.5 -o a.csv", 0);
    folder.run("batch . --const N=2:3 --robust L2:0.5 -o b.jsonl", 0);
    let cells = json(&folder.run("report a.csv b.jsonl --json -o t.tex --plot p.svg", 0));
    assert_eq!([&cells["cells"][0]["runs"], &cells["cells"][0]["solved"]], [3, 3]);
    assert!(folder.read("t.tex").contains("$L_{2}$ & 3/3"));
    assert!(folder.read("p.svg").contains("zielonka (3 of 3)"));
    folder.write("none.csv", "");
    let calls = ["report a.csv -o b.jsonl", "report a.csv --plot p.png", "report none.csv"];
    let refusals = calls.map(|call| folder.run(call, 2).stderr).concat();
    insta::assert_snapshot!(String::from_utf8(refusals).unwrap());
    assert_eq!(folder.rows("b.jsonl").len(), 4);
}

#[test]
fn a_report_warns_of_a_retyped_algorithm() {
    let folder = Folder::with(&[]);
    folder.run("batch . --const N=1:2 -o a.csv", 0);
    assert!(folder.run("report a.csv", 0).stderr.is_empty());
    folder.write("a.csv", &folder.read("a.csv").replacen("zielonka", "zielonka.", 1));
    insta::assert_snapshot!(String::from_utf8(folder.run("report a.csv", 0).stderr).unwrap());
}

#[cfg(target_os = "linux")]
mod endings {
    use std::process::{Child, Stdio};
    use std::time::Duration;

    use super::*;

    /// Waits for as long as any machine could need.
    fn eventually(what: &str, is_so: impl Fn() -> bool) {
        let pause = |_: &u32| std::thread::sleep(Duration::from_millis(10));
        assert!((0..6000).inspect(pause).any(|_| is_so()), "{what}");
    }

    /// The jobs that run in the folder.
    fn jobs(folder: &Folder) -> Vec<String> {
        let own = folder.0.path().canonicalize().unwrap();
        let is_job = |process: &std::fs::DirEntry| {
            let call = std::fs::read_to_string(process.path().join("cmdline")).unwrap_or_default();
            call.contains("--run-job")
                && process.path().join("cwd").read_link().is_ok_and(|cwd| cwd == own)
        };
        let processes = std::fs::read_dir("/proc").unwrap().flatten();
        processes.filter(is_job).map(|process| process.file_name().into_string().unwrap()).collect()
    }

    fn signal(name: &str, processes: &[String]) {
        let call = format!("kill -{name} {}", processes.join(" "));
        Command::new("sh").args(["-c", &call]).output().unwrap();
    }

    /// A batch that has finished its first job, and hangs in its second.
    fn hanging_batch() -> (Folder, Child) {
        let manifest = format!("model = 'coin.prism'\nconst = {{ N = [1, {ENDLESS}, 2] }}");
        let folder = Folder::with(&[("all.toml", &manifest)]);
        let batch =
            folder.command("batch all.toml -o rows.jsonl").stdout(Stdio::piped()).spawn().unwrap();
        eventually("the first job ends", || folder.read("rows.jsonl").lines().count() == 2);
        eventually("the second job starts", || !jobs(&folder).is_empty());
        (folder, batch)
    }

    #[test]
    fn a_signal_leaves_the_finished_rows_and_no_job() {
        // A terminal or a scheduler signals the jobs too.
        for (name, status, reaches_jobs) in
            [("INT", Some(130), true), ("TERM", Some(143), false), ("KILL", None, false)]
        {
            let (folder, batch) = hanging_batch();
            let jobs_too = jobs(&folder).into_iter().filter(|_| reaches_jobs);
            signal(name, &jobs_too.chain([batch.id().to_string()]).collect::<Vec<_>>());
            let output = batch.wait_with_output().unwrap();
            assert_eq!(output.status.code(), status);
            let summary = String::from_utf8(output.stdout).unwrap();
            assert_eq!(summary.contains("Interrupted with 2 jobs to go"), status.is_some());
            eventually("no job is left", || jobs(&folder).is_empty());
            assert_eq!(folder.column("rows.jsonl", "status"), ["ok"; 2]);
            folder.run("batch all.toml -o rows.jsonl --max-states 9", 0);
            assert_eq!(
                folder.column("rows.jsonl", "status"),
                ["ok", "ok", "ok", "ok", "skipped", "skipped"]
            );
        }
    }

    #[test]
    fn a_job_that_is_killed_ends_only_itself() {
        let (folder, mut batch) = hanging_batch();
        signal("KILL", &jobs(&folder));
        assert_eq!(batch.wait().unwrap().code(), Some(3));
        assert_eq!(folder.column("rows.jsonl", "status"), ["ok", "ok", "ok", "ok", "error"]);
    }

    #[test]
    fn a_file_that_cannot_grow_keeps_whole_rows() {
        let folder = Folder::with(&[]);
        let call = "batch . --const N=1:9 -o rows.jsonl";
        let mut limited = Command::new("sh");
        limited.args([
            "-c",
            &format!("ulimit -f 4; exec \"$0\" {call}"),
            env!("CARGO_BIN_EXE_rprism"),
        ]);
        let output = limited.current_dir(folder.0.path()).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{output:?}");
        assert!((2..18).contains(&folder.rows("rows.jsonl").len()));
        folder.run(call, 0);
        assert_eq!(folder.rows("rows.jsonl").len(), 18);
    }

    #[test]
    fn a_closed_pipe_ends_the_batch_without_a_word() {
        let folder = Folder::with(&[]);
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command("batch . --const N=1:999 -j2").stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(141), &[][..]));
        eventually("no job is left", || jobs(&folder).is_empty());
    }
}
