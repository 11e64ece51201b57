"""A worker's lanes, and what runs in each.

The main lane takes jobs in the queue's order, with all of the worker's threads and memory, and is
never interrupted. Nobody knows how long a job takes until it has run. So while the main lane is
held up, two side lanes give waiting jobs a short trial each, on one thread and in spare memory.
"""

import contextlib
import math
import time
from typing import Protocol

from worker import horse
from worker.lane import BEAT_SECONDS, Lane
from worker.settings import Settings
from worker.store import Attempt, Attempts, StoreError
from worker.store.attempts import Pick

# CPU time after which a solve is seen to hold others up. Quicker ones keep the queue's order.
SLOW_SECONDS = 0.3
# How long a free main lane waits for a trial of the next job, rather than start that job again.
PATIENCE_SECONDS = 1.0
LEAST_TRIAL_BYTES, MOST_TRIAL_BYTES = 64 * 2**20, 2**30


class Shift(Protocol):
    """What the crew needs of the worker that runs it."""

    def show_presence(self) -> None: ...

    def is_stopping(self) -> bool: ...

    def must_leave(self) -> bool:
        """The worker was told to stop, and its grace is used up."""


class Crew:
    def __init__(self, attempts: Attempts, settings: Settings, shift: Shift) -> None:
        self._attempts = attempts
        self._shift = shift
        self._threads, self._memory = settings.threads_per_solve, settings.memory_per_solve
        self._main = Lane(settings)
        picks: tuple[Pick, ...] = ("smallest", "newest") if settings.trial_seconds else ()
        self._sides = {pick: Lane(settings) for pick in picks}
        self._lanes = [self._main, *self._sides.values()]
        self._next_look = self._patient_until = 0.0

    def stand_by(self) -> None:
        """Have a warm process waiting for the next job."""
        with contextlib.suppress(OSError):
            self._main.ready_horse()

    def dismiss(self) -> None:
        for lane in self._lanes:
            lane.drop_horse()

    def work(self) -> None:
        """Solve jobs until none is queued, or the worker stops."""
        try:
            while True:
                with contextlib.suppress(StoreError):
                    self._assign()
                if not any(lane.attempt for lane in self._lanes) or self._shift.must_leave():
                    return
                with contextlib.suppress(StoreError):
                    self._shift.show_presence()
                self._advance()
        finally:
            for lane in self._lanes:
                lane.leave()

    def _advance(self) -> None:
        horses = [lane.working_horse for lane in self._lanes if lane.working_horse]
        horse.wait(horses, min(lane.next_beat for lane in self._lanes) - time.monotonic())
        for lane in self._lanes:
            if lane.attempt:
                lane.step()
                if not lane.attempt and lane is not self._main:
                    self._next_look = 0

    def _assign(self) -> None:
        if self._shift.is_stopping():
            return
        while not self._main.attempt:
            self._patient_until = min(self._patient_until, time.monotonic() + PATIENCE_SECONDS)
            trying = any(lane.attempt for lane in self._sides.values())
            attempt = self._attempts.claim(trying and time.monotonic() < self._patient_until)
            if attempt is None:
                return
            self._main.begin(attempt, self._threads, self._memory)
        self._patient_until = math.inf
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + BEAT_SECONDS
            for pick, lane in self._sides.items():
                self._assign_side(lane, pick, self._main.attempt)

    def _assign_side(self, lane: Lane, pick: Pick, main: Attempt) -> None:
        room = self._memory - sum(other.memory() for other in self._lanes if other is not lane)
        if lane.memory() > room:
            lane.leave()
        if room < LEAST_TRIAL_BYTES or (lane.attempt and lane.cpu_seconds() < SLOW_SECONDS):
            return
        if self._main.cpu_seconds() < SLOW_SECONDS:
            # A small solve uses one thread, so a second core can take other points of its sweep.
            if not (main.sweep_id and pick == "smallest" and self._threads > 1):
                return
            pick = "point"
        current = lane.attempt.job_id if lane.attempt else None
        if trial := self._attempts.begin_trial(pick, main.sweep_id, current):
            lane.leave()
            lane.begin(trial, 1, min(room, MOST_TRIAL_BYTES))
