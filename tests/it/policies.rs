//! Policies through their files and back: `check --policy`, `verify`, and the library.

pub mod attained;

use std::process::Command;

use rprism::{CheckOptions, ExploreOptions, Model, Outcome, SupportKind};
use serde_json::{Value, json};

const ROBOT: &str = r#"mdp
module robot
  x : [0..4];
  lit : bool;
  [dash] x<2 -> 0.9:(x'=2) + 0.1:(x'=3);
  [step] x<2 -> 0.7:(x'=x+1)&(lit'=true) + 0.3:true;
  [back] x=1 | x=2 -> (x'=x-1);
  [rust] x=3 -> true;
endmodule
rewards "steps" true : 1; endrewards
label "home" = x=0;
label "goal" = x=2;
"#;

/// Its choices have no actions, and its variables are called as columns of a table are.
const NAMELESS: &str = "mdp module m action : [0..2]; memory : bool;
  [] action=0 -> (action'=1); [] action=0 -> (action'=2); [] action>0 -> true; endmodule";

const REACH: &str = "P=1 [F goal]";
const PATROL: &str = "P=1 [(G F goal) & (G F home)]";

struct Folder(tempfile::TempDir);

impl Folder {
    fn with(model: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("model", model);
        folder
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> Option<String> {
        std::fs::read_to_string(self.0.path().join(name)).ok()
    }

    /// Standard error, standard output and the exit status.
    fn run(
        &self,
        command: &str,
        property: &str,
        file: &str,
        more: &[&str],
    ) -> (String, String, i32) {
        let mut process = Command::new(env!("CARGO_BIN_EXE_rprism"));
        process.args([command, "model", "--policy", file]).args(more);
        process.args((!property.is_empty()).then_some(["--prop", property]).into_iter().flatten());
        let output = process.current_dir(&self.0).env("NO_COLOR", "1").output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        (text(output.stderr), text(output.stdout), output.status.code().unwrap())
    }

    fn result(&self, command: &str, property: &str, file: &str, more: &[&str]) -> Value {
        let (errors, output, status) =
            self.run(command, property, file, &[more, &["--json"]].concat());
        assert_ne!(status, 2, "{property}: {errors}");
        serde_json::from_str::<Value>(&output).unwrap()["results"][0].take()
    }

    /// All that a call says, without the size of the model.
    fn told(&self, command: &str, property: &str, file: &str) -> String {
        let (errors, output, status) = self.run(command, property, file, &[]);
        let results = output.split_once("\n\n").map_or("", |(_, results)| results);
        format!("{errors}{results}exit status {status}\n\n")
    }
}

#[test]
fn a_winning_policy_passes_in_the_same_states() {
    let folder = Folder::with(ROBOT);
    folder.write(
        "often.hoa",
        "HOA: v1 States: 1 Start: 0 AP: 1 \"goal\" Acceptance: 1 Inf(0)
         --BODY-- State: 0 [0] 0 {0} [!0] 0 --END--",
    );
    let fixed = ["--robust", "L1:0.1"].as_slice();
    let free = ["--robust", "L1:0.1", "--support", "free"].as_slice();
    let efficient = ["--robust", "L1:0.1", "--algorithm", "quasi-polynomial"].as_slice();
    for (property, options) in [
        (REACH, fixed),
        ("P=0 [F x=3]", fixed),
        ("Pmin<1 [F goal]", fixed),
        ("P=1 [parity(goal ? 2 : 1)]", fixed),
        ("P=1 [parity(goal ? 2 : 1)]", efficient),
        (PATROL, fixed),
        ("P=1 [F (goal & (F home))]", fixed),
        ("P=1 [G (goal => (X x=1))]", fixed),
        ("P=1 [!(F G !goal)]", fixed),
        ("P=1 [G F (Pmax>0 [X goal])]", fixed),
        ("P=1 [hoa(\"often.hoa\")]", fixed),
        ("Pmax>0 [F=3 goal]", fixed),
        ("Pmax>0 [F (goal & (F home))]", free),
        ("Pmaxmax>=1 [(G F goal) & (G F home)]", free),
    ] {
        for file in ["p.json", "p.csv"] {
            let checked = folder.result("check", property, file, options);
            assert_eq!(checked["policy"]["purpose"], "wins", "{property}: {checked}");
            let verified = folder.result("verify", property, file, options);
            assert_eq!(verified["holds"], true, "{property} in {file}");
            assert_eq!(verified["satisfying_states"], checked["satisfying_states"], "{property}");
        }
    }
}

#[test]
fn a_policy_for_a_value_attains_it() {
    let folder = Folder::with(ROBOT);
    for (property, expected) in [
        ("Pmax=? [!lit U goal & !lit]", 0.85),
        ("Pmaxmax=? [F goal & !lit]", 0.95),
        ("Pmin=? [G !(goal & !lit)]", 0.15),
        ("Pmax=? [F<=2 goal]", 0.85),
        ("Pmax=? [(F goal & !lit) & (G F home)]", 0.85),
    ] {
        let checked = folder.result("check", property, "p.json", &["--robust", "L1:0.1"]);
        assert_eq!(checked["policy"]["purpose"], "attains-bounds", "{property}");
        let value = folder.result("verify", "", "p.json", &["--robust", "L1:0.1"])["value"].take();
        assert!((value.as_f64().unwrap() - expected).abs() < 1e-6, "{property}: {value}");
    }
    folder.write("slow.txt", "(0,false)=step\n(1,true)=step\n");
    assert_eq!(folder.result("verify", "Pmax>=0.49 [F<=2 goal]", "slow.txt", &[])["holds"], true);
    assert_eq!(folder.result("verify", "Pmax>0.49 [F<=2 goal]", "slow.txt", &[])["holds"], false);
}

#[test]
fn a_refuting_policy_wins_the_negation() {
    let folder = Folder::with(ROBOT);
    assert_eq!(
        folder.result("check", "P>0 [F goal]", "p.json", &[])["policy"]["purpose"],
        "refutes"
    );
    assert_eq!(folder.result("verify", "P=0 [F goal]", "p.json", &[])["holds"], true);
}

#[test]
fn the_output_says_which_policy_was_written_or_why_none_was() {
    let folder = Folder::with(ROBOT);
    let told = [
        ("P=1 [F x=4]", "none.json"),
        ("P>=1 [G x<4]", "none.json"),
        ("x=0", "none.json"),
        ("Pmax>0 [F{\"steps\"}<=5 goal]", "none.json"),
        (PATROL, "none.txt"),
        ("", "none.json"),
        (REACH, "-"),
        (REACH, "./model"),
        (REACH, "p.json"),
        ("P>=1 [F goal]", "p.json"),
        ("Pmax>=0.5 [F goal & !lit]", "p.json"),
        ("Pmax>=0.95 [F goal & !lit]", "p.json"),
        ("P=1 [F x=4]", "p.json"),
    ];
    insta::assert_snapshot!(
        told.map(|(property, file)| folder.told("check", property, file)).concat()
    );
    assert_eq!((folder.read("none.json"), folder.read("none.txt")), (None, None));
    assert_eq!(folder.read("model").unwrap(), ROBOT);
}

#[test]
fn the_three_forms() {
    let folder = Folder::with(ROBOT);
    let written = [
        (REACH, "p.json"),
        (REACH, "p.csv"),
        (REACH, "p.txt"),
        (PATROL, "m.json"),
        (PATROL, "m.csv"),
    ];
    let texts = written.map(|(property, file)| {
        folder.result("check", property, file, &[]);
        assert_eq!(folder.result("verify", property, file, &[])["holds"], true);
        folder.read(file).unwrap()
    });
    insta::assert_snapshot!(texts.join("\n"));
}

#[test]
fn a_policy_that_paces_in_the_winning_region_is_refuted_by_its_trap() {
    let folder = Folder::with(ROBOT);
    folder.write("pace.txt", "(0,false)=step\n(0,true)=step\n(1,true)=back\n");
    let step = |x, action, command| json!({"state": {"x": x, "lit": true}, "action": action, "commands": [command]});
    assert_eq!(
        folder.result("verify", REACH, "pace.txt", &[])["refutation"],
        json!({
            "state": {"x": 0, "lit": false}, "trap_states": 2, "settled": false,
            "trap": [step(1, "back", "robot.3"), step(0, "step", "robot.2")],
        })
    );
    folder.write("silent.txt", "");
    folder.result("check", PATROL, "patrol.json", &[]);
    let told = [
        (REACH, "pace.txt"),
        ("P=1 [G x<3]", "silent.txt"),
        ("P=0 [F G x=3]", "silent.txt"),
        ("Pmax>0 [F<=9 goal]", "pace.txt"),
        ("P=1 [F G !home]", "patrol.json"),
        ("P=1 [G (goal => (X goal))]", "patrol.json"),
        ("Pmax=? [F goal]", "pace.txt"),
        ("x=0", "pace.txt"),
        ("", "pace.txt"),
    ];
    insta::assert_snapshot!(
        told.map(|(property, file)| folder.told("verify", property, file)).concat()
    );
}

#[test]
fn choices_without_actions_are_told_apart_by_their_commands() {
    let (folder, property) = (Folder::with(NAMELESS), "P=1 [F action=2]");
    for file in ["p.json", "p.csv"] {
        folder.result("check", property, file, &[]);
        assert_eq!(folder.result("verify", property, file, &[])["holds"], true);
    }
    folder.write("vague.csv", "action,memory,action\n0,false,\n");
    let told = [("check", "p.txt"), ("verify", "p.txt"), ("verify", "vague.csv")];
    insta::assert_snapshot!(
        told.map(|(command, file)| folder.told(command, property, file)).concat()
    );
}

#[test]
fn names_stay_text_in_a_table() {
    let action = "=SUM(1,\"2\")";
    let edge = json!({"location": "l", "action": action, "destinations":
        [{"location": "l", "assignments": [{"ref": "@x", "value": true}]}]});
    let model = json!({
        "jani-version": 1, "name": "m", "type": "mdp", "actions": [{"name": action}],
        "variables": [{"name": "@x", "type": "bool", "initial-value": false}],
        "automata": [{"name": "-a b", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [edge]}],
        "system": {"elements": [{"automaton": "-a b"}], "syncs": [{"synchronise": [action], "result": action}]},
    });
    let (folder, property) = (Folder::with(&model.to_string()), "P=1 [F !\"init\"]");
    folder.result("check", property, "p.csv", &[]);
    assert_eq!(
        folder.read("p.csv").unwrap(),
        "'@x,action,commands\nfalse,\"'=SUM(1,\"\"2\"\")\",'-a b.1\n"
    );
    assert_eq!(folder.result("verify", property, "p.csv", &[])["holds"], true);
}

#[test]
fn a_file_is_read_as_people_and_spreadsheets_save_it() {
    let folder = Folder::with(ROBOT);
    for text in [
        "\u{feff}sep=;\r\nMy policy\r\n\r\nAction;Lit;x;\r\nstep;FALSE;0,0;\r\n;;;\r\n\"step\"; TRUE ;1.000E+00",
        "x\tlit\taction\tcommands\n0\t0\t\trobot.2\n1\t1\tstep\n1\t1\tstep\n",
        "x,lit,action\n#TODO\n# slow, but safe\n#0,false,dash\n0,false,step\n1,true,step\n",
        "// from PRISM\n(0, false):step\r\n(1,true) = step\n(2,true)=\n(3,false)=?",
        r#"{"rules": [{"commands": ["robot.2"], "state": [0, 0]}, {"state": [true, 1.0], "action": "\u0073tep"}],
            "variables": ["lit", "x"], "note": [[{}]], "format": "rprism-policy/1"}"#,
    ] {
        folder.write("p", text);
        let result = folder.result("verify", REACH, "p", &[]);
        assert_eq!(
            (&result["holds"], &result["satisfying_states"]),
            (&json!(true), &json!(4)),
            "{text}"
        );
    }
}

#[test]
fn a_broken_cell_is_not_taken_for_a_remark() {
    let folder = Folder::with(ROBOT);
    for cell in ["#N/A", "#DIV/0!", "#¡REF!", "####"] {
        folder.write("p", format!("x,lit,action\n{cell},false,step\n1,true,step\n"));
        let (errors, _, status) = folder.run("verify", REACH, "p", &[]);
        assert!(status == 2 && errors.contains(cell), "{errors}");
    }
}

fn document(members: &str) -> String {
    format!("{{\"format\": \"rprism-policy/1\", \"variables\": [\"x\", \"lit\"],\n{members}}}")
}

#[test]
fn a_faulty_file_has_its_place_marked() {
    let rules = |rules: &str| document(&format!("\"rules\": [{rules}]"));
    let automaton = |proposition: &str, letters: &str, next: &str| {
        let members =
            format!(r#""propositions": ["{proposition}"], "letters": {letters}, "next": {next}"#);
        document(&format!("\"rules\": [],\n\"automaton\": {{{members}}}"))
    };
    let faulty = [
        "mdp".to_owned(),
        r#"{"format": "rprism-policy/2"}"#.to_owned(),
        document(r#""rules": [{"state": [0"#),
        document("\"rule\": []"),
        rules("3"),
        rules(r#"{"state": [0, false]}"#),
        rules(r#"{"state": [0], "action": "step"}"#),
        rules(r#"{"state": [0, false], "memory": 1, "action": "step"}"#),
        rules(r#"{"state": [0, false], "action": "back"}"#),
        rules(r#"{"state": [0, false], "action": "step", "commands": ["robot.1"]}"#),
        automaton("gone", "[[true], [false]]", "[[0, 0]]"),
        automaton("goal", "[[false]]", "[[0]]"),
        automaton("goal", "[[true], [false]]", "[[0, 1]]"),
        "x,lid,action\n".to_owned(),
        "x,action\n".to_owned(),
        "x,lit,action\n0,false,step\n5,true,step\n".to_owned(),
        "x,lit,action\n1.000,true,step\n".to_owned(),
        "(0,false)=step\n(0,false)=dash\n".to_owned(),
        "(4,false)=step\n".to_owned(),
        "(4,false)=step\n(0,false)=dash\n".to_owned(),
        "x,lit,action,notes\n0,false,dash,risky\n".to_owned(),
        "99=step\n".to_owned(),
        "(0,false),1=step\n".to_owned(),
    ];
    let folder = Folder::with(ROBOT);
    let told = faulty.map(|text| {
        folder.write("p", text);
        let (errors, _, status) = folder.run("verify", REACH, "p", &[]);
        format!("{errors}exit status {status}\n\n")
    });
    insta::assert_snapshot!(told.concat());
}

#[test]
fn no_damage_to_a_file_causes_a_panic() {
    let folder = Folder::with(ROBOT);
    let model = rprism::Model::parse("robot", ROBOT).unwrap();
    let (property, options) = (model.property(PATROL).unwrap(), rprism::CheckOptions::new());
    let space = model.explore(&rprism::ExploreOptions::new()).unwrap();
    let accepts = |content: &[u8]| {
        folder.write("damaged", content);
        match space.load_policy(folder.0.path().join("damaged")) {
            Ok(policy) => policy.verify(&property, &options).is_ok() && policy.rules().count() < 99,
            Err(error) => error.render(false).is_empty(),
        }
    };
    let (mut rng, mut accepted) = (fastrand::Rng::with_seed(1), 0);
    for (asked, file) in [(PATROL, "p.json"), (PATROL, "p.csv"), (REACH, "p.txt")] {
        folder.result("check", asked, file, &[]);
        for _ in 0..300 {
            let mut text = folder.read(file).unwrap();
            let start = rng.usize(..text.len());
            let end = text.len().min(start + [0, 1, 1, 9, 9999][rng.usize(..5)]);
            let fillers =
                ["", "0", "1", "9", "é", "\"", ",", "\n", "[", "]", "(", ")", "=", "-1e99", "\\"];
            text.replace_range(start..end, fillers[rng.usize(..fillers.len())]);
            accepted += usize::from(accepts(text.as_bytes()));
        }
    }
    assert!((20..600).contains(&accepted), "{accepted}");
    let deep = "[".repeat(200_000) + &"]".repeat(200_000);
    assert!(!accepts(
        document(&format!("\"rules\": [{{\"state\": {deep}, \"action\": \"\"}}]")).as_bytes()
    ));
}

#[test]
fn the_library_finds_saves_loads_and_verifies_a_policy() -> Result<(), Box<dyn std::error::Error>> {
    let folder = Folder::with(ROBOT);
    let path = |name| folder.0.path().join(name);
    let model = rprism::Model::load(path("model"))?;
    let (property, options) = (model.property(REACH)?, rprism::CheckOptions::new());
    let space = model.explore(&rprism::ExploreOptions::new().robust("L1:0.1"))?;
    let policy = space.synthesise(&property, &options)?.1?;
    let first = policy.rules().next().unwrap();
    assert_eq!((first.values(), first.action(), first.memory()), (vec![0, 0], "step", None));
    policy.save(path("p.json"))?;
    let verification = space.load_policy(path("p.json"))?.verify(&property, &options)?;
    assert_eq!(verification.outcome().holds(), Some(true));

    let wider = model.explore(&rprism::ExploreOptions::new().robust("L1:1.4"))?;
    let verification = wider.load_policy(path("p.json"))?.verify(&property, &options)?;
    let trap = verification.refutation().unwrap().trap();
    assert!(trap.map(|state| wider.values(state).unwrap()[0]).all(|x| x < 2));

    folder.write("p.csv", "x,lit,memory,next_memory,action\n0,false,0,1,step\n");
    let no_automaton = space.load_policy(path("p.csv"))?.save(path("q.json")).unwrap_err();
    let nameless = rprism::Model::parse("m", NAMELESS)?.explore(&rprism::ExploreOptions::new())?;
    folder.write("p.txt", "(0,false)=\n");
    let vague = nameless.load_policy(path("p.txt"))?.save(path("q.json")).unwrap_err();
    insta::assert_snapshot!(no_automaton.render(false) + &vague.render(false));
    Ok(())
}

const CLIMBER: &str = "mdp module climber at : [0..2];
  [creep] at=0 -> 0.0005:(at'=1) + 0.9995:true;
  [leap]  at=0 -> 0.5:(at'=1) + 0.5:(at'=2);
  [rest]  at>0 -> true; endmodule";

#[test]
fn a_policy_for_a_long_deadline_has_only_the_steps_at_which_it_changes() {
    let (folder, property) = (Folder::with(CLIMBER), "Pmax=? [F<=2000 at=1]");
    for file in ["p.json", "p.csv"] {
        assert_eq!(folder.result("check", property, file, &[])["policy"]["rules"], 3);
        let value = folder.result("verify", property, file, &[])["value"].as_f64().unwrap();
        assert!((value - (1.0 - 0.5 * 0.9995f64.powi(1999))).abs() < 1e-6, "{value}");
    }
    let table = "at,from_step,action,commands\n0,0,creep,climber.1\n0,1999,leap,climber.2\n2,0,rest,climber.3\n";
    assert_eq!(folder.read("p.csv").unwrap(), table);
    // Without a step bound, the counter becomes part of the states.
    let value =
        folder.result("verify", "Pmax=? [F at=2]", "p.json", &[])["value"].as_f64().unwrap();
    assert!((value - 0.5 * 0.9995f64.powi(1999)).abs() < 1e-6, "{value}");
}

#[test]
fn a_policy_carries_what_its_property_takes_from_a_property_file() {
    let folder = Folder::with(ROBOT);
    let file = r#"const int top; const int below = top - 1; formula near = x=below;
        label "there" = x=top; label "unused" = lit; "first": Pmax>0 [X "there"];
        "patrol": P=1 [(G F "there") & (G F near & "first")];
        "soon": Pmax=? [F<=top "there"];"#;
    folder.write("props", file);
    for (name, member) in [("patrol", "holds"), ("soon", "value")] {
        let checked = folder.result("check", name, "p.json", &["props", "--const", "top=2"]);
        assert!(!folder.read("p.json").unwrap().contains("unused"));
        for more in [&[][..], &["--const", "top=2"]] {
            assert_eq!(folder.result("verify", "", "p.json", more)[member], checked[member]);
        }
        let again = folder.result("verify", name, "p.json", &["props", "--const", "top=2"]);
        assert_eq!(again[member], checked[member]);
    }
}

#[test]
fn numbered_states_are_in_the_order_of_their_values() {
    // The states are (0,false), (0,true), (1,false), (1,true), (2,false) and so on.
    let folder = Folder::with(ROBOT);
    folder.write("numbers.txt", "0=step\n1=dash\n3:back\n");
    folder.write("values.txt", "(0,false)=step\n(0,true)=dash\n(1,true)=back\n");
    for file in ["numbers.txt", "values.txt"] {
        assert_eq!(folder.result("verify", "Pmax=? [F goal]", file, &[])["value"], 0.9);
    }
}

#[test]
fn a_policy_outlives_its_state_space_and_is_an_array() -> Result<(), rprism::Error> {
    let model = Model::parse("robot", ROBOT)?;
    let (property, options) = (model.property(REACH)?, CheckOptions::new());
    let owned = model.explore(&ExploreOptions::new())?.policy(&property, &options)?.into_owned();
    let choices = owned.as_policy().choices();
    assert_eq!(choices[0], Some(1));

    let space = model.explore(&ExploreOptions::new())?;
    let verified = space.policy_from_choices(&choices)?.verify(&property, &options)?;
    assert_eq!(verified.outcome().holds(), Some(true));
    assert!(space.policy_from_choices(&choices[1..]).is_err());
    assert!(space.policy_from_choices(&vec![Some(2); choices.len()]).is_err());
    assert!(space.policy(&model.property("P=1 [F x=4]")?, &options).is_err());
    Ok(())
}

#[test]
fn an_explicit_model_has_policies_radii_and_explanations_by_state_number() {
    let table = "state,action,next,count\n0,dash,1,8\n0,dash,2,2\n0,step,3,400\n0,step,0,400\n\
        3,on,1,19\n3,on,2,1\n1,rest,1,1\n2,rest,2,1\n";
    let (folder, property) = (Folder::with(table), "Pmax=? [F state=1]");
    let checked = folder.result("check", property, "p.csv", &["--explain"]);
    assert!(folder.read("p.csv").unwrap().starts_with("state,action,commands\n0,step,choice.2\n"));
    assert_eq!(folder.result("verify", property, "p.csv", &[])["value"], checked["value"]);
    let first = &checked["explanation"]["choice_losses"][0];
    assert_eq!((&first["example"]["action"], &first["observations"]), (&json!("on"), &json!(20)));
    insta::assert_snapshot!(folder.run("check", property, "p.csv", &["--explain"]).1);

    folder.write("model", "state,action,next,probability\n0,go,1,0.2\n0,go,0,0.8\n1,rest,1,1\n");
    let (_, text, _) =
        folder.run("check", "P=1 [F state=1]", "p.csv", &["--explain", "--robust", "L1:1"]);
    assert!(text.contains("state=0  [go] at choice 1"), "{text}");
    let model = Model::load(folder.0.path().join("model")).unwrap();
    let (space, options) = (
        model.explore(&ExploreOptions::new()).unwrap(),
        rprism::RadiusOptions::new(rprism::Norm::L1),
    );
    let found = space.radius_with(&model.property("P=1 [F state=1]").unwrap(), &options).unwrap();
    assert_eq!(found.value(), Some(0.4));
}

#[test]
fn a_policy_of_the_symbolic_engine_passes_on_the_explicit_one() {
    let folder = Folder::with(ROBOT);
    for property in [REACH, PATROL] {
        let checked = folder.result(
            "check",
            property,
            "p.json",
            &["--engine", "symbolic", "--robust", "L1:0.1"],
        );
        assert_eq!(checked["policy"]["purpose"], "wins", "{checked}");
        assert_eq!(folder.result("verify", "", "p.json", &["--robust", "L1:0.1"])["holds"], true);
    }
}
