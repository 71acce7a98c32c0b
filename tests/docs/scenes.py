"""What each page of the manual takes for granted: the files, instruments and servers that its commands name."""

import json
import shutil
from contextlib import ExitStack
from datetime import datetime, timedelta
from functools import cached_property

import openpyxl
from click.testing import CliRunner

from agent.cli.main import main
from agent.common.times import parse_utc
from agent.journal.database import Database
from agent.journal.record import Draft
from agent.ledger.sites import load_site
from agent.office.requests import Requests
from simulators.bench import Bench
from tests.support.broker import Broker
from tests.support.cases import ledger_at
from tests.support.certificates import Authority
from tests.support.office import collecting
from tests.support.remote import ENGINE, RemoteRig, edited
from tests.support.simulated_dairy import simulate_dairy
from tests.support.sites import write_site
from tests.support.system import CASES, ROOT, free_port, wait_for
from tests.support.time_stamping import LocalAuthority

SITE_ID = "granja-norte"
SWINE = CASES / "mx-swine"
BY_PAGE = {}


class Scene(ExitStack):
    """A folder to stand in, and the words of the page that stand for something of this machine's."""

    def __init__(self, folder, flarelog, monkeypatch, stock):
        super().__init__()
        self.folder, self.flarelog, self.monkeypatch, self._stock = folder, flarelog, monkeypatch, stock
        monkeypatch.chdir(folder)
        monkeypatch.setenv("FLARELOG_SITE", "site.toml")
        self.stand_ins = {}
        self.after = {}
        """What the reader does between two commands, by a word of the first."""

    @cached_property
    def broker(self):
        return self.enter_context(Broker(self.folder / "broker"))

    def farm(self):
        """The swine case, with all its records."""
        shutil.copytree(self._stock, self.folder, dirs_exist_ok=True)

    def office(self):
        self.farm()
        self.flarelog("backup", "copy.db")
        self.flarelog("collect", "--database", "office.db", "--file", "copy.db")

    def wired_farm(self):
        """The commented site file, on a bus and a broker of this test's own."""
        changes = {"mqtt.url": self.broker.url, "buses.plant.port": free_port(), "buses.plant.timeout": "10s"}
        return write_site(self.folder, changes, (ROOT / "config" / "mx-livestock.toml").read_text(encoding="utf-8"))

    def serve(self, site_path):
        file = load_site(site_path)
        shown = {"total": 80412.5, "temperature": 27, "pressure": 12, "methane": 60}
        self.enter_context(Bench(file.buses, file.site.instruments, lambda _: shown))
        return file


def copy_case(folder, start):
    """The swine case under the manual's id. It is cut to hourly readings from `start`, since workbooks are slow."""
    shutil.copytree(SWINE, folder, dirs_exist_ok=True)
    spare = {"instruments.ft1.channels.flow": {"unit": "m3/h"}, "instruments.te2.channels.temperature.unit": "degC"}
    write_site(
        folder,
        {"site.id": SITE_ID, "site.interval": "1h", "site.start": start, **spare},
        (SWINE / "site.toml").read_text(),
    )
    headings, *rows = (SWINE / "readings.csv").read_text().splitlines(keepends=True)
    (folder / "readings.csv").write_text(
        "".join([headings, *(row for row in rows if ":00:00Z" in row and row > start)])
    )


def enter_stock(folder):
    """The records that most scenes begin with, entered once."""
    copy_case(folder, "2025-03-01")
    files = (str(folder / name) for name in ("readings.csv", "months.csv"))
    result = CliRunner().invoke(main, ["import", *files, "--site", str(folder / "site.toml")])
    assert result.exit_code == 0, result.output
    return folder


def scene(*pages):
    def register(prepare):
        BY_PAGE.update(dict.fromkeys(pages, prepare))
        return prepare

    return register


@scene("analyst.md", "inicio-rapido.md")
def a_copy_of_the_case(scene):
    copy_case(scene.folder, "2025-02-14")
    scene.monkeypatch.delenv("FLARELOG_SITE")


@scene("reports.md", "workbook.md", "operations.md", "readiness.md", "trends.md")
def a_farm_with_records(scene):
    scene.farm()


@scene("plcs.md", "broker.md")
def an_empty_folder(scene):
    """Nothing there connects to anything."""


@scene("timestamps.md")
def an_office_and_a_time_stamping_authority(scene):
    an_office_with_a_broker_over_tls(scene)
    server = scene.enter_context(LocalAuthority(scene.folder / "tsa").serving())
    shutil.copy(server.authority.root, scene.folder / "tsa-root.pem")
    scene.stand_ins["https://tsa.example.org/tsr"] = server.url


@scene("verifying.md")
def a_farm_and_its_replica(scene):
    scene.office()


@scene("importing.md")
def a_loggers_file_and_an_office(scene):
    scene.office()
    shutil.rmtree(scene.folder / "data")
    first, quarter = datetime.fromisoformat("2025-03-01T00:15"), timedelta(minutes=15)
    rows = [f"{first + n * quarter:%d/%m/%Y;%H:%M};{511516.7 + 29445.4 * n / 2975:.1f};12" for n in range(2976)]
    text = "\r\n".join(["Granja Norte", "", "Fecha;Hora;Totalizador (m³);Batería", *rows, ""]).replace(".", ",")
    (scene.folder / "march.csv").write_bytes(text.encode("cp1252"))
    scene.after["--template"] = lambda: _fill_in(scene.folder / "sheets")


@scene("entries.md")
def an_office_and_a_mistaken_entry(scene):
    scene.office()
    line = {"flow": "ft9.flow", "reference": "0C", "max_m3h": 50, "methane": "samples", "feeds": ["boiler"]}
    edits = {
        "site.start": "2025-01-01",
        "livestock.herds.calves": {"category": "calf_grazing", "baseline": {"pasture": 1}, "project": {"digester": 1}},
        "instruments.ft9.channels": {"flow": {"unit": "m3/h"}, "flame": {}},
        "meters.boiler_line": line,
        "devices.boiler": {"type": "boiler", "status": "ft9.flame", "operating_above": 0},
    }
    write_site(scene.folder, edits, (scene.folder / "site.toml").read_text())
    scene.flarelog("log", "list", "--site", "site.toml", "--database", "office.db")  # enters the edited file there
    scene.flarelog("log", "inspection", "--instrument", "ft1", "--time", "2025-01-16T10:20")
    for month in range(4, 13):
        scene.flarelog("log", "month", f"2025-{month:02}", "head.finishers=11000", "head.sows=700", "temperature_c=20")
    for name in ("issuance.pdf", "letter.pdf", "title.pdf", "permit.pdf", "test.pdf"):
        (scene.folder / name).write_bytes(b"%PDF-1.7")
    entries = json.loads(scene.flarelog("log", "list", "--format", "json").stdout)
    scene.stand_ins = {"3fa9c21e": next(each["ref"] for each in entries if each["entry"] == "inspection")}
    scene.after["--template"] = lambda: _fill_in(scene.folder / "sheets")


def _fill_in(folder):
    """One row under the headings of each blank sheet."""
    rows = {
        "entries": {"site": SITE_ID, "entry": "inspection", "instrument": "ft1", "time": "2025-03-13 10:20"},
        "months": {"site": SITE_ID, "month": "2025-04", "temperature_c": "21.5"},
    }
    for path in folder.iterdir():
        if path.suffix == ".xlsx":
            book = openpyxl.load_workbook(path)
            for heading in book.active[1]:
                heading.offset(row=1).value = rows[path.stem].get(heading.value)
            book.save(path)
        else:
            headings = path.read_text(encoding="utf-8-sig").splitlines()[0]
            path.write_text(f"{headings}\n{','.join(rows[path.stem].get(each, '') for each in headings.split(','))}\n")


@scene("evaluation.md", "enteric.md")
def a_dairy_and_its_laboratorys_sheets(scene):
    simulate_dairy(scene.folder, parse_utc("2025-02-01T06:00:00Z"), start="2025-01-01")
    book = openpyxl.Workbook()
    for row in (["Fecha", "Punto", "DQO (mg/L)"], ["20/01/2025", "Entrada", 81000], ["20/01/2025", "Salida", 52000]):
        book.active.append(row)
    book.save(scene.folder / "laboratory.xlsx")
    (scene.folder / "animals.csv").write_text("dmi_kg_day,ch4_g_day\n20.5,380\n22.1,402\n18.9,361\n")


@scene("install.md")
def a_gateway_with_instruments(scene):
    scene.serve(scene.wired_farm())


@scene("simulators.md")
def a_site_file_with_a_bus_and_a_record_on_its_broker(scene):
    with ledger_at(scene.wired_farm()) as ledger:
        record = ledger.append([Draft("readings", ledger.site.start, {"values": {"at1.methane": 60}})])
    scene.broker.subscriber().publish(f"flarelog/{SITE_ID}/journal", record.text, retain=True).wait_for_publish()
    (scene.folder / "examples").symlink_to(ROOT / "examples")
    scene.stand_ins = {"PORT": str(scene.broker.port), "-W 20": "-C 1"}


@scene("mqtt.md")
def a_broker_with_a_gateways_status(scene):
    scene.broker.subscriber().publish(f"flarelog/{SITE_ID}/status", "online", retain=True).wait_for_publish()
    scene.stand_ins = {"-h 127.0.0.1": f"-h 127.0.0.1 -p {scene.broker.port} -C 1"}


@scene("commands.md")
def instruments_on_ethernet_and_on_a_serial_line(scene):
    site_path = scene.wired_farm()
    port = scene.serve(site_path).buses["plant"].port
    text = site_path.read_text(encoding="utf-8")
    serial = {"buses.plant": {"kind": "modbus-rtu", "port": "tty"}}
    scene.serve(write_site(scene.folder / "shed", serial, text))
    calves = {"category": "calf_grazing", "baseline": {"pasture": 1}, "project": {"digester": 1}}
    write_site(
        scene.folder, {"instruments.te2.channels.temperature.unit": "degC", "livestock.herds.calves": calves}, text
    )
    scene.stand_ins = {"/dev/ttyUSB0": "shed/tty", "192.168.1.50": f"127.0.0.1 --port {port}"}


@scene("dashboard.md")
def an_office_with_a_broker(scene):
    scene.office()
    (scene.folder / "dashboard.password").write_text("a long enough password\n")
    scene.stand_ins = {
        " --role ": " --password-file dashboard.password --role ",
        "mqtt://127.0.0.1:1883": scene.broker.url,
        "/etc/flarelog/": "",
        "flarelog dashboard": "flarelog dashboard --port 0",
    }


@scene("remote.md")
def a_gateway_that_takes_requests_and_a_collector(scene):
    keys, database = scene.folder / "keys", scene.enter_context(Database(scene.folder / "office.db", create=True))
    scene.enter_context(RemoteRig(scene.folder / "gateway", scene.broker.url, keys)).run()
    scene.enter_context(collecting(database, scene.broker.url, keys))
    wait_for(lambda: Requests(database).file_in_force("granja"), "the gateway's site file")
    file = scene.folder / "granja.toml"
    scene.stand_ins = {SITE_ID: "granja"}
    scene.after["--output"] = lambda: file.write_text(edited(file.read_text(), ENGINE))


@scene("office.md")
def an_office_with_a_broker_over_tls(scene):
    scene.office()
    authority = Authority(scene.folder / "authority")
    tls = "certfile {}\nkeyfile {}".format(*authority.issue("broker"))
    broker = scene.enter_context(Broker(scene.folder / "broker", tls))
    (scene.folder / "keys").mkdir()
    (scene.folder / "broker.password").write_text("a password\n")
    (scene.folder / "alerts.toml").write_text(f'[[recipients]]\nurl = "json://127.0.0.1:{free_port()}"\n')
    scene.monkeypatch.setenv("SSL_CERT_FILE", str(authority.certificate))
    scene.stand_ins = {"broker.example.org": f"127.0.0.1:{broker.port}"}
