"""Times that state their zone, moved to the shop's own clock."""

import re

import numpy as np
import pandas as pd

from sim.retail.read.tables import Table

_DAY = 86_400
_UTC = "^(etc/)?(utc|gmt|z)$"
_UTC_HEADER = re.compile(r"(?i)(\b|_)(utc|gmt)(\b|_)(?! ?[+-])|(?-i:[a-z](UTC|Utc)$)")


def offset_of(zone: str) -> float:
    """Seconds ahead of UTC, of Z, UTC, +01 or -06:00; NaN if no zone is stated."""
    if not (parts := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)):
        return 0.0 if zone else np.nan
    return float(parts[1] + "1") * (3600 * int(parts[2]) + 60 * int(parts[3] or 0))


def in_shop_time(
    table: Table, role: str, day: np.ndarray, second: np.ndarray, offset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's day and second under `read.timezone`. Without that key, as they are written."""
    header, zone = table.columns[role].header, table.reading.timezone
    if not (second[table.kept] > 0).any():  # Midnight on every row stands for the date alone.
        return day, second
    if any(
        _UTC_HEADER.search(table.columns[it].header) for it in {"date", role} & {*table.columns}
    ):
        offset = np.nan_to_num(offset)
    elif "zone" in table.columns:
        table.read_as["zone"] = "only to find times in UTC"
        offset = np.where(np.isnan(offset) & table.columns["zone"].matches(_UTC), 0, offset)
    zoned = np.isfinite(offset) & np.isfinite(day) & np.isfinite(second) & table.kept
    if zone and not zoned.any():
        table.notes.append(
            f"The times in {table.name} state no zone, so they are taken as the shop's own. If "
            f"they are in UTC, add (UTC) to the header {header}."
        )
    elif not zone and zoned.any() and not offset[zoned].any():
        table.notes.append(
            f"The times in {table.name} are in UTC, and so are all days and hours here. To use the "
            "shop's own clock, name its zone, as in read.timezone=Europe/Paris."
        )
    if not (zone and zoned.any()):
        return day, second
    instants = (day[zoned] * _DAY + second[zoned] - offset[zoned]).astype("datetime64[s]")
    local = pd.DatetimeIndex(instants, tz="UTC").tz_convert(zone).tz_localize(None)
    day, second = day.copy(), second.astype(float)
    day[zoned], second[zoned] = np.divmod(local.to_numpy("datetime64[s]").astype(np.int64), _DAY)
    table.read_as[role] += f", moved to {zone}"
    return day, second
