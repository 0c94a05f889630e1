"""The cells of Parquet and of workbooks, and Parquet that declares its columns."""

import base64
import json
import uuid
from datetime import datetime
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.formats.readers.samples import arcs, attributes, saved, shown, xls
from tests.formats.reading import edges, edges_of, read, refusal, written

ID = uuid.UUID(int=2**127 + 255)


def parquet(columns, metadata=None, nodes=None):
    entries = {"plexcore": json.dumps(metadata)} if metadata else {}
    if nodes is not None:
        entries["plexcore.nodes.0"] = base64.b64encode(saved(pl.DataFrame(nodes).write_parquet))
    return saved(lambda out: pq.write_table(pa.table(columns, metadata=entries), out))


@pytest.mark.parametrize(
    ("cells", "name"),
    [
        (pa.array([ID.bytes], pa.uuid()), str(ID)),
        (pa.array([Decimal("1.5")], pa.decimal256(50, 2)), "1.50"),
        (pa.array([b"\xff\0"]), "ff00"),
        (pa.array([b"text"], pa.binary(4)), "text"),
        (pa.array([2.0], pa.float16()), "2"),
        (pa.array(['"j"'], pa.json_()), '"j"'),
        (pa.array([2**64 - 1], pa.uint64()), str(2**64 - 1)),
        (pa.array([2**62], pa.timestamp("ms")), None),
        (pa.array([2**31 - 1], pa.date32()), None),
        (pa.array([0], pa.timestamp("s", "+05:17")), None),
        (pa.array([0], pa.timestamp("ms", "Mars/Olympus")), None),
        (pa.array([None]), None),
        (pa.array([[("k", 1)]], pa.map_(pa.string(), pa.int8())), None),
        (pa.array([Decimal(1)], pa.decimal256(50, 2)).dictionary_encode(), None),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_odd_types_in_parquet(cells, name):
    assert edges_of(parquet({"source": ["a"], "target": ["b"], "note": cells})) == written("a b 1")
    if name:
        assert edges_of(parquet({"source": cells, "target": ["~"]})) == {(name, "~", "1")}


def test_a_list_of_layers_in_parquet():
    content = parquet({"source": ["a", "b"], "target": ["b", "c"], "layer": [["x", "y"], ["x"]]})
    assert edges_of(content) == written("a b x, a b y, b c x")


def test_declared_columns_are_never_guessed_at():
    columns = {
        "target": ["NA", "1", "target"],
        "source": ["1.0", "1e0", "source"],
        "layer": [0, 2, 3],
        "k": ["x;y", "x", "y"],
    }
    metadata = {
        "columns": {"source": "target", "target": "source", "layer": "k", "weight": "layer"},
        "layers": ["z", "y"],
        "directed": True,
    }
    nodes = {"id": [1, 5], "node": [True, None], "born": [None, datetime(2024, 1, 31).date()]}
    graph = read(parquet(columns, metadata, nodes), directed=True).graph
    assert arcs(graph) == {("NA", "1.0", "x;y"): 0, ("1", "1e0", "x"): 2, ("target", "source", "y"): 3}
    assert (graph.layers, graph.node_count) == (("z", "y", "x", "x;y"), 7)
    assert attributes(graph) == shown({"1": {"node_": True}, "5": {"born": "2024-01-31"}})
    assert read(parquet(columns, metadata), columns="layer=layer").graph.layers == ("z", "y", "0", "2", "3")


def test_declared_direction_of_each_edge_and_one_named_layer():
    metadata = {"columns": {"source": "0", "target": "1", "directed": "2"}, "layers": ["x"]}
    graph = read(parquet({"0": [1, 2], "1": [2, 3], "2": [True, False]}, metadata), directed=True).graph
    assert set(arcs(graph)) == {("1", "2", "x"), ("2", "3", "x"), ("3", "2", "x")}


@pytest.mark.parametrize(
    "metadata",
    [{"columns": {"source": "a"}}, {"columns": {"source": "a", "target": "z"}}, {"layers": 3}, [1]],
)
def test_damaged_metadata(metadata):
    assert refusal(parquet({"a": [1], "b": [2]}, metadata)).startswith(("bad_file", "bad_columns"))


def test_the_cells_of_xls():
    rows = [
        ["from", "to", "date", "note"],
        [(7, "000"), 2.0, (datetime(2024, 1, 31, 23), "yyyy-mm-dd"), "#N/A"],
    ]
    graph = read(xls({"work": rows}), time_bin="hour").graph
    assert edges(graph) == written("007 2 2024-01-31T23")


def written_by_arrow(columns, **options):
    return saved(lambda out: pq.write_table(pa.table(columns), out, store_schema=False, **options))


def test_a_parquet_page_that_fails_its_checksum():
    content = written_by_arrow({"source": ["anna"], "target": ["b"]}, write_page_checksum=True)
    assert "damaged" in refusal(content.replace(b"anna", b"anno"))


def test_sparks_times_beyond_the_range_of_nanoseconds():
    columns = {"source": ["a"], "target": ["b"], "time": [datetime(1500, 1, 2)]}
    content = written_by_arrow(columns, use_deprecated_int96_timestamps=True)
    assert read(content, time_bin="year").graph.layers == ("1500",)


def test_a_long_text_in_a_dictionary_counts_in_each_of_its_rows():
    def content(indices):
        names = pa.DictionaryArray.from_arrays(indices, ["x" * 500_000, "a"])
        return written_by_arrow({"source": names, "target": ["b"] * len(indices)})

    assert refusal(content([0] * 1000)).startswith("unpacked_too_large")
    assert read(content([0] + [1] * 1000)).graph.node_count == 3


def test_a_shared_prefix_counts_in_each_of_its_rows():
    def content(sources):
        columns = {"source": sources, "target": ["b"] * len(sources)}
        return written_by_arrow(columns, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY")

    assert edges_of(content(["ann", "anna"])) == written("ann b 1, anna b 1")
    assert refusal(content(["x" * 100_000] * 700)).startswith("unpacked_too_large")
