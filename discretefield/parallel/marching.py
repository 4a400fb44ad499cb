"""The integrator on a distributed mesh: ghosts are exchanged after each colour."""

from __future__ import annotations

import numpy as np

from ..solvers.integrator import Front, Integrator
from ..topology.colouring import colouring, neighbours
from ..topology.loops import compiled
from .parts import Part


class SharedIntegrator(Integrator):
    """Each rank advances the vertices that it owns."""

    def sweep(self, front: Front, clocks: np.ndarray, history: np.ndarray | None) -> None:
        mesh, table, width = self.bundle.mesh, self.timetable, self.fibre.width
        assert isinstance(mesh, Part)
        ghostly = np.flatnonzero(~mesh.owned_vertices[table.receivers])
        seats = table.seats // table.lanes, slice(0, width), table.seats % table.lanes
        anchors = self.anchors.at(clocks * self.dt, self.colours) if self.anchors.moving else None
        for i, colour in np.ndindex(clocks.shape):
            if clocks[i, colour] > 0:
                with mesh._world.together():
                    alone = clocks[i : i + 1] * (np.arange(clocks.shape[1]) == colour)
                    if table.batches:
                        self._run(
                            front,
                            alone,
                            self._still if anchors is None else anchors[i : i + 1],
                            None,
                            i,
                        )
                front.clock[self.colours == colour] = clocks[i, colour]
                mesh._world.exchanged(front.state)
                owed = np.zeros((len(front.clock), width))
                np.add.at(owed, table.receivers[ghostly], front.edges[ghostly])
                front.edges[ghostly] = 0
                front.records[seats] += mesh._world.handed_in(owed)[table.leaders]
            if history is not None:
                history[i] = front.state

    def read(self, front: Front, name: str) -> np.ndarray:
        return self.bundle.mesh._world.exchanged(super().read(front, name))

    def momentum(self, front: Front) -> np.ndarray:
        return self.bundle.mesh._world.exchanged(super().momentum(front))


def shared_colouring(mesh: Part) -> np.ndarray:
    """The colours that `colouring` gives the whole mesh, whatever the partition."""
    world = mesh._world
    if mesh.dim == 1:
        cells = world.stacked(mesh.global_vertices[mesh._ascending[mesh.owned_cells]])
        return colouring(cells, world.count)[mesh.global_vertices]
    graph, colours = neighbours(mesh._ascending, len(mesh.points)), np.full(len(mesh.points), -1)
    waiting = np.flatnonzero(mesh.owned_vertices)
    while world.any(len(waiting)):
        compiled(_first_fit, graph.nnz)(waiting, graph.indptr, graph.indices, colours)
        waiting = waiting[world.exchanged(colours)[waiting] < 0]
    return colours


def _first_fit(
    waiting: np.ndarray, start: np.ndarray, near: np.ndarray, colours: np.ndarray
) -> None:
    """Give the least free colour to each vertex whose lower neighbours all have theirs."""
    for vertex in waiting:
        colour, i = 0, start[vertex]
        while i < start[vertex + 1] and colour >= 0:
            if near[i] < vertex and colours[near[i]] < 0:
                colour = -1
            elif near[i] < vertex and colours[near[i]] == colour:
                colour, i = colour + 1, start[vertex] - 1
            i += 1
        colours[vertex] = colour
