"""Reactors and a battery. A flame goes out, a mixture fails to ignite, an integrator gives up.

The packages are imported late, as only the benchmark's own environment has them.
"""

import functools
from typing import Any

import numpy as np

from benchmarks.suites.practice.solvers.running import Crash, problem


@functools.cache
def _gas(purpose: str) -> Any:
    """One for each purpose, as it holds a state."""
    import cantera

    return cantera.Solution("gri30.yaml", transport_model=None)


def _stirred(feed: Any, seconds: float) -> Any:
    """The gas that leaves a stirred reactor, which is lit at the start."""
    import cantera

    burnt = _gas("burnt")
    burnt.TPY = feed.TPY
    burnt.equilibrate("HP")
    reactor = cantera.IdealGasConstPressureReactor(burnt, clone=False)
    cantera.MassFlowController(cantera.Reservoir(feed, clone=False), reactor, mdot=reactor.mass / seconds)
    cantera.MassFlowController(reactor, cantera.Reservoir(feed, clone=False), mdot=reactor.mass / seconds)
    network = cantera.ReactorNet([reactor])
    network.rtol, network.atol = 1e-4, 1e-12
    try:
        network.advance(12 * seconds)
    except cantera.CanteraError as error:
        raise Crash from error
    return reactor.phase


def combustor(first: float, overall: float, steam: float, primary: float, secondary: float) -> list[float]:
    """Least nitric oxide of a staged combustor, with limits on carbon monoxide and the exit temperature"""
    feed, air = _gas("feed"), {"O2": 2.0, "N2": 7.52}
    feed.TPX = 650, 1e6, air | {"CH4": first, "H2O": 9.52 * steam}
    mass = feed.mean_molecular_weight * (9.52 * (1 + steam) + first)
    burnt = _stirred(feed, 10**primary / 1e3)
    feed.TPX = 650, 1e6, air
    share = mass / (mass + feed.mean_molecular_weight * 9.52 * (first / overall - 1))
    feed.HPY = share * burnt.h + (1 - share) * feed.h, 1e6, share * burnt.Y + (1 - share) * feed.Y
    out = _stirred(feed, 10**secondary / 1e3)
    return [1e6 * out["NO"].X[0], 1e6 * out["CO"].X[0], out.T]


def reformer(oxygen: float, steam: float, inlet: float, pressure: float, time: float) -> list[float]:
    """Most hydrogen from methane by partial oxidation, with limits on the heat and on soot's precursor"""
    import cantera

    gas = _gas("feed")
    gas.TPX = inlet, 1e5 * 10**pressure, {"CH4": 1, "O2": oxygen, "H2O": steam}
    moles = gas["CH4"].X[0] / gas.mean_molecular_weight
    reactor = cantera.IdealGasConstPressureReactor(gas, clone=False)
    network, peak = cantera.ReactorNet([reactor]), inlet
    network.rtol, network.atol = 1e-4, 1e-12
    try:
        while network.step() < 10**time:
            peak = max(peak, reactor.T)
    except cantera.CanteraError as error:
        raise Crash from error
    out = reactor.phase
    return [-out["H2"].X[0] / out.mean_molecular_weight / moles, peak, 1e6 * out["C2H2"].X[0]]


def cell(negative: float, positive: float, pores: float, voids: float, radius: float) -> list[float]:
    """Most energy for its mass of a lithium-ion cell at 10 A, with limits on its electrolyte and balance"""
    import pybamm

    values = pybamm.ParameterValues("Chen2020")
    values.update({"Current function [A]": 10, "Positive particle radius [m]": radius / 1e6})
    for side, thickness, porosity in (("Negative", negative, pores), ("Positive", positive, voids)):
        values[f"{side} electrode thickness [m]"] = thickness / 1e6
        values[f"{side} electrode porosity"] = porosity
        values[f"{side} electrode active material volume fraction"] = 1 - porosity
    try:
        solution = pybamm.Simulation(pybamm.lithium_ion.SPMe(), parameter_values=values).solve([0, 7200])
    except pybamm.SolverError as error:
        raise Crash from error
    energy = 10 * np.trapezoid(solution["Voltage [V]"].entries, solution.t) / 3600
    grams = 0.1027 * (negative * (1.66 - 0.38 * pores) + positive * (3.26 - 1.98 * voids) + 150)
    least = solution["Electrolyte concentration [mol.m-3]"].entries.min()
    return [-1e3 * energy / grams, least, negative * (1 - pores) / (positive * (1 - voids))]


PROBLEMS = [
    problem(
        combustor,
        "Cantera",
        {
            "first": (0.6, 0.8, 1.9),
            "overall": (0.35, 0.5, 0.6),
            "steam": (0, 0.02, 0.3),
            "primary": (-1, 0.5, 1.3),
            "secondary": (-0.5, 1.2, 1.3),
        },
        "nitric",
        monoxide={"max": 150},
        exit={"min": 1700},
    ),
    problem(
        reformer,
        "Cantera",
        {
            "oxygen": (0.4, 1.1, 1.4),
            "steam": (0, 3.5, 4),
            "inlet": (700, 1100, 1200),
            "pressure": (0, 1, 1.6),
            "time": (-2, -0.5, 0),
        },
        "hydrogen",
        peak={"max": 2500},
        acetylene={"max": 300},
    ),
    problem(
        cell,
        "PyBaMM",
        {
            "negative": (30, 70, 200),
            "positive": (30, 50, 160),
            "pores": (0.15, 0.4, 0.55),
            "voids": (0.15, 0.4, 0.55),
            "radius": (2, 5, 10),
        },
        "energy",
        electrolyte={"min": 200},
        balance={"min": 1.25},
    ),
]
