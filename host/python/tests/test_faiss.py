"""The stand-in against faiss, call by call."""

import copy
import pickle

import faiss
import numpy as np
import pytest
from samples import assert_same, codes

import bitsieve


class Both:
    """Makes each call on both indexes, and compares what they return."""

    def __init__(self, bits):
        self.ours, self.theirs = bitsieve.IndexBinaryFlat(bits), faiss.IndexBinaryFlat(bits)

    def __getattr__(self, name):
        def call(*arguments, **keywords):
            ours, theirs = (
                getattr(index, name)(*arguments, **keywords) for index in (self.ours, self.theirs)
            )
            assert type(ours) is type(theirs), name
            if isinstance(theirs, tuple):
                assert_same(ours, theirs)
            else:
                np.testing.assert_array_equal(ours, theirs, strict=True)
            for field in ("ntotal", "d", "code_size", "is_trained"):
                assert getattr(self.ours, field) == getattr(self.theirs, field)

        return call


@pytest.mark.parametrize("bits", [8, 24, 64, 72, 256, 1024])
def test_any_sequence_of_calls_gives_what_faiss_gives(bits):
    random, both = np.random.default_rng(bits), Both(bits)

    def some(*counts):
        # Sparse codes, so that ties are common.
        rows = random.random((random.choice(counts), bits)) < 4 / bits
        return np.packbits(rows, axis=1)

    for _ in range(300):
        total, turn = both.theirs.ntotal, random.integers(20)
        if turn < 6:
            both.add(some(0, 1, 1, 7, 300))
        elif turn < 11:
            both.search(some(0, 1, 3, 50), int(random.choice([1, 10, 100, total + 2])))
        elif turn < 15:
            both.range_search(some(0, 1, 9), int(random.choice([-1, 0, 1, 4, 7, bits + 1])))
        elif turn < 17 and total:
            both.reconstruct(int(random.integers(total)))
            both.reconstruct_n(total // 3, total // 2)
        elif turn < 19:
            both.remove_ids(random.integers(-2, total + 2, random.choice([0, 1, 40])))
        elif random.random() < 0.3:
            both.reset()


def test_a_large_index_and_large_additions():
    both = Both(128)
    for seed, rows in enumerate([5, 100_000, 3, 70_000]):
        both.train(codes(9, 16))
        both.add(codes(rows, 16, seed))
    both.search(codes(300, 16, 9), 20)
    both.assign(codes(5, 16, 9), 3)
    both.range_search(codes(30, 16, 9), 45)
    both.reconstruct_n()


def test_selectors_remove_and_filter():
    both, selector = Both(32), faiss.IDSelectorRange(10, 25)
    both.add(codes(100, 4))
    both.remove_ids(selector)
    params = faiss.SearchParameters(sel=selector)
    both.search(codes(4, 4, 1), 20, params=params)
    both.range_search(codes(4, 4, 1), 17, params=params)


def test_strided_and_read_only_arrays_and_later_changes_of_them():
    both, rows = Both(32), codes(200, 8)
    both.add(rows[::2, ::2])
    both.add(np.asfortranarray(rows[:, :4]))
    both.add(rows.reshape(-1, 4))
    rows[:] = codes(200, 8, 1)
    rows.flags.writeable = False
    both.search(rows[::-3, 4:], 5)


def test_many_small_additions_between_searches_leave_little_behind():
    both, rows = Both(4096), codes(3000, 512)
    for row in rows[:, np.newaxis]:
        both.search(row, 1)
        both.add(row)
    assert both.ours._index.info()["bytes"] < 2 * rows.nbytes + (2 << 20)


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda index: pickle.loads(pickle.dumps(index))])
def test_a_copy_holds_the_same_codes(twin):
    both = Both(16)
    both.add(codes(50, 2))
    both.ours = twin(both.ours)
    both.search(codes(3, 2, 1), 4)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda index: index.add(np.zeros((1, 2), np.float32)), TypeError),
        (lambda index: index.add(codes(1, 3)), ValueError),
        (lambda index: index.search(codes(1, 2)[0], 1), ValueError),
        (lambda index: index.search(codes(1, 2), 0), ValueError),
        (lambda index: index.search(codes(1, 2), -1), ValueError),
        (lambda index: index.range_search(codes(1, 2), 1.5), TypeError),
        (lambda index: index.reconstruct(4), RuntimeError),
        (lambda index: index.reconstruct_n(2, 3), RuntimeError),
        (lambda index: type(index)(12), ValueError),
    ],
)
def test_what_faiss_refuses_is_refused(call, error):
    both = Both(16)
    both.add(codes(4, 2))
    with pytest.raises((AssertionError, RuntimeError, TypeError, ValueError)):
        call(both.theirs)
    with pytest.raises(error):
        call(both.ours)
    both.reconstruct_n()
