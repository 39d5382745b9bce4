"""h5ad and the two forms of 10x Genomics."""

import gzip
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from support import assert_close, counts, logged, sheet

COUNTS = counts(300, 260)
CELLS, GENES = [f"AC{i}-1" for i in range(300)], [f"gene{j}" for j in range(260)]
KINDS, VARIABLE = ["b", "t", "nk"] * 100, np.arange(260) % 7 == 0
RAW = "--normalize-rows 1e4 --log1p"


def annotated(matrix):
    table = anndata.AnnData(matrix, pd.DataFrame({"kind": KINDS}, CELLS), pd.DataFrame({"variable": VARIABLE}, GENES))
    table.obs["score"] = pd.array([1, None, 3] * 100)
    return table


def assert_is_scanpys(pca, path):
    result = pca.fit(f"{path} -k3 {RAW} --mask variable --color-by kind")
    kept = logged(COUNTS)[:, VARIABLE]
    values = np.linalg.svd(kept - kept.mean(axis=0), compute_uv=False)
    assert_close(result.singular_values, values[:3], 1e-5)
    assert_close(result.explained_variance_ratio, values[:3] ** 2 / (values**2).sum(), 1e-5)
    assert not result.components[:, ~VARIABLE].any()
    assert list(sheet("scores").iloc[:, 0]) == CELLS and list(sheet("scores").kind) == KINDS
    assert list(sheet("loadings").column) == GENES and "gene" in Path("model/biplot.svg").read_text()
    assert_close(pca.transform(path)[0], result.scores, 1e-5)


@pytest.mark.parametrize(
    "form, compression", [(np.asarray, "lzf"), (sp.csr_matrix, None), (sp.csr_matrix, "gzip"), (sp.csc_matrix, "lzf")]
)
def test_h5ad_in_any_form(pca, form, compression):
    annotated(form(COUNTS.astype("f4"))).write_h5ad("a.h5ad", compression=compression)
    pca.reads_every_way("a.h5ad --precision double", COUNTS)
    pca.reads_every_way(f"a.h5ad --precision double {RAW}", logged(COUNTS), 1e-8, transposes=False)
    assert_is_scanpys(pca, "a.h5ad")


def test_layers_raw_and_embeddings_are_chosen_by_name(pca):
    table = annotated(sp.csr_matrix(COUNTS))
    table.raw = table
    table = table[:, :100].copy()
    large = COUNTS[:, :100].copy()
    large[-1, -1] = 65536
    table.layers["halves"], table.layers["large"] = table.X / 2, sp.csr_matrix(large.astype(int))
    table.obsm["X_pca"] = COUNTS[:, :5]
    table.write_h5ad("a.h5ad")
    for name, matrix in {"halves": COUNTS[:, :100] / 2, "layers/large": large, "raw/X": COUNTS}.items():
        pca.reads(f"a.h5ad --array {name}", matrix)
    pca.reads("a.h5ad --array obsm/X_pca --color-by score", COUNTS[:, :5])
    assert list(sheet("scores").score[:3]) == ["1", "", "3"]
    pca.refuses("a.h5ad --array spliced", '"layers/halves" (300 × 100)', '"raw/X" (300 × 260)')
    pca.refuses("a.h5ad --mask hvg", '"hvg"', '"variable"')
    pca.refuses("a.h5ad --color-by leiden --out model", '"leiden"', '"kind"')


def test_nullable_strings_name_the_cells(pca):
    annotated(sp.csr_matrix(COUNTS)).write_h5ad("a.h5ad")
    with h5py.File("a.h5ad", "a") as file:
        for path in ("obs/_index", "var/_index", "obs/kind/categories"):
            file.move(path, "moved")
            file.create_group(path).attrs["encoding-type"] = "nullable-string-array"
            file[f"{path}/mask"] = np.zeros(len(file["moved"]), bool)
            file.move("moved", f"{path}/values")
    assert_is_scanpys(pca, "a.h5ad")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", ["0.6", "0.7"])
def test_h5ad_as_old_anndata_wrote_it(pca, version):
    matrix, categories, codes = sp.csr_matrix(COUNTS), ["b", "t", "nk"], (np.arange(300) % 3).astype("i1")
    with h5py.File("a.h5ad", "w") as file:
        file["X/data"], file["X/indices"], file["X/indptr"] = matrix.data, matrix.indices, matrix.indptr
        if version == "0.6":
            file["X"].attrs.update(h5sparse_format="csr", h5sparse_shape=matrix.shape)
            file["obs"] = np.rec.fromarrays([np.array(CELLS, "S"), codes], names="index,kind")
            file["var"] = np.rec.fromarrays([np.array(GENES, "S"), VARIABLE], names="index,variable")
            file["uns/kind_categories"] = np.array(categories, "S")
        else:
            file["X"].attrs.update({"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": matrix.shape})
            file["obs/_index"], file["obs/kind"], file["obs/__categories/kind"] = CELLS, codes, categories
            file["obs/kind"].attrs["categories"] = file["obs/__categories/kind"].ref
            file["obs/__categories/kind"].attrs["ordered"] = False
            file["var/_index"], file["var/variable"] = GENES, VARIABLE
            frame = {"_index": "_index", "encoding-type": "dataframe", "encoding-version": "0.1.0"}
            file["obs"].attrs.update(frame | {"column-order": ["kind"]})
            file["var"].attrs.update(frame | {"column-order": ["variable"]})
    assert list(anndata.read_h5ad("a.h5ad").obs.kind) == KINDS
    assert_is_scanpys(pca, "a.h5ad")


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_transform_matches_genes_by_name(pca, form):
    table = annotated(form(COUNTS))
    table[:, :200].copy().write_h5ad("a.h5ad")
    table[:, ::-1].copy().write_h5ad("reversed.h5ad")
    table[:, 1:].copy().write_h5ad("short.h5ad")
    scores = pca.fit(f"a.h5ad -k3 {RAW}").scores
    for flags in ("", "--memory 100K"):
        assert_close(pca.transform(f"reversed.h5ad {flags}")[0], scores, 1e-6)
    pca.refuses("transform model short.h5ad --out s.npy", '"gene0"')


@pytest.mark.parametrize(
    "part, place, value", [("indices", 9, 260), ("indices", 9, -1), ("indptr", 9, 0), ("indptr", 300, 10**8)]
)
def test_impossible_indices_are_named(pca, part, place, value):
    annotated(sp.csr_matrix(COUNTS)).write_h5ad("a.h5ad")
    with h5py.File("a.h5ad", "a") as file:
        file["X"][part][place] = value
    for flags in ("", "--transpose", "--memory 200K"):
        pca.refuses(f"a.h5ad -k2 {flags}", "a.h5ad", f"X/{part}")


TYPES = ["Antibody Capture" if j % 13 == 4 else "Gene Expression" for j in range(260)]
IS_GENE = np.array(TYPES) == "Gene Expression"
SYMBOLS = ["twin", "twin", *GENES[2:]]


def write_folder(prefix="", is_old=False):
    Path("run").mkdir(exist_ok=True)
    scipy.io.mmwrite(f"run/{prefix}matrix.mtx", sp.coo_matrix(COUNTS.T.astype(int)))
    Path(f"run/{prefix}barcodes.tsv").write_text("\r\n".join(CELLS))
    lines = [f"E{j}\t{name}" + ("" if is_old else f"\t{TYPES[j]}") + "\n" for j, name in enumerate(SYMBOLS)]
    Path(f"run/{prefix}{'genes' if is_old else 'features'}.tsv").write_text("".join(lines))
    for path in [] if is_old else list(Path("run").glob(f"{prefix}*[xv]")):
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()


def write_h5(group, names):
    matrix = sp.csc_matrix(COUNTS.T.astype("i4"))
    # Cell Ranger lists each cell's genes from the last to the first.
    order = np.lexsort((-matrix.indices, np.repeat(np.arange(300), np.diff(matrix.indptr))))
    parts = {"data": matrix.data[order], "indices": matrix.indices[order].astype("i8"), "indptr": matrix.indptr}
    texts = {name: np.array(values, "S") for name, values in (names | {"barcodes": CELLS}).items()}
    with h5py.File("run.h5", "a") as file:
        for name, values in (parts | texts | {"shape": matrix.shape}).items():
            file.create_dataset(f"{group}/{name}", data=values, compression="gzip", shuffle=True)


@pytest.mark.parametrize("path", ["run", "run.h5"])
def test_10x_keeps_only_genes(pca, path):
    write_folder()
    write_h5("matrix", {"features/name": SYMBOLS, "features/feature_type": TYPES})
    pca.reads_every_way(f"{path} {RAW}", logged(COUNTS[:, IS_GENE]), 1e-8, transposes=False)
    assert '20 of the type "Antibody Capture"' in pca.fit(f"{path} -k2").notes
    assert list(sheet("scores").barcode) == CELLS
    assert list(sheet("loadings").column[:5]) == ["twin", "twin-1", "gene2", "gene3", "gene5"]
    pca.refuses(f"{path} --transpose", "samples already", status=2)


def test_old_10x_with_several_samples_or_genomes(pca):
    for name in ("hg19", "mm10"):
        write_folder(f"{name}_", is_old=True)
        write_h5(name, {"gene_names": SYMBOLS, "genes": GENES})
    for path in ("run", "run.h5"):
        pca.refuses(path, "--array", '"hg19"', '"mm10"')
        pca.reads(f"{path} --array mm10", COUNTS)
    Path("run/hg19_barcodes.tsv").write_text("\n".join(CELLS[1:]))
    pca.refuses("run --array hg19", "300 cells", "barcodes of 299")
    Path("run/hg19_genes.tsv").unlink()
    pca.refuses("run --array hg19", "genes.tsv")
