"""What a QuadraticProgram takes as Q, and what it refuses."""

import dataclasses
import pickle
import re

import numpy as np
import pytest
import scipy.sparse as sp

import glenewton
from glenewton import LinearProgram, ModelError, OptionError, QuadraticProgram, solve
from glenewton.program import derived

NAMES = ["a", "b", "c"]
FULL = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 0]])


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, sp.csr_matrix, sp.coo_array, sp.csc_array, np.float32])
def test_any_form_of_a_matrix(form):
    assert (QuadraticProgram(form(FULL), [0, 0, 0]).Q.toarray() == FULL).all()


def test_a_vector_is_the_diagonal():
    assert (QuadraticProgram([1, 0, 3], [0, 0, 0]).Q.toarray() == np.diag([1, 0, 3])).all()


@pytest.mark.parametrize(
    ("Q", "message"),
    [
        (np.triu(FULL), "not symmetric: it has 1.0 for variable 'a' and variable 'b', but 0.0 the other way round"),
        (FULL + np.eye(3, k=1) * [0, 1e-9, 0], "not symmetric"),
        ([1, -1e-9, 1], "not convex in variable 'b'. To be minimised"),
        ([[1, 0, 2], [0, 1, 0], [2, 0, 1]], "not convex in variable 'a' and variable 'c'"),
        ([[0, 0, 0], [0, 0, 1], [0, 1, 0]], "not convex in variable 'b' and variable 'c'"),
        ([[1e8, 1, 0], [1, 0.9999e-8, 0], [0, 0, 1]], "not convex in variable 'a' and variable 'b'"),
        ([1, np.nan, 1], "the entry of Q for variable 'b' and variable 'b' is nan"),
        ([1, 1], "Q must have shape (3, 3), or (3,) for a diagonal, but it has shape (2,)"),
        (2.0, "Q must have shape"),
        (1j * FULL, "Q must be an array of real numbers"),
    ],
)
def test_a_bad_matrix_is_refused_by_name(Q, message):
    with pytest.raises(ModelError, match=re.escape(message)):
        QuadraticProgram(Q, [0, 0, 0], column_names=NAMES)


def test_a_maximised_objective_must_be_concave():
    assert solve(QuadraticProgram(-FULL, [3, 3, 0], maximize=True)).objective == pytest.approx(3)
    with pytest.raises(ModelError, match=r"not concave in variable 0\. To be maximised, its Q must be negative"):
        QuadraticProgram(FULL, [0, 0, 0], maximize=True)


@pytest.mark.parametrize("n", [40, 600])
def test_a_singular_matrix_is_ordinary_and_a_slight_dent_in_it_is_not(n):
    """Rounding leaves the product slightly asymmetric and indefinite. The larger one is factorised as sparse."""
    rng = np.random.default_rng(n)
    F = sp.diags_array(rng.uniform(1, 2, (3, n)), offsets=[0, 1, 2], shape=(n - 2, n))
    F = F @ sp.diags_array(10 ** rng.uniform(-3, 3, n))
    Q = sp.csc_array(F.T @ sp.diags_array(rng.uniform(1, 2, n - 2)) @ F)
    assert abs(QuadraticProgram(Q, np.zeros(n)).Q - Q).max() <= 1e-15 * abs(Q).max()
    with pytest.raises(ModelError, match=r"not convex in (variable \d+, ){3}variable \d+ and \d+ more"):
        QuadraticProgram(Q - sp.diags_array(1e-9 * Q.diagonal()), np.zeros(n))


def test_the_sparse_check_names_the_variables_at_fault():
    Q = sp.block_diag([[[1.0, 2 + (k == 170)], [2 + (k == 170), 5]] for k in range(200)])
    with pytest.raises(ModelError, match=r"not convex in variable 340 and variable 341\."):
        QuadraticProgram(Q, np.zeros(400))


def test_the_callers_matrix_stays_as_it_was():
    Q = sp.csc_array(([1.0, 0.0, 1.0, 1.0], [0, 1, 1, 1], [0, 2, 4]), (2, 2))  # a stored zero, and a duplicate
    assert solve(QuadraticProgram(Q, [-1, -1])).x.tolist() == [1, 0.5]
    assert (Q.data.tolist(), Q.indices.tolist()) == ([1, 0, 1, 1], [0, 1, 1, 1])


def test_copies_keep_the_quadratic_term():
    qp = QuadraticProgram(FULL, [-3, -3, 1], column_names=NAMES)
    assert solve(pickle.loads(pickle.dumps(qp))).x.tolist() == [1, 1, 0]
    assert solve(dataclasses.replace(qp, c=[-6, -6, 1])).x.tolist() == [2, 2, 0]
    assert repr(qp) == "<QuadraticProgram: minimize, 0 rows, 3 columns, 0 stored coefficients, 4 in Q>"


def test_no_transformation_of_the_costs_can_overlook_it():
    qp = QuadraticProgram(FULL, [0, 0, 0])
    with pytest.raises(TypeError, match="does not know of quadratic costs"):
        derived(qp, c=np.ones(3))
    assert type(derived(qp, c=np.ones(3), Q=None)) is LinearProgram


@pytest.mark.parametrize(
    "options", [{"vertex": True}, {"formulation": "standard"}, {"objective_slack": 0.1, "min_norm": True}], ids=str
)
def test_options_for_linear_costs_are_refused_unless_the_matrix_is_zero(options):
    with pytest.raises(OptionError, match=f"option '{next(iter(options))}' does not apply to a quadratic objective"):
        solve(QuadraticProgram(FULL, [1, 1, 1]), **options)
    assert solve(QuadraticProgram(0 * FULL, [1, 1, 1]), **options).objective == 0


@pytest.mark.parametrize(
    "call", [glenewton.sensitivity, glenewton.to_standard_form, lambda qp: glenewton.plot_value(qp, "a", (0, 1))]
)
def test_functions_for_linear_costs_refuse_it(call):
    with pytest.raises(ModelError, match="is for linear programs only, and this objective is quadratic"):
        call(QuadraticProgram(FULL, [1, 1, 1], column_names=NAMES))
