"""The indexes over codes, Tanimoto search and pairs: codes.py [PART]...

The best of several times counts. Every exact search that is timed beside another must give the same
rows.
"""

# sets: orb

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import faiss
import numpy as np
from harness import SETS, heading, peak_megabytes, row, run, search

DATA = Path(os.environ["BITSIEVE_TEST_DATA"])
QUERIES = 1000
RADIUS = 6
ROUNDS = 3
T = TypeVar("T")
# Tables, bits in each, and bits flipped: the two cheapest ways in which faiss is exact at radius 6.
MULTI_HASHES = [(3, 21, 2), (4, 16, 1)]


def results(*arguments: object) -> tuple[list[str], dict[str, float]]:
    """A command's lines of results, and its statistics."""
    _header, *lines, last = run(*arguments, "--stats", "-").stdout.splitlines()
    return lines, json.loads(last)


def best(*arguments: object, threads: int = 1) -> tuple[list[str], dict[str, float]]:
    rounds = (results(*arguments, "--threads", threads) for _ in range(ROUNDS))
    return min(rounds, key=lambda done: done[1]["search_seconds"])


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def saved(path: Path, codes: np.ndarray) -> Path:
    np.save(path, codes)
    return path


def built(codes: Path, index: Path, *options: object) -> Path:
    run("build", codes, "-o", index, *options)
    return index


def blurred(random: np.random.Generator, codes: np.ndarray) -> np.ndarray:
    """Copies of `codes` with 0 to 6 random bits flipped."""
    codes, flips = codes.copy(), random.integers(0, RADIUS + 1, len(codes))
    for flip in range(RADIUS):
        rows = np.flatnonzero(flips > flip)
        bits = random.integers(0, 8 * codes.shape[1], len(rows))
        codes[rows, bits // 8] ^= (1 << bits % 8).astype(np.uint8)
    return codes


def planted(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Random 64-bit codes, a tenth of them near copies of others; and queries near some."""
    random = np.random.default_rng(rows)
    codes = random.integers(0, 256, (rows, 8), dtype=np.uint8)
    copies = random.choice(rows, rows // 10, replace=False)
    codes[copies] = blurred(random, codes[random.integers(0, rows, len(copies))])
    return codes, blurred(random, codes[random.integers(0, rows, QUERIES)])


def mih(folder: Path) -> None:
    codes, queries = planted(10_000_000)
    data, asked = saved(folder / "codes.npy", codes), saved(folder / "queries.npy", queries)
    heading("Index", "Build, s", "MB", "µs a query", "Times the scan's speed")
    expected, scan = None, None

    def report(name: str, building: float, size: str, seconds: float) -> None:
        each = f"{1e6 * seconds / QUERIES:.1f}"
        row(name, f"{building:.1f}", size, each, f"{(scan or seconds) / seconds:.2g}×")

    for kind in ("flat", "mih"):
        index, building = timed(partial(built, data, folder / kind, "--index", kind))
        lines, stats = best("search", index, asked, "--radius", RADIUS)
        expected, scan = expected or lines, scan or stats["search_seconds"]
        assert lines == expected
        report(f"`{kind}`", building, f"{index.stat().st_size / 1e6:.0f}", stats["search_seconds"])
    for tables, bits, flips in MULTI_HASHES:
        peer = faiss.IndexBinaryMultiHash(64, tables, bits)
        building = timed(partial(peer.add, codes))[1]
        peer.nflip = flips
        rounds = [timed(partial(peer.range_search, queries, RADIUS + 1)) for _ in range(ROUNDS)]
        assert sorted(rounds[0][0][2]) == sorted(int(line.split()[2]) for line in expected or [])
        name = f"faiss `IndexBinaryMultiHash`, {tables} × {bits} bits"
        report(name, building, "", min(seconds for _, seconds in rounds))


def tables(folder: Path) -> None:
    data, queries = SETS / "orb-base.npy", SETS / "orb-query.npy"
    truth = search(built(data, folder / "index"), queries).distances[:, -1:]
    heading("Index", "MB", "Setting", "Recall@10", "Candidates", "Queries a second")
    kinds = {
        "flat": [""],
        "mih": [""],
        "lsh": ["probes=1", "", "probes=200"],
        "permutation": ["steps=500", "", "steps=30000"],
    }
    for kind, settings in kinds.items():
        index = built(data, folder / "index", "--index", kind)
        for setting in settings:
            lines, stats = best("search", index, queries, *(["--set", setting] if setting else []))
            recall = np.mean(np.loadtxt(lines)[:, 3].reshape(QUERIES, -1) <= truth)
            size, rate = index.stat().st_size / 1e6, QUERIES / stats["search_seconds"]
            work = (f"{recall:.3f}", f"{stats['candidates']:,.0f}", f"{rate:,.0f}")
            row(f"`{kind}`", f"{size:.0f}", f"`{setting}`" if setting else "", *work)


def crossed(name: str, rows: int) -> np.ndarray:
    """Fingerprints that take each byte from one of two real ones."""
    lines = (DATA / "fps" / name).read_text().splitlines()
    real = np.array([list(bytes.fromhex(x.split()[0])) for x in lines if x[0] != "#"], np.uint8)
    random = np.random.default_rng(rows)
    first, second = real[random.integers(0, len(real), (2, rows))]
    return np.where(random.integers(0, 2, first.shape, dtype=bool), first, second)


def tanimoto(folder: Path) -> None:
    heading("Bits", "Search", "Rows compared", "µs a query", "Hamming scan, µs a query")
    for name in ("chebi_rdmaccs.fps", "targets.fps"):
        codes = crossed(name, 1_000_000)
        data = saved(folder / "codes.npy", codes)
        queries = saved(folder / "queries.npy", crossed(name, QUERIES))
        hamming = best("search", built(data, folder / "index"), queries)[1]
        index = built(data, folder / "index", "--metric", "jaccard")
        for wanted in ("-k 10", "-k 10 --radius 0.1"):
            stats = best("search", index, queries, *wanted.split())[1]
            times = (f"{1e6 * done['search_seconds'] / QUERIES:.0f}" for done in (stats, hamming))
            share = stats["candidates"] / len(codes)
            row(f"{8 * codes.shape[1]:,}", f"`{wanted}`", f"{share:.0%}", *times)


def order(folder: Path) -> None:
    random = np.random.default_rng(0)
    codes = random.integers(0, 256, (1_000_000 + QUERIES, 8), dtype=np.uint8)
    centres, codes = codes[:QUERIES], codes[QUERIES:]
    queries = saved(folder / "queries.npy", centres)
    noise = np.packbits(random.random((len(codes), 64), dtype=np.float32) < 0.1, axis=1)
    orders = {
        "Shuffled": codes,
        "Sorted": codes[np.argsort(codes.view(">u8")[:, 0])],
        "Cluster by cluster, one around each query": np.repeat(centres, 1000, axis=0) ^ noise,
    }
    heading("A million 64-bit codes", "Time of k = 100 over k = 10")
    for name, rows in orders.items():
        index = built(saved(folder / "codes.npy", rows), folder / "index")
        rounds = [[search(index, queries, "-k", k).seconds for k in (10, 100)] for _ in range(15)]
        plain, deep = np.min(rounds, axis=0)
        row(name, f"{deep / plain:.2f}×")


def pairs(folder: Path) -> None:
    codes = planted(1_000_000)[0]
    data = saved(folder / "codes.npy", codes)
    peer = faiss.IndexBinaryFlat(64)
    peer.add(codes)
    rounds = [timed(partial(peer.range_search, codes[:QUERIES], RADIUS + 1)) for _ in range(ROUNDS)]
    theirs = min(seconds for _, seconds in rounds) * len(codes) / QUERIES
    limits, _, rows = rounds[0][0]
    found = zip(np.repeat(range(QUERIES), np.diff(limits).astype(int)), rows, strict=True)
    expected = sorted((a, b) for a, b in found if a < b)

    heading("A million hashes", "Lines", "Seconds", "Times faiss's speed")
    row("faiss `range_search`, from 1,000 rows", "", f"{theirs:.0f}", "1×")
    for options in ("--threads 1", "--threads 2", "--threads 1 --groups"):
        command = partial(run, "pairs", data, "--radius", RADIUS, *options.split())
        done, ours = min((timed(command) for _ in range(ROUNDS)), key=lambda done: done[1])
        table = np.loadtxt(done.stdout.splitlines()[1:], dtype=int)
        assert "groups" in options or [(a, b) for a, b, _ in table if a < QUERIES] == expected
        row(f"`pairs {options}`", f"{len(table):,}", f"{ours:.2f}", f"{theirs / ours:,.0f}×")

    heading("Equal codes", "Options", "Lines", "Seconds", "Peak MB")
    for count, options in ((100_000, "--groups"), (1_000_000, "--groups"), (14_143, "")):
        data = saved(folder / "codes.npy", np.ones((count, 8), np.uint8))
        arguments = ("pairs", data, "--radius", RADIUS, "-o", os.devnull, *options.split())
        peak, seconds = timed(partial(peak_megabytes, *arguments))
        lines = count if options else count * (count - 1) // 2
        row(f"{count:,}", options and f"`{options}`", f"{lines:,}", f"{seconds:.2f}", f"{peak:.0f}")


def licences(_: Path) -> None:
    heading("Radius", "Pairs by `--exact`", "Found", "True distances a row", "Groups", "Largest")
    for radius in (0.1, 0.3, 0.5, 0.7):
        command = ("pairs", DATA / "licences/texts.jsonl.gz", "--metric", "jaccard")
        (exact, _stats), (found, stats), (groups, _stats) = (
            results(*command, "--radius", radius, *more) for more in (["--exact"], [], ["--groups"])
        )
        assert set(found) <= set(exact)
        sizes = np.bincount([int(line.split("\t")[0]) for line in groups])
        work = f"{stats['distance_evaluations']:.0f}"
        row(radius, f"{len(exact):,}", f"{len(found):,}", work, len(sizes), sizes.max())


if __name__ == "__main__":
    faiss.omp_set_num_threads(1)
    parts = {part.__name__: part for part in (mih, tables, tanimoto, order, pairs, licences)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[chosen](Path(scratch))
