"""With one objective, local steps in a trust region alternate with global steps over the whole cube.

The alternation is that of TREGO (Diouane et al. 2023). Here a global step waits for a number of unsuccessful
local ones, which grows each time, unless it finds a better design or the models show waves. So a response
with many basins gets many global steps, and a smooth one few.
"""

from dataclasses import replace

from asktell_server import tuning
from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.algorithms.surrogate.fitted.snapshot import Snapshots
from asktell_server.algorithms.surrogate.global_search import global_step
from asktell_server.algorithms.surrogate.local_search import kriging_step, local_step, restarts, trust_region
from asktell_server.algorithms.surrogate.local_search.merit import Table
from asktell_server.algorithms.surrogate.state import Search, Step
from asktell_server.cube import Floats


def propose(
    data: SearchData, snapshots: Snapshots, search: Search, remaining: int
) -> tuple[Search, Floats | None]:
    table = Table(data)
    merits = table.merits(search.region.weights)
    search = restarts.choose_region(data, trust_region.after_results(data, search, merits), merits)
    if len(search.region.centre) and not _is_global_due(data, search):
        search, step = _local(data, table, snapshots, search, remaining)
        if step is not None:
            region = replace(search.region, awaited=(*search.region.awaited, step))
            return replace(search, region=region), step.point
        search = replace(
            search, region=replace(search.region, unsuccessful_steps=search.region.unsuccessful_steps + 1)
        )
    search = replace(search, failures=0, delay=search.delay + bool(len(search.region.centre)))
    if snapshots.whole.is_multimodal:
        search = replace(search, delay=0)
    return search, global_step.propose(snapshots.whole, converged=len(search.settled) > 0)


def _is_global_due(data: SearchData, search: Search) -> bool:
    if data.refining:
        return search.region.unsuccessful_steps >= trust_region.patience(data) and search.failures > 0
    return search.failures >= 1 + search.delay * (1 + data.task.dimension // tuning.MANY_VARIABLES)


def _local(
    data: SearchData, table: Table, snapshots: Snapshots, search: Search, remaining: int
) -> tuple[Search, Step | None]:
    region, step = search.region, None
    if region.global_models or data.needs_global_models:
        step = kriging_step.to_optimum(snapshots.focused(region.centre), region)
    # While a step on the global models is running, they have not failed.
    on_trial = region.global_models * sum(not each.local_model for each in region.awaited)
    if step is None and not (data.needs_global_models or 0 < on_trial < tuning.MOST_ON_TRIAL):
        search = replace(search, region=replace(region, global_models=bool(on_trial)))
        search, step = local_step.propose(data, table, search, remaining)
    return search, step or kriging_step.improve_model(snapshots.focused(region.centre), region)
