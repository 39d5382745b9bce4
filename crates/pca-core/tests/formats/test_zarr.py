"""Stores that are damaged, that claim too much, or that lead elsewhere. test_drawn.py has the sound ones."""

import json
import os
import shutil
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from support import decaying

A = decaying(301, 187)


def store(version=3, **storage):
    group = zarr.open_group("a.zarr", mode="w", zarr_format=version)
    group.create_array("x", data=A, chunks=(100, 100), **storage)
    return Path("a.zarr/x", "c/0/0" if version == 3 else "0.0")


def edit(path, **fields):
    Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | fields))


@pytest.mark.parametrize("storage", [{"version": 2}, {"version": 3}, {"shards": (200, 200)}])
def test_a_store_is_read_every_way(pca, storage):
    store(**storage)
    pca.reads_every_way("a.zarr", A)
    pca.reads("a.zarr/x", A)


@pytest.mark.parametrize("storage", [{"version": 2}, {"version": 3}, {"compressors": None}, {"shards": (200, 200)}])
def test_a_chunk_that_is_cut_is_named(pca, storage):
    chunk = store(**storage)
    whole = chunk.read_bytes()
    for length in (0, 9, len(whole) // 2, len(whole) - 1):
        chunk.write_bytes(whole[:length])
        pca.refuses("a.zarr", "a.zarr", str(chunk.relative_to("a.zarr")))
    chunk.unlink()
    assert "never written" in pca.fit("a.zarr -k1").notes


@pytest.mark.parametrize("version", [2, 3])
def test_changed_metadata_is_never_a_crash(pca, version):
    store(version, **({"shards": (200, 200)} if version == 3 else {}))
    path = Path("a.zarr/x", "zarr.json" if version == 3 else ".zarray")
    whole, rng = path.read_text(), np.random.default_rng(0)

    def changed(value):
        if isinstance(value, dict | list) and value and rng.random() < 0.8:
            key = [*value][rng.integers(len(value))] if isinstance(value, dict) else rng.integers(len(value))
            value[key] = changed(value[key])
            return value
        return [None, 0, 1, -1, 2**40, 2**64 - 1, 0.5, "", "<i1", [], [3], {}][rng.integers(12)]

    for _ in range(int(os.environ.get("TRIALS", 60))):
        path.write_text(json.dumps(changed(json.loads(whole))))
        status, _, message = pca.call("fit a.zarr -k1")
        assert status == 0 or (status == 1 and ("a.zarr" in message or "single row" in message)), path.read_text()
    path.write_text(whole[:-9])
    pca.refuses("a.zarr", "a.zarr", path.name, "damaged")


def test_claims_are_checked_before_anything_is_allocated(pca):
    chunk = store(2, compressors=numcodecs.Zstd())
    chunk.write_bytes(numcodecs.Zstd().encode(bytes(200_000_000)))
    pca.refuses("a.zarr", "x/0.0", "expands to more")
    for fields in ({"shape": [10**6, 10**4]}, {"shape": [301, 187], "chunks": [10**6, 10**5]}):
        edit("a.zarr/x/.zarray", **fields)
        pca.refuses("a.zarr", "a.zarr", "claims")


def test_what_is_not_read_is_named(pca):
    store(2, compressors=numcodecs.BZ2())
    pca.refuses("a.zarr", '"x" (301 × 187)', "bz2")
    store(3)
    edit("a.zarr/x/zarr.json", storage_transformers=[{"name": "other"}])
    pca.refuses("a.zarr --array x", "storage_transformers")


def test_nothing_outside_the_folder_is_read(pca):
    chunk = store(2)
    shutil.copytree("a.zarr", "b.zarr")
    for name in ("../b.zarr/x", Path("b.zarr/x").resolve()):
        pca.refuses(f"a.zarr --array {name}", "no array of numbers named")
    chunk.unlink()
    chunk.symlink_to(Path("b.zarr/x/0.0").resolve())
    pca.refuses("a.zarr", "x/0.0", "out of the store")
    chunk.unlink()
    os.mkfifo(chunk)
    pca.refuses("a.zarr", "x/0.0", "not a file")
    shutil.rmtree("a.zarr/x")
    Path("a.zarr/x").symlink_to("../b.zarr/x")
    pca.refuses("a.zarr", '"x"', "link")
    pca.refuses("a.zarr --array x", "out of the store")


def test_a_rank_opens_only_its_own_chunks(pca):
    store(2)
    Path("a.zarr/x/3.0").write_bytes(b"")
    status, _, message = pca.call("fit a.zarr -k1", ranks=2)
    assert status == 1 and "x/3.0" in message and "rank 1" in message


@pytest.mark.parametrize("version", [2, 3])
def test_what_a_store_may_have_lost_is_said(pca, version):
    values = np.random.default_rng(0).random((8, 4, 6))
    field = xr.Dataset({"t": (("time", "lat", "lon"), values)}, {"lat": np.arange(4.0) + 1})
    field.to_zarr("a.zarr", zarr_format=version, consolidated=False, encoding={"t": {"chunks": (2, 4, 6)}})
    assert "never written" not in pca.fit("a.zarr -k1").notes
    assert "coordinates lie beside it" in pca.fit("a.zarr/t -k1").notes
    Path("a.zarr/t", "3.0.0" if version == 2 else "c/3/0/0").unlink()
    assert "never written" in pca.call("fit a.zarr -k1 --method incremental --missing drop-rows")[2]
    if version == 2:
        Path("a.zarr/t/.zattrs").unlink()
        assert "names no dimensions" in pca.fit("a.zarr -k1 --missing mean").notes
