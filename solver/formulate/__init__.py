"""From a `Program` to the `Model` that is solved, and from its point back to a certificate."""
