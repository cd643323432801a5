"""What scripts/fuzz runs. Each target takes any bytes, and raises only on a bug."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from tests.support.commands import CHECKOUT
from tests.support.fuzzing import files, messages, recordings, walks, zones

FOUND = CHECKOUT / "tests/inputs/fuzzed"


class Target(NamedTuple):
    run: Callable[[bytes], None]
    seeds: Callable[[], Iterable[bytes]]
    # For a format that blind changes would break. It gets an input, a Random, and libFuzzer's way to change bytes.
    mutate: Callable[..., bytes] | None = None


TARGETS = {
    "wire": Target(messages.wire, messages.wire_seeds),
    "client": Target(messages.client, messages.client_seeds),
    "control": Target(messages.control, messages.control_seeds),
    "resolver": Target(walks.resolver, walks.resolver_seeds),
    "name-list": Target(files.name_list, files.name_list_seeds),
    "block-list": Target(files.block_list, files.block_list_seeds),
    "anchors": Target(files.anchors, files.anchors_seeds),
    "state": Target(files.state, files.state_seeds),
    "zone": Target(zones.zone, zones.zone_seeds),
    "delegations": Target(zones.delegations, zones.delegations_seeds, zones.change_a_record),
    "recording": Target(recordings.recording, recordings.recording_seeds, recordings.change_a_value),
    "replay": Target(recordings.replay, recordings.replay_seeds, recordings.change_a_value),
}
