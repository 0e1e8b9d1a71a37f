"""A minimisation that is in memory, when its passes are to run on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from glenewton.distributed.memory_budget import usual_columns
from glenewton.distributed.passes import gathered, passes_over
from glenewton.pipeline.job import Job
from glenewton.pipeline.plan import Blocks
from glenewton.program import LinearProgram
from glenewton.solvers.columns.blocks import spans_of
from glenewton.solvers.columns.cluster import ClusterStore
from glenewton.solvers.columns.loading import Loaded
from glenewton.solvers.columns.store import in_blocks
from glenewton.verify.verifier import Verifier

_BLOCK_SIZE = 2**18  # entries and columns; Dask warns of a task above 10 MB


@contextmanager
def on_cluster(lp: LinearProgram, verifier: Verifier, job: Job) -> Iterator[tuple[Verifier, Blocks]]:
    """The verifier of `lp` with its columns on the workers."""
    client, (m, n) = job.options.client, lp.A.shape
    shares = max(sum(client.nthreads().values()), 1 + (lp.A.size + n) // _BLOCK_SIZE)
    blocks = in_blocks(lp.A, lp.c, lp.lower, lp.upper, shares)
    store = ClusterStore([partial(Loaded.of, block) for block in blocks], client)
    with passes_over(store, len(blocks), job.monitor) as passes:
        spans = spans_of([profile.columns for profile in passes.census()])
        model = replace(verifier.model, store=passes, spans=spans)
        yield replace(verifier, model=model), Blocks(max(usual_columns(m), n / 2), gathered)
