"""Where the scalp electrodes lie on a template head."""

from functools import cache

import mne
import numpy as np

from ioecog.recordings.channels import montage_name

CENTRE_MM = np.array([0.0, -18.0, 5.0])  # of a sphere through the electrodes
MM_PER_METRE = 1000
XYZ = ["x", "y", "z"]  # the columns of an electrode's position in mm


@cache
def scalp_positions() -> dict[str, np.ndarray]:
    """Return the 10-05 positions in mm of MNI space, by `montage_name`."""
    montage = mne.channels.make_standard_montage("colin27_1005")
    in_metres = montage.get_positions()["ch_pos"]
    return {montage_name(name): MM_PER_METRE * position for name, position in in_metres.items()}
