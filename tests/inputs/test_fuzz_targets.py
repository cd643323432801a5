import pytest

from tests.support.fuzzing import FOUND, TARGETS


@pytest.mark.parametrize("target", TARGETS)
def test_the_seeds_and_every_input_that_once_failed(target):
    run, seeds = TARGETS[target]
    inputs = [*seeds(), *(path.read_bytes() for path in FOUND.glob(f"{target}-*"))]
    assert inputs
    for data in inputs:
        run(data)
