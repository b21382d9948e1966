defaults:
  - base
  - forecasting
  - forecaster: null
  - _self_

text_keys: [read, hour, deliveries, exclude, include, export, catalogue_columns, stock_columns, deliveries_columns]

# The book remembers every file and key below, so give each once. Scenario keys, such as
# product.shelf_life=1 or costs.order=0.4, are for all items; a catalogue's cells win.
shop: ???  # the shop's folder, which holds its book
sales: null  # the till's export: at first all that you have, and then the days since
stock: null  # a count, with a row for each batch: item, expiry date, units
deliveries: null  # what really came or was baked: date, item, delivered, and if known wasted
catalogue: null  # a row for each item: shelf life, unit cost, lead time, case size, supplier
date: today  # or such as 2025-07-07
hour: null  # null is at opening; an hour such as 17:30 is a recount, for markdowns alone
availability: null  # the share of demand that orders must meet, such as 0.95, even at a loss
trials: null  # false stops trial discounts on stock that would expire anyway
limits: {}  # what a day's orders share, as in limits.oven=300; a catalogue's column `oven` says what each uses
exclude: null  # items to leave off the list, such as a slicing charge
include: null  # items to put back on it
undo: false  # true takes back the last addition, and makes no list
export: null  # a folder for the whole book as CSV files; makes no list

# Name the columns that are not recognised, as in columns.units=Menge; `none` ignores one.
# date, time, store, item, name, units, price, regular_price, revenue, markdown, discount,
# stockout, hours_out, stock, type, returned, variant, void, status
columns: {}
stock_columns: {}  # store, item, name, expiry, units, discount, on_order, due
deliveries_columns: {}  # date, store, item, delivered, wasted, expiry
# store, item, name, shelf_life, unit_cost, lead_time, case_size, order_days, capacity, price,
# waste_cost, discounts, review_hours, supplier, availability, exclude
catalogue_columns: {}

read:
  encoding: null  # such as cp1252 or gbk; null works it out
  date_order: null  # dmy, mdy or ymd, where the dates do not settle it
  decimal: null  # point or comma, where the numbers do not settle it
  sheet: null  # of a workbook with several
  discount: null  # flag, multiplier, fraction, percent or amount
  period: null  # day, if rows that are a week apart are single days
  timezone: null  # the shop's, such as Europe/Paris, for sales that are stamped in UTC
  first_date: null  # of sales whose days are numbered, as in d_1, d_2

only:  # For this list alone.
  item: null  # a code or a name, or a list of them
  store: null

parallel:
  backend: local  # or ray, with the ray extra
  workers: null  # null uses every core once the work is long enough
  address: null  # of a Ray cluster; null starts Ray on this machine
