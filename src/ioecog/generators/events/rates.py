"""What a window's code says of its events, and the rates that a caller may set instead."""

import numpy as np

from ioecog.generators.events.tracks import Found
from ioecog.generators.pieces import EventSettings

SPIKES = 0
RIPPLES_ON_SPIKES = 1
LONE_RIPPLES = 2
RATES = slice(3)
LOG_EXTENT = 3  # the root mean square of the spikes' extents, in SDs of the background
COLUMNS = 4

USUAL_EXTENT = 3.0  # for a window without spikes
BELOW_NONE = 1.5  # the SD with which windows without events spread below the rate 0
LINEAR_RATE = 4.0  # a minute. A column follows the rate up to about this, and then its logarithm.
MOST_RATE = 600.0  # a minute, whatever a stored mixture says


def columns_of(found: Found, background_sds: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the windows' columns (n, COLUMNS).

    A mixture of Gaussians cannot hold ties. So counts are blurred by up to a half, and the many
    counts of 0 are spread widely below that.
    """
    windows, samples = found.tracks.spikes.shape
    is_on_spike = found.ripples["host"] >= 0
    kinds = [found.spikes, found.ripples[is_on_spike], found.ripples[~is_on_spike]]
    counts = np.column_stack([np.bincount(kind["window"], minlength=windows) for kind in kinds])
    rng = np.random.default_rng(0)
    is_none = counts == 0
    blurred = counts + np.where(is_none, 0.49, rng.uniform(-0.5, 0.5, counts.shape))
    rates = np.arcsinh(blurred * 60 * sfreq / samples / LINEAR_RATE)
    rates -= is_none * abs(rng.normal(0, BELOW_NONE, counts.shape))

    squares = np.bincount(found.spikes["window"], np.square(found.spikes["extent"]), windows)
    extent = np.sqrt(squares / counts[:, SPIKES].clip(1)) / background_sds
    extent[is_none[:, SPIKES]] = USUAL_EXTENT
    return np.column_stack([rates, np.log(extent)])


def per_minute(columns: np.ndarray, window_seconds: float) -> np.ndarray:
    """Return the rates (..., 3) that columns (..., COLUMNS) stand for, without their blur."""
    minutes = window_seconds / 60
    blurred = (
        np.sinh(columns[..., RATES].clip(0, np.arcsinh(MOST_RATE / LINEAR_RATE))) * LINEAR_RATE
    )
    return np.round(blurred * minutes).astype("f8") / minutes


def misfit(rates: np.ndarray, settings: EventSettings) -> np.ndarray:
    """Return how far each row of rates (..., 3) is from those that are set."""
    ripples = rates[..., RIPPLES_ON_SPIKES] + rates[..., LONE_RIPPLES]
    pairs = [
        (rates[..., SPIKES], settings.spikes_per_minute),
        (ripples, settings.ripples_per_minute),
    ]
    gaps = [
        np.arcsinh(rate / LINEAR_RATE) - np.arcsinh(wanted / LINEAR_RATE)
        for rate, wanted in pairs
        if wanted is not None
    ]
    return np.abs(gaps).sum(0)


def as_set(rates: np.ndarray, settings: EventSettings) -> np.ndarray:
    """Change rates (n, 3) to those that are set, and keep the rest in proportion."""
    spikes, on_spikes, lone = rates.T
    on_spikes = np.minimum(on_spikes, spikes)
    if settings.spikes_per_minute is not None:
        on_spikes = on_spikes * settings.spikes_per_minute / np.maximum(spikes, 1e-9)
        spikes = np.full_like(spikes, settings.spikes_per_minute)
    if settings.ripples_per_minute is not None:
        share_on_spikes = on_spikes / np.maximum(on_spikes + lone, 1e-9)
        on_spikes = np.minimum(share_on_spikes * settings.ripples_per_minute, spikes)
        lone = settings.ripples_per_minute - on_spikes
    return np.column_stack([spikes, on_spikes, lone])
