"""The matrix of an AnnData."""

from typing import Any

import numpy as np


def is_anndata(X: object) -> bool:
    return all(hasattr(type(X), name) for name in ("X", "obs_names", "var_names"))


def is_backed_view(cells: Any) -> bool:
    return bool(getattr(cells, "isbacked", False) and cells.is_view)


class BackedView:
    """anndata loads the whole matrix of such a view, and cannot slice it again. So its parent's is sliced."""

    def __init__(self, cells: Any) -> None:
        self.whole, self.genes, self.shape = cells._adata_ref.X, cells._vidx, cells.shape
        self.rows = np.arange(self.whole.shape[0])[cells._oidx]

    def __getitem__(self, rows: slice) -> Any:
        # HDF5 takes only rising rows, and is far quicker on a run of them.
        rising, places = np.unique(self.rows[rows], return_inverse=True)
        is_a_run = rising[-1] - rising[0] + 1 == len(rising)
        block = self.whole[int(rising[0]) : int(rising[-1]) + 1] if is_a_run else self.whole[rising]
        return block[places][:, self.genes]


def matrix_of(cells: Any) -> Any:
    if is_backed_view(cells) and 0 not in cells.shape and hasattr(cells, "_oidx"):
        view = BackedView(cells)
        if getattr(view.whole, "format", None) != "csc":
            return view
    matrix = cells.X
    if matrix is None:
        raise ValueError("the AnnData has no X: give one of its layers")
    return matrix
