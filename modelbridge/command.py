"""The commands `glenewton solve model.mps` and `glenewton compile`."""

import argparse
import difflib
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import glenewton
from glenewton.feedback import streams
from glenewton.files import decoding, reading, solution
from glenewton.options import FLAG, Options, parse_options
from glenewton.result import Result, Status
from glenewton.solving import TO_EXPLAIN, solve_translated
from glenewton.version import VERSION

_FAILED, _MISUSED = 1, 2
_EXIT_CODES = {
    Status.optimal: 0,
    Status.infeasible: 3,
    Status.unbounded: 4,
    Status.time_limit: 5,
    Status.iteration_limit: 5,
    Status.inaccurate: 6,
    Status.interrupted: 130,
}
_EXPLAIN_SECONDS = 60.0
_SOLVER_OPTIONS = [option for option in fields(Options) if option.metadata["rule"].parse is not None]


@streams.optional_console()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    try:
        given, options = _parse(arguments)
        return _compile() if given.command == "compile" else _solve(given, options)
    except KeyboardInterrupt:
        _complain("interrupted")
        return _EXIT_CODES[Status.interrupted]
    except OSError as error:
        _complain(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except (ValueError, MemoryError, ImportError) as error:
        _complain(f"error: {str(error) or 'out of memory'}")
    return _FAILED


def _compile() -> int:
    glenewton.compile()
    _show("All kernels are compiled and cached.\n")
    return 0


def _solve(given: argparse.Namespace, options: dict[str, Any]) -> int:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        lp, remark = reading.read_model(_source(given.model), given.integers, given.encoding, given.maximize)
    for warning in caught:
        _complain(f"warning: {warning.message}")
    result = solve_translated(lp, options, remark)
    _show("" if options.get("verbose") else _outcome(result, given.explain))  # the log ends with the same facts
    if result.unique is not None:
        _show(f"Unique     {'yes' if result.unique else 'no'}\n")
    if given.output is not None:
        solution.write_solution(given.output, lp, result)
    if given.explain and result.status in (Status.infeasible, Status.unbounded):
        _show(f"\n{glenewton.explain(lp, time_limit=float(options.get('time_limit', _EXPLAIN_SECONDS)))}\n")
    if given.sensitivity:
        _show_sensitivity(lp, result, options.get("time_limit"), explained=given.explain)
    return _EXIT_CODES[result.status]


def _source(model: str) -> reading.Source:
    if model == "-" and sys.stdin is None:
        raise ValueError("standard input is closed")
    return sys.stdin.buffer if model == "-" else model


def _show_sensitivity(lp: glenewton.LinearProgram, result: Result, time_limit: Any, explained: bool) -> None:
    if result.status is Status.optimal:
        _show(f"\n{glenewton.sensitivity(lp, time_limit=time_limit).to_text()}\n")
    elif result.status not in (Status.infeasible, Status.unbounded):
        _show("\nNo optimum was reached, so no price is known.\n")
    elif not explained:
        _show(f"\nThe model is {result.status}, so it has no prices. --explain shows why.\n")


def _outcome(result: Result, is_explained: bool) -> str:
    message = result.message.replace(f" {TO_EXPLAIN}", "" if is_explained else " --explain shows why.")
    objective = "" if result.objective is None else f"Objective  {result.objective:.12g}\n"
    return f"Status     {result.status}. {message}\n{objective}"


def _show(text: str) -> None:
    streams.write(sys.stdout, text)


def _complain(text: str) -> None:
    streams.write(sys.stderr, f"glenewton: {text}\n")


def _parse(arguments: Sequence[str] | None) -> tuple[argparse.Namespace, dict[str, Any]]:
    """The arguments, and the solver's options among them. Exits on a mistake, before any work is done."""
    parser = argparse.ArgumentParser(prog="glenewton", description="A solver of LPs and QPs.", allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    solve = commands.add_parser(
        "solve",
        help="solve an MPS or LP file",
        description="Solve an MPS or LP file, plain or compressed.",
        usage="%(prog)s MODEL [options]",
        prog="glenewton solve",
        epilog=_exit_code_help(),
        allow_abbrev=False,
    )
    purpose = "Fill the cache of compiled kernels, so that no later process waits for the compiler."
    commands.add_parser("compile", help="fill the cache of compiled kernels", description=purpose)
    for each in (parser, solve):
        each.add_argument("--version", action="version", version=f"glenewton {VERSION}")
    flags = [flag for action in _add_arguments(solve) for flag in action.option_strings]
    given, unknown = parser.parse_known_args(arguments)
    if given.command == "compile":
        return parser.parse_args(arguments), {}
    if unknown:
        word = next((word for word in unknown if word.startswith("-")), unknown[0]).partition("=")[0]
        nearest = difflib.get_close_matches(word, flags, n=1)
        solve.error(f"unknown argument {word}" + (f"; did you mean {nearest[0]}?" if nearest else ""))
    options = {option.name: getattr(given, option.name) for option in _SOLVER_OPTIONS if option.name in given}
    given.integers = options.get("integers", "relax" if given.relax else "refuse")
    try:
        parse_options(options)
        reading.check_integers(given.integers)
        decoding.check_encoding(given.encoding)
        if given.output is not None:
            solution.check_destination(given.output)
            if given.output.resolve() == Path(given.model).resolve():
                raise ValueError("the solution file would replace the model")
    except ValueError as error:
        solve.error(str(error))
    return given, options


def _add_arguments(solve: argparse.ArgumentParser) -> list[argparse.Action]:
    add = solve.add_argument
    actions = [
        add("model", metavar="MODEL", help="The MPS or LP file, or - for standard input."),
        add("-o", "--output", metavar="FILE", type=Path, help="Write the solution to this .json or .csv file."),
        add("--relax", action="store_true", help="Treat integer variables as continuous: --integers relax."),
        add("--maximize", action="store_true", help="Maximise the objective, whatever the file says."),
        add("--explain", action="store_true", help="If the model is infeasible or unbounded, show why."),
        add("--sensitivity", action="store_true", help="Show each price, and the interval over which it holds."),
        add("--encoding", metavar="NAME", help="The code page of a file that is neither Unicode nor Windows-1252."),
    ]
    group = solve.add_argument_group("solver options")
    for option in _SOLVER_OPTIONS:
        is_flag = option.metadata["rule"] is FLAG
        form: dict[str, Any] = {"action": argparse.BooleanOptionalAction} if is_flag else {"metavar": "VALUE"}
        default = f" Default: {'on' if is_flag else option.default}." if option.default else ""
        meaning = option.metadata["meaning"].replace("%", "%%") + default
        flag = "--" + option.name.replace("_", "-")
        actions.append(group.add_argument(flag, default=argparse.SUPPRESS, help=meaning, **form))
    return actions


def _exit_code_help() -> str:
    meanings = {_FAILED: "unreadable or unsupported file, or no memory", _MISUSED: "wrong arguments"}
    for status, code in _EXIT_CODES.items():
        meanings[code] = f"{meanings[code]} or {status}" if code in meanings else status
    return "Exit codes: " + "; ".join(f"{code} {meaning}" for code, meaning in sorted(meanings.items())) + "."
