"""Picks the blocks that belong together, and has each carried over."""

from collections.abc import Sequence
from pathlib import Path

from asktell._drafts.dakota.grids import on_grid
from asktell._drafts.dakota.interface import add_interface, uses_old_label
from asktell._drafts.dakota.responses import add_responses, has_aim
from asktell._drafts.dakota.syntax import Block, Keyword, abbreviates, read_blocks
from asktell._drafts.dakota.variables import (
    Variable,
    add_correlations,
    add_linear_constraints,
    add_start,
    add_variables,
    read_variables,
)
from asktell._drafts.draft import BUDGET, Draft, suggest_aims
from asktell._types.errors import InvalidInput, quoted
from asktell.simulator.dakota.interface import in_order

_STUDIES = ("_parameter_study", "dace", "fsu_", "psuade", "richardson")
"""Parts of the names of methods that vary every variable, and seek no optimum."""
_CHANGE_THE_STUDY = (
    *("input_filter", "output_filter", "algebraic_mappings", "uncertain_correlation_matrix"),
    *("weight_sets", "multi_objective_weight_sets"),
)
_PARETO = ("moga", "pareto_set")


def from_dakota(source: Path, text: str, folder: Path) -> Draft:
    blocks = read_blocks(text)
    draft = Draft(folder, f"From Dakota's input file {source.name}.")
    method, model, variables_block, interface, responses = _pick(blocks)
    words = [keyword.name for keyword in method.keywords]
    study = any(part in word for word in words for part in _STUDIES)
    sampled = bool(method.take("sampling") or method.take("nond_sampling"))
    aimed = has_aim(responses)
    # Dakota's defaults for which variables are active.
    uncertain = any("uncertain" in keyword.name for keyword in variables_block.keywords)
    designs = aimed and not (uncertain and "bayes_calibration" in words)
    view = "design" if designs else "uncertain" if uncertain and not study else "all"
    variables = read_variables(variables_block, view, sampled)
    if listed := "multidim_parameter_study" in words:
        variables = on_grid(draft, method, variables)
    else:
        _add_method(draft, _runner(draft, blocks, method, model), sampled, study)
    add_variables(draft, variables)
    _add_scatter(draft, variables_block, variables)
    summed = not (study or sampled or set(_PARETO) & set(words))
    scaled = bool(method.take("scaling"))
    found = add_responses(
        draft, responses, source.parent, summed, scaled, uses_old_label(interface, source.parent)
    )
    for what, names in (("variables", [v.name for v in variables]), ("responses", found.names)):
        if len(set(names)) < len(names):
            raise InvalidInput(f"two {what} are called {quoted(max(names, key=names.count))}")
    met = add_linear_constraints(draft, [variables_block, method], variables)
    if not (sampled or listed):
        add_start(draft, variables, met)
        if not aimed:
            suggest_aims(draft, next(iter(found.names), "result"))
            draft.suggest("", "algorithm", "lhs", "to sample instead, with no objective")
    add_interface(draft, interface, source)
    if not _in_default_order(variables):
        draft.add("simulator", "variables", [variable.name for variable in variables], "in the file's order")
    draft.add("simulator", "responses", found.names, "in the order that the driver writes them")
    if found.metadata:
        draft.add("simulator", "metadata", found.metadata)
    for block in blocks:
        if unread := block.unread():
            draft.left_out.append(f"{block.head.name}, line {unread[0].line}: {', '.join(map(str, unread))}")
    for keyword in (k for block in (method, variables_block, interface, responses) for k in block.unread()):
        if any(keyword.name == name or abbreviates(keyword.name, name) for name in _CHANGE_THE_STUDY):
            draft.settle(f"line {keyword.line}: {keyword.name} changes the study, and is not carried over")
    return draft


def _add_scatter(draft: Draft, block: Block, variables: Sequence[Variable]) -> None:
    add_correlations(draft, block, variables)
    if any(variable.is_scattered and variable.active for variable in variables):
        draft.to_do.append(
            "limit the responses in [constraints], and find their yield with `asktell try --scatter RUNS`"
        )
    elif any(variable.is_scattered for variable in variables):
        draft.suggest("", "reliability", 0.99, "the share of built parts that must keep the constraints")


def _in_default_order(variables: Sequence[Variable]) -> bool:
    specs = {variable.name: variable.spec for variable in variables}
    return not any(variable.lacks or variable.is_scattered for variable in variables) and in_order(
        specs
    ) == list(specs)


def _runner(draft: Draft, blocks: Sequence[Block], method: Block, model: Block) -> Block:
    """The method that runs the driver: where the top one runs a surrogate, the one that trains it."""
    if not any(abbreviates(keyword.name, "surrogate") for keyword in model.keywords):
        return method
    pointer = model.text("dace_method_pointer")
    trainers = [
        block for block in blocks if pointer and block.head.name == "method" and _identity(block) == pointer
    ]
    if trainers and method.take("sampling") and trainers[0].take("sampling"):
        draft.left_out.append("the sampling of the surrogate: `asktell explain` models the results instead")
        return trainers[0]
    draft.settle("set the budget: the method counts runs of a surrogate, not of the driver")
    return Block(method.head, [k for k in method.keywords if k.name == "seed"])


def _add_method(draft: Draft, method: Block, sampled: bool, study: bool) -> None:
    method.skip("id_method", "model_pointer")
    if budget := method.count("samples" if sampled else "max_function_evaluations"):
        draft.add("", "budget", budget)
    else:
        draft.add("", "budget", BUDGET, "runs in all; it can be raised later")
        draft.to_do.append("set the budget, as the method gives no number of runs")
    if study:
        draft.settle("choose the designs, as the study's own are not carried over: use start, or a sampler")
    if sampled:
        method.skip("sample_type", "lhs")
        draft.add("", "algorithm", "random" if method.take("random") else "lhs")
    if [keyword.name for keyword in method.keywords].count("seed") == 1:
        draft.add("", "seed", method.count("seed"))


def _pick(blocks: Sequence[Block]) -> tuple[Block, Block, Block, Block, Block]:
    """The method, model, variables, interface and responses. Of several, the one that is pointed to."""

    def one(kind: str, pointer: str | None) -> Block | None:
        found = [block for block in blocks if block.head.name == kind]
        if len(found) > 1:
            found = [block for block in found if pointer and _identity(block) == pointer]
        return found[0] if len(found) == 1 else None

    def needed(kind: str, pointer: str | None) -> Block:
        if block := one(kind, pointer):
            return block
        if kind == "interface" and all(block.head.name != kind for block in blocks):
            return Block(Keyword(kind, 0))
        raise InvalidInput(
            f"it has several {kind} blocks, as for a nested or surrogate model, and one problem has one;"
            " make a copy with only that which is to be run"
        )

    top = next((name for b in blocks if (name := b.text("top_method_pointer"))), None)
    nothing = Block(Keyword("", 0))
    method = one("method", top) or nothing
    pointers = [k.values[0] for k in method.keywords if k.name == "model_pointer" and k.values]
    model = one("model", str(pointers[0]) if pointers else None) or nothing
    if any(keyword.name == "nested" for keyword in model.keywords):
        raise model.head.error(
            "is nested, so its responses are statistics that Dakota works out, and no driver's."
            " For a design under"
            " uncertainty, make a copy with the inner model alone, and ask for a `reliability` in its draft"
        )
    model.skip("single", "id_model")
    variables, interface, responses = (
        needed(kind, model.text(f"{kind}_pointer")) for kind in ("variables", "interface", "responses")
    )
    return method, model, variables, interface, responses


def _identity(block: Block) -> object:
    return next((k.values[0] for k in block.keywords if k.name.startswith("id_") and k.values), None)
