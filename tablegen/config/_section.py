"""What every section of a config has in common."""

from difflib import get_close_matches
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, FiniteFloat, model_validator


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
