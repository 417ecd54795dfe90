"""linksim: what really arrives over an energy-harvesting AWGN link, symbol by symbol."""

from .bounds import achievability, capacity, converse, dispersion, normal_approximation
from .campaign import run, run_all
from .curves import CurvePoint, curve
from .errors import InputError, LinksimWarning
from .ladder_store import ladder
from .ladders import Ladder, Rung
from .lemma import LemmaPoint, lemma1
from .merging import merge
from .pilot_study import PilotPoint, pilots
from .plots import plot
from .policies import State
from .results import Result
from .scenario import Scenario
from .summaries import load

__version__ = "0.1.0"

__all__ = [
    "CurvePoint",
    "InputError",
    "Ladder",
    "LemmaPoint",
    "LinksimWarning",
    "PilotPoint",
    "Result",
    "Rung",
    "Scenario",
    "State",
    "achievability",
    "capacity",
    "converse",
    "curve",
    "dispersion",
    "ladder",
    "lemma1",
    "load",
    "merge",
    "normal_approximation",
    "pilots",
    "plot",
    "run",
    "run_all",
]
