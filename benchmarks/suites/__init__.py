"""The suites, in the order in which they run. To add one, define a `Suite` in a module here and list it below."""

from benchmarks.suites import costs, hosts, memory, projection, resolve, robustness, sets, streamed, table1, workers

SUITES = {
    suite.name: suite
    for suite in (
        table1.TABLE1,
        sets.WIDE,
        sets.STRUCTURED,
        sets.NETLIB,
        *robustness.SUITES,
        hosts.PYOMO,
        hosts.CVXPY,
        resolve.RESOLVE,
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
