"""The keyword arguments of builds and searches. Each is the command's flag of that name."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

Path: TypeAlias = str | os.PathLike[str]
Repeats: TypeAlias = Literal["refuse", "replace", "keep"]
Distance: TypeAlias = Callable[[Any, Any], float]


class BuildOptions(TypedDict, total=False):
    metric: str | Distance | None
    encoder: str | None
    bits: int | None
    index: str | None
    recall: float | None
    sample_queries: Any
    seed: int | None
    settings: Mapping[str, object] | None
    codes_only: bool | None
    repeats: Repeats | None
    threads: int | None


class SearchOptions(TypedDict, total=False):
    rerank: int | None
    exact: bool | None
    estimate: bool | None
    allow: Iterable[int | str] | None
    settings: Mapping[str, object] | None
    backend: Literal["auto", "cpu", "opencl", "uart"] | None
    device: str | int | None
    bitstream: Path | None
    device_memory: int | None
    device_timeout: float | None
    threads: int | None
    stats: dict[str, Any] | None
