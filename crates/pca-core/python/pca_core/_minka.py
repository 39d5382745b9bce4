"""Minka's choice of the number of components ("Automatic choice of dimensionality for PCA", 2000, equation 30)."""

import numpy as np
from scipy.special import gammaln

from pca_core._input import Array

# scikit-learn's floor for a variance.
LEAST_VARIANCE = 1e-15


def most_likely_rank(variances: Array, rows: int) -> int:
    """The rank of greatest evidence, from 1 to one less than the number of the falling `variances`."""
    count = len(variances)
    evidence = np.full(count, -np.inf)
    # The terms that gain a part with each rank: the prior on the components, and the Hessian within them.
    prior = hessian = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        for rank in range(1, count):
            kept, last, left = variances[:rank], variances[rank - 1], count - rank
            if last < LEAST_VARIANCE:
                break
            prior += gammaln((left + 1) / 2) - (left + 1) / 2 * np.log(np.pi) - np.log(2)
            hessian += np.log(last - variances[rank:]).sum() + np.log(1 / last - 1 / kept[:-1]).sum()
            noise = max(LEAST_VARIANCE, variances[rank:].mean())
            angles = count * rank - rank * (rank + 1) / 2
            likelihood = -rows / 2 * (np.log(kept).sum() + left * np.log(noise))
            curvature = hessian + left * np.log(1 / noise - 1 / kept).sum()
            evidence[rank] = prior + likelihood + (angles + rank) / 2 * np.log(2 * np.pi / rows) - curvature / 2
    # Equal variances make the approximation singular.
    evidence[~np.isfinite(evidence)] = -np.inf
    return max(1, int(evidence.argmax()))
