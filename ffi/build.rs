//! Gives the shared library the name that programs look for when they start, and keeps it loaded: its threads and its
//! fork hook outlive `dlclose`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let major = env!("CARGO_PKG_VERSION_MAJOR");
    let arguments = match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("linux") => vec![format!("-Wl,-soname,libdisruptor.so.{major}"), "-Wl,-z,nodelete".into()],
        // macOS never unloads a library that has thread-local variables, as this one has.
        Ok("macos") => vec![format!("-Wl,-install_name,@rpath/libdisruptor.{major}.dylib")],
        _ => Vec::new(),
    };
    arguments.iter().for_each(|argument| println!("cargo::rustc-cdylib-link-arg={argument}"));
}
