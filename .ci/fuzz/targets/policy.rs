#![no_main]

use std::sync::LazyLock;

use rprism::Property;
use rprism_fuzz::{MODEL, SPACE, check_options, rendered, saved};

static PATROL: LazyLock<Property> =
    LazyLock::new(|| MODEL.property("P=1 [(G F a) & (G F b)]").unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(policy) = rendered(SPACE.load_policy(saved(bytes))) {
        rendered(policy.verify(&PATROL, &check_options()));
    }
});
