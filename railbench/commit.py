"""The commit that this railbench came from. The wheel's build runs this file alone."""

import subprocess
from contextlib import suppress
from pathlib import Path


def commit() -> str:
    """A wheel has it from its build, and a clone is asked. `-dirty` marks edited source."""
    package = Path(__file__).parent
    if (built := package / "data" / "commit").is_file():
        return built.read_text()

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "--git-dir=.git", *arguments]
        return subprocess.check_output(
            command, cwd=package.parent, stderr=subprocess.DEVNULL, text=True
        )

    with suppress(OSError, subprocess.CalledProcessError):
        edited = git("status", "--porcelain", "railbench", "solvers")
        return git("rev-parse", "HEAD").strip() + ("-dirty" if edited else "")
    return "unknown"
