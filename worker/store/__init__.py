"""The job store: the one record of every job, and the only code that talks to Redis.

lua/common.lua lists the keys. RQ only wakes workers; nothing is lost with its data.
"""

from worker.store.attempts import Attempt, Attempts, Trial
from worker.store.database import Database
from worker.store.disk import Disk
from worker.store.errors import FormatError, StoreError, why_no_writes
from worker.store.jobs import Jobs, NotFoundError, Receipt, RefusedError, Submission
from worker.store.records import Failure, JobStatus, Kind, Source
from worker.store.tickets import Tickets
from worker.store.upkeep import Upkeep

__all__ = [
    "Attempt",
    "Attempts",
    "Database",
    "Disk",
    "Failure",
    "FormatError",
    "JobStatus",
    "Jobs",
    "Kind",
    "NotFoundError",
    "Receipt",
    "RefusedError",
    "Source",
    "StoreError",
    "Submission",
    "Tickets",
    "Trial",
    "Upkeep",
    "why_no_writes",
]
