import logging

import pytest


@pytest.fixture(autouse=True)
def no_internal_errors(caplog, request):
    """The server survives its own bugs, which must not let them pass unseen here."""
    caplog.set_level(logging.INFO, "strictres.server")
    yield
    if "bug" not in request.node.name:
        assert [record.exc_text or record for record in caplog.get_records("call") if record.exc_info] == []
