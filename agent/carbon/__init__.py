"""From readings to tonnes. Pure: no clock, database, file or socket. docs/method.md states the rules.

`calculation.calculate` takes a site, its `history` (readings and `entries`) and one of its `periods`, and gives a
`result`. A reading goes this way. The references are to the livestock protocols, or with LF to the landfill's.

    channels           Which readings are good
    values, totalizer  Each interval's mean, held methane sample, or share of a totalizer's rise
    devices            Whether a destruction device was operating (section 6)
    drift              Field checks and calibrations, and the windows that failures open (section 6)
    measuring          Normal m³ (Eq. 5.6, LF Eq. 5.4, with `physics`), adjusted for drift, less other meters
    gaps               What is substituted for missing data (Annex D, LF Annex C, with `student`)
    efficiency         A meter's destruction efficiency (Table B.7, LF Eq. 5.2)
    counting           Whether an interval is complete, and whether it counts
    day_totals         A day's gas and methane (LF Eq. 5.2 and 5.3)
    period_totals      The days added up by month
    livestock          A farm's reductions (Eq. 5.1, 5.2, 5.5, 5.6 and 5.10), from these three:
      manure           The baseline, the effluent and other systems (Eq. 5.3, 5.4, 5.8 and 5.9), from `monthly` records
      venting          The gas let out (Eq. 5.7)
      energy           Fuel and electricity (Eq. 5.11)
    protocols          What each one asks, and a landfill's reductions (LF Eq. 5.1). `factors` has their tables

The rest changes no rule:

    Settings           `plan` is what the site file and the entries settle; `settings` and `changeable` apply changes
    Flags              `episodes` and `episode_flags` (outages, gaps), `faults`, `suspected_drift`, `findings`,
                       `schedule` (what is due when) and `outstanding` (what a site still owes)
    Parts of a result  `figures`, `evidence`, `flags`, `conventions` (our readings of open points) and `issuance`
    Other views        `running_total` (kept up poll by poll) and `intervals` (one row each). `live` (one poll) and
                       `present` (the newest readings) are for display only
    Speed              Like intervals of the `grid` are taken together: as `steps` of one value, and then as `runs`
                       with exact `sums`. The `timeline` measures the runs when they are asked for, and keeps them
"""
