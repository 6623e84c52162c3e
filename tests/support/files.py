"""Where the project's own files are, and a model that several tests fit."""

from pathlib import Path

import bayescr as cr

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


def uncertain_states(data):
    return cr.read_model(FIXTURES / "uncertain_states.toml", data)
