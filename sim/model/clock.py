"""Hours of the day, as a clock shows them."""


def clock(hour: float) -> str:
    """19.5 as 19:30."""
    return "{}:{:02d}".format(*divmod(round(hour * 60), 60))
