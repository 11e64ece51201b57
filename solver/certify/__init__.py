"""The checker. It reads a `Program` and a `Certificate`, and knows nothing of the model, of
presolve or of the iteration. docs/certificates.md states each inequality that it uses."""
