"""Sellar's problem: two disciplines that feed each other, with one array and one scalar design variable."""

import numpy as np
import openmdao.api as om

from asktell.integrations.openmdao import AskTellDriver


def sellar(driver):
    problem = om.Problem(driver=driver, reports=False)
    model = problem.model
    cycle = model.add_subsystem("cycle", om.Group(), promotes=["*"])
    first = om.ExecComp("y1 = z[0]**2 + z[1] + x - 0.2 * y2", z=np.zeros(2))
    cycle.add_subsystem("first", first, promotes=["*"])
    cycle.add_subsystem(
        "second", om.ExecComp("y2 = abs(y1)**0.5 + z[0] + z[1]", z=np.zeros(2)), promotes=["*"]
    )
    cycle.nonlinear_solver = om.NonlinearBlockGS(maxiter=50, iprint=-1, err_on_non_converge=True)
    model.add_subsystem(
        "total", om.ExecComp("f = x**2 + z[1] + y1 + exp(-y2)", z=np.zeros(2)), promotes=["*"]
    )

    model.add_design_var("z", lower=np.array([-10, 0]), upper=10)
    model.add_design_var("x", lower=0, upper=10)
    model.add_objective("f")
    model.add_constraint("y1", lower=3.16)
    model.add_constraint("y2", upper=24)
    problem.setup()
    problem.set_val("z", [5, 2])
    problem.set_val("x", 1)
    return problem


if __name__ == "__main__":
    problem = sellar(AskTellDriver(budget=30, seed=1, db="sellar.db"))
    problem.run_driver()
    print(problem["z"], problem["x"], problem["f"])
