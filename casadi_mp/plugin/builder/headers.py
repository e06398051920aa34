"""Finds CasADi's internal headers, which its wheel lacks and its source distribution has."""

from __future__ import annotations

import os
import re
import tarfile
import tempfile
from pathlib import Path, PurePosixPath

from . import BuildError
from .tools import pip

SOURCE_VARIABLE = "CASADI_MP_CASADI_SOURCE"

# CasADi's own build writes these two, and its headers need only this much of them.
_GENERATED = {
    "casadi/core/casadi_export.h": '#define CASADI_EXPORT __attribute__((visibility("default")))',
    "casadi/config.h": '#define CASADI_SHARED_LIBRARY_PREFIX "lib"\n'
    '#define CASADI_SHARED_LIBRARY_SUFFIX ".so"',
}


def given_version() -> str | None:
    """The version of the source that the user has supplied, if any."""
    given = os.environ.get(SOURCE_VARIABLE)
    if not given:
        return None
    with tempfile.TemporaryDirectory() as scratch:
        return _open(Path(given).expanduser(), Path(scratch))[1]


def include_folders(version: str, scratch: Path) -> list[Path]:
    """Together they hold the `casadi/core` of this version. `scratch` is an empty folder."""
    given = os.environ.get(SOURCE_VARIABLE)
    source = Path(given).expanduser() if given else _download(version, scratch)
    root, found = _open(source, scratch)
    if found != version.rstrip("+"):
        raise BuildError(
            f"{source} is the source of CasADi {found}, but the build is for CasADi {version}."
        )
    for name, text in _GENERATED.items():
        header = scratch / "generated" / name
        header.parent.mkdir(parents=True, exist_ok=True)
        header.write_text(f"#pragma once\n{text}\n", "utf-8")
    return [root, scratch / "generated"]


def _open(source: Path, scratch: Path) -> tuple[Path, str]:
    root = _unpack(source, scratch / "source") if source.is_file() else source
    version = _source_version(root)
    if version is None:
        raise BuildError(
            f"{source} is not CasADi's source. Set {SOURCE_VARIABLE} to the absolute path of "
            "casadi-<version>.tar.gz, or of the folder that it unpacks to."
        )
    return root.resolve(), version


def _download(version: str, folder: Path) -> Path:
    arguments = ["download", "--no-deps", "--no-binary", "casadi", f"casadi=={version}"]
    complaint = pip(*arguments, "-d", str(folder))
    archives = list(folder.glob("casadi-*.tar.gz"))
    if not archives:
        raise BuildError(
            f"{complaint}\nThe plugin needs the source of CasADi {version}, and the download "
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
        raise BuildError(f"{archive} is not a complete tar archive of CasADi's source.") from error
    return root


def _source_version(root: Path) -> str | None:
    project = root / "CMakeLists.txt"
    if not (project.is_file() and (root / "casadi/core/nlpsol_impl.hpp").is_file()):
        return None
    pattern = r"^set\(CASADI_(?:MAJOR|MINOR|PATCH)_VERSION (\d+)\)"
    return ".".join(re.findall(pattern, project.read_text("utf-8"), re.MULTILINE)) or None
