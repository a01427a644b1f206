use super::*;
use crate::model::{Command, ModelKind, SetDescription, Term, Type, Weight};

fn outline_command(model: &Model, command: &Command) -> String {
    let show = |expr| outline(model, expr);
    let updates = command.updates.iter().map(|update| {
        let weight = match &update.weight {
            Weight::Probability(probability) => show(probability),
            Weight::Interval { low, high } => format!("[{},{}]", show(low), show(high)),
        };
        let assignments = update.assignments.iter().map(|assignment| {
            format!(
                "{}'={}",
                model.variables[assignment.variable.index()].name,
                show(&assignment.value)
            )
        });
        format!("{weight}:{}", assignments.format("&"))
    });
    let action = command.action.map_or("", |action| &model.actions[action.index()]);
    let set = command.annotation.iter().map(|annotation| outline_set(model, &annotation.set));
    format!("[{action}] {} -> {}", show(&command.guard), updates.chain(set).format(" "))
}

fn outline_set(model: &Model, set: &SetDescription) -> String {
    let sum = |terms: &[Term]| {
        let term = |term: &Term| {
            let update = term.update.map(|update| format!("${}", update + 1)).unwrap_or_default();
            outline(model, &term.coefficient) + &update
        };
        terms.iter().map(term).join(" + ")
    };
    match set {
        SetDescription::Exact => "none".into(),
        SetDescription::Ball { norm, radius } => format!("{norm}({})", outline(model, radius)),
        SetDescription::Polytope(all) => all
            .iter()
            .map(|one| format!("{} {:?} {}", sum(&one.left), one.relation, sum(&one.right)))
            .join(", "),
    }
}

fn commands(model: &Model) -> Vec<String> {
    model.commands().map(|(_, command)| outline_command(model, command)).collect()
}

#[test]
fn commands_have_probabilities_intervals_or_annotations() {
    let model = load(&with(
        "robust linf(0.1); const robust = 1; const none = 2;",
        "[] a -> true;
         [go] x<1 ? a : !a -> (x'=1) & (a'=true) robust none;
         [] a -> (x)/2:(x’=robust) + true ? 0.5 : 0:true robust L2(a ? none : 0);
         [] a -> [0,0.9]:(x'=2) + 0.5:true;",
    ));
    let expected = [
        "[] a -> 1:",
        "[go] ((x<1)?a:(!a)) -> 1:x'=1&a'=true none",
        "[] a -> (x/2):x'=robust (true?0.5:0): L2((a?none:0))",
        "[] a -> [0,0.9]:x'=2 0.5:",
    ];
    assert_eq!(commands(&model), expected);
    assert_eq!(outline_set(&model, &model.default_set.as_ref().unwrap().set), "Linf(0.1)");
}

#[test]
fn constraints_are_made_linear() {
    for (written, expected) in [
        ("$1 >= 2*$2, $2 <= 0.4", "1$1 AtLeast 2$2, 1$2 AtMost 0.4"),
        ("$1 - ($2 - x)/3 = -$1", "1$1 + (-(1/3))$2 + (-((1/3)*(-x))) Equal (-1)$1"),
        ("1/2*$1*x <= 1", "((1/2)*x)$1 AtMost 1"),
        ("0.1 <= $1 <= 0.7", "0.1 AtMost 1$1, 1$1 AtMost 0.7"),
    ] {
        let model =
            load(&with("", &format!("[] a -> 0.5:true + 0.5:true robust {{ {written} }};")));
        assert_eq!(commands(&model), [format!("[] a -> 0.5: 0.5: {expected}")]);
    }
}

#[test]
fn a_ball_may_be_given_as_an_option() {
    let model = load(MODEL);
    for (text, expected) in [("l2: a ? 2/3 : p", "L2((a?(2/3):p))"), ("None", "none")] {
        let ball = read_ball(&model, &mut model.sources.clone(), text).unwrap();
        assert_eq!(outline_set(&model, &ball.set), expected);
    }
}

#[test]
fn definitions_are_sorted_and_variables_get_default_values() {
    let model = load(
        "module m x : [low..9]; [] true -> true; n : int; endmodule
         const low = twice; formula twice = 2*base; const base; const half = 0.5; prob q = 1;
         global g : bool; probabilistic",
    );
    assert_eq!(model.kind, ModelKind::Dtmc);
    let constants = model.constants.iter().map(|constant| (&*constant.name, constant.ty));
    let expected =
        [("base", Type::Int), ("low", Type::Int), ("half", Type::Real), ("q", Type::Real)];
    assert_eq!(constants.collect_vec(), expected);
    let initial = model.variables.iter().map(|one| outline(&model, one.initial.as_ref().unwrap()));
    assert_eq!(initial.collect_vec(), ["false", "low", "0"]);

    let free = load(&with("init x>1 endinit", ""));
    assert!(free.variables.iter().all(|variable| variable.initial.is_none()));
    assert_eq!(outline(&free, free.initial.as_ref().unwrap()), "(x>1)");
}

#[test]
fn renaming_is_simultaneous_and_reaches_into_formulas() {
    let model = load(
        "const r = 1; const s = 2; formula mine = x>0 & same; formula same = r>=0 | true;
         formula outer = !mine;
         module three = two [y=z, x=y, stop=halt, r=s] endmodule
         module one x : [0..r]; [go] outer & y=0 -> (x'=min(x,y)) robust L1(r); endmodule
         module two = one [x=y, y=x, go=stop, min=max, unused=other] endmodule",
    );
    let expected = [
        "[halt] ((!((z>0)&((s>=0)|true)))&(y=0)) -> 1:z'=max(z,y) L1(s)",
        "[go] (outer&(y=0)) -> 1:x'=min(x,y) L1(r)",
        "[stop] ((!((y>0)&same))&(x=0)) -> 1:y'=max(y,x) L1(r)",
    ];
    assert_eq!(commands(&model), expected);
}

fn synchronisations(system: &str) -> String {
    let model = load(&format!(
        "module l x : bool; [a] true -> true; [b] true -> true; endmodule
         module m y : bool; [a] true -> true; [c] true -> true; endmodule
         module n z : bool; [a] true -> true; [] true -> true; endmodule {system}"
    ));
    let outlines = model.synchronisations.iter().map(|one| {
        let mut participants = one.participants.iter().map(|(module, action)| {
            format!("{}.{}", model.modules[module.index()].name, model.actions[action.index()])
        });
        format!(
            "{}:{}",
            one.result.map_or("", |id| &model.actions[id.index()]),
            participants.join("+")
        )
    });
    outlines.sorted().join(" ")
}

#[test]
fn systems_become_synchronisations() {
    assert_eq!(synchronisations(""), "a:l.a+m.a+n.a b:l.b c:m.c");
    for (system, expected) in [
        ("n || m || l", "a:l.a+m.a+n.a b:l.b c:m.c"),
        ("l ||| m || n", "a:l.a a:m.a+n.a b:l.b c:m.c"),
        ("(l ||| m) || n", "a:l.a+n.a a:m.a+n.a b:l.b c:m.c"),
        ("(l || m)/{a} || n", ":l.a+m.a a:n.a b:l.b c:m.c"),
        ("(l |[b]| m) ||| n", "a:l.a a:m.a a:n.a c:m.c"),
        ("l{a<-b,b<-a} || m || n{a<-d}", "a:l.b+m.a b:l.a c:m.c d:n.a"),
        ("\"pair\" ||| n endsystem system \"pair\" l || m", "a:l.a+m.a a:n.a b:l.b c:m.c"),
    ] {
        assert_eq!(synchronisations(&format!("system {system} endsystem")), expected, "{system}");
    }
}

#[test]
fn one_participant_of_an_action_may_update_a_global() {
    let other = "global g : bool; module n [go] true -> true; endmodule";
    assert_eq!(commands(&load(&with(other, "[go] a -> (g'=true);")))[1], "[go] a -> 1:g'=true");
}

#[test]
fn a_large_file_keeps_its_commands_in_order() {
    let deep = format!("{}a{}", "(".repeat(40), ")".repeat(40));
    let guard = |index: usize| if index.is_multiple_of(100) { &deep } else { "a" };
    let padding = "// ; [".repeat(40);
    let written =
        (0..400).map(|index| format!("[] {} -> (x'={index}); {padding}\n", guard(index))).join("");
    let model = load(&with("rewards [] a : 1; [] a : 2; endrewards", &written));
    let expected = (0..400).map(|index| format!("[] a -> 1:x'={index}"));
    assert_eq!(commands(&model), expected.collect_vec());
    assert_eq!(model.rewards[0].items.len(), 2);

    let broken = with("", &written.replace("(x'=250)", "(x'=250"));
    let error = read_model("model.prism", broken).unwrap_err();
    let lines = error.problems().map(|problem| problem.location().unwrap().line);
    assert_eq!(lines.collect_vec(), [255]);
}
