#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| mc_fuzz::model("jani", bytes));
