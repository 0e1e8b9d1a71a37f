"""A speed-up chart and a performance profile, from whatever results are in a folder."""

import json
import math
from pathlib import Path
from statistics import geometric_mean
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from benchmarks.ratios import HIGHS_DEFAULT, OURS, PEER, ratio
from benchmarks.timing import Timing

Pairs: TypeAlias = list[tuple[Timing, Timing]]  # ours and the peer's

_BLUE, _ORANGE = "#0072b2", "#d55e00"


def draw(folder: Path) -> list[str]:
    """Write the charts and return their file names. There are none without a comparison with a peer."""
    results: dict[str, Pairs] = {}
    for path in sorted(folder.glob("*.json")):
        cells = [row["cells"] for row in json.loads(path.read_text(encoding="utf-8"))["rows"]]
        peers = [(cell, cell[title]) for cell in cells for title in (PEER, HIGHS_DEFAULT) if title in cell]
        if pairs := [(Timing(**cell[OURS]), Timing(**peer)) for cell, peer in peers]:
            results[path.stem] = pairs
    figures = {"speed-up.png": _speed_ups(results), "profile.png": _profiles(results)} if results else {}
    for name, figure in figures.items():
        figure.savefig(folder / name, dpi=130)
    return list(figures)


def _label(suite: str, pairs: Pairs) -> str:
    if all(peer.setting == "default" for _, peer in pairs):
        return f"{suite}, against the default"
    return f"{suite}, against the best"


def _logarithmic(axes: Any, label: str, decades: float) -> None:
    axes.set_xscale("log", base=10 if decades > 2.5 else 2)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel(label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _speed_ups(results: dict[str, Pairs]) -> Figure:
    figure = Figure(figsize=(9, 1.7 + 0.7 * len(results)), layout="constrained")
    axes, labels = figure.subplots(), []
    for line, (suite, pairs) in enumerate(results.items()):
        points = [(value, peer.cut_off) for ours, peer in pairs if (value := ratio(peer, ours))]
        labels.append(f"{_label(suite, pairs)}\n{len(points)} of {len(pairs)} instances count")
        for index, (value, cut_off) in enumerate(points):
            height = line + 0.5 * ((index + 0.5) / len(points) - 0.5)
            style = (">", "peer cut off: at least this") if cut_off else ("o", "one instance")
            axes.scatter(value, height, s=24, color=_BLUE, alpha=0.7, linewidths=0, marker=style[0], label=style[1])
        if points:
            mean = geometric_mean(value for value, _ in points)
            axes.vlines(
                mean,
                line - 0.3,
                line + 0.3,
                color=_ORANGE,
                linewidth=2.5,
                label="geometric mean of those shown, unshifted",
            )
            axes.text(mean, line - 0.33, f"{mean:.3g}", color=_ORANGE, ha="center", va="bottom", fontweight="bold")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.7)
    span = math.log10(max(axes.dataLim.x1, 1) / min(axes.dataLim.x0, 1))
    _logarithmic(axes, "peer's time / glenewton's time (above 1, glenewton is faster)", span)
    handles, names = axes.get_legend_handles_labels()
    if legend := dict(zip(names, handles, strict=True)):
        figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def _profiles(results: dict[str, Pairs]) -> Figure:
    """Dolan and Moré's profile. An answer that failed the check or was cut off is never within any factor."""
    columns = min(3, len(results))
    lines = math.ceil(len(results) / columns)
    figure = Figure(figsize=(3.8 * columns + 0.6, 3 * lines + 0.4), layout="constrained")
    for index, (suite, pairs) in enumerate(results.items()):
        axes = figure.add_subplot(lines, columns, index + 1)
        times = np.array([[timing.seconds if timing.passed else np.inf for timing in pair] for pair in pairs])
        times = times[np.isfinite(times).any(axis=1)]
        factors = times / times.min(axis=1, keepdims=True)
        end = 2 * factors[np.isfinite(factors)].max(initial=2)
        for own, name, color in zip(factors.T, ("glenewton", "peer"), (_BLUE, _ORANGE), strict=True):
            edges = np.array([1, *np.sort(own[np.isfinite(own)]), end])
            axes.step(edges, (own <= edges[:, None]).sum(axis=1) / len(pairs), where="post", color=color, label=name)
        _logarithmic(axes, "within this factor of the faster", math.log10(end))
        axes.set(title=_label(suite, pairs), xlim=(1, end), ylim=(-0.02, 1.02), ylabel="share of instances")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure
