#!/usr/bin/env python3
"""Time SLEPc's SVD solvers, the usual choice on clusters, on an uncentred matrix that workloads.py wrote.

Usage: slepc.py DIR NAME

Run it with a Python that has slepc4py and scipy, and OPENBLAS_NUM_THREADS=1.
It climbs a ladder of tolerances as peers.py does, and prints solver, target, setting, error and seconds.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from petsc4py import PETSc
from slepc4py import SLEPc


def matrix(path: Path) -> PETSc.Mat:
    if path.suffix == ".npy":
        a = np.asfortranarray(np.load(path))
        return PETSc.Mat().createDense(a.shape, array=a)
    rows = sp.load_npz(path).tocsr().astype(float)
    return PETSc.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data))


def solve(a: PETSc.Mat, k: int, solver: str, tolerance: float) -> tuple[float, list[float]]:
    start = time.perf_counter()
    svd = SLEPc.SVD().create()
    svd.setOperators(a)
    svd.setType(solver)
    svd.setImplicitTranspose(True)
    svd.setDimensions(k)
    svd.setTolerances(tolerance)
    svd.solve()
    v, u = a.createVecs()
    values = [svd.getSingularTriplet(j, u, v) for j in range(k)]
    return time.perf_counter() - start, values


def main() -> None:
    folder, name = Path(sys.argv[1]), sys.argv[2]
    facts = json.loads((folder / f"{name}.json").read_text())
    a, k = matrix(next(folder.glob(f"{name}.np?"))), facts["rank"]
    for solver in ("cross", "trlanczos"):
        pending = [1e-2, 1e-6]
        for tolerance in (1e-1, 1e-2, 1e-3, 1e-4, 1e-6):
            seconds, values = solve(a, k, solver, tolerance)
            error = np.abs(np.array(values) / facts["sigma"][:k] - 1).max()
            while pending and error <= pending[0]:
                print(f"slepc-{solver},{pending.pop(0):g},{tolerance:g},{error:.1e},{seconds:.3f}", flush=True)
            if not pending:
                break


if __name__ == "__main__":
    main()
