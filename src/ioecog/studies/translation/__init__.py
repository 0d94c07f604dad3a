"""Scalp EEG to depth EEG. See docs/studies.md."""

STAGES = ("demo_data", "ingest", "cross_validate", "train", "report", "register")
