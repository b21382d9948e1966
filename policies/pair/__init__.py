"""Exact joint orders for two products with Poisson crowds and no markdowns.

No transition matrix is built. Until one product sells out the two run apart, and what the other
has left then depends only on how many customers came to it. So with V the values of tomorrow,
and 0 for a product with nothing left,

    V(a, b) = V(0, 0) + A(a) + B(b) + W(a, b),

where A and B are 0 at 0, and W is 0 if either product is. The mean of W takes each product's own
crowd, one after the other. The mean of B takes the chances of the number of B's visitors, given
how soon A sells out (`visits.py`), and likewise for A.
"""
