"""Running the command that $PCA names, and the answers that it is held to."""

import json
import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

PCA = str(Path(os.environ.get("PCA", "target/debug/pca")).resolve())
MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "^openib,tcp,ofi",
}


class Command:
    def call(self, line, ranks=0, stdin=None):
        launcher = ["mpirun", "--bind-to", "none", "-n", str(ranks)] if ranks else []
        words = [*launcher, PCA, *line.split(), *(["--mpi"] if ranks else [])]
        done = subprocess.run(words, input=stdin, capture_output=True, timeout=120, env=os.environ | MPI_SETTINGS)
        return done.returncode, done.stdout, done.stderr.decode()

    def fit(self, line, **how):
        status, report, notes = self.call(f"fit {line} --out model --json", **how)
        assert status == 0, notes
        files = {path.stem: np.load(path) for path in Path("model").glob("*.npy")}
        return SimpleNamespace(**json.loads(report), **files, notes=notes)

    def transform(self, line):
        status, _, notes = self.call(f"transform model {line} --out scores.npy")
        assert status == 0, notes
        return np.load("scores.npy"), notes

    def refuses(self, line, *words, status=1):
        found, _, message = self.call(line if line.startswith("transform") else f"fit {line}")
        assert found == status and all(word in message for word in words), message

    def reads(self, line, matrix, tolerance=1e-9, **how):
        """The fit's means, values and scores are those of this matrix, row by row."""
        result = self.fit(f"{line} -k3 --tolerance 1e-9", **how)
        centred = matrix - matrix.mean(axis=0)
        assert (result.rows, result.columns) == matrix.shape
        assert_close(result.mean, matrix.mean(axis=0), tolerance)
        assert_close(result.singular_values, np.linalg.svd(centred, compute_uv=False)[:3], tolerance)
        assert_close(result.scores, centred @ result.components.conj().T, tolerance)
        return result

    def sees(self, line, matrix, rng=None, tolerance=1e-6):
        """The same for a matrix with gaps, in a way of reading that `rng` draws."""
        way = 0 if rng is None else rng.integers(6)
        flags = {3: "--memory 300K", 4: "--method incremental"}.get(way, "")
        gaps = np.isnan(matrix)
        filled = np.where(gaps, np.nanmean(matrix, axis=0), matrix)
        if gaps.any():
            flags = "--missing mean" if way == 4 else f"{flags} --missing mean"
        result = self.reads(f"{line} {flags} --precision double", filled, tolerance, ranks=2 if way == 5 else 0)
        assert result.missing == gaps.sum()
        return result

    def reads_every_way(self, line, matrix, tolerance=1e-9, memory="200K", transposes=True):
        """In memory, streamed, and on ranks."""
        for flag, expected in [("", matrix), ("--transpose", matrix.T)][: 1 + transposes]:
            self.reads(f"{line} {flag}", expected, tolerance)
            names = sheet("scores").select_dtypes(exclude="number") if Path("model/scores.csv").exists() else None
            self.reads(f"{line} {flag} --memory {memory}", expected, tolerance)
            self.reads(f"{line} {flag}", expected, tolerance, ranks=3)
            assert names is None or names.equals(sheet("scores").select_dtypes(exclude="number"))


def seeds(count):
    """$SEEDS, such as 100-400, takes the place of the first few."""
    first, _, end = os.environ.get("SEEDS", f"0-{count}").partition("-")
    return range(int(first), int(end))


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def sheet(name):
    return pd.read_csv(f"model/{name}.csv", keep_default_na=False)


def assert_close(found, expected, tolerance):
    assert np.shape(found) == np.shape(expected)
    assert np.abs(np.asarray(found) - expected).max() <= tolerance * np.abs(expected).max()


def decaying(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((rows, 8)) * 0.5 ** np.arange(8)
    return factors @ rng.standard_normal((8, columns)) + 0.01 * rng.standard_normal((rows, columns)) + 3


def counts(cells, genes, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.lognormal(-0.5, 1.2, (5, genes))[rng.integers(0, 5, cells)]).astype(float)


def logged(matrix, total=1e4):
    return np.log1p(matrix * (total / matrix.sum(axis=1, keepdims=True)))
