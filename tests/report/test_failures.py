import pytest

from asktell.report.failures import grouped


@pytest.mark.parametrize(
    ("reasons", "quoted"),
    [
        (["step 9 of 50 diverged", "step 12 of 50 diverged"], ["step ‹9 … 12› of 50 diverged"]),
        (["residual 1e-3.", "residual -2.5E+4."], ["residual ‹-2.5E+4 … 1e-3›."]),
        (["no mesh", "no mesh"], ["no mesh"]),
        (["exit code 1", "exit code 137"], ["exit code 1", "exit code 137"]),
        (["x1 is NaN", "x2 is NaN"], ["x1 is NaN", "x2 is NaN"]),
        (["cell # is bad", "cell 4 is bad"], ["cell # is bad", "cell 4 is bad"]),
    ],
)
def test_a_group_is_quoted_in_words_that_hold_for_all_of_it(reasons, quoted):
    groups = grouped(dict(enumerate(reasons, 1)))
    assert [group["reason"] for group in groups] == quoted
    assert sorted(trial for group in groups for trial in group["ids"]) == [1, 2]


def test_every_failure_is_accounted_for():
    groups = grouped({n: "x" * n for n in range(1, 47)})
    assert sum(group["count"] for group in groups) == 46 and groups[-1]["reason"] == "17 other reasons"
