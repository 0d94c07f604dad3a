"""`ioecog.check_generator`: try a user's class as the pipeline would use it."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

from ioecog.generators.generator import open_generator
from ioecog.generators.plugin_classes import class_and_module
from ioecog.params.plugins import Plugin
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError

WINDOWS = 45
SFREQ = 128.0
SAMPLES = 512


def _red_noise(labels: list[str | None]) -> Windows:
    white = np.random.default_rng(0).standard_normal((WINDOWS, SAMPLES))
    signals = 20 * lfilter([1], [1, -0.9], white)
    return Windows.of(signals.astype("f4"), SFREQ, label=labels * (WINDOWS // len(labels)))


def check_generator(plugin: type | str, /, **settings: Any) -> None:
    """Check that your own class can be a generator in `params.yaml`, or raise what is wrong.

    It is trained three times on 45 windows of noise, of 4 s at 128 Hz, with labels and without.
    That checks its methods, shapes, seeds and saving. It says nothing of how good its signals are.

    In the pipeline, a plug-in trains on the machine that runs DVC, and a killed training starts
    again. When it is loaded, it gets the folder's settings and arrays, so it should not unpickle or
    run what they name.

    Args:
        plugin: The class, or its import path.
        **settings: Its keyword arguments, such as few steps to make the check quick.

    Examples:
        >>> ioecog.check_generator(dict)
        Traceback (most recent call last):
        ioecog.system.errors.IoecogError: builtins.dict lacks fit, sample, state_dict, ...
    """
    from ioecog.generators.fitting import fit_plugin

    generator_class, module = class_and_module(plugin)
    path = plugin if isinstance(plugin, str) else f"{module}.{generator_class.__name__}"
    checked = Plugin(name="checked", path=path.replace(":", "."), settings=settings)
    labelled = _red_noise(["first", "second", None])
    first, again, unlabelled = (
        fit_plugin(windows, checked, seed=0, generator_class=generator_class)
        for windows in (labelled, labelled, _red_noise([None]))
    )
    signals = first.sample(WINDOWS, seed=0)
    if not np.allclose(signals, again.sample(WINDOWS, seed=0), atol=0.01 * signals.std()):
        raise IoecogError(f"{path}.fit gives another generator each time for the same seed.")
    unlabelled.sample(1, seed=0)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            first.save(scratch)
        except TypeError as error:
            raise IoecogError(f"The settings of {path} must be as JSON has them: {error}") from None
        open_generator(Path(scratch), plugin=generator_class).sample(1, seed=0)
    print(f"{path} can be used as a generator.")
