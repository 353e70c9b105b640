"""Searches, pairs and changes."""

import numpy as np
import pytest
from samples import assert_nearest, assert_same, codes, hamming, vectors

import bitsieve
from bitsieve import Index

ROWS, QUERIES = codes(500, 2), codes(9, 2, 1)
DISTANCES = hamming(QUERIES, ROWS)


@pytest.mark.parametrize("k", [1, 10, 500, 10**12])
def test_k_has_no_cap_and_nothing_is_padded(k):
    assert_nearest(Index.build(ROWS).search(QUERIES, k), DISTANCES, k)


def test_no_rows_and_no_queries():
    assert Index.build([], metric="edit").add(["a"]) == range(1)
    empty = Index.build(ROWS[:0])
    assert empty.search(QUERIES).ids.shape == (9, 0)
    assert empty.add(ROWS) == range(500)
    for nothing in QUERIES[:0], []:
        assert empty.search(nothing, 3).ids.shape == (0, 3)
        assert empty.radius_search(nothing, 3) == []
        assert empty.encode(nothing).shape == (0, 2)
        assert empty.add(nothing) == range(500, 500)


@pytest.mark.parametrize("k", [None, 4])
def test_a_radius_is_inclusive(k):
    for found, distances in zip(
        Index.build(ROWS).radius_search(QUERIES, 3, k), DISTANCES, strict=True
    ):
        ids = np.argsort(distances, kind="stable")[: (distances <= 3).sum()][:k]
        assert_same(found, (distances[ids].astype(np.float32), ids))


def test_pairs_and_groups():
    distances = hamming(ROWS, ROWS)
    a, b = np.nonzero(np.triu(distances <= 1, 1))
    assert_same(Index.build(ROWS).pairs(1), (a, b, distances[a, b].astype(np.float32)))
    index = Index.build(["00", "f0", "03", "01"], ids=["a", "b", "c", 4])
    assert index.groups(1) == [["a", "c", 4]]
    assert [column.tolist() for column in index.pairs(1)] == [["a", "c"], [4, 4], [1, 1]]


def test_only_allowed_rows_are_found():
    allowed = np.arange(0, 500, 7)
    for ids, given in [(None, allowed), (None, set(allowed)), (range(1000, 1500), allowed + 1000)]:
        found = Index.build(ROWS, ids=ids).search(QUERIES, 5, allow=given)
        rows = np.searchsorted(allowed, found.ids % 1000)
        assert_nearest((found.distances, rows), DISTANCES[:, allowed], 5)
    with pytest.warns(UserWarning, match="first 'gone'"):
        found = Index.build(["00", "01"], ids=["a", "b"]).search(["00"], allow=["b", "gone"])
    assert found.ids.tolist() == [["b"]]


def test_ids_last_through_changes():
    index = Index.build(["00", "01", "03"], ids=[10, 2**64 - 1, "c"])
    with pytest.raises(ValueError, match='"c" is in the index already'):
        index.add(["ff", "07"], ids=["d", "c"])
    with pytest.raises(KeyError, match="d"):
        index.remove([10, "d"])
    assert index.search(["00"]).ids.tolist() == [[10, 2**64 - 1, "c"]]
    assert index.add(["ff", "07"], ids=["d", "c"], repeats="replace") == range(3, 5)
    index.remove(np.array([10]))
    index.compact()
    found = index.search(["00"])
    assert found.ids.tolist() == [[2**64 - 1, "c", "d"]]
    assert found.distances.tolist() == [[1, 3, 8]]


def test_an_index_that_may_fall_short_marks_what_it_did_not_find():
    rows = codes(3000, 8)
    index = Index.build(rows, index="lsh", settings={"tables": 1, "fill": False})
    distances, ids = index.search(rows[:200], 1000)
    assert (ids == -1).any()
    assert ((ids == -1) == np.isinf(distances)).all()
    assert ids[:, 0].tolist() == list(range(200))


def test_the_options_of_a_search_take_effect():
    rows, queries, stats = vectors(3000, 16), vectors(4, 16, 1), {}
    index = Index.build(rows, encoder="rp", bits=64)
    index.search(queries, rerank=33, stats=stats, device="scalar", threads=1)
    assert (stats["backend"], stats["device"]) == ("cpu", "scalar")
    assert stats["distance_evaluations"] == 4 * 33
    index.search(queries, exact=True, stats=stats)
    assert stats["distance_evaluations"] == 4 * 3000
    in_bits = hamming(index.encode(queries), index.encode(rows))
    assert_nearest(index.search(queries, rerank=0), in_bits, 10)


def test_tuning_on_sample_queries():
    index = Index.build(vectors(2000, 8), recall=0.9, sample_queries=vectors(77, 8, 1))
    assert index.info()["tuning"]["queries"] == 77


def test_an_encoder_is_shared_only_where_it_means_the_same():
    first, rows = Index.build(vectors(300, 8), bits=32), vectors(50, 8, 1)
    second = Index.build(rows[:0], bits=32, encoder_of=first)
    second.add(rows)
    assert_same([second.encode(rows)], [first.encode(rows)])
    assert (Index.build(rows, bits=32).encode(rows) != first.encode(rows)).any()
    with pytest.raises(ValueError, match="32 bits.*64 bits"):
        Index.build(rows, bits=64, encoder_of=first)
    with pytest.raises(ValueError, match="no encoder to share"):
        Index.build(ROWS, encoder_of=Index.build(ROWS))


def test_every_kernel_is_listed_and_gives_the_same():
    kernels = [device.id for device in bitsieve.devices() if device.backend == "cpu"]
    assert "scalar" in kernels
    for kernel in kernels:
        assert_nearest(Index.build(ROWS).search(QUERIES, device=kernel), DISTANCES, 10)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"k": 0}, ValueError, "at least 1"),
        ({"k": -1}, ValueError, "k: -1 is out of range"),
        ({"k": 1.5}, TypeError, "k: "),
        ({"radius": 2}, TypeError, "radius_search"),
        ({"nprobe": 2}, TypeError, "nprobe"),
        ({"settings": {"probes": 2}}, ValueError, "probes"),
        ({"backend": "tpu"}, ValueError, "known: auto"),
        ({"threads": 0}, ValueError, "at least 1"),
        ({"allow": [500]}, ValueError, "only 500 rows"),
        ({"allow": [-1]}, ValueError, "no row number"),
        ({"allow": np.ones(500, bool)}, TypeError, "flatnonzero"),
        ({"backend": "uart", "device": "./no-port"}, RuntimeError, "no-port"),
    ],
)
def test_a_search_refuses_what_it_cannot_honour(options, error, text):
    with pytest.raises(error, match=text):
        Index.build(ROWS).search(QUERIES, **options)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"metric": "manhattan"}, ValueError, "known: hamming"),
        ({"index": "kmeans"}, ValueError, "does not fit"),
        ({"tables": 2}, TypeError, "tables"),
        ({"ids": [1, 2]}, ValueError, "2 ids do not fit 500 rows"),
        ({"ids": [0.5] * 500}, TypeError, "id 0 "),
        ({"ids": [7] * 500}, ValueError, "row 1 .*row 0"),
    ],
)
def test_a_build_refuses_what_it_cannot_honour(options, error, text):
    with pytest.raises(error, match=text):
        Index.build(ROWS, **options)
