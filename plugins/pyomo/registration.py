"""Put glenewton in Pyomo's two solver factories."""

from glenewton.plugins.pyomo.version import require_supported


def register() -> None:
    """Register both interfaces. Calling it again changes nothing. The start-up hook reports what this raises."""
    require_supported()
    from pyomo.contrib.solver.common.factory import SolverFactory

    from glenewton.plugins.pyomo.classic import ClassicSolver
    from glenewton.plugins.pyomo.solver import Solver

    SolverFactory.register(Solver.name, doc="The glenewton linear programming solver")(Solver, ClassicSolver)
