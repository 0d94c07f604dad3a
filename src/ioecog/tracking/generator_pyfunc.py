"""A generator as an MLflow pyfunc. MLflow stores this file with each registered version."""

from numbers import Real
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd

from ioecog.generators.generator import open_generator
from ioecog.system.errors import IoecogError

MAX_SAMPLES = 2**24  # per request; as JSON that is about 300 MB


class GeneratorModel(mlflow.pyfunc.PythonModel):
    _skip_type_hint_validation = True  # the signature is stated at registration

    def load_context(self, context):  # type: ignore[no-untyped-def]
        self.generator = open_generator(Path(context.artifacts["generator"]))

    # MLflow reads type hints here as a second signature, so there are none.
    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        """Take a row of `n`, and optionally `seconds`, `seed` and `label`. Return signals in µV."""
        if len(model_input) != 1:
            raise mlflow.MlflowException.invalid_parameter_value(
                "Send one row: n, and optionally seconds, seed and label."
            )
        row = model_input.to_dict("records")[0]
        request = {name: argument for name, argument in row.items() if pd.notna(argument)}
        # The signature leaves the type of `seconds` open, since MLflow would refuse a whole number.
        seconds = request.get("seconds", 0)
        try:
            if isinstance(seconds, bool) or not isinstance(seconds, Real):
                raise IoecogError(f"seconds must be a number, not {seconds!r}.")
            # A signal that is shorter than the trained window is cut from a whole one.
            generated_seconds = max(float(seconds), self.generator.seconds)
            samples_per_signal = np.ceil(generated_seconds * self.generator.sfreq)
            if request["n"] * samples_per_signal > MAX_SAMPLES:
                raise IoecogError(f"Too large a request: the limit is {MAX_SAMPLES:,} samples.")
            return self.generator.sample(**request)
        except IoecogError as error:
            raise mlflow.MlflowException.invalid_parameter_value(str(error)) from None


mlflow.models.set_model(GeneratorModel())
