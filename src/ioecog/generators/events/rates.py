"""A window's rates of events: as columns of its code, and as a caller may set them."""

import numpy as np

from ioecog.generators.events.finding import Found
from ioecog.generators.pieces import EventSettings

SPIKES = 0
RIPPLES_ON_SPIKES = 1
LONE_RIPPLES = 2
COLUMNS = 3

LINEAR_RATE = 4.0  # a minute. A column follows the rate up to about this, and then its logarithm.
MOST_RATE = 600.0  # a minute, whatever a stored mixture says


def columns_of(found: Found, sfreq: float) -> np.ndarray:
    """Return the windows' columns (n, COLUMNS).

    Counts are blurred by up to a half, since a mixture of Gaussians cannot hold ties.
    """
    windows, samples = found.tracks.spikes.shape
    is_on_spike = found.ripples["host"] >= 0
    kinds = [found.spikes, found.ripples[is_on_spike], found.ripples[~is_on_spike]]
    counts = np.column_stack([np.bincount(kind["window"], minlength=windows) for kind in kinds])
    blur = np.random.default_rng(0).uniform(-0.5, 0.5, counts.shape)
    return np.arcsinh((counts + blur) * 60 * sfreq / samples / LINEAR_RATE)


def per_minute(columns: np.ndarray, window_seconds: float) -> np.ndarray:
    """Return the rates that columns (..., COLUMNS) stand for, without their blur."""
    minutes = window_seconds / 60
    blurred = np.sinh(columns.clip(0, np.arcsinh(MOST_RATE / LINEAR_RATE))) * LINEAR_RATE
    return np.round(blurred * minutes).astype("f8") / minutes


def misfit(rates: np.ndarray, settings: EventSettings) -> np.ndarray:
    """Return how far each row of rates (..., COLUMNS) is from those that are set."""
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
    """Change rates (n, COLUMNS) to those that are set, and keep the rest in proportion."""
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
