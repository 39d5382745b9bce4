//! Writes the C header, and gives the Python module its own copy of OpenBLAS. For any other build it does nothing.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(own_blas)");
    #[cfg(feature = "capi")]
    write_header().expect("the C header can be generated");
    #[cfg(all(feature = "python", target_os = "linux"))]
    match link_own_openblas() {
        Ok(()) => println!("cargo::rustc-cfg=own_blas"),
        Err(cause) => println!("cargo::warning=the Python module will share the system's OpenBLAS: {cause}"),
    }
}

#[cfg(feature = "capi")]
fn write_header() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=src/capi");
    println!("cargo::rerun-if-changed=capi/cbindgen.toml");
    let config = cbindgen::Config::from_file("capi/cbindgen.toml")?;
    let header = cbindgen::Builder::new().with_config(config).with_src("src/capi/mod.rs").generate()?;
    header.write_to_file(std::path::Path::new(&std::env::var("OUT_DIR")?).join("pca.h"));
    Ok(())
}

/// That which `scripts/wheel` has prepared, with its jumps from the usual names, or else the system's.
#[cfg(all(feature = "python", target_os = "linux"))]
fn link_own_openblas() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-env-changed=PKG_CONFIG_PATH");
    let jumps = pkg_config::get_variable("openblas", "jumps")?;
    if jumps.is_empty() {
        return link_openblas_statically();
    }
    println!("cargo::rustc-link-arg={jumps}");
    println!("cargo::rustc-link-arg=-lopenblas");
    Ok(())
}

/// A static copy exports no symbols, so its threads can be held without touching NumPy's. The linker
/// prefers a shared library in the same folder, so it is first shown a folder that holds the archive alone.
#[cfg(all(feature = "python", target_os = "linux"))]
fn link_openblas_statically() -> Result<(), Box<dyn std::error::Error>> {
    use std::path::PathBuf;

    let archive = PathBuf::from(pkg_config::get_variable("openblas", "libdir")?).join("libopenblas.a");
    let archive = archive.canonicalize().map_err(|cause| format!("{}: {cause}", archive.display()))?;
    let folder = PathBuf::from(std::env::var("OUT_DIR")?);
    let _ = std::fs::remove_file(folder.join("libopenblas.a"));
    std::os::unix::fs::symlink(archive, folder.join("libopenblas.a"))?;
    println!("cargo::rustc-link-search=native={}", folder.display());
    // LAPACK's Fortran needs this, and the name without a version comes only with the compiler.
    println!("cargo::rustc-link-arg=-l:libgfortran.so.5");
    Ok(())
}
