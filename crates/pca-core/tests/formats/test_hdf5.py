import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import assert_close, decaying, sheet

A = decaying(310, 204)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"chunks": (64, 50), "compression": "gzip", "shuffle": True, "fletcher32": True},
        {"chunks": (310, 1), "compression": "lzf"},
        {"chunks": (7, 300), "maxshape": (None, 300), "compression": "lzf", "shuffle": True},
        {"chunks": (33, 33), "maxshape": (None, None)},
        {"chunks": (33, 33), "maxshape": (400, 300)},
        {"chunks": (3, 5), "maxshape": (400, None)},
        {"chunks": (3, 5), "compression": "gzip"},
        {"chunks": (310, 204), "compression": "gzip"},
    ],
)
def test_any_storage_gives_the_matrix(pca, libver, storage):
    with h5py.File("a.h5", "w", libver=libver) as file:
        file.create_dataset("run/pressure", data=A, **storage)
    if libver == "earliest":
        pca.reads_every_way("a.h5", A)
    else:
        pca.reads("a.h5 --array /run/pressure", A)


@pytest.mark.parametrize("chunks", [None, (50, 17)])
@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "<u4", ">i8", "u8", "f2", ">f4", ">f8", "c8", ">c16"])
def test_any_number_type_is_read(pca, dtype, chunks):
    values = {"?": A > 3, "c8": A + 1j * A[::-1], ">c16": A * (1 + 2j)}.get(dtype, np.abs(9 * A)).astype(dtype)
    with h5py.File("a.h5", "w", userblock_size=1024) as file:
        file.create_dataset("x", data=values, chunks=chunks)
    pca.reads("a.h5 --precision double", values.astype(complex if "c" in dtype else float))


def test_bfloat16_is_not_taken_for_half_precision_and_odd_bit_fields_are_refused(pca):
    brain = h5py.h5t.IEEE_F32LE.copy()
    brain.set_fields(15, 7, 8, 0, 7)
    brain.set_precision(16)
    brain.set_size(2)
    twelve_bits = h5py.h5t.STD_I16LE.copy()
    twelve_bits.set_precision(12)
    with h5py.File("a.h5", "w") as file:
        for name, kind in {"brain": brain, "twelve": twelve_bits}.items():
            h5py.h5d.create(file.id, name.encode(), kind, h5py.h5s.create_simple(A.shape))
            file[name][...] = A
        rounded = file["brain"].astype("f8")[...]
    assert_close(rounded, A, 1e-2)
    pca.reads("a.h5 --array brain", rounded)
    pca.refuses("a.h5 --array twelve", "twelve")


def test_more_axes_are_flattened_and_companions_give_labels_and_a_mask(pca):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("images", data=A.reshape(310, 3, 4, 17), chunks=(100, 2, 3, 5), compression="gzip")
        file["kind"] = ["cat", "dög"] * 155
        file["inside"] = np.arange(204) % 3 > 0
    pca.reads_every_way("a.h5", A)
    result = pca.fit("a.h5 -k2 --color-by kind --mask inside")
    assert np.array_equal(result.components_grid, result.components.reshape(2, 3, 4, 17))
    assert not result.components[:, ::3].any() and list(sheet("scores").kind[:2]) == ["cat", "dög"]
    pca.refuses("a.h5 --mask kind", "310 values for 204 columns")


def test_chunks_that_were_never_written_hold_the_fill_value(pca):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", A.shape, float, chunks=(10, 10), fillvalue=2.5)[:200] = A[:200]
    pca.reads("a.h5", np.where(np.arange(310)[:, None] < 200, A, 2.5))


def test_a_gzipped_file_and_a_pipe_are_read(pca):
    with h5py.File("a.h5", "w") as file:
        file["x"] = A
    Path("a.h5.gz").write_bytes(gzip.compress(Path("a.h5").read_bytes()))
    pca.reads("a.h5.gz", A)
    pca.reads("-", A, stdin=Path("a.h5").read_bytes())


def test_several_candidates_are_listed_with_their_shapes(pca):
    with h5py.File("a.h5", "w") as file:
        file["run/pressure"], file["run/speed"], file["run/time"] = A, A[:, :9], A[:, 0]
        file["run/again"] = file["/"]
        file["alias"] = h5py.SoftLink("/alias")
    np.savez("a.npz", pressure=A, speed=A[:, :9])
    for name in ("a.h5", "a.npz"):
        pca.refuses(name, "--array", 'pressure" (310 × 204)', 'speed" (310 × 9)')
        pca.refuses(f"{name} --array sped", '"sped"', "speed")
    pca.reads("a.h5 --array run/speed", A[:, :9])
    pca.reads("a.npz --array speed", A[:, :9])
    pca.refuses("a.h5 --array run/speed --drop 1", "text tables", status=2)


def test_no_other_file_is_read(pca):
    with h5py.File("other.h5", "w") as file:
        file["x"] = A
    A.tofile("other.bin")
    with h5py.File("a.h5", "w") as file:
        file["linked"] = h5py.ExternalLink("other.h5", "x")
        file.create_dataset("raw", A.shape, float, external=[("other.bin", 0, A.nbytes)])
    layout = h5py.VirtualLayout(A.shape, float)
    layout[:] = h5py.VirtualSource("other.h5", "x", A.shape)
    with h5py.File("b.h5", "w") as file:
        file.create_virtual_dataset("virtual", layout)
        file["own"] = A
    for line in ("a.h5 --array linked", "a.h5 --array raw", "b.h5 --array virtual"):
        pca.refuses(line, "not followed")
    pca.reads("b.h5 --array own", A)


@pytest.mark.parametrize("shape", [(100_000, 20_000), (2**40, 2**20), (0, 5)])
@pytest.mark.parametrize("chunks", [None, (1, 1)])
def test_a_size_that_is_only_claimed_is_refused(pca, shape, chunks):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", shape, "f4", chunks=chunks, maxshape=chunks and (None, None))
    pca.refuses("a.h5", "a.h5")
