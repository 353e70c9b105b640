"""The Python package beside the command and faiss.

The things compared take turns. A batch's time is given as a multiple of the command's: the median
over the turns, and in brackets the best over the best. For single queries the median counts.
"""

# sets: orb
# needs: wheel

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import faiss
import numpy as np
from harness import SETS, heading, row, search

import bitsieve

ROUNDS = 25
FAISS_ROUNDS = 3


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def random_codes(rows: int, bits: int) -> np.ndarray:
    return np.random.default_rng(rows).integers(0, 256, (rows, bits // 8), dtype=np.uint8)


def flat_indexes(codes: np.ndarray) -> tuple[Any, Any]:
    both = tuple(module.IndexBinaryFlat(8 * codes.shape[1]) for module in (bitsieve, faiss))
    for index in both:
        index.add(codes)
    return both[0], both[1]


def batch(folder: Path, name: str, rows: np.ndarray, queries: np.ndarray) -> None:
    path, query_path = folder / "index", folder / "queries.npy"
    np.save(query_path, queries)
    index = bitsieve.Index.build(rows, path)
    calls = [partial(index.search, queries, 10)]
    if rows.dtype == np.uint8:
        ours, theirs = flat_indexes(rows)
        calls.append(partial(ours.search, queries, 10))
    command, own = [], []
    for _ in range(ROUNDS):
        found = search(path, query_path, threads=faiss.omp_get_max_threads())
        command.append(found.seconds)
        own.append([seconds(call) for call in calls])
    for call in calls:
        np.testing.assert_array_equal(call()[1], found.ids)
    best = np.min(own, axis=0)
    usual = np.median(np.transpose(own) / command, axis=1)
    cells = [f"{a:.2f} ({b:.2f})" for a, b in zip(usual, best / min(command), strict=True)]
    if rows.dtype == np.uint8:
        peer = min(seconds(partial(theirs.search, queries, 10)) for _ in range(FAISS_ROUNDS))
        cells.append(f"{peer / best[1]:.1f}×")
    row(name, f"{1e3 * min(command):.1f}", *[*cells, "", ""][:3])


def single(bits: int) -> None:
    codes, queries = random_codes(10_000, bits), random_codes(1000, bits)[:, np.newaxis]
    ours, theirs = flat_indexes(codes)
    # faiss is timed with one thread and with all, and its better time counts.
    every, times = faiss.omp_get_max_threads(), []
    turns = [(ours, every), (bitsieve.Index.build(codes), every), (theirs, 1), (theirs, every)]
    for _ in range(5):
        for index, threads in turns:
            faiss.omp_set_num_threads(threads)
            times.append([seconds(partial(index.search, query, 10)) for query in queries])
    flat, own, *peers = 1e6 * np.median(np.reshape(times, (5, len(turns), -1)), axis=(0, 2))
    np.testing.assert_array_equal(ours.search(queries[0], 10), theirs.search(queries[0], 10))
    row(bits, f"{own:.1f}", f"{flat:.1f}", f"{min(peers):.1f}", f"{min(peers) / flat:.1f}×")


def main() -> None:
    heading("Rows", "Command, ms", "`Index`", "`IndexBinaryFlat`", "Times faiss")
    vectors = np.random.default_rng(0).normal(size=(201_000, 128)).astype(np.float32)
    with tempfile.TemporaryDirectory() as folder:
        for name, rows, queries in [
            ("64 bits, random", random_codes(10**6, 64), random_codes(1000, 64)),
            (
                "256 bits, ORB",
                np.load(SETS / "orb-base.npy"),
                np.load(SETS / "orb-query.npy")[:1000],
            ),
            ("1,024 bits, random", random_codes(10**6, 1024), random_codes(1000, 1024)),
            ("200,000 vectors of 128", vectors[1000:], vectors[:1000]),
        ]:
            batch(Path(folder), name, rows, queries)
    heading("Bits", "`Index`, µs", "`IndexBinaryFlat`, µs", "faiss, µs", "Times faiss")
    for bits in 64, 256, 1024, 2048, 3072, 4096:
        single(bits)


if __name__ == "__main__":
    main()
