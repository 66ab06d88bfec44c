"""The one likelihood, and the targets and problems that the engines and the questions work on."""
