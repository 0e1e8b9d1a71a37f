"""The route of a minimisation that is in memory, when its passes are to run on a Dask cluster."""

from functools import partial

from glenewton.distributed.memory_budget import usual_columns
from glenewton.distributed.passes import passes_over
from glenewton.feedback.log_routing import logger
from glenewton.pipeline.job import Job, Outcome
from glenewton.pipeline.judge import Model
from glenewton.pipeline.routing import better, optimize
from glenewton.pipeline.sifting.rounds import sift
from glenewton.program import LinearProgram
from glenewton.reductions.chain import Point
from glenewton.result import Status
from glenewton.solvers.columns.blocks import spans_of
from glenewton.solvers.columns.cluster import ClusterStore
from glenewton.solvers.columns.loading import Loaded
from glenewton.solvers.columns.store import in_blocks

_BLOCK_SIZE = 2**18  # entries and columns; Dask warns of a task above 10 MB


def distribute(lp: LinearProgram, job: Job, start: Point | None = None) -> Outcome:
    """Sift with the columns on the workers. If that reaches no verdict, solve here, where the whole problem is."""
    client, (m, n) = job.options.client, lp.A.shape
    shares = max(sum(client.nthreads().values()), 1 + (lp.A.size + n) // _BLOCK_SIZE)
    blocks = in_blocks(lp.A, lp.c, lp.lower, lp.upper, shares)
    store = ClusterStore([partial(Loaded.of, block) for block in blocks], client)
    with passes_over(store, len(blocks), job.monitor) as passes:
        spans = spans_of([profile.columns for profile in passes.census()])
        outcome = sift(Model(passes, spans, lp.row_lower, lp.row_upper), job, start, max(usual_columns(m), n / 2))
    if outcome.status is not Status.inaccurate:
        return outcome
    logger.info("The working set reached no verdict; solving the whole problem in this process")
    return better(outcome, optimize(lp, job, start))
