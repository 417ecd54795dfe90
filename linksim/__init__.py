"""linksim: what really arrives over an energy-harvesting AWGN link, symbol by symbol."""

from .bounds import achievability, capacity, converse, dispersion, normal_approximation
from .campaign import run, run_all
from .codes.base import Code, Family
from .codes.crc import CRC16
from .codes.fixed import FixedCodes
from .codes.sionna_code import SionnaCode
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
    "CRC16",
    "Code",
    "CurvePoint",
    "Family",
    "FixedCodes",
    "InputError",
    "Ladder",
    "LemmaPoint",
    "LinksimWarning",
    "PilotPoint",
    "Result",
    "Rung",
    "Scenario",
    "SionnaCode",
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
