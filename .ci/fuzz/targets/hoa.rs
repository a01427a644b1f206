#![no_main]

use rprism_fuzz::{MODEL, SPACE, check, saved};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = saved(bytes);
    let property = format!("P=1 [hoa(\"{}\")]", file.path().display());
    check(&SPACE, &MODEL.property(&property).unwrap());
});
