"""The encoders against a NumPy version of each, and the whole search on real vectors."""

import tempfile
import time
from pathlib import Path

import faiss
import numpy as np
from harness import SETS, heading, row, run, search

NAMES = ("fashion", "sift", "glosses")
SEEDS = range(10)


def overlap(found: np.ndarray, truth: np.ndarray) -> float:
    shared = [len(set(a) & set(b)) for a, b in zip(found, truth, strict=True)]
    return float(np.mean(shared) / truth.shape[1])


def numpy_top_100(
    base: np.ndarray, queries: np.ndarray, encoder: str, bits: int, seed: int
) -> np.ndarray:
    points = np.concatenate([base, queries]) - base.mean(0)
    if encoder == "isph":
        radii = np.linalg.norm(points, axis=1)
        low, median, high = np.percentile(radii[: len(base)], [10, 50, 90])
        d = median + (0.374 * np.log2(bits) - 1) * (high - low)
        points = np.c_[points, (radii**2 - d * d) / (2 * d)]
    planes = np.random.default_rng(seed).standard_normal((points.shape[1], bits))
    codes = np.packbits(points @ planes > 0, axis=1)
    index = faiss.IndexBinaryFlat(bits)
    index.add(codes[: len(base)])
    return np.asarray(index.search(codes[len(base) :], 100)[1])


def precision(folder: Path, name: str) -> None:
    """Precision@100 over the first 10,000 rows with no re-ranking, as a mean over seeds."""
    base, query_file = np.load(SETS / f"{name}-base.npy")[:10_000], SETS / f"{name}-query.npy"
    queries = np.load(query_file)
    truth = faiss.knn(queries, base, 100)[1]
    data, index = folder / "first.npy", folder / "first.idx"
    np.save(data, base)
    for bits in (128, 512):
        cells = []
        for encoder in ("rp", "isph"):
            ours, theirs = [], []
            for seed in SEEDS:
                run(
                    "build", data, "-o", index, "--encoder", encoder, "--bits", bits, "--seed", seed
                )
                ours.append(overlap(search(index, query_file, "-k", 100, "--rerank", 0).ids, truth))
                theirs.append(overlap(numpy_top_100(base, queries, encoder, bits, seed), truth))
            cells += [f"{np.mean(ours):.3f} ± {np.std(ours):.3f}", f"{np.mean(theirs):.3f}"]
        row(f"`{name}`", bits, *cells)


def whole_search(folder: Path, name: str) -> None:
    data, queries, index = SETS / f"{name}-base.npy", SETS / f"{name}-query.npy", folder / "all.idx"
    start = time.perf_counter()
    run("build", data, "-o", index)
    cells = [f"{time.perf_counter() - start:.1f}"]
    exact = search(index, queries, "--exact")
    for depth in (200, 1000):
        rounds = [search(index, queries, "--rerank", depth) for _ in range(5)]
        recall = np.mean(rounds[0].distances <= exact.distances[:, -1:])
        rate = len(exact.ids) / min(found.seconds for found in rounds)
        cells.append(f"{recall:.3f} at {rate:,.0f}")
    row(f"`{name}`", *cells, f"{len(exact.ids) / exact.seconds:,.0f}")


def main(folder: Path) -> None:
    heading("Set", "Bits", "`rp`", "NumPy RP", "`isph`", "NumPy ISPH")
    for name in NAMES:
        precision(folder, name)
    heading("Set", "Build, s", "`--rerank 200` (default)", "`--rerank 1000`", "`--exact`")
    for name in NAMES:
        whole_search(folder, name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
