# Revenue less operating costs: the paper's EPmax.
name: profit
