"""A job with all the files that it names. It is an ordinary job file, and can be saved as one."""

import tomllib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w

from nanomill.patterns import Pattern
from nanomill.v1 import job_pb2

PROFILE_FILE = "profile.toml"


@dataclass(frozen=True)
class Target:
    """The trench that is wanted. nanomill works out the parameters.

    With `through`, leave the depth out, and give `Job.of` a `film={"thickness_nm": ...}`.
    """

    depth_nm: float | None = None
    width_nm: float | None = None
    optimize: str | None = None
    hold_depth: bool | None = None
    multipass: bool | None = None
    stop_criterion_percent: float | None = None
    through: bool | None = None


@dataclass(frozen=True)
class Process:
    """Your own parameters."""

    setpoint_nn: float
    amplitude_mv: float | None
    feed_um_s: float
    stop_criterion_percent: float | None = None


def _plain(value: Any) -> Any:
    """As TOML can hold it."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, as the command line reads it."""
    content = path.read_bytes()
    is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is neither UTF-8 nor UTF-16 text. Save it as UTF-8") from error


def _get(table: Any, key: str) -> Any:
    """Keys match in any letter case."""
    found = (value for name, value in table.items() if name.lower() == key)
    return next(found, None) if isinstance(table, dict) else None


@dataclass(frozen=True)
class Job:
    text: str
    #: The name and the text of a profile that is not a shipped one.
    profile: tuple[str, str] | None = field(default=None, repr=False)
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    file_name: str = "job.toml"

    @classmethod
    def of(
        cls,
        name: str,
        patterns: Pattern | Iterable[Pattern],
        recipe: Target | Process,
        profile: str | PathLike[str] = "pmma-heavy",
        **keys: object,
    ) -> Self:
        """`profile` is a shipped name or a file. Other keywords, such as `repeat`, head the job file."""
        features = [patterns] if isinstance(patterns, Pattern) else list(patterns)
        is_file = not isinstance(profile, str) or Path(profile).is_file()
        tables = {type(recipe).__name__.lower(): asdict(recipe), "pattern": [each.keys for each in features]}
        document = (
            {"format": 1, "name": name, "profile": PROFILE_FILE if is_file else profile} | keys | tables
        )
        return cls(
            tomli_w.dumps(_plain(document), indent=0),
            (PROFILE_FILE, read_text(Path(profile))) if is_file else None,
            {name: content for each in features for name, content in each.files.items()},
        )

    @classmethod
    def read(cls, file: str | PathLike[str]) -> Self:
        """With the profile, drawings and image that it names."""
        path = Path(file)
        text = read_text(path)
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"{path} is not TOML: {error}") from error
        pattern, profile = _get(document, "pattern"), str(_get(document, "profile"))
        tables = [*(pattern if isinstance(pattern, list) else [pattern]), _get(document, "image")]
        names = [name for table in tables if table and isinstance(name := _get(table, "file"), str)]
        own = path.parent / profile
        files = {name: (path.parent / name).read_bytes() for name in names}
        return cls(text, (profile, read_text(own)) if own.is_file() else None, files, path.name)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Writes the job and its files into a new folder, and gives the job file's path."""
        texts = dict([(self.file_name, self.text), *filter(None, [self.profile])])
        contents = self.files | {name: text.encode() for name, text in texts.items()}
        if outside := [name for name in contents if Path(name).name != name]:
            raise ValueError(
                f"the job names {outside[0]}, which is not in its own folder. Copy its files by hand"
            )
        Path(folder).mkdir(parents=True)
        for name, content in contents.items():
            (Path(folder) / name).write_bytes(content)
        return Path(folder) / self.file_name

    def message(self) -> job_pb2.JobFiles:
        return job_pb2.JobFiles(
            job=job_pb2.File(name=self.file_name, text=self.text),
            profile=job_pb2.File(name=self.profile[0], text=self.profile[1]) if self.profile else None,
            attachments=self.files,
        )
