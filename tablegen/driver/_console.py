"""Messages and progress bars, on standard error."""

import sys
from dataclasses import dataclass

from tqdm import tqdm

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n}/{total} shards, {elapsed} gone, {remaining} left{postfix}"


class _Log:
    """Stands in for a terminal in a batch log: each state of a bar gets a line, and nothing is redrawn."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)


@dataclass(frozen=True)
class Console:
    quiet: bool = False

    def say(self, message: str) -> None:
        if not self.quiet:
            tqdm.write(message, file=sys.stderr)

    def progress(self, title: str, total: int, done: int = 0) -> tqdm:
        terminal = sys.stderr.isatty()
        return tqdm(
            desc=title,
            total=total,
            initial=done,
            disable=self.quiet,
            file=sys.stderr if terminal else _Log(),
            bar_format=_BAR,
            smoothing=0.05,
            miniters=0,
            mininterval=0.2 if terminal else 30,
            maxinterval=60,
        )
