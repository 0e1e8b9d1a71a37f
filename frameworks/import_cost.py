"""What being installed adds to the import of each host. Run it where glenewton is installed."""

import os
import statistics
import subprocess
import sys

_RUNS = 5
# The hook is switched off at start-up and started by hand, so that its own time is measured too.
_TIMED = """
import sys, time
started = time.process_time()
import _glenewton_hook.autoload
ours = time.process_time() - started
register = _glenewton_hook._register
def timed(name):
    global ours
    before = time.process_time()
    register(name)
    ours += time.process_time() - before
_glenewton_hook._register = timed
import {host}
print(ours, time.process_time() - started)
"""


def main() -> None:
    for host in ("pyomo.environ", "cvxpy"):
        command, variables = [sys.executable, "-c", _TIMED.format(host=host)], os.environ | {"GLENEWTON_NO_HOOK": "1"}
        runs = [subprocess.check_output(command, env=variables).split() for _ in range(_RUNS)]
        ours, whole = (1000 * statistics.median(map(float, times)) for times in zip(*runs, strict=True))
        print(f"import {host}: {whole:.0f} ms of CPU time, of which {ours:.1f} ms in glenewton's hook")


if __name__ == "__main__":
    main()
