"""What there is to say about a run's profiles, gathered so that each thing is said once."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby

from lookup.base import MtrateError, MtrateWarning, warn

SPANS_SHOWN = 6


@dataclass
class _Remark:
    message: str
    """As it was first given."""
    models: list[int] = field(default_factory=list)
    varies: bool = False


class Remarks:
    def __init__(self) -> None:
        self._remarks: dict[tuple[str, str], _Remark] = {}
        self.skipped: dict[int, str] = {}
        """Why there is no row, by model number."""

    def add(self, kind: str, message: str, model: int | None = None, *, cause: str = "") -> None:
        """Remarks of one `kind` and `cause` are one."""
        remark = self._remarks.setdefault((kind, cause), _Remark(message))
        remark.varies |= message != remark.message
        if model is not None and model not in remark.models[-1:]:
            remark.models.append(model)

    def skip(self, model: int, reason: str) -> None:
        self.skipped[model] = reason
        self.add("skipped", reason, model, cause=_without_numbers(reason))

    @contextmanager
    def gathering(self, model: int) -> Iterator[None]:
        """Take the `MtrateWarning`s of a block for remarks on this model."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MtrateWarning)
            yield
        for one in caught:
            if isinstance(one.message, MtrateWarning):
                kind, text = one.message.kind, str(one.message)
                self.add(kind, text, model, cause="" if kind else _without_numbers(text))
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)

    def _messages(self, models: Iterable[int]) -> Iterator[tuple[str, str]]:
        """Each kind and its text. A span such as "5 to 95" leaves out none of the run's `models`."""
        known = {*models, *(model for remark in self._remarks.values() for model in remark.models)}
        rank = {model: i for i, model in enumerate(sorted(known))}
        for (kind, _), remark in self._remarks.items():
            if not remark.models:
                yield kind, remark.message
                continue
            which = ("skipped " if kind == "skipped" else "") + _spans(sorted(set(remark.models)), rank)
            example = f"; at model {remark.models[0]}" if remark.varies else ""
            yield kind, f"{which}{example}: {remark.message}"

    def give(self, models: Iterable[int]) -> None:
        for kind, message in self._messages(models):
            warn(kind, message)

    def error(self, message: str) -> MtrateError:
        """For a run that gives no row, with all that was found wrong."""
        return MtrateError("\n  ".join([message, *(text for _, text in self._messages(()))]))


def _without_numbers(text: str) -> str:
    return re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "", text)


def _spans(models: list[int], rank: dict[int, int]) -> str:
    runs = groupby(enumerate(models), lambda item: rank[item[1]] - item[0])
    spans = [[model for _, model in run] for _, run in runs]
    texts = [f"{span[0]} to {span[-1]}" if span[2:] else ", ".join(map(str, span)) for span in spans]
    if len(texts) > SPANS_SHOWN:
        texts[SPANS_SHOWN - 2 : -1] = ["..."]
    count = f" ({len(models)} profiles)" if len(models) > 2 else ""
    return f"model{'s' if models[1:] else ''} {', '.join(texts)}{count}"
