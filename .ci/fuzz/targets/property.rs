#![no_main]

use rprism_fuzz::{MODEL, SPACE, check, rendered, saved};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    // The fuzzer must not choose files to read; automata have a target of their own.
    if text.replace('\0', "").contains("hoa") {
        return;
    }
    rendered(MODEL.property(&text));
    let mut model = MODEL.clone();
    if rendered(model.load_properties(saved(bytes))).is_some() {
        model.properties().iter().for_each(|property| check(&SPACE, property));
    }
});
