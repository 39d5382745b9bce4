"""What the files of named arrays mean beyond their bytes, and what is said where that is not applied."""

from pathlib import Path

import anndata
import h5py
import ml_dtypes
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
import xarray
from safetensors.numpy import save_file
from support import assert_close, counts, decaying, sheet

A = decaying(40, 24)
LAT, LON = np.linspace(-90, 90, 4), np.arange(6) * 0.1
FIELD = xarray.DataArray(A.reshape(40, 4, 6), {"time": np.arange(40) + 100, "lat": LAT, "lon": LON}, name="t")


def variable(dtype, values, **attributes):
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("time", 40)
        file.createDimension("x", 24)
        own = file.createVariable("t", dtype, ("time", "x"))
        own.setncatts(attributes)
        own.set_auto_maskandscale(False)
        own[:] = values


def test_a_valid_range_of_floats_beside_packed_integers_is_in_unpacked_units(pca):
    stored = np.round((A - 480) * 10).astype("i2")
    variable("i2", stored, scale_factor=0.1, add_offset=480.0, valid_range=np.array([0, 5], "f4"))
    unpacked = (stored + 4800) / 10
    result = pca.sees("a.nc", np.where((unpacked < 0) | (unpacked > 5), np.nan, unpacked))
    assert result.missing > 0 and "valid range" in result.notes


@pytest.mark.parametrize(
    "attributes",
    [
        {"Slope": 0.1},
        {"FillValue": -999},
        {"scale_factor": "0.1"},
        {"valid_range": [5.0, 1.0]},
        {"flag_values": [1, 2]},
    ],
)
def test_what_is_not_applied_gets_a_warning(pca, attributes):
    variable("f8", A, **attributes)
    assert len(pca.reads("a.nc", A).warnings) == 1


def test_a_byte_has_no_default_fill_value_and_nor_has_hdf5(pca):
    pixels = np.minimum(np.round(A * 50).clip(0), 255)
    variable("u1", pixels)
    assert "255" in pca.reads("a.nc", pixels).warnings[0]
    with h5py.File("a.h5", "w") as file:
        file["frames"], file["t"], file["x"] = (pixels * 257).astype("u2"), np.arange(40), np.arange(24)
        for axis, name in zip(file["frames"].dims, "tx", strict=True):
            file[name].make_scale()
            axis.attach_scale(file[name])
    pca.reads("a.h5", pixels * 257)


def test_time_that_is_not_first_is_the_samples_only_behind_an_axis_of_space(pca):
    FIELD.transpose("lat", "lon", "time").to_netcdf("a.nc")
    assert "--samples" in pca.reads("a.nc", A).notes
    pca.reads("a.nc --samples lon", FIELD.transpose("lon", "lat", "time").values.reshape(6, -1))
    xarray.DataArray(A.T, dims=("station", "time"), name="t").to_netcdf("b.nc")
    assert "--samples" in pca.reads("b.nc", A.T).warnings[0]
    assert pca.reads("b.nc --samples time", A).warnings == pca.reads("b.nc --transpose", A).warnings == []
    pca.refuses("b.nc --samples 2", '"station" or 0 (24 long)', status=2)


def test_files_meet_by_their_dimensions_and_coordinates(pca):
    FIELD[:25].to_netcdf("a.nc")
    turned = FIELD[25:, ::-1].transpose("lon", "time", "lat").assign_coords(lon=LON.astype("f4").astype("f8"))
    turned.rename(lat="latitude").to_dataset().to_zarr("b.zarr", zarr_format=2)
    pca.reads("a.nc b.zarr --method incremental", A)
    scores = pca.reads("a.nc b.zarr", A).scores
    assert_close(pca.transform("b.zarr")[0], scores[25:], 1e-9)
    FIELD.drop_vars(["lat", "lon"]).to_netcdf("bare.nc")
    assert_close(pca.transform("bare.nc")[0], scores, 1e-9)
    FIELD.assign_coords(lat=LAT / 2).to_netcdf("other.nc")
    pca.refuses("transform model other.nc --out s.npy", "other.nc", "lat=-90")


def test_files_of_other_variables_or_units_get_a_warning(pca):
    FIELD.assign_attrs(units="K").to_netcdf("a.nc")
    FIELD.assign_attrs(units="degC").to_netcdf("b.nc")
    FIELD.rename("psl").to_netcdf("c.nc")
    warnings = pca.fit("a.nc a.nc b.nc c.nc -k2").warnings
    assert len(warnings) == 2 and "degC" in warnings[0] and "psl" in warnings[1]


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("name", ["station", "station_name"])
def test_stations_are_paired_by_their_names(pca, kind, name):
    data = xarray.Dataset({"t": (("time", "station"), A)}, {name: ("station", [f"St {j}" for j in range(24)])})
    data.to_netcdf("a.nc", format=kind)
    data.isel(station=np.roll(np.arange(24), 5)).to_netcdf("b.nc", format=kind)
    scores = pca.fit("a.nc -k3").scores
    assert sheet("loadings").column[3] == "station=St 3"
    assert_close(pca.transform("b.nc")[0], scores, 1e-9)


def test_a_variable_that_is_a_record_short_keeps_its_times(pca):
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("time", None)
        file.createDimension("x", 24)
        file.createVariable("t", "f8", ("time", "x"))[:39] = A[:39]
        file.createVariable("time", "i4", ("time",))[:] = np.arange(40) + 100
    assert "last 1" in pca.reads("a.nc", A[:39]).notes and [*sheet("scores").time] == [*range(100, 139)]


def test_masks_and_weights_find_their_cells(pca):
    sea = xarray.DataArray(np.arange(24).reshape(4, 6) % 5 > 0, {"lat": LAT, "lon": LON})
    xarray.Dataset({"t": FIELD, "sea": sea.T, "band": sea[:, 0]}).to_netcdf("a.nc")
    weights = lambda flags: pca.fit(f"a.nc --array t -k2 {flags}").column_weights.reshape(4, 6)  # noqa: E731
    assert (weights("--mask sea") == sea).all() and (weights("--mask band") == sea[:, 0].values[:, None]).all()

    area = sea * (1 + sea.lon) * (100 + sea.lat)
    area.where(sea)[::-1].T.rename("area").to_netcdf("area.nc")
    np.save("area.npy", area)
    assert (weights("--column-weights area.nc") == area).all() and (weights("--column-weights area.npy") == area).all()
    cosine = np.cos(np.deg2rad(sea.lat.astype("f4")))
    cosine.rename("w").to_netcdf("cosine.nc")
    assert cosine[0] < 0 and (weights("--column-weights cosine.nc") == cosine.clip(0).values[:, None]).all()
    np.save("turned.npy", area.T)
    pca.refuses("a.nc --array t --column-weights turned.npy", "turned.npy", "6 × 4", "4 × 6")
    np.save("negative.npy", area - 1)
    pca.refuses("a.nc --array t --column-weights negative.npy", "negative.npy", "column 1 is -1")


def test_weights_with_names_are_matched_by_them(pca):
    pd.DataFrame(A[:, :4], columns=[*"abcd"]).to_csv("a.csv", index=False)
    weights = pd.Series([4.5, 1, 3, 2], [*"dacb"], name="weight")
    weights.to_csv("column.csv")
    weights.to_frame().T.to_csv("row.csv", index=False)
    weights[1:].to_csv("few.csv")
    for name in ("column.csv", "row.csv"):
        assert [*pca.fit(f"a.csv -k2 --column-weights {name}").column_weights.ravel()] == [1, 2, 3, 4.5]
    pca.refuses("a.csv --column-weights few.csv", "few.csv", '"d"')


@pytest.mark.parametrize("more", [0, 20])
def test_an_array_that_cannot_be_read_is_not_passed_over_in_silence(pca, more):
    with h5py.File("a.h5", "w", libver="latest") as file:
        file["frames"], file["flat"] = h5py.ExternalLink("elsewhere.h5", "x"), A
        file.update({f"setting{number}": 1 for number in range(more)})
    assert '"frames" cannot be read' in pca.reads("a.h5", A).warnings[0]
    assert pca.reads("a.h5 --array flat", A).warnings == []
    save_file({"weight": A.astype(ml_dtypes.float8_e4m3fn), "scale": A[:4, :4].copy()}, "a.safetensors")
    pca.refuses("a.safetensors", '"weight" (40 × 24)', "F8_E4M3", '"scale"')
    with h5py.File("b.h5", "w") as file:
        file["precise"], file["flat"] = A.astype(np.longdouble), A[:5]
    pca.refuses("b.h5", '"precise"', '"flat"')


def test_the_cells_of_a_loom_file_are_its_columns(pca):
    with h5py.File("a.loom", "w") as file:
        file["matrix"], file["layers/spliced"] = A.T, 2 * A.T
        file["row_attrs/Gene"], file["row_attrs/Selected"] = [f"g{j}" for j in range(24)], np.arange(24) % 2
        file["col_attrs/CellID"], file["col_attrs/Cluster"] = [f"c{i}" for i in range(40)], np.arange(40) % 3
    pca.reads("a.loom --array spliced --transpose", 2 * A)
    pca.reads("a.loom --samples 0", A.T)
    pca.reads("a.loom --color-by Cluster", A)
    assert sheet("loadings").column[2] == "g2" and [*sheet("scores").iloc[4, :2]] == ["c4", 1]
    assert not pca.fit("a.loom -k2 --mask Selected").components[:, ::2].any()


def test_the_matrix_of_a_10x_folder_given_alone_gets_a_warning(pca):
    Path("peaks").mkdir()
    scipy.io.mmwrite("peaks/matrix.mtx", sp.coo_matrix(counts(40, 24).T))
    assert pca.fit("peaks/matrix.mtx -k2").warnings == []
    Path("peaks/barcodes.tsv").write_text("".join(f"b{i}\n" for i in range(40)))
    Path("peaks/peaks.bed").write_text("".join(f"chr1\t{j}\t{j + 9}\n" for j in range(24)))
    assert "--transpose" in pca.fit("peaks/matrix.mtx -k2").warnings[0]
    assert pca.reads("peaks/matrix.mtx --transpose", counts(40, 24)).warnings == []
    pca.reads("peaks", counts(40, 24))
    assert sheet("loadings").column[1] == "chr1:1-10"
    Path("peaks/features.tsv").write_text("".join(f"i{j}\tn{j}\t{'Peaks' if j > 5 else 'CRISPR'}\n" for j in range(24)))
    pca.reads("peaks", counts(40, 24)[:, 6:])
    pca.reads("peaks --array CRISPR", counts(40, 24)[:, :6])


def test_transform_needs_no_column_that_has_no_weight_unless_it_counts_in_a_total(pca):
    genes = pd.DataFrame({"used": np.arange(24) % 3 > 0}, [f"g{j}" for j in range(24)])
    cells = anndata.AnnData(sp.csr_matrix(counts(40, 24)), var=genes)
    cells.write_h5ad("all.h5ad")
    few = cells[:, [*np.flatnonzero(genes.used)[::-1], 3]].copy()
    few.write_h5ad("few.h5ad")
    few.to_df().to_csv("few.csv")
    few.to_df().to_parquet("few.parquet")
    few.to_df().iloc[:, 1:].to_csv("fewer.csv")
    scores = pca.fit("all.h5ad -k2 --mask used --log1p --scale").scores
    for name in ("few.h5ad", "few.csv", "few.parquet"):
        assert_close(pca.transform(name)[0], scores, 1e-9)
    pca.refuses("transform model fewer.csv --out s.npy", '"g23"')
    pca.fit("all.h5ad -k2 --mask used --normalize-rows 100")
    pca.refuses("transform model few.h5ad --out s.npy", '"g0"')


@pytest.mark.parametrize("flags", ["", "--method incremental", "--memory 100K"])
def test_ids_among_named_columns_get_a_warning_in_every_format(pca, flags):
    table = pd.DataFrame(A[:, :4], columns=[*"abcd"]).assign(userId=np.arange(40) * 7 % 11, step=np.arange(40) / 4)
    table.to_csv("a.csv", index=False)
    table.to_parquet("a.parquet")
    anndata.AnnData(sp.csr_matrix(table), var=pd.DataFrame(index=table.columns)).write_h5ad("a.h5ad")
    xarray.DataArray(table, dims=("row", "quantity"), name="x").to_netcdf("a.nc")
    of_text = pca.fit(f"a.csv -k2 {flags}").warnings
    assert len(of_text) == 2 and pca.fit(f"a.parquet -k2 {flags}").warnings == of_text
    for name in ("a.h5ad", "a.nc"):
        first, second = pca.fit(f"{name} -k2 {flags}").warnings
        assert 'userId" looks like an ID' in first and 'step" moves in even steps' in second
    assert pca.fit(f"a.parquet -k2 --labels userId,step {flags}").warnings == []


def test_years_name_the_columns_of_a_table_with_gaps_and_a_vcf_is_no_table(pca):
    table = pd.DataFrame(A[:, :6].round(1), [f"land {i}" for i in range(40)], [1990, 1995, 2000, 2001, 2002, 2003])
    table = table.mask(table > 4).rename_axis("Country")
    table.to_csv("a.csv")
    pca.sees("a.csv", table.values)
    table.assign(**{"2004": np.nan}).to_csv("b.csv", index=False)
    assert pca.fit("b.csv -k2 --missing mean").rows == 40
    Path("calls.vcf").write_text("##fileformat=VCFv4.2\n#CHROM\tPOS\n1\t5\n1\t9\n")
    pca.refuses("calls.vcf", "VCF", "plink2")
