//! Sets learned from data: their confidence, logs as they are saved, and steps that cannot be.

use insta::assert_snapshot;
use itertools::Itertools;
use rprism::{ConfidenceBound, ExploreOptions, Model, StateSpace};

use crate::translate_explicit::Folder;

const WALK: &str = "mdp
module walk
  x : [0..2];
  wet : bool;
  [left]  x=0 -> 0.5:(x'=1) + 0.5:(x'=2)&(wet'=true);
  [right] x=0 -> 0.2:(x'=1) + 0.3:(x'=2) + 0.5:true;
  []      x=1 -> 0.5:(x'=0) + 0.5:true robust L1(0.1);
  [swim]  x=2 -> true;
  [swim]  x=2 -> (x'=0)&(wet'=false);
endmodule
";

const LOG: &str = "x,wet,action,x',wet',count
0,false,left,1,false,70
0,false,right,2,false,6
0,false,left,2,true,25
0,false,right,0,false,4
0,false,left,2,true,5
";

fn bounds(model: &Model, space: &StateSpace, property: &str) -> (f64, f64) {
    let outcome = space.check(&model.property(property).unwrap()).unwrap();
    outcome.bounds().or(outcome.value().map(|value| (value, value))).unwrap()
}

/// A chain of three states, each with two actions that go on, fall back or fail.
fn chain(probabilities: &[[f64; 3]]) -> Model {
    let commands = probabilities.iter().enumerate().map(|(choice, [on, back, fail])| {
        let (s, a) = (choice / 2, choice % 2);
        format!("[a{a}] s={s} -> {on}:(s'=s+1) + {back}:(s'=0) + {fail}:(s'=4);")
    });
    Model::parse(
        "chain",
        &format!("mdp module m s:[0..4]; {} [] s>2 -> true; endmodule", commands.format(" ")),
    )
    .unwrap()
}

#[test]
fn the_true_value_lies_between_the_robust_ones_as_often_as_promised() {
    const TRIALS: usize = 40;
    const CONFIDENCE: f64 = 0.8;
    let (guess, mut random) = (chain(&[[0.5, 0.25, 0.25]; 6]), fastrand::Rng::with_seed(7));
    for bound in [ConfidenceBound::Intervals, ConfidenceBound::L1] {
        let (mut covered, mut width) = (0, 0.0);
        for _ in 0..TRIALS {
            let draw = |_| {
                let (back, fail) =
                    (f64::from(random.u8(1..5)) / 16.0, f64::from(random.u8(1..9)) / 64.0);
                [1.0 - back - fail, back, fail]
            };
            let truth = (0..6).map(draw).collect_vec();
            let mut log = String::from("s,action,s'\n");
            for (choice, [on, back, _]) in truth.iter().enumerate() {
                let (s, a) = (choice / 2, choice % 2);
                for _ in 0..random.usize(5..300) {
                    let roll = random.f64();
                    let next = if roll < *on {
                        s + 1
                    } else if roll < on + back {
                        0
                    } else {
                        4
                    };
                    log += &format!("{s},a{a},{next}\n");
                }
            }
            let (real, plain) =
                (chain(&truth), ExploreOptions::new().threads(std::num::NonZeroUsize::MIN));
            let value = bounds(&real, &real.explore(&plain).unwrap(), "Pmax=? [F s=3]");
            let learned = guess
                .explore(&plain.data_text("log", log).confidence(CONFIDENCE).bound(bound))
                .unwrap();
            let low = bounds(&guess, &learned, "Pmaxmin=? [F s=3]").1;
            let high = bounds(&guess, &learned, "Pmaxmax=? [F s=3]").0;
            covered += usize::from(low <= value.0 && value.1 <= high);
            width += (high - low) / TRIALS as f64;
        }
        assert!(covered as f64 >= CONFIDENCE * TRIALS as f64, "{bound:?}: {covered}");
        assert!(
            width < 0.7,
            "{bound:?}: the sets say next to nothing, with a mean width of {width}"
        );
    }
}

#[test]
fn the_output_states_the_guarantee_and_translate_writes_the_sets() {
    let folder = Folder::with(WALK);
    folder.write("log", LOG);
    let checked = folder.run("check m --data log --confidence 0.9 --prop Pmax=? [X wet]").stdout;
    let learned = folder.json("check m --data log --json")["learned"].to_string();
    let programs = ["intervals", "l1"]
        .map(|bound| folder.translate(&format!("--data log --bound {bound} --to prism")));
    assert_snapshot!([checked, learned, programs.concat()].join("\n"));
}

#[test]
fn a_translation_has_the_values_of_the_learned_model() {
    let folder = Folder::with(WALK);
    folder.write("log", LOG.replace(",6\n", ",60\n"));
    for bound in ["intervals", "L1"] {
        let values = |model: &str| {
            let report = folder.json(&format!(
                "check {model} --json --prop Pmax=? [X x=2 & !wet] --prop Pminmax=? [X x=1]"
            ));
            [0, 1].map(|at| report["results"][at]["value"].as_f64().unwrap())
        };
        let options = format!("--data log --bound {bound}");
        let expected = values(&format!("m {options}"));
        assert!(expected.iter().all(|value| (0.01..0.99).contains(value)), "{expected:?}");
        for file in ["out.prism", "out.jani", "out.drn"] {
            folder.translate(&format!("{options} -o {file}"));
            assert!(
                values(file).iter().zip(expected).all(|(one, other)| (one - other).abs() < 1e-6),
                "{file}"
            );
        }
    }
}

#[test]
fn a_log_gives_the_same_however_it_is_saved() {
    let folder = Folder::with(WALK);
    let learned = |log: &str| {
        folder.write("log", log);
        folder.translate("--data log --to drn")
    };
    let single = LOG.lines().skip(1).flat_map(|row| {
        let (step, count) = row.rsplit_once(',').unwrap();
        std::iter::repeat_n(step, count.parse().unwrap())
    });
    let variants = [
        format!("x,wet,action,next_x,wet_next\n{}", single.format("\n")),
        format!(
            "Runs\r\n{}",
            LOG.replace(',', ";")
                .replace("false", "FALSE")
                .replace('\n', ",0\r\n")
                .replace("count,0", "Count")
        ),
        LOG.replace("x'", "X.")
            .replace("left", "[left]")
            .replace("\n0,", "\n0.0,")
            .replace("true", "1"),
    ];
    let expected = learned(LOG);
    variants.iter().for_each(|log| assert_eq!(learned(log), expected, "{log}"));
}

#[test]
fn an_explicit_model_learns_by_number_or_by_valuation() {
    let folder = Folder::with(WALK);
    folder.write("log", LOG);
    folder.write(
        "numbers",
        "state,action,next,count\n0,left,1,70\n0,left,2,30\n0,right,3,6\n0,right,0,4\n",
    );
    folder.translate("--nominal -o m.umb");
    let value = |call: &str| {
        folder.json(&format!("check {call} --json --prop Pmax=? [X wet]"))["results"][0]["value"]
            .as_f64()
            .unwrap()
    };
    assert_eq!(
        [value("m.umb --data log"), value("m.umb --data numbers")],
        [value("m --data log"); 2]
    );
}

#[test]
fn wrong_data_are_refused_at_their_row() {
    let folder = Folder::with(WALK);
    let refuse = |log: String, options: &str| {
        folder.write("log", log);
        let run = folder.run(&format!("check m {options}"));
        assert_eq!(run.status, 2, "{}", run.stdout);
        run.stderr
    };
    let rows = [
        "0,false,left,0,false,1",
        "1,true,,0,true,1",
        "0,false,up,1,false,1",
        "2,true,swim,2,true,1",
        "0,maybe,left,1,false,1",
        "0,false,left,1,false,-1",
        "0,false,left,1,false,2.5",
        "0,false,left,1,false,99999999999",
    ];
    let mut reports = rows.map(|row| refuse(format!("{LOG}{row}\n"), "--data log")).to_vec();
    reports.push(refuse(LOG.replace("wet'", "dry"), "--data log"));
    reports.extend(
        ["--data log --confidence 95", "--bound L1", "--initial 1"]
            .map(|call| refuse(LOG.into(), call)),
    );
    assert_snapshot!(reports.join("\n"));
}
