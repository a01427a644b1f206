use fastrand::Rng;
use itertools::{Itertools, iproduct};

use super::*;
use crate::automata::Class;
use crate::automata::budget::{AutomatonError, STATES};
use crate::automata::testing::{Lasso, all_letters, random_letters};
use crate::base::error::Error;
use crate::base::source::Sources;

fn parse(text: &str) -> std::result::Result<Hoa, Error> {
    let mut sources = Sources::default();
    Hoa::parse(&sources.add("goal.hoa", text)).map_err(|error| Error::new(error, &sources))
}

fn automaton(text: &str, letters: &[Letter]) -> Automaton {
    parse(text).expect(text).automaton(letters, Deadline::default()).unwrap()
}

const SETS: usize = 4;

/// Judges the acceptance sets, as bits, of each edge that recurs.
type Judge = Box<dyn Fn(&[u8]) -> bool>;

fn random_condition(rng: &mut Rng, size: usize) -> (String, Judge) {
    if size > 1 {
        let left_size = rng.usize(1..size);
        let (left, holds) = random_condition(rng, left_size);
        let (right, also) = random_condition(rng, size - left_size);
        return match rng.bool() {
            true => (format!("{left} & {right}"), Box::new(move |seen| holds(seen) && also(seen))),
            false => (format!("({left}|{right})"), Box::new(move |seen| holds(seen) || also(seen))),
        };
    }
    let (set, is_inf, is_negated) = (rng.usize(..SETS), rng.bool(), rng.usize(..6) == 0);
    if rng.usize(..20) == 0 {
        return (if is_inf { "t" } else { "f" }.to_owned(), Box::new(move |_| is_inf));
    }
    let text =
        format!("{}({}{set})", ["Fin", "Inf"][is_inf as usize], ["", "!"][is_negated as usize]);
    let recurs = move |seen: &[u8]| seen.iter().any(|sets| (sets >> set & 1 == 1) != is_negated);
    (text, Box::new(move |seen| recurs(seen) == is_inf))
}

/// For each state and each of four letters, perhaps a target and acceptance sets.
type Table = Vec<[Option<(usize, u8)>; 4]>;

/// The body of an automaton over two propositions, in all the styles of the format.
fn random_body(rng: &mut Rng) -> (String, Table) {
    let braces =
        |sets: u8| format!("{{{}}}", (0..SETS).filter(|set| sets >> set & 1 == 1).join(" "));
    let (count, is_complete) = (rng.usize(1..7), rng.bool());
    let (mut text, mut table) = (String::new(), Table::new());
    for state in 0..count {
        let state_sets = rng.u8(..16) & rng.u8(..16) & rng.u8(..16);
        let is_implicit = rng.usize(..3) == 0;
        text += &format!("State: {state} \"s{state}\" {}\n", braces(state_sets));
        table.push(["!0&!1", "!(@b | !0)", "@b & !@a", "(0 | f) & 1 & t"].map(|label| {
            let lowest = if rng.bool() { state } else { 0 };
            let (target, sets) = (rng.usize(lowest..count), rng.u8(..16) & rng.u8(..16));
            (is_complete || is_implicit || rng.usize(..8) > 0).then(|| {
                let label = if is_implicit { String::new() } else { format!("[{label}]") };
                text += &format!("{label} {target} {}\n", braces(sets));
                (target, sets | state_sets)
            })
        }));
    }
    (text, table)
}

fn random_file(rng: &mut Rng) -> (String, Table, Judge) {
    let size = rng.usize(1..8);
    let (condition, judge) = random_condition(rng, size);
    let (body, table) = random_body(rng);
    let text = format!(
        "HOA: v1 Start: 0 Alias: @a 0 Alias: @b 1 AP: 2 \"a\" \"b\" Acceptance: {SETS} {condition}\n\
         --BODY--\n{body}--END--\n"
    );
    (text, table, judge)
}

#[test]
fn parity_agrees_with_the_condition() {
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let (text, table, judge) = random_file(&mut rng);
        let letters = random_letters(&mut rng, 2);
        let automaton = automaton(&text, &letters);
        for _ in 0..30 {
            let word = Lasso::random(&mut rng, letters.len());
            let (seen, last) = word.recurring(Some(0), |state: Option<usize>, letter| {
                let edge = state.and_then(|state| table[state][letters[letter].as_slice()[0]]);
                edge.map_or((None, 0), |(target, sets)| (Some(target), sets))
            });
            let accepts = last.is_some() && judge(&seen);
            assert_eq!(
                word.is_accepted_by(&automaton),
                accepts,
                "{text} on {word:?} of {letters:?}"
            );
        }
    }
}

/// Whether some run on `word` is accepted. Each edge is a source, a letter, a target and its sets.
///
/// The edges that recur in a run are strongly connected in the product with the word. The judge
/// sees only their sets, so it is enough to try each component under each choice of allowed sets.
fn some_run_accepts(
    starts: &[usize],
    edges: &[(usize, usize, usize, u8)],
    word: &Lasso,
    judge: &Judge,
) -> bool {
    let node = |state: usize, position: usize| state * word.letters.len() + position;
    let steps = iproduct!(edges, 0..word.letters.len())
        .filter(|&(edge, at)| edge.1 == word.letters[at])
        .map(|(edge, at)| (node(edge.0, at), node(edge.2, word.after(at)), edge.3))
        .collect_vec();
    let closure = |allowed: &[u8]| {
        let mut reaches: [u64; 40] = std::array::from_fn(|node| 1 << node);
        loop {
            let before = reaches;
            for &(from, to, _) in steps.iter().filter(|step| allowed.contains(&step.2)) {
                reaches[from] |= reaches[to];
            }
            if reaches == before {
                return reaches;
            }
        }
    };
    let kinds = steps.iter().map(|step| step.2).unique().collect_vec();
    let all = closure(&kinds);
    let reached = starts.iter().fold(0, |reached, &start| reached | all[node(start, 0)]);
    kinds.into_iter().powerset().filter(|allowed| !allowed.is_empty() && judge(allowed)).any(
        |allowed| {
            let reaches = closure(&allowed);
            (0..40).filter(|root| reached >> root & 1 == 1).any(|root| {
                let is_inner = |step: &&(usize, usize, u8)| {
                    (reaches[root] >> step.0) & (reaches[step.1] >> root) & 1 == 1
                };
                allowed.iter().all(|&sets| steps.iter().filter(is_inner).any(|step| step.2 == sets))
            })
        },
    )
}

#[test]
fn a_nondeterministic_automaton_keeps_its_language() {
    let mut accepted = 0;
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let size = rng.usize(1..4);
        let (condition, judge) = random_condition(rng, size);
        let (count, kinds) = (rng.usize(2..=3), [rng.u8(..16), rng.u8(..16), rng.u8(..16)]);
        let starts = (0..rng.usize(1..=2)).collect_vec();
        let mut text = format!("HOA: v1 AP: 1 \"a\" Acceptance: {SETS} {condition}\n");
        text.extend(starts.iter().map(|start| format!("Start: {start}\n")));
        text += "--BODY--\n";
        let mut edges = Vec::new();
        for state in 0..count {
            text += &format!("State: {state}\n");
            for _ in 0..rng.usize(2..=4) {
                let (letter, target, sets) =
                    (rng.usize(..2), rng.usize(..count), kinds[rng.usize(..3)]);
                let listed = (0..SETS).filter(|set| sets >> set & 1 == 1).join(" ");
                text += &format!("[{}0] {target} {{{listed}}}\n", ["!", ""][letter]);
                edges.push((state, letter, target, sets));
            }
        }
        let automaton = automaton(&(text.clone() + "--END--"), &all_letters(1));
        for word in (0..12).map(|_| Lasso::random(rng, 2)) {
            let accepts = some_run_accepts(&starts, &edges, &word, &judge);
            assert_eq!(word.is_accepted_by(&automaton), accepts, "{text} on {word:?}");
            accepted += usize::from(accepts);
        }
    }
    assert!((300..1500).contains(&accepted), "{accepted}");
}

#[test]
fn determinising_stops_at_the_limit() {
    // The normal form of 40 Streett pairs has 2^40 terms.
    let pairs =
        (0..40).map(|pair| format!("(Fin({}) | Inf({}))", 2 * pair, 2 * pair + 1)).join("&");
    let text = format!("HOA: v1 Start: 0 Start: 1 Acceptance: 80 {pairs} --BODY-- --END--");
    let outcome = parse(&text).unwrap().condition.terms(&Budget::of(100_000, Deadline::default()));
    assert_eq!(outcome, Err(AutomatonError::TooManySteps));
}

#[test]
fn aborted_automata_are_discarded() {
    let aborted = "HOA: v1 States: 1 --BODY-- State: 7 [ --ABORT--\n";
    let text = format!("{aborted}--ABORT-- {RESPONSE}{aborted}");
    assert_eq!(automaton(&text, &all_letters(2)).class(), Class::Buchi);
    assert!(parse(&format!("{RESPONSE}{aborted}{RESPONSE}")).is_err());
}

#[test]
fn damaged_files_are_read_or_refused() {
    let mut refused = 0;
    for seed in 0..500 {
        let mut rng = Rng::with_seed(seed);
        let mut text: Vec<char> = random_file(&mut rng).0.chars().collect();
        let at = rng.usize(..text.len());
        match rng.usize(..3) {
            0 => text.truncate(at),
            1 => text[at] = rng.choice("0179\"\\@é[]{}()!&|/*-: ".chars().collect_vec()).unwrap(),
            _ => drop(text.drain(at..text.len().min(at + rng.usize(..9)))),
        }
        match parse(&String::from_iter(text)) {
            Ok(hoa) => assert!(hoa.automaton(&all_letters(2), Deadline::default()).is_ok()),
            Err(error) => refused += usize::from(error.first().location().is_some()),
        }
    }
    assert!((300..500).contains(&refused));
}

#[test]
fn comments_names_and_foreign_headers_are_skipped() {
    let text = r#"/* a /* nested */ comment */ HOA: v1.1 tool: "owl" "21" name: "F \"a\" --END--"
        States: 4000000000 Start: 3999999999 AP: 2 "x=\"a\\\"" "b" acc-name: generalized-Buchi 1
        Acceptance: 4000000000 Inf(7) properties: !complete spot.highlight.states: 1 2
        --BODY-- State: 3999999999 [0] 5 [!0] 3999999999 [0&1] 5 State: [t] 5 {7} 5 --END--"#;
    let names = parse(text).unwrap().propositions().iter().map(|(name, _)| name).join(" ");
    assert_eq!(names, r#"x="a\" b"#);
    let automaton = automaton(text, &all_letters(2));
    assert_eq!((automaton.state_count(), automaton.class()), (2, Class::Reachability));
    assert_eq!(automaton.sink(automaton.step(0, 1).0), Some(true));
}

#[test]
fn no_initial_state_accepts_nothing() {
    let automaton = automaton("HOA: v1 Acceptance: 0 t --BODY-- --END--", &all_letters(0));
    assert_eq!(automaton.sink(automaton.initial()), Some(false));
}

#[test]
fn aliases_that_double_stay_small() {
    let aliases = (1..=200).map(|n| format!("Alias: @{n} @{0} & (@{0} | 1)", n - 1)).join("\n");
    let text = format!(
        "HOA: v1 AP: 2 \"a\" \"b\" Start: 0 Acceptance: 0 t Alias: @0 0 {aliases}
         --BODY-- State: 0 [@200] 0 --END--"
    );
    let automaton = automaton(&text, &all_letters(2));
    assert_eq!(automaton.class(), Class::Safety);
    assert_eq!(
        [0, 1].map(|letter| automaton.sink(automaton.step(0, letter).0)),
        [Some(false), None]
    );
}

const RESPONSE: &str = r#"HOA: v1
States: 2
Start: 0
AP: 2 "request" "grant"
Alias: @idle !0 | 1
Acceptance: 1 Inf(0)
--BODY--
State: 0
[@idle] 0 {0}
[0&!1] 1
State: 1
[1] 0 {0}
[!1] 1
--END--
"#;

#[test]
fn each_fault_has_a_diagnostic() {
    let nested = "(\n".repeat(100_000);
    let crowd = (0..=STATES).map(|state| format!("State: {state}\n")).join("");
    let crowd = format!("HOA: v1 Acceptance: 0 t --BODY--\n{crowd}--END--");
    let faults = [
        ("HOA: v1", "never {"),
        ("v1", "v2"),
        ("[1] 0 {0}", "[1 0 {0}"),
        ("--END--\n", ""),
        ("--BODY--\n", ""),
        ("State: 1", "/* State: 1"),
        ("\"grant\"", "\"grant"),
        ("Start:", "Strat:"),
        ("Start: 0", "States: 2"),
        ("State: 1", "State: 0"),
        ("Acceptance: 1 Inf(0)", "acc-name: Buchi"),
        ("AP: 2", "AP: 3"),
        ("[!1] 1", "[!1] 2"),
        ("!0 | 1", "!0 | 2"),
        ("Inf(0)", "Inf(1)"),
        ("[@idle]", "[@idel]"),
        ("[!1] 1", "1"),
        ("[1] 0 {0}\n[!1] 1", "0 1"),
        ("[!1] 1", "[!1] 0&1"),
        ("--END--", "--ABORT--"),
        ("--END--", "--END--\nHOA: v1"),
        ("States: 2", "States: 99999999999"),
        ("AP: 2", "AP: 4000000000"),
        ("!0 | 1", &nested),
        (RESPONSE, &crowd),
    ];
    let report = |(old, new)| parse(&RESPONSE.replace(old, new)).unwrap_err().render(false);
    insta::assert_snapshot!(faults.map(report).join("\n"));
}

#[test]
fn labels_past_the_limit_are_refused() {
    let edges = "[t] 0\n".repeat(2_500);
    let text = format!("HOA: v1 Acceptance: 0 t --BODY-- State: 0\n{edges}--END--");
    insta::assert_snapshot!(parse(&text).unwrap_err().render(false));
}
