"""$PCA_PREFIX must be where scripts/install has put the library."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

CRATE = Path(__file__).resolve().parents[2]
PREFIX = Path(os.environ["PCA_PREFIX"])
STRICT = ["-O1", "-g", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
COMPILERS = {
    ".c": (["mpicc", "-std=c11"], "pca_core"),
    ".f90": (["mpifort", "-std=f2018", "-fcheck=all"], "pca_fortran"),
}


def output(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=300, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def build(tmp_path):
    """Compiles a file of the crate with warnings as errors, and links it as pkg-config says."""

    def build(name, static=False):
        compiler, package = COMPILERS[Path(name).suffix]
        where = os.environ | {"PKG_CONFIG_PATH": str(PREFIX / "lib/pkgconfig")}
        flags = output("pkg-config", "--cflags", "--libs", *["--static"] * static, package, env=where)
        flags = flags.replace("-lpca_core", "-l:libpca_core.a") if static else flags
        module = [PREFIX / "include/pca.f90"] * (package == "pca_fortran")
        output(*compiler, *STRICT, *module, CRATE / name, *shlex.split(flags), "-lm", "-o", "program", cwd=tmp_path)
        return tmp_path / "program"

    return build


@pytest.fixture
def mpirun():
    allowed = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    where = os.environ | allowed | {"OMPI_MCA_rmaps_base_oversubscribe": "1", "RAYON_NUM_THREADS": "1"}
    return lambda ranks, *words: output("mpirun", "-n", ranks, *words, env=where)
