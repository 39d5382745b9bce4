"""In place of `scanpy.pp.pca`. It needs neither scanpy nor anndata to be imported."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from pca_core._batches import Batches
from pca_core._blocks import as_block, type_name
from pca_core._cells import is_anndata, is_backed_view
from pca_core._chunks import Chunks
from pca_core._input import Array, Elsewhere
from pca_core._options import bytes_of
from pca_core._pca import PCA
from pca_core._preparing import is_sparse, scaled, with_columns
from pca_core._sliced import Sliced
from pca_core._sources import as_source
from pca_core._threads import threads_for
from pca_core._truncated_svd import TruncatedSVD

__all__ = ["pca"]

USUAL_COMPONENTS = 50
SOLVERS = (None, "auto", "arpack", "covariance_eigh", "full", "lobpcg", "randomized", "tsqr")
VARIABLE = "highly_variable"
# The chosen genes of a backed matrix are read once and kept, if they take no more than this, or a quarter of a budget.
KEPT_BYTES = 1 << 30


class _Unset:
    def __repr__(self) -> str:
        return "<the highly variable genes>"


UNSET = _Unset()


def pca(
    data: Any,
    n_comps: int | None = None,
    *,
    layer: str | None = None,
    zero_center: bool | None = True,
    svd_solver: str | None = None,
    chunked: bool = False,
    chunk_size: int | None = None,
    random_state: int | np.random.RandomState | None = 0,
    return_info: bool = False,
    mask_var: Any = UNSET,
    use_highly_variable: bool | None = None,
    dtype: Any = "float32",
    key_added: str | None = None,
    copy: bool = False,
    scale: bool = False,
    max_value: float | None = None,
    tol: float = 0.0,
    memory: int | str | None = None,
    n_jobs: int | None = None,
) -> Any:
    """The PCA of an AnnData in memory, backed or on dask, written to `obsm`, `varm` and `uns` as scanpy writes it.

    The arguments up to `copy` are scanpy's. `svd_solver` and `chunk_size` change nothing, and `chunked` only implies
    `zero_center`. `uns` also gets the `error_bounds` of the singular values.

    `scale` and `max_value` give the result of `scanpy.pp.scale` before the PCA, with the same `zero_center`, but leave
    the matrix as it is and never make it dense. `tol`, `memory` and `n_jobs` are those of `PCA`.
    """
    if svd_solver not in SOLVERS:
        raise ValueError(f"svd_solver must be one of {SOLVERS}, not {svd_solver!r}")
    if max_value is not None and not (scale and max_value > 0):
        raise ValueError(f"max_value={max_value} must be positive, and needs scale=True")
    if is_backed_view(data):
        raise ValueError("a view of a backed AnnData cannot hold a result: call its to_memory, or give it to PCA")
    cells = (data.copy() if copy else data) if is_anndata(data) else None
    if cells is None and layer is not None:
        raise ValueError("only an AnnData has a layer")
    source = _source(data if cells is None else cells if layer is None else cells.layers[layer], bytes_of(memory))
    mask_var = _mask_or_its_name(cells, mask_var, use_highly_variable)
    mask = _mask(cells, mask_var, source.shape[1])
    center = chunked or (not is_sparse(source) if zero_center is None else zero_center)

    if mask is not None:
        source = with_columns(source, mask, threads_for(n_jobs))
    if isinstance(source, Sliced) and mask is not None:
        source = source.within(KEPT_BYTES if source.memory is None else source.memory // 4)
    if n_comps is None:
        n_comps = min(USUAL_COMPONENTS, min(source.shape) - 1)
    model = (PCA if center else TruncatedSVD)(n_comps, random_state=random_state, tol=tol, memory=memory, n_jobs=n_jobs)
    with _counting_within(mask):
        if scale:
            source = source.kept() if isinstance(source, Chunks) else source
            source = scaled(source, center=center, max_value=max_value, threads=threads_for(n_jobs))
        scores = np.ascontiguousarray(model.set_output(transform="default").fit_transform(source), dtype)
    if cells is None:
        info = (scores, model.components_, model.explained_variance_ratio_, model.explained_variance_)
        return info if return_info else scores

    loadings = model.components_.T
    if mask is not None:
        loadings = np.zeros((len(mask), scores.shape[1]))
        loadings[mask] = model.components_.T
    is_variable = isinstance(mask_var, str) and mask_var == VARIABLE
    parameters = {"zero_center": zero_center, "use_highly_variable": is_variable, "mask_var": mask_var}
    parameters |= {} if layer is None else {"layer": layer}
    parameters |= {"scale": True, "max_value": max_value} if scale else {}
    cells.obsm[key_added or "X_pca"] = scores
    cells.varm[key_added or "PCs"] = loadings
    cells.uns[key_added or "pca"] = {
        "params": parameters,
        "variance": model.explained_variance_,
        "variance_ratio": model.explained_variance_ratio_,
        "error_bounds": model.error_bounds_,
    }
    return cells if copy else None


@contextmanager
def _counting_within(mask: Array | None) -> Iterator[None]:
    """An error names a column by its place among the chosen genes, and must name it among all."""
    try:
        yield
    except ValueError as error:
        if mask is not None and len(error.args) == 1:
            numbers = np.flatnonzero(mask) + 1
            error.args = (re.sub(r"\bcolumn (\d+)", lambda found: f"column {numbers[int(found[1]) - 1]}", str(error)),)
        raise


def _source(data: Any, memory: int | None) -> Any:
    source = as_source(data, memory)
    if isinstance(source, Batches):
        raise TypeError(f"a {type_name(data)} can be read only once: give an AnnData or a matrix")
    if not isinstance(source, Elsewhere):
        source = as_block(source if sp.issparse(source) else np.asarray(source))
    if len(source.shape) != 2:
        raise ValueError(f"the data must be cells × genes, and has the shape {source.shape}")
    return source


def _mask_or_its_name(cells: Any, mask_var: Any, use_highly_variable: bool | None) -> Any:
    if use_highly_variable is not None:
        warnings.warn("use_highly_variable is deprecated in scanpy: give mask_var", FutureWarning, stacklevel=3)
        if mask_var is not UNSET:
            raise ValueError("mask_var and use_highly_variable both choose the genes: give one")
        return VARIABLE if use_highly_variable else None
    if mask_var is UNSET:
        return VARIABLE if cells is not None and VARIABLE in cells.var else None
    return mask_var if mask_var is None or isinstance(mask_var, str) else np.asarray(mask_var)


def _mask(cells: Any, mask_var: Any, genes: int) -> Array | None:
    if mask_var is None:
        return None
    if isinstance(mask_var, str) and (cells is None or mask_var not in cells.var):
        raise ValueError(f"mask_var={mask_var!r} is no column of the AnnData's var")
    mask: Array = np.asarray(np.asarray(cells.var[mask_var]).tolist()) if isinstance(mask_var, str) else mask_var
    if mask.dtype != bool or mask.shape != (genes,):
        raise ValueError(f"mask_var must be {genes} booleans, and is {mask.shape} of {mask.dtype}")
    if not mask.any():
        raise ValueError("mask_var marks no gene")
    return mask
