"""Key lengths: their timings, the race against QICS, and the curve in the README."""
