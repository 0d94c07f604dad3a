"""A generator as an MLflow pyfunc. MLflow stores this file with each registered version."""

from numbers import Real
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd

from ioecog.generators.generator import open_generator
from ioecog.system.errors import IoecogError

MOST_SAMPLES = 2**24  # per request; as JSON that is about 300 MB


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
        request = {
            key: value
            for key, value in model_input.to_dict("records")[0].items()
            if pd.notna(value)
        }
        try:
            # The signature leaves its type open, since MLflow would refuse a whole number.
            if isinstance(seconds := request.get("seconds", 0), bool) or not isinstance(
                seconds, Real
            ):
                raise IoecogError(f"seconds must be a number, not {seconds!r}.")
            longest = max(float(seconds), self.generator.seconds)
            if request["n"] * np.ceil(longest * self.generator.sfreq) > MOST_SAMPLES:
                raise IoecogError(f"Too large a request: the limit is {MOST_SAMPLES:,} samples.")
            return self.generator.sample(**request)
        except IoecogError as error:
            raise mlflow.MlflowException.invalid_parameter_value(str(error)) from None


mlflow.models.set_model(GeneratorModel())
