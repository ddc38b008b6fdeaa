//! Lets the command be linked for macOS where Apple's SDK is not at hand.
//!
//! The bridge reads the system's trusted certificates through two of Apple's frameworks. The files in `apple/` tell a linker
//! where macOS keeps those, and which of their symbols the command uses. If the link fails for want of a symbol, look it
//! up in Apple's documentation and add it there.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=SDKROOT");
    let has_sdk = cfg!(target_os = "macos") || env::var_os("SDKROOT").is_some();
    if env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("macos") && !has_sdk {
        println!("cargo::rerun-if-changed=apple");
        println!("cargo::rustc-link-search=framework={}/apple", env!("CARGO_MANIFEST_DIR"));
    }
}
