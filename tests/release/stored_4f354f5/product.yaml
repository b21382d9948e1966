base: grocery
product: {price: 3, shelf_life: 2}
costs: {order: 1.2, sticker: 0.02}
customers: {daily_sales: 3}
supply: {capacity: 8}
markdown: {discounts: [0.3, 0.5]}
practice:
  steps: [{days_left: 0, discount: 0.3}]
  base_stock: 6
