//! Random expressions and programs as PRISM text, and a slow, obvious explorer.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use itertools::Itertools;

use crate::base::number::Rational;
use crate::model::{Command, Constants, Model, ModelKind, Weight};

pub(crate) struct Generator {
    random: Rng,
    ints: Vec<String>,
    bools: Vec<String>,
    /// Whether to divide by, and raise to, what may be 0 or negative.
    pub may_fail: bool,
}

impl Generator {
    pub fn new(random: Rng, ints: &[&str], bools: &[&str]) -> Self {
        let owned = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
        Self { random, ints: owned(ints), bools: owned(bools), may_fail: false }
    }

    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.random.usize(..options.len())]
    }

    fn int_name(&mut self) -> String {
        self.ints[self.random.usize(..self.ints.len())].clone()
    }

    fn divisor(&mut self, depth: u32) -> String {
        if self.may_fail { self.int(depth) } else { self.random.u8(1..5).to_string() }
    }

    pub fn int(&mut self, depth: u32) -> String {
        let Some(less) = depth.checked_sub(1) else {
            return if self.random.u8(..3) == 0 {
                self.random.u8(..5).to_string()
            } else {
                self.int_name()
            };
        };
        match self.random.u8(..12) {
            0..3 => {
                format!("({} {} {})", self.int(less), self.pick(&["+", "-", "*"]), self.int(less))
            }
            3 => format!("(-{})", self.int(less)),
            4 => format!("({} ? {} : {})", self.bool(less), self.int(less), self.int(less)),
            5 => format!("{}({}, {})", self.pick(&["min", "max"]), self.int(less), self.int(less)),
            6 => format!("mod({}, {})", self.int(less), self.divisor(less)),
            7 => {
                let function = self.pick(&["floor", "floor", "ceil", "round"]);
                format!("{function}({} / {})", self.int(less), self.divisor(less))
            }
            8 => format!("pow({}, {})", self.int(0), self.divisor(0)),
            9 if self.random.u8(..4) == 0 => {
                let name = self.int_name();
                let case = |_| format!("{name}={} ? {} : ", self.random.i8(-9..9), self.int(0));
                format!("({}{})", (0..20).map(case).join(""), self.int(less))
            }
            _ => self.int(0),
        }
    }

    pub fn bool(&mut self, depth: u32) -> String {
        let Some(less) = depth.checked_sub(1) else {
            return match self.random.u8(..3) {
                0 => self.bools[self.random.usize(..self.bools.len())].clone(),
                _ => format!("({}={})", self.int_name(), self.random.u8(..4)),
            };
        };
        let comparison = self.pick(&["=", "!=", "<", "<=", ">", ">="]);
        match self.random.u8(..11) {
            0..2 => format!("({} & {} & {})", self.bool(less), self.bool(0), self.bool(less)),
            2..4 => format!(
                "({} {} {})",
                self.bool(less),
                self.pick(&["|", "=>", "<=>"]),
                self.bool(less)
            ),
            4 => format!("(!{})", self.bool(less)),
            5..8 => format!("({} {comparison} {})", self.int(less), self.int(less)),
            8 => format!("({} / {} {comparison} 0.5)", self.int(less), self.divisor(less)),
            9 if self.random.u8(..4) == 0 => {
                let name = self.int_name();
                format!(
                    "({})",
                    (0..20).map(|_| format!("{name}={}", self.random.i8(-20..20))).join(" | ")
                )
            }
            _ => self.bool(0),
        }
    }

    fn command(&mut self, module: usize) -> String {
        let action = self.pick(&["", "", "a", "b"]);
        let weights = match self.random.u8(..4) {
            0 => vec!["1".to_owned()],
            1 => ["0.5", "0.25", "0.25"].map(str::to_owned).into(),
            2 => ["1/3", "2/3"].map(str::to_owned).into(),
            _ => {
                let share = format!("mod({}, 3)/2", self.int(1));
                vec![share.clone(), format!("1-{share}")]
            }
        };
        let guard = (0..self.random.usize(1..3)).map(|_| self.bool(1)).join(" & ");
        let mut update = || {
            let mut parts = vec![format!("(x{module}'=mod({}, 4))", self.int(1))];
            parts.extend(self.random.bool().then(|| format!("(b{module}'={})", self.bool(1))));
            let writes_global = action.is_empty() && self.random.u8(..4) == 0;
            parts.extend(writes_global.then(|| format!("(g'={})", self.random.u8(..3))));
            parts.join(" & ")
        };
        let updates = weights.iter().map(|weight| format!("{weight} : {}", update())).join(" + ");
        format!("  [{action}] {guard} -> {updates};\n")
    }
}

/// Three modules that synchronise, with `commands` commands each.
pub(crate) fn random_program(random: &mut Rng, commands: usize) -> String {
    let mut generator =
        Generator::new(random.fork(), &["g", "x0", "x1", "x2"], &["b0", "b1", "b2"]);
    let kind = generator.pick(&["mdp", "mdp", "dtmc"]);
    // Its width decides how many words a state has.
    let padding = generator.pick(&[
        "",
        "global wide : [0..4000000000000000000];",
        "global u : int; global v : int;",
    ]);
    let module = |m: usize| {
        let commands = (0..commands).map(|_| generator.command(m)).join("");
        format!("module m{m}\n  x{m} : [0..3];\n  b{m} : bool;\n{commands}endmodule\n")
    };
    format!("{kind}\nglobal g : [0..2];\n{padding}\n{}", (0..3).map(module).join(""))
}

pub(crate) type Valuation = Vec<i64>;
/// The choices of each reachable state, sorted.
pub(crate) type Behaviour = BTreeMap<Valuation, Vec<BTreeMap<Valuation, Rational>>>;

/// Tests every guard in every state, and keeps states as lists of numbers.
pub(crate) fn explore_plainly(model: &Model, initial: Valuation) -> Behaviour {
    let constants = Constants::of(model);
    let (mut behaviour, mut pending) = (Behaviour::new(), BTreeSet::from([initial]));
    while let Some(state) = pending.pop_first() {
        let evaluator = constants.in_state(&state);
        let enabled = |module: usize, action| {
            let commands = model.modules[module].commands.iter();
            commands
                .filter(|c| c.action == action && evaluator.truth(&c.guard).unwrap())
                .collect_vec()
        };
        let alone =
            (0..model.modules.len()).flat_map(|module| enabled(module, None)).map(|c| vec![c]);
        let together = model.synchronisations.iter().flat_map(|synchronisation| {
            let parties = synchronisation.participants.iter();
            parties
                .map(|(module, action)| enabled(module.index(), Some(*action)))
                .multi_cartesian_product()
        });
        let mut choices = alone.chain(together).map(|c| fire(&c, &state, &constants)).collect_vec();
        if choices.is_empty() {
            choices.push(vec![(state.clone(), Rational::ONE)]);
        } else if model.kind == ModelKind::Dtmc {
            let count = Rational::from(choices.len());
            choices = vec![choices.concat().into_iter().map(|(to, p)| (to, p / &count)).collect()];
        }
        let merge = |branches: Vec<(Valuation, Rational)>| {
            let mut merged = BTreeMap::<_, Rational>::new();
            branches.into_iter().for_each(|(to, p)| *merged.entry(to).or_default() += p);
            merged
        };
        let choices = choices.into_iter().map(merge).sorted().collect_vec();
        let successors = choices.iter().flat_map(BTreeMap::keys).cloned().collect_vec();
        behaviour.insert(state, choices);
        pending
            .extend(successors.into_iter().filter(|successor| !behaviour.contains_key(successor)));
    }
    behaviour
}

fn fire(
    commands: &[&Command],
    state: &Valuation,
    constants: &Constants,
) -> Vec<(Valuation, Rational)> {
    let evaluator = constants.in_state(state);
    let mut branches = Vec::new();
    for updates in commands.iter().map(|command| &command.updates).multi_cartesian_product() {
        let (mut target, mut probability) = (state.clone(), Rational::ONE);
        for update in updates {
            let Weight::Probability(weight) = &update.weight else { panic!("an interval") };
            probability *= evaluator.rational(weight).unwrap();
            for assignment in &update.assignments {
                target[assignment.variable.index()] = evaluator.integer(&assignment.value).unwrap();
            }
        }
        branches.extend((!probability.is_zero()).then_some((target, probability)));
    }
    branches
}
