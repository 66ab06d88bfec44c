"""Whether a posterior exists, and which of its moments do. docs/verdicts.md derives them."""
