"""Has numba load cached machine code without the compiler, which a device never needs.

This replaces private parts of numba, so try a new release before pyproject.toml admits it.
"""

import sys
from functools import cache, partial
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import caching, codegen, environment
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from edge.hal.library_pages import release_library_pages

LLVM_LIBRARY = "libllvmlite"
DEFINES_SYMBOLS = "numba.cpython.hashing"  # by its import, for machine code that hashes text

_load_overload = caching.Cache.load_overload
_unserialize_library = codegen.JITCPUCodegen.unserialize_library


def install() -> None:
    caching.Cache.load_overload = _load_without_compiler
    codegen.JITCPUCodegen.unserialize_library = _unserialize_without_ir
    environment.importlib = SimpleNamespace(import_module=_module_of_environment)


@cache
def start_runtime() -> None:
    """Compiles numba's reference counting, which takes 30 MB for a moment: do it while small.

    That is the one use of LLVM's optimiser and code generator. Cached kernels need only its linker.
    """
    rtsys.initialize(cpu_target.target_context)
    release_llvm()


def release_llvm() -> None:
    """Call when a stage of LLVM's work is over. No kernel runs any of LLVM's own code."""
    release_library_pages(LLVM_LIBRARY)


def _load_without_compiler(kernel_cache: caching.Cache, signature: object, context: Any) -> object:
    """numba imports its whole compiler before it loads a kernel: 47 MB and half a second.

    Machine code needs only the runtime. A compilation, if one follows, imports the rest itself.
    """
    context.refresh = partial(rtsys.initialize, context)
    try:
        return _load_overload(kernel_cache, signature, context)
    finally:
        del context.refresh


def _unserialize_without_ir(generator: codegen.JITCPUCodegen, state: tuple[str, str, Any]) -> Any:
    """numba keeps each kernel's parsed IR, which it needs only to compile a new caller."""
    library, (_, kind, data) = _unserialize_library(generator, state), state
    if kind == "object":
        library._shared_module = None
        library._get_module_for_linking = cache(partial(binding.parse_bitcode, data[1]))
    return library


def _module_of_environment(name: str) -> ModuleType:
    """numba imports the source of each built-in that a kernel calls, and through those, scipy.

    It wants their globals, which only object mode reads.
    """
    if name.startswith("numba.") and name not in sys.modules and name != DEFINES_SYMBOLS:
        return ModuleType(name)
    return import_module(name)
