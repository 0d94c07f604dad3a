"""The Python interface."""

from ioecog.api.checking import check_generator
from ioecog.api.cohorts import sample_cohort
from ioecog.api.evaluating import evaluate
from ioecog.api.fitting import fit
from ioecog.api.gain import measure_gain
from ioecog.api.grids import fill_grid, sample_grid
from ioecog.api.loading import load
from ioecog.generators.generator import Generator

__all__ = [
    "Generator",
    "check_generator",
    "evaluate",
    "fill_grid",
    "fit",
    "load",
    "measure_gain",
    "sample_cohort",
    "sample_grid",
]
