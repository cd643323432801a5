"""A replay goes the same way each time, although trio varies the order of its tasks."""

import pytest
import trio

from strictres._replay.turns import run_repeatably


@pytest.fixture(autouse=True)
def fixed_order_of_tasks():
    """Replaces the fixture of that name, so that trio varies the order as it does for users."""


async def race():
    steps, gun = [], trio.Event()

    async def runner(name):
        steps.append((name, "started"))
        await gun.wait()
        steps.append((name, "woken"))
        with trio.move_on_after(0):
            await trio.sleep_forever()
        steps.append((name, "cancelled"))
        await trio.sleep(5)
        steps.append((name, trio.current_time()))

    async with trio.open_nursery() as nursery:
        for name in "abcd":
            nursery.start_soon(runner, name)
        await trio.sleep(3600)
        gun.set()
    return tuple(steps)


def test_tasks_that_are_ready_together_go_in_the_order_of_their_start():
    in_order = tuple((name, step) for step in ("started", "woken", "cancelled", 3605) for name in "abcd")
    assert {run_repeatably(race) for _ in range(20)} == {in_order}


def test_an_error_in_a_task_reaches_the_caller():
    async def fail():
        raise LookupError("lost")

    async def main():
        async with trio.open_nursery() as nursery:
            nursery.start_soon(trio.sleep_forever)
            nursery.start_soon(fail)

    with pytest.raises(ExceptionGroup) as raised:
        run_repeatably(main)
    assert raised.group_contains(LookupError, match="lost")


@pytest.mark.parametrize("name", ["forged-answer", "one-lame"])
def test_a_recording_with_a_race_replays_to_the_same_trace(cli, request, name):
    path = request.path.parent / "recordings" / f"v1-{name}.recording.json"
    traces = {cli("trace", "--replay", str(path)).out for _ in range(10)}
    assert len(traces) == 1
    assert "www." in traces.pop()
