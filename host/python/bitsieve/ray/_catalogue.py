"""`shards.json`, which lists the shards in a folder in the order of their rows."""

import json
import os
import uuid
from pathlib import Path
from typing import NamedTuple

NAME = "shards.json"
VERSION = 1


class Entry(NamedTuple):
    file: str
    rows: int
    """How many row numbers the shard has given out."""


def read(folder: Path) -> list[Entry]:
    path = folder / NAME
    try:
        catalogue = json.loads(path.read_bytes())
        version = catalogue["version"]
        entries = [Entry(**shard) for shard in catalogue["shards"]] if version == VERSION else []
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path}: this is no list of shards ({error})") from None
    if version != VERSION:
        raise ValueError(f"{path}: it has version {version}, which needs a newer bitsieve")
    if not entries or not all(map(_is_sound, entries)):
        raise ValueError(f"{path}: it must give each shard a file in this folder, and its rows")
    return entries


def _is_sound(entry: Entry) -> bool:
    is_beside = isinstance(entry.file, str) and Path(entry.file).name == entry.file
    return is_beside and isinstance(entry.rows, int) and entry.rows >= 0


def write(folder: Path, entries: list[Entry]) -> None:
    """Replaces the list at once and durably."""
    catalogue = {"version": VERSION, "shards": [entry._asdict() for entry in entries]}
    draft = folder / f".{uuid.uuid4().hex}"
    try:
        with draft.open("x") as file:
            json.dump(catalogue, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(folder / NAME)
    finally:
        draft.unlink(missing_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
