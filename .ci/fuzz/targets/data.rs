#![no_main]

use rprism_fuzz::{MODEL, explore_options, rendered, saved};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let log = saved(bytes);
    rendered(MODEL.explore(&explore_options().data(log.path())));
});
