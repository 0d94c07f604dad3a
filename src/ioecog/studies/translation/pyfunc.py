"""A translator as an MLflow pyfunc. MLflow stores this file with each registered version."""

from pathlib import Path

import mlflow

from ioecog.signals.checks import check_signals
from ioecog.studies.translation.params import SAMPLES
from ioecog.studies.translation.translator import open_translator
from ioecog.system.errors import IoecogError

MOST_WINDOWS = 4096


class TranslatorModel(mlflow.pyfunc.PythonModel):
    _skip_type_hint_validation = True  # the signature is stated at registration

    def load_context(self, context):  # type: ignore[no-untyped-def]
        self.network, self.facts = open_translator(Path(context.artifacts["translator"]))

    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        """Take filtered scalp windows (n, 1016) in µV at the trained rate; return depth windows."""
        try:
            windows = check_signals(model_input, self.facts["ingest"]["sfreq"], "The windows")
            if windows.shape[1] != SAMPLES or len(windows) > MOST_WINDOWS:
                raise IoecogError(f"Send up to {MOST_WINDOWS} windows of {SAMPLES} samples.")
        except IoecogError as error:
            raise mlflow.MlflowException.invalid_parameter_value(str(error)) from None
        return self.network.translate(windows)


mlflow.models.set_model(TranslatorModel())
