"""Writes the commit into the wheel, so that results can record it."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            self._folder = tempfile.TemporaryDirectory()
            file = Path(self._folder.name, "commit")
            file.write_text(runpy.run_path(f"{self.root}/railbench/commit.py")["commit"]())
            build_data["force_include"][str(file)] = "railbench/data/commit"
