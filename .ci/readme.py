"""Run the README's two shell commands in the current folder, and check what the first prints."""

import re
import subprocess
import sys
from pathlib import Path

MONTE_CARLO_ERRORS = 5  # right draws lie further off once in a million runs


def faults(readme: str, printed: str) -> list[str]:
    """Where the fit that was printed differs from what the README says of it."""
    claim = re.search(r"It prints `(.+?)`.*? mean of `(\w+)`.*? exact (\d+\.\d+)", " ".join(readme.split()))
    if not claim:
        return ["README.md no longer says what its first command prints in the words that this script reads."]
    phrase, parameter, exact = claim.groups()
    found = [] if phrase in printed else [f"The first command did not print {phrase!r}."]
    table = re.search(rf"^ +(median .*)\n(?:\S.*\n)*?{parameter} (.*)", printed, re.MULTILINE)
    if not table:
        return [*found, f"The first command printed no row for {parameter}."]
    row = dict(zip(table[1].split(), table[2].split(), strict=True))
    if not abs(float(row["mean"]) - float(exact)) < MONTE_CARLO_ERRORS * float(row["mcse_mean"]):
        found.append(f"The mean of {parameter} is {row['mean']} ± {row['mcse_mean']}, not {exact}.")
    return found


def main() -> None:
    readme = Path("README.md").read_text("utf-8")
    fit, test = re.findall(r"^```sh\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    printed = subprocess.run(["sh", "-ec", fit], check=True, stdout=subprocess.PIPE, text=True).stdout
    print(printed, flush=True)
    if found := faults(readme, printed):
        sys.exit("\n".join(found))
    subprocess.run(["sh", "-ec", test], check=True)


if __name__ == "__main__":
    main()
