"""Linear solvers and Newton's method."""
