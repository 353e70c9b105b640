"""What can scan codes."""

from dataclasses import dataclass

from bitsieve import _native
from bitsieve._options import Path


@dataclass(frozen=True)
class Device:
    """A search takes its `backend` and its `id` as `backend=` and `device=`."""

    backend: str
    id: str
    name: str
    max_bits: int
    problem: str | None
    """Why it cannot be used."""


def devices(bitstream: Path | None = None) -> list[Device]:
    """The CPU's kernels, best first, and every card, GPU and board.

    Each FPGA card is programmed with `bitstream`, by default `BITSIEVE_BITSTREAM`.
    """
    return [Device(*fields) for fields in _native.devices(bitstream)]
