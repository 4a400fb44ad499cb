"""Meshes that are shared among MPI ranks, and PETSc's solvers on them. Needs the extra "mpi"."""

from __future__ import annotations

from importlib.util import find_spec

from ..errors import DiscreteFieldError

if missing := [name for name in ("mpi4py", "petsc4py", "pymetis") if find_spec(name) is None]:
    raise DiscreteFieldError(
        f"Running under MPI needs the extra 'mpi', and {', '.join(missing)} cannot be found. Run "
        'scripts/install-mpi from the repository, or pip install "discretefield[mpi]".'
    )
