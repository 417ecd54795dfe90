"""linksim: what really arrives over an energy-harvesting AWGN link, symbol by symbol."""

from .campaign import run, run_all
from .curves import CurvePoint, curve
from .errors import InputError, LinksimWarning
from .ladder_store import ladder
from .ladders import Ladder, Rung
from .pilot_study import PilotPoint, pilots
from .policies import State
from .results import Losses, Result
from .scenario import Scenario

__version__ = "0.1.0"

__all__ = [
    "CurvePoint",
    "InputError",
    "Ladder",
    "LinksimWarning",
    "Losses",
    "PilotPoint",
    "Result",
    "Rung",
    "Scenario",
    "State",
    "curve",
    "ladder",
    "pilots",
    "run",
    "run_all",
]
