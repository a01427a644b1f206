#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Anything else would go to the PRISM reader.
    if bytes.starts_with(b"{") {
        rprism_fuzz::run_model(bytes);
    }
});
