"""What `LinearProgram` accepts and refuses, and that the caller's data stay as they were."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import glenewton
from glenewton import LinearProgram, ModelError

INF, NAN = np.inf, np.nan
A = np.array([[1.0, 1, 0], [1, 3, 2]])
VECTORS = {"c": [-1, -2, 1], "row_lower": [-9, -9], "row_upper": [4, 6], "lower": [0, 0, 0], "upper": [8, 8, 8]}
NAMES = {"row_names": ["wood", "hours"], "column_names": ["chairs", "tables", "stools"]}


def program(**changes):
    return LinearProgram(**{"A": A, **VECTORS, **changes})


def read_only(values):
    array = np.array(values, float)
    array.flags.writeable = False
    return array


def read_only_csc():
    matrix = sp.csc_array(A)
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    return matrix


def messy(kind, dtype):
    """Unsorted indices, an entry in two parts and a stored zero."""
    values, rows, columns = np.array([2, 0, 1, 1, 1, 2, 1], dtype), [1, 0, 1, 0, 1, 1, 0], [2, 2, 1, 1, 0, 1, 0]
    if kind is sp.coo_array:
        return kind((values, (rows, columns)), shape=A.shape)
    major, minor = np.array((columns, rows) if kind is sp.csc_array else (rows, columns))
    order = np.argsort(major, kind="stable")
    return kind((values[order], minor[order], np.append(0, np.cumsum(np.bincount(major)))), shape=A.shape)


def contents(value):
    if not sp.issparse(value):
        return pickle.dumps(value)
    parts = [getattr(value, name, None) for name in ("data", "indices", "indptr", "coords")]
    return pickle.dumps([value.toarray(), *parts])


MATRICES = {
    "lists": A.tolist,
    "int8": lambda: A.astype(np.int8),
    "float32": lambda: A.astype(np.float32),
    "big-endian": lambda: A.astype(">f8"),
    "Fortran order": lambda: np.asfortranarray(A),
    "strided": lambda: np.repeat(A, 2, axis=1)[:, ::2],
    "read-only": lambda: read_only(A),
    "read-only csc": read_only_csc,
    "csr_matrix": lambda: sp.csr_matrix(A),
    **{name: lambda name=name: sp.coo_array(A).asformat(name) for name in ("csc", "bsr", "dia", "dok", "lil")},
    **{
        f"messy {kind.__name__} {dtype.__name__}": lambda kind=kind, dtype=dtype: messy(kind, dtype)
        for kind in (sp.csc_array, sp.csr_array, sp.coo_array)
        for dtype in (np.float64, np.int32)
    },
}
CONVERSIONS = {
    "tuple": tuple,
    "int": np.array,
    "float64": lambda values: np.array(values, float),
    "float32": lambda values: np.array(values, np.float32),
    "object": lambda values: np.array(values, object),
    "read-only": read_only,
    "reversed": lambda values: np.array(values[::-1], float)[::-1],
}


def assert_solves_and_keeps(**given):
    before = {name: contents(value) for name, value in given.items()}
    for options in ({}, {"presolve": False, "scaling": False}, {"formulation": "standard"}):
        result = glenewton.solve(program(**given), **options)
        np.testing.assert_allclose(result.x, [3, 1, 0], atol=1e-12)
        np.testing.assert_allclose(result.row_duals, [-0.5, -0.5], atol=1e-12)
    assert {name: contents(value) for name, value in given.items()} == before


@pytest.mark.parametrize("kind", MATRICES)
def test_any_kind_of_matrix(kind):
    assert_solves_and_keeps(A=MATRICES[kind]())


@pytest.mark.parametrize("kind", CONVERSIONS)
def test_any_kind_of_vector(kind):
    assert_solves_and_keeps(**{name: CONVERSIONS[kind](values) for name, values in VECTORS.items()})


def test_duplicates_of_a_narrow_type_do_not_overflow():
    matrix = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    assert LinearProgram([1], matrix).A.toarray().item() == 200


def test_defaults_and_absent_bounds():
    lp = LinearProgram([1, 2, 3], A)
    assert [list(v) for v in (lp.row_lower, lp.row_upper)] == [[-INF] * 2, [INF] * 2]
    assert [list(v) for v in (lp.lower, lp.upper)] == [[0] * 3, [INF] * 3]
    lp = program(lower=[None, -1e20, -9e19], upper=np.array([1e300, None, 9e19]), row_lower=None, row_upper=1e20)
    assert [list(v) for v in (lp.row_lower, lp.row_upper)] == [[-INF] * 2, [INF] * 2]
    assert [list(v) for v in (lp.lower, lp.upper)] == [[-INF, -INF, -9e19], [INF, INF, 9e19]]
    assert LinearProgram([1, 2]).A.shape == LinearProgram([1, 2], []).A.shape == (0, 2)


@pytest.mark.parametrize("storage", [np.array, sp.csc_array])
def test_float_arrays_are_shared_but_cannot_be_written_through_the_program(storage):
    c, matrix = np.ones(3), storage(A)
    lp = LinearProgram(c, matrix)
    for ours, theirs in [(lp.c, c), (lp.A.data, matrix.data) if sp.issparse(matrix) else (lp.A, matrix)]:
        assert np.shares_memory(ours, theirs)
        assert theirs.flags.writeable
        assert not ours.flags.writeable
    with pytest.raises(AttributeError):
        lp.maximize = True


def test_a_result_shares_no_memory_with_its_program():
    lp = LinearProgram([1.0, 2.0], lower=[3.0, 4.0], upper=[3.0, 4.0])
    result = glenewton.solve(lp)
    result.x[:] = result.reduced_costs[:] = 0
    assert (list(lp.c), list(lp.lower), list(lp.upper)) == ([1, 2], [3, 4], [3, 4])


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, NAN, 1]}, "cost of {tables} is nan"),
        ({"c": [1, -INF, 1]}, "cost of {tables} is -inf"),
        ({"c": [1, None, 1]}, "cost of {tables} is nan"),
        ({"A": [[1, 1, 1], [1, NAN, 1]]}, "{tables} in {hours} is nan"),
        ({"A": sp.csr_array([[0, 0, 1], [0, INF, 1]])}, "{tables} in {hours} is inf"),
        ({"lower": [0, NAN, 0]}, "lower bound of {tables} is nan"),
        ({"lower": [0, INF, 0]}, "lower bound of {tables} is inf"),
        ({"lower": [0, 1e20, 0]}, r"lower bound of {tables} is 1e\+20"),
        ({"upper": [1, NAN, 1]}, "upper bound of {tables} is nan"),
        ({"upper": [1, -INF, 1]}, "upper bound of {tables} is -inf"),
        ({"row_lower": [0, NAN]}, "lower bound of {hours} is nan"),
        ({"row_lower": [0, INF]}, "lower bound of {hours} is inf"),
        ({"row_upper": [1, NAN]}, "upper bound of {hours} is nan"),
        ({"row_upper": [1, -1e30]}, r"upper bound of {hours} is -1e\+30"),
    ],
)
def test_a_bad_number_is_named(change, message, named):
    tables, hours = ("variable 'tables'", "row 'hours'") if named else ("variable 1", "row 1")
    with pytest.raises(ModelError, match=message.format(tables=tables, hours=hours)):
        program(**change, **(NAMES if named else {}))


def corrupt(kind, part, value):
    matrix = kind(A)
    getattr(matrix, part)[1] = value
    return matrix


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": 1}, "c must be one-dimensional"),
        ({"c": [[1, 2, 3]]}, r"c must be one-dimensional, but it has shape \(1, 3\)"),
        ({"c": ["1", "2", "3"]}, "c must be an array of real numbers"),
        ({"c": [1j, 1, 1]}, "c must be an array of real numbers"),
        ({"c": [10**400, 1, 1]}, "c must be an array of real numbers"),
        ({"c": np.arange(3).astype("datetime64[D]")}, "c must be an array of real numbers"),
        ({"c": np.ma.masked_equal([1, 2, 3], 2)}, "c must .* masked"),
        ({"A": A.T}, r"each of the 3 costs, but it has shape \(3, 2\)"),
        ({"A": [1, 2, 3]}, r"each of the 3 costs, but it has shape \(3,\)"),
        ({"A": [[1, 2, 3], [1]]}, "A must be an array of real numbers"),
        ({"A": sp.csc_array(A * 1j)}, "A must be an array of real numbers"),
        ({"A": corrupt(sp.csc_array, "indices", 2)}, "corrupt"),
        ({"A": corrupt(sp.csr_array, "indices", -1)}, "corrupt"),
        ({"A": corrupt(sp.csc_array, "indptr", 99)}, "corrupt"),
        ({"row_upper": [1, 2, 3]}, r"row_upper must be a number or have shape \(2,\)"),
        ({"lower": [0]}, r"lower must be a number or have shape \(3,\)"),
        ({"offset": NAN}, "offset of the objective is nan"),
        ({"offset": [1, 2]}, "offset must be a number"),
        ({"maximize": "min"}, "maximize must be True or False"),
        ({"row_names": ["one"]}, "row_names has 1 entries for 2 rows"),
        ({"column_names": "xyz"}, "column_names must be a list of names"),
        ({"column_names": {"x", "y", "z"}}, "column_names must be a list of names"),
        ({"row_names": {"a": 0, "b": 1}}, "row_names must be a list of names"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        program(**change)


def test_numbers_whose_squares_overflow_are_finite():
    assert program(c=[1e200, 1, 1], A=A * 1e200).c[0] == 1e200


@pytest.mark.parametrize("function", [glenewton.solve, glenewton.to_standard_form])
def test_only_a_program_is_taken(function):
    with pytest.raises(TypeError, match="LinearProgram, not dict"):
        function(VECTORS)


def test_repr():
    assert repr(program(A=sp.csc_array(A))) == "<LinearProgram: minimize, 2 rows, 3 columns, 5 stored coefficients>"
