//! Spin replaces an instance every 128 requests, and pays for its memory's size and for each time
//! that it grows. No input makes this component recurse, and a stack that overflowed would trap.

const KIB: u32 = 1024;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_FAMILY").is_ok_and(|family| family == "wasm") {
        println!("cargo::rustc-link-arg=-zstack-size={}", 64 * KIB);
        println!("cargo::rustc-link-arg=--initial-heap={}", 128 * KIB);
    }
}
