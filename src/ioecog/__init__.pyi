from .api import (
    Generator,
    check_generator,
    evaluate,
    fill_grid,
    fit,
    load,
    measure_gain,
    sample_cohort,
    sample_grid,
)
from .classifying import classify
from .events import (
    detect_ripples,
    detect_spikes,
    plot_events,
    score_events,
    to_annotations,
    write_events,
)
from .oversampling import Oversampler
from .system.errors import IoecogError

__version__: str
__all__ = [
    "Generator",
    "IoecogError",
    "Oversampler",
    "check_generator",
    "classify",
    "detect_ripples",
    "detect_spikes",
    "evaluate",
    "fill_grid",
    "fit",
    "load",
    "measure_gain",
    "plot_events",
    "sample_cohort",
    "sample_grid",
    "score_events",
    "to_annotations",
    "write_events",
]
