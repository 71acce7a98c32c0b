"""The reference calculator, part 3: a period's figures and flags, under the keys of the JSON report."""

import math
from functools import cached_property, partial
from statistics import fmean

from agent.carbon.entries import Ineligible, MonthlyRecord, Venting
from tests.carbon.reference.meters import LOWER, UPPER, Meter, confidence_limits, efficiency_of
from tests.carbon.reference.records import DAY, HOUR, Records, between, months_later, runs, table

DENSITY = 0.717 * 0.001
GAS = ("biogas_nm3", "methane_metered_t", "methane_destroyed_t")


def report(site, polls, entries, first, last, as_of):
    records = Records(site, polls, entries, as_of)
    kind = Landfill if records.landfill else Farm
    plain = kind(records, first, last, adjusted=False)
    adjusted = kind(records, first, last, adjusted=True) if records.windows else plain
    chosen = adjusted if records.landfill or adjusted.unfloored() < plain.unfloored() - 1e-9 else plain
    return chosen.figures | {"through": min(records.through, chosen.period_end), "flags": list(chosen.flags())}


class Account:
    """What the protocols share."""

    def __init__(self, records, first, last, adjusted):
        site = self.site = records.site
        self.records, self.step, self.adjusted, self.gwp = records, records.step, adjusted, site.header.gwp or 21
        self.start, self.period_end = max(site.start, records.midnight(first)), records.end_of(last)
        self.end = max(self.start, min(self.period_end, records.through))
        self.meters = [
            Meter(records, name, adjusted).work_out()
            for name, meter in site.meters.items()
            if meter.feeds and not any(site.devices[device].pre_project for device in meter.feeds)
        ]
        self.times = [time for time in records.times if self.start <= time - self.step and time <= self.end]
        self.months = [month for month in self.months_through(last) if self.times_in(month)]
        self.entered = {}
        for entry in records.all(MonthlyRecord):
            self.entered.setdefault(entry.month, {}).update(entry.values)
        last_credited = site.header.crediting_end or records.years_from(records.date_of(site.start), 10)
        self.crediting_end, self.ineligible = records.end_of(last_credited), records.all(Ineligible)

    def months_through(self, day):
        month = self.records.date_of(self.site.start).replace(day=1)
        while month <= day:
            yield month
            month = months_later(month, 1)

    def span(self, month):
        """The month's time after the site's start."""
        return max(self.site.start, self.records.midnight(month)), self.records.midnight(months_later(month, 1))

    def times_in(self, month):
        start, end = self.span(month)
        return [time for time in self.times if start < time <= end]

    def eligible(self, time):
        barred = any(each.start < time and time - self.step < each.end for each in self.ineligible)
        return self.site.start <= time - self.step and time <= self.crediting_end and not barred

    def amounts(self, month, prefix):
        """The month's amounts under a key such as `fuel`, prorated to the period."""
        start, end = self.span(month)
        share = max(0, min(end, self.end) - max(start, self.start)) / (end - start)
        values = self.entered.get(f"{month:%Y-%m}", {})
        return {key.partition(".")[2]: values[key] * share for key in values if key.partition(".")[0] == prefix}

    def total(self, key):
        return sum(sum(self.amounts(month, key).values()) for month in self.months)

    def burned_t(self, fuel, amount, mobile=False):
        row = table("ar_fuels" if self.records.argentina else "mx_fuels")[f"mobile.{fuel}" if mobile else fuel]
        return amount * float(row["gj_per_unit"]) * float(row["kg_co2_per_gj"]) / 1000

    def fuel_t(self, side=""):
        return sum(
            self.burned_t(fuel, amount, mobile=key == "mobile_fuel")
            for month in self.months
            for key in ("fuel", "mobile_fuel")
            for fuel, amount in self.amounts(month, side + key).items()
        )

    def gas_totals(self, months):
        totals = {key: sum(month[key] for month in months) for key in GAS}
        return totals | {"destroyed_tco2e": totals["methane_destroyed_t"] * self.gwp, "months": months}

    def flags(self):
        """Each is (code, subject, start, end, details). A run that reaches the end of time has None there."""
        every = [*self._drift_flags(), *self._gap_flags(), *self._device_flags()]
        return [flag for flag in every if flag[2] < self.period_end and (flag[3] or math.inf) > self.start]

    def _ends(self, times):
        return times[0] - self.step, None if times[-1] == self.records.times[-1] else times[-1]

    def _drift_flags(self):
        for window in self.records.windows:
            end = None if window.end == math.inf else window.end
            details = {"drift_percent": 100 * self.records.drift_of(window)}
            yield "calibration_drift", window.instrument, window.start, end, details

    def _gap_flags(self):
        for meter in self.meters:
            for gap in meter.gaps:
                yield "data_gap", meter.name, *self._ends(gap.times), {"parameter": gap.parameter, "method": gap.method}

    def _device_flags(self):
        for name, device in self.site.devices.items():
            if device.status and not device.pre_project:
                for inoperable, times in runs(self.records.times, partial(self._inoperable, name)):
                    if inoperable:
                        yield "device_inoperable", name, *self._ends(times), {"lost_tco2e": self._lost(name, times)}

    def _inoperable(self, device, time):
        in_use = any(meter.in_service(time) for meter in self.meters if device in meter.spec.feeds)
        return in_use and not self.records.presumed_operating(device, time)

    def _lost(self, device, times):
        methane_m3 = sum(
            meter.volume[time][LOWER] * meter.methane[time][LOWER]
            for meter in self.meters
            for time in times
            if device in meter.spec.feeds and meter.efficiency.get(time) == 0
            if meter.volume[time] and meter.methane[time]
        )
        return methane_m3 * DENSITY * efficiency_of(self.site.devices[device]) * self.gwp


class Landfill(Account):
    @cached_property
    def figures(self):
        landfill = self.site.landfill
        months = {month: dict.fromkeys(GAS, 0) | {"month": f"{month:%Y-%m}"} for month in self.months}
        pre_project = sum(
            self._day(times, months[day.replace(day=1)], day) for day, times in runs(self.times, self.records.day_of)
        )
        co2 = self.fuel_t() + self.total("electricity_mwh") * (self.site.header.grid_tco2_per_mwh or 0)
        for month in self.months:
            for device, m3 in self.amounts(month, "natural_gas_m3").items():
                unburned = m3 * landfill.natural_gas_methane * (1 - efficiency_of(self.site.devices[device]))
                months[month]["methane_destroyed_t"] -= unburned * DENSITY
                co2 += self.burned_t("natural_gas", m3)
        figures = self.gas_totals(list(months.values()))
        sampled = any(meter.spec.methane == "samples" for meter in self.meters)
        discount = max(0.1 if sampled else 0, landfill.discount_factor or 0)
        kept = (1 if landfill.synthetic_cover else 0.9) * (1 - discount) * (1 - 0.07)
        return figures | {
            "pre_project_tco2e": pre_project,
            "project_co2_t": co2,
            "discount_factor": discount,
            "reductions_tco2e": max(0, figures["destroyed_tco2e"] * kept - co2 - pre_project),
        }

    def _day(self, times, month, day):
        """Adds the day's gas to its month (Eq. 5.2), and returns its pre-project deduction (Eq. 5.3)."""
        fractions = []
        for meter in self.meters:
            complete = [t for t in times if meter.in_service(t) and meter.complete(t) and self.eligible(t)]
            if with_gas := [time for time in complete if meter.volume[time][LOWER] > 0]:
                fractions.append(fraction := fmean(meter.methane[time][LOWER] for time in with_gas))
                for time in with_gas:
                    m3 = meter.volume[time][LOWER]
                    month["biogas_nm3"] += m3
                    month["methane_metered_t"] += m3 * fraction * DENSITY
                    month["methane_destroyed_t"] += m3 * meter.efficiency[time] * fraction * DENSITY
        hours = len(times) * self.step / HOUR
        unused = sum(
            max(0, device.capacity_m3h * hours - sum(m.measured_volume(t) or 0 for m in meters for t in times))
            for device, meters in self._pre_project
        )
        return unused * fmean(fractions) * DENSITY * self.gwp if fractions else 0

    @cached_property
    def _pre_project(self):
        meters = self.site.meters
        return [
            (device, [Meter(self.records, each, self.adjusted) for each in meters if name in meters[each].feeds])
            for name, device in self.site.devices.items()
            if device.pre_project
        ]


class Farm(Account):
    def unfloored(self):
        figures = self.figures
        if figures["modeled_tco2e"] is None:
            return figures["destroyed_tco2e"]
        return min(figures["modeled_tco2e"], figures["destroyed_tco2e"]) + figures["co2_net_t"]

    @cached_property
    def counted(self):
        """Every counted interval, in the period or not."""
        times = [time for time in self.records.times if self.site.start + self.step <= time <= self.records.through]
        serving = {time: [meter for meter in self.meters if meter.in_service(time)] for time in times}
        out = {time for time in times if not all(meter.complete(time) for meter in serving[time])}
        if self.records.argentina or self.site.header.exclude == "day":
            days = set(map(self.records.day_of, out))
            out = {time for time in times if self.records.day_of(time) in days}
        return {time: serving[time] for time in times if serving[time] and time not in out and self.eligible(time)}

    def gas(self, times, side):
        """F, CH4 and BDE."""
        cells = [(meter, time) for time in times for meter in self.counted.get(time, ()) if meter.volume[time][side]]
        flow = sum(meter.volume[time][side] for meter, time in cells)
        methane = sum(meter.volume[time][side] * meter.methane[time][side] for meter, time in cells) * DENSITY
        burned = sum(meter.volume[time][side] * meter.efficiency[time] for meter, time in cells)
        return flow, methane, burned / flow if flow else 0

    @cached_property
    def figures(self):
        """Eq. 5.1."""
        months = [self._month(month) for month in self.months]
        figures = self.gas_totals(months) | {"verifiable_through": self._verifiable_through()}
        if any(month["baseline_tco2e"] is None for month in months):
            months = [month | {"baseline_tco2e": None, "project_tco2e": None} for month in months]
            return figures | {"months": months, "modeled_tco2e": None, "reductions_tco2e": None}
        baseline, project = (sum(month[key] for month in months) for key in ("baseline_tco2e", "project_tco2e"))
        net = self._co2_net_t()
        return figures | {
            "baseline_tco2e": baseline,
            "project_tco2e": project,
            "modeled_tco2e": baseline - project,
            "co2_net_t": net,
            "basis": "modeled" if baseline - project < figures["destroyed_tco2e"] else "metered",
            "reductions_tco2e": max(0, min(baseline - project, figures["destroyed_tco2e"]) + net),
        }

    def _month(self, month):
        times, (start, end) = self.times_in(month), self.span(month)
        r = sum(time in self.counted for time in times) * self.step / (end - start)
        flow, methane, bde = self.gas(times, LOWER)
        row = dict(zip(GAS, (flow, methane, methane * bde), strict=True))
        row |= {"month": f"{month:%Y-%m}", "destruction_efficiency": bde, "reporting_days": r * self._days(month)}
        if not self.site.livestock or not self._has_inputs(month):
            return row | {"baseline_tco2e": None}
        _, methane, bde = self.gas(times, UPPER)
        leaked = methane * (1 / self._collection - bde) + self._vented(month)
        herds = self.site.livestock.herds
        baseline = sum(self._baseline_m3(herd, month) for herd in herds) * DENSITY * r
        project = sum(self._project_m3(herd, month) for herd in herds) * DENSITY * r + leaked
        project += self._covered_pond(month)
        return row | {"baseline_tco2e": baseline * self.gwp, "project_tco2e": project * self.gwp}

    def _days(self, month):
        records, start = self.records, self.span(month)[0]
        first = records.date_of(start)
        gone = (start - records.midnight(first)) / (records.end_of(first) - records.midnight(first))
        return (months_later(month, 1) - first).days - gone

    def _latest(self, month, key):
        for earlier in (months_later(month, -count) for count in range(40)):
            value = self.entered.get(f"{earlier:%Y-%m}", {}).get(key)
            if value is None and key == "temperature_c":
                value = self._ambient_c(earlier)
            if value is not None:
                return value
        return None

    def _ambient_c(self, month):
        name = self.site.header.ambient
        readings = between(self.records.good.get(name, []), *self.span(month))
        kelvins = [self.site.channels[name].measure.to_base(value) for _, value in readings]
        return fmean(kelvins) - 273.15 if kelvins else None

    def _cleaned_out(self, month):
        return self.entered.get(f"{month:%Y-%m}", {}).get(
            "cleanout", month.month in self.site.livestock.cleanout_months
        )

    def _since_cleanout(self, month):
        months = list(self.months_through(month))
        cleaned = [index + 1 for index, each in enumerate(months[:-1]) if self._cleaned_out(each)]
        return months[max(cleaned, default=0) :]

    def _has_inputs(self, month):
        herds = self.site.livestock.herds
        anaerobic = any(is_anaerobic(system) for herd in herds.values() for system in herd.baseline)
        keys = [f"head.{name}" for name in herds] + ["temperature_c"] * anaerobic
        first = self._since_cleanout(month)[0] if anaerobic else month
        return all(self._latest(first, key) is not None for key in keys)

    def _category(self, name):
        return table("ar_categories" if self.records.argentina else "mx_categories")[self._herd(name).category]

    def _herd(self, name):
        return self.site.livestock.herds[name]

    def _solids_kg(self, name, month):
        """VS × P × days."""
        herd, row = self._herd(name), self._category(name)
        mass = self.entered.get(f"{month:%Y-%m}", {}).get(f"mass_kg.{name}", herd.mass_kg)
        daily = (herd.vs_kg_day or float(row["vs_kg_day"])) * (mass / float(row["typical_mass_kg"]) if mass else 1)
        return daily * self._latest(month, f"head.{name}") * self._days(month)

    def _b0(self, name, system):
        if self.records.argentina and system == "pasture":
            return 0.19
        first, last = self.records.reporting_period(self.records.date_of(self.start))
        if assays := [b0 for each in self._herd(name).b0_assays if first <= each.sampled <= last for b0 in each.b0]:
            return confidence_limits(assays, 0.9)[LOWER]
        return self._herd(name).b0 or float(self._category(name)["b0_m3_kg"])

    def _yield_m3_kg(self, name, system):
        """MCF × B0."""
        livestock = self.site.livestock
        if system in ("land_application", "covered_pond"):
            return 0
        if self.records.argentina:
            return float(table("ar_mcf")[system][livestock.climate_zone]) * self._b0(name, system)
        degrees = min(28, max(10, math.floor(livestock.annual_temperature_c + 0.5)))
        return float(table("mx_mcf")[system][f"t{degrees}"]) * self._b0(name, system)

    def _baseline_m3(self, name, month):
        """Eq. 5.3 and 5.4."""
        return sum(
            self._degraded_kg(name, system, share, month) * self._b0(name, system)
            if is_anaerobic(system)
            else self._solids_kg(name, month) * share * self._yield_m3_kg(name, system)
            for system, share in self._herd(name).baseline.items()
        )

    def _degraded_kg(self, name, system, share, through):
        carried = 0
        for month in self._since_cleanout(through):
            available = self._solids_kg(name, month) * share * 0.8 + carried
            degraded = available * arrhenius(self._latest(month, "temperature_c"))
            carried = 0 if system == "liquid_slurry_1m" else available - degraded
        return degraded

    def _project_m3(self, name, month):
        """Eq. 5.8 and 5.9."""
        shares, effluent = dict(self._herd(name).project), self.site.livestock.effluent
        digested = shares.pop("digester", 0)
        per_kg = sum(share * self._yield_m3_kg(name, system) for system, share in shares.items())
        per_kg += sum(0.3 * digested * share * self._yield_m3_kg(name, system) for system, share in effluent.items())
        return self._solids_kg(name, month) * per_kg

    @property
    def _collection(self):
        return self.site.livestock.collection_efficiency or 0.85

    def _covered_pond(self, month):
        """Mexico's erratum 4: an MCF of 1 while its gas is not metered, else Formula 1."""
        livestock, (start, end), tonnes = self.site.livestock, self.span(month), 0
        if "covered_pond" not in livestock.effluent:
            return 0
        pond = livestock.covered_pond
        share = 0.3 * livestock.effluent["covered_pond"] * self.step / (end - start)
        kg = {
            name: self._solids_kg(name, month) * herd.project["digester"] * share
            for name, herd in livestock.herds.items()
        }
        meter = Meter(self.records, pond.meter, self.adjusted) if pond else None
        for time in filter(self.counted.get, self.times_in(month)):
            m3, fraction = (meter.measured_volume(time), meter.measured_methane(time)) if meter else (None, None)
            if m3 == 0 or (m3 and fraction):
                tonnes += m3 * (fraction or 0) * DENSITY / self._collection
                tonnes += sum(0.3 * kg[name] * self._yield_m3_kg(name, pond.then) for name in kg) * DENSITY
            else:
                tonnes += sum(kg[name] * self._b0(name, "covered_pond") for name in kg) * DENSITY
        return tonnes

    def _vented(self, month):
        """Eq. 5.7."""
        start, end = self.span(month)
        start, end, tonnes = max(start, self.start), min(end, self.end), 0
        for event in self.records.all(Venting):
            before = [time for time in self.counted if time <= event.start]
            week = [time for time in before if time > event.start - 7 * DAY]
            daily = self.gas(week, UPPER)[0] / (len(week) * self.step / DAY) if week else 0
            last = next((gas for time in reversed(before) if (gas := self.gas([time], UPPER))[0]), None)
            m3 = daily * max(0, min(event.end, end) - max(event.start, start)) / DAY
            m3 += self.site.livestock.storage_m3 if start <= event.start < end else 0
            tonnes += m3 * (last[1] / last[0] if last else DENSITY)
        return tonnes

    def _co2_net_t(self):
        """Eq. 5.11."""
        extra_mwh = self.total("electricity_mwh") - self.total("baseline_electricity_mwh")
        if self.total("generated_mwh") >= extra_mwh:
            extra_mwh = 0
        grid = self.site.header.grid_tco2_per_mwh or 0
        return min(0, self.fuel_t("baseline_") - self.fuel_t() - extra_mwh * grid)

    def _verifiable_through(self):
        records, latest = self.records, []
        for meter in self.meters:
            volumes = (channel for each in meter.with_subtracted() for channel in (each.spec.total, each.spec.flow))
            for name in {
                each.split(".")[0] for each in (*volumes, meter.spec.methane) if each not in (None, "samples")
            }:
                since, until = self.site.instruments[name].service(self.site.zone)
                if max(since, meter.since) < self.period_end and min(until, meter.until) > self.start:
                    passes = [test.time for test in records.tests_of(name) if records.leaves_it_right(test)]
                    latest.append(max(passes, default=None))
        return months_later(records.date_of(min(latest)), 2).isoformat() if latest and None not in latest else None


def is_anaerobic(system):
    return system in ("anaerobic_lagoon", "pit_long") or system.startswith("liquid_slurry")


def arrhenius(celsius):
    kelvin = celsius + 273
    return (
        0.104
        if celsius < 5
        else 0.95
        if celsius > 29.5
        else math.exp(15175 * (kelvin - 303.16) / (1.987 * 303.16 * kelvin))
    )
