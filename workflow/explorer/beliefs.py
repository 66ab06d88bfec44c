"""Which of a user's beliefs survive a change of family, or a new range."""

from dataclasses import dataclass, replace

from ...models.assembly.judging import complete_prior, prior_density, time_unit
from ...models.core.model import Model, Samples
from ...models.priors.distributions import Between
from ...models.priors.named import OWN, Prior, own_prior
from .entries import is_numeric
from .regression import term_priors


@dataclass(frozen=True)
class Choice:
    """What the controls hold.

    Attributes
    ----------
    entry : the prior menu's choice, with the sliders' values.
    own : a prior that the menu does not list. It stays on the menu while another is chosen.
    """

    model: Model
    entry: Prior
    own: Prior | None = None


def choice_of(model: Model, samples: Samples, prior: Prior, own: Prior | None = None) -> Choice:
    """The controls' state for a prior as `fit` takes it. Raises the reason if the model has no such prior."""
    listed = {entry.name: entry for entry in model.priors}.get(prior.name.lower())
    if listed and is_numeric(prior):
        listed.complete(prior, time_unit(model, samples), examples=True)
        return Choice(model, replace(prior, name=listed.name), own)
    prior_density(model, complete_prior(model, samples, prior))
    return Choice(model, Prior(OWN), prior)


def suits(model: Model, samples: Samples, prior: Prior) -> bool:
    """Whether the model takes this prior, whatever the posterior."""
    try:
        choice_of(model, samples, prior)
    except ValueError:
        return False
    return True


def _applicable(own: Prior, model: Model, samples: Samples) -> tuple[Prior | None, str]:
    """The part of a prior that the model has quantities for, and the rest as text."""
    if suits(model, samples, own):
        return own, ""
    if own.name != OWN:
        return None, str(own)
    kept = {
        name: belief
        for name, belief in own.values.items()
        if name in model.example or suits(model, samples, own_prior({name: belief}))
    }
    dropped = own_prior({name: belief for name, belief in own.values.items() if name not in kept})
    return own_prior(kept) if kept else None, str(dropped)


def carried(choice: Choice, model: Model, samples: Samples) -> tuple[Choice, str]:
    """The choice for another family, and what the user should know of the change."""
    entry, default = choice.entry, Prior(model.priors[0].name)
    own, dropped = _applicable(choice.own, model, samples) if choice.own else (None, "")
    before, after = ({one.name: one for one in each.priors} for each in (choice.model, model))
    if entry.name in before:
        # Hyperparameters of one name can be about different parameters in two families.
        same = entry.name in after and after[entry.name].meaning == before[entry.name].meaning
        if same or (not before[entry.name].hyperparameters and suits(model, samples, entry)):
            return choice_of(model, samples, entry, own), ""
        words = f"Dropped {choice.model.name}'s prior {entry}, which does not apply to {model.name}."
        return Choice(model, default, own), f"{words} The prior is now {default}."
    notes = [f"Dropped {dropped}, which does not apply to {model.name}."] if dropped else []
    for parameter in model.law.parameters:
        if own and parameter.name in own.values and model is not choice.model:
            notes.append(f"Kept your prior on {parameter.name}, which here is: {parameter.meaning}.")
    if entry.name not in term_priors(model, own) and not (entry.name == OWN and own):
        notes.append(f"The prior is now {default}.")
        entry = default
    return Choice(model, entry, own), " ".join(notes)


def with_range(model: Model, prior: Prior, name: str, belief: Between) -> tuple[Prior, str]:
    """The prior with one more belief, and what that displaced."""

    def slot(key: str) -> str | None:
        return key if model.life_probability(key) is None else model.scale_name

    default = model.priors[0].name
    if prior.name != OWN:
        words = f"Replaced the prior {prior}. What has no range keeps its share of {default}."
        return own_prior({name: belief}), "" if prior == Prior(default) else words
    kept = {key: value for key, value in prior.values.items() if key == name or slot(key) != slot(name)}
    displaced = own_prior({key: value for key, value in prior.values.items() if key not in kept})
    words = f"Dropped {displaced}, since {name} sets the same parameter." if displaced.values else ""
    return own_prior(kept | {name: belief}), words
