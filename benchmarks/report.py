"""A suite's rows as a Markdown table and as raw JSON, with the hardware and the versions."""

import functools
import importlib.metadata
import json
import platform
import re
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import psutil

from benchmarks.suite import Cell, Row, Settings, Suite
from benchmarks.timing import Timing
from glenewton.solvers.runtime.threads import cores

_PACKAGES = ("glenewton", "numpy", "scipy", "numba", "highspy", "clarabel", "pyomo", "cvxpy")


@functools.cache
def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = psutil.virtual_memory().total / 2**30
    return f"{model[1] if model else platform.machine()}, {cores()} cores, {memory:.0f} GiB, {platform.system()}"


@functools.cache
def versions() -> dict[str, str]:
    return {"Python": platform.python_version()} | {name: importlib.metadata.version(name) for name in _PACKAGES}


def shown(cell: Cell) -> str:
    if isinstance(cell, Timing):
        mark = " (cut off)" if cell.cut_off else f" (failed: {cell.fault})" if cell.fault else ""
        return shown(cell.seconds) + mark
    if isinstance(cell, float):
        return f"{cell:,.0f}" if 100 <= abs(cell) < 1e7 else f"{cell:.3g}"
    return "" if cell is None else f"{cell:,}" if isinstance(cell, int) else cell


def table(rows: Sequence[Row]) -> str:
    """Columns that are empty throughout are left out."""
    titles = list(dict.fromkeys(title for row in rows for title, cell in row.cells.items() if cell is not None))
    lines = [["instance", *titles], *([row.name, *(shown(row.cells.get(title)) for title in titles)] for row in rows)]
    lines = [[text.replace("|", r"\|") for text in line] for line in lines]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def save(suite: Suite, rows: Sequence[Row], settings: Settings, whole: bool, folder: Path) -> str:
    """Write NAME.md and NAME.json, and return the Markdown. `whole` says that every instance has run."""
    summary = list(suite.summarize(rows, settings))
    if not whole:
        summary.insert(0, "**Only some of the suite's instances ran.**")
    if settings.shrink > 1:
        summary.insert(0, f"**Generated problems were shrunk {settings.shrink} times from the sizes named.**")
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    limits = f"Limits: {settings.time_limit:g} s for glenewton, {settings.peer_limit:g} s for a peer."
    parts = (f"## {suite.title}", table(rows), "\n".join(f"- {line}" for line in summary))
    text = "\n\n".join((*parts, f"`python -m benchmarks {suite.name}` on {hardware()}. {software}. {limits}\n"))
    record = {
        "suite": suite.name,
        "hardware": hardware(),
        "versions": versions(),
        "settings": asdict(settings),
        "summary": summary,
        "rows": [asdict(row) for row in rows],
    }
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{suite.name}.md").write_text(text, encoding="utf-8")
    (folder / f"{suite.name}.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
    return text
