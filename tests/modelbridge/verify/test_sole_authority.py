"""Only `verify` can make a verdict. The import contracts keep the solver out of it; this keeps verdicts in it."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
VERDICTS = {"optimal", "infeasible", "unbounded"}
EVIDENCE = {"Verdict", "Measured"}


def uses_that_make(source):
    """Lines that build evidence, or that name a verdict other than to compare with it or to look something up."""
    tree = ast.parse(source)
    readings = [node for node in ast.walk(tree) if isinstance(node, ast.Compare)]
    readings += [key for node in ast.walk(tree) if isinstance(node, ast.Dict) for key in node.keys if key]
    harmless = {inner for node in readings for inner in ast.walk(node)}
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name("Status"), name) if name in VERDICTS and node not in harmless:
                yield node.lineno
            case ast.Call(ast.Name(name)) if name in EVIDENCE:
                yield node.lineno
            case ast.Call(ast.Name("Status"), [ast.Constant()]):
                yield node.lineno
            case ast.keyword("status", ast.Constant(name)) if name in VERDICTS:
                yield node.lineno


@pytest.mark.parametrize(
    "source",
    [
        "Result(status=Status.optimal)",
        "status = Status.unbounded if ray else None",
        "names = {'a': Status.infeasible}",
        "Status('optimal')",
        "Result(status='infeasible')",
        "Verdict(status, '')",
        "Measured(model, point)",
    ],
)
def test_the_scan_sees_a_verdict_being_made(source):
    assert list(uses_that_make(source)) == [1]


def test_no_other_module_makes_a_verdict():
    files = [path for folder in ("modelbridge", "solvers", "plugins") for path in (ROOT / folder).rglob("*.py")]
    makers = {path.relative_to(ROOT) for path in files if any(uses_that_make(path.read_text()))}
    assert {path.parent for path in makers} == {Path("modelbridge/verify")}, makers
