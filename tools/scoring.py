"""Runs `edge replay` on the real data, and scores it with the score.py that lies beside that."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
DATA = ROOT / os.environ.get("EDGE_DATA", "../shared/data")
SCORER = DATA.parent / "score.py"


def replay(config: Path, source: Path, out: Path, *arguments: str) -> dict[str, Any]:
    """Returns the summary."""
    command = ["-m", "edge", "replay", config, "--input", source, "--out", out, *arguments]
    _python(*command)
    return dict(json.loads((out / "summary.json").read_text()))


def score(kind: str, truth: Path, result: Path) -> dict[str, float]:
    return dict(json.loads(_python(SCORER, kind, truth, result)))


def print_row(*cells: object) -> None:
    """As Markdown, ready for the docs."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _python(*arguments: object) -> str:
    return subprocess.check_output([sys.executable, *map(str, arguments)], cwd=ROOT, text=True)
