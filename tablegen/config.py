"""The config of a table: what it may say, how it is read, and the equations of state that it names."""

import hashlib
import math
import re
import tomllib
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
import tomli_w
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    FiniteFloat,
    Tag,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from lookup.base import DEFAULT_X, DEFAULT_Z, Array, MtrateError, check_composition, decode
from tablegen import resource
from tablegen.eos import NAMED, SAME_FRACTION, Eos, GridEos, make_eos
from tablegen.nozzle import find_closure

MAX_AXIS_NODES = 5000
MIN_SPACING = 1e-9

MAX_KAPPA_NODES = 400
MAX_COMPOSITIONS = 10_000
MAX_NODES = 10**10

MAX_BYTES = 2**22
SHIPPED = ("quick", "default", "cluster")


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


Value = TypeVar("Value")
Number = Annotated[FiniteFloat, BeforeValidator(_not_boolean)]
Integer = Annotated[int, BeforeValidator(_not_boolean)]
Keyword = Annotated[
    Value, BeforeValidator(lambda text: text.strip().lower() if isinstance(text, str) else text)
]


class Section(BaseModel):
    """A TOML table whose keys may be in any case, and which refuses a key that it does not know."""

    model_config = ConfigDict(frozen=True)

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, given: Any) -> Any:  # noqa: ANN401
        if not isinstance(given, dict):
            raise ValueError(f"must be a table with the keys {', '.join(cls.key_names())}")
        known = {key.lower(): key for key in cls.key_names()}
        matched = {}
        for key, value in given.items():
            if key.lower() not in known:
                raise ValueError(f"unknown key {key!r}. {cls._advice(key)}")
            if known[key.lower()] in matched:
                raise ValueError(f"{known[key.lower()]} is given twice")
            matched[known[key.lower()]] = value
        return matched

    @classmethod
    def _advice(cls, unknown: str) -> str:
        if near := closest(unknown, cls.key_names()):
            return f"Did you mean {near!r}?"
        for section in Section.__subclasses__():
            if unknown in section.key_names() and (home := section.model_config.get("title")):
                return f"It belongs {home}."
        return f"The keys here are {', '.join(cls.key_names())}."


def closest(word: str, choices: list[str]) -> str | None:
    """The choice that `word` is probably a misspelling of."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower(), by_lower, n=1)
    return by_lower[near[0]] if near else None


class Range(Section):
    """Evenly spaced nodes, both ends included."""

    first: Number = Field(alias="from")
    last: Number = Field(alias="to")
    step: Annotated[Number, Field(gt=0)] | None = None
    count: Annotated[Integer, Field(ge=2)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.last <= self.first:
            raise ValueError(f"'to' ({self.last:g}) must be greater than 'from' ({self.first:g})")
        if (self.step is None) == (self.count is None):
            raise ValueError("a range needs either 'step' or 'count'")
        return self

    def nodes(self, in_log: bool) -> Array:
        if not in_log:
            # Rounding makes 0.1 + 0.2 the node 0.3 that the user means.
            inner = np.linspace(self.first, self.last, self._size(self.last - self.first))[1:-1].round(12)
        elif self.first > 0:
            low, high = np.log10([self.first, self.last])
            inner = 10 ** np.linspace(low, high, self._size(high - low))[1:-1].round(12)
        else:
            raise ValueError(f"must be positive, not {self.first:g}")
        return np.concatenate([[self.first], inner, [self.last]])

    def _size(self, span: float) -> int:
        size = span / self.step + 1 if self.step else self.count or 0
        if size > MAX_AXIS_NODES + 0.5:
            raise ValueError(f"has too many nodes: the limit of an axis is {MAX_AXIS_NODES}")
        if abs(size - round(size)) > 1e-6 or round(size) < 2:
            raise ValueError(f"step {self.step:g} does not divide the range: change it, or give a 'count'")
        return round(size)


Piece = Annotated[
    Annotated[Number, Tag("")] | Annotated[Range, Tag(" ")],
    Discriminator(lambda piece: " " if isinstance(piece, dict | Range) else ""),
]
Axis = Annotated[list[Piece], BeforeValidator(lambda given: given if isinstance(given, list) else [given])]


def nodes(axis: list[float | Range], in_log: bool = False) -> Array:
    """The nodes of an axis. Where a range starts at the node before it, that node stands once."""
    values: list[float] = []
    for piece in axis:
        if isinstance(piece, Range):
            joins = values[-1:] == [piece.first]
            values.extend(piece.nodes(in_log)[joins:])
        else:
            values.append(piece)
        if len(values) > MAX_AXIS_NODES:
            raise ValueError(f"has too many nodes: the limit of an axis is {MAX_AXIS_NODES}")
    return np.array(values, dtype=np.float64) + 0.0  # -0.0 and 0.0 are one node


def checked(*, at_least: int, low: float, high: float, in_log: bool = False) -> AfterValidator:
    """The rule that an axis has enough nodes, increasing, from `low` to `high`."""

    def check(axis: list[float | Range]) -> list[float | Range]:
        values = nodes(axis, in_log)
        if len(values) < at_least:
            raise ValueError(f"needs {at_least} or more nodes, and has {len(values)}")
        for value in values[(values < low) | (values > high)]:
            raise ValueError(f"must lie between {low:g} and {high:g}, not at {value:g}")
        for i in np.flatnonzero(np.diff(values) < MIN_SPACING):
            raise ValueError(f"must increase, but {values[i + 1]:g} follows {values[i]:g}")
        return axis

    return AfterValidator(check)


class Axes(NamedTuple):
    """The nodes of each axis, named as in `Layout`."""

    Z: Array
    X: Array
    log_rho0: Array
    log_T0: Array
    s: Array
    q: Array


class Kappa(Section):
    count: Annotated[Integer, Field(ge=8, le=MAX_KAPPA_NODES)]

    @model_validator(mode="before")
    @classmethod
    def _only_a_count(cls, given: Any) -> Any:  # noqa: ANN401
        if not isinstance(given, dict) or {"from", "to", "step"} & given.keys():
            raise ValueError(
                "the nodes always run from kappa = 0 to the end of each flow, "
                "so give only their number, as in kappa = { count = 40 }"
            )
        return given


class Grid(Section):
    model_config = ConfigDict(title="under [grid]")

    log_rho0: Annotated[Axis, checked(at_least=4, low=-30, high=12)]
    log_T0: Annotated[Axis, checked(at_least=4, low=1, high=10)]
    X: Annotated[Axis, checked(at_least=1, low=0, high=1)] = Field(default=[DEFAULT_X])
    Z: Annotated[Axis, checked(at_least=1, low=0, high=1)] = Field(default=[DEFAULT_Z])
    kappa: Kappa = Kappa(count=40)
    q: Annotated[Axis, checked(at_least=1, low=1e-6, high=1e6, in_log=True)] = Field(
        default=[Range.model_validate({"from": 0.01, "to": 100, "count": 41})]
    )

    @model_validator(mode="after")
    def _check_compositions(self) -> Self:
        X, Z = nodes(self.X), nodes(self.Z)
        check_composition(X[-1], Z[-1])
        if len(X) * len(Z) > MAX_COMPOSITIONS:
            raise ValueError(f"X and Z make {len(X) * len(Z)} compositions: the limit is {MAX_COMPOSITIONS}")
        return self


class OutputSection(Section):
    model_config = ConfigDict(title="under [output]")

    reference_period_days: Annotated[Number, Field(gt=0)] | None = None


class Tolerance(Section):
    """The relative errors to which `mtrate validate` holds the table."""

    model_config = ConfigDict(title="under [tolerance]")

    median: Annotated[Number, Field(gt=0)] = 1e-3
    p99: Annotated[Number, Field(gt=0)] = 1e-2


def _one_word(text: str) -> str:
    if not text or not all(character.isalnum() or character in "_-+.,:/@=[]%" for character in text):
        raise ValueError(f"goes into a job script, so it must be one word without shell syntax, not {text!r}")
    return text


def _memory_size(text: str) -> str:
    from dask.utils import parse_bytes

    if parse_bytes(text) < 10**6:
        raise ValueError(f'must be a size with its unit, as in "16 GiB", not {text!r}')
    return text


# TOML reads an unquoted 01:00:00 as a time of day, and an account may be all digits.
Word = Annotated[str, BeforeValidator(lambda given: str(given).strip()), AfterValidator(_one_word)]
Count = Annotated[Integer, Field(ge=1, le=10_000)]


class Cluster(Section):
    """Worker jobs for dask-jobqueue to submit. Nothing here changes a number in the table."""

    model_config = ConfigDict(title="under [cluster]")

    kind: Keyword[Literal["slurm", "pbs", "lsf", "sge", "moab", "oar", "htcondor"]]
    jobs: Count = 1
    cores: Count = 1
    memory: Annotated[str, AfterValidator(_memory_size)] | None = None
    walltime: Word | None = None
    queue: Word | None = None
    account: Word | None = None
    prologue: list[str] = Field(default_factory=list)
    directives: list[str] = Field(default_factory=list)
    options: dict[str, Any] = Field(default_factory=dict)


class Config(Section):
    """A checked config. Its paths are absolute, and need not exist yet."""

    model_config = ConfigDict(title="at the top of the file, before any [section]")

    eos: str | list[str] = "builtin"
    closure: Annotated[Keyword[str], AfterValidator(lambda name: find_closure(name).name)] = "polytropic"
    grid: Grid
    output: OutputSection = OutputSection()
    tolerance: Tolerance = Tolerance()
    cluster: Cluster | None = None
    eos_sha256: dict[str, str] = Field(default_factory=dict)

    @property
    def axes(self) -> Axes:
        grid = self.grid
        return Axes(
            Z=nodes(grid.Z),
            X=nodes(grid.X),
            log_rho0=nodes(grid.log_rho0),
            log_T0=nodes(grid.log_T0),
            s=np.linspace(0, 1, grid.kappa.count),
            q=nodes(grid.q, in_log=True),
        )

    @property
    def compositions(self) -> list[tuple[float, float]]:
        """Every (X, Z) in the order of the table: X varies fastest."""
        return [(X, Z) for Z in nodes(self.grid.Z).tolist() for X in nodes(self.grid.X).tolist()]

    @property
    def eos_name(self) -> str | None:
        """The name of an EOS that works at any composition, or None where the config names files."""
        return self.eos if isinstance(self.eos, str) and self.eos in NAMED else None

    @property
    def eos_paths(self) -> list[Path]:
        """The files and folders of EOS grids that it names."""
        given = self.eos if isinstance(self.eos, list) else [self.eos]
        return [] if self.eos_name else [Path(path) for path in given]

    @field_validator("eos", mode="before")
    @classmethod
    def _locate_eos(cls, given: object, info: ValidationInfo) -> object:
        if isinstance(given, str) and given.strip().lower() in NAMED:
            return given.strip().lower()
        paths = given if isinstance(given, list) else [given]
        if not paths or not all(isinstance(path, str) and path.strip() for path in paths):
            raise ValueError(f"must be {', '.join(NAMED)}, a file, a list of files or a folder")
        located = [_absolute(str(path), info) for path in paths]
        return located if isinstance(given, list) else located[0]

    @field_validator("eos_sha256")
    @classmethod
    def _locate_hashes(cls, hashes: dict[str, str], info: ValidationInfo) -> dict[str, str]:
        return {_absolute(path, info): digest.lower() for path, digest in hashes.items()}

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        sizes = {name: len(axis) for name, axis in self.axes._asdict().items()}
        if self.output.reference_period_days is None:
            del sizes["q"]
        if (total := math.prod(sizes.values())) > MAX_NODES:
            factors = " x ".join(f"{size} {'kappa' if name == 's' else name}" for name, size in sizes.items())
            raise ValueError(f"the grid has {total:.3g} nodes ({factors}): the limit is {MAX_NODES:.0e}")
        return self


def _absolute(path: str, info: ValidationInfo) -> str:
    """A relative path starts at the folder that holds the config."""
    try:
        expanded = Path(path.strip()).expanduser()
    except RuntimeError:
        raise ValueError(f"{path} starts with the home of an unknown user") from None
    return str((Path(info.context or ".") / expanded).absolute())


def load_config(name_or_path: str | PathLike[str], closure: str | None = None) -> Config:
    """Read a TOML file, or one of the shipped configs by its name. `closure` replaces the config's own."""
    path = config_file(name_or_path)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        near = closest(str(name_or_path), list(SHIPPED))
        advice = f"Did you mean {near!r}?" if near else f"Give a TOML file, or one of {', '.join(SHIPPED)}."
        raise MtrateError(f"cannot read the config {path}: {error.strerror}. {advice}") from None
    if len(data) > MAX_BYTES:
        raise MtrateError(f"{path} is not a config: it is over the limit of {MAX_BYTES >> 20} MiB")
    config = parse_config(decode(data), folder=path.parent, name=str(path))
    if closure is None:
        return config
    return config.model_copy(update={"closure": find_closure(closure.strip().lower()).name})


def parse_config(text: str, *, folder: Path = Path(), name: str = "config") -> Config:
    """Check the text of a config, such as the one that a table holds. Its paths start at `folder`."""
    if "\0" in text:
        raise MtrateError(f"{name} is not a config: it is not UTF-8 text")
    try:
        return Config.model_validate(_parse_toml(text), context=folder)
    except ValidationError as error:
        raise MtrateError(f"{name}: {_explain(error.errors()[0])}") from None
    except (ValueError, RecursionError) as error:
        raise MtrateError(f"{name} is not valid TOML: {error}{_quote_line(text, str(error))}") from None


def dump_config(config: Config) -> str:
    """TOML that states everything that shapes the table, defaults included, and nothing about the machine."""
    content = config.model_dump(by_alias=True, exclude_none=True, exclude={"cluster"})
    return tomli_w.dumps({key: value for key, value in content.items() if value != {}})


def config_file(name_or_path: str | PathLike[str]) -> Path:
    """Where a config lies, be it a file or one that ships."""
    if name_or_path in SHIPPED:
        return resource("configs") / f"{name_or_path}.toml"
    try:
        return Path(name_or_path).expanduser()
    except RuntimeError:
        return Path(name_or_path)


def _parse_toml(text: str) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text that is pasted from a web page brings invisible no-break spaces
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))


def _explain(problem: ErrorDetails) -> str:
    key = ".".join(part for part in problem["loc"] if isinstance(part, str) and part.strip())
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
    else:
        reason = f"{problem['msg'].replace('Input should', 'must')}, not {problem['input']!r:.60}"
    return f"{key}: {reason}" if key and not reason.startswith(f"{key} ") else reason


def _quote_line(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    return ": " + text.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""


class EosSource(NamedTuple):
    """All that is needed to make one EOS again, on another node or years later."""

    spec: str
    """A name, or the absolute path of a grid file."""
    X: float
    Z: float
    sha256: str | None = None

    def load(self) -> Eos:
        eos = make_eos(self.spec, self.X, self.Z)
        if self.sha256 is not None:
            _require_unchanged(Path(self.spec), self.sha256)
        return eos


def eos_sources(config: Config) -> list[EosSource]:
    """One source for each of `config.compositions`. Every grid file is read and hashed."""
    if config.eos_name:
        return [EosSource(config.eos_name, X, Z) for X, Z in config.compositions]
    files, skipped = _survey(config)
    return [_choose(files, skipped, X, Z) for X, Z in config.compositions]


def resolve(config: Config, sources: list[EosSource]) -> Config:
    """The same config with the very files that `sources` use, pinned by their hashes."""
    hashes = {source.spec: source.sha256 for source in sources if source.sha256}
    return config.model_copy(update={"eos": list(hashes), "eos_sha256": hashes}) if hashes else config


def _survey(config: Config) -> tuple[list[EosSource], list[str]]:
    """The grid files that the config names, and why the other files in a named folder are not grids."""
    files, skipped = {}, []
    for path in config.eos_paths:
        if not path.exists():
            near = closest(path.name, list(NAMED))
            advice = f"Did you mean {near!r}?" if near else "A relative path starts at the config's folder."
            raise MtrateError(f"eos: {path} does not exist. {advice}")
        if not path.is_dir():
            files[path] = _identify(path)
            continue
        for member in sorted(filter(Path.is_file, path.glob("[!.]*"))):
            try:
                files[member] = _identify(member)
            except MtrateError as error:
                skipped.append(str(error))
    for pinned, digest in config.eos_sha256.items():
        _require_unchanged(Path(pinned), digest)
    return list(files.values()), skipped


def _identify(path: Path) -> EosSource:
    eos = GridEos.read(path)
    return EosSource(str(path), eos.X, eos.Z, _sha256(path))


def _choose(files: list[EosSource], skipped: list[str], X: float, Z: float) -> EosSource:
    matches = [file for file in files if max(abs(file.X - X), abs(file.Z - Z)) <= SAME_FRACTION]
    if len(matches) > 1:
        raise MtrateError(f"eos: both {matches[0].spec} and {matches[1].spec} have X = {X:g}, Z = {Z:g}")
    if not matches:
        found = [f"{Path(file.spec).name} has X = {file.X:g}, Z = {file.Z:g}" for file in files]
        detail = "; ".join((skipped[:3] + found)[:8]) or "the folder is empty"
        raise MtrateError(f"eos: the grid needs X = {X:g}, Z = {Z:g}, and no file has it ({detail})")
    return matches[0]._replace(X=X, Z=Z)


def _require_unchanged(path: Path, digest: str) -> None:
    if _sha256(path) != digest:
        raise MtrateError(f"the EOS file {path} has changed: its SHA-256 is no longer {digest[:12]}...")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
