"""What pyproject.toml cannot express: packages from three folders, and a .pth file beside them."""

from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

FOLDERS = {
    "glenewton": "modelbridge",
    "glenewton.solvers": "solvers",
    "glenewton.plugins": "plugins",
    "_glenewton_hook": "plugins/hook",
}


class BuildWithHook(build_py):
    def run(self) -> None:
        super().run()
        # An editable wheel leaves out the build folder, but takes what is in the install folder.
        folder = self.get_finalized_command("install").install_lib if self.editable_mode else self.build_lib
        self.mkpath(folder)
        self.copy_file("plugins/hook/glenewton.pth", str(Path(folder, "glenewton.pth")), preserve_mode=False)


inner = [f"{name}.{each}" for name, folder in FOLDERS.items() for each in find_packages(folder, exclude=["hook"])]
setup(packages=[*FOLDERS, *inner], package_dir=FOLDERS, cmdclass={"build_py": BuildWithHook})
