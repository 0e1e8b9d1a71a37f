"""mpi-sppy's progressive hedging, with its quadratic proximal term, against HiGHS on the extensive form.

It runs on as many ranks as `mpiexec` gives it. The arguments are the numbers of scenarios and of copies of each crop.
"""

import resource
import sys
import time

import pyomo.environ as pyo
from agreement import require_agreement
from mpi4py import MPI
from mpisppy.opt.ph import PH
from mpisppy.tests.examples import farmer
from mpisppy.utils.sputils import create_EF

count, copies = map(int, sys.argv[1:] or (6, 2))
scenarios, keywords = farmer.scenario_names_creator(count), {"num_scens": count, "crops_multiplier": copies}
options = {"solver_name": "glenewton_persistent", "defaultPHrho": 1.0, "PHIterLimit": 2000, "convthresh": 1e-8}
options |= dict.fromkeys(("verbose", "display_progress", "display_timing"), False)
options |= {"iter0_solver_options": {"threads": 1}, "iterk_solver_options": {"threads": 1}}
hedging = PH(options, scenarios, farmer.scenario_creator, scenario_creator_kwargs=keywords)
hedging.PH_Prep()
hedging.Iter0()
started = time.process_time()
hedging.iterk_loop()
seconds = time.process_time() - started

if any(model.Total_Cost_Objective.polynomial_degree() != 2 for model in hedging.local_scenarios.values()):
    raise SystemExit("the proximal term is not quadratic")
if not hedging.conv < options["convthresh"]:
    raise SystemExit(f"the scenarios still differ by {hedging.conv:.1e}")
hedging.disable_W_and_prox()
cost = hedging.Eobjective()
hedging.reenable_W_and_prox()
bound = hedging.post_solve_bound()

if MPI.COMM_WORLD.rank == 0:
    rounds = hedging._PHIter - 1
    each = 1e3 * seconds / rounds / len(hedging.local_scenarios)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"rank 0 of {MPI.COMM_WORLD.size}: {rounds} iterations, {each:.1f} ms of CPU a solve, {memory:.0f} MiB")
    whole = create_EF(scenarios, farmer.scenario_creator, scenario_creator_kwargs=keywords)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(whole))
    require_agreement("expected cost", cost, pyo.value(whole.EF_Obj))
    require_agreement("Lagrangian bound", bound, pyo.value(whole.EF_Obj))
