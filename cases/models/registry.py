"""The models, by the names that --model takes and summary.json stores."""

from packsorb.base import InputError
from packsorb.cases.models.homogenized import HomogenizedModel
from packsorb.cases.models.one_dimensional import OneDimensionalModel
from packsorb.cases.models.pore import PoreModel
from packsorb.cases.transient.model import Model
from packsorb.cases.transient.result import Result

MODELS = {model.name: model for model in (PoreModel(), HomogenizedModel(), OneDimensionalModel())}


def model_of(result: Result) -> Model:
    return model_named(result.summary["model"])


def model_named(name: str) -> Model:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"The model must be one of {', '.join(MODELS)}, not {name!r}.")
    return MODELS[name]
