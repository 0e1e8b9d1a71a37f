"""Examples of Switch, through its own command. The argument is the folder of its examples."""

import subprocess
import sys
from pathlib import Path

from agreement import require_agreement

_EXAMPLES = ("copperplate1", "storage", "hydro_simple")  # the larger ones have integer variables


def total_cost(example: Path, solver: str) -> float:
    switch = Path(sys.executable).with_name("switch")
    command = [
        sys.executable,
        "-W",
        "ignore:pkg_resources",
        switch,
        "solve",
        "--solver",
        solver,
        "--outputs-dir",
        solver,
    ]
    subprocess.run([*command, "--log-level", "error", "--no-stream-solver"], cwd=example, check=True)
    return float((example / solver / "total_cost.txt").read_text())


for name in _EXAMPLES:
    example = Path(sys.argv[1], name)
    require_agreement(f"{name}, total cost", total_cost(example, "glenewton"), total_cost(example, "appsi_highs"))
