"""Repeats the comparison of hash functions and ways of querying by Paulevé, Jégou and Amsaleg.

Recall is the share of queries whose nearest row is in the shortlist, and selectivity the share of
the rows that a shortlist holds. Nothing is timed.
"""
# sets: sift

import json
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import SETS, heading, row, run
from plots import draw

ROWS = 100_000
# One random table varies much from seed to seed.
SEEDS = range(3)
COMPONENTS = (4, 8, 16, 32)
WIDTHS_A_COMPONENT = (3, 5, 8, 12, 18, 27)
GRIDS = {
    "random projections": ("e2lsh", {}),
    "lattice D": ("lattice", {"lattice": "d"}),
    "lattice D+": ("lattice", {"lattice": "d+"}),
    "lattice A": ("lattice", {"lattice": "a"}),
}
CELLS = (128, 512, 2048)
POOL = 10


@dataclass(frozen=True)
class Point:
    selectivity: float
    recall: float
    acceleration: float


Curves = dict[str, list[Point]]


class Bench:
    def __init__(self, folder: Path) -> None:
        self.base, self.index = folder / "base.npy", folder / "index"
        self.queries = SETS / "sift-query.npy"
        base = np.load(SETS / "sift-base.npy", mmap_mode="r")[:ROWS].astype(np.uint8)
        np.save(self.base, base)
        self.values = base.size
        self.nearest = self.search(self.base, "--metric", "l2", "--exact")[0]

    def search(self, *arguments: object) -> tuple[set[tuple[str, str]], dict[str, float]]:
        """Each query with its least distance, and the statistics."""
        index, *options = arguments
        done = run("search", index, self.queries, "-k", 1, "--stats", "-", *options)
        _header, *lines, stats = done.stdout.splitlines()
        return {(fields[0], fields[3]) for fields in map(str.split, lines)}, json.loads(stats)

    def build(self, kind: str, seed: int = 0, **settings: object) -> None:
        # No search here reads the codes, so they are as cheap as can be.
        options = ["--metric", "l2", "--encoder", "rp", "--bits", 8, "--seed", seed]
        run("build", self.base, "-o", self.index, "--index", kind, *options, *flags(settings))

    def measure(self, probes: int = 1, **settings: object) -> Point:
        found, stats = self.search(
            self.index, *flags(settings | {"probes": probes, "fill": "false"})
        )
        selectivity = stats["candidates"] / ROWS
        acceleration = 1 / (selectivity + stats["preparation_operations"] / self.values)
        return Point(selectivity, len(found & self.nearest) / len(self.nearest), acceleration)

    def single(self, kind: str, seeds: Iterable[int] = (0,), **settings: object) -> Point:
        """One table and one probe, as a mean over seeds."""
        points = []
        for seed in seeds:
            self.build(kind, seed, tables=1, **settings)
            points.append(list(vars(self.measure()).values()))
        return Point(*np.mean(points, axis=0))

    def codebooks(self, cells: int, tables: int) -> None:
        self.build("kmeans", cells=cells, tables=tables, residuals="false")


def flags(settings: dict[str, object]) -> list[str]:
    return [f"--set={name.replace('_', '-')}={value}" for name, value in settings.items()]


def roof(points: Iterable[Point]) -> list[Point]:
    """Those that no other point beats on both counts."""
    best: list[Point] = []
    for point in sorted(points, key=lambda point: point.selectivity):
        if 1e-4 < point.selectivity < 0.5 and (not best or point.recall > best[-1].recall):
            best.append(point)
    return best


def hash_functions(bench: Bench) -> Curves:
    curves = {
        label: roof(
            bench.single(kind, SEEDS, components=count, width=count * width, **settings)
            for count in COMPONENTS
            for width in WIDTHS_A_COMPONENT
        )
        for label, (kind, settings) in GRIDS.items()
    }
    curves["HKM, binary"] = [
        bench.single("hkm", branching=2, height=height) for height in (12, 10, 8, 6, 4, 2)
    ]
    curves["HKM, height 2"] = [
        bench.single("hkm", branching=branching, height=2) for branching in (64, 32, 16, 8, 4, 2)
    ]
    curves["k-means"] = [
        bench.single("kmeans", cells=4**power, residuals="false") for power in range(6, 0, -1)
    ]
    return curves


def ways_of_querying(bench: Bench, cells: int) -> Curves:
    bench.codebooks(cells, 1)
    probed = [bench.measure(probes) for probes in (1, 2, 3, 5, 10, 20, 40) if probes < cells / 4]
    plain = probed[:1]
    for tables in (2, 4, POOL):
        bench.codebooks(cells, tables)
        plain.append(bench.measure())
    adaptive = [bench.measure(best_tables=best) for best in (1, 2, 3, 5, POOL)]
    return {"1 to 10 codebooks": plain, "multi-probe": probed, "query-adaptive of 10": adaptive}


def table(title: str, curves: Curves, selectivities: tuple[float, ...]) -> None:
    """Recall at some selectivities, read off each curve as it is drawn."""
    heading(title, *(f"{selectivity:g}" for selectivity in selectivities))
    for label, points in curves.items():
        known = np.log([point.selectivity for point in points]), [point.recall for point in points]
        recalls = np.interp(np.log(selectivities), *known, left=np.nan, right=np.nan)
        row(label, *("" if np.isnan(recall) else f"{recall:.2f}" for recall in recalls))


def plot(name: str, panels: dict[str, Curves], x: str) -> None:
    def line(points: list[Point]) -> list[tuple[float, float]]:
        return [(getattr(point, x), point.recall) for point in points]

    drawn = {
        title: {label: line(points) for label, points in curves.items()}
        for title, curves in panels.items()
    }
    draw(name, drawn, x, "recall of the nearest row", log_x=True, columns=3)


def main(bench: Bench) -> None:
    functions = hash_functions(bench)
    table("Hash function", functions, (0.001, 0.01, 0.1))
    plot("hash-functions", {"One table, one probe": functions}, "selectivity")
    panels = {f"{cells:,} cells": ways_of_querying(bench, cells) for cells in CELLS}
    for cells, (title, curves) in zip(CELLS, panels.items(), strict=True):
        table(title, curves, tuple(round(times / cells, 4) for times in (1.5, 2.5, 4)))
    plot("hash-querying", panels, "selectivity")
    plot("hash-acceleration", panels, "acceleration")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Bench(Path(scratch)))
