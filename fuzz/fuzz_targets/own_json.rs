#![no_main]

libfuzzer_sys::fuzz_target!(|input: (u8, u8, &str)| {
    curfew_core::invariants::own_json(input.0, input.1, input.2)
});
