"""Processor seconds for pooled fits as the lots grow in number, with the summary, the check and one B10 life.

python benchmarks/many_lots.py [MODEL ...]
"""

import sys
from time import process_time

from large_samples import USE, lots

import lifezoo as lz


def seconds(model: str, count: int, method: str) -> float:
    rows, start = lots(count, 1), process_time()
    data = lz.LifeData(rows["time"], rows["failed"], covariates=rows[["x", "lot"]])
    fit = lz.fit(data, model, formula="x + (1|lot)", method=method, seed=1, progress=False)
    fit.summary()
    fit.life(0.1, at=USE)
    assert method == "exact" or fit.check().ok
    return process_time() - start


if __name__ == "__main__":
    for model in sys.argv[1:] or ["weibull", "lognormal"]:
        for method in ("exact", "nuts"):
            seconds(model, 10, method)  # imports, tables and the compiler
            times = (f"{count:,} lots {seconds(model, count, method):.1f} s" for count in (100, 1000))
            print(f"{model}, {method}: {', '.join(times)}", flush=True)
