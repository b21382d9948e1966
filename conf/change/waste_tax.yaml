description: A tax of a quarter of the price on each wasted unit
waste_tax: 25%
