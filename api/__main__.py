"""``python -m lifezoo``."""

from lifezoo.workflow.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
