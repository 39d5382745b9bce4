//! Tells the linker where OpenBLAS lies, as openblas-src 0.9 looks only in the usual places.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Without pkg-config, the linker may still find it.
    #[cfg(feature = "openblas-system")]
    let _ = pkg_config::probe_library("openblas");
}
