"""The exception classes, and the wording that their messages share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any


class DiscreteFieldError(Exception):
    """Base of every error that the library raises, and the error for a bad argument."""


class MeshError(DiscreteFieldError):
    """A mesh, a mesh file or a selection of cells cannot be used."""


class DensityError(DiscreteFieldError):
    """A density or one of its parameters cannot be traced or evaluated."""


class ConvergenceError(DiscreteFieldError):
    """A solver found no solution.

    Attributes
    ----------
    history : tuple
        One record for each iterate, with its ``action``, ``residual`` and ``step``.
    state : mapping or None
        The last state reached, by field.
    trajectory : Trajectory or None
        From `evolve`, the frames so far.
    """

    trajectory: Any = None

    def __init__(
        self, message: str, history: Sequence[Any] = (), state: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(message)
        self.history = tuple(history)
        self.state = state


def choices(wrong: object, known: Iterable[str], kind: str) -> str:
    """Say which names would have been right, the likeliest first."""
    names = list(known)
    if not names:
        return f"There are no {kind}."
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(wrong).casefold(), folded, n=1)
    guess = f"Did you mean {folded[close[0]]!r}? " if close else ""
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return f"{guess}The {kind} are {', '.join(map(repr, names[:40]))}{more}."


def numbers(values: Iterable[float]) -> str:
    """Write a point or a vector briefly."""
    return "(" + ", ".join(f"{value + 0.0:.6g}" for value in values) + ")"


def html_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A table for a notebook, in which users' text stays text."""

    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line(header, 'th')}{''.join(line(row, 'td') for row in rows)}</table>"
