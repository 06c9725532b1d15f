import json
import tomllib
from pathlib import Path

import pytest

import packsorb

HEAT = tomllib.loads((Path(__file__).parents[2] / "data/heat.toml").read_text())


@pytest.fixture
def warm_case(tmp_path):
    """``warm_case(model, keys)`` is that model's case of data/heat.toml, with other values."""

    def load(model, keys=()):
        sections = HEAT[model]["case"]
        values = {f"{s}.{k}": v for s in sections for k, v in sections[s].items()} | dict(keys)
        lines = (f"{key} = {json.dumps(v)}" for key, v in values.items() if v is not None)
        (path := tmp_path / "warm.toml").write_text("\n".join(lines))
        return packsorb.load_case(path)

    load.references = HEAT
    return load
