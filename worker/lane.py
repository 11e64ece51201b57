"""A lane: one work-horse, and the attempt that it is solving."""

import contextlib
import logging
import math
import time
from collections.abc import Callable
from functools import partial

from worker.horse import Horse
from worker.settings import Settings
from worker.solving import Order, out_of_memory
from worker.store import Attempt, Failure, JobStatus, StoreError, Trial

log = logging.getLogger(__name__)

# How often a lane looks at its horse and reports to the store. It bounds the delay of a log row
# and of a cancellation.
BEAT_SECONDS = 0.1
RENEWALS_PER_LEASE = 4
# A long limit suggests long iterations, and the solver looks at the clock only between them.
GRACE_SHARE_OF_TIME_LIMIT = 0.25
# An interrupted solve must still finish its BLAS call and certify its iterate. It is killed only
# if it stops using the CPU, or takes this long.
PATIENCE_SECONDS = 3600
STUCK_SECONDS = 2

Ending = Callable[[], JobStatus | None]


class Lane:
    """An attempt outlasts any outage of the store: the lane holds its log and its result."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._horse: Horse | None = None
        self._order: Order | None = None  # the attempt's, unless it has ended
        self._given = False  # the horse has the order, and has not answered
        self._ending: Ending | None = None  # the write that says how the attempt ended
        self._began = 0.0
        self._pause = BEAT_SECONDS  # longer after each refusal of a result, which may be large
        self.attempt: Attempt | None = None
        self.next_beat = math.inf

    @property
    def working_horse(self) -> Horse | None:
        return self._horse if self._given else None

    def memory(self) -> int:
        return self.working_horse.memory() if self.working_horse else 0

    def cpu_seconds(self) -> float:
        return self.working_horse.cpu_seconds() if self.working_horse else 0

    def ready_horse(self) -> Horse:
        """May raise OSError."""
        if self._horse and not self._horse.is_fit():
            self.drop_horse()
        self._horse = self._horse or Horse(self._settings.limits)
        return self._horse

    def drop_horse(self) -> None:
        if self._horse:
            self._horse.close()
        self._horse, self._given = None, False

    def begin(self, attempt: Attempt, threads: int, memory: int) -> None:
        limit = min(attempt.options.time_limit or math.inf, self._settings.max_time_limit)
        self.attempt, self._ending, self._pause = attempt, None, BEAT_SECONDS
        self._order = Order(
            job_id=attempt.job_id,
            process_name="qrep-trial" if isinstance(attempt, Trial) else "qrep-solve",
            source=attempt.source,
            options=attempt.options.model_copy(update={"time_limit": limit}),
            grace=max(self._settings.time_limit_grace, GRACE_SHARE_OF_TIME_LIMIT * limit),
            threads=threads,
            memory=memory,
        )
        _log(attempt, "started")
        self.next_beat = 0
        self.step()

    def step(self) -> None:
        """Take what the horse has said and, if a beat is due, speak to the store."""
        if self.attempt and self.working_horse:
            self._listen(self.attempt, self.working_horse)
        if self.attempt and self._order and time.monotonic() >= self.next_beat:
            with contextlib.suppress(StoreError):
                self._beat(self.attempt, self._order)
            self.next_beat = time.monotonic() + self._pause if self.attempt else math.inf

    def leave(self) -> None:
        """End the attempt now, with one try at telling the store. Failing that, its lease ends."""
        if attempt := self.attempt:
            self._stop(self._ending or attempt.release)
            self.step()
            if self.attempt:
                self._close(attempt, None)

    def _stop(self, ending: Ending) -> None:
        if self._given:
            self.drop_horse()
        self._ending, self.next_beat = ending, 0

    def _listen(self, attempt: Attempt, horse: Horse) -> None:
        for message, data in horse.listen():
            match message:
                case {"row": row}:
                    attempt.note([row])
                case {"result": result}:
                    self._given = False
                    self._stop(partial(attempt.succeed, result, data))
                case {"failure": failure}:
                    # After any other failure, the state of the process is anyone's guess.
                    self._given = failure["code"] not in ("invalid_problem", "too_large")
                    self._stop(partial(attempt.fail, failure))
        if self._given and horse.silent:
            self._stop(partial(attempt.lose, horse.cause_of_death()))

    def _beat(self, attempt: Attempt, order: Order) -> None:
        if horse := self.working_horse:
            if ending := self._overrun(attempt, order, horse):
                self._stop(ending)
            elif not attempt.report():
                self._stop(lambda: None)
        elif not self._ending:
            self._give(attempt, order)
        if self._ending:
            self._write(attempt, self._ending)

    def _write(self, attempt: Attempt, ending: Ending) -> None:
        try:
            self._close(attempt, ending())
        except StoreError:
            # A store with no room for a result may still keep the lease, or have let the job go.
            self._pause = min(2 * self._pause, self._settings.lease / RENEWALS_PER_LEASE)
            if not attempt.report():
                self._close(attempt, None)

    def _give(self, attempt: Attempt, order: Order) -> None:
        if (packed := attempt.input()) is None:
            return self._stop(lambda: None)
        try:
            self.ready_horse().give(order, packed)
        except OSError as error:
            cause = f"the solver's process could not start ({error.strerror})"
            return self._stop(partial(attempt.lose, cause))
        self._given, self._began = True, time.monotonic()

    def _overrun(self, attempt: Attempt, order: Order, horse: Horse) -> Ending | None:
        if horse.memory() > order.memory:
            return partial(attempt.fail, out_of_memory(order.memory))
        if isinstance(attempt, Trial) and horse.cpu_seconds() > self._settings.trial_seconds:
            return attempt.give_up
        late = time.monotonic() - self._began - order.time_limit
        is_stuck = horse.seconds_at_rest() > max(order.grace, STUCK_SECONDS)
        if late > order.grace + (0 if is_stuck else PATIENCE_SECONDS):
            return partial(attempt.fail, _overdue(order.time_limit, late))
        return None

    def _close(self, attempt: Attempt, status: JobStatus | None) -> None:
        _log(attempt, "ended", status=status or "withdrawn")
        self.attempt = self._order = self._ending = None
        self.next_beat = math.inf
        if self._horse and not self._horse.is_fit():
            self.drop_horse()


def _log(attempt: Attempt, verb: str, **fields: object) -> None:
    if isinstance(attempt, Trial):
        log.info(f"trial {verb}", extra={"job_id": attempt.job_id, **fields})
    else:
        own = {"job_id": attempt.job_id, "attempt": attempt.number}
        log.info(f"attempt {verb}", extra=own | fields)


def _overdue(time_limit: float, late: float) -> Failure:
    return Failure(
        code="time_limit",
        detail=f"The solver was killed {late:.0f} s after its time limit of {time_limit:g} s, "
        "before it could return an iterate. Raise time_limit.",
    )
