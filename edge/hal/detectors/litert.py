"""Loads a model into LiteRT, with errors that a user can act on."""

from pathlib import Path
from typing import Any

from edge.errors import UserError

Interpreter = Any  # the two runtimes have the same class, and neither declares its types


def load_model(model: Path, delegate: str | None, threads: int) -> Interpreter:
    """Tensors are not allocated yet, so the input can still be given another shape."""
    try:
        from ai_edge_litert import interpreter as runtime
    except ImportError:
        try:
            from tflite_runtime import interpreter as runtime
        except ImportError:
            raise UserError("no inference runtime; run: pip install ai-edge-litert") from None
    if not model.is_file():
        raise UserError(f"detector.model: no file at {model}")
    try:
        delegates = [runtime.load_delegate(delegate)] if delegate else None
    except (OSError, ValueError, AttributeError) as error:
        raise UserError(f"detector.delegate: cannot load {delegate}: {error}") from None
    try:
        return runtime.Interpreter(
            str(model), experimental_delegates=delegates, num_threads=threads
        )
    except (ValueError, RuntimeError) as error:
        raise UserError(f"detector.model: {model} is not a LiteRT model: {error}") from None


def allocate(interpreter: Interpreter) -> None:
    try:
        interpreter.allocate_tensors()
    except RuntimeError as error:
        cause = str(error).splitlines()[0]
        raise UserError(
            f"detector.model cannot run here (does it need detector.delegate?): {cause}"
        ) from None
