"""Runs the bitsieve command for the benchmarks, and prints their tables."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

BITSIEVE = os.environ["BITSIEVE"]
SETS = Path(os.environ["BITSIEVE_SETS"])


@dataclass
class Search:
    """One search's results, a row for each query, and what it took."""

    ids: np.ndarray
    distances: np.ndarray
    seconds: float
    device: str


def run(*arguments: object, before: tuple[str, ...] = ()) -> subprocess.CompletedProcess[str]:
    command = [*before, BITSIEVE, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done


def search(index: Path, queries: Path, *options: object, threads: int = 1) -> Search:
    done = run("search", index, queries, "--threads", threads, "--stats", "-", *options)
    _header, *lines, last = done.stdout.splitlines()
    stats = json.loads(last)
    table = np.loadtxt(lines).reshape(stats["queries"], -1, 4)
    return Search(
        table[..., 2].astype(int), table[..., 3], stats["search_seconds"], stats["device"]
    )


def peak_megabytes(*arguments: object) -> float:
    """The most memory that a command holds, mapped files included."""
    kibibytes = run(*arguments, before=("time", "-f", "%M")).stderr.splitlines()[-1]
    return int(kibibytes) * 1024 / 1e6


def heading(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
