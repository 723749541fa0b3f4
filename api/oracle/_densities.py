"""Check a density profile: a table of sites, with the share of the time that each is taken."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from pushasep._core.arguments import Number, as_float, as_integer
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution
from pushasep._marginals.marginals import Marginals
from pushasep.oracle._binomial import Family, as_alpha
from pushasep.oracle._columns import Choices
from pushasep.oracle._measured import Measured
from pushasep.oracle._observed import true_values
from pushasep.oracle._probabilities import ProbabilityReport, check_values, printed_values
from pushasep.oracle._samples import SampleReport, sample_report
from pushasep.oracle._tables import table_for


def check_densities(
    law: Distribution | Marginals,
    table: Any,
    *,
    samples: int | None = None,
    atol: Number | None = None,
    alpha: Number = 1e-6,
    ignore: str | Iterable[str] = (),
    columns: str | Iterable[str] | None = None,
) -> SampleReport | ProbabilityReport:
    """Test a table with the columns `site` and `density`, and perhaps `species`.

    Parameters
    ----------
    law : Distribution or Marginals
    table : a path, an open file, a data frame, or a mapping from names to columns
    samples : int, optional
        How many independent samples were averaged. The test is then exact.
    atol : number, optional
        In place of that, how far each density may be off. Use it for averages over time.
    alpha, ignore, columns
        As in `check_samples`.

    Returns
    -------
    SampleReport, or with `atol` a ProbabilityReport

    Raises
    ------
    InputError
        If a density cannot be a count divided by `samples`, or the table is broken.

    Examples
    --------
    >>> from pushasep import Model, Ring, stationary
    >>> law = stationary(Model(0.7), Ring(4), species=(1,))
    >>> check_densities(law, {"site": [0, 1], "density": [0.24, 0.27]}, samples=100).ok
    True
    """
    if (samples is None) == (atol is None):
        raise InputError(
            "densities need either --samples, if independent samples were averaged, or --atol, for "
            "an average over time (samples= or atol= in Python)"
        )
    found = table_for(law, table, Choices(None, None, ignore, columns), "density")
    if not isinstance(found, Measured) or found.kind != "density":
        raise InputError("the table has no columns site and density: name them with columns=")
    if atol is not None:
        return check_values(law, found, atol, 0)
    total = as_integer(samples, "samples", 1)
    names, truth = zip(*true_values(law, found), strict=True)
    low, high = np.array([[b.low, b.high] for b in truth], float).T
    values, slack = printed_values(dict(enumerate(found.values)))
    # Adding up 1/samples in floats is allowed its rounding, as is printing.
    slack = slack + as_float(total, "samples") * 2.0**-52
    least, most = np.ceil((values - slack) * total), np.floor((values + slack) * total)
    least, most = np.maximum(least, 0), np.minimum(most, total)
    for k in np.flatnonzero(~(least <= most)):
        raise InputError(
            f"the density {values[k]} of {names[k]} is no count divided by {total:,}: check "
            "--samples, or use --atol"
        )
    counts = np.clip(np.rint(total * (low + high) / 2), least, most)  # the most favourable
    report = sample_report(
        [Family("densities", names.__getitem__, low, high, counts)], total, as_alpha(alpha)
    )
    sensitivity = min(1.0, report.sensitivity + 2 * float(slack.max()))
    return replace(report, sensitivity=sensitivity, reading=found.reading, diagnosed=False)
