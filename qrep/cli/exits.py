"""Exit codes. Scripts depend on them, so they never change."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    BAD_INPUT = 2  # argparse's own
    NO_OPTIMUM = 3
    INTERRUPTED = 130  # the shell's codes for SIGINT and SIGPIPE
    BROKEN_PIPE = 141


EXPLANATION = """\
exit codes:
  0  done; a solve ended optimal or near_optimal
  1  the server or the job failed, or a certificate does not hold
  2  a mistake in the command or the input
  3  solved with no optimum: infeasible, unbounded, or stopped short
"""
