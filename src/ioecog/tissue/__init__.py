"""The classifier behind the tissue map, its calibration and its reasons."""
