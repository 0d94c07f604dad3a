"""Seizure onset zone: biomarkers against an autoencoder's features. See docs/studies.md."""

STAGES = ("demo_data", "ingest", "biomarkers", "autoencoder", "experiments", "report", "register")
