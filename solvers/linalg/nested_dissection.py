"""METIS's order. METIS holds the interpreter until it is done, so a large graph goes to a process that can be ended."""

import subprocess
import tempfile
from contextlib import suppress

import numpy as np

from glenewton.solvers.linalg.graph import HUB_DEGREE, Graph
from glenewton.solvers.monitor import Monitor
from glenewton.solvers.runtime import memory
from glenewton.solvers.runtime.jit import Integers
from glenewton.solvers.runtime.processes import python_process

_NODE_COST, _EDGE_COST = 4500.0, 250.0
_NODE_BYTES, _EDGE_BYTES = 400, 100  # well above what METIS takes, since it may abort when it runs short
_LONGEST_CALL = 5e8  # the cost up to which it runs in this process
_POLL_SECONDS = 0.02
_PRUNING = 10 * HUB_DEGREE  # METIS counts in tenths
_SCRIPT = f"""
import sys, numpy as np, pymetis
words = np.frombuffer(sys.stdin.buffer.read(), np.int64)
starts, neighbours = np.split(words, [int(sys.argv[1])])
adjacency = pymetis.CSRAdjacency(starts, neighbours)
order, _ = pymetis.nested_dissection(adjacency, options=pymetis.Options(pfactor={_PRUNING}))
sys.stdout.buffer.write(np.array(order, np.int64).tobytes())
"""


def dissection_cost(graph: Graph) -> float:
    return _NODE_COST * graph.size + _EDGE_COST * graph.neighbours.size


def nested_dissection(graph: Graph, monitor: Monitor) -> Integers | None:
    """The nodes in the order of their elimination, or None if there is no edge, or no memory or process for METIS."""
    if not graph.neighbours.size:
        return None
    with suppress(MemoryError, OSError):
        memory.require(_NODE_BYTES * graph.size + _EDGE_BYTES * graph.neighbours.size, "nested dissection")
        neighbours = graph.neighbours.astype(np.int64)
        if dissection_cost(graph) > _LONGEST_CALL:
            return _in_a_process(graph.starts, neighbours, monitor)
        import pymetis

        adjacency = pymetis.CSRAdjacency(graph.starts, neighbours)
        return np.array(pymetis.nested_dissection(adjacency, options=pymetis.Options(pfactor=_PRUNING))[0], np.int64)
    return None


def _in_a_process(starts: Integers, neighbours: Integers, monitor: Monitor) -> Integers | None:
    with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as result:
        source.writelines([starts.data, neighbours.data])
        source.seek(0)
        with python_process(_SCRIPT, str(starts.size), stdin=source, stdout=result) as process:
            while process.poll() is None:
                monitor.check_time()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
        result.seek(0)
        order = result.read()
    return np.frombuffer(order, np.int64) if not process.returncode and len(order) == 8 * (starts.size - 1) else None
