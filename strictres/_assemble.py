"""Put an engine together from settings, on the real network or on the demo tree."""

from ._clock import system_clock
from ._config.data import load_data
from ._config.settings import Settings
from ._policy import Policy
from ._resolver import Engine, Meter
from ._transport import Transport
from ._transport.sockets import SocketTransport

_DEMO_SEED = 2  # the demo asks the same servers each time, as the manual shows it


def load_policy(settings: Settings) -> Policy:
    """Read the files that the settings name. Raises InputError."""
    if settings.demo:
        from ._demo import tree

        return Policy(settings, load_data(settings, tree.ROOT_HINTS, tree.trust_anchors()))
    return Policy(settings, load_data(settings))


def transport_for(settings: Settings) -> Transport:
    if settings.demo:
        from ._demo import tree

        return tree.network().transport()
    return SocketTransport()


def build_engine(policy: Policy, meter: Meter | None = None, transport: Transport | None = None) -> Engine:
    seed = _DEMO_SEED if policy.settings.demo else None
    return Engine(policy, transport or transport_for(policy.settings), system_clock(), meter=meter, seed=seed)
