#!/usr/bin/env python3
"""Using a model from Python, beside scikit-learn: one query, a pickle, and a stream that is scored as it comes.

Usage: serving.py

Times are the best of several, taken in turn, on one thread. Prints CSV.
"""

import pickle
import timeit
from collections.abc import Callable
from types import ModuleType

import numpy as np
import pca_core
import scipy.sparse as sp
import sklearn.decomposition
from threadpoolctl import threadpool_limits

RUNS = 7
TEXT = sp.random_array((2000, 20_000), density=0.002, format="csr", rng=0)
DENSE = np.random.default_rng(0).standard_normal((3000, 768)) * np.linspace(3, 0.1, 768)


def jobs(package: ModuleType) -> dict[str, Callable[[], object]]:
    text, dense = package.TruncatedSVD(100).fit(TEXT), package.PCA(256).fit(DENSE)
    query, scores = TEXT[:1], dense.transform(DENSE[:1])

    def stream() -> object:
        model = package.IncrementalPCA(10)
        return [model.partial_fit(batch).transform(batch) for batch in np.split(DENSE, 30)]

    return {
        "sparse-query": lambda: text.transform(query),
        "dense-row": lambda: dense.transform(DENSE[:1]),
        "inverse-row": lambda: dense.inverse_transform(scores),
        "pickle": lambda: pickle.loads(pickle.dumps(text)),
        "stream": stream,
    }


def main() -> None:
    print("job,peer_seconds,seconds,ratio")
    with threadpool_limits(1):
        sides = [jobs(sklearn.decomposition), jobs(pca_core)]
        for name in sides[0]:
            theirs, ours = np.min(
                [[timeit.timeit(side[name], number=1) for side in sides] for _ in range(RUNS)], axis=0
            )
            print(f"{name},{theirs:.5f},{ours:.5f},{theirs / ours:.2f}", flush=True)


if __name__ == "__main__":
    main()
