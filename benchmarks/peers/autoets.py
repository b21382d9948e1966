"""AutoETS's orders for each of a shop's last days. It runs where `statsforecast` is installed.

    python autoets.py SALES.csv DAYS SHARE ORDERS.npy

The model is chosen and fitted every four weeks, and run forward daily. The order is its forecast
plus the SHARE quantile of its own past errors.
"""

import sys

import numpy as np
import pandas as pd
from statsforecast.models import AutoETS

WINDOW, REFIT = 448, 28

sales = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)
days, share = int(sys.argv[2]), float(sys.argv[3])
# ETS takes no gaps, so a closed day repeats the last open one of its weekday, or the day before.
filled = sales.groupby(sales.index.dayofweek).ffill().ffill().fillna(0).to_numpy()
was_open, orders = sales.notna().to_numpy(), np.empty((days, sales.shape[1]))
for item in range(sales.shape[1]):
    for row, today in enumerate(range(len(sales) - days, len(sales))):
        if row % REFIT == 0:
            start = max(today - WINDOW, 0)
            model = AutoETS(season_length=7).fit(filled[start:today, item])
        past = filled[start:today, item]
        ahead = model.forward(past, h=1, fitted=True)
        errors = (past - ahead["fitted"])[was_open[start:today, item]]
        orders[row, item] = ahead["mean"][0] + np.quantile(errors, share)
np.save(sys.argv[4], orders)
