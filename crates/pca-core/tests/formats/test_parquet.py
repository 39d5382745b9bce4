import datetime
from decimal import Decimal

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


def test_another_codec_and_an_empty_table_are_named(pca):
    TABLE.to_parquet("a.parquet", compression="brotli")
    pca.refuses("a.parquet", "a.parquet", "zstd")
    TABLE[:0].to_parquet("a.parquet")
    pca.refuses("a.parquet", "a.parquet", "empty")
