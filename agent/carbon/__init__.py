"""From readings to tonnes. Pure: no clock, database, file or socket. docs/method.md states the rules.

`calculation.calculate` takes a site, its history and a period, and gives a result; `running_total` keeps one up poll by
poll. A reading goes this way. The references are to the livestock protocols, or with LF to the landfill's.

    inputs/
      channels           Which readings are good
    plan                 What the site file, its changes and the entries settle, under a `protocol`
    drift                Field checks and calibrations, and the windows that failures open (section 6)
    metering/
      values, totalizer  Each interval's mean, held methane sample, or share of a totalizer's rise
      devices            Whether a destruction device was operating (section 6)
      measuring          Normal m³ (Eq. 5.6, LF Eq. 5.4, with `physics`), adjusted for drift, less other meters
      gaps               What is substituted for missing data (Annex D, LF Annex C, with `student`)
      efficiency         A meter's destruction efficiency (Table B.7, LF Eq. 5.2)
      counting           Whether an interval is complete, and whether it counts
      day_totals         A day's gas and methane (LF Eq. 5.2 and 5.3)
    period_totals        The days added up by month
    emissions/
      manure             The baseline, the effluent and other systems (Eq. 5.3, 5.4, 5.8, 5.9), from `monthly` records
      venting            The gas let out (Eq. 5.7)
      energy             Fuel and electricity (Eq. 5.11)
      livestock          A farm's reductions, from those three (Eq. 5.1, 5.2, 5.5, 5.6 and 5.10)
    protocols/           What each one asks, and a landfill's reductions (LF Eq. 5.1). `factors/` has their tables

`flagging/`, `results/` and `views/` hold no rule that changes a figure. Nor does what is there for speed: like
intervals are taken together, as `steps` of one value and then as `runs` with exact `sums`, and the `timeline` measures
the runs when they are asked for.
"""
