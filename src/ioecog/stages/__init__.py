"""One thin module per DVC stage: read inputs, call the library, write outputs."""

from pathlib import Path

# This stage runs first and always. It writes a hash per stage, and one of the whole package.
FINGERPRINT = "fingerprint"
CODE = Path("data/code")
WHOLE_PACKAGE = "ioecog"

STAGES = (
    "check_params",
    "demo_data",
    "source",
    "ingest",
    "qc",
    "features",
    "cluster",
    "base",
    "train_gan",
    "generate",
    "partners",
    "classifier",
    "evaluate",
    "learning_curve",
    "report",
    "register",
)
