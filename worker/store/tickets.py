"""The RQ queue, whose jobs are tickets: each tells one worker to work off the queued jobs.

A ticket names no job. So one too many costs nothing, and one that was lost in a crash is made
good by counting.
"""

from rq import Queue
from rq.job import Job
from rq.serializers import JSONSerializer

from worker.store.database import Database

TASK = "worker.crew.Crew.work"
# RQ files away the ticket of a worker that died holding it; nobody needs it.
FAILED_TICKET_SECONDS = 60


class Tickets:
    def __init__(self, database: Database) -> None:
        self._database = database
        # One queue, because RQ dequeues safely from only one; JSON, because its default is unsafe.
        self.queue = Queue("qrep", connection=database.redis, serializer=JSONSerializer)

    def issue(self) -> None:
        """See that no worker waits for a ticket while a job is queued."""
        missing = self._database.run("missing_tickets", queue=self.queue.key)
        if missing > 0:
            ticket = Queue.prepare_data(TASK, timeout=-1, failure_ttl=FAILED_TICKET_SECONDS)
            self.queue.enqueue_many([ticket] * missing)

    def redeem(self, ticket: Job) -> None:
        """Remove every trace of a ticket that was dequeued."""
        with self._database.redis.pipeline() as pipeline:
            pipeline.lrem(self.queue.intermediate_queue_key, 1, ticket.id)
            pipeline.delete(ticket.key)
            pipeline.execute()
