"""Seizure detection with GAN augmentation of features. See docs/study-detection.md."""

STAGES = ("demo_data", "ingest", "cross_validate", "report", "register")
