# A rule for staff: a ladder of at most three steps, and a level to order up to on each weekday.
_target_: policies.Simple
