"""``python -m tablegen.cli`` is ``mtrate``."""

from tablegen.cli import main

if __name__ == "__main__":
    main()
