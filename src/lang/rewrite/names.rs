//! The name under which a translation writes each part of a model.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::build;
use crate::model::{Definition, Kind, Model};

/// Words that Storm's PRISM parser reserves, and PRISM does not.
const RESERVED_BY_STORM: [&str; 8] =
    ["atLeastOneOf", "atMostOneOf", "ceil", "ctmdp", "exactlyOneOf", "floor", "ma", "smg"];

/// Hands out names, each only once.
#[derive(Clone, Default)]
pub(crate) struct Namespace {
    taken: FxHashSet<String>,
    last_suffix: FxHashMap<String, usize>,
}

impl Namespace {
    pub fn of<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self { taken: names.into_iter().map(String::from).collect(), ..Self::default() }
    }

    pub fn contains(&self, name: &str) -> bool {
        self.taken.contains(name)
    }

    /// `wanted` if it is free, and else `wanted_2`, `wanted_3`, ….
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while !self.taken.insert(name.clone()) {
            let suffix = self.last_suffix.entry(wanted.to_owned()).or_insert(1);
            *suffix += 1;
            name = format!("{wanted}_{suffix}");
        }
        name
    }
}

/// The closest name that PRISM and Storm both accept.
pub(crate) fn spell(name: &str) -> String {
    let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '_' };
    let mut spelt: String = name.chars().map(plain).collect();
    if !spelt.starts_with(|first: char| !first.is_ascii_digit()) {
        spelt.insert(0, '_');
    }
    if is_reserved(&spelt) || RESERVED_BY_STORM.contains(&spelt.as_str()) {
        spelt.push('_');
    }
    spelt
}

/// Whether a formula only lets a PRISM property reach a name that it cannot spell.
fn is_alias(model: &Model, formula: &Definition) -> bool {
    let target = match formula.body.kind() {
        Kind::Constant(id, _) => &model.constants[id.index()].name,
        Kind::Variable(id, _) => &model.variables[id.index()].name,
        Kind::Formula(target) => &target.name,
        _ => return false,
    };
    let spelt = spell(target);
    spelt != *target && formula.name.starts_with(&spelt)
}

/// A transient variable of JANI is read as a formula, and as a label or reward structure too.
/// These are the formulas that a translation need not write, because it writes the other.
pub(crate) struct RedundantFormulas<'m> {
    pub of_labels: Vec<&'m Arc<Definition>>,
    pub of_rewards: Vec<&'m Arc<Definition>>,
}

impl<'m> RedundantFormulas<'m> {
    pub fn of(model: &'m Model) -> Self {
        let formulas: FxHashMap<_, _> = model.formulas.iter().map(|one| (&one.name, one)).collect();
        let of_labels = model.labels.iter().filter_map(|label| {
            formulas
                .get(&label.name)
                .filter(|formula| formula.body.identity() == label.body.identity())
        });
        let of_rewards = model.rewards.iter().filter_map(|rewards| {
            formulas.get(rewards.name.as_ref()?).filter(|formula| match rewards.items.as_slice() {
                [] => build::is_number(&formula.body, 0),
                [only] => only.value.identity() == formula.body.identity(),
                _ => false,
            })
        });
        RedundantFormulas {
            of_labels: of_labels.copied().collect(),
            of_rewards: of_rewards.copied().collect(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Renaming {
    pub kind: &'static str,
    pub old: String,
    pub new: String,
}

#[derive(Clone, Default)]
pub(crate) struct Names {
    pub constants: Vec<String>,
    pub variables: Vec<String>,
    pub rewards: Vec<Option<String>>,
    /// Of formulas and labels, by address. One that is missing is written out where it is used.
    definitions: FxHashMap<usize, String>,
    pub renamings: Vec<Renaming>,
}

impl Names {
    /// The names of the model itself.
    pub fn unchanged(model: &Model) -> Names {
        let mut names = Names {
            constants: model.constants.iter().map(|constant| constant.name.clone()).collect(),
            variables: model.variables.iter().map(|variable| variable.name.clone()).collect(),
            rewards: model.rewards.iter().map(|rewards| rewards.name.clone()).collect(),
            ..Names::default()
        };
        let formulas = model.formulas.iter().filter(|formula| !is_alias(model, formula));
        for definition in formulas.chain(&model.labels) {
            names.define(definition, definition.name.clone());
        }
        names
    }

    pub fn for_prism(model: &Model) -> Names {
        let mut names = Names::unchanged(model);
        let formulas: Vec<_> = names.defined(&model.formulas).map(|(formula, _)| formula).collect();
        let constants = model.constants.iter().map(|constant| constant.name.as_str());
        let variables = model.variables.iter().map(|variable| variable.name.as_str());
        let formula_names = formulas.iter().map(|formula| formula.name.as_str());
        let mut taken =
            Namespace::of(constants.clone().chain(variables.clone()).chain(formula_names));
        names.constants = constants.map(|old| names.respell("constant", old, &mut taken)).collect();
        names.variables = variables.map(|old| names.respell("variable", old, &mut taken)).collect();
        for formula in formulas {
            let name = names.respell("formula", &formula.name, &mut taken);
            names.define(formula, name);
        }

        let mut taken = Namespace::of(model.labels.iter().map(|label| label.name.as_str()));
        taken.fresh("deadlock");
        for label in &model.labels {
            let name = names.respell("label", &label.name, &mut taken);
            names.define(label, name);
        }

        let rewards = model.rewards.iter().map(|rewards| rewards.name.as_deref());
        let mut taken = Namespace::of(rewards.clone().flatten());
        names.rewards =
            rewards.map(|old| Some(names.respell("reward structure", old?, &mut taken))).collect();
        names
    }

    /// Keeps a name that PRISM accepts, and replaces any other by one that is not yet `taken`.
    fn respell(&mut self, kind: &'static str, old: &str, taken: &mut Namespace) -> String {
        match spell(old) {
            same if same == old => same,
            spelt => self.record(kind, old, taken.fresh(&spelt)),
        }
    }

    /// Respells names that have a space to themselves.
    pub fn respell_all<'n>(
        &mut self,
        kind: &'static str,
        names: impl Iterator<Item = &'n mut String>,
    ) {
        let names: Vec<_> = names.collect();
        let mut taken = Namespace::of(names.iter().map(|name| name.as_str()));
        for name in names {
            *name = self.respell(kind, name, &mut taken);
        }
    }

    pub fn record(&mut self, kind: &'static str, old: &str, new: String) -> String {
        self.renamings.push(Renaming { kind, old: old.into(), new: new.clone() });
        new
    }

    pub fn define(&mut self, definition: &Arc<Definition>, name: String) {
        self.definitions.insert(Arc::as_ptr(definition).addr(), name);
    }

    /// Has the formula or label written out wherever it is used.
    pub fn forget(&mut self, definition: &Arc<Definition>) {
        self.definitions.remove(&Arc::as_ptr(definition).addr());
    }

    pub fn of(&self, definition: &Arc<Definition>) -> Option<&str> {
        self.definitions.get(&Arc::as_ptr(definition).addr()).map(String::as_str)
    }

    /// Those of `definitions` that have a name.
    pub fn defined<'m>(
        &self,
        definitions: &'m [Arc<Definition>],
    ) -> impl Iterator<Item = (&'m Arc<Definition>, &str)> {
        definitions.iter().filter_map(|definition| Some((definition, self.of(definition)?)))
    }
}

/// Whether PRISM keeps this word from being the name of a constant, formula or variable.
pub(crate) fn is_reserved(name: &str) -> bool {
    const WORDS: &str = "A C E F G I P R S U W X bool clock const ctmc double dtmc endinit \
        endinvariant endmodule endobservables endrewards endsystem false filter formula func \
        global init int invariant label max maxmax maxmin mdp min minmax minmin module \
        nondeterministic observable observables pomdp popta prob probabilistic pta rate rewards \
        stochastic system true Pmax Pmaxmax Pmaxmin Pmin Pminmax Pminmin Rmax Rmaxmax Rmaxmin \
        Rmin Rminmax Rminmin";
    static RESERVED: std::sync::LazyLock<rustc_hash::FxHashSet<&str>> =
        std::sync::LazyLock::new(|| WORDS.split(' ').collect());
    RESERVED.contains(name)
}
