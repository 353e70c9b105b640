"""One index over many machines, on Ray."""

from importlib.util import find_spec

if find_spec("ray") is None:
    raise ModuleNotFoundError('bitsieve.ray needs Ray: pip install "bitsieve[ray]"', name="ray")

from bitsieve.ray._shard import ShardLostError
from bitsieve.ray._sharded import ShardedIndex

__all__ = ["ShardLostError", "ShardedIndex"]
