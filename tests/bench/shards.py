"""What sizing a sharded index rests on: a large shard's speed, and Ray's share of a search."""

# sets:
# needs: wheel

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import heading, row

sys.path.append(str(Path(__file__).parents[2] / "host" / "python" / "tests"))

from loopback import cluster  # noqa: E402

from bitsieve import Index  # noqa: E402
from bitsieve.ray import ShardedIndex  # noqa: E402
from bitsieve.ray._shard import Answer  # noqa: E402
from bitsieve.ray._sharded import merge  # noqa: E402

ROWS = 100_000_000
BITS = 256
RANDOM = np.random.default_rng(0)


def codes(rows: int) -> np.ndarray:
    return RANDOM.integers(0, 1 << 64, (rows, BITS // 64), np.uint64).view(np.uint8)


def named(queries: int) -> str:
    return "One query" if queries == 1 else f"{queries:,} queries"


def median_seconds(call: Callable[[], object], rounds: int) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def one_shard(folder: Path) -> None:
    rows, path = codes(ROWS), folder / "large.idx"
    built = median_seconds(lambda: Index.build(rows, path), 1)
    row("Building a shard of 100 million codes", f"{built:.1f} s")
    row("Its size", f"{path.stat().st_size / 1e9:.2f} GB")
    index = Index.open(path)
    for count, rounds in (1, 15), (1000, 3):
        taken = median_seconds(partial(index.search, codes(count), threads=1), rounds)
        row(f"{named(count)} on it, one thread", f"{taken:.3f} s")


def calls(folder: Path) -> None:
    with cluster():
        for shards in 2, 8:
            with ShardedIndex.build([codes(10) for _ in range(shards)], folder) as index:
                for count in 1, 1000:
                    taken = median_seconds(partial(index.search, codes(count)), 101)
                    row(f"{named(count)} on {shards} tiny shards", f"{1e3 * taken:.1f} ms")


def merging() -> None:
    def answer() -> Answer:
        distances = np.sort(RANDOM.integers(80, 90, (1000, 10))).astype(np.float32).ravel()
        return Answer(np.full(1000, 10), distances, np.arange(10_000), {})

    taken = median_seconds(partial(merge, [answer() for _ in range(100)], 10), 5)
    row("Merging 100 shards' answers to 1,000 queries", f"{1e3 * taken:.0f} ms")


def main() -> None:
    heading("Step", "Measured")
    with tempfile.TemporaryDirectory() as folder:
        one_shard(Path(folder))
        calls(Path(folder, "shards"))
    merging()


if __name__ == "__main__":
    main()
