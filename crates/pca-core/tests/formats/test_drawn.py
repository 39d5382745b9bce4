"""Each format's own library writes a file with options drawn at random, and reads it back. We must see the same."""

from pathlib import Path

import anndata
import h5py
import hdf5plugin
import ml_dtypes
import netCDF4
import numcodecs
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse as sp
import xarray
import zarr
from safetensors.numpy import load_file, save_file
from support import counts, decaying, pick, seeds, sheet

pytestmark = pytest.mark.filterwarnings("ignore")
# netCDF4 points HDF5 to plugins of its own, which h5py cannot use.
hdf5plugin.register(force=True)
NUMBERS = ["u1", "i2", "u2", "i4", "i8", "f4", "f8"]


def field(rng, axes=None):
    """Values from about 10 to 100, with the samples on the first axis."""
    shape = (rng.integers(20, 50), *rng.integers(4, 8, (axes or rng.integers(2, 5)) - 1))
    values = decaying(shape[0], np.prod(shape[1:]), rng.integers(1000)).reshape(shape)
    return 10 + 90 * (values - values.min()) / np.ptp(values)


def chunks(rng, shape):
    return tuple(int(rng.integers(max(1, side // 4), side + 1)) for side in shape)


def as_matrix(values, axis=0):
    values = np.moveaxis(np.ma.filled(np.ma.asarray(values).astype(float), np.nan), axis, 0)
    return values.reshape(len(values), -1)


def with_samples_moved(rng, values):
    axis = int(rng.integers(values.ndim))
    return np.ascontiguousarray(np.moveaxis(values, 0, axis)), axis


@pytest.mark.parametrize("seed", seeds(24))
def test_hdf5(pca, seed):
    rng = np.random.default_rng(seed)
    values, axis = with_samples_moved(rng, field(rng).astype(pick(rng, "<", ">") + pick(rng, "f2", *NUMBERS)))
    blosc = hdf5plugin.Blosc(pick(rng, "blosclz", "lz4", "lz4hc", "zlib", "zstd"), shuffle=int(rng.integers(3)))
    codecs = [{}, {"compression": "gzip"}, {"compression": "lzf"}, hdf5plugin.Zstd(), hdf5plugin.LZ4(nbytes=200), blosc]
    storage = {"chunks": chunks(rng, values.shape), "shuffle": pick(rng, True, False), **codecs[seed % 6]}
    with h5py.File("a.h5", "w", libver=pick(rng, "earliest", "latest")) as file:
        file.create_dataset("run/x", data=values, **({} if seed % 12 == 0 else storage))
    with h5py.File("a.h5") as file:
        pca.sees(f"a.h5 --samples {pick(rng, axis, axis - values.ndim)}", as_matrix(file["run/x"][...], axis), rng)


@pytest.mark.parametrize("seed", seeds(30))
def test_netcdf(pca, seed):
    rng = np.random.default_rng(seed)
    values, axis = with_samples_moved(rng, field(rng))
    names = ["lon", "lat", "depth"][: values.ndim - 1]
    names.insert(axis, "time")
    kind = pick(rng, "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4", "NETCDF4")
    dtype = np.dtype(pick(rng, "i2", "i4", "f4", "f8", *(["u2", "u4", "i8"] if kind == "NETCDF4" else [])))
    storage = {"fill_value": pick(rng, None, None, 9999)}
    if kind.startswith("NETCDF4"):
        codecs = [None, "zlib", *["zstd"] * netCDF4.__has_zstandard_support__]
        storage |= {"compression": pick(rng, *codecs), "chunksizes": chunks(rng, values.shape)}
    scale = pick(rng, 1, 0.01) if dtype.kind != "f" else 1
    low, high = np.array([20 / scale, 85 / scale], dtype)
    limits = pick(rng, {}, {}, {"valid_range": [low, high]}, {"valid_min": low}, {"valid_max": high})
    with netCDF4.Dataset("a.nc", "w", format=kind) as file:
        for name, side in zip(names, values.shape, strict=True):
            file.createDimension(name, None if name == names[0] and rng.random() < 0.5 else side)
        variable = file.createVariable("t", dtype, names, **storage)
        variable.setncatts(limits | ({"scale_factor": scale, "add_offset": 1.0} if scale != 1 else {}))
        variable[:] = np.ma.masked_where(rng.random(values.shape) < pick(rng, 0, 0.05), values)
    with netCDF4.Dataset("a.nc") as file:
        assert pca.sees("a.nc", as_matrix(file["t"][:], axis), rng).warnings == []


def storage_of_version_2(rng, dtype):
    blosc = numcodecs.Blosc(pick(rng, "blosclz", "lz4", "zlib", "zstd"), shuffle=int(rng.integers(3)))
    compressor = pick(rng, None, blosc, blosc, numcodecs.Zstd(), numcodecs.Zlib(), numcodecs.GZip(), numcodecs.LZ4())
    filters = pick(rng, None, None, [numcodecs.Shuffle(dtype.itemsize)], [numcodecs.Delta(dtype)], [numcodecs.CRC32()])
    keys = {"name": "v2", "separator": pick(rng, ".", "/")}
    return {"compressors": compressor, "filters": filters, "order": pick(rng, "C", "F"), "chunk_key_encoding": keys}


def storage_of_version_3(rng, sides):
    codecs = zarr.codecs
    blosc = codecs.BloscCodec(cname=pick(rng, "lz4", "zstd"), shuffle=pick(rng, "shuffle", "bitshuffle", "noshuffle"))
    compressors = pick(rng, None, blosc, codecs.ZstdCodec(checksum=True), [codecs.GzipCodec(), codecs.Crc32cCodec()])
    shards = {"shape": tuple(side * int(rng.integers(1, 4)) for side in sides)}
    return {
        "compressors": compressors,
        "filters": pick(rng, None, [codecs.TransposeCodec(order=rng.permutation(len(sides)).tolist())]),
        "serializer": codecs.BytesCodec(endian=pick(rng, "little", "big")),
        "shards": pick(rng, None, shards | {"index_location": pick(rng, "start", "end")}),
        "chunk_key_encoding": {"name": pick(rng, "default", "v2"), "separator": pick(rng, ".", "/")},
    }


@pytest.mark.parametrize("seed", seeds(30))
def test_zarr(pca, seed):
    rng, version = np.random.default_rng(seed), 2 + seed % 2
    dtype = np.dtype(pick(rng, *NUMBERS))
    values, axis = with_samples_moved(rng, field(rng).astype(dtype))
    sides = chunks(rng, values.shape)
    storage = storage_of_version_2(rng, dtype) if version == 2 else storage_of_version_3(rng, sides)
    layout = {"shape": values.shape, "dtype": dtype, "chunks": sides, "fill_value": pick(rng, 0, 7), **storage}
    if rng.random() < 0.5:
        array = zarr.create_array("a.zarr", zarr_format=version, **layout)
    else:
        array = zarr.create_group("a.zarr", zarr_format=version).create_group("run").create_array("x", **layout)
    written = (slice(None),) * axis + (slice(pick(rng, 0, sides[axis] % values.shape[axis]), None),)
    array[written] = values[written]
    pca.sees(f"a.zarr --samples {axis}", as_matrix(array[...], axis), rng)


@pytest.mark.parametrize("seed", seeds(14))
def test_zarr_from_xarray(pca, seed):
    rng = np.random.default_rng(seed)
    values = field(rng, 3)
    stations = [f"s {j}" for j in range(values.shape[2])]
    coordinates = {
        "time": pd.date_range("2000", periods=len(values)),
        "lat": np.arange(values.shape[1], dtype="f4") / 10,
        "site": np.array(stations, pick(rng, "U", "S", "O")),
    }
    data = xarray.DataArray(np.where(rng.random(values.shape) < 0.03, np.nan, values), coordinates, name="t")
    data = data.transpose(*pick(rng, ("time", "lat", "site"), ("lat", "time", "site"), ("lat", "site", "time")))
    packed = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 50, "_FillValue": -32768}
    data.encoding = pick(rng, {}, {"dtype": "f4", "_FillValue": -999.0}, packed) | {"chunks": chunks(rng, data.shape)}
    group = pick(rng, None, "ocean/top")
    data.to_dataset().to_zarr("a.zarr", group=group, zarr_format=2 + seed % 2, consolidated=pick(rng, True, False))
    seen = xarray.open_dataset("a.zarr", group=group, engine="zarr").t
    assert pca.sees("a.zarr", as_matrix(seen.values, seen.dims.index("time")), rng).warnings == []
    assert sheet("loadings").column[len(stations) + 2] == "lat=0.1 site=s 2" and sheet("scores").time[3] == 3


@pytest.mark.parametrize("seed", seeds(12))
def test_anndata(pca, seed):
    rng = np.random.default_rng(seed)
    matrix = counts(60, 30, seed).astype(pick(rng, "f4", "f8", "i4"))
    kinds = pd.Categorical(rng.choice(["T", "B", "NK"], 60))
    obs = pd.DataFrame({"kind": kinds, "age": pd.array([None, *range(59)], "Int64")}, [f"c{i}é" for i in range(60)])
    var = pd.DataFrame({"used": np.arange(30) % 3 > 0}, [f"g{j}" for j in range(30)])
    cells = anndata.AnnData(pick(rng, np.array, sp.csr_matrix, sp.csc_matrix)(matrix), obs, var)
    if seed % 3 == 0:
        codec = pick(rng, hdf5plugin.Zstd(), hdf5plugin.Blosc(), hdf5plugin.LZ4(nbytes=256))
        cells.write_h5ad(name := "a.h5ad", compression=codec.filter_id, compression_opts=codec.filter_options)
    else:
        group = zarr.open_group(name := "a.zarr", mode="w", zarr_format=1 + seed % 3)
        anndata.io.write_elem(group, "/", cells)
    seen = (anndata.read_zarr if seed % 3 else anndata.read_h5ad)(name)
    pca.sees(f"{name} --labels kind,age", sp.csr_matrix(seen.X).toarray().astype(float), rng)
    scores = sheet("scores")
    assert [*scores.iloc[:, 0]] == [*seen.obs_names] and [*scores.kind] == [*kinds] and [*scores.age[:2]] == ["", "0"]
    assert not pca.fit(f"{name} -k2 --mask used").components[:, ::3].any()


@pytest.mark.parametrize("seed", seeds(20))
def test_parquet(pca, seed):
    rng = np.random.default_rng(seed)
    values = field(rng, 2)
    rows, numbers = np.arange(len(values)), [f"x{j}" for j in range(values.shape[1])]
    table = pd.DataFrame(values, columns=numbers)
    table = table.astype({name: pick(rng, "f4", "f8") for name in numbers[1:]}).astype({"x0": pick(rng, "i2", "u8")})
    table["x1"] = table.x1.mask(rng.random(len(rows)) < pick(rng, 0, 0.1))
    others = {
        "lag": pd.to_timedelta(rows % 7, "s"),
        "month": pd.period_range("2000-01", periods=len(rows), freq="M"),
        "group": pd.Categorical(rows % 3),
        "band": pd.arrays.IntervalArray.from_breaks(np.arange(len(rows) + 1.0)),
        "tags": [[0.5] * (1 + row % 3) for row in rows],
    }
    table = table.assign(**{name: column for name, column in others.items() if rng.random() < 0.5})
    shuffled = rng.permutation(rows)
    table.index = pick(
        rng, rows, shuffled, pd.interval_range(0, len(rows)), pd.MultiIndex.from_arrays([shuffled, rows])
    )
    table.attrs = pick(rng, {}, {"fill": np.nan})
    storage = {
        "compression": pick(rng, None, "snappy", "zstd", "gzip", "lz4", "brotli"),
        "data_page_version": pick(rng, "1.0", "2.0"),
        "use_dictionary": pick(rng, True, False),
        "row_group_size": int(rng.integers(5, 60)),
        "data_page_size": pick(rng, None, 1, 64),
        "write_batch_size": pick(rng, None, 1, 7),
    }
    if seed % 3 == 0:
        table.assign(site=np.array(["a/b", "c d", "e"])[rows % 3]).to_parquet(
            "a.parquet", partition_cols=["site"], **storage
        )
    else:
        table.to_parquet("a.parquet", **storage)
    # With tiny pages, pyarrow can write a column of lists that it cannot read back.
    seen = pq.read_table("a.parquet", columns=numbers + ["site"] * (seed % 3 == 0))
    matrix = np.column_stack([seen[name].cast(pa.float64()).to_numpy() for name in numbers])
    assert pca.sees("a.parquet", matrix, rng).warnings == []
    assert seed % 3 or [*sheet("scores").site] == seen["site"].to_pylist()


@pytest.mark.parametrize("seed", seeds(6))
def test_safetensors(pca, seed):
    rng = np.random.default_rng(seed)
    values, axis = with_samples_moved(rng, field(rng).astype(pick(rng, "f2", ml_dtypes.bfloat16, *NUMBERS)))
    save_file({"bias": np.ones(3, "f4"), "weight": values}, "a.safetensors")
    result = pca.sees(f"a.safetensors --samples {axis}", as_matrix(load_file("a.safetensors")["weight"], axis), rng)
    assert 'using the array "weight"' in result.notes and 'passed over: "bias" (3)' in result.notes
    assert Path("model/components_grid.npy").exists() == (values.ndim > 2)
