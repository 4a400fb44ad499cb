"""An equilibrium, and what can be asked of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import DiscreteFieldError, choices
from ..manifolds.so3 import SO3
from ..manifolds.sphere import Sphere
from ..mesh.atomic import PathLike
from ..mesh.values import real_array
from ..mesh.write import write_values
from ..variational.parameters import Varying
from .balance import balances
from .snapshot import Snapshot

if TYPE_CHECKING:
    from ..solvers.newton import Iterate


class _UnknownField(DiscreteFieldError, KeyError):
    __str__ = DiscreteFieldError.__str__


class Solution(Mapping[str, np.ndarray]):
    """A state that solves a problem: ``solution["u"]`` has one row a vertex, and is read-only.

    It keeps the parameters and supports that it was solved with.

    Attributes
    ----------
    mesh : Mesh
    action : float
    iterations : int
        The number of Newton steps.
    history : tuple
        For the start and each step: its ``action``, relative ``residual`` and ``step`` length.
    free_motions : tuple of str
        The motions that nothing held. The solution has no mean part along them.
    multipliers : dict
        For each constraint, the derivative of the energy by its value.

    Examples
    --------
    >>> import discretefield as df
    >>> problem = df.models.poisson(df.rectangle(4), conductivity=2.0)
    >>> problem.fix("u", 0.0, on="left")
    >>> problem.fix("u", 1.0, on="right")
    >>> solution = problem.solve()
    >>> round(solution.action, 12), round(float(solution.reaction("right")["u"]), 12)
    (1.0, 2.0)
    """

    def __init__(
        self,
        now: Snapshot,
        q: np.ndarray,
        history: Sequence[Iterate],
        free_motions: tuple[str, ...],
        multipliers: Mapping[str, np.ndarray],
    ) -> None:
        self._now, self._q, self._values = now, q, now.fibre.values(q)
        for values in self._values.values():
            values.flags.writeable = False
        self.mesh, self.history, self.free_motions = now.mesh, tuple(history), free_motions
        self.action, self.iterations = history[-1].action, len(history) - 1
        self.multipliers = {name: value[()] for name, value in multipliers.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._values:
            raise _UnknownField(f"There is no field {name!r}. {choices(name, self, 'fields')}")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def balance(self, symmetry: Any = None, domains: Any = None) -> Any:
        """The Noether current of a generator through each domain, and what it balances.

        Parameters
        ----------
        symmetry : function, dict or str, optional
            Returns the generator as a dict of tangent vectors; a field left out does not move. Its
            arguments are matched by name, like a density's. A constant one may be the dict itself.
            By default, every symmetry of the main density; or give the name of one.
        domains : dict, list or array, optional
            Names with their cell groups, a list of regions' names, or one label a cell. By
            default the named regions, or else the whole mesh.

        Returns
        -------
        Balance
            With no generator, a mapping from each symmetry's name to its `Balance`.
        """
        return balances(self._now, self._q, symmetry, domains)

    def interpolate(self, points: Any) -> dict[str, np.ndarray]:
        """The fields at points of shape (points, ambient dimension), or at one."""
        return self._now.interpolate(self._q, points)

    def reaction(self, on: Any) -> dict[str, np.ndarray]:
        """The total force that one support exerts, by field; for a temperature, the heat let in.

        For its torque, see `Balance.support`.
        """
        residual = self._now.lagrangian(self._q).residual(self._q)
        total = self._now.exerted(residual, on).sum(axis=0, keepdims=True)
        return {name: force[0] for name, force in self._now.fibre.vectors(total).items()}

    def evaluate(self, expression: Callable[..., Any], on: Any = None) -> np.ndarray:
        """The value of an expression at the centroid of each cell, cell first.

        The expression is written like a density, and may return an array, such as a stress.
        """
        return self._now.evaluate(self._q, expression, on)

    def plot(
        self,
        values: Any = None,
        *,
        warp: str | None = None,
        factor: float | None = None,
        component: int | tuple[int, ...] | None = None,
        arrows: bool | None = None,
        title: str | None = None,
        screenshot: PathLike | None = None,
    ) -> None:
        """Draw values on the mesh, in a window or to an image file.

        Parameters
        ----------
        values : str, function or array, optional
            A field's name (by default the first), an expression as for `evaluate`, or an array
            with one row a vertex or a cell. Vectors and matrices are coloured by their norm. Unit
            vectors are drawn as arrows, and rotations as frames.
        warp : str, optional
            A field that displaces the points. A scalar lifts them along the normal.
        factor : float, optional
            What to multiply `warp` by. By default 1, unless that would be too small to see or
            dwarf the mesh; the picture states it.
        component : int or tuple, optional
            Colour by this component.
        arrows : bool, optional
            Draw vectors as arrows. By default, unless they are what warps the shape.
        title : str, optional
        screenshot : path, optional
            Write a PNG or JPEG file, and open no window. This works on any machine.
        """
        from ..viz.fields import field_scene
        from ..viz.render import show

        values = next(iter(self)) if values is None else values
        name = values if isinstance(values, str) else getattr(values, "__name__", "")
        data = self._data(values)
        if arrows is None and isinstance(values, str) and values == warp:
            arrows = False
        shift = None if warp is None else self[warp]
        space = self._now.fibre[values].manifold if isinstance(values, str) else None
        scene = field_scene(
            self.mesh,
            data.values,
            data.over,
            "" if name == "<lambda>" else name,
            shift,
            factor,
            component,
            arrows,
            "direction"
            if isinstance(space, Sphere)
            else "rotation"
            if isinstance(space, SO3)
            else "plain",
        )
        show(scene, title, screenshot)

    def save(self, path: PathLike, data: Mapping[str, Any] | None = None) -> None:
        """Write the mesh and all fields to a ``.vtu`` or ``.xdmf`` file, whole or not at all.

        `data` names more values to write: expressions as for `evaluate`, or arrays with one row a
        vertex or a cell. Plane vectors and tensors are padded to three dimensions, for ParaView.
        """
        arrays: dict[str, dict[str, np.ndarray]] = {"vertex": dict(self), "cell": {}}
        for name, values in (data or {}).items():
            if name in self:
                raise DiscreteFieldError(
                    f"{name!r} is a field already. Save it under another name."
                )
            extra = self._data(values)
            arrays[extra.over][name] = extra.values
        write_values(path, self.mesh, arrays["vertex"], arrays["cell"])

    def _data(self, values: Any) -> Varying:
        """A name, an expression or an array, as values on the vertices or on the cells."""
        if isinstance(values, str):
            return Varying("vertex", self[values])
        if callable(values):
            return Varying("cell", self.evaluate(values))
        counts = {"vertex": len(self.mesh.points), "cell": len(self.mesh.volumes)}
        given = isinstance(values, Varying)
        array = np.atleast_1d(values.values if given else real_array(values, "the values"))
        fitting = [
            over for over in ([values.over] if given else counts) if counts[over] == len(array)
        ]
        if len(fitting) != 1:
            raise DiscreteFieldError(
                f"The values have {len(array)} rows, for {counts['vertex']} vertices and "
                f"{counts['cell']} cells. Give one row each, and mark which with per_vertex or "
                "per_cell."
            )
        return Varying(fitting[0], array)

    def __repr__(self) -> str:
        return (
            f"<Solution for {list(self)}: action {self.action:.9g}, {self.iterations} Newton steps>"
        )
