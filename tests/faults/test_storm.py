import pytest

from tests.faults.storm import storm


@pytest.mark.parametrize("store", ["sqlite", "postgres"])
def test_a_short_storm_loses_nothing(store, tmp_path, request):
    tally = storm(
        tmp_path, 8, seed=2, postgres=request.getfixturevalue("postgres") if store == "postgres" else None
    )
    assert (
        min(tally[fault] for fault in ("server kills", "worker kills", "dropped", "repeated", "enqueued")) > 0
    )
