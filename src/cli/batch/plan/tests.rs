use serde_json::json;
use tempfile::TempDir;

use super::*;
use crate::api::Class;
use crate::cli::batch::reference::Reference;

/// Files without a text are empty: planning reads no model.
fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::Builder::new().prefix("plan").tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

fn relative(text: &str, folder: &TempDir) -> String {
    text.replace(&format!("{}/", crate::cli::batch::text::shown(folder.path())), "")
}

/// Each job as its arguments, or with the reason that it has none.
fn calls(folder: &TempDir, target: &str, given: &Settings) -> Vec<String> {
    let call = |job: &Job| match &job.instance.unrunnable {
        Some((status, reason)) => format!("{}: {status}, {reason}", job.title()),
        None => {
            let all = job.arguments(job.instance.asked.as_deref().unwrap_or_default());
            let all = all.iter().map(|one| one.to_string_lossy().replace('\\', "/"));
            all.filter(|one| one != "--algorithm=zielonka").join(" ")
        }
    };
    let plan = Plan::of(&folder.path().join(target), given, None).unwrap();
    plan.jobs.iter().map(|job| relative(&call(job), folder)).collect()
}

#[test]
fn a_manifest_runs_every_combination() {
    let manifest = r#"
        format = "rprism-batch/1"
        model = "m.prism"
        prop = "safe"
        const = { p = 0.10, N = 1 }
        timeout = 1.5
        [[run]]
        const = { N = "2:3", on = [true] }
        robust = ["nominal", "linf: 0.1:0.2:0.4"]
        [[run]]
        algorithm = ["RPPI", "quasi-polynomial"]
        support = "free"
        almost-sure = true
        memory = 1_000
        max-states = 1e4
        precision = 1e-3
    "#;
    let folder = folder(&[("m.prism", ""), ("all.toml", manifest)]);
    insta::assert_snapshot!(calls(&folder, "all.toml", &Settings::default()).join("\n"));
}

#[test]
fn the_command_line_replaces_a_key_and_equal_jobs_run_once() {
    let manifest = "model = 'm.jani'\n[[run]]\nrobust = 'L1:1'\n[[run]]\nrobust = 'L2:1'";
    let folder = folder(&[("m.jani", ""), ("all.toml", manifest)]);
    let given = Settings { balls: read_balls("L3:drift").unwrap(), ..Settings::default() };
    assert_eq!(calls(&folder, "all.toml", &given), ["m.jani --robust=L3:drift"]);
}

#[test]
fn ranges_are_exact() {
    let values = |text| sweep::read_values(text).unwrap().join(" ");
    assert_eq!(values("0.1:0.1:0.3"), "0.1 0.2 0.3");
    assert_eq!(values("10:25:80"), "10 35 60");
    assert_eq!(values("1:-1:-1"), "1 0 -1");
    assert_eq!(values("1/3"), "1/3");
}

#[test]
fn models_find_their_property_files() {
    let names = [
        "a/coin.2.prism",
        "a/coin.props",
        "a/die.jani",
        "a/die.pctl",
        "a/die.pm",
        "a/lone.nm",
        "b/x.prism",
        "b/y.prism",
        "b/all.props",
        "c/own.jani",
        "d/m.drn.gz",
        "d/m.props",
        "d/log.csv",
        "a/die.tra",
        ".git/hidden.jani",
    ];
    let folder = folder(&names.map(|name| (name, "")));
    let expected = [
        "a/coin.2.prism a/coin.props",
        "a/die.pm a/die.pctl",
        "a/lone.nm: skipped, no property file lies beside it",
        "b/x.prism b/all.props",
        "b/y.prism b/all.props",
        "c/own.jani",
        "d/m.drn.gz d/m.props",
    ];
    assert_eq!(calls(&folder, "", &Settings::default()), expected);
    let jani = Settings { preferred: Some(Language::Jani), ..Settings::default() };
    assert_eq!(calls(&folder, "", &jani)[1], "a/die.jani");
}

fn tree() -> TempDir {
    let setting =
        |n, states| json!({"values": [{"name": "N", "value": n}], "states": [{"number": states}]});
    let file = |name: &str, settings| {
        json!({"file": format!("{name}.jani"), "open-parameter-values": settings,
               "original-file": [format!("{name}.prism"), format!("{name}.props")]})
    };
    let mdp = json!({
        "type": "mdp",
        "properties": [{"name": "p", "type": "prob-reach"}, {"name": "r", "type": "exp-reward"}],
        "files": [file("both", vec![setting(1, 10), setting(2, 11)]), file("half", vec![]), file("none", vec![])],
    });
    let ctmc = json!({"type": "ctmc", "files": [{"file": "c.jani", "original-file": "c.modest"}]});
    let (mdp, ctmc) = (mdp.to_string(), ctmc.to_string());
    let models = ["m/both.prism", "m/both.props", "m/both.jani", "m/half.prism", "m/half.jani"];
    let indexes = [("index.json", "[]"), ("m/index.json", &mdp), ("c/index.json", &ctmc)];
    folder(&[&models.map(|name| (name, ""))[..], &indexes].concat())
}

#[test]
fn an_index_lists_instances() {
    let expected = [
        "c/c.jani: skipped, the model type `ctmc` is not supported",
        "m/both.prism m/both.props --max-states=10 --const=N=1 --prop=p --prop=r",
        "m/both.prism N=2: skipped, its index states 11 states, more than `--max-states`",
        "m/half.jani --max-states=10 --prop=p --prop=r",
        "m/none.prism: skipped, the file `m/none.prism` is missing",
    ];
    assert_eq!(
        calls(&tree(), "", &Settings { max_states: Some(10), ..Settings::default() }),
        expected
    );
    let narrow = Settings {
        model_types: vec!["MDP".into()],
        property_types: vec!["prob-reach".into()],
        preferred: Some(Language::Jani),
        ..Settings::default()
    };
    assert_eq!(calls(&tree(), "", &narrow)[0], "m/both.jani --const=N=1 --prop=p");
}

#[test]
fn published_results_keep_their_exact_class_and_their_constants() {
    let big = "9".repeat(20_000);
    let index = format!(
        r#"{{"files": [{{"file": "m.jani", "open-parameter-values": [{{"results": [
            {{"property": "nearly", "value": {{"num": {big}8, "den": {big}9, "approx": 1.0}}}},
            {{"property": "one", "value": 1.0}}, {{"property": "endless", "value": "∞"}},
            {{"property": "third", "value": {{"num": 1, "den": 4}}}},
            {{"property": "within", "value": {{"lower": 0.1, "upper": 0.2}}}}]}}]}}]}}"#
    );
    let folder = folder(&[("index.json", &index)]);
    let references =
        |given| Plan::of(folder.path(), &given, None).unwrap().jobs[0].instance.references.clone();
    let number = |lower, upper, class| Reference::Number { lower, upper, class: Some(class) };
    let expected = [
        ("nearly", number(1.0, 1.0, Class::Between)),
        ("one", number(1.0, 1.0, Class::One)),
        ("third", number(0.25, 0.25, Class::Between)),
        ("within", number(0.1, 0.2, Class::Between)),
    ];
    let expected = expected.into_iter().chain([("endless", Reference::Infinite)]);
    assert_eq!(
        references(Settings::default()),
        expected.map(|(name, r)| (name.into(), r)).collect()
    );
    let constants = Sweep::read_all("N=3").unwrap();
    assert!(references(Settings { constants, ..Settings::default() }).is_empty());
}

#[test]
fn a_broken_index_is_marked_and_costs_only_its_own_rows() {
    let broken = "{\n  \"type\": \"mdp\",\n  \"files\": [\"é\"]\n}";
    let folder =
        folder(&[("a/index.json", broken), ("b/index.json", r#"{"files": [{"file": "m"}]}"#)]);
    let plan = Plan::of(folder.path(), &Settings::default(), None).unwrap();
    let statuses = plan.jobs.iter().map(|job| job.instance.unrunnable.as_ref().unwrap().0);
    assert_eq!(statuses.collect_vec(), [Status::Error, Status::Skipped]);
    insta::assert_snapshot!(relative(&plan.problems[0].render(false), &folder));
}

#[test]
fn faults_of_a_manifest_are_marked() {
    let faults = [
        ("syntax", "model = “m.prism”"),
        ("format", "format = \"rprism-batch/2\"\nnovelty = 1"),
        ("key", "models = \"m.prism\"\nmax_states = 5\n[[run]]\njobs = 2"),
        ("mismatch", "algorithm = \"fast\"\nconst = { N = 10:10:50 }\nprop = []\ntimeout = -1"),
        ("ball", "robust = [\"L1:0.1\", \"L1=0,2\"]"),
        ("constant", "const = \"p=0,5\""),
        ("value", "[const]\np = \"0,5\""),
        ("range", "[const]\nN = \"5:0:9\"\nM = \"1:1e-9:2\""),
    ];
    for (name, text) in faults {
        let error = manifest::parse("all.toml", text.into(), Path::new("")).unwrap_err();
        insta::assert_snapshot!(name, error.render(false));
    }
}

#[test]
fn a_batch_without_an_end_or_without_jobs_is_refused() {
    let huge = "model = 'm.jani'\nconst = { A = '1:999', B = '1:999', C = '1:999' }";
    let folder =
        folder(&[("huge.toml", huge), ("unnamed.toml", "timeout = 1"), ("empty/notes", "")]);
    let refusal = |path: &Path, given| Plan::of(path, &given, None).err().unwrap();
    let of = |name| {
        relative(&refusal(&folder.path().join(name), Settings::default()).render(false), &folder)
    };
    let pta = Settings { model_types: vec!["pta".into()], ..Settings::default() };
    let nothing_left = refusal(tree().path(), pta).render(false);
    insta::assert_snapshot!(
        [of("huge.toml"), of("unnamed.toml"), of("empty"), nothing_left].join("\n")
    );
}

#[test]
fn the_papers_manifests_have_its_runs() {
    let jobs = |name: &str| {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("qcomp-models/manifests").join(name);
        Plan::of(&path, &Settings::default(), None)
            .unwrap()
            .jobs
            .iter()
            .counts_by(|job| job.algorithm)
    };
    assert_eq!(
        jobs("lake-reach.toml"),
        [(Algorithm::Zielonka, 216), (Algorithm::Rppi, 144)].into()
    );
    let parity = [(Algorithm::Zielonka, 135), (Algorithm::QuasiPolynomial, 135)];
    assert_eq!(jobs("lake-parity.toml"), parity.into());
}
