"""Key lengths against coherent attacks, for a protocol whose rounds fall in announced classes."""
