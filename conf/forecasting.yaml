country: null  # for public holidays: a code such as FR, or a region's such as DE-BW
events: null  # a file of the shop's own dated events, promotions and closures
events_columns: {}  # date, end, event, kind, closed, factor, uplift, store, item
drivers: null  # a file of weather, planned discounts or bookings, for past and coming dates
drivers_columns: {}  # date, store, item
forecaster:  # forecaster=pretrained adds a pretrained model, and needs the pretrained extra
  name: null
  model: null  # its hub name or folder; null is amazon/chronos-2
forecast: null  # your own forecast file: in our columns, or those of Prophet or Nixtla
forecast_columns: {}  # date, store, item, mean, q10, q50, q90, closed, reason
