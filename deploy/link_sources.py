"""Let mypy and editors find `quaketree` in the environment that runs this.

They cannot follow the mapping of folders in pyproject.toml, so this lays the package out with a
symbolic link to each folder. A file that is added to one of them is seen at once.
"""

import shutil
import sys
import sysconfig
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def main() -> None:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = project["tool"]["setuptools"]["package-dir"]
    package = Path(sys.prefix, "src", "quaketree")
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    for file in filter(Path.is_file, (CHECKOUT / folders.pop("quaketree")).iterdir()):
        (package / file.name).symlink_to(file)
    for name, folder in folders.items():
        (package / name.removeprefix("quaketree.")).symlink_to(CHECKOUT / folder)
    Path(sysconfig.get_path("purelib"), "quaketree-sources.pth").write_text(f"{package.parent}\n")


if __name__ == "__main__":
    main()
