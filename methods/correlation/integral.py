"""The correlation integral of one catalog, and all that follows from its counts.

    C(r, τ) = pairs(r, τ) / possible pairs,   which is 2 · pairs / (N (N − 1)) for a whole catalog.

A sample of reference events is split into folds. Leaving out one fold at a time (the jackknife)
gives the standard error of anything that is computed from the counts.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from quaketree.schemas.arrays import Floats, Ints

from .dimensions import FEW_PAIRS, local_slopes, pairs_in_bins

#: C(r, τ), C(r) or C(τ).
View = Literal["both", "space", "time"]


@dataclass(frozen=True, eq=False)
class Integral:
    r_km: Floats
    tau_days: Floats
    #: By fold, r edge and τ edge. An extra last row and column are at the limits, r₀ and t₀.
    fold_pairs: Ints
    #: The references that were counted, and the pairs that they could have had, by fold.
    fold_references: Ints
    fold_possible: Ints
    #: The same for all references, counted or not.
    references: int
    possible: int

    @staticmethod
    def total(parts: Sequence["Integral"]) -> "Integral":
        """Of references that are divided among the parts."""
        added = ("fold_pairs", "fold_references", "fold_possible", "references", "possible")
        sums: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in added}
        return dataclasses.replace(parts[0], **sums)

    @property
    def is_estimate(self) -> bool:
        return bool(self.fold_references.sum() < self.references)

    def counted(self, view: View) -> Ints:
        """The pairs that were found."""
        pairs = self._counted
        return {"both": pairs[:-1, :-1], "space": pairs[:-1, -1], "time": pairs[-1, :-1]}[view]

    @property
    def counted_within_limits(self) -> int:
        return int(self._counted[-1, -1])

    def scaled(self, counted: ArrayLike) -> Ints:
        """The pairs of all references, given those of the ones that were counted."""
        if not self.is_estimate:
            return np.asarray(counted)
        scale = self.possible / max(1, self.fold_possible.sum())
        return np.asarray(np.rint(np.asarray(counted) * scale), np.int64)

    def c(self, view: View) -> Floats:
        """NaN if no reference has a later event."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.counted(view) / self.fold_possible.sum())

    def d_s(self, view: View = "both") -> Floats:
        return self._slopes(view, self.r_km, axis=0)

    def d_t(self, view: View = "both") -> Floats:
        return self._slopes(view, self.tau_days, axis=-1)

    def standard_error(self, statistic: Callable[["Integral"], ArrayLike]) -> Floats:
        """How a statistic would vary from one sample to another. NaN where that is not known."""
        if len(self._without_one_fold) < 2:
            return np.full(np.shape(statistic(self)), np.nan)
        values = np.array([statistic(rest) for rest in self._without_one_fold], np.float64)
        unsampled = 1 - self.fold_references.sum() / self.references
        return np.asarray(np.sqrt(unsampled * (len(values) - 1) * values.var(axis=0)))

    def up_to(self, r_edges: int, tau_edges: int) -> "Integral":
        """The same with only so many edges."""
        pairs = self.fold_pairs[:, [*range(r_edges), -1]][:, :, [*range(tau_edges), -1]]
        return dataclasses.replace(
            self, r_km=self.r_km[:r_edges], tau_days=self.tau_days[:tau_edges], fold_pairs=pairs
        )

    def _slopes(self, view: View, edges: Floats, axis: int) -> Floats:
        pairs = self.counted(view)
        slopes = local_slopes(pairs, edges, axis)
        return np.where(pairs_in_bins(pairs) > FEW_PAIRS, slopes, np.nan)

    @cached_property
    def _counted(self) -> Ints:
        return np.asarray(self.fold_pairs.sum(axis=0))

    @cached_property
    def _without_one_fold(self) -> list["Integral"]:
        return [
            dataclasses.replace(
                self,
                fold_pairs=(self._counted - self.fold_pairs[fold])[None],
                fold_references=np.delete(self.fold_references, fold).sum(keepdims=True),
                fold_possible=np.delete(self.fold_possible, fold).sum(keepdims=True),
            )
            for fold in np.flatnonzero(self.fold_references)
        ]
