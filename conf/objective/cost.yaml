# Operating and waste costs alone, with alpha 0: the paper's ECmin.
name: cost
