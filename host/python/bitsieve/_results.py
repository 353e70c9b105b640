"""What searches return."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitsieve._rows import Id


class Neighbours(NamedTuple):
    """By distance, and among equals by row. `ids` is int64 if they all fit that, else objects."""

    distances: NDArray[np.float32]
    ids: NDArray[Any]


class Pairs(NamedTuple):
    """`a[i]` is `distances[i]` from the later row `b[i]`."""

    a: NDArray[Any]
    b: NDArray[Any]
    distances: NDArray[np.float32]


def id_array(ids: list[Id]) -> NDArray[Any]:
    are_integers = all(isinstance(id, int) and -(1 << 63) <= id < 1 << 63 for id in ids)
    return np.array(ids, np.int64 if are_integers else object)


def table(ends: NDArray[np.int64], flat: Neighbours, width: int) -> Neighbours:
    """One query's neighbours a row, where `ends` cuts them. With no query, `width` columns."""
    distances, ids = flat
    queries = len(ends)
    if queries > 1:
        counts = np.diff(ends, prepend=0)
        width = int(counts.max())
        if len(ids) < queries * width:
            return padded(counts, flat, width, np.float32(np.inf))
    elif queries == 1:
        width = len(ids)
    return Neighbours(distances.reshape(queries, width), ids.reshape(queries, width))


def padded(counts: NDArray[np.int64], flat: Neighbours, width: int, far: Any) -> Neighbours:
    """As `table`, for `counts` of up to `width`. The rest has the distance `far` and the id -1."""
    present = np.arange(width) < counts[:, np.newaxis]
    whole = Neighbours(np.full(present.shape, far), np.full(present.shape, -1, flat.ids.dtype))
    whole.distances[present], whole.ids[present] = flat
    return whole


def lists(ends: NDArray[np.int64], flat: Neighbours) -> list[Neighbours]:
    """Each query's neighbours, where `ends` cuts them."""
    edges = pairwise([0, *ends.tolist()])
    return [Neighbours(flat.distances[start:end], flat.ids[start:end]) for start, end in edges]
