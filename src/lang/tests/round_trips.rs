//! Random PRISM programs keep their states, sets and rewards in every translation.

use fastrand::Rng;
use itertools::Itertools;

use super::{assert_round_trips, parse, space};

pub(super) fn pick<'a>(random: &mut Rng, options: &[&'a str]) -> &'a str {
    options[random.usize(..options.len())]
}

fn guard(random: &mut Rng) -> String {
    let (variable, relation) =
        (pick(random, &["x0", "x1", "x2", "g"]), pick(random, &["=", "<", ">=", "!="]));
    if random.u8(..4) == 0 {
        "true".into()
    } else {
        format!("{variable}{relation}{}", random.u8(..3))
    }
}

fn command(random: &mut Rng, module: usize, weights: &[&[&str]]) -> String {
    let action = pick(random, &["", "a", "a", "b"]);
    let updates = weights[random.usize(..weights.len())].iter().map(|weight| {
        let variable =
            if action.is_empty() && random.bool() { "g".into() } else { format!("x{module}") };
        let value = pick(random, &["0", "1", "mod(x0+1,3)", "min(x1+1,2)", "2-g", "x2"]);
        format!("{weight}:({variable}'={value})")
    });
    let updates = updates.collect_vec().join(" + ");
    let set = match updates.matches(':').count() {
        _ if updates.contains('[') || !action.is_empty() => "",
        3 => pick(random, &["", "robust { $1 - $2 >= -0.1, 2*$3 <= 1 }"]),
        _ => pick(random, &["", "robust none", "robust L2(g/10)"]),
    };
    format!("[{action}] {} -> {updates} {set};\n", guard(random))
}

/// `weights` are those that a command may have.
pub(super) fn program(random: &mut Rng, kind: &str, weights: &[&[&str]]) -> String {
    let mut text = format!("{kind}\nconst double p = 1/3;\nglobal g : [0..2];\n");
    for module in 0..3 {
        let commands = (0..random.usize(1..4)).map(|_| command(random, module, weights)).join("");
        text += &format!("module m{module}\nx{module} : [0..2];\n{commands}endmodule\n");
    }
    let system = [
        "",
        "",
        "m0 ||| (m1 || m2)",
        "(m0 || m1)/{a} || m2",
        "m0{a<-b} || m1 || m2",
        "m0 |[a]| (m1 ||| m2)",
    ];
    text += &match pick(random, &system) {
        "" => String::new(),
        system => format!("system {system} endsystem\n"),
    };
    text += pick(random, &["", "", "init x0=x1 & x2<2 & g=0 endinit\n"]);
    let items = ["", "[]", "[a]", "[b]"]
        .map(|action| format!("{action} {} : {};", guard(random), random.u8(1..9)));
    let items = items.iter().filter(|item| !item.starts_with('[') || text.contains(&item[..3]));
    let rewards = format!("rewards \"r\" {} endrewards\n", items.format(" "));
    text + &rewards
}

#[test]
fn random_programs_keep_their_state_space() {
    let weights: [&[&str]; 4] =
        [&["1"], &["p", "1-p"], &["0.5", "0.25", "0.25"], &["[0.2,0.6]", "[p,1]"]];
    let mut random = Rng::with_seed(5);
    let mut explored = 0;
    for round in 0..15 {
        let model = parse(&program(&mut random, ["mdp", "mdp", "dtmc"][round % 3], &weights));
        // In a dtmc, different annotations may meet in one choice.
        if let Ok(expected) = space(&model) {
            assert_round_trips(&model, &expected);
            explored += 1;
        }
    }
    assert!(explored >= 10, "{explored}");
}
