"""Fast PCA and truncated SVD with error bounds, in place of scikit-learn's and SciPy's."""

import importlib
import os

import scipy.linalg  # noqa: F401 (its BLAS and NumPy's must have read the environment by now)


def _load_native_module() -> None:
    """Its own OpenBLAS would start a thread for each core as it is loaded, and never use them."""
    name = "OPENBLAS_NUM_THREADS"
    earlier = os.environ.get(name)
    os.environ[name] = "1"
    try:
        importlib.import_module("pca_core._native")
    finally:
        if earlier is None:
            del os.environ[name]
        else:
            os.environ[name] = earlier


_load_native_module()

from pca_core._files import read  # noqa: E402
from pca_core._incremental import IncrementalPCA  # noqa: E402
from pca_core._input import PCANote, PCAWarning  # noqa: E402
from pca_core._native import VERSION as __version__  # noqa: E402, F401
from pca_core._pca import PCA  # noqa: E402
from pca_core._summary import Plot, Summary  # noqa: E402
from pca_core._svds import svds  # noqa: E402
from pca_core._truncated_svd import TruncatedSVD  # noqa: E402

__all__ = ["PCA", "IncrementalPCA", "PCANote", "PCAWarning", "Plot", "Summary", "TruncatedSVD", "read", "svds"]
