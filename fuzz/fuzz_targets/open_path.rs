#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    curfew_core::invariants::open_path(text);
    curfew_core::invariants::restricted_path(text);
});
