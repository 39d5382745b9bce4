import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import assert_close, decaying, sheet

A = decaying(330, 120)
NAMES = [f"r{i}" for i in range(330)]
TABLE = pd.DataFrame(A, NAMES, [f"c{j}" for j in range(120)])


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "snappy", "row_group_size": 70},
        {"compression": "zstd", "use_dictionary": False, "data_page_version": "2.0", "data_page_size": 256},
        {"compression": "gzip", "write_page_checksum": True},
        {"compression": "lz4", "use_dictionary": False, "use_byte_stream_split": [*TABLE]},
    ],
)
def test_numeric_columns_with_text_as_labels(pca, options):
    TABLE.assign(kind="x").to_parquet("a.parquet", **options)
    pca.reads_every_way("a.parquet", A)
    pca.reads("a.parquet --color-by kind", A)
    assert list(sheet("scores").iloc[:, 0]) == NAMES and list(sheet("loadings").column) == [*TABLE]


def test_each_type_is_a_number_a_label_or_left_out(pca):
    whole = np.round(A * 10).astype(int)
    numbers = {
        "i8": pa.array(whole[:, 0], pa.int8()),
        "u32": pa.array(whole[:, 1] + 3 * 10**9, pa.uint32()),
        "half": pa.array(A[:, 2].astype("f2")),
        "single": pa.array(A[:, 3].astype("f4")),
        "price": pa.array([Decimal(int(cents) - 30) / 100 for cents in whole[:, 4]], pa.decimal128(20, 2)),
    }
    others = {
        "day": [datetime.date(2024, 2, 29)] * 330,
        "time": pa.array([datetime.datetime(1969, 7, 20, 20, 17)] * 330, pa.timestamp("ns")),
        "flag": [True, None] * 165,
        "kind": pa.array(["ä", "b"] * 165).dictionary_encode(),
        "image": [b"\xff\x00"] * 330,
        "words": [["a", "b"]] * 330,
    }
    pq.write_table(pa.table(numbers | others), "a.parquet")
    result = pca.reads("a.parquet", np.array([column.to_pylist() for column in numbers.values()], float).T, 1e-7)
    assert 'left out: "image", "words"' in result.notes
    assert list(sheet("scores").iloc[0, :4]) == ["2024-02-29", "1969-07-20 20:17:00", "True", "ä"]
    pca.refuses("a.parquet --columns i8,kind", '"kind" does not hold numbers')


def test_a_numeric_index_is_no_data_and_columns_are_chosen_and_matched_by_name(pca):
    TABLE.set_axis(np.arange(330) ** 2).to_parquet("a.parquet")
    pca.reads("a.parquet", A)
    pca.reads("a.parquet --drop c0 --labels 2", A[:, 2:])
    scores = pca.reads("a.parquet --columns c9-c11,c3", A[:, [9, 10, 11, 3]]).scores
    TABLE.iloc[:, ::-1].to_parquet("reversed.parquet")
    assert_close(pca.transform("reversed.parquet")[0], scores, 1e-9)


def test_nulls_are_missing(pca):
    table = TABLE.copy()
    table.iloc[[200, 329], 7] = None
    table.to_parquet("a.parquet", row_group_size=150)
    pca.refuses("a.parquet", 'row 201, column "c7"', "--missing")
    assert pca.reads("a.parquet --missing mean", table.fillna(table.mean()).values).missing == 2


@pytest.mark.parametrize("kind", [pa.list_(pa.float32()), pa.large_list(pa.float64()), pa.list_(pa.float32(), 120)])
def test_a_column_of_lists_is_the_matrix(pca, kind):
    single = A.astype("f4")
    table = pa.table({"text": NAMES, "id": np.arange(330), "embedding": pa.array(single.tolist(), kind)})
    pq.write_table(table, "a.parquet", row_group_size=200, data_page_size=999)
    pca.reads_every_way("a.parquet --precision double", single.astype(float))
    assert pca.fit("a.parquet -k2").scores.dtype == kind.value_type.to_pandas_dtype()
    assert list(sheet("scores").text) == NAMES


def test_lists_that_are_absent_short_or_several(pca):
    lists = A.tolist()
    lists[0], lists[5][3] = None, None
    pq.write_table(pa.table({"first": lists, "second": [*lists[:-1], [1.0]]}), "a.parquet")
    pca.refuses("a.parquet", '"first", "second"', "--array")
    pca.refuses("a.parquet --array second --missing mean", "row 330", "1 values", "120")
    gaps = A.copy()
    gaps[0], gaps[5, 3] = np.nan, np.nan
    pca.reads("a.parquet --array first --missing mean", np.where(np.isnan(gaps), np.nanmean(gaps, axis=0), gaps))


def test_an_empty_table_is_named(pca):
    TABLE[:0].to_parquet("a.parquet")
    pca.refuses("a.parquet", "a.parquet", "empty")


def test_a_folder_is_its_parts_in_order_with_its_keys_as_labels(pca):
    folder = Path("table/year=2020/site=__HIVE_DEFAULT_PARTITION__")
    folder.mkdir(parents=True)
    for number, part in enumerate([TABLE[:0], *(TABLE[top : top + 30] for top in range(0, 330, 30))]):
        part.iloc[:, :: (-1) ** (number > 1)].to_parquet(folder / f"part.{number}.parquet")
    for name in ("table/_SUCCESS", folder / ".part.0.parquet.crc", folder / "000000_0"):
        Path(name).touch()
    pca.reads_every_way("table --color-by year", A, transposes=False)
    assert [*sheet("scores").iloc[-1, :3]] == [NAMES[-1], 2020, ""]
    np.savetxt("w.txt", np.arange(330) % 3)
    alone, on_ranks = (pca.fit("table -k2 --weights w.txt", ranks=ranks).mean for ranks in (0, 3))
    assert_close(on_ranks, alone, 1e-12)
    Path("table/notes.txt").write_text("for you")
    pca.refuses("table", "notes.txt")
    Path("table/_delta_log").mkdir()
    pca.refuses("table", "Delta Lake")


def test_arrow_s_own_durations_and_categories_are_labels(pca):
    steps = np.arange(330) % 7
    coded = {"lag": pa.array(steps, pa.duration("ms")), "group": pa.array(steps).dictionary_encode()}
    pq.write_table(pa.table({"a": A[:, 0], **coded, "b": A[:, 1], "c": A[:, 2]}), "a.parquet")
    pca.reads("a.parquet", A[:, :3])
    pca.reads("a.parquet --columns a,lag,b", np.c_[A[:, 0], steps, A[:, 1]])


def test_a_page_without_values_does_not_end_its_column(pca):
    schema = pa.schema([pa.field(name, pa.float64(), False) for name in "abc"])
    storage = {"compression": None, "use_dictionary": False, "write_statistics": False, "data_page_version": "1.0"}
    pq.write_table(
        pa.table([*A[:6, :3].T], schema=schema), "a.parquet", data_page_size=1, write_batch_size=3, **storage
    )
    whole, top, bottom = Path("a.parquet").read_bytes(), A[:3, 0].tobytes(), A[3:6, 0].tobytes()
    header = whole[4 : whole.index(top)]

    def header_for(count):
        """Thrift doubles each integer, and marks it with 0x15. The header has two sizes and a count."""
        return header.replace(b"\x15\x30", bytes([0x15, 16 * count])).replace(b"\x15\x06", bytes([0x15, 2 * count]), 1)

    changed = whole.replace(header + top + header + bottom, header_for(0) + header_for(6) + top + bottom)
    Path("a.parquet").write_bytes(changed)
    assert changed != whole
    pca.reads("a.parquet", A[:6, :3])
    pca.reads("a.parquet", A[:6, :3], ranks=2)


def test_keys_that_are_stored_in_the_parts_too_are_labels(pca):
    values = np.random.default_rng(0).random((2, 5, 3))
    for year, part in zip((1990, 2020), values, strict=True):
        (folder := Path(f"table/year={year}")).mkdir(parents=True)
        pd.DataFrame(part, columns=list("abc")).assign(year=year).to_parquet(folder / "0.parquet")
    assert 'using 3 numeric columns; labels: "year"' in pca.fit("table -k1").notes
