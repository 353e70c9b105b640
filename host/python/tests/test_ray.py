"""Shards on a real Ray cluster, whose nodes are all on loopback."""

import json
import os
import shutil
import signal
import time
from collections import Counter
from pathlib import Path

import loopback
import numpy as np
import pytest
import ray
from loopback import NODE
from samples import assert_same, codes, run_page, vectors

from bitsieve import Index
from bitsieve.ray import ShardedIndex, ShardLostError

ROWS, QUERIES = codes(3000, 2), codes(20, 2, 1)


@pytest.fixture(scope="module")
def cluster():
    with loopback.cluster() as nodes:
        yield nodes


@pytest.fixture(scope="module")
def built(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    parts = [ROWS[:1], ray.put(ROWS[1:1200]), ROWS[:0], ROWS[1200:]]
    with ShardedIndex.build(parts, folder) as index:
        yield index, folder


@pytest.fixture
def folder(cluster, tmp_path):
    """Two shards, written as the first release writes them."""
    shards = [{"file": f"{at}.idx", "rows": 1500} for at in range(2)]
    for shard, part in zip(shards, np.split(ROWS, 2), strict=True):
        Index.build(part, shard["file"])
    Path("shards.json").write_text(json.dumps({"version": 1, "shards": shards}))
    return tmp_path


def on_actor(actor, function):
    return ray.get(actor.__ray_call__.remote(lambda _: function()))


def nodes(index):
    def node():
        return ray.get_runtime_context().get_node_id()

    return [on_actor(actor, node) for actor in index._actors]


def assert_whole(index):
    assert_same(index.search(QUERIES, 30), Index.build(ROWS).search(QUERIES, 30))


def test_the_merged_answer_is_that_of_one_index_ties_included(built):
    (index, _), single = built, Index.build(ROWS)
    assert list(Counter(nodes(index)).values()) == [2, 2]
    assert len(index) == len(single)
    for k in 1, 10, 5000:
        assert_same(index.search(QUERIES, k), single.search(QUERIES, k))
    assert_same(index.search(QUERIES[:0]), single.search(QUERIES[:0]))
    allowed = range(0, 3000, 7)
    assert_same(index.search(QUERIES, allow=allowed), single.search(QUERIES, allow=allowed))
    for k in None, 6:
        found, expected = index.radius_search(QUERIES, 2, k), single.radius_search(QUERIES, 2, k)
        for ours, theirs in zip(found, expected, strict=True):
            assert_same(ours, theirs)


def test_the_page_of_the_manual(cluster, monkeypatch):
    monkeypatch.setattr(ray, "init", lambda: None)
    run_page("docs/ray.md")


def test_mistakes_are_ordinary_exceptions(built):
    with pytest.raises(ValueError, match="codes of 24 bits"):
        built[0].search(codes(1, 3))
    with pytest.raises(ValueError, match="only 3000 rows"):
        built[0].search(QUERIES, allow=[3000])
    with pytest.raises(TypeError, match="array_split"):
        ShardedIndex.build(ROWS, "shards")


def test_a_failed_build_leaves_the_old_shards_and_a_good_one_replaces_them(folder):
    before = set(folder.iterdir())
    with pytest.raises(ValueError, match="part 1: row 1 .*row 0"):
        ShardedIndex.build([ROWS[:2], ROWS[:2]], folder, ids=[[1, 2], [3, 3]])
    assert set(folder.iterdir()) == before
    np.save(folder / "rows.npy", ROWS)
    with ShardedIndex.build(["rows.npy"], folder, index="mih") as index:
        assert_whole(index)
    assert len(list(folder.glob("*.idx"))) == 1


def test_shards_of_vectors_share_one_encoder_and_keep_their_ids(cluster):
    # Whole numbers tie, and sorted rows make the parts unlike.
    rows, queries = np.sort(vectors(900, 4).round(), axis=0), vectors(9, 4, 1).round()
    ids = np.array([f"row {number}" for number in range(900)])
    options = {"encoder": "rp", "bits": 48}
    with ShardedIndex.build(np.split(rows, 2), "shards", ids=np.split(ids, 2), **options) as index:
        shards = [Index.open(path) for path in Path("shards").glob("*.idx")]
        assert_same(*([shard.encode(rows)] for shard in shards))
        single = Index.build(rows, ids=ids, encoder_of=shards[0], **options)
        for how in {"exact": True}, {"rerank": 0}, {"exact": True, "allow": ids[::5]}:
            assert_same(index.search(queries, 40, **how), single.search(queries, 40, **how))


def test_actors_go_where_the_device_is(folder):
    (wanted,) = [node["NodeID"] for node in ray.nodes() if "FPGA" in node["Resources"]]
    with ShardedIndex.open(folder, resources={"FPGA": 1}, num_gpus=1) as index:
        assert nodes(index) == [wanted] * 2
        assert {on_actor(actor, ray.get_gpu_ids)[0] for actor in index._actors} == {0, 1}
        assert_whole(index)
    with pytest.raises(ShardLostError, match="is there a node"):
        ShardedIndex.open(folder, resources={"TPU-like": 1}, patience=1)


def test_an_actor_that_is_killed_during_a_search_reopens_its_shard(cluster, tmp_path):
    trigger = tmp_path / "trigger"

    def distance(query, row):
        if trigger.exists() and row == "ccc":
            trigger.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return abs(len(query) - len(row))

    with ShardedIndex.build([["a", "bb"], ["ccc", "dddd"]], "shards", metric=distance) as index:
        before = on_actor(index._actors[1], os.getpid)
        trigger.touch()
        assert index.search(["xxx"], exact=True).ids.tolist() == [[2, 1, 3, 0]]
        assert on_actor(index._actors[1], os.getpid) != before


def test_a_search_may_outlast_the_patience(cluster):
    def distance(query, row):
        time.sleep(6 * (query == "slow"))
        return 1

    with ShardedIndex.build([["a"]], "shards", metric=distance) as index:
        index._patience = 4
        assert index.search(["slow"], exact=True).ids.tolist() == [[0]]


def test_a_lost_file_is_an_error_until_it_is_back(folder):
    with ShardedIndex.open(folder) as index:
        shutil.move("1.idx", "away")
        os.kill(on_actor(index._actors[1], os.getpid), signal.SIGKILL)
        with pytest.raises(ShardLostError, match="shard 1: .*1.idx"):
            index.search(QUERIES)
        Index.build(ROWS[:9], "1.idx")
        with pytest.raises(ShardLostError, match="9 rows, not 1500"):
            index.search(QUERIES)
        shutil.move("away", "1.idx")
        assert_whole(index)


def test_the_shard_of_a_lost_node_moves_to_another(cluster):
    node = cluster.add_node(**NODE)
    with ShardedIndex.build(np.split(ROWS, 3), "shards") as index:
        assert node.node_id in nodes(index)
        cluster.remove_node(node)
        assert_whole(index)


def test_a_lost_node_is_an_error_until_another_takes_its_place(cluster, folder):
    node = cluster.add_node(**NODE, resources={"card": 2})
    with ShardedIndex.open(folder, resources={"card": 1}) as index:
        cluster.remove_node(node)
        index._patience = 2
        with pytest.raises(ShardLostError):
            index.search(QUERIES)
        cluster.add_node(**NODE, resources={"card": 2})
        index._patience = 120
        assert_whole(index)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "no list of shards"),
        ('{"version": 2}', "newer bitsieve"),
        ('{"version": 1, "shards": [{"file": "../x", "rows": 1}]}', "in this folder"),
    ],
)
def test_a_bad_list_of_shards_is_refused(text, cause):
    Path("shards.json").write_text(text)
    with pytest.raises(ValueError, match=f"shards.json: .*{cause}"):
        ShardedIndex.open(".")
