"""Spells that say nothing of an item's ordinary days: absences, and one-off promotions."""

import numpy as np

from sim.retail.learn.fit.history import History
from sim.retail.learn.fit.prices import SLIGHT, UNKNOWN_DEPTH
from sim.retail.learn.level.presence import presence_on
from sim.retail.read.dates import weekday

WINDOW_DAYS = 730
# A day is a promotion's if this share of its units was sold at a cut price.
_PROMOTED = 0.8
FEW_PROMOTIONS = 5
_LONGEST_PROMOTION = 10
_BUSY = 1.25
_MOST_ELASTIC = 3


def on_sale(history: History) -> tuple[History, int]:
    """The last two years less the spells when the item was not listed, and those spells' days."""
    usual = ~np.isin(weekday(history.days), history.closed)
    history = history.on(usual & (history.days > history.days[-1] - WINDOW_DAYS))
    sold = np.bincount(history.day, np.maximum(history.units, 0), len(history.days))
    known = (sold > 0) | ~history.flagged
    keep = ~known
    keep[known] = presence_on(history.days[known], sold[known]).on_sale > 0.5
    return history.on(keep), int((~keep).sum())


def promotions(history: History) -> list[np.ndarray]:
    """Each run of days on which nearly all was sold at a cut price, as indices into `days`.

    Where most cut prices fall on other days, the shop stickers old stock and has no promotions.
    """
    units, count = np.maximum(history.units, 0), len(history.days)
    sold = np.bincount(history.day, units, count)
    cut = np.bincount(history.day, units * (history.marked & ~(history.depth <= SLIGHT)), count)
    promoted = (cut > 0) & (cut >= _PROMOTED * sold)
    if cut[promoted].sum() <= cut.sum() / 2:
        promoted &= sold > 2 * np.median(sold) + 5
    at = np.flatnonzero(promoted)
    return np.split(at, np.flatnonzero(np.diff(at) > 2) + 1) if len(at) else []


def one_offs(history: History) -> np.ndarray:
    """Flags the days of promotions whose crowd cannot be told from the occasion's.

    Shops cut prices for days that are busy anyway. So a short promotion is left out if it fell on
    a known occasion, if it sold more than any price cut explains, or if it was busy and there are
    too few promotions for one to check another.
    """
    spells, sold = promotions(history), history.daily_units
    plain, left_out = np.ones(len(sold), bool), np.zeros(len(sold), bool)
    for spell in spells:
        plain[spell] = False
    if plain.sum() < max(7, len(sold) / 3):
        return left_out
    for spell in spells:
        days = history.days[spell]
        distance = np.abs(history.days[plain] - days.mean())
        usual = sold[plain][np.argsort(distance, kind="stable")[:14]].mean()
        depths = history.depth[np.isin(history.day, spell) & history.marked]
        price = 1 - min(np.nan_to_num(depths, nan=UNKNOWN_DEPTH).mean(), 0.9)
        explained = 1 if len(spells) < FEW_PROMOTIONS else price**-_MOST_ELASTIC
        busy = sold[spell].mean() > _BUSY * explained * usual
        occasion = np.isin(np.concatenate([days - 1, days, days + 1]), history.occasions).any()
        left_out[spell] = len(spell) <= _LONGEST_PROMOTION and (busy or occasion)
    return left_out
