"""What the data hold that a fit takes no account of."""

import numpy as np

from ...models.core.problem import Problem
from ...models.data.life_data import right_censored
from ...models.predictors.variables import table_of
from ...models.support.notes import Note

UPDATED = "Updated with"  # starts the note that an update leaves on its data
_STEPPED = (
    "Some rows enter at the age where a row with other covariates is censored. If that is one unit whose "
    "stress changed, this is no step-stress fit: it ignores the damage done earlier, and takes each row to "
    "have run under its own covariates since new. To join the pieces of each life, give id= (--id)."
)


def cautions(problem: Problem) -> list[Note]:
    """Each way in which the fit may not be the one that its user meant."""
    texts = [pooled_groups(problem), _STEPPED if _stress_may_change(problem) else ""]
    texts += problem.model.design.notes if problem.model.design else ()
    return [Note(text, "data") for text in texts if text]


def updates(problem: Problem) -> list[Note]:
    """How each update took its rows."""
    return [Note(text, "data") for text in problem.data.notes if text.startswith(UPDATED)]


def pooled_groups(problem: Problem) -> str:
    """A caution if the model does not tell the data's groups apart, or else ""."""
    data, model = problem.data, problem.model
    told_apart = model.groups > 1 or model.observation.uses_groups or (problem.by_row and not model.design)
    if data.group is None or told_apart:
        return ""
    labels, groups = np.unique(data.group, return_inverse=True)
    for column in table_of(data, model.design.formula).columns.values() if model.design else ():
        values, which = np.unique(column, return_inverse=True)
        if values.size == labels.size == np.unique(which * labels.size + groups).size:
            return ""
    text = (
        f"The data have {labels.size:,} groups, and this fit pools their rows as if they were one. To tell "
        "them apart, use lz.fit_groups, or C(group) or (1|group) in a formula."
    )
    return text if labels.size > 1 else ""


def _stress_may_change(problem: Problem) -> bool:
    """Whether rows with different covariates end and enter at one age. An exponential life has no memory."""
    data = problem.data
    if problem.model.design is None or problem.model.law.memoryless or problem.model.design.steps > 1:
        return False
    if problem.model.observation.uses_groups:  # a system's rows are meant to follow one another
        return False
    ages = np.intersect1d(data.entry[data.entry > 0], data.lower[right_censored(data)])
    ending, entering = right_censored(data) & np.isin(data.lower, ages), np.isin(data.entry, ages)
    rows = [
        np.column_stack([age[kept], problem.samples[0].design[kept]])
        for age, kept in ((data.lower, ending), (data.entry, entering))
    ]
    return len(np.unique(np.vstack(rows), axis=0)) > ages.size
