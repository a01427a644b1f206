//! What the targets share.

use std::num::NonZeroUsize;
use std::sync::LazyLock;
use std::time::Duration;

use rprism::{CheckOptions, Error, ExploreOptions, Model, Property, StateSpace};
use tempfile::NamedTempFile;

const PATIENCE: Duration = Duration::from_millis(100);

/// The model that properties, automata and policies are read for.
pub static MODEL: LazyLock<Model> =
    LazyLock::new(|| Model::parse("model", include_str!("../seeds/prism/small.prism")).unwrap());

pub static SPACE: LazyLock<StateSpace> =
    LazyLock::new(|| MODEL.explore(&explore_options().robust("L1:0.4")).unwrap());

pub fn explore_options() -> ExploreOptions {
    ExploreOptions::new().threads(NonZeroUsize::MIN).max_states(200).timeout(PATIENCE)
}

pub fn check_options() -> CheckOptions {
    CheckOptions::new().timeout(PATIENCE)
}

/// The value, or None once the error has been rendered.
pub fn rendered<T>(result: Result<T, Error>) -> Option<T> {
    result.map_err(|error| assert!(!error.render(false).is_empty())).ok()
}

/// Through a file, so that decoding is fuzzed too.
pub fn saved(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

pub fn check(space: &StateSpace, property: &Property) {
    rendered(space.check_with(property, &check_options()));
}

/// Reads a model, explores it, and checks its own properties.
pub fn run_model(bytes: &[u8]) {
    let Some(model) = rendered(Model::load(saved(bytes))) else { return };
    let Some(space) = rendered(model.explore(&explore_options())) else { return };
    model.properties().iter().for_each(|property| check(&space, property));
}
