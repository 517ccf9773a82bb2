import pytest


@pytest.fixture
def no_unexpected_fall_back(caplog):
    yield
    assert not caplog.records + caplog.get_records("call")
