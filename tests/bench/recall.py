"""What `--recall` expects, beside what queries that the build never saw get."""

# sets: fashion glosses words

import tempfile
from pathlib import Path

import numpy as np
from harness import SETS, heading, row, run, search

ROWS = 30_000
TARGETS = (0.8, 0.95)
VECTOR_KINDS = ("flat", "lsh", "permutation", "e2lsh", "lattice", "kmeans", "hkm")
KINDS = {
    "fashion": VECTOR_KINDS,
    "glosses": VECTOR_KINDS,
    "words": ("flat", "dbh", "dbh-hierarchical", "vptree"),
}


def files(name: str, folder: Path) -> tuple[Path, Path, list[object]]:
    """Some rows of a set, its queries, and the options that the set needs."""
    if name == "words":
        data, queries = folder / "words.txt", SETS / "words-query.txt"
        words = (SETS / "words-base.txt").read_text().splitlines(keepends=True)
        data.write_text("".join(words[:: len(words) // ROWS][:ROWS]))
        return data, queries, ["--metric", "edit"]
    np.save(folder / "rows.npy", np.load(SETS / f"{name}-base.npy", mmap_mode="r")[:ROWS])
    return folder / "rows.npy", SETS / f"{name}-query.npy", []


def main(folder: Path) -> None:
    heading("Set", "Index", *(f"Asked {target}: expected, found" for target in TARGETS))
    index = folder / "index"
    for name, kinds in KINDS.items():
        data, queries, options = files(name, folder)
        farthest = search(data, queries, "--exact", *options, threads=2).distances[:, -1:]
        if name == "words":
            # These queries are misspelt, so unlike the rows. Half of them are the sample.
            lines = queries.read_text().splitlines(keepends=True)
            sample, queries = folder / "sample.txt", folder / "queries.txt"
            sample.write_text("".join(lines[::2]))
            queries.write_text("".join(lines[1::2]))
            farthest, options = farthest[1::2], [*options, "--sample-queries", sample]
        for kind in kinds:
            cells = []
            for target in TARGETS:
                arguments = ["--index", kind, "--recall", target, *options]
                said = run("build", data, "-o", index, *arguments).stderr
                expected = said.split("recall@10 of ")[1][:5]
                found = np.mean(search(index, queries, threads=2).distances <= farthest)
                cells.append(f"{expected}, {found:.3f}")
            row(f"`{name}`", f"`{kind}`", *cells)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
