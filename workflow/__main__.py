"""``python -m lifezoo``."""

from lifezoo._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
