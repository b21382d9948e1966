description: A day more of shelf life
product:
  shelf_life: {plus: 1}
