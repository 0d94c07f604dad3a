"""MLflow: runs, the registry, and the pyfuncs through which MLflow serves models.

`store` opens a project's store and logs runs. `registry` adds versions of models, and `lookup`
finds them again. `promotion`, `retirement` and `erasure` change what is registered.
"""

import os

# MLflow reads these when it is imported. A hospital's machine must not report its usage.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
# By default MLflow retries a dead server for minutes.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
