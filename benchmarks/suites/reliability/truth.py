"""What the parts of a design truly do, by plain draws through a problem's formulas. It shares no code with
the method that it judges."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

DRAWS = 2**21


def distribution(mean: float, scatter: Mapping[str, Any]) -> Any:
    [(kind, amount)] = scatter.items()
    spread = float(amount[:-1]) / 100 * abs(mean) if isinstance(amount, str) else amount
    if kind == "lognormal":
        ratio = 1 + (spread / mean) ** 2
        return stats.lognorm(math.sqrt(math.log(ratio)), scale=mean / math.sqrt(ratio))
    if kind == "weibull":
        shape = optimize.brentq(
            lambda c: stats.weibull_min.std(c) / stats.weibull_min.mean(c) - spread / mean, 0.2, 500
        )
        return stats.weibull_min(shape, scale=mean / stats.weibull_min.mean(shape))
    if kind == "gumbel":
        scale = spread / stats.gumbel_r.std()
        return stats.gumbel_r(mean - scale * stats.gumbel_r.mean(), scale)
    if kind == "triangular":
        return stats.triang(0.5, mean - spread, 2 * spread)
    return stats.norm(mean, spread) if kind == "normal" else stats.uniform(mean - spread, 2 * spread)


@functools.lru_cache(2)
def _scores(count: int, draws: int) -> Any:
    return special.ndtri(stats.qmc.Sobol(count, rng=7).random(draws) + 2.0**-32).T


@dataclass(frozen=True)
class ScatterProblem:
    keys: dict[str, Any]
    """Of a problem file, with one objective, `f`. Only normal inputs are correlated."""
    simulate: Callable[[Mapping[str, Any]], dict[str, Any]]
    """It takes arrays too."""
    optimum: float

    def nominal(self, design: Mapping[str, float]) -> dict[str, Any]:
        return {name: spec["value"] for name, spec in self.keys.get("parameters", {}).items()} | dict(design)

    def parts(self, design: Mapping[str, float], draws: int = DRAWS) -> dict[str, Any]:
        """Their outputs."""
        x, specs = self.nominal(design), self.keys["variables"] | self.keys.get("parameters", {})
        names = [name for name, spec in specs.items() if "scatter" in spec]
        scores = dict(zip(names, _scores(len(names), draws), strict=True))
        for first, second, rho in self.keys.get("correlations", ()):
            scores[second] = rho * scores[first] + math.sqrt(1 - rho**2) * scores[second]
        drawn = {n: distribution(x[n], specs[n]["scatter"]).ppf(special.ndtr(scores[n])) for n in names}
        return self.simulate(x | drawn)

    def objective(self, design: Mapping[str, float], parts: Mapping[str, Any]) -> float:
        spec = self.keys["objectives"]["f"]
        if spec.get("quantile") == 1:  # Draws would miss a corner of the box.
            lines = [
                design[name] + v["scatter"]["uniform"] * np.linspace(-1, 1, 1001)
                for name, v in self.keys["variables"].items()
            ]
            return float(self.simulate(dict(zip(design, np.meshgrid(*lines), strict=True)))["f"].max())
        if "quantile" in spec:
            return float(np.quantile(parts["f"], spec["quantile"]))
        return float(np.mean(parts["f"]) if "statistic" in spec else self.simulate(self.nominal(design))["f"])

    def failures(self, parts: Mapping[str, Any]) -> list[tuple[float, float]]:
        """For each reliability that is asked for: the share of the parts that fail, and the share that
        may."""
        limits = {name: c for name, c in self.keys.get("constraints", {}).items() if "expression" not in c}
        broken = {
            n: (parts[n] < c.get("min", -np.inf)) | (parts[n] > c.get("max", np.inf))
            for n, c in limits.items()
        }
        found = [
            (float(broken[n].mean()), 1 - c["reliability"]) for n, c in limits.items() if "reliability" in c
        ]
        if "reliability" in self.keys:
            found.append((float(np.any(list(broken.values()), axis=0).mean()), 1 - self.keys["reliability"]))
        return found
