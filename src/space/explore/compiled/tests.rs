use std::sync::Arc;

use fastrand::Rng;

use super::Compiler;
use crate::lang::prism;
use crate::model::Constants;
use crate::space::explore::layout::Layout;
use crate::space::explore::testing::Generator;

/// Narrow ranges get tables, wide ones do not, and together they need several words.
const DECLARATIONS: &str = "mdp const int K = 3; const double H = 0.5; module m
    x : [-3..4]; y : [0..5]; z : [-1000000..1000000]; big : int; a : bool; b : bool; endmodule";

#[test]
fn compiled_code_agrees_with_the_plain_evaluator() {
    let model = prism::read_model("declarations", DECLARATIONS.to_owned()).unwrap();
    let constants = Arc::new(Constants::of(&model));
    let layout = Arc::new(Layout::of(&model, &constants).unwrap());
    let mut compiler = Compiler::new(&layout, &constants);
    let mut random = Rng::with_seed(7);
    let (mut defined, mut undefined) = (0, 0);
    for round in 0..1500 {
        let mut generator =
            Generator::new(random.fork(), &["x", "y", "z", "big", "K"], &["a", "b"]);
        generator.may_fail = true;
        let text = if round % 2 == 0 { generator.int(4) } else { generator.bool(4) };
        let expr =
            prism::read_expression(&model, &mut model.sources.clone(), "random", &text).unwrap();
        let code = compiler.compile(&expr);
        let (mut states, mut asked, mut holding) = (Vec::new(), 0, Some(0));
        for bit in 0..25 {
            let big = *random.choice(&[0, -1, 2, i64::MAX, i64::MIN, 1 << 40]).unwrap();
            let z =
                if random.bool() { random.i64(-3..4) } else { random.i64(-1_000_000..1_000_000) };
            let values =
                [random.i64(-3..=4), random.i64(0..=5), z, big, random.i64(0..2), random.i64(0..2)];
            let mut state = Vec::new();
            layout.append(&values, &mut state).unwrap();
            assert_eq!(layout.unpack(&state), values);
            let expected = constants.in_state(&values).integer(&expr).ok();
            // The second run reads what the first has put into tables.
            assert_eq!([code.run(&state), code.run(&state)], [expected; 2], "{text} at {values:?}");
            *if expected.is_some() { &mut defined } else { &mut undefined } += 1;
            if random.bool() {
                asked |= 1 << bit;
                holding =
                    holding.zip(expected).map(|(all, value)| all | u64::from(value != 0) << bit);
            }
            states.extend(state);
        }
        if round % 2 == 1 {
            assert_eq!(code.holds_in(&states, layout.words(), asked), holding, "{text}");
        }
    }
    assert!(defined > 20_000 && undefined > 2_000, "{defined} defined, {undefined} undefined");
}
