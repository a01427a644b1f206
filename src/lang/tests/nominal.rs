//! The nominal program has the distributions that the explorer calls nominal.

use fastrand::Rng;

use super::round_trips::program;
use super::{Space, parse, space};
use crate::model::Model;

fn without_sets(mut space: Space) -> Space {
    for choices in space.choices.values_mut() {
        choices.iter_mut().for_each(|choice| choice.set.clear());
        choices.sort();
    }
    space
}

fn assert_is_nominal(text: &str, constants: &str) {
    let define = |mut model: Model| model.define(constants).map(|()| model).unwrap();
    let nominal = crate::lang::prism::write_model(&parse(text).nominal().unwrap().0).unwrap().text;
    let expected = without_sets(space(&define(parse(text))).unwrap());
    assert!(space(&define(parse(&nominal))) == Ok(expected), "{text}\n{nominal}");
}

#[test]
fn intervals_are_made_nominal_after_synchronising_and_merging() {
    let weights: [&[&str]; 4] =
        [&["1"], &["1"], &["[0.1,0.9]", "[p,0.5]"], &["[0,1]", "[0.1,0.5]", "[0,p]"]];
    let mut random = Rng::with_seed(6);
    let mut checked = 0;
    for _ in 0..14 {
        let text =
            program(&mut random, "mdp", &weights).replace("const double p = 1/3", "const double p");
        // Where three commands with intervals synchronise, there can be too many cases.
        let fixed = text.replace("const double p", "const int unused; const double p = 1/3");
        if parse(&fixed).nominal().is_ok_and(|(model, _)| model.commands().count() < 40) {
            assert_is_nominal(&fixed, "unused=0");
            assert_is_nominal(&text, "p=0.4");
            checked += 1;
        }
    }
    assert!(checked >= 6, "{checked}");
}

#[test]
fn a_command_is_split_only_where_merging_matters() {
    let count = |updates: &str| {
        let text = format!("mdp module m x:[0..3]; [] true -> {updates}; endmodule");
        assert_is_nominal(&format!("{text} const int k;"), "k=0");
        parse(&text).nominal().unwrap().0.commands().count()
    };
    assert_eq!(count("[0,1]:(x'=0) + [0,1]:(x'=1) + [0,1]:(x'=2)"), 1);
    assert_eq!(count("[0.1,0.3]:true + [0.2,0.4]:(x'=1) + [0.4,0.6]:(x'=2)"), 1);
    assert_eq!(count("[0,1]:(x'=0) + [0,1]:(x'=1) + [0,1]:true"), 3);
}
