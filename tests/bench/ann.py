"""`kmeans` beside faiss IVF-Flat, IVF-PQ fast scan and HNSW at a recall@10 of 0.95, on one thread.

faiss gets hindsight: for each of its indexes and re-rank factors, the least search effort at which
these very queries reach the target, or bitsieve's recall if that is lower. bitsieve gets only
`--recall`. The two then take turns, and the best time of each counts. faiss searches an index in
its own memory, over and over; each bitsieve search is a new process that maps a file.

faiss's indexes and their recalls are kept beside the sets. Arguments choose among the sets.
"""
# sets: fashion glosses sift

import json
import sys
import tempfile
import time
from bisect import bisect_left
from dataclasses import dataclass
from pathlib import Path

import faiss
import numpy as np
from harness import SETS, heading, row, run, search

K = 10
TARGET = 0.95
ROUNDS = 5
RERANK_FACTORS = (1.5, 2, 3, 4, 6, 8, 10, 14, 20)
PEERS = SETS / "peers"


class Set:
    def __init__(self, name: str) -> None:
        self.name = name
        self.base_file, self.query_file = (SETS / f"{name}-{x}.npy" for x in ("base", "query"))
        self.base, self.queries = np.load(self.base_file), np.load(self.query_file)
        nearest = faiss.knn(self.queries, self.base, 4 * K)[1]
        self.kth = np.sort(self.squared_distances(nearest), axis=1)[:, K - 1 : K]

    def squared_distances(self, ids: np.ndarray) -> np.ndarray:
        return np.square(self.base[ids] - self.queries[:, None], dtype=np.float64).sum(axis=2)

    def recall(self, ids: np.ndarray) -> float:
        """A row is right if it is as near as the true k-th one."""
        return float(np.mean((self.squared_distances(ids) <= self.kth) & (ids >= 0)))

    def recipes(self) -> dict[str, list[str]]:
        rows, dimensions = self.base.shape
        cells = (1024, 2048, 4096) if rows > 500_000 else (128, 256, 512, 1024)
        return {
            "IVF-Flat": [f"IVF{count},Flat" for count in cells[-2:]],
            "IVF-PQ fast scan": [f"IVF{count},PQ{dimensions // 2}x4fs,RFlat" for count in cells],
            "HNSW": ["HNSW16"],
        }


@dataclass
class Peer:
    data: Set
    recipe: str
    index: faiss.Index
    setting: str = ""

    def search(self) -> tuple[np.ndarray, float]:
        faiss.ParameterSpace().set_index_parameters(self.index, self.setting)
        start = time.perf_counter()
        ids = self.index.search(self.data.queries, K)[1]
        return ids, time.perf_counter() - start

    def recall(self) -> float:
        path = PEERS / f"{self.data.name}-{self.recipe}.json"
        known = json.loads(path.read_text()) if path.exists() else {}
        if self.setting not in known:
            known[self.setting] = self.data.recall(self.search()[0])
            path.write_text(json.dumps(known))
        return float(known[self.setting])


def peer_index(data: Set, recipe: str) -> faiss.Index:
    path = PEERS / f"{data.name}-{recipe}.faiss"
    if not path.exists():
        PEERS.mkdir(exist_ok=True)
        index = faiss.index_factory(data.base.shape[1], recipe)
        lists = faiss.try_extract_index_ivf(index)
        index.train(data.base[: max(100_000, 64 * lists.nlist if lists else 0)])
        index.add(data.base)
        faiss.write_index(index, str(path))
    return faiss.read_index(str(path))


def least_effort(peer: Peer, setting: str, target: float) -> Peer | None:
    """`setting` has a gap for the number that is searched for."""

    def at(effort: int) -> Peer:
        return Peer(peer.data, peer.recipe, peer.index, setting.format(effort))

    for enough in (2**power for power in range(9)):
        if at(enough).recall() >= target:
            fewest = enough // 2 + 1
            return at(bisect_left(range(enough), target, fewest, key=lambda x: at(x).recall()))
    return None


def contenders(data: Set, recipe: str, target: float) -> list[Peer]:
    settings = ["efSearch={}" if recipe.startswith("HNSW") else "nprobe={}"]
    if recipe.endswith("RFlat"):
        settings = [f"nprobe={{}},k_factor_rf={factor}" for factor in RERANK_FACTORS]
    peer = Peer(data, recipe, peer_index(data, recipe))
    return [found for setting in settings if (found := least_effort(peer, setting, target))]


def compare(name: str, index: Path) -> None:
    data = Set(name)
    start = time.perf_counter()
    run("build", data.base_file, "-o", index, "--index", "kmeans", "--recall", TARGET)
    build = time.perf_counter() - start
    recall = data.recall(search(index, data.query_file).ids)

    faiss.omp_set_num_threads(1)
    best = {}
    for family, recipes in data.recipes().items():
        peers = [peer for each in recipes for peer in contenders(data, each, min(recall, TARGET))]
        best[family] = min(peers, key=lambda peer: min(peer.search()[1] for _ in range(2)))
    rounds = [
        [search(index, data.query_file).seconds, *(peer.search()[1] for peer in best.values())]
        for _ in range(ROUNDS)
    ]
    ours, *theirs = len(data.queries) / np.min(rounds, axis=0)
    for (family, peer), rate in zip(best.items(), theirs, strict=True):
        choice = f"`{peer.recipe}`, `{peer.setting}`"
        row(f"`{name}`", f"faiss {family}", choice, f"{peer.recall():.3f}", f"{rate:,.0f}", "")
    ratio = f"{ours / max(theirs):.1f}×"
    row(f"`{name}`", "`kmeans`", f"built in {build:.0f} s", f"{recall:.3f}", f"{ours:,.0f}", ratio)


if __name__ == "__main__":
    print(f"faiss {faiss.__version__} at {faiss.SIMDConfig.get_level_name()}")
    heading("Set", "Index", "Choice", "Recall@10", "Queries a second", "Over the best of faiss")
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or ("fashion", "glosses", "sift"):
            compare(chosen, Path(scratch) / "kmeans.idx")
