import subprocess
import sys

import pytest

from tests.support import ENVIRONMENT

TOUCH_ONE_BYTE = """
import ctypes, mmap, sys
from edge.hal import system
# An earlier test's refusal is inherited.
ctypes.CDLL(None).prctl(system.PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (0, 0, 0, 0)))
if sys.argv[1] == "refuse":
    system.refuse_huge_pages()
area = mmap.mmap(-1, 8 << 20, mmap.MAP_PRIVATE)
area.madvise(mmap.MADV_HUGEPAGE)  # as numpy does
before_mb, _ = system.memory_mb()
area[4 << 20] = 1
print(system.memory_mb()[0] - before_mb)
"""


def cost_of_one_byte_mb(choice):
    command = [sys.executable, "-c", TOUCH_ONE_BYTE, choice]
    return float(subprocess.run(command, env=ENVIRONMENT, stdout=subprocess.PIPE).stdout or "nan")


def test_one_byte_does_not_take_a_huge_page():
    if not cost_of_one_byte_mb("accept") > 1:
        pytest.skip("this kernel gives no huge pages")
    assert cost_of_one_byte_mb("refuse") < 1
