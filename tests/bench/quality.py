"""The encoders of vectors beside NumPy and faiss: quality [codes] [search] [encoding]."""

# sets: fashion sift glosses

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import faiss
import numpy as np
from harness import SETS, heading, row, run, search

NAMES = ("fashion", "sift", "glosses")
SEEDS = range(3)
ROUNDS = 3


def overlap(found: np.ndarray, truth: np.ndarray) -> float:
    shared = [len(set(a) & set(b)) for a, b in zip(found, truth, strict=True)]
    return float(np.mean(shared) / truth.shape[1])


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peer_top_100(
    base: np.ndarray, queries: np.ndarray, encoder: str, bits: int, seed: int
) -> np.ndarray:
    """By an independent version of the encoder: faiss's for ITQ, else one in NumPy."""
    points, rows = np.concatenate([base, queries]) - base.mean(0), len(base)
    radii = np.linalg.norm(points, axis=1)
    if encoder == "isph":
        low, median, high = np.percentile(radii[:rows], [10, 50, 90])
        d = median + (0.374 * np.log2(bits) - 1) * (high - low)
        points = np.c_[points, (radii**2 - d * d) / (2 * d)].astype(np.float32)
    if encoder == "itq":
        turn = faiss.ITQTransform(points.shape[1], bits, True)
        turn.train(points[:rows])
        products = turn.apply(points)
    else:
        random = np.random.default_rng(seed)
        products = points @ random.standard_normal((points.shape[1], bits), np.float32)
    signs = np.where(products > 0, np.float32(1), np.float32(-1))
    distances = (bits - signs[rows:] @ signs[:rows].T) / 2
    if encoder == "aa":
        cosines = np.cos(np.pi * distances / bits)
        distances = radii[:rows] ** 2 - 2 * np.outer(radii[rows:], radii[:rows]) * cosines
    return np.argpartition(distances, 100)[:, :100]


def precisions(data: Path, query_file: Path, bits: int) -> list[str]:
    base, queries, index = np.load(data), np.load(query_file), data.with_suffix(".idx")
    truth = faiss.knn(queries, base, 100)[1]

    def ours(encoder: str, *searches: tuple[str, ...]) -> list[str]:
        each = []
        for seed in SEEDS:
            run("build", data, "-o", index, "--encoder", encoder, "--bits", bits, "--seed", seed)
            found = [search(index, query_file, "-k", 100, "--rerank", 0, *how) for how in searches]
            each.append([overlap(one.ids, truth) for one in found])
        return [f"{mean:.3f}" for mean in np.mean(each, 0)]

    def beside_peer(encoder: str) -> str:
        if encoder == "itq" and bits > base.shape[1]:
            return ""
        seeds = SEEDS[:1] if encoder == "itq" else SEEDS
        peer = [overlap(peer_top_100(base, queries, encoder, bits, seed), truth) for seed in seeds]
        return f"{ours(encoder, ())[0]} ({np.mean(peer):.3f})"

    papers = map(beside_peer, ("rp", "isph", "aa", "itq"))
    return [*papers, *ours("bolsh", ()), *ours("learned", ("--set", "refine=0"), ())]


def codes(folder: Path) -> None:
    """Precision@100 over the first 10,000 rows with no true distances, as a mean over seeds."""
    encoders = [f"`{name}`" for name in ("rp", "isph", "aa", "itq", "bolsh")]
    heading("Set", "Bits", *encoders, "`learned`, Hamming", "`learned`")
    for name in NAMES:
        data = folder / "first.npy"
        np.save(data, np.load(SETS / f"{name}-base.npy", mmap_mode="r")[:10_000])
        for bits in (128, 512):
            row(f"`{name}`", bits, *precisions(data, SETS / f"{name}-query.npy", bits))


def whole_search(folder: Path) -> None:
    """Recall@10 at queries a second on one thread; the searches take turns."""
    heading("Set", "Build, s", "Default", "`--rerank 200`", "`isph`, its default", "`--exact`")
    default, isph = folder / "default.idx", folder / "isph.idx"
    for name in NAMES:
        data, queries = SETS / f"{name}-base.npy", SETS / f"{name}-query.npy"
        cells = [f"{seconds(partial(run, 'build', data, '-o', default)):.1f}"]
        run("build", data, "-o", isph, "--encoder", "isph")
        exact = search(default, queries, "--exact")
        ways = [(default, ()), (default, ("--rerank", "200")), (isph, ())]
        rounds = [[search(index, queries, *how) for index, how in ways] for _ in range(2 * ROUNDS)]
        for turns in zip(*rounds, strict=True):
            recall = np.mean(turns[0].distances <= exact.distances[:, -1:])
            rate = len(exact.ids) / min(found.seconds for found in turns)
            cells.append(f"{recall:.3f} at {rate:,.0f}")
        row(f"`{name}`", *cells, f"{len(exact.ids) / exact.seconds:,.0f}")


def encoding(folder: Path) -> None:
    """Seconds for a million vectors to 256 bits on every core; the contenders take turns."""
    data, index = SETS / "sift-base.npy", folder / "sift.idx"
    vectors = np.load(data)

    def turn(encoder: str) -> list[float]:
        peer = faiss.IndexLSH(vectors.shape[1], 256)
        build = ("build", data, "-o", index, "--encoder", encoder, "--bits", 256)
        encode = ("encode", index, data, "-o", folder / "codes.npy")
        works = partial(run, *build), partial(run, *encode), partial(peer.add, vectors)
        return [seconds(work) for work in works]

    heading("Encoder", "`build`, s", "`encode`, s", "faiss `IndexLSH.add`, s")
    for encoder in ("rp", "isph", "learned"):
        best = np.min([turn(encoder) for _ in range(ROUNDS)], 0)
        row(f"`{encoder}`", *(f"{each:.2f}" for each in best))


if __name__ == "__main__":
    parts = {"codes": codes, "search": whole_search, "encoding": encoding}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
