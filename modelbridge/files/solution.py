"""Solution files: a result by the model's names, as JSON or CSV. docs/files.md defines both."""

import csv
import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from glenewton.files.replacing import replacing
from glenewton.program import LinearProgram
from glenewton.result import Result, Status
from glenewton.solvers.arrays import Vector

FORMAT_VERSION = 1
_FIELDS = ("name", "value", "dual", "certificate", "alternative")
_ESCAPED_STARTS = ("=", "+", "-", "@", "'")  # a spreadsheet's formulas, and the escape itself


def check_destination(path: Path) -> None:
    """Raise ValueError now, rather than after a long solve, if a solution cannot be written here."""
    folder = path.resolve().parent
    if path.suffix.lower() not in _WRITERS:
        raise ValueError(f"the solution file must end in .json or .csv, but it is {path}")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise ValueError(f"cannot write {path}: it is read-only, or is not a plain file")
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise ValueError(f"cannot write {path}: its folder does not exist, or is read-only")


def write_solution(path: Path, lp: LinearProgram, result: Result) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        _WRITERS[path.suffix.lower()](file, _facts(result), _tables(lp, result))


def _facts(result: Result) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "status": str(result.status),
        "message": result.message,
        "objective": result.objective,
        "unique": result.unique,
    }


def _tables(lp: LinearProgram, result: Result) -> dict[str, list[dict[str, Any]]]:
    ray = result.certificate if result.status is Status.unbounded else None
    farkas = result.certificate if result.status is Status.infeasible else None
    return {
        "variable": _records(lp.column_names or (), result.x, result.reduced_costs, ray, result.alternative),
        "row": _records(lp.row_names or (), result.row_values, result.row_duals, farkas, None),
    }


def _records(names: Sequence[str], *vectors: Vector | None) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = [{"name": name} for name in names]
    for field, vector in zip(_FIELDS[1:], vectors, strict=True):
        if vector is not None:
            for record, value in zip(records, vector.tolist(), strict=True):
                record[field] = value + 0.0 if math.isfinite(value) else None
    return records


def _write_json(file: TextIO, facts: dict[str, Any], tables: dict[str, list[dict[str, Any]]]) -> None:
    json.dump(facts | {f"{kind}s": records for kind, records in tables.items()}, file, ensure_ascii=False, indent=1)
    file.write("\n")


def _write_csv(file: TextIO, facts: dict[str, Any], tables: dict[str, list[dict[str, Any]]]) -> None:
    writer = csv.DictWriter(file, ("kind", *_FIELDS))
    writer.writeheader()
    writer.writerows({"kind": "result", "name": name, "value": value} for name, value in facts.items())
    for kind, records in tables.items():
        writer.writerows({"kind": kind, **record, "name": _as_text(record["name"])} for record in records)


def _as_text(name: str) -> str:
    return f"'{name}" if name.startswith(_ESCAPED_STARTS) else name


_WRITERS = {".json": _write_json, ".csv": _write_csv}
