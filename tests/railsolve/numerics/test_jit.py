"""Each step is a new process on a copy of the library, as after an upgrade."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import railsolve

CALLEE = """
from railsolve.numerics.jit import njit
STEP = 1
UNUSED = 1
@njit
def shifted(x):
    return x + 10
"""
CALLER = """
from railsolve.numerics import callee
from railsolve.numerics.callee import STEP
from railsolve.numerics.jit import kernel
@kernel
def total(x):
    return callee.shifted(x) + STEP
"""
CALL = """
from railsolve.numerics.caller import total
print(total(100), "compiled" if total.stats.cache_misses else "cached")
"""


@pytest.fixture
def numerics(tmp_path):
    skipped = shutil.ignore_patterns("problems", "formats")
    copy = shutil.copytree(Path(railsolve.__file__).parent, tmp_path / "railsolve", ignore=skipped)
    (copy / "numerics" / "callee.py").write_text(CALLEE)
    (copy / "numerics" / "caller.py").write_text(CALLER)
    return copy / "numerics"


def call(folder, program=CALL, **variables):
    variables = {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(folder)} | variables
    command = [sys.executable, "-BPc", program]
    return subprocess.check_output(command, env=os.environ | variables, text=True).strip()


@pytest.mark.drill
def test_a_kernel_is_compiled_again_exactly_when_what_it_reaches_changes(numerics, tmp_path):
    assert call(tmp_path) == "111 compiled"
    for old, new, expected in [
        ("UNUSED = 1", "UNUSED = 2\n", "111 cached"),
        ("x + 10", "x + 20", "121 compiled"),
        ("STEP = 1", "STEP = 2", "122 compiled"),
    ]:
        (numerics / "callee.py").write_text((numerics / "callee.py").read_text().replace(old, new))
        assert call(tmp_path) == expected


@pytest.mark.drill
def test_no_writable_home_and_a_damaged_cache_cost_only_time(numerics, tmp_path):
    blocked = str(numerics / "callee.py" / "below a file")
    variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    assert call(tmp_path, **variables) == "111 compiled"
    files = list(tmp_path.glob("railbench-kernels-*/*"))
    assert files
    for file in files:
        file.write_bytes(bytes(file.stat().st_size))
    assert call(tmp_path, **variables) == "111 compiled"


def test_an_edit_to_an_intrinsic_renames_the_kernels_that_use_it(numerics, tmp_path):
    program = (
        "from railsolve.numerics import jit, lanes\n"
        "print(*jit._facts(jit.njit(lambda row: lanes.load(row)), set()))"
    )
    before = call(tmp_path, program)
    (numerics / "lanes.py").write_text((numerics / "lanes.py").read_text() + "# edited\n")
    assert call(tmp_path, program) != before
