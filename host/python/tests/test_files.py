"""Python and the command share their files, for every metric, encoder and kind of index."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from samples import assert_same, codes, command

import bitsieve
from bitsieve import File, Index

FIXTURES = Path(__file__).parents[2] / "tests" / "fixtures"
STORED = sorted(FIXTURES.glob("v1/*.idx"))
assert STORED


def values(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.stem)
def test_a_stored_index_gives_its_answers_and_is_built_as_the_command_builds_it(stored):
    data = FIXTURES / "rows" / f"{stored.name.split('.')[0]}.jsonl"
    queries = [query["value"] for query in values(data.with_stem(f"{data.stem}-queries"))]
    index = Index.open(stored)
    distances, ids = index.search(queries, 3)
    lines = [line.split("\t") for line in stored.with_suffix(".tsv").read_text().splitlines()[1:]]
    assert [str(id) for id in ids.ravel()] == [line[2] for line in lines]
    assert list(distances.ravel()) == [np.float32(line[3]) for line in lines]
    assert_same([index.encode(queries)], [np.load(stored.with_suffix(".npy"))])

    info = index.info()
    options = {name: info[name] for name in ("metric", "encoder", "bits", "index")}
    options["recall"] = info["tuning"] and info["tuning"]["wanted"]
    flags = [f"--{name}={value}" for name, value in options.items() if value]
    flags += [f"--set={name}={value}" for name, value in info["settings"].items()]
    codes_only = bool(info["encoder"]) and not info["keeps_objects"]
    command("build", data, "-o", "theirs", "--seed=3", *flags, *["--codes-only"] * codes_only)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options |= {"settings": info["settings"], "codes_only": codes_only, "seed": 3}
        Index.build(values(data), "ours", **options)
    assert Path("ours").read_bytes() == Path("theirs").read_bytes()


def test_each_sees_the_changes_of_the_other():
    rows = codes(30, 8)
    index = Index.build(rows[:10], "index")
    np.save("more.npy", rows[10:20])
    command("add", "index", "more.npy")
    assert index.add(rows[20:]) == range(20, 30)
    index.remove([3])
    assert json.loads(command("info", "index", "--json")) == index.info()
    assert len(index) == len(Index.open("index")) == 29
    index.compact()
    command("verify", "index")


def test_a_saved_copy_is_whole_and_stays_as_it_was():
    index = Index.build(codes(30, 8), index="mih")
    index.add(codes(5, 8, 1))
    index.remove([2])
    index.save(Path("copy"))
    expected = index.search(codes(3, 8, 2), 40)
    index.remove([4])
    copy = Index.open("copy")
    copy.verify()
    assert_same(copy.search(codes(3, 8, 2), 40), expected)
    copy.save("copy")
    assert copy.add(codes(1, 8)) == range(35, 36)


def test_files_are_read_with_their_ids_and_flags():
    Path("hashes.csv").write_text("path,phash,dhash\na.png,ff00,0000\nb.png,0f00,ffff\n")
    with pytest.raises(ValueError, match="hashes.csv.*column"):
        Index.build("hashes.csv")
    index = Index.build(File("hashes.csv", column="phash", id_column="path"))
    Path("queries.txt").write_text("0f01\n")
    assert index.search("queries.txt").ids.tolist() == [["b.png", "a.png"]]


def test_what_a_reader_warns_of_is_a_warning():
    Path("words.txt").write_bytes("café\nthé\n".encode("cp1252"))
    with pytest.warns(UserWarning, match="words.txt: it is not UTF-8") as caught:
        Index.build("words.txt", metric="edit", bits=1)
    assert caught[0].filename == __file__


def test_faults_of_files_are_ordinary_exceptions():
    with pytest.raises(FileNotFoundError, match="nowhere"):
        Index.open("nowhere")
    with pytest.raises(FileNotFoundError, match="nowhere"):
        Index.build(codes(3, 8), "nowhere/index")
    Index.build(codes(100, 8), "index")
    damaged = bytearray(Path("index").read_bytes())
    damaged[4200] ^= 1
    Path("index").write_bytes(damaged)
    with pytest.raises(ValueError, match="index: .*damaged"):
        Index.open("index").search(codes(1, 8))


def test_the_package_installs_the_command():
    script = Path(sys.executable).with_name("bitsieve")
    version = subprocess.run([script, "--version"], capture_output=True, text=True).stdout
    assert version == f"bitsieve {bitsieve.__version__}\n"
    assert subprocess.run([script, "search"], capture_output=True).returncode == 2
    assert subprocess.run([script, "info", "nowhere"], capture_output=True).returncode == 1
