"""The optional compiled build: `HATCH_BUILD_HOOKS_ENABLE=1 pip install .` runs mypyc on the hot modules."""

import shutil
import subprocess
import sys
import tempfile
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SETUP = """
from mypyc.build import mypycify
from setuptools import setup
# A C file for each module takes half the time and memory of a single one, which matters on a small server.
extensions = mypycify({modules!r}, opt_level="3", debug_level="0", multi_file=True, group_name="strictres._compiled")
for extension in extensions:
    extension.include_dirs.append("build/strictres")  # mypyc puts their headers there, but does not look for them there
setup(name="strictres", packages=[], ext_modules=extensions)
"""


class CompileHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return  # the source must stay what runs
        # In a copy, so that the checkout never holds a compiled module that would hide its source.
        self._folder = folder = Path(tempfile.mkdtemp())
        shutil.copytree(
            Path(self.root, "strictres"), folder / "strictres", ignore=shutil.ignore_patterns("__pycache__")
        )
        patterns = self.config["modules"]
        modules = sorted(
            str(path.relative_to(folder)) for pattern in patterns for path in folder.glob(f"strictres/{pattern}")
        )
        modules = [module for module in modules if not module.endswith("__init__.py")]  # mypyc breaks their packages
        (folder / "setup.py").write_text(_SETUP.format(modules=modules))
        subprocess.run([sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"], cwd=folder, check=True)
        for path in (folder / "strictres").rglob(f"*{EXTENSION_SUFFIXES[0]}"):
            build_data["force_include"][str(path)] = path.relative_to(folder).as_posix()
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version != "editable":
            shutil.rmtree(self._folder)
