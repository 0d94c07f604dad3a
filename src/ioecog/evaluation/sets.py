"""The sets of windows that an evaluation compares."""

import numpy as np
from scipy import fft

REAL = "real"  # of test patients
SYNTHETIC = "synthetic"
TRAINING = "training data"  # the best that a generator could score
SURROGATES = "phase surrogates"  # what can be scored with no learning at all
UNSCREENED = "unscreened"

# What classifiers are trained on. Gains count from the first, or a generator would get the credit
# for merely evening out the classes.
WEIGHTED = "real, class weights"
BOTH = "real + synthetic"
PARTNERED = "real + partner"
SUMMARISED = "real + partner's means and SDs"  # a rival that needs no generator
ALL_PARTNERS = "real + all partners"  # in place of PARTNERED, where they are several
WITH_SURROGATES = f"real + {SURROGATES}"
# Controls, which are as large as the set that they stand beside.
SHUFFLED_ENDING = " with shuffled labels"
REPEATED_ENDING = " replaced by real repeats"
CONTROL_ENDINGS = (SHUFFLED_ENDING, REPEATED_ENDING)
SHUFFLED = PARTNERED + SHUFFLED_ENDING


def partner_set(name: object) -> str:
    """Name the training set with one of several partners, given its name or its number."""
    return f"{PARTNERED} {name}"


def phase_surrogates(signals: np.ndarray, seed: int) -> np.ndarray:
    """Return signals with each window's exact spectrum and random phases."""
    transform = fft.rfft(signals)
    inner = slice(1, (signals.shape[1] + 1) // 2)  # the mean and Nyquist terms must stay real
    turns = np.random.default_rng(seed).random(transform[:, inner].shape, dtype="f4")
    transform[:, inner] *= np.exp(2j * np.pi * turns)
    return fft.irfft(transform, signals.shape[1])
