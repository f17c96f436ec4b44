"""Estimates of the two spreads that size a random sample: between designs, and within one."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from asktell.errors import SettingError


@attrs.define
class Spreads:
    """A running analysis of variance over batches of randomly drawn designs.

    Each batch is measured from its own mean, so batches may come from different regions.
    """

    within: float = 0.0
    """The sum of squares of replications about their design's mean."""
    within_df: int = 0
    between: float = 0.0
    """The sum of squares of designs' means about their batch's."""
    between_df: int = 0
    blur: float = 0.0
    """How many noise variances `between` is expected to hold."""

    def update(self, n: ArrayLike, means: ArrayLike, variances: ArrayLike) -> None:
        """Add a batch: each design's count, mean and sample variance, all of shape `(designs,)`.

        Designs without results are passed over, as is the variance of a single result.
        """
        counts, centres, spreads = (np.asarray(each, dtype=float) for each in (n, means, variances))
        if counts.ndim != 1 or not counts.shape == centres.shape == spreads.shape:
            raise SettingError(
                "n, means and variances must each hold one number for each design, "
                f"got the shapes {counts.shape}, {centres.shape} and {spreads.shape}"
            )
        run, repeated = counts > 0, counts > 1
        self.within += float((counts[repeated] - 1) @ spreads[repeated])
        self.within_df += int((counts[repeated] - 1).sum())
        if (df := int(run.sum()) - 1) > 0:
            self.between += df * float(centres[run].var(ddof=1))
            self.between_df += df
            self.blur += df * float((1 / counts[run]).mean())

    @property
    def noise_sd(self) -> float | None:
        """The standard deviation of one replication, or None until some design has run twice."""
        return math.sqrt(self.within / self.within_df) if self.within_df else None

    @property
    def design_sd(self) -> float | None:
        """The standard deviation of true values: zero if noise explains all the differences.

        None until the noise is known and some batch has had two designs.
        """
        return None if self.noise_sd is None else self.design_sd_given(self.noise_sd)

    def design_sd_given(self, noise_sd: float) -> float | None:
        """`design_sd`, for when the noise is known from elsewhere."""
        if not self.between_df:
            return None
        return math.sqrt(max(self.between - self.blur * noise_sd * noise_sd, 0) / self.between_df)
