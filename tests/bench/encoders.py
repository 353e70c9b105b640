"""The ISPH paper's comparison, by `bitsieve eval`: encoders [bits] [equator] [speed]."""

# sets:

import gzip
import json
import os
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import heading, row, run
from plots import draw

BITS = (32, 64, 128, 256, 512, 1024)
SEEDS = range(3)
QUERIES = 1000
# Multiples of the median distance from the mean.
EQUATORS = (0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0)
WAYS = {
    "rp": ("--encoder", "rp"),
    "bolsh": ("--encoder", "bolsh", "--set", "batch=32"),
    "isph": ("--encoder", "isph"),
    "aa": ("--encoder", "aa"),
    "learned, Hamming": ("--encoder", "learned", "--set", "refine=0"),
    "learned": ("--encoder", "learned"),
}


@dataclass
class Sample:
    """One of the paper's sets, in files; 1% of its rows are a query's neighbours."""

    name: str
    data: Path
    queries: Path
    radii: np.ndarray

    def evaluate(self, field: str, *options: object) -> list[tuple[int, str, float]]:
        """The bits, settings and `field` of each choice that `options` give."""
        fixed = ("-k", len(self.radii) // 100, "--index", "flat", "--rerank", 0)
        done = run("eval", self.data, self.queries, *fixed, "--format", "jsonl", *options)
        lines = [line for line in map(json.loads, done.stdout.splitlines()) if line["bits"]]
        return [(line["bits"], line["settings"] or "", line[field]) for line in lines]

    def precision(self, *options: object) -> list[float]:
        """That of each choice, by bits and then in the order given, as a mean over seeds."""
        each = defaultdict(list)
        for seed in SEEDS:
            for bits, settings, recall in self.evaluate("recall", "--seed", seed, *options):
                each[bits, settings].append(recall)
        return [float(np.mean(each[key])) for key in sorted(each, key=lambda key: key[0])]


def samples(folder: Path) -> list[Sample]:
    public, random = Path(os.environ["BITSIEVE_TEST_DATA"]), np.random.default_rng(0)
    images = gzip.decompress((public / "mnist/t10k-images-idx3-ubyte.gz").read_bytes())
    digits = np.frombuffer(images, np.uint8, offset=16).reshape(-1, 784)
    sift = np.fromfile(public / "sift/base.bvecs", np.uint8).reshape(-1, 132)[:, 4:]
    gauss, ball = random.standard_normal((2, 10_000 + QUERIES, 512))
    ball /= np.linalg.norm(ball, axis=1, keepdims=True)
    ball *= random.random((len(ball), 1)) ** (1 / 512)
    sets = {
        "MNIST": random.permutation(digits)[: 5000 + QUERIES],
        "SIFT": random.permutation(sift),
        "Gaussian": gauss,
        "Uniform": ball,
    }
    made = []
    for name, values in sets.items():
        queries, rows = np.split(values.astype(np.float32), [QUERIES])
        radii = np.linalg.norm(rows - rows.mean(0), axis=1)
        made.append(Sample(name, folder / f"{name}.npy", folder / f"{name}-query.npy", radii))
        np.save(made[-1].data, rows)
        np.save(made[-1].queries, queries)
    return made


def by_bits(sets: list[Sample]) -> None:
    heading("Set", "Bits", *WAYS)
    panels, widths = {}, ",".join(map(str, BITS))
    for sample in sets:
        curves = {way: sample.precision(*how, "--bits", widths) for way, how in WAYS.items()}
        for at in (0, 3, 5):
            row(sample.name, f"{BITS[at]:,}", *(f"{curve[at]:.3f}" for curve in curves.values()))
        panels[sample.name] = {
            way: list(zip(BITS, curve, strict=True)) for way, curve in curves.items()
        }
    draw("encoders-bits", panels, "Bits", "Precision", log_x=True)


def by_equator(sets: list[Sample]) -> None:
    heading("Set", "Spread of radii", "Eq. 27's d", "Its precision", "Best d", "Its precision")
    panels = {}
    for sample in sets:
        low, median, high = np.percentile(sample.radii, [10, 50, 90])
        spread = float((high - low) / median)
        proposed = 1 + (0.374 * np.log2(512) - 1) * spread
        values = ",".join(f"{share * median:.6g}" for share in EQUATORS)
        curve = sample.precision(*WAYS["isph"], "--bits", 512, "--set", f"d={values}")
        (isph,), (rp,) = (sample.precision(*WAYS[way], "--bits", 512) for way in ("isph", "rp"))
        best, equator = max(zip(curve, EQUATORS, strict=True))
        cells = f"{spread:.2f}", f"{proposed:.2f}", f"{isph:.3f}", f"{equator:.2f}", f"{best:.3f}"
        row(sample.name, *cells)
        panels[sample.name] = {
            "isph": list(zip(EQUATORS, curve, strict=True)),
            "rp": [(EQUATORS[0], rp), (EQUATORS[-1], rp)],
            "isph with Eq. 27's d": [(proposed, isph)],
        }
    draw("encoders-equator", panels, "d over the median radius", "Precision")


def speed(sets: list[Sample]) -> None:
    """Microseconds a query at 512 bits, best of three turns."""
    heading("Set", *WAYS)
    for sample in sets[1:3]:
        options = [(*how, "--bits", 512) for how in WAYS.values()]
        rates = [
            [sample.evaluate("queries_per_second", *how)[0][2] for how in options] for _ in range(3)
        ]
        row(sample.name, *(f"{1e6 / rate:.0f}" for rate in np.max(rates, 0)))


if __name__ == "__main__":
    parts = {"bits": by_bits, "equator": by_equator, "speed": speed}
    with tempfile.TemporaryDirectory() as scratch:
        paper_sets = samples(Path(scratch))
        for part in sys.argv[1:] or parts:
            parts[part](paper_sets)
