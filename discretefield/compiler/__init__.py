"""From NumPy for one point to machine code over a table of indices. Nothing here knows a mesh."""
