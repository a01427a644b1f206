use std::time::Duration;

use fastrand::Rng;

use super::*;
use crate::automata::Class;
use crate::automata::testing::{Lasso, all_letters, priority_count, random_letters};
use crate::base::error::Error;

/// Reads prefix notation, in which `a` is atom 0: `& G F a U b !c`.
fn parse(text: &str) -> Ltl {
    fn operand(symbols: &mut dyn Iterator<Item = char>) -> Box<Ltl> {
        let symbol = symbols.next().unwrap();
        let mut next = || operand(symbols);
        Box::new(match symbol {
            '1' => Ltl::True,
            '0' => Ltl::False,
            '!' => Ltl::Not(next()),
            '&' => Ltl::And(vec![*next(), *next()]),
            '|' => Ltl::Or(vec![*next(), *next()]),
            '=' => Ltl::Iff(next(), next()),
            'X' => Ltl::Next(next()),
            'F' => Ltl::Eventually(next()),
            'G' => Ltl::Always(next()),
            'U' => Ltl::Until(next(), next()),
            'W' => Ltl::WeakUntil(next(), next()),
            'R' => Ltl::Release(next(), next()),
            atom => Ltl::Atom(atom as usize - 'a' as usize),
        })
    }
    *operand(&mut text.chars().filter(|symbol| *symbol != ' '))
}

/// In prefix notation. Subformulas recur, as the rules on implication need.
fn random_formula(
    rng: &mut Rng,
    size: usize,
    operators: &str,
    earlier: &mut Vec<String>,
) -> String {
    if size <= 1 {
        return match rng.choice(earlier.iter()) {
            Some(formula) if formula.len() < 8 && rng.usize(..3) == 0 => formula.clone(),
            _ if rng.usize(..30) == 0 => rng.choice(["0", "1"]).unwrap().to_owned(),
            _ => rng.choice(["a", "b", "c", "!a", "!b", "!c"]).unwrap().to_owned(),
        };
    }
    let operator = rng.choice(operators.as_bytes()).map(|&byte| char::from(byte)).unwrap();
    let left = if "!XFG".contains(operator) { size - 1 } else { rng.usize(1..size) };
    let mut formula = format!("{operator}{}", random_formula(rng, left, operators, earlier));
    if !"!XFG".contains(operator) {
        formula += &random_formula(rng, size - 1 - left, operators, earlier);
    }
    earlier.push(formula.clone());
    formula
}

/// The truth of `formula` at each position, straight from the definitions.
fn truth(formula: &Ltl, word: &Lasso, letters: &[Letter]) -> Vec<bool> {
    let of = |operand: &Ltl| truth(operand, word, letters);
    let operands: Vec<Vec<bool>> = match formula {
        Ltl::True | Ltl::False | Ltl::Atom(_) => Vec::new(),
        Ltl::And(parts) | Ltl::Or(parts) => parts.iter().map(of).collect(),
        Ltl::Not(x) | Ltl::Next(x) | Ltl::Eventually(x) | Ltl::Always(x) => vec![of(x)],
        Ltl::Iff(x, y) | Ltl::Until(x, y) | Ltl::WeakUntil(x, y) | Ltl::Release(x, y) => {
            vec![of(x), of(y)]
        }
    };
    let holds_at = |now: usize| {
        let mut future =
            std::iter::successors(Some(now), |&at| Some(word.after(at))).take(word.letters.len());
        let (x, y) = (|at: usize| operands[0][at], |at: usize| operands[1][at]);
        match formula {
            Ltl::True => true,
            Ltl::False => false,
            Ltl::Atom(atom) => letters[word.letters[now]].contains(*atom),
            Ltl::Not(_) => !x(now),
            Ltl::And(_) => operands.iter().all(|part| part[now]),
            Ltl::Or(_) => operands.iter().any(|part| part[now]),
            Ltl::Iff(..) => x(now) == y(now),
            Ltl::Next(_) => x(word.after(now)),
            Ltl::Eventually(_) => future.any(x),
            Ltl::Always(_) => future.all(x),
            Ltl::Until(..) => future.find(|&at| y(at) || !x(at)).is_some_and(y),
            Ltl::WeakUntil(..) => future.find(|&at| y(at) || !x(at)).is_none_or(y),
            Ltl::Release(..) => future.find(|&at| x(at) || !y(at)).is_none_or(y),
        }
    };
    (0..word.letters.len()).map(holds_at).collect()
}

fn translate(formula: &Ltl, letters: &[Letter]) -> Automaton {
    from_ltl(formula, letters, Deadline::default()).unwrap()
}

fn check_on_words(text: &str, letters: &[Letter], rng: &mut Rng) -> Automaton {
    let formula = parse(text);
    let automaton = from_ltl(&formula, letters, Deadline::default()).expect(text);
    let complement = automaton.complement();
    for _ in 0..25 {
        let word = Lasso::random(rng, letters.len());
        let holds = truth(&formula, &word, letters)[0];
        assert_eq!(word.is_accepted_by(&automaton), holds, "{text} on {word:?} of {letters:?}");
        assert_eq!(word.is_accepted_by(&complement), !holds, "!{text} on {word:?} of {letters:?}");
    }
    automaton
}

fn random_translations(operators: &str, count: u64) -> Vec<(String, Automaton)> {
    let translation = |seed| {
        let mut rng = Rng::with_seed(seed);
        let size = rng.usize(2..14);
        let text = random_formula(&mut rng, size, operators, &mut Vec::new());
        let automaton = check_on_words(&text, &random_letters(&mut rng, 3), &mut rng);
        (text, automaton)
    };
    (0..count).map(translation).collect()
}

#[test]
fn automata_agree_with_the_semantics() {
    random_translations("!&|=XFGUWR", 500);
}

#[test]
fn automata_agree_with_the_semantics_on_limits() {
    random_translations("&&||XFFFGGGU", 500);
}

#[test]
fn reachability_formulas_are_decided_by_a_sink() {
    for (text, automaton) in random_translations("&|XFU", 150) {
        assert_eq!(automaton.class(), Class::Reachability, "{text}");
    }
}

#[test]
fn safety_formulas_are_decided_by_a_sink() {
    for (text, automaton) in random_translations("&|XGWR", 150) {
        assert_eq!(automaton.complement().class(), Class::Reachability, "{text}");
    }
}

#[test]
fn automata_are_small_and_of_the_simplest_class() {
    let cases = [
        ("1", 1, 1, Class::Reachability),
        ("& Fa G!a", 1, 1, Class::Reachability),
        ("| GFa FG!a", 1, 1, Class::Reachability),
        ("XXa", 5, 2, Class::Reachability),
        ("Ua Ubc", 4, 2, Class::Reachability),
        ("Wab", 3, 2, Class::Safety),
        ("G |!a Xb", 3, 2, Class::Safety),
        ("& Ga | GFa FGb", 2, 2, Class::Safety),
        ("G |!a Fb", 2, 2, Class::Buchi),
        ("& GFa & GFb GFc", 3, 2, Class::Buchi),
        ("GF &a Xb", 2, 2, Class::Buchi),
        ("FGa", 1, 2, Class::CoBuchi),
        ("| FGa GFb", 1, 3, Class::Parity),
        ("= FGa GFb", 2, 3, Class::Parity),
    ];
    for (text, states, priorities, class) in cases {
        let automaton = check_on_words(text, &all_letters(3), &mut Rng::with_seed(0));
        let found = (automaton.state_count(), priority_count(&automaton), automaton.class());
        assert_eq!(found, (states, priorities, class), "{text}");
    }
}

#[test]
fn a_state_is_a_sink_as_soon_as_the_verdict_is_certain() {
    let automaton = translate(&parse("&a XXF |b X!b"), &all_letters(2)[..2]);
    let after = |letter| automaton.sink(automaton.step(automaton.initial(), letter).0);
    assert_eq!([after(0), after(1)], [Some(false), Some(true)]);
}

/// Exactly one atom holds in each.
fn exclusive_letters(atoms: usize) -> Vec<Letter> {
    (0..atoms).map(|atom| Letter::from_iter([atom])).collect()
}

#[test]
fn many_atoms_cost_little_with_few_letters() {
    let recurs = |atom| Ltl::Always(Ltl::Eventually(Ltl::Atom(atom).into()).into());
    let patrol = translate(&Ltl::And((0..100).map(recurs).collect()), &exclusive_letters(100));
    assert_eq!((patrol.state_count(), patrol.class()), (100, Class::Buchi));
}

#[test]
fn step_bounds_cost_a_state_for_each_step() {
    let within = format!("{}b", "|bX".repeat(100));
    let cases = [
        (format!("{}a", "X".repeat(1000)), 1003),
        (within.clone(), 103),
        (format!("G |!a {within}"), 102),
        (format!("GF &a {}b", "&bX".repeat(20)), 21),
    ];
    for (text, states) in cases {
        let automaton = on_deep_stack(|| translate(&parse(&text), &all_letters(2)));
        assert_eq!(automaton.state_count(), states);
    }
}

#[test]
fn no_letters_leave_one_state() {
    assert_eq!(translate(&parse("Fa"), &[]).state_count(), 1);
}

#[test]
fn a_table_is_checked_and_kept_as_it_is() {
    let edges = vec![(0, 2), (0, 2), (1, 1), (0, 1)];
    let automaton = Automaton::from_edges(1, 2, edges.clone()).unwrap();
    assert_eq!((automaton.initial(), automaton.step(1, 1)), (1, (0, 1)));
    assert_eq!((automaton.sink(0), automaton.class()), (Some(true), Class::Reachability));
    for (initial, letter_count) in [(2, 2), (0, 3), (0, 4), (0, 0)] {
        assert!(Automaton::from_edges(initial, letter_count, edges.clone()).is_none());
    }
}

#[test]
fn limits_are_named() {
    let deep = on_deep_stack(|| {
        let formula = (0..=DEPTH).fold(Ltl::Atom(0), |inner, _| Ltl::Next(inner.into()));
        from_ltl(&formula, &all_letters(1), Deadline::default())
    });
    let late = from_ltl(&parse("Fa"), &all_letters(1), Deadline::after(Some(Duration::ZERO)));
    let budget = Budget::new(Deadline::default());
    let endless =
        crate::automata::graph::Graph::explore(0, 1, &budget, |state, _| Ok((state + 1, 0)));
    let long = budget.spend(crate::automata::budget::STEPS);
    let errors = [deep.err(), late.err(), endless.err(), long.err()];
    insta::assert_snapshot!(
        errors.map(|error| Error::plain(error.unwrap()).render(false)).join("\n")
    );
}
