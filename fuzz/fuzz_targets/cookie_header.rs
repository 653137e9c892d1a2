#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| _ = curfew_core::invariants::cookie_header(text));
