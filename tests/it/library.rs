//! The public API, where no command covers it.

use rprism::{
    Ball, Cancellation, CheckOptions, Destination, ErrorKind, ExploreOptions, Format, Limit,
    LoadOptions, Model, Norm, Progress, Rational, SupportKind, TranslateOptions,
};

const COIN: &str = r#"mdp const double p; const bool fair;
module coin s : [0..2];
  [toss] s=0 -> p:(s'=1) + 1-p:(s'=2);
  [bet]  s=0 & fair -> 0.5:(s'=1) + 0.5:true;
  []     s>0 -> true;
endmodule
label "heads" = s=1;"#;

fn coin(fair: bool) -> Model {
    Model::parse_with("coin", COIN, &LoadOptions::new().constant("p", 0.1).constant("fair", fair))
        .unwrap()
}

#[test]
fn labels_and_exact_probabilities_can_be_read() {
    let space =
        coin(true).explore(&ExploreOptions::new().robust(Ball::new(Norm::Infinity, 0.05))).unwrap();
    let heads = space.labelled("heads").unwrap();
    assert_eq!(space.describe(heads[0]).as_deref(), Some("s=1"));
    let toss = space.choices(space.initial_states().next().unwrap())[0];
    let twentieths = |count: u8| Rational::from(count) / Rational::from(20);
    assert_eq!((toss.action(), toss.successors()[0]), ("toss", heads[0]));
    assert_eq!(toss.probabilities(), [2, 18].map(twentieths));
    assert_eq!(toss.intervals().unwrap()[0], (twentieths(1), twentieths(3)));
    assert_eq!(space.all_choices().count(), space.choice_count());
    assert_eq!(space.labelled("head").unwrap_err().kind(), ErrorKind::Option);
}

#[test]
fn another_ball_gives_what_exploring_again_gives() {
    let model = coin(false);
    let (property, options) =
        (model.property("Pmax=? [F heads]").unwrap(), CheckOptions::new().each_state(true));
    let values = |space: rprism::StateSpace| {
        let outcome = space.check_with(&property, &options).unwrap();
        space.states().map(|state| outcome.bounds_in(state).unwrap()).collect::<Vec<_>>()
    };
    let first = model.explore(&ExploreOptions::new().robust("L1:0.05")).unwrap();
    let ball = ExploreOptions::new().robust(Ball::with_expression(Norm::L1, "s=0 ? p : 0"));
    for options in [ExploreOptions::new(), ball.clone().support(SupportKind::Free), ball.clone()] {
        assert_eq!(
            values(first.with_sets(&options).unwrap()),
            values(model.explore(&options).unwrap())
        );
    }
    let by_choice = first.with_radii(Norm::L1, SupportKind::Fixed, &[0.1, 0.0, 0.0]).unwrap();
    assert_eq!(values(by_choice), values(model.explore(&ball).unwrap()));
}

#[test]
fn a_translation_loads_again() {
    for format in [Format::Jani, Format::Prism, Format::Drn] {
        let options =
            TranslateOptions::new(format).explore(ExploreOptions::new().robust("Linf:0.05"));
        let mut text = Vec::new();
        coin(false).translate(&options, Destination::Writer(&mut text)).unwrap();
        let again = Model::parse("again", str::from_utf8(&text).unwrap()).unwrap();
        let property = again.property("Pmaxmin=? [F \"heads\"]").unwrap();
        let value =
            again.explore(&ExploreOptions::new()).unwrap().check(&property).unwrap().value();
        assert!((value.unwrap() - 0.05).abs() < 1e-7, "{format}");
    }
}

#[test]
fn another_thread_watches_exploring_and_cancels_it() {
    let endless =
        Model::parse("counter", "mdp module m n : int; [] true -> (n'=n+1); endmodule").unwrap();
    let (progress, cancellation) = (Progress::new(), Cancellation::new());
    let options = ExploreOptions::new().progress(&progress).cancellation(&cancellation);
    let exploring = std::thread::spawn(move || endless.explore(&options));
    while progress.states() < 100 && !exploring.is_finished() {
        std::thread::yield_now();
    }
    cancellation.cancel();
    let stopped = exploring.join().unwrap().unwrap_err().stopped().unwrap();
    assert!(stopped.limit == Limit::Cancelled && stopped.states >= 100);
}

#[test]
fn a_constant_of_the_wrong_type_is_an_error() {
    let mut model = Model::parse("coin", COIN).unwrap();
    for error in [model.set_constant("fair", 0.5), model.set_constant("p", f64::NAN)] {
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Option);
    }
}
