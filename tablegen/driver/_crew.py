"""What the driver needs from a set of workers, wherever they come from."""

from dataclasses import dataclass


@dataclass
class Crew:
    """Workers that somebody else starts and stops. Subclasses are those that the driver is in charge of."""

    awaited: str
    """Completes the sentence 'Waiting for ...'."""
    advice: str
    """Where to look if they do not come."""
    size: int = 0
    """How many processes or jobs the driver keeps going."""
    unit: str = "worker"

    def replace_lost(self) -> int:
        """Start new processes or jobs in the place of those that have ended, and return their number."""
        return 0

    def close(self) -> None:
        """End every process or job that the driver started."""
