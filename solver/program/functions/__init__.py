"""The convex, homogeneous functions of a program, one to a file, each with its tangent."""
