//! Helps the linker to what openblas-src 0.9 asks for: OpenBLAS, and Fortran's run-time library.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // Without pkg-config, the linker may still find it.
    #[cfg(feature = "openblas-system")]
    let _ = pkg_config::probe_library("openblas");
    #[cfg(all(feature = "openblas-system", target_os = "linux"))]
    if let Err(cause) = name_the_fortran_library() {
        println!("cargo::warning=if the linker cannot find -lgfortran, install gfortran: {cause}");
    }
}

/// OpenBLAS comes with `libgfortran.so.5`, but the name without a version comes only with the Fortran compiler.
#[cfg(all(feature = "openblas-system", target_os = "linux"))]
fn name_the_fortran_library() -> Result<(), Box<dyn std::error::Error>> {
    use std::path::PathBuf;
    use std::{env, fs, process};

    let linker = env::var_os("RUSTC_LINKER").unwrap_or("cc".into());
    // The linker repeats a name that it does not find.
    let find = |name: &str| {
        let output = process::Command::new(&linker).arg(format!("-print-file-name={name}")).output().ok()?;
        Some(PathBuf::from(String::from_utf8(output.stdout).ok()?.trim())).filter(|path| path.is_absolute())
    };
    if find("libgfortran.so").is_some() {
        return Ok(());
    }
    let library = find("libgfortran.so.5").ok_or("libgfortran.so.5 is not in the usual places")?;
    let folder = PathBuf::from(env::var("OUT_DIR")?);
    let link = folder.join("libgfortran.so");
    let _ = fs::remove_file(&link);
    std::os::unix::fs::symlink(library.canonicalize()?, link)?;
    println!("cargo::rustc-link-search=native={}", folder.display());
    Ok(())
}
