base: grocery
description: A made-up ready meal that sells for two days, with a review at 20:00.
product: {shelf_life: 2, price: 4.5}
costs: {order: 2, waste: 0.2}
customers: {daily_sales: 7}
supply: {lead_time: 1}
markdown: {discounts: [0.3, 0.6], review_hours: ["20:00"]}
