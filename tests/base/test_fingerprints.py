import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import stats

from linksim.base.fingerprints import fingerprint

# Each defines `it`, which behaves differently for another X.
SOURCES = [
    "it = lambda s: X * s",
    "def it(s, k=X): return k",
    "def it(s, *, k=X): return k",
    "k = X\ndef inner(): return [k for _ in 'a']\ndef it(s): return inner()",
    "it = (lambda k: lambda s: k)(X)",
    "def it(s): return it.k\nit.k = X",
    "import functools\nit = functools.partial(max, X)",
    "import functools\n@functools.cache\ndef it(s): return it(s - X) if s else 0",
    "import functools, math\n@functools.wraps(math.sqrt)\ndef it(s): return k\nk = X",
    "import numpy as np\nk = np.zeros(5000)\nk[2500] = X\ndef it(s): return np.sum(k)",
    "import numpy as np\nf = [np.sin, np.cos, np.tan][X]\ndef it(s): return f(s)",
    "import numpy as np\nit = np.vectorize(lambda s: X)",
    "import numba\nk = X\nit = numba.njit(lambda s: k)",
    "k = {'a', 'b', 'c', X}\ndef it(s): return s in k",
    "class Base:\n  k = X\nclass it(Base):\n  def __call__(self, s): return super().k",
    "class C:\n  __slots__ = ('k',)\n  def f(self): return self.k\nc = C()\nc.k = X\nit = c.f",
    "class C:\n  @property\n  def k(self): return X\n  @staticmethod\n  def f(): pass\nit = C()",
    "from dataclasses import dataclass\n@dataclass(frozen=True)\nclass C:\n  k: int\nit = C(X)",
    "from collections import namedtuple\nit = namedtuple('C', 'k')(X)",
    "from scipy import stats\nit = stats.gamma(2, scale=X)",
    "from scipy import stats\nit = stats.rv_discrete(values=([0, X], [0.5, 0.5]))",
    "from scipy.interpolate import CubicSpline\nit = CubicSpline([0, 1, 2], [0, X, 0])",
    "from linksim.policies.rules import apa, bet\nf = [0, apa, bet][X]\ndef it(s): return f(s)",
    "__name__ = 'random'\nk = X\ndef it(s): return k",
]


def digest(source, value):
    names = {"__name__": "users_own"}
    exec(source.replace("X", str(value)), names)
    found = fingerprint(names["it"])
    assert found.digest, found.obstacle
    return found.digest


@pytest.mark.parametrize("source", SOURCES)
def test_the_digest_follows_the_behaviour(source):
    assert digest(source, 1) == digest(f"# a remark\n\n{source}", 1) != digest(source, 2)


def test_another_start_of_python_gives_the_same_digests():
    script = "import sys, runpy; names = runpy.run_path(sys.argv[1]); "
    script += "print(*(names['digest'](source, 1) for source in names['SOURCES']))"
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    other = subprocess.run([sys.executable, "-c", script, __file__], env=environment, capture_output=True)
    assert other.stdout.decode().split() == [digest(source, 1) for source in SOURCES]


@pytest.mark.parametrize(
    "source",
    ["import helper_X\ndef it(s): return helper_X.k", "def it(s):\n  from helper_X import k\n  return k"],
)
def test_a_users_other_modules_count_too(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "helper_1.py").write_text("k = 1\n")
    before = digest(source, 1)
    sys.modules["helper_1"].k = 2
    after = digest(source, 1)
    del sys.modules["helper_1"]
    assert before != after


def test_a_distribution_is_not_changed_by_use():
    harvest = stats.gamma(2)
    before = fingerprint(harvest)
    harvest.rvs(3)
    assert fingerprint(harvest) == before


def test_what_cannot_be_read_has_no_digest():
    lock = threading.Lock()
    for policy in (lambda s: lock, lambda s: np.loadtxt("table"), lambda s: os.environ["SHARE"]):
        found = fingerprint(policy)
        assert (found.digest, bool(found.obstacle)) == (None, True)
