//! Every error and warning, as a person sees it.

use insta::assert_snapshot;

use super::*;
use crate::base::source::Span;

fn model_errors(text: &str) -> String {
    read_model("model.prism", text.into()).unwrap_err().render(false)
}

fn command_errors(commands: &str) -> String {
    model_errors(&with("", commands))
}

fn declaration_errors(declarations: &str) -> String {
    model_errors(&with(declarations, "[go] a -> true;"))
}

fn property_errors(texts: &[&str]) -> String {
    let model = load(MODEL);
    texts.iter().map(|text| read_property(&model, text).unwrap_err().render(false)).join("\n")
}

fn file_errors(text: &str) -> String {
    read_properties(&mut load(MODEL), "model.props", text.into()).unwrap_err().render(false)
}

#[test]
fn each_slip_in_a_model_is_one_error() {
    assert_snapshot!(model_errors(
        "mpd
const int N = 3
const double p = 0,5;
label goal = x=1;
/* old */
module m
  x : [0,N];
  y : double;
  z : [0..1] int 0;
  [] x=0 (x'=1);
  [] x=0 -> (x=1);
  [] x=0 -> x'=1;
  [] (x==0) -> (x'=1);
  [] (x=0 -> (x'=1);
  [] x=0 -> (x'=1) robust L1:0.1;
  [] x=0 ->
endmodule
modul n
  [] true -> true;
endmodule"
    ));
}

#[test]
fn unclosed_blocks() {
    assert_snapshot!(model_errors(
        "module m\n  const N = 1;\n  x : bool;\nendmodule\nmodule n\nrewards\n  true : 1;\n"
    ));
}

#[test]
fn each_slip_in_a_property_file_is_one_error() {
    assert_snapshot!(file_errors(
        "P>0 [ F a & ]\nP>0 [ F b ]\nP>0 [ F (c ];\nconst k = ;\nfilter(cuont, a)"
    ));
}

#[test]
fn slips_in_properties() {
    assert_snapshot!(property_errors(&[
        "P=1 [F goal",
        "P=1 F goal",
        "Pmax [F goal]",
        "p=1 [F goal]",
        "P=1 [F a || b]",
        "P=1 [G (a -> F b)]",
        "P=1 [GF]",
        "P=1 [F x ≤ 1]",
        "P=1 [F \"goal]",
        "P=? [C<=3]",
        "P=1 [F zoë]",
    ]));
}

#[test]
fn quotes_that_the_shell_ate() {
    assert_snapshot!(property_errors(&["P=1", "P=1 [F y]", "P=1 [hoa(a.hoa)]", "P=1 [F 'goal']"]));
}

#[test]
fn two_readings() {
    assert_snapshot!(property_errors(&[
        "P=1 [F a & F b]",
        "P=1 [G F a => G F b]",
        "P=1 [a U b U c]"
    ]));
}

#[test]
fn other_model_types() {
    let texts = ["ctmc\nmodule m ???", "module m\n  x : clock;\nendmodule"];
    assert_snapshot!(texts.map(model_errors).join("\n"));
}

#[test]
fn swapped_files() {
    assert_snapshot!(model_errors("const k;\n\"a\": Pmax=? [F goal]") + &file_errors(MODEL));
}

#[test]
fn empty_models() {
    assert_snapshot!(["", "mdp\nmodule m endmodule"].map(model_errors).join("\n"));
}

#[test]
fn numbers_and_norms() {
    assert_snapshot!(declaration_errors(
        "const i = 9223372036854775808;\nconst double d = 1e999999999;\nrobust L0(1);"
    ));
}

#[test]
fn declarations() {
    assert_snapshot!(declaration_errors(
        "dtmc
const int x;
const int F;
const int width = height+1; const int height = width; const int area = width*height;
const int here = a ? 1 : 0;
const int half = 1/2;
label \"init\" = a;
robust { $1 <= 1 };
rewards [og] true : 1; endrewards"
    ));
}

#[test]
fn an_initial_value_beside_an_init_block() {
    assert_snapshot!(declaration_errors("global g : bool init true;\ninit a endinit"));
}

#[test]
fn commands() {
    assert_snapshot!(model_errors(&with(
        "const speed = 1; label \"l\" = a; module n y : bool; endmodule",
        "[] sped>0 & x & sped<2 -> (speed'=1);
  [] \"l\" -> (y'=true);
  [] abs(x)>floor(1,2) -> (x'=1) & (x'=2);
  [] a -> (x'=1) + 0.5:(x'=a);"
    )));
}

#[test]
fn a_global_with_two_writers() {
    assert_snapshot!(model_errors(&with(
        "global g : bool;\nmodule n [go] true -> (g'=true); endmodule",
        "[go] a -> (g'=false);"
    )));
}

#[test]
fn annotations() {
    assert_snapshot!(command_errors(
        "[] a -> [0,1]:true + [0,1]:true robust L1(0.1);
  [] a -> 0.5:true + 0.5:true robust { $3 <= 1, 1/$1 <= 2 };
  [] a -> 0.5:true + 0.5:true robust { $1 < $2 };
  [] a -> true robust L1($1);"
    ));
}

#[test]
fn renamings() {
    assert_snapshot!(declaration_errors(
        "formula f = a;
module one = m [x=y] endmodule
module two = m [x=y, a=b, x=z] endmodule
module three = m [x=y, a=b, f=g] endmodule
module four = tow [x=y] endmodule"
    ));
}

#[test]
fn systems() {
    let system = |text| declaration_errors(&format!("module n endmodule\nsystem {text} endsystem"));
    assert_snapshot!(["m || n || m", "m"].map(system).join("\n"));
}

#[test]
fn meanings_in_properties() {
    assert_snapshot!(property_errors(&[
        "P=1 [\"gaol\" U \"far\"]",
        "F goal",
        "P>=x [F<=0.5 a]",
        "P=1 [F parity(x)]",
    ]));
}

#[test]
fn balls() {
    let model = load(MODEL);
    let error =
        |text| read_ball(&model, &mut model.sources.clone(), text).unwrap_err().render(false);
    assert_snapshot!(["L1=0.1", "L2:0,25", "Linf(0.3)", "0.2", "L1:10%"].map(error).join("\n"));
}

#[test]
fn constants() {
    let report = |text| match define_constants(&mut load(MODEL), text) {
        Ok(warnings) => warnings.iter().map(|warning| warning.render(false)).join("\n"),
        Err(error) => error.render(false),
    };
    let texts = ["fats=true", "B=5", "K=3", "N=1,N=2", "N=1:5", "p=0,5", "N:3", "N=0.5", "p=1/0"];
    assert_snapshot!(texts.map(report).join("\n"));
}

#[test]
fn a_system_with_too_many_synchronisations() {
    let modules = (0..40).map(|index| format!("module m{index} [go] true -> true; endmodule\n"));
    let pairs = (0..20).map(|index| format!("(m{} ||| m{})", 2 * index, 2 * index + 1));
    let text = format!("{}system\nm ||\n{} endsystem", modules.format(""), pairs.format(" || "));
    assert_snapshot!(declaration_errors(&text));
}

#[test]
fn too_many_copies() {
    let command = format!("[] a // {}\n -> true;", "long ".repeat(40_000));
    let copies =
        (0..400).map(|index| format!("module m{index} = m [x=x{index}, a=a{index}] endmodule\n"));
    assert_snapshot!(model_errors(&with(&copies.collect::<String>(), &command)));
}

#[test]
fn nesting_and_length() {
    let too_long = Error::plain(error::SyntaxError::TooLong { at: Span::default() });
    assert_snapshot!(command_errors(&"(\n".repeat(1001)) + &too_long.render(false));
}
