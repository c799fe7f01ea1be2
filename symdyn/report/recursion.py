"""A recursion over the links, run so that no step is long: each is written in the named components of earlier ones."""

from collections.abc import Callable
from typing import Any, Generic

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.links import Link, Linkage
from symdyn.dynamics.newton_euler import Namer
from symdyn.model.ordering import Rank
from symdyn.report.displays import Named
from symdyn.report.results import LONG, Entry, T
from symdyn.report.writer import Writer

_TERMS_A_ROW = 13  # in a vector that is multiplied out


def abbreviated(matrix: sp.MatrixBase, names: sp.MatrixBase) -> sp.Matrix:
    """The `names`, but for those entries of the matrix that are as short as a name."""
    entries = [x if x.is_Number or x.is_Symbol or (-x).is_Symbol else name for x, name in zip(matrix, names)]
    return sp.Matrix(*matrix.shape, entries)


def symbols(w: Writer, shape: tuple[int, int], entry: Entry, rank: Rank = Rank.RATE) -> sp.Matrix:
    """A matrix of symbols that are printed under these names."""
    return sp.Matrix(*shape, lambda i, j: w.symbol(entry(int(i), int(j)), rank))


class Steps(Generic[T]):
    """Runs `recursion` twice through its hook. `exact` is the result in the model's symbols, and `named` in components.

    `entries` gives the names for a kind of vector on a link, or None for a matrix that the document has shown already.
    `shown` has each vector by kind and link: in components, or with `expand` multiplied out where it is short.
    """

    def __init__(
        self,
        w: Writer,
        recursion: Callable[[Linkage, Namer], T],
        entries: Callable[[Any, int], Entry | None],
        *,
        expand: bool = True,
    ) -> None:
        self._w, self._entries, self._trusted = w, entries, expand and w.expanded
        self._names: dict[tuple[Any, int], sp.Matrix] = {}
        self.shown: dict[tuple[Any, int], sp.Matrix] = {}
        self.exact = recursion(w.stepping, self._record)
        self._short = set(self.shown)
        extra = dict.fromkeys(x for names in self._names.values() for entry in names for x in entry.atoms(sp.Symbol))
        self.named = recursion(Linkage(w.stepping.robot, list(extra)), self._name)

    def are_short(self, link: int | None = None, *kinds: Any) -> bool:
        """Whether these vectors of a link, or all of every link, are shown multiplied out."""
        return self._short >= ({(kind, link) for kind in kinds} or self.shown.keys())

    def vector(self, kind: Any, link: int, name: str) -> Named:
        return Named(name, self.shown[kind, link], self._entries(kind, link))

    def _record(self, kind: Any, link: Link, value: Matrix) -> Matrix:
        w, key = self._w, (kind, link.index)
        self._trusted &= value.size() <= 2 * LONG
        if link.body.parent < len(w.links):
            if entry := self._entries(*key):
                rank = Rank.RATE if entry(0, 0).startswith(r"\omega") else Rank.ACCELERATION
                self._names[key] = symbols(w, value.shape, entry, rank)
                if self._trusted and value.size() <= _TERMS_A_ROW * value.shape[0]:
                    self.shown[key] = value.tidy()
            else:
                self._names[key] = w.shortened(value)
        return value if self._trusted else value * value.ring.zero  # from here on only the names are collected

    def _name(self, kind: Any, link: Link, value: Matrix) -> Matrix:
        """A link that the document leaves out is known only by the names of its components."""
        key = kind, link.index
        if key not in self._names:
            return value * value.ring.zero
        if link.index >= len(self._w.links) or not self._entries(*key):
            return Matrix.of(value.ring, self._names[key])
        if key not in self.shown:
            self.shown[key] = value.tidy()
        return Matrix.of(value.ring, abbreviated(self.shown[key], self._names[key]))
