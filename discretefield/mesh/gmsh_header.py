"""The names and entities of a Gmsh file, of which meshio keeps too little for groups."""

from __future__ import annotations

import re
from pathlib import Path

from meshio.gmsh._gmsh41 import _read_entities


def read_header(path: Path) -> tuple[dict[tuple[int, int], str], dict[tuple[int, int], list[int]]]:
    """Names by (dimension, number), and the numbers of each (dimension, entity) in format 4.1."""
    names, entities = {}, {}
    version = [b""] * 3
    with path.open("rb") as file:
        while (line := file.readline()) and line.strip() != b"$Nodes":
            if line.strip() == b"$MeshFormat":
                version = file.readline().split()
            elif line.strip() == b"$PhysicalNames":
                for _ in range(int(file.readline())):
                    dim, number, name = re.split(
                        r"\s+", file.readline().decode().strip(), maxsplit=2
                    )
                    names[int(dim), int(number)] = name.removeprefix('"').removesuffix('"')
            elif line.strip() == b"$Entities" and version[0] == b"4.1":
                by_dim = _read_entities(file, version[1] == b"0", int(version[2]))[0]
                entities = {
                    (dim, int(entity)): [abs(int(number)) for number in numbers]
                    for dim, tags in enumerate(by_dim)
                    for entity, numbers in tags.items()
                }
    return names, entities
