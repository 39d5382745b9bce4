from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from support import assert_close, decaying, sheet

A = decaying(301, 187)
FIELD, AXES = A.reshape(301, 11, 17), ("time", "lat", "lon")
COORDINATES = {"time": np.arange(301) / 2, "lat": np.linspace(-1, 0, 11, dtype="f4"), "lon": np.arange(17) * 10}
KINDS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_field_among_its_coordinates(pca, kind, unlimited):
    data = xarray.Dataset({"sst": (AXES, FIELD), "time_bnds": (("time", "two"), A[:, :2])}, COORDINATES)
    data.time.attrs["bounds"] = "time_bnds"
    data.coords["area"] = (AXES[1:], FIELD[0])
    data.to_netcdf("a.nc", format=kind, engine="netcdf4", unlimited_dims=unlimited)
    if kind in (KINDS[0], KINDS[-1]):
        pca.reads_every_way("a.nc", A)
    result = pca.reads("a.nc", A)
    assert np.array_equal(result.components_grid, result.components.reshape(3, 11, 17))
    assert sheet("loadings").column[18] == "lat=-0.9 lon=10" and sheet("scores").time[3] == 1.5


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[-1]])
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "i2", "scale_factor": 0.001, "add_offset": 3, "_FillValue": -32767},
        {"dtype": "i2", "scale_factor": np.float32(0.01), "add_offset": np.float32(-3), "missing_value": 32766},
        {"dtype": "i1", "scale_factor": 0.1, "add_offset": -9.0, "_FillValue": -1, "_Unsigned": "true"},
        {"dtype": "f4", "_FillValue": 1e20},
    ],
)
def test_packing_and_missing_values_are_as_xarray_decodes_them(pca, kind, encoding):
    field = FIELD.copy()
    field[:, :3, :5] = np.nan
    data = xarray.Dataset({"sst": (AXES, field)}, COORDINATES)
    data.sst.encoding = encoding
    data.to_netcdf("a.nc", format=kind, unlimited_dims=["time"])
    decoded = xarray.load_dataset("a.nc").sst.values.reshape(301, -1)
    sea = decoded[:, ~np.isnan(decoded[0])].astype(float)
    result = pca.fit("a.nc -k3 --missing drop-columns")
    assert result.missing == 15 * 301 and not result.components_grid[:, :3, :5].any()
    assert_close(result.singular_values, np.linalg.svd(sea - sea.mean(axis=0), compute_uv=False)[:3], 1e-5)
    assert_close(result.mean[~np.isnan(decoded[0])], sea.mean(axis=0), 1e-6)
    pca.refuses("a.nc -k3", "a.nc", "--missing")


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[-1]])
def test_records_of_odd_length_unwritten_values_and_names_of_stations(pca, kind):
    whole = np.round(A * 100)
    with netCDF4.Dataset("a.nc", "w", format=kind) as file:
        for name, size in {"time": None, "station": 187, "letters": 4}.items():
            file.createDimension(name, size)
        file.createVariable("rain", "i2", ("time", "station"))[:] = whole
        file.createVariable("snow", "f4", ("time", "station"))[1:] = whole[1:]
        file.createVariable("used", "i1", ("station",))[:] = np.arange(187) % 2
        if kind == "NETCDF4":
            file.createVariable("station", str, ("station",))[:] = np.array([f"s{j}" for j in range(187)], object)
        else:
            letters = np.array([f"s{j}" for j in range(187)], "S4").view("S1").reshape(187, 4)
            file.createVariable("station", "S1", ("station", "letters"))[:] = letters
    pca.refuses("a.nc", '"rain" (301 × 187)', '"snow"')
    pca.reads("a.nc --array rain", whole)
    assert sheet("loadings").column[12] == "station=s12" and sheet("scores").time[2] == 2
    assert pca.fit("a.nc --array snow -k2 --missing mean").missing == 187
    assert not pca.fit("a.nc --array rain -k2 --mask used").components[:, ::2].any()
    Path("a.nc").write_bytes(Path("a.nc").read_bytes()[:-9])
    pca.refuses("a.nc --array rain", "a.nc", "cut short")


def test_a_grid_in_another_order_is_matched_by_its_coordinates(pca):
    data = xarray.Dataset({"sst": (AXES, FIELD)}, COORDINATES)
    data.to_netcdf("a.nc", group="ocean")
    data.isel(lat=slice(None, None, -1)).to_netcdf("flipped.nc")
    scores = pca.fit("a.nc -k3").scores
    assert_close(pca.transform("flipped.nc")[0], scores, 1e-6)
