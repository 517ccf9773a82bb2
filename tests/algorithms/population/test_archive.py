from asktell_server.algorithms.population.archive import sparse_members, updated_archive
from tests.algorithms.small import FAILED, RAW, TASK, Scripted, places, results


def test_it_keeps_feasible_non_dominated_designs_and_the_newer_of_two_equals():
    old = results((1, 5, 0), (4, 4, 0), at=[8, 9])
    new = results((0, 0, 1), (3, 3, 0), (1, 5, -1), FAILED)
    assert places(updated_archive(TASK, RAW, old, new, 10)) == [2, 1]


def test_the_most_crowded_design_makes_way():
    new = results((0, 9, 0), (1, 8, 0), (5, 4, 0), (9, 0, 0))
    assert places(updated_archive(TASK, RAW, results(), new, 3)) == [0, 2, 3]


def test_it_holds_the_least_infeasible_until_one_is_feasible():
    least_infeasible = updated_archive(
        TASK, RAW, results(), results(*((0, 0, v) for v in (5, 1, 4, 2, 3))), 10
    )
    assert places(least_infeasible) == [1, 3]
    assert places(updated_archive(TASK, RAW, least_infeasible, results((9, 9, 0)), 10)) == [0]


def test_a_failed_run_never_enters_it():
    assert not len(updated_archive(TASK, RAW, results(), results(FAILED, FAILED), 10))


def test_the_less_crowded_of_two_members_is_drawn():
    archive = results((0, 9, 0), (1, 8, 0), (5, 4, 0), (9, 0, 0))
    assert sparse_members(archive, 2, Scripted([[1, 3], [2, 2]]))[:, 0].tolist() == [2, 3]
