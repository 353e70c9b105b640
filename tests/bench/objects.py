"""What the defaults give for each distance between objects: the tables of docs/distances.md.

The argument is `recall` or `speed`; without one, both are measured.
"""
# sets: words

import gzip
import json
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from harness import SETS, heading, row, run

DATA = Path(os.environ["BITSIEVE_TEST_DATA"])
QUERIES = 200
TIMED_QUERIES = 20
K = 10
DIGITS = 5000

# The set, the metric, further options, and the encoders beside the default.
CASES = [
    ("words", "edit", "", []),
    ("words", "jaccard", "", []),
    ("licences", "jaccard", "", []),
    ("licences", "weighted-jaccard", "", []),
    ("paragraphs", "jaccard", "", []),
    ("word counts", "weighted-jaccard", "", []),
    ("word counts", "cosine", "", []),
    ("word counts", "kl", "", ["dbh"]),
    ("pendigits", "dtw", "", []),
    ("digit images", "chamfer", "", []),
    ("digit images", "shape-context", "", []),
    ("digit histograms", "weighted-jaccard", "", []),
    ("digit histograms", "kl", "", ["dbh"]),
    ("digit histograms", "emd", "--set grid=14x14", ["dbh"]),
]


def json_values(name: str) -> list[Any]:
    with gzip.open(DATA / name, "rt") as lines:
        return [json.loads(line)["value"] for line in lines]


def hold_out(rows: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The rows to index, and others to ask for."""
    shuffled = [rows[at] for at in np.random.default_rng(0).permutation(len(rows))]
    return shuffled[QUERIES:], shuffled[:QUERIES]


def write_sets(folder: Path) -> dict[str, list[Path]]:
    """Each set's base, its queries, and the few of them that are timed."""
    licences = json_values("licences/texts.jsonl.gz")
    parts = (part for text in licences for part in text.split("\n\n"))
    paragraphs = sorted({" ".join(part.split()) for part in parts if len(part.split()) >= 10})
    pixels = gzip.decompress((DATA / "mnist/t10k-images-idx3-ubyte.gz").read_bytes())
    images = np.frombuffer(pixels, np.uint8, offset=16).reshape(-1, 28, 28)[: DIGITS + QUERIES]
    halved = images.reshape(-1, 14, 2, 14, 2).sum(axis=(2, 4), dtype=np.float32)
    sides = ("base", "query")
    words = [(SETS / f"words-{side}.txt").read_text().splitlines() for side in sides]
    strokes = [json_values(f"pendigits/{side}.jsonl.gz") for side in sides]
    sets = {
        "words": (words[0], words[1][:QUERIES]),
        "licences": hold_out(licences),
        "paragraphs": hold_out(paragraphs),
        "word counts": hold_out([Counter(text.lower().split()) for text in paragraphs]),
        "pendigits": (strokes[0], strokes[1][:QUERIES]),
        "digit images": hold_out(list(images)),
        "digit histograms": hold_out(list(halved.reshape(len(images), -1))),
    }
    return {
        name: [
            write(folder / f"{name} {part}", rows)
            for part, rows in enumerate((base, queries, queries[:TIMED_QUERIES]))
        ]
        for name, (base, queries) in sets.items()
    }


def write(stem: Path, rows: list[Any]) -> Path:
    if isinstance(rows[0], np.ndarray):
        np.save(path := stem.with_suffix(".npy"), rows)
    else:
        lines = (json.dumps({"value": value}) + "\n" for value in rows)
        (path := stem.with_suffix(".jsonl")).write_text("".join(lines))
    return path


def search(index: Path, queries: Path, *options: object) -> tuple[np.ndarray, dict[str, Any]]:
    """The distances of what each query finds, and the search's statistics."""
    done = run("search", index, queries, "-k", K, "--stats", "-", *options)
    _header, *lines, last = done.stdout.splitlines()
    return np.array([float(line.split()[-1]) for line in lines]).reshape(-1, K), json.loads(last)


def build(base: Path, index: Path, metric: str, options: str) -> float:
    start = time.perf_counter()
    run("build", base, "-o", index, "--metric", metric, *options.split())
    return time.perf_counter() - start


def recall(files: dict[str, list[Path]], index: Path) -> None:
    heading("Set", "Rows", "Metric", "Encoder", "`--rerank 10`", "Default", "True distances")
    for name, metric, options, others in CASES:
        base, queries, _ = files[name]
        truth = None
        for choice in ["", *(f" --encoder {other}" for other in others)]:
            build(base, index, metric, options + choice)
            if truth is None:
                truth = search(index, queries, "--exact")[0][:, -1:]
            coded, _ = search(index, queries, "--rerank", K)
            found, stats = search(index, queries)
            encoder = json.loads(run("info", index, "--json").stdout)["encoder"]
            row(
                *(name, f"{stats['rows']:,}", f"`{metric}`", f"`{encoder}`"),
                *(f"{np.mean(each <= truth):.3f}" for each in (coded, found)),
                f"{stats['distance_evaluations']:.0f}",
            )


def speed(files: dict[str, list[Path]], index: Path) -> None:
    heading("Set", "Metric", "Build, s", "Query, ms", "`--exact` query, ms", "µs a row")
    for name, metric, options, _ in CASES:
        base, _, queries = files[name]
        seconds = build(base, index, metric, options)
        fast, exact = (search(index, queries, "--threads", 1, *how)[1] for how in ([], ["--exact"]))
        each = [1000 * stats["search_seconds"] / TIMED_QUERIES for stats in (fast, exact)]
        figures = (seconds, *each, 1000 * each[1] / exact["rows"])
        row(name, f"`{metric}`", *(f"{float(f'{figure:.2g}'):g}" for figure in figures))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        written = write_sets(Path(temporary))
        for table in sys.argv[1:] or ["recall", "speed"]:
            {"recall": recall, "speed": speed}[table](written, Path(temporary) / "index")
