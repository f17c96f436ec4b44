"""How the runs of an iteration are shared among the corners (Peng, 2005, section 3.2)."""

import numpy as np

from asktell.arrays import Floats, Ints


def equal_shares(points: int, runs: int) -> Ints:
    """`runs` spread over `points`, the first ones taking what does not divide."""
    return np.asarray(runs // points + (np.arange(points) < runs % points), dtype=np.int64)


def second_stage(gains: Floats, first: Ints, runs: int, margin: float) -> Ints:
    """The `runs` further runs that give the best confidence bound at the next point.

    Let Q be the sum of squares, over all N runs, of the gains about their mean ū. The bound is
    ū - sqrt((margin² - Q) / N), which is largest with every run on the best corner. But if Q can
    reach margin², the step is infinite, and the dominating allocation is the one with the largest
    Q: half on the best corner and half on its opposite. The thesis finds both by enumeration.

    Args:
        gains: The improvement that the fitted plane predicts at each corner, shape (m,).
        first: The runs that each corner has had, shape (m,). The result is exact if they are equal.
        runs: How many runs to share out.
        margin: The t quantile times the noise's standard deviation.
    """
    gains = gains - gains.mean()
    largest = float(np.abs(gains).max())
    if largest == 0:
        return equal_shares(len(gains), runs)
    gains = gains / largest
    shares = np.zeros(len(gains), dtype=np.int64)
    if np.sqrt(first @ gains**2 + runs * gains.max() ** 2) * largest >= margin:
        shares[gains.argmin()] = runs // 2
    shares[gains.argmax()] += runs - shares.sum()
    return shares
