base: grocery
product: {price: 4.50, shelf_life: 3}
costs: {order: 2.40}
customers: {daily_sales: 8}
practice:
  steps:
    - {days_left: 1, discount: 0.3}
    - {days_left: 0, from_hour: "20:00", discount: 0.6}
  base_stock: 14
