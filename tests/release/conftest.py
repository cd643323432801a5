import pytest

from strictres._demo import tree


@pytest.fixture
def misbehave(monkeypatch):
    """Gives a quirk to the demo's one server for signed.example."""

    def give(quirk):
        network = tree.network()
        network.hosts["192.0.2.51"].quirk = quirk
        monkeypatch.setattr(tree, "network", lambda: network)

    return give
