defaults:
  - base
  - forecasting
  - forecaster: null
  - _self_

text_keys: [catalogue_columns, read, orders, orders_columns]

sales: ???  # a CSV, TSV, xlsx or Parquet file of till lines, hourly rows or daily rows
days: 140  # the file's last calendar days, which are lived again
catalogue: null  # a file with a row for each item: shelf life, unit cost, lead time, case size
# Or give those for all items: product.shelf_life=2 costs.order=1.5 supply.lead_time=1
sees: own_sales  # each method learns from what its own store sold; demand shows all the record
trials: true  # as in today
orders: null  # a file of what the shop really ordered: date, item, units
orders_columns: {}  # date, delivery_date, store, item, ordered, delivered

# Name the columns that are not recognised, as in columns.units=Menge; `none` ignores one.
# date, time, store, item, name, units, price, regular_price, revenue, markdown, discount,
# stockout, hours_out, stock, type, returned, variant, void, status
columns: {}
# store, item, name, shelf_life, unit_cost, lead_time, case_size, order_days, capacity, price,
# waste_cost, holding_cost, shortage_cost, discounts, review_hours
catalogue_columns: {}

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
