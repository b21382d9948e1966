"""A fit for every item of a sales file, and the folder that keeps them."""
