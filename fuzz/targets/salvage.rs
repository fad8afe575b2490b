#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| framemend_fuzz::run("salvage", bytes));
