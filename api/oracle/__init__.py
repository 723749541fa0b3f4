"""Tell whether a simulator or a formula is right and, if not, where it goes wrong."""

from pushasep.oracle._asserts import assert_probabilities, assert_samples
from pushasep.oracle._checks import check_densities, check_probabilities, check_samples
from pushasep.oracle._reference import write_reference
from pushasep.oracle.judge.reports import ProbabilityReport, SampleReport

__all__ = [
    "ProbabilityReport",
    "SampleReport",
    "assert_probabilities",
    "assert_samples",
    "check_densities",
    "check_probabilities",
    "check_samples",
    "write_reference",
]
