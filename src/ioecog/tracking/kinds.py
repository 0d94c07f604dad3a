"""The kinds of model that can be registered, and what MLflow needs to serve each.

MLflow serves a model through a pyfunc: a script whose class loads the saved folder and predicts.
A study may define a further kind, as the translation study does.
"""

from typing import NamedTuple

import numpy as np
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema, TensorSpec
from mlflow.types.schema import AnyType

# The packages that sampling from a generator imports.
REQUIREMENTS = ["mlflow", "numpy", "pandas", "scipy", "torch", "safetensors", "pydantic", "joblib"]
ANY_2D_SHAPE = (-1, -1)


class Kind(NamedTuple):
    artifact: str  # the saved folder's name among the model's artifacts
    pyfunc_module: str
    signature: ModelSignature  # the types of a request and of its answer
    requirements: list[str]  # the packages that the pyfunc imports


def _array_schema(dtype: str) -> Schema:
    return Schema([TensorSpec(np.dtype(dtype), ANY_2D_SHAPE)])


def array_signature(output_dtype: str) -> ModelSignature:
    """Return the signature of a model from one 2-D array to another.

    The input is left open, since MLflow would refuse every dtype but one. The model checks it.
    """
    return ModelSignature(outputs=_array_schema(output_dtype))


_SAMPLING_REQUEST = Schema(
    [
        ColSpec("long", "n"),
        ColSpec(AnyType(), "seconds", required=False),
        ColSpec("long", "seed", required=False),
        ColSpec("string", "label", required=False),
    ]
)

GENERATOR = Kind(
    artifact="generator",
    pyfunc_module="ioecog.tracking.generator_pyfunc",
    signature=ModelSignature(inputs=_SAMPLING_REQUEST, outputs=_array_schema("f4")),
    requirements=REQUIREMENTS,
)

CLASSIFIER = Kind(
    artifact="classifier",
    pyfunc_module="ioecog.tracking.classifier_pyfunc",
    signature=array_signature("f8"),
    requirements=["mlflow", "numpy", "pandas", "scipy", "tsfel", "pydantic", "joblib"],
)
