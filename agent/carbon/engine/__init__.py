"""Applies the rules over time. Every cache is here, and none changes a figure.

A reading goes this way:

    channels      Fetches each record once, and says which readings are good
    thinning      Drops the samples that change no figure
    counters (with counter_window), statuses
                  Each totalizer's spans, and each device's status
    measuring     Each interval's volume, methane and device status, for each drift adjustment
    runs          Consecutive intervals in one state, reduced to exact sums
    timeline      Keeps the runs, and measures more when asked
    gaps, efficiency, evaluator    Substitution, destruction efficiency, and whether a run counts
    days, accumulator              A day's totals, and a period's days added up
    farm (with herds, venting, withholding), landfill (with discounts)
                  The protocol's equations, with the `monthly` records
    calculation   The result, and the running total

`alarms`, `episodes`, `faults` and `cross_checks` find what is flagged.

The office stores a running total as it stands, and goes on from it in another process. So what these objects keep
is data, other objects of theirs, and named functions or methods: no lambda, generator or `id()`.
"""
