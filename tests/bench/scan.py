"""The exact scan beside faiss IndexBinaryFlat.

The things compared take turns, and the best time of each counts. Every search timed beside faiss
must give faiss's distances.
"""

# sets: orb

import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import faiss
import numpy as np
from harness import SETS, heading, peak_megabytes, row, run, search

ROWS = 1_000_000
QUERIES = 1000
FAISS_ROUNDS = 5
OWN_ROUNDS = 25


@dataclass
class Case:
    name: str
    bits: int
    codes: Path
    queries: Path
    index: Path


def prepare(folder: Path, name: str, codes: Path, queries: Path) -> Case:
    index = folder / f"{codes.stem}.idx"
    run("build", codes, "-o", index)
    return Case(name, 8 * np.load(queries).shape[1], codes, queries, index)


def random_case(folder: Path, bits: int, rows: int) -> Case:
    random = np.random.default_rng(bits)
    queries, codes = folder / f"{bits}-queries.npy", folder / f"{bits}-{rows}.npy"
    for path, count in ((queries, QUERIES), (codes, rows)):
        np.save(path, random.integers(0, 256, (count, bits // 8), dtype=np.uint8))
    return prepare(folder, f"{bits:,} bits, random", codes, queries)


def beside_faiss(case: Case, device: str) -> None:
    peer = faiss.IndexBinaryFlat(case.bits)
    peer.add(np.load(case.codes))
    queries = np.load(case.queries)
    theirs, ours = [], []
    for _ in range(FAISS_ROUNDS):
        start = time.perf_counter()
        distances = peer.search(queries, 10)[0]
        theirs.append(time.perf_counter() - start)
        found = search(case.index, case.queries, "--device", device)
        ours.append(found.seconds)
        np.testing.assert_array_equal(found.distances, distances)
    rates = (f"{ROWS * QUERIES / min(times) / 1e9:.2f}" for times in (theirs, ours))
    row(case.name, device, *rates, f"{min(theirs) / min(ours):.1f}×")


def scaling(case: Case) -> None:
    """Two separate searches at once show what the machine's second core gives at best."""

    def seconds(k: int = 10, threads: int = 1) -> float:
        return search(case.index, case.queries, "-k", k, threads=threads).seconds

    rounds = []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(OWN_ROUNDS):
            together = 1 / sum(1 / alone for alone in pool.map(seconds, [10, 10]))
            rounds.append([seconds(), seconds(k=100), seconds(threads=2), together])
    plain, deep, parallel, together = np.min(rounds, axis=0)
    row(case.name, f"{deep / plain:.2f}×", f"{plain / parallel:.2f}×", f"{plain / together:.2f}×")


def single_query(bits: int, rows: int) -> None:
    options = ["--bits", bits, "--rows", rows, "--queries", 1, "--repeats", OWN_ROUNDS]
    figures = json.loads(run("bench", "--format", "jsonl", *options).stdout)
    query, memory = figures["single_query_gb_per_second"], figures["memory_gb_per_second"]
    row(f"{rows:,} of {bits:,} bits", f"{query:.1f}", f"{memory:.1f}", f"{query / memory:.0%}")


def ten_million(folder: Path, bits: int) -> None:
    cases = [random_case(folder, bits, rows) for rows in (ROWS, 10 * ROWS)]
    rounds = [[search(c.index, c.queries).seconds for c in cases] for _ in range(FAISS_ROUNDS)]
    small, large = np.min(rounds, axis=0)
    case = cases[1]
    peaks = [
        peak_megabytes("build", case.codes, "-o", case.index),
        peak_megabytes("search", case.index, case.queries),
        peak_megabytes("search", case.codes, case.queries),
    ]
    sizes = (f"{size:,.0f}" for size in (10 * ROWS * bits / 8e6, *peaks))
    row(case.name, f"{large / small:.1f}×", *sizes)


def main(folder: Path) -> None:
    faiss.omp_set_num_threads(1)
    orb = prepare(folder, "256 bits, `orb`", SETS / "orb-base.npy", SETS / "orb-query.npy")
    cases = [random_case(folder, 64, ROWS), orb, random_case(folder, 1024, ROWS)]
    best = search(orb.index, orb.queries).device
    level = faiss.SIMDConfig.get_level()
    print(f"faiss {faiss.__version__} at {faiss.SIMDConfig.get_level_name()}")

    heading("Codes", "Kernel", "faiss, 10⁹/s", "bitsieve, 10⁹/s", "Ratio")
    for case in cases:
        beside_faiss(case, best)
    if best == "avx512":
        faiss.SIMDConfig.set_level(faiss.SIMDLevel_AVX2)
        assert faiss.SIMDConfig.get_level_name() == "AVX2"
        for case in cases:
            beside_faiss(case, "avx2")
        faiss.SIMDConfig.set_level(level)

    heading("Codes", "Time of k = 100 over k = 10", "Speed of two threads", "Of two processes")
    for case in cases:
        scaling(case)

    heading("Codes", "One query, GB/s", "Plain read, GB/s", "Share")
    for bits, rows in ((64, 10 * ROWS), (256, ROWS), (256, 10 * ROWS), (768, ROWS), (1024, ROWS)):
        single_query(bits, rows)

    heading(
        "Ten million",
        "Time over one million",
        "Codes, MB",
        "`build`, MB",
        "`search INDEX`, MB",
        "`search DATA`, MB",
    )
    for bits in (64, 256):
        ten_million(folder, bits)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
