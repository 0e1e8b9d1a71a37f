"""mpi-sppy's L-shaped method on its farmer problem, against HiGHS on the extensive form."""

import pyomo.environ as pyo
from agreement import require_agreement
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.tests.examples import farmer
from mpisppy.utils.sputils import create_EF

scenarios, keywords = farmer.scenario_names_creator(3), {"num_scens": 3}
options = {"root_solver": "glenewton", "sp_solver": "glenewton", "max_iter": 50, "verbose": False}
options["valid_eta_lb"] = dict.fromkeys(scenarios, -1e6)
results = LShapedMethod(
    options, scenarios, farmer.scenario_creator, scenario_creator_kwargs=keywords
).lshaped_algorithm()
whole = create_EF(scenarios, farmer.scenario_creator, scenario_creator_kwargs=keywords)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(whole))
require_agreement("expected cost", results.problem.lower_bound, pyo.value(whole.EF_Obj))
