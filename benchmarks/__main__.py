"""Time glenewton beside its peers, check every answer, and save tables and charts.

The public sets are read from the folder in GLENEWTON_LP_DIR; without it, their suites are skipped.
A suite's files replace those of its last run in the same output folder.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from benchmarks import charts, report
from benchmarks.public import Unavailable
from benchmarks.qp_peers import PEERS as QP_PEERS
from benchmarks.suite import Row, Settings, Suite
from benchmarks.suites import GROUPS, SUITES
from benchmarks.suites.frameworks import PEERS
from benchmarks.timing import describe


def _parser() -> argparse.ArgumentParser:
    listing = [f"  {name:12} {suite.title}" for name, suite in SUITES.items()]
    listing += [f"  {name:12} The suites {', '.join(members)}" for name, members in GROUPS.items()]
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(["suites:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help="default: all")
    add("--only", nargs="+", metavar="NAME", help="run only these instances")
    add("--no-peer", action="store_true", help="time glenewton alone")
    add(
        "--peers",
        nargs="+",
        default=(),
        choices={**PEERS, **QP_PEERS},
        help="only these, in `models` and `qp`",
    )
    add("--peer-limit", type=float, default=Settings.peer_limit, metavar="SECONDS", help="default: %(default)g")
    add("--time-limit", type=float, default=Settings.time_limit, metavar="SECONDS", help="ours; default: %(default)g")
    add("--shrink", type=int, default=Settings.shrink, metavar="TIMES", help="shrink generated problems, for a trial")
    add("--output", type=Path, default=Path("build", "bench"), metavar="FOLDER", help="default: %(default)s")
    add("--list", action="store_true", help="print the names of the instances, and stop")
    add("--charts", action="store_true", help="only redraw the charts from the saved results")
    return parser


def _instances(suites: Sequence[str]) -> dict[Suite, list[str]]:
    found = {}
    for name in dict.fromkeys(member for given in suites for member in GROUPS.get(given, [given])):
        try:
            found[SUITES[name]] = list(SUITES[name].instances())
        except Unavailable as reason:
            print(f"Skipping {name}: {reason}.", file=sys.stderr)
    return found


def _run(plan: dict[Suite, list[str]], settings: Settings, folder: Path) -> bool:
    """Save after each instance, and go on after an error, so that no measurement is lost. False after an error."""
    tqdm.monitor_interval = 0  # no thread of its own in a process that forks
    sound = True
    with tqdm(total=sum(map(len, plan.values())), unit="instance", mininterval=0, miniters=1) as bar:
        for suite, names in plan.items():
            rows: list[Row] = []
            text, remaining = "", set(suite.instances())
            for name in names:
                bar.set_description(f"{suite.name} {name}")
                try:
                    rows += list(suite.measure(name, settings))
                except Exception as error:
                    rows.append(Row(name, {"error": describe(error)}))
                    sound = False
                remaining.discard(name)
                text = report.save(suite, rows, settings, not remaining, folder)
                bar.update()
            bar.write(text)
            sys.stdout.flush()
    return sound


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.suites if name not in SUITES | GROUPS]:
        parser.error(f"no suite is named {unknown[0]!r}; choose from {', '.join(SUITES | GROUPS)}")
    if not (0 < given.peer_limit < 1e6 and 0 < given.time_limit < 1e6 and given.shrink >= 1):
        parser.error("--peer-limit and --time-limit must be between 0 and 1e6, and --shrink at least 1")
    plan = {} if given.charts else _instances(given.suites or list(SUITES))
    if given.only:
        if unknown := [name for name in given.only if not any(name in names for names in plan.values())]:
            parser.error(f"no chosen suite has an instance named {unknown[0]!r}; --list prints the names")
        plan = {suite: [name for name in names if name in given.only] for suite, names in plan.items()}
    plan = {suite: names for suite, names in plan.items() if names}
    if given.list:
        print("\n".join(f"{suite.name}: {' '.join(names)}" for suite, names in plan.items()))
        return 0
    settings = Settings(given.time_limit, given.peer_limit, not given.no_peer, given.shrink, tuple(given.peers))
    sound = not plan or _run(plan, settings, given.output)
    if drawn := charts.draw(given.output):
        print(f"Drew {' and '.join(drawn)} in the output folder.")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
