#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| rprism_fuzz::run_model(bytes));
