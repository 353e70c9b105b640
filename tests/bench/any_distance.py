"""The DBH paper's comparison: true distances against accuracy, for each index over any distance."""

# sets: words

import gzip
import json
import os
import struct
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import plots
from harness import SETS, heading, row, run

DATA = Path(os.environ["BITSIEVE_TEST_DATA"])
PENDIGITS = DATA / "pendigits/base.jsonl.gz", DATA / "pendigits/query.jsonl.gz"
NAMES = {
    "vptree": "VP-tree",
    "dbh": "DBH",
    "dbh-hierarchical": "Hierarchical DBH",
    "flat": "Scan of DBH codes",
}
SWEEP = (
    *("--index", "vptree,dbh,dbh-hierarchical", "--set", "fill=false"),
    *("--set", "widen=-5,-3,-1,0.5,2,4", "--set", "stretch=8,5,3.5,2.5,1.8,1.3,1"),
)
DEPTHS = ("--rerank", "5,10,20,50,100,200,400")
ACCURACIES = (0.8, 0.9, 0.95)


def mnist(folder: Path, rows: int, queries: int) -> tuple[Path, Path]:
    """Two disjoint random samples of the test digits."""
    raw = gzip.decompress((DATA / "mnist/t10k-images-idx3-ubyte.gz").read_bytes())
    digits = np.frombuffer(raw, np.uint8, offset=16).reshape(-1, 784)
    digits = np.random.default_rng(0).permutation(digits)
    paths = folder / f"base-{rows}-idx3-ubyte", folder / f"query-{queries}-idx3-ubyte"
    for path, part in zip(paths, (digits[:rows], digits[-queries:]), strict=True):
        path.write_bytes(struct.pack(">4I", 0x803, len(part), 28, 28) + part.tobytes())
    return paths


def trials(*arguments: object) -> list[dict[str, Any]]:
    lines = run("eval", *arguments, "-k", 1, "--format", "jsonl").stdout.splitlines()
    return [trial for trial in map(json.loads, lines) if trial["index"] != "exact"]


def curves(files: tuple[Path, Path], *metric: str) -> plots.Curves:
    """Each method's (accuracy, true distances), from the least work to the most."""
    # With a depth, dbh would rank its buckets by code, which the paper does not do.
    with tempfile.NamedTemporaryFile(suffix=".tsv") as truth:
        run("search", *files, *metric, "--exact", "-k", 1, "-o", truth.name)
        given = (*files, *metric, "--truth", truth.name)
        found = trials(*given, "--bits", 1024, *DEPTHS) + trials(*given, *SWEEP)
    return {
        name: [(t["recall"], t["distance_evaluations"]) for t in found if t["index"] == kind]
        for kind, name in NAMES.items()
    }


def cost(curve: Any, accuracy: float) -> str:
    """The true distances at an accuracy, interpolated on a logarithmic scale."""
    accuracies, distances = np.array(curve).T
    if not accuracies[0] <= accuracy <= accuracies[-1]:
        return "-"
    return f"{np.exp(np.interp(accuracy, accuracies, np.log(distances))):,.0f}"


def is_shown(accuracy: float, distances: float) -> bool:
    return accuracy >= 0.6 and distances <= 900


def tuned(kind: str) -> tuple[float, float]:
    """The true distances and accuracy on pendigits of an index that knows only its rows."""
    base, queries = PENDIGITS
    with tempfile.TemporaryDirectory() as folder:
        index, stats = Path(folder, "index"), Path(folder, "stats.json")
        target = "--recall", 0.9, "--set", "k=1"
        run("build", base, "-o", index, "--metric", "dtw", "--index", kind, *target)
        truth, found = (
            np.loadtxt(
                run("search", index, queries, "-k", 1, *more).stdout.splitlines()[1:], usecols=3
            )
            for more in (["--exact"], ["--stats", str(stats)])
        )
        return json.loads(stats.read_text())["distance_evaluations"], float(np.mean(found <= truth))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        panels = {
            "pendigits, dtw: 7,494 rows": curves(PENDIGITS, "--metric", "dtw"),
            "MNIST, chamfer: 9,000 rows": curves(mnist(folder, 9000, 500), "--metric", "chamfer"),
            "MNIST, shape-context: 2,000 rows": curves(
                mnist(folder, 2000, 200), "--metric", "shape-context", "--set", "points=50"
            ),
        }
    heading("Set", "Method", *(f"{accuracy:.0%}" for accuracy in ACCURACIES))
    for title, methods in panels.items():
        for method, curve in methods.items():
            row(title, method, *(cost(curve, accuracy) for accuracy in ACCURACIES))
    shown = {
        title: {method: [p for p in curve if is_shown(*p)] for method, curve in methods.items()}
        for title, methods in panels.items()
    }
    plots.draw("any-distance", shown, "accuracy", "true distances a query", columns=3)

    heading("Set", "Re-rank depth", "True distances", "Accuracy")
    words = SETS / "words-base.txt", SETS / "words-query.txt"
    for title, files, metric in (("words", words, "edit"), ("pendigits", PENDIGITS, "dtw")):
        for trial in trials(*files, "--metric", metric, "--bits", 1024, "--rerank", "50,100,200"):
            row(title, trial["rerank"], f"{trial['distance_evaluations']:.0f}", trial["recall"])

    heading("Index", "True distances", "Accuracy")
    for kind in ("dbh", "dbh-hierarchical"):
        distances, accuracy = tuned(kind)
        row(kind, f"{distances:.0f}", f"{accuracy:.3f}")


if __name__ == "__main__":
    main()
