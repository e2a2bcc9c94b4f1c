from edge.runtime import compiling
from tests.algos.test_kernel import copy_with_two_kernels, output
from tests.support import ROOT

PROGRAM = """
from edge.algos.outer import outer, call
from edge.runtime.compiling import run_compiled
run_compiled(call, call)
print(sum(outer.stats.cache_hits.values()), sum(outer.stats.cache_misses.values()))
"""


def test_a_cold_kernel_is_compiled_by_the_child_and_only_loaded_here(tmp_path):
    algos = copy_with_two_kernels(tmp_path)
    for name in ("runtime/compiling", "runtime/kernel_loading", "hal/system", "hal/library_pages"):
        (copy := tmp_path / f"edge/{name}.py").parent.mkdir(exist_ok=True)
        copy.write_text((ROOT / f"edge/{name}.py").read_text())
    with (algos / "outer.py").open("a") as file:
        file.write("def call():\n    outer()\n")
    assert output(tmp_path, PROGRAM) == "1 1"  # a miss that was refused, and then a hit
    (algos / "__pycache__").rename(algos / "old")
    (algos / "__pycache__").touch()
    assert output(tmp_path, PROGRAM, HOME=str(algos / "__pycache__")) == "0 1"


def test_a_process_that_can_start_no_child_compiles_for_itself(monkeypatch):
    outcomes = [compiling._NotCachedError(), "done"]

    def job():
        if isinstance(outcome := outcomes.pop(0), BaseException):
            raise outcome
        return outcome

    monkeypatch.setattr(compiling.sys, "executable", "/no/such/python")
    assert compiling.run_compiled(job, int) == "done"
