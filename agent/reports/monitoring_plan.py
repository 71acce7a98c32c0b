"""The monitoring plan, written from the site file. What only the developer knows is left as a blank to fill in."""

from collections.abc import Iterator
from datetime import date

from agent.carbon.config import EffectiveConfig
from agent.carbon.flags.schedule import CHECK_HOLDS_MONTHS, Schedule, calibration_months
from agent.carbon.inputs.intervals import EVER, Span
from agent.carbon.inputs.periods import Period, add_months, first_day, last_of_years
from agent.carbon.protocols.protocol import VerificationOption
from agent.carbon.protocols.requirements import Fact, Needed, requirements_of
from agent.carbon.rules.drift import TOLERANCE_PERCENT
from agent.common.formatter import UNKNOWN, Formatter
from agent.common.translation import Language, Text
from agent.readiness.eligibility import stated
from agent.reports.document import (
    Badge,
    Blank,
    Block,
    Cell,
    Code,
    Column,
    Document,
    Facts,
    Inline,
    Paragraph,
    Row,
    Section,
    Table,
    figure,
    stamp,
    tabulate,
)
from agent.reports.sections.blanks import signature, to_fill_in
from agent.reports.sections.equipment import unit_shown
from agent.reports.sections.gas_path import device_type, gas_path
from agent.site.gas import SAMPLES, Meter
from agent.site.model import instrument_of
from agent.site.project import Staff

_WHEN = {
    Needed.ONCE: Text("once"),
    Needed.EACH_VERIFICATION: Text("for each verification"),
    Needed.EACH_PERIOD: Text("for each reporting period"),
    Needed.EACH_YEAR: Text("every 12 months"),
    Needed.IN_FORCE: Text("in force on every day"),
    Needed.FOR_A_DESK_REVIEW: Text("for a desk review"),
    Needed.FOR_AN_INTERIM_PERIOD: Text("within a verification of 24 months"),
    Needed.FOR_A_LATER_CREDITING_PERIOD: Text("before the first crediting period ends"),
    Needed.IF_ANY: Text("whenever there is one"),
}
_QUANTITIES = {
    "total": Text("Gas, as a running total"),
    "volume": Text("Gas since the reading before"),
    "flow": Text("Gas flow"),
    "temperature": Text("Gas temperature"),
    "pressure": Text("Gas pressure"),
    "methane": Text("Methane content"),
}
_MONTHLY = {
    "head.": Text("Each herd's head count"),
    "mass_kg.": Text("Each herd's mean live mass, where the site uses its own"),
    "electricity_mwh": Text("Electricity used"),
    "generated_mwh": Text("Electricity generated"),
    "fuel.": Text("Fuel burned on site"),
    "mobile_fuel.": Text("Fuel burned by vehicles"),
    "natural_gas_m3.": Text("Natural gas added to a device"),
}
_ROLES = {
    "manager": (
        Text("Project manager"),
        Text("Answers for this plan, the permits and the attestations, and engages the verification body."),
    ),
    "operator": (
        Text("Site operator"),
        Text("Runs and maintains the gas system, answers its alarms, and records venting and maintenance."),
    ),
    "technician": (
        Text("Instrument technician"),
        Text("Cleans, inspects and checks the instruments, has them calibrated, and takes any methane samples."),
    ),
    "analyst": (
        Text("Data analyst"),
        Text("Enters the monthly records, reviews the flags and the gaps, keeps the backups, and makes the reports."),
    ),
}


class MonitoringPlan:
    def __init__(self, config: EffectiveConfig, as_of: int, language: Language) -> None:
        """Of the site as it stands at `as_of`, or at its start if that is later, with what is still to be installed."""
        self._config = config = config.at(since := max(as_of, config.site.start))
        self._site, self._protocol = site, protocol = config.site, config.protocol
        self._requirements = requirements_of(protocol)
        self._as_of, self._span = as_of, Span(since, EVER)
        self._meters = {name: each for name, each in sorted(site.meters.items()) if each.serves(site.zone, *self._span)}
        self.say = Formatter(language, site.zone)

    def document(self) -> Document:
        say = self.say
        sections = [
            ("project", say("The project"), self._project()),
            ("equipment", say("The gas path and its equipment"), self._equipment()),
            ("data", say("What is measured, and how often"), self._data()),
            ("quality", say("Quality assurance and quality control"), self._quality()),
            ("records", say("How records are kept"), self._records()),
            ("roles", say("Who does what"), self._roles()),
            ("law", say("The legal test and compliance"), self._law()),
            ("cycle", say("Reporting and verification"), self._cycle()),
            ("approval", say("Approval"), self._approval()),
        ]
        facts: list[tuple[str, Cell]] = [
            (say("Protocol"), f"{say(self._protocol.title)} ({self._protocol.key})"),
            (say("Site"), say("{id}, started {start}", id=self._site.id, start=say.day(first_day(self._site)))),
        ]
        lead = say(
            "This is the plan that section {section} of the protocol asks for, written from the site file. "
            "What stands in square brackets is for the developer to fill in before signing.",
            section=self._protocol.records.monitoring_section,
        )
        caveat = [Paragraph(say(self._protocol.caveat), "info")] if self._protocol.caveat else []
        return Document(
            title=say("Monitoring plan"),
            subject=self._site.header.name,
            subtitle=say.day(self._config.grid.date_of(self._as_of)),
            opening=[Facts(facts), Paragraph(lead), *caveat],
            sections=[Section(key, title, list(blocks)) for key, title, blocks in sections],
        )

    def _blank(self, what: str = "") -> Blank:
        return to_fill_in(self.say, what)

    def _months(self, months: int | None) -> str:
        return self.say.counting("every month", "every {count} months", months) if months else UNKNOWN

    def _project(self) -> Iterator[Block]:
        say, site = self.say, self._site
        facts: list[tuple[str, Cell]] = [
            (say(fact.title), self._fact(fact)) for fact in self._requirements.facts if fact.applies(site)
        ]
        crediting = say.period(first_day(site), self._config.last_day)
        facts += [(say("Number at the registry"), site.facts.registry_id or self._blank())]
        yield Facts([*facts, (say("Crediting period"), crediting), (say("Time zone"), site.header.timezone)])
        if self._protocol.is_landfill:
            yield Paragraph(self._blank(say("the landfill, its wells and blowers, and what became of its gas before")))
            return
        yield Paragraph(self._blank(say("the farm, its digester, and what became of its manure before")))
        yield tabulate(self._herds(), title=say("Herds and their manure"))

    def _fact(self, fact: Fact) -> Cell:
        if (value := fact.value(self._site)) is None:
            return self._blank()
        return self.say.day(value) if isinstance(value, date) else self.say(stated(fact, self._site))

    def _herds(self) -> Iterator[Row]:
        say, tables = self.say, self._protocol.tables

        def shares(systems: dict[str, float]) -> str:
            names = (say(tables.mcf.name_of(each)) if each in tables.mcf.rows else say("Digester") for each in systems)
            return "; ".join(
                f"{name} ({say.percent(share, 0)})" for name, share in zip(names, systems.values(), strict=True)
            )

        for name, herd in sorted(self._site.herds.items()):
            if herd.serves(self._site.zone, *self._span):
                yield {
                    stamp(say("Herd")): Code(name),
                    **({stamp(say("Farm")): herd.farm or UNKNOWN} if self._site.farms else {}),
                    Column(say("Category")): say(tables.categories.name_of(herd.category)),
                    Column(say("Before the project")): shares(herd.baseline),
                    Column(say("With the project")): shares(herd.project),
                }

    def _equipment(self) -> Iterator[Block]:
        say, site = self.say, self._site
        yield from gas_path(say, self._config, self._span)
        yield tabulate(
            (
                {
                    stamp(say("Instrument")): Code(name),
                    Column(say("Model")): each.model or each.profile or self._blank(),
                    Column(say("Serial number")): each.serial_number or self._blank(),
                    Column(say("Where it is fitted")): say("portable") if each.portable else self._blank(),
                }
                for name, each in sorted(site.instruments.items())
                if each.serves(site.zone, *self._span)
            ),
            title=say("Instruments"),
        )
        yield tabulate(self._devices(), title=say("Destruction devices"))

    def _devices(self) -> Iterator[Row]:
        say, site = self.say, self._site
        for name, device in sorted(site.devices.items()):
            if name in self._config.absent:
                continue
            factor = self._config.efficiency_factor(name)
            source: Cell = say("the protocol's default") if factor.replaces is None else say.words(factor.source)
            source = Badge(say("no source test in force"), "warning") if factor.key else source
            yield {
                stamp(say("Device")): Code(name),
                Column(say("Type")): device_type(say, device),
                Column(say("Model and serial number")): self._blank(),
                figure(say("Efficiency")): UNKNOWN if device.pre_project else say.percent(factor.value),
                Column(say("Source")): say("pre-project") if device.pre_project else source,
            }

    def _data(self) -> Iterator[Block]:
        say, site, protocol = self.say, self._site, self._protocol
        rows = [row for name, meter in self._meters.items() for row in self._of_a_meter(name, meter)]
        for name, device in sorted(site.devices.items()):
            if device.status and name not in self._config.absent:
                limit = f"{say.plain(device.operating_above)} {unit_shown(site, device.status)}".strip()
                rows.append(self._measured(name, say("Operating, above {limit}", limit=limit), device.status))
        note = say("Volumes are corrected to {conditions}.", conditions=protocol.normal_conditions)
        yield tabulate(rows, title=say("By instruments"), note=note)
        monthly = [say(words) for key, words in _MONTHLY.items() if key in protocol.monthly_keys]
        sources: list[list[Cell]] = [[each, self._blank()] for each in monthly]
        if not protocol.is_landfill:
            ambient = site.header.ambient
            sources.insert(0, [say("The air's mean temperature"), Code(ambient) if ambient else self._blank()])
        yield Table([Column(say("Record")), Column(say("Where it comes from"))], sources, title=say("Each month"))

    def _of_a_meter(self, name: str, meter: Meter) -> Iterator[Row]:
        say = self.say
        yield from (self._measured(name, say(_QUANTITIES[key]), channel) for key, channel in meter.channels.items())
        if meter.methane == SAMPLES:
            day = first_day(self._site)
            last = self._protocol.sampling.current_through(day)
            months = next((each for each in range(1, 13) if add_months(day, each) == last), None)
            often = self._months(months) if months else say("every {count} days", count=max(1, (last - day).days))
            yield self._row(name, say(_QUANTITIES["methane"]), say("samples"), "%", often, say("by hand"))

    def _measured(self, subject: str, quantity: str, channel: str) -> Row:
        say, site, instrument = self.say, self._site, instrument_of(channel)
        often = say("every {every}", every=say.duration(site.period_of(instrument)))
        how = say("automatically") if site.instruments[instrument].bus else say("from a logger's files")
        if sample := site.sample_of(instrument):
            how = say("automatically, read every {every}", every=say.duration(sample))
        return self._row(subject, quantity, Code(channel), unit_shown(site, channel), often, how)

    def _row(self, subject: str, quantity: str, source: Cell, unit: str, often: str, how: str) -> Row:
        say = self.say
        return {
            stamp(say("Of")): Code(subject),
            Column(say("Quantity")): quantity,
            stamp(say("Source")): source,
            stamp(say("Unit")): unit,
            stamp(say("How often")): often,
            Column(say("How")): how,
        }

    def _quality(self) -> Iterator[Block]:
        say = self.say
        yield tabulate(self._upkeep(), title=say("Schedule"))
        yield Paragraph([say("Field checks are made with:"), self._blank(say("the reference instrument, and how"))])
        yield Paragraph([say("Calibrations are made by:"), self._blank(say("the maker, or a certified service"))])
        yield Facts(list(self._procedures()), title=say("Procedures"))

    def _upkeep(self) -> Iterator[Row]:
        say, config, rules = self.say, self._config, self._protocol.schedule
        today = config.grid.date_of(self._span.start)
        used = Schedule(config, Period(today, last_of_years(today, 1))).relied_on()
        closing = say("in the last {count} months of each reporting period", count=CHECK_HOLDS_MONTHS)
        for name, instrument in sorted(self._site.instruments.items()):
            if months := calibration_months(rules, instrument, is_relied_on=name in used):
                check = self._months(rules.check_months) if rules.check_months else closing
                if name not in used:
                    check = say("before each use") if self._requirements.calibrates_before_each_sample else UNKNOWN
                yield {
                    stamp(say("Instrument")): Code(name),
                    Column(say("Cleaning and inspection")): self._months(
                        rules.inspection_months if name in used else None
                    ),
                    Column(say("Field check")): check,
                    Column(say("Calibration")): self._months(months),
                }

    def _procedures(self) -> Iterator[tuple[str, Cell]]:
        say, protocol = self.say, self._protocol
        failed = say(
            "An instrument that reads more than {limit} % off is calibrated. Its readings are in doubt from its last "
            "passing test until then.",
            limit=TOLERANCE_PERCENT,
        )
        adjusted = (
            say("If it read high, they are scaled down by its drift.")
            if protocol.drift.always_adjusts
            else say("They are scaled by its drift wherever that lowers the result.")
        )
        yield say("A failed check"), [failed, adjusted]
        if self._requirements.missing_data:
            yield say("Missing data"), say(self._requirements.missing_data)
        yield (
            say("A device that is off"),
            say("Gas counts as not destroyed while its device is not shown to operate, and an alarm is raised."),
        )
        yield (
            say("Doubtful readings"),
            say("A reading that is out of range, or that its instrument marks as a fault, is kept and is not used."),
        )
        if months := protocol.cycle.source_test_months:
            tested = say(
                "A device that has its own efficiency is tested by an accredited provider {often}.",
                often=self._months(months),
            )
            yield say("Source tests"), tested
        yield say("Maintenance"), [say("Each job is recorded."), self._blank(say("the makers' schedules"))]
        yield (
            say.in_context("verification", "Review"),
            self._blank(say("who reviews the flags and the monthly result, and how often")),
        )

    def _records(self) -> Iterator[Block]:
        say, records = self.say, self._protocol.records
        yield Paragraph(
            say(
                "Every reading and every entry is appended to a journal, in which each record holds the hash of the "
                "one before. Nothing in it is changed or deleted: a mistake is withdrawn by a later entry, which gives "
                "the reason. Certificates and signed papers are attached to their entries. Every figure is worked out "
                "from these records, and the verifier gets them all."
            )
        )
        sent = say("Each record is also sent off site, as soon as the link allows.") if self._site.mqtt else ""
        backups: list[Inline] = [
            *filter(None, [sent]),
            self._blank(say("where backups are kept, and how often they are made")),
        ]
        yield Facts([(say("Kept for"), say(records.retention)), (say("Copies"), backups)])
        option = self._option()
        unneeded = {Needed.FOR_A_DESK_REVIEW: not option.desk_reviews, Needed.FOR_AN_INTERIM_PERIOD: option.years == 1}
        papers = [
            e for e in self._requirements.papers if e.section and e.applies(self._site) and not unneeded.get(e.needed)
        ]
        papers.sort(key=lambda paper: list(Needed).index(paper.needed))
        rows: list[list[Cell]] = [[say(each.title), each.section, say(_WHEN[each.needed])] for each in papers]
        rows += [[say(each), records.records_section, UNKNOWN] for each in records.papers]
        yield Table([Column(say("Document")), stamp(say("Section")), stamp(say("When"))], rows, title=say("Papers"))

    def _roles(self) -> Iterator[Block]:
        say, staff = self.say, self._site.facts.staff or Staff()
        rows: list[list[Cell]] = [
            [say(role), getattr(staff, key) or self._blank(), say(duties)] for key, (role, duties) in _ROLES.items()
        ]
        yield Table([stamp(say("Role")), Column(say("Name")), Column(say("Duties"))], rows)
        yield Paragraph(self._blank(say("each one's training, and how contractors are chosen and supervised")))

    def _law(self) -> Iterator[Block]:
        say, required = self.say, self._site.facts.required_by_law
        yield Paragraph(
            say(
                "The project earns only while no law, regulation or permit requires its gas system. The project "
                "manager reviews national, state and local rules at least once a year, and before each verification, "
                "and signs the attestations. If a rule comes to require the system, crediting ends on the day before "
                "it applies."
            )
        )
        if required:
            yield Paragraph(
                say("A law requires the system from {day}, and nothing may earn from then on.", day=say.day(required)),
                "warning",
            )
        yield Paragraph(
            say("Every violation is recorded, and disclosed to the verifier. Time that it voids earns nothing.")
        )
        yield Paragraph(self._blank(say("the laws and permits that apply, and how changes to them are followed")))

    def _option(self) -> VerificationOption:
        return self._protocol.cycle.options[self._site.facts.verification_option]

    def _cycle(self) -> Iterator[Block]:
        say, cycle, option = self.say, self._protocol.cycle, self._option()
        sentences = [
            say("Reporting periods are of at most 12 months, and follow one another with no day left out."),
            say(
                "The first verification covers at most {months} months, with a site visit.",
                months=12 * cycle.first.years,
            ),
        ]
        if option.desk_reviews:
            sentences.append(
                say("Each later one covers 12 months. One desk review by the same body may follow a visit.")
            )
        else:
            sentences.append(
                say("Each later one covers at most {months} months, with a visit.", months=12 * option.years)
            )
        if days := option.interim_report_days:
            sentences.append(
                say(
                    "In one of over 12 months, a monitoring report is handed in within {days} days of the end of "
                    "its first year's last period.",
                    days=days,
                )
            )
        if years := cycle.body_years:
            sentences.append(say("One verification body serves at most {years} years in a row.", years=years))
        yield Paragraph(sentences)

    def _approval(self) -> Iterator[Block]:
        say = self.say
        yield Paragraph(
            say("The developer will monitor the project as this plan says, and revise it when that changes.")
        )
        yield signature(say)
