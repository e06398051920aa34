"""Finds CasADi's internal headers, which its wheel lacks and its source distribution has."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path, PurePosixPath

from setuptools.errors import SetupError

SOURCE_VARIABLE = "CASADI_MP_CASADI_SOURCE"


def internal_headers(version: str, scratch: Path) -> Path:
    """An include folder with the `casadi/core` of this version. `scratch` is an empty folder."""
    given = os.environ.get(SOURCE_VARIABLE)
    source = Path(given).expanduser() if given else _download(version, scratch)
    root = _unpack(source, scratch / "source") if source.is_file() else source
    found = _source_version(root)
    if found is None:
        raise SetupError(
            f"{source} is not CasADi's source. Set {SOURCE_VARIABLE} to the absolute path of "
            f"casadi-{version}.tar.gz, or of the folder that it unpacks to."
        )
    if found != version.rstrip("+"):
        raise SetupError(
            f"{source} is the source of CasADi {found}, but the build is for CasADi {version}."
        )
    return root.resolve()


def _download(version: str, folder: Path) -> Path:
    arguments = ["download", "--no-deps", "--no-binary", "casadi", f"casadi=={version}"]
    command = [sys.executable, "-m", "pip", *arguments, "--no-build-isolation", "-d", str(folder)]
    run = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    archives = list(folder.glob("casadi-*.tar.gz"))
    if not archives:
        raise SetupError(
            f"{run.stderr}\nThe plugin needs the source of CasADi {version}, and the download "
            f"failed. Get it with `pip {' '.join(arguments)}` and set {SOURCE_VARIABLE} to the "
            "file's absolute path, or set CASADI_MP_PLUGIN=0 to build without the plugin."
        )
    return archives[0]


def _unpack(archive: Path, root: Path) -> Path:
    """Copies out the headers and the version, and nothing that could land outside `root`."""
    try:
        with tarfile.open(archive) as tar:
            for member in tar:
                parts = PurePosixPath(member.name).parts[1:]
                is_header = parts[:2] == ("casadi", "core") and member.name.endswith(".hpp")
                wanted = (is_header or parts == ("CMakeLists.txt",)) and ".." not in parts
                if wanted and member.isfile() and (content := tar.extractfile(member)):
                    target = root.joinpath(*parts)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    target.write_bytes(content.read())
    except (tarfile.TarError, EOFError) as error:
        raise SetupError(f"{archive} is not a complete tar archive of CasADi's source.") from error
    return root


def _source_version(root: Path) -> str | None:
    project = root / "CMakeLists.txt"
    if not (project.is_file() and (root / "casadi/core/nlpsol_impl.hpp").is_file()):
        return None
    pattern = r"^set\(CASADI_(?:MAJOR|MINOR|PATCH)_VERSION (\d+)\)"
    return ".".join(re.findall(pattern, project.read_text("utf-8"), re.MULTILINE)) or None
