"""Results appear only when all are written, so a failure spoils no earlier ones."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge.errors import UserError


@contextmanager
def staging(out: Path, input_path: Path | None = None) -> Iterator[Path]:
    """Gives a folder to write in, whose files then move to `out`. None may replace the input."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out) as folder:
        yield Path(folder)
        results = {file: out / file.name for file in Path(folder).iterdir()}
        if input_path and input_path.resolve() in map(Path.resolve, results.values()):
            raise UserError(f"a result would overwrite {input_path}; choose another --out")
        for file, target in results.items():
            file.replace(target)
