"""Dakota's calibration terms, with their weights and data files, as a `match`."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell._common import decoding
from asktell._common.numbers import read_number
from asktell._drafts.dakota.syntax import Block
from asktell._drafts.draft import Draft
from asktell._types.errors import quoted

MOST_CURVES = 100
"""That a server takes."""

Experiment = dict[str, tuple[list[float], float]]
"""Each term's measurements and their variance."""


class _NotCarried(Exception):
    pass


def add_calibration(
    draft: Draft,
    block: Block,
    terms: Mapping[str, int],
    fields: Collection[str],
    folder: Path,
    taken: Collection[str],
    scales: Sequence[float],
) -> list[str]:
    """`terms` has the length of each. Without data, the driver writes residuals, which are matched to 0.

    Returns the names under which the terms are read.
    """
    name = "misfit" if "misfit" not in taken else "sum_of_squares"
    weights = dict(zip(terms, block.numbers("weights", len(terms)) or [1.0] * len(terms), strict=True))
    weights = {term: weights[term] / scale**2 for term, scale in zip(terms, scales, strict=True)}
    try:
        experiments = _experiments(block, terms, fields, folder)
        if not all(0 < weight < math.inf for weight in weights.values()):
            raise _NotCarried("a weight is not above 0")
    except _NotCarried as reason:
        draft.to_do.append(f"give {name} its measurements, which cannot be carried over: {reason}")
        draft.add("objectives", name, {"match": [{"match": term} for term in terms]}, "add `to` to each")
        return list(terms)
    if len(experiments) > 1 and len(experiments) * len(terms) > MOST_CURVES:
        draft.left_out.append(
            f"the {len(experiments)} experiments one by one: their weighted means have the same best fit,"
            " but a smaller sum of squares"
        )
        experiments = [{term: _pooled([each[term] for each in experiments]) for term in terms}]
    curves = []
    for term, (measured, variance) in (item for experiment in experiments for item in experiment.items()):
        sigma = math.sqrt(variance / weights[term])
        curve: dict[str, Any] = {"match": term, "to": measured}
        curves.append(curve if sigma == 1 else curve | {"sigma": sigma})
    if len(curves) > MOST_CURVES:
        curves = [_as_one_list(draft, curves, taken)]
    draft.add("objectives", name, curves[0] if len(curves) == 1 else {"match": curves})
    return list(dict.fromkeys(str(curve["match"]) for curve in curves))


def _as_one_list(draft: Draft, curves: list[dict[str, Any]], taken: Collection[str]) -> dict[str, Any]:
    """Its items are labelled as a field's are, which is how Dakota labels terms by default."""
    name = curves[0]["match"].removesuffix("_1")
    if name in taken or any(c["match"] != f"{name}_{place}" for place, c in enumerate(curves, 1)):
        name = "residuals" if "residuals" not in taken else "calibration_terms"
        draft.left_out.append(f"the terms' descriptors: they are read in their order, as the list {name}")
    sigma = [curve.get("sigma", 1.0) for curve in curves for _ in curve["to"]]
    whole = {"match": name, "to": [value for curve in curves for value in curve["to"]]}
    return whole if set(sigma) == {1} else whole | {"sigma": sigma}


def _pooled(repeats: list[tuple[list[float], float]]) -> tuple[list[float], float]:
    variance = 1 / math.fsum(1 / own for _, own in repeats)
    points = zip(*([value / own for value in values] for values, own in repeats), strict=True)
    return [variance * math.fsum(point) for point in points], variance


def _experiments(
    block: Block, terms: Mapping[str, int], fields: Collection[str], folder: Path
) -> list[Experiment]:
    by_name, table = block.take("calibration_data"), block.text("calibration_data_file")
    if not by_name and table is None:
        return [{term: ([0.0] * length, 1.0) for term, length in terms.items()}]
    count, table = block.count("num_experiments", 1), table or block.text("scalar_data_file")
    folder /= block.text("data_directory") or ""
    kinds = block.texts("experiment_variance_type") or ["none"]
    kinds = kinds * len(terms) if len(kinds) == 1 else block.texts("experiment_variance_type", len(terms))
    if block.count("num_config_variables"):
        raise _NotCarried("each experiment has its own configuration, and so needs a run of its own")
    if block.take("interpolate") or block.take("simulation_variance") or not set(kinds) <= {"none", "scalar"}:
        raise _NotCarried("they are interpolated, or have other variances than one for each term")
    varied = [term for term, kind in zip(terms, kinds, strict=True) if kind == "scalar"]
    scalars = [term for term in terms if term not in fields] if table else []
    columns = [*scalars, *(term for term in scalars if term in varied)]
    rows = _rows(block, folder / table, count, len(columns)) if table else None
    experiments = []
    for place in range(count):
        row = rows[place] if rows else []
        measured = {term: [value] for term, value in zip(scalars, row, strict=False)}
        variances = dict(zip(columns[len(scalars) :], row[len(scalars) :], strict=True))
        for term in (term for term in terms if term not in scalars):
            measured[term] = _numbers(folder / f"{term}.{place + 1}.dat", terms[term])
            if term in varied:
                [variances[term]] = _numbers(folder / f"{term}.{place + 1}.sigma", 1)
        if min(variances.values(), default=1) <= 0:
            raise _NotCarried("a variance is not above 0")
        experiments.append({term: (measured[term], variances.get(term, 1.0)) for term in terms})
    if not experiments:
        raise _NotCarried("there are no experiments")
    return experiments


def _rows(block: Block, path: Path, count: int, width: int) -> list[list[float]]:
    """Dakota's default is `annotated`: a line of titles, and the experiment's number before each row."""
    block.skip("annotated")
    plain = any([block.take("freeform"), block.take("custom_annotated")])
    titled, numbered = (bool(block.take(word)) or not plain for word in ("header", "exp_id"))
    width += numbered
    numbers = _numbers(path, count * width, titled)
    return [numbers[place * width + numbered : (place + 1) * width] for place in range(count)]


def _numbers(path: Path, count: int, titled: bool = False) -> list[float]:
    try:
        lines = decoding.decode(path.read_bytes()).strip().split("\n")
    except (OSError, ValueError):
        raise _NotCarried(f"cannot read {path}") from None
    numbers = []
    for word in " ".join(lines[titled:]).split():
        if (number := read_number(word)) is None or not math.isfinite(number):
            raise _NotCarried(f"{path.name} has {quoted(word)}, which is no number")
        numbers.append(number)
    if len(numbers) != count:
        raise _NotCarried(
            f"{path.name} has {len(numbers)} numbers{' below its titles' * titled}, not {count}"
        )
    return numbers
