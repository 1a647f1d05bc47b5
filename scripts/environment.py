"""Make and use the checkout's own virtual environment. This needs only the standard library."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def python_with(extras: str = "") -> Path:
    """Return the Python of `.venv`, with the package and these extras installed."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("twoscale_sweep needs Python 3.11 or later.")
    folder = Path(os.environ.get("TWOSCALE_SWEEP_VENV", ROOT / ".venv")).absolute()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = f"{ROOT}[{extras}]" if extras else str(ROOT)
    key = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + wanted.encode()).hexdigest()
    stamp = folder / f"installed-{key[:12]}"
    if not stamp.exists():
        print(f"Installing into {folder}; this is done once.", file=sys.stderr)
        venv.create(folder, with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet", "--editable", wanted]
        if subprocess.run(install, stdout=sys.stderr).returncode:
            sys.exit("The installation failed; see pip's message above.")
        stamp.touch()
    return python


def hand_over(python: Path, *arguments: str) -> None:
    """Become that Python, so that signals reach it and its exit status is ours."""
    command = [str(python), *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(python, command)
