"""The real `ListeningClock`, on a time that is made up, so that a test can pause the process."""

from strictres._timers import ListeningClock


class PausableClock(ListeningClock):
    """It jumps ahead whenever every task waits, as trio's MockClock does. `real` goes on during a pause."""

    def __init__(self):
        self.real, self._pauses = 0.0, []
        super().__init__(lambda: self.real)

    def pause(self, seconds, after=0.0):
        self._pauses = sorted([*self._pauses, (self.real + after, seconds)])

    def deadline_to_sleep_time(self, deadline):
        self.real += max(super().deadline_to_sleep_time(deadline), 1e-9)
        while self._pauses and self._pauses[0][0] <= self.real:
            self.real += self._pauses.pop(0)[1]
        return 0
