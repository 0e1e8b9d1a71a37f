"""The one build step that pyproject.toml cannot express: placing the .pth file beside the packages."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithHook(build_py):
    def run(self) -> None:
        super().run()
        # An editable wheel leaves out the build folder, but takes what is in the install folder.
        folder = self.get_finalized_command("install").install_lib if self.editable_mode else self.build_lib
        self.mkpath(folder)
        self.copy_file("hook/glenewton.pth", str(Path(folder, "glenewton.pth")), preserve_mode=False)


setup(cmdclass={"build_py": BuildWithHook})
