import random

import pytest

from tests.support.fuzzing import FOUND, TARGETS, recordings, zones

READERS = {
    "zone": zones.index_of,
    "delegations": zones.index_of,
    "recording": recordings.read,
    "replay": recordings.read,
}


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_and_every_input_that_once_failed(name):
    target = TARGETS[name]
    inputs = [*target.seeds(), *(path.read_bytes() for path in FOUND.glob(f"{name}-*"))]
    assert inputs
    for data in inputs:
        target.run(data)


@pytest.mark.parametrize("name", READERS)
def test_no_seed_is_refused(name):
    assert [seed for seed in TARGETS[name].seeds() if not READERS[name](seed)] == []


@pytest.mark.parametrize("name", [name for name, target in TARGETS.items() if target.mutate])
def test_a_good_share_of_changed_inputs_gets_past_the_reader(name):
    target, rng = TARGETS[name], random.Random(0)
    seeds = target.seeds()
    changed = [target.mutate(seed, rng, lambda data: data + b"x") for seed in seeds for _ in range(10)]
    assert sum(data not in seeds and bool(READERS[name](data)) for data in changed) > len(changed) / 10
