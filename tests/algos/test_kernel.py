import shutil
import subprocess
import sys

from tests.support import ROOT

PROGRAM = "from edge.algos.outer import outer; print(outer())"


def copy_with_two_kernels(folder):
    algos = folder / "edge/algos"
    algos.mkdir(parents=True)
    (folder / "edge/__init__.py").touch()
    shutil.copy(ROOT / "edge/algos/kernel.py", algos)
    (algos / "inner.py").write_text("VALUE = 1\n")
    (algos / "outer.py").write_text(
        "from edge.algos.inner import VALUE\nfrom edge.algos.kernel import kernel\n"
        "@kernel\ndef outer():\n    return VALUE\n"
    )
    return algos


def output(folder, program=PROGRAM, **environment):
    command = [sys.executable, "-c", program]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_a_change_to_an_imported_file_is_not_hidden_by_the_cache(tmp_path):
    algos = copy_with_two_kernels(tmp_path)
    assert output(tmp_path) == "1"
    assert list(algos.glob("__pycache__/*.nbi"))
    (algos / "inner.py").write_text("VALUE = 22\n")
    assert output(tmp_path) == "22"


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    algos = copy_with_two_kernels(tmp_path)
    (algos / "__pycache__").touch()  # a file in the folder's way stops even root
    assert output(tmp_path, HOME=str(algos / "__pycache__")) == "1"
