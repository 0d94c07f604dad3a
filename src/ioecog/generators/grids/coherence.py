"""What makes one sheet's contacts go together otherwise than the mean sheet's, which is the field.

In each band, a sheet has a *common* share that all of its contacts have, as from their reference.
The rest falls with the distance, unevenly, and with a phase where waves travel. Spikes and beats
reach each contact with a *delay*.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, signal
from scipy.special import ndtr

from ioecog.generators.facts import Coherence
from ioecog.generators.grids.field import (
    BANDS,
    matrix_power,
    mended,
    possible,
    some_sheets,
    split_bands,
)
from ioecog.generators.levels.pulses import SHARP_HZ
from ioecog.signals.measures import TINY
from ioecog.signals.sheets import Sheet, by_offset, distances_between
from ioecog.system.cores import parallel_map

FAR_CONTACTS = 3.0  # from this distance on, a correlation counts as common
LEAST_FAR_PAIRS = 6
COMMON_QUANTILES = np.linspace(0.1, 0.9, 5)
MOST_COMMON = 0.95
SOURCES = 12  # independent ones, which make pairs at one offset differ

MOST_LAG_SECONDS = 0.05
LOCKED = 0.5  # the correlation of two contacts' sharp waves, above which their lag counts
FEWEST_LAGS = 10
USUAL_LAG_EXPONENT = 0.5


def _coherency(analytic: np.ndarray) -> np.ndarray:
    """Return the complex correlations of (..., contacts, samples)."""
    centred = analytic - analytic.mean(-1, keepdims=True)
    unit = centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + TINY)
    return unit @ unit.conj().mT


def _common_and_unevenness(traces: np.ndarray, places: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each band's common share, and its neighbours' variance in phase and out of it."""
    coherency = _coherency(signal.hilbert(split_bands(traces, sfreq)))
    is_far = distances_between(places) >= FAR_CONTACTS
    common = np.zeros(BANDS)
    if is_far.sum() >= 2 * LEAST_FAR_PAIRS:
        common = coherency.real[:, is_far].mean(1)
    are_neighbours = distances_between(places) == 1
    if not are_neighbours.any():
        return np.vstack([common, np.zeros((2, BANDS))])
    in_phase = (coherency.real - by_offset(coherency.real, places))[:, are_neighbours]
    out_of_phase = coherency.imag[:, are_neighbours]
    return np.vstack([common, np.square([in_phase, out_of_phase]).mean(2)])


def _lags(traces: np.ndarray, places: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the distance and the lag in seconds (m, 2) of contacts with locked sharp waves."""
    band_hz = (SHARP_HZ[0], min(SHARP_HZ[1], 0.45 * sfreq))
    sharp = signal.sosfiltfilt(
        signal.butter(2, band_hz, "bandpass", fs=sfreq, output="sos"), traces
    )
    power = np.square(abs(signal.hilbert(sharp)), dtype="f4")
    power -= power.mean(1, keepdims=True)
    power /= np.linalg.norm(power, axis=1, keepdims=True) + TINY

    distances = distances_between(places)
    first, second = np.nonzero(np.triu((distances > 0) & (distances <= FAR_CONTACTS)))
    transforms = fft.rfft(power)
    reach = round(MOST_LAG_SECONDS * sfreq)
    lags = np.arange(-reach, reach + 1)
    correlations = fft.irfft(transforms[first] * transforms[second].conj(), power.shape[1])[:, lags]
    found = np.column_stack([distances[first, second], abs(lags[correlations.argmax(1)]) / sfreq])
    return found[correlations.max(1) > LOCKED]


def _lag_law(lags: np.ndarray) -> tuple[float, float]:
    """Return the neighbours' mean lag in seconds, and the power of the distance that it follows."""
    is_near = lags[:, 0] == 1
    if is_near.sum() < FEWEST_LAGS:
        return 0.0, USUAL_LAG_EXPONENT
    near_lag = lags[is_near, 1].mean()
    if (~is_near).sum() < FEWEST_LAGS or not near_lag:
        return near_lag, USUAL_LAG_EXPONENT
    distance, lag = lags[~is_near].mean(0)
    return near_lag, np.clip(np.log(lag / near_lag + TINY) / np.log(distance), 0, 1)


def fit_coherence(signals: np.ndarray, sfreq: float, sheets: Sequence[Sheet]) -> Coherence:
    def measure(sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
        traces = np.asarray(signals[sheet.windows], "f4")
        by_band = _common_and_unevenness(traces, sheet.places, sfreq)
        return by_band, _lags(traces, sheet.places, sfreq)

    by_band, lags = zip(*parallel_map(measure, some_sheets(sheets)), strict=True)
    common, in_phase, out_of_phase = np.swapaxes(by_band, 0, 1)
    lag_seconds, lag_exponent = _lag_law(np.concatenate(lags))
    quantiles = np.quantile(common.clip(0, MOST_COMMON), COMMON_QUANTILES, axis=0)
    return Coherence(
        common=quantiles.T.round(2).tolist(),
        in_phase=np.sqrt(in_phase.mean(0)).round(2).tolist(),
        out_of_phase=np.sqrt(out_of_phase.mean(0)).round(2).tolist(),
        lag_seconds=round(lag_seconds, 4),
        lag_exponent=round(lag_exponent, 1),
    )


def mean_of(laws: Sequence[Coherence]) -> Coherence:
    fields = {name: [getattr(law, name) for law in laws] for name in Coherence.model_fields}
    return Coherence(**{name: np.mean(values, 0).tolist() for name, values in fields.items()})


def draw_coherency(
    law: Coherence, means: np.ndarray, places: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw one sheet's complex correlations (BANDS, contacts, contacts) around the field's."""
    quantiles = np.array(law.common)
    rank = ndtr(rng.standard_normal())
    usual = quantiles.mean(1)[:, None, None]
    common = np.array([np.interp(rank, COMMON_QUANTILES, band) for band in quantiles])[
        :, None, None
    ]
    local = possible((means - usual) / (1 - usual))

    # The correlations of a few sources deviate from the means in ways that fit together.
    sources = rng.standard_normal((len(places), SOURCES, 2)) @ [1, 1j]
    deviations = _coherency(matrix_power(local, 0.5) @ sources) - local
    unexplained = (1 - np.square(local[:, distances_between(places) == 1])).mean(1) + TINY
    in_phase = np.array(law.in_phase) * np.sqrt(2 * SOURCES) / unexplained
    out_of_phase = np.array(law.out_of_phase) * np.sqrt(2 * SOURCES / unexplained)
    uneven = in_phase[:, None, None] * deviations.real
    uneven = uneven + 1j * out_of_phase[:, None, None] * deviations.imag
    wanted = common + (1 - common) * local + uneven * (1 - common) / (1 - usual)
    return mended(wanted, places)


def draw_delays(law: Coherence, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw each contact's delay in seconds, so that lags grow with the distance as recorded."""
    distances = distances_between(places)
    mean_lags = law.lag_seconds * distances**law.lag_exponent * (distances > 0)
    semivariances = np.pi / 4 * np.square(mean_lags)  # of a Gaussian with that mean size
    centring = np.eye(len(places)) - 1 / len(places)
    root = matrix_power(-centring @ semivariances @ centring, 0.5, floor=0)
    return root @ rng.standard_normal(len(places))
