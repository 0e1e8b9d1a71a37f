"""The suites, in the order in which they run. To add one, define a `Suite` in a module here and list it below."""

from benchmarks.suites import (
    costs,
    frameworks,
    horizon,
    hosts,
    loops,
    memory,
    projection,
    qp,
    qp_dispatch,
    read,
    resolve,
    robustness,
    sensitivity,
    sets,
    startup,
    streamed,
    table1,
    workers,
)

SUITES = {
    suite.name: suite
    for suite in (
        table1.TABLE1,
        table1.ALGORITHMS,
        sets.WIDE,
        sets.STRUCTURED,
        frameworks.MODELS,
        horizon.HORIZON,
        sets.NETLIB,
        qp.QP,
        *robustness.SUITES,
        hosts.PYOMO,
        hosts.CVXPY,
        startup.STARTUP,
        read.READ,
        resolve.RESOLVE,
        loops.LOOPS,
        qp_dispatch.QP_DISPATCH,
        sensitivity.SENSITIVITY,
        costs.THREADS,
        memory.MEMORY,
        memory.GROWTH,
        costs.STEP,
        projection.PROJECTION,
        streamed.STREAMED,
        workers.WORKERS,
    )
}
GROUPS = {"robustness": [suite.name for suite in robustness.SUITES], "hosts": [hosts.PYOMO.name, hosts.CVXPY.name]}
