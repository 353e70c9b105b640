"""A Ray cluster of two nodes that talks to nothing but loopback. Import this before Ray."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

# The first keeps Ray to loopback on any system.
os.environ |= {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    # Else it reports that reporting is off.
    "RAY_USAGE_STATS_REPORT_URL": "none",
}

import ray  # noqa: E402
from ray.cluster_utils import Cluster  # noqa: E402

NODE = {"num_cpus": 2, "num_gpus": 0, "object_store_memory": 100 << 20}


@contextmanager
def cluster() -> Iterator[Cluster]:
    """The second node claims two GPUs and two FPGAs, which are only names to Ray."""
    with tempfile.TemporaryDirectory() as home, patch.dict(os.environ, HOME=home, RAY_TMPDIR=home):
        # Without this file, Ray asks the clouds' metadata servers where it is.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        head = NODE | {"include_dashboard": False}
        nodes = Cluster(initialize_head=True, head_node_args=head)
        try:
            nodes.add_node(**NODE | {"num_gpus": 2}, resources={"FPGA": 2})
            ray.init(address=nodes.address, log_to_driver=False)
            assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"] * 2
            yield nodes
        finally:
            ray.shutdown()
            nodes.shutdown()
