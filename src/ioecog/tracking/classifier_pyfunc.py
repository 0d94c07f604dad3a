"""The channel classifier as an MLflow pyfunc. MLflow stores this file with each version."""

from pathlib import Path

import mlflow

from ioecog.clusters.classifier import open_classifier
from ioecog.features.thesis import thesis_features
from ioecog.signals.checks import check_signals
from ioecog.system.errors import IoecogError

MAX_SAMPLES = 2**24  # per request


class ClassifierModel(mlflow.pyfunc.PythonModel):
    _skip_type_hint_validation = True  # the signature is stated at registration

    def load_context(self, context):  # type: ignore[no-untyped-def]
        self.classifier = open_classifier(Path(context.artifacts["classifier"]))

    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        """Take filtered windows (n, samples) in µV at the trained rate; return (n, classes)."""
        settings = self.classifier.ingest
        sfreq = float(settings.sfreq)
        try:
            windows = check_signals(model_input, sfreq, "The windows")
            has_trained_length = windows.shape[1] == round(settings.window_seconds * sfreq)
            if not has_trained_length or windows.size > MAX_SAMPLES:
                raise IoecogError(
                    f"Send windows of {settings.window_seconds:g} s at {sfreq:g} Hz, up "
                    f"to {MAX_SAMPLES:,} samples in all."
                )
        except IoecogError as error:
            raise mlflow.MlflowException.invalid_parameter_value(str(error)) from None
        features = thesis_features(windows, sfreq, self.classifier.features)
        return self.classifier.probabilities(features)


mlflow.models.set_model(ClassifierModel())
