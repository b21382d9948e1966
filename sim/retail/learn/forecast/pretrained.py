"""A pretrained forecaster from `chronos-forecasting`. Only this imports PyTorch, on first use."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sim.model.errors import InputError
from sim.retail.learn.forecast import spread
from sim.retail.learn.forecast.almanac import HOLIDAY
from sim.retail.learn.forecast.coming import Forecast
from sim.retail.learn.forecast.ensemble import Ensemble
from sim.retail.read.events import EVENT, PROMOTION
from sim.runtime import progress

CONTEXT_DAYS = 448
GROUP = 32  # Items of a store that are shown to the model together.
_PRETRAINED_SHARE = 0.5
# A pretrained model knows less of a shop's calendar, so its share halves on a day that the
# calendar moves by this much, in logs.
_HALVED_AT = 0.3
_SIZES = {"amazon/chronos-2": " (456 MB)", "amazon/chronos-bolt-small": " (191 MB)"}


@lru_cache(1)
def load(model: str) -> Any:
    """From a folder, from this machine's copy of a hub model, or else from the hub."""
    try:
        from chronos import BaseChronosPipeline
        from huggingface_hub import try_to_load_from_cache
        from transformers.utils import logging
    except ImportError as error:
        raise InputError(
            "forecaster=pretrained needs the pretrained extra: pip install 'sellby[pretrained]'. "
            f"It brings PyTorch. ({error}.)"
        ) from None
    folder = Path(model).expanduser()
    if not folder.is_dir() and (model.startswith((".", "/", "~")) or model.count("/") > 1):
        raise InputError(f"forecaster.model={model} is no folder, and no name on the model hub.")
    logging.disable_progress_bar()
    try:
        here = folder.is_dir() or isinstance(
            try_to_load_from_cache(model, "model.safetensors"), str
        )
        if not here:
            progress.notice(
                f"Downloading {model}{_SIZES.get(model, '')} from the Hugging Face hub. This "
                "happens once, and no sales leave this machine."
            )
        source = str(folder) if folder.is_dir() else model
        return BaseChronosPipeline.from_pretrained(source, local_files_only=here)
    except Exception as error:  # The hub, its HTTP client and each file format raise their own.
        cause = " ".join(str(error).split())
        raise InputError(
            f"forecaster.model={model} could not be loaded: {cause:.300}\nCheck the name and the "
            "network, give a folder that holds a Chronos model, or leave out forecaster=pretrained."
        ) from None


def quantiles(model: str, units: np.ndarray, flags: dict[str, np.ndarray], days: int) -> np.ndarray:
    """[item, day ahead, chance] for the `days` that follow `units` [item, day], NaN where closed.

    `flags` run on through those days. A model that takes no covariates goes without them.
    """
    pipeline = load(model)
    import torch

    today, start = units.shape[1], max(units.shape[1] - CONTEXT_DAYS, 0)
    context = units[:, start:].astype(np.float32)
    # From Chronos-2 on. No class marks them, as each generation has its own.
    if hasattr(pipeline, "quantiles") and type(pipeline).__name__ != "ChronosBoltPipeline":
        chances = [each for each in pipeline.quantiles if 0.01 <= each <= 0.99]
        task = {
            "target": context,
            "past_covariates": {k: v[start:today].astype(np.float32) for k, v in flags.items()},
            "future_covariates": {k: v[today:][:days].astype(np.float32) for k, v in flags.items()},
        }
        found = pipeline.predict_quantiles([task], days, chances)[0][0]
    else:
        chances = [each / 10 for each in range(1, 10)]
        torch.manual_seed(0)  # The first Chronos models sample.
        found = pipeline.predict_quantiles(torch.tensor(context), days, chances)[0]
    known = np.sort(found.float().numpy().reshape(-1, len(chances)), axis=1)
    wanted = spread.at_scores(known, spread.SCORES[None], spread.ndtri(chances))
    return wanted.reshape(len(units), days, -1)


def blended(ours: Forecast, theirs: np.ndarray) -> Forecast:
    share = _PRETRAINED_SHARE * 0.5 ** (np.abs(np.log(ours.moved)) / _HALVED_AT) * (ours.mean > 0)
    share, theirs = share * np.isfinite(theirs).all(axis=1), np.nan_to_num(theirs)
    return ours._replace(
        mean=ours.mean + share * (spread.mean_of(theirs) - ours.mean),
        quantiles=ours.quantiles + share[:, None] * (theirs - ours.quantiles),
    )


def second_opinions(model: str, ensemble: Ensemble, group: list[int]) -> dict[int, np.ndarray]:
    """A pretrained model's quantiles, for a group of one store's items."""
    almanac, ahead = ensemble.almanac, ensemble.asked.target[ensemble.length :] - ensemble.length
    units = np.array([ensemble.units(at) for at in group])
    common = [each for each in ensemble.events[group[0]] if not each.item]
    flags = {"holiday": almanac.flags[:, HOLIDAY]} if almanac.holidays.names else {}
    flags |= {"event": almanac.during(common, EVENT, PROMOTION)} if common else {}
    found = np.full((len(group), len(ahead), len(spread.CHANCES)), np.nan)
    recent = units[:, -CONTEXT_DAYS:]
    known = (np.isfinite(recent).sum(axis=1) >= 14) & (recent > 0).any(axis=1)
    if known.any() and ahead[-1] < CONTEXT_DAYS:
        found[known] = quantiles(model, units[known], flags, int(ahead[-1]) + 1)[:, ahead]
    return dict(zip(group, found, strict=True))
