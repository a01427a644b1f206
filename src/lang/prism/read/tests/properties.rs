use super::*;

#[test]
fn operators_keep_their_directions_and_bounds() {
    assert_outlines(&[
        ("P=1 [F goal]", "P=1[F(\"goal\")]"),
        ("Pmax>=1[a]", "PMax>=1[a]"),
        ("P max=? [a]", "PMax=?[a]"),
        ("Pminmax<1-p [a]", "PMinMax<(1-p)[a]"),
        ("<<*>> P>0 [a]", "some P>0[a]"),
        ("[[*]] P>0 [a]", "P>0[a]"),
        ("<<>> P>0 [a]", "P>0[a]"),
        ("P>=1[F P>0[X a]]", "P>=1[F(P>0[X(a)])]"),
        ("1 - Pmin=? [a] / 2", "(1-(PMin=?[a]/2))"),
        ("E [F a] & A [G b]", "(Exists[F(a)]&ForAll[G(b)])"),
        ("S<0.5 [a]", "S<0.5[a]"),
        ("T>=1 & Tmin>=1 [F a]", "((T>=1)&RMin>=1[Steps Until])"),
        ("R{\"time\"}max=? [C<=5]", "RMax=?[Structure(RewardId(0)) Cumulative]"),
        ("R{1}=? [I=N]", "R=?[Structure(RewardId(0)) Instant]"),
        ("Rmin=? [ C ]", "RMin=?[Structure(RewardId(0)) Total]"),
        ("R{time}<2 [S]", "R<2[Structure(RewardId(0)) LongRun]"),
    ]);
}

#[test]
fn temporal_operators_bind_loosest() {
    assert_outlines(&[
        ("E [F a & b]", "Exists[F((a&b))]"),
        ("E [F a U G b]", "Exists[Until(F(a),G(b))]"),
        ("E [G F a]", "Exists[G(F(a))]"),
        ("E [!F a]", "Exists[not(F(a))]"),
        ("E [G (a => F b)]", "Exists[G(implies(a,F(b)))]"),
        ("E [F a & (F b)]", "Exists[F(and(a,F(b)))]"),
        ("E [(X a) | b | (a R c) | c]", "Exists[or(X(a),(b|c),Release(a,c))]"),
        ("E [(X a) <=> !b]", "Exists[iff(X(a),(!b))]"),
        ("E [F<=N (a)]", "Exists[F<=N(a)]"),
        ("E [G>min(N,2)+1 !a]", "Exists[G>(min(N,2)+1)((!a))]"),
        ("E [a W[1,K] b]", "Exists[WeakUntil[1,K](a,b)]"),
        ("E [a R<3 b]", "Exists[Release<3(a,b)]"),
        ("P=1 [!parity(x+1)]", "P=1[not(parity((x+1)))]"),
        ("P=1 [hoa(\"a b/c;.hoa\")]", "P=1[hoa(a b/c;.hoa)]"),
    ]);
}

#[test]
fn bounds_are_read_in_every_spelling() {
    for bound in ["<=2", "steps<=2", " steps<=2", "^{steps<=2}", "time<=2", "^{<=2}"] {
        assert_outlines(&[
            (&format!("E [F{bound} a]"), "Exists[F<=2(a)]"),
            (&format!("E [a U{bound} !b]"), "Exists[Until<=2(a,(!b))]"),
        ]);
    }
    for bound in [r#"{"time"}<=p"#, r#"rew{"time"}<=p"#, r#"^{rew{"time"}<=p}"#, "rew<=p", "{1}<=p"]
    {
        assert_outlines(&[
            (&format!("E [F{bound} (a)]"), "Exists[F{reward<=p}(a)]"),
            (&format!("E [a U{bound} b]"), "Exists[Until{reward<=p}(a,b)]"),
        ]);
    }
    assert_outlines(&[
        (r#"E [F{"time"}>1,steps<K a]"#, "Exists[F{reward>1,steps<K}(a)]"),
        (r#"E [F^{rew{"time"}[1,2],steps<=K} a]"#, "Exists[F{reward>=1,reward<=2,steps<=K}(a)]"),
        (r#"E [F<=3,{"time"}=1 a]"#, "Exists[F{steps<=3,reward>=1,reward<=1}(a)]"),
        ("E [GF a]", "Exists[G(F(a))]"),
        ("E [FG(a & b)]", "Exists[F(G((a&b)))]"),
        ("E [XXGF<=2 !a]", "Exists[X(X(G(F<=2((!a)))))]"),
    ]);
}

#[test]
fn a_variable_may_be_named_like_a_bound_or_a_stack_of_operators() {
    let model = load(&with("global steps : [0..9]; global GF : bool; global Frew : [0..9];", ""));
    for (text, expected) in [
        ("E [F steps<=2]", "Exists[F((steps<=2))]"),
        ("E [F steps<=2 U a]", "Exists[Until(F((steps<=2)),a)]"),
        ("E [F steps<=2 != a]", "Exists[F(((steps<=2)!=a))]"),
        ("E [a U Frew=1]", "Exists[Until(a,(Frew=1))]"),
        ("E [GF U GF & a]", "Exists[Until(GF,(GF&a))]"),
    ] {
        assert_eq!(outline(&model, &property(&model, text).expr), expected);
    }
    assert_eq!(
        read_property(&model, "E [GF a]").unwrap_err().to_string(),
        "`GF` cannot stand here"
    );
}

#[test]
fn reward_properties_are_the_same_after_a_translation() {
    let texts = [
        r#"R{"time"}maxmin=? [Cdiscount=0.9]"#,
        r#"R{"time"}min=? [C<=K discount=p]"#,
        r#"Pmax=? [a U{"time"}<=p,steps<K b]"#,
        r#"Pminmin=? [Fsteps>=1,{"time"}>2 a]"#,
        "Smaxmax=? [a]",
    ];
    let mut model = load(MODEL);
    read_properties(&mut model, "model.props", texts.join(";")).unwrap();
    let jani = crate::lang::jani::write(&model).unwrap().text;
    let again = crate::lang::tests::parse(&jani);
    assert_eq!(again.properties.iter().map(Property::text).collect_vec(), texts);
}

#[test]
fn a_bare_name_is_a_label_only_if_it_is_nothing_else() {
    assert_outlines(&[
        ("y", "y"),
        ("\"y\"", "\"y\""),
        ("\"init\" | deadlock", "(INITIAL|DEADLOCK)"),
    ]);
}

#[test]
fn filters_are_read_in_both_forms() {
    assert_outlines(&[
        ("filter(count, a)", "Count(a)"),
        ("filter(&, a, \"init\")", "ForAll(a,INITIAL)"),
        ("P=? [F a {b}]", "State(P=?[F(a)],b)"),
        ("P=? [F a {b}{max}]", "Max(P=?[F(a)],b)"),
        ("P=? [F a {b}{min}{max}]", "Range(P=?[F(a)],b)"),
        ("P>0 [F a {b}]", "ForAll(P>0[F(a)],b)"),
    ]);
}

#[test]
fn the_extensions_of_other_tools_are_unsupported_by_name() {
    assert_outlines(&[
        ("multi(Pmax=? [F a], R{\"x\"}<=5 [C])", "double: multi-objective properties"),
        ("multi(P>0.5 [F a], P>0.5 [F b])", "bool: multi-objective properties"),
        ("quantile(min t, Pmax>0.9 [F{\"time\"}<=t a])", "double: quantiles"),
        (
            "Pmin=? [F^{rew{\"cost\"}<=5} a]",
            "double: reward properties with no matching reward structure",
        ),
        ("R=? [C{\"time\"}<=5]", "double: these kinds of reward"),
        ("P=? [F a || F b]", "double: conditional probabilities and rewards"),
        ("<<one,two>> R{\"time\"}max=? [F a]", "double: coalitions of players"),
        ("<<1:2>>max=? (P[F a] + P[F b])", "double: coalitions of players"),
        ("Rmin=? [Fc a]", "double: these kinds of reward"),
        ("R[exp]{\"time\"}=? [F a]", "double: operators with a modifier"),
        ("R{\"cost\"}=? [F a]", "double: reward properties with no matching reward structure"),
    ]);
}

#[test]
fn a_file_holds_definitions_in_any_order_with_optional_semicolons() {
    let mut model = load(MODEL);
    let file = r#"
        "both": "late" & near
        R=? [ F a ] // no semicolon, and `R` is not a release here
        "goal": P>=bound [ F // comment
            "goal" ]
        <<*>> P>0 [ b ];
        label "near" = x > M & !"goal";
        "late": E [ F<=M "near" ];
        const M = K + 1; const double bound;
    "#;
    read_properties(&mut model, "model.props", file.into()).unwrap();
    let listed = model.properties.iter().map(|property| (property.name(), property.text()));
    assert_eq!(
        listed.collect_vec(),
        [
            (Some("both"), r#""late" & near"#),
            (None, "R=? [ F a ]"),
            (Some("goal"), r#"P>=bound [ F "goal" ]"#),
            (None, "<<*>> P>0 [ b ]"),
            (Some("late"), r#"E [ F<=M "near" ]"#),
        ]
    );
    let both = r#"(Exists[F<=M("near")]&"near")"#;
    assert_eq!(outline(&model, &model.properties[0].expr), both);
    assert_eq!(
        outline(&model, &property(&model, "\"again\": !\"both\";").expr),
        format!("(!{both})")
    );
    assert_eq!(
        model.constants.iter().map(|constant| &constant.name).join(" "),
        "N p fast K M bound"
    );
}

#[test]
fn a_wrong_property_is_named_and_can_be_left_out() {
    let file = r#"
        "sound": P>0 [F a];
        "unclosed": P>0 [F (a];
        "misspelt": P>0 [F "gaol"];
        "dependent": !"misspelt";
        "last": !"sound";
    "#;
    let mut model = load(MODEL);
    let left_out =
        read_properties_leniently(&mut model, "model.props", file.into()).unwrap().unwrap();
    assert!(left_out.error.to_string().starts_with("in the property \"unclosed\": expected"));
    assert_eq!(left_out.error.first().location().map(|at| at.line), Some(3));
    assert_eq!(left_out.names, ["unclosed", "misspelt", "dependent"]);
    assert_eq!(model.properties.iter().filter_map(Property::name).collect_vec(), ["sound", "last"]);
}
