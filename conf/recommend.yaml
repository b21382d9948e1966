defaults:
  - base
  - forecasting
  - forecaster: null
  - _self_

text_keys: [read, hour, sales_columns]

scenarios: ???  # calibrate's output folder, a folder of YAML files, or one file
stock: ???  # a file with a row for each batch: item, expiry date, units
date: today  # or such as 2025-07-07
hour: null  # null is at opening; an hour such as 17:30 advises on markdowns alone
policy: auto
sales: null  # all sales since the fit, to bring its demand up to date
sales_columns: {}  # as columns.* of calibrate, whose own are used by default

# Name the columns that are not recognised, as in columns.expiry=MHD; `none` ignores one.
# store, item, name, expiry, units, discount, on_order, due
columns: {}

read:
  encoding: null  # such as cp1252 or gbk; null works it out
  date_order: null  # dmy, mdy or ymd, where the dates do not settle it
  decimal: null  # point or comma, where the numbers do not settle it
  sheet: null  # of a workbook with several
  discount: null  # flag, multiplier, fraction, percent or amount
  timezone: null  # the shop's, such as Europe/Paris, for sales that are stamped in UTC
  first_date: null  # of sales whose days are numbered, as in d_1, d_2

only:
  item: null  # a code or a name, or a list of them
  store: null

parallel:
  backend: local  # or ray, with the ray extra
  workers: null  # null uses every core once the work is long enough
  address: null  # of a Ray cluster; null starts Ray on this machine
