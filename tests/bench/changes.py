"""What changing an index costs beside its size, and the memory of a search with many results."""

# sets:

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import heading, peak_megabytes, row, run

ADDED = 1000
REPEATS = 5


def codes(path: Path, rows: int, seed: int) -> Path:
    np.save(path, np.random.default_rng(seed).integers(0, 256, (rows, 8), dtype=np.uint8))
    return path


def milliseconds(*arguments: object) -> float:
    start = time.perf_counter()
    run(*arguments)
    return 1000 * (time.perf_counter() - start)


def changes(folder: Path) -> None:
    heading("Index", "Rows", "`build`", "`add`", "`remove`", "`compact`", "`verify`")
    index, gone = folder / "index", folder / "gone.txt"
    more = codes(folder / "more.npy", ADDED, 1)
    for kind in ("flat", "mih"):
        for rows in (100_000, 10_000_000):
            data = codes(folder / "rows.npy", rows, 0)
            os.sync()
            build = milliseconds("build", data, "-o", index, "--index", kind)
            add = min(milliseconds("add", index, more) for _ in range(REPEATS))
            removals = []
            for first in range(REPEATS):
                np.savetxt(gone, np.arange(first, rows, rows // ADDED), "%d")
                removals.append(milliseconds("remove", index, gone))
            whole = [milliseconds(command, index) for command in ("compact", "verify")]
            times = [build, add, min(removals), *whole]
            row(f"`{kind}`", f"{rows:,}", *(f"{each:,.0f}" for each in times))


def large_results(folder: Path) -> None:
    heading("Rows", "Queries", "Lines of results", "Seconds", "Peak memory, MB")
    for rows, queries in ((10_000, 10_000), (1_000_000, 100)):
        files = codes(folder / "rows.npy", rows, 0), codes(folder / "queries.npy", queries, 1)
        start = time.perf_counter()
        peak = peak_megabytes("search", *files, "--radius", 64, "-o", os.devnull)
        seconds = time.perf_counter() - start
        row(f"{rows:,}", f"{queries:,}", f"{rows * queries:,}", f"{seconds:.1f}", f"{peak:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        changes(Path(name))
        large_results(Path(name))
