"""Size limits on input, checked before anything of that size is allocated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """The defaults lie above every instance in the benchmarks."""

    max_bytes: int = 256 * 2**20  # of a body or file, after gunzip
    max_depth: int = 32  # nesting of JSON
    max_dimension: int = 4096  # order of a matrix variable, or of a map's image
    max_entries: int = 2**26  # numbers held in memory by all the matrices of one problem
    max_variables: int = 2_000_000  # scalar variables, or rows, of a conic problem
    max_constraints: int = 200_000  # items of a `constraints` list

    def allow(self, name: str, size: int) -> bool:
        """Whether `size` is within the limit called `name`."""
        return bool(size <= getattr(self, name))
