"""Run a replay so that it goes the same way each time.

A mock clock takes chance out of the waits, but trio also varies, on purpose, the order of the tasks that are ready
together. That order can decide which server is asked first. So here a task that trio wakes does not go on at once. It
joins a queue, and the queue moves only while every other task is at rest.
"""

import itertools
import types
from collections import deque
from collections.abc import Callable, Coroutine, Generator
from typing import Any, TypeVar

import trio
from trio.lowlevel import Abort, Task
from trio.testing import MockClock, wait_all_tasks_blocked

_Result = TypeVar("_Result")


def run_repeatably(function: Callable[[], Coroutine[Any, Any, _Result]]) -> _Result:
    async def main() -> _Result:
        turns = _Turns()
        trio.lowlevel.spawn_system_task(turns.hand_out)
        trio.lowlevel.add_instrument(turns)
        return await turns.in_turn(function())

    return trio.run(main, clock=MockClock(autojump_threshold=0))


class _Turns(trio.abc.Instrument):
    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._woken: dict[int, Task] = {}  # since the last turn, by the order in which the tasks were started
        self._has_woken = trio.Event()

    def task_spawned(self, task: Task) -> None:
        task.coro = self.in_turn(task.coro)  # type: ignore[assignment]

    def in_turn(self, steps: Coroutine[Any, Any, _Result]) -> Coroutine[Any, Any, _Result]:
        """The same coroutine, except that it waits for its turn before each step."""

        async def take_steps(number: int) -> Any:
            outcome = None
            while True:
                self._woken[number] = trio.lowlevel.current_task()
                self._has_woken.set()
                await trio.lowlevel.wait_task_rescheduled(lambda _: Abort.FAILED)
                try:
                    request = steps.send(outcome)
                except StopIteration as end:
                    return end.value
                outcome = await _pass_to_trio(request)

        return take_steps(next(self._numbers))

    async def hand_out(self) -> None:
        queue: deque[Task] = deque()
        while True:
            if not queue:
                await self._has_woken.wait()  # meanwhile, the clock may jump
            await wait_all_tasks_blocked()
            queue.extend(self._woken.pop(number) for number in sorted(self._woken))
            self._has_woken = trio.Event()
            trio.lowlevel.reschedule(queue.popleft())


@types.coroutine
def _pass_to_trio(request: object) -> Generator[object, Any, Any]:
    return (yield request)
