"""Seeded rows, and checks that the tests share."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np


def codes(rows, width, seed=0):
    return np.random.default_rng(seed).integers(0, 256, (rows, width), dtype=np.uint8)


def vectors(rows, dimensions, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, dimensions)).astype(np.float32)


def hamming(queries, rows):
    return np.unpackbits(queries[:, np.newaxis] ^ rows, axis=2).sum(axis=2)


def assert_same(found, expected):
    """Two tuples of arrays, in their values, shapes and types."""
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def assert_nearest(found, distances, k):
    """`found` is the nearest k by a table of all `distances`, the lower row first among equals."""
    ids = np.argsort(distances, kind="stable")[:, :k]
    assert_same(found, (np.take_along_axis(distances, ids, 1).astype(np.float32), ids))


def command(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", "bitsieve", *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_page(name):
    """Runs the blocks that a page of the manual marks as `python`, as one program."""
    blocks = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[3] / name).read_text(), re.S
    )
    assert any("assert" in block for block in blocks)
    exec("".join(blocks), {})
