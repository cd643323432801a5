import logging

import pytest

from tests.support.state_files import Machine


@pytest.fixture
def machine_for(tmp_path, monkeypatch):
    return lambda world: Machine(world, tmp_path, monkeypatch)


@pytest.fixture(autouse=True)
def log(caplog):
    caplog.set_level(logging.INFO, "strictres.server")
    yield caplog
    assert not [record for record in caplog.get_records("call") if record.exc_info]
