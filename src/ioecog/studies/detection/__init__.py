"""Seizure detection with GAN augmentation of features. See docs/studies.md."""

STAGES = ("demo_data", "ingest", "cross_validate", "report", "register")
