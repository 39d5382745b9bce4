"""Files that are cut or have bytes changed are read or refused by name. $TRIALS sets how many of each."""

import os

import numpy as np
import pytest
import scipy.sparse
from samples import WRITERS


@pytest.mark.parametrize("name", WRITERS)
def test_damage_is_never_a_crash(pca, name):
    WRITERS[name](name)
    whole, rng = np.fromfile(name, "u1"), np.random.default_rng(0)
    for length in (9, len(whole) // 2, len(whole) - 1):
        whole[:length].tofile(name)
        pca.refuses(f"{name} -k1", name)
    # Much of an HDF5 file is unused zeros.
    places = np.flatnonzero(np.convolve(whole > 0, np.ones(5), "same"))
    for trial in range(int(os.environ.get("TRIALS", 60))):
        changed, count = whole.copy(), 1 + trial % 3
        changed[rng.choice(places[places > 8], count)] = rng.choice([0, 1, 127, 255, *rng.integers(0, 256, 4)], count)
        changed.tofile(name)
        status, _, message = pca.call(f"fit {name} -k1 --threads 1")
        assert status in (0, 1, 3) and "panicked" not in message and "out of memory" not in message, (trial, message)
        assert status != 1 or name in message or "overflows" in message or "single row" in message, (trial, message)


@pytest.mark.parametrize("shape", [(24,), (2, 3, 4)])
def test_a_sparse_array_that_is_no_matrix_is_refused(pca, shape):
    scipy.sparse.save_npz("a.npz", scipy.sparse.coo_array(np.ones(shape)))
    pca.refuses("a.npz", f"is {len(shape)}-dimensional")
