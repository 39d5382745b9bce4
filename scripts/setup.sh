# shellcheck shell=bash
# What the scripts share: installing whatever is missing. Source it; it sets $root and $target.

root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
target="$(cd "$root" && mkdir -p "${CARGO_TARGET_DIR:-target}" && cd "${CARGO_TARGET_DIR:-target}" && pwd)"
PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"

say() { echo "$*" >&2; }

fail() {
    say "error: $*"
    exit 1
}

has() { command -v "$1" >/dev/null; }

# Whether a Debian package, or on another system what it provides, is there.
is_installed() {
    if has apt-get; then
        [[ "$(dpkg-query -W -f '${Status}' "$1" 2>/dev/null)" == *"ok installed" ]]
        return
    fi
    case "$1" in
    gcc | libc6-dev) has cc ;;
    libopenblas-dev) pkg-config --exists openblas 2>/dev/null ;;
    libssl-dev) pkg-config --exists openssl 2>/dev/null ;;
    openmpi-bin) has mpirun ;;
    libopenmpi-dev) has mpicc ;;
    libclang-dev) has clang ;;
    python3-venv) has python3 ;;
    r-cran-*) has Rscript ;;
    *) has "$1" ;;
    esac
}

# Installs those of the named Debian packages that are missing.
need_packages() {
    local package missing=() as_root=()
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    has apt-get || fail "install what these Debian packages provide, then run this again: ${missing[*]}"
    if ((EUID != 0)); then
        has sudo || fail "as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    say "Installing ${missing[*]} with ${as_root[*]:+sudo }apt-get"
    "${as_root[@]}" apt-get update -qq >&2 </dev/null || say "warning: apt-get update failed; trying the lists at hand"
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
}

# The pinned Rust, a linker and OpenBLAS.
need_build_tools() {
    has cargo || fail "install Rust with rustup (https://rustup.rs), then run this again"
    need_packages gcc libc6-dev pkg-config libopenblas-dev
    if has rustup; then
        (cd "$root" && { cargo --version >/dev/null 2>&1 || rustup toolchain install >&2; })
    fi
}

# A Rust that builds for these targets, first on the PATH. Where rustup cannot fetch them, it is conda-forge's, which
# may be a release behind ours. So give cargo --ignore-rust-version.
need_rust_targets() {
    (cd "$root" && rustup target add "$@" >/dev/null 2>&1) && return
    has micromamba || fail "rustup cannot add the targets $*, and there is no micromamba to install them from conda-forge"
    local prefix="$target/cross-rust" verb=install
    [[ -d "$prefix/conda-meta" ]] || verb=create
    micromamba "$verb" --quiet --yes --prefix "$prefix" --channel conda-forge rust=1.94 "${@/#/rust-std-}" >&2
    mkdir -p "$prefix/tools"
    ln -sf "$prefix"/bin/{cargo,rustc} "$prefix/tools"
    PATH="$prefix/tools:$PATH"
}

need_mpi() { need_packages openmpi-bin libopenmpi-dev libclang-dev; }

# A virtual environment under target/ with the named Python packages, first on the PATH.
need_python() {
    need_packages python3-venv
    [[ -x "$target/python/bin/pip" ]] || python3 -m venv "$target/python"
    "$target/python/bin/pip" install --quiet --disable-pip-version-check "$@" >&2
    PATH="$target/python/bin:$PATH"
}

need_format_libraries() { need_python numpy scipy pandas h5py hdf5plugin anndata netCDF4 xarray zarr pyarrow safetensors; }

# Builds pca and pca-bench into $target/release, with these features.
build_release() {
    (cd "$root" && cargo build --release --locked --workspace --features "$1" </dev/null)
}
