"""The language of what commands print."""

import ast
import json
import re

import pytest

from tests.support.sites import write_site
from tests.support.system import ROOT

UNSET = {"LC_ALL": None, "LC_MESSAGES": None, "LANG": None}
SPANISH = {"LC_ALL": "es_MX.UTF-8"}
PRINTERS = r"click\.(s?echo|prompt)|echo_table|warn|(self\._)?screen\.(line|draft|heading|paragraph)"
WORDS = {
    "en": ("warning: {journal} does not exist yet, so the site has no records.", '"ayer" is not a time.'),
    "es": ("aviso: {journal} aún no existe, así que el sitio no tiene registros.", '"ayer" no es una'),
}


@pytest.mark.parametrize(
    ("flags", "locale", "language"),
    [
        ([], {}, "en"),
        (["--language", "es"], {}, "es"),
        (["--language", "en"], SPANISH, "en"),
        ([], SPANISH, "es"),
        ([], {"LANG": "es_AR.UTF-8"}, "es"),
        ([], {"LC_MESSAGES": "es", "LANG": "en_US.UTF-8"}, "es"),
        ([], {"LC_ALL": "C", "LC_MESSAGES": "es_MX"}, "en"),
        ([], {"LANG": "et_EE.UTF-8"}, "en"),
    ],
)
@pytest.mark.parametrize("of_the_site", ["en", "es"])
def test_the_flag_chooses_or_else_the_locale_and_never_the_site(
    flarelog, tmp_path, flags, locale, language, of_the_site
):
    site = write_site(tmp_path, {"site.language": of_the_site})
    said = flarelog("report", "--site", site, "--as-of", "ayer", *flags, env=UNSET | locale, status=2)
    warning, refusal = said.stderr.splitlines()
    assert warning == WORDS[language][0].format(journal=tmp_path / "data" / "granja.db")
    assert refusal.startswith(WORDS[language][1])


def test_the_flag_applies_to_an_option_before_it(flarelog):
    assert "Invalid value for '--from': \"ayer\" is not a day." in flarelog("report", "--from=ayer", status=2).stderr
    said = flarelog("report", "--from=ayer", "--language=es", status=2).stderr
    assert "Valor no válido para '--from': \"ayer\" no es un día." in said


def test_json_is_the_same_in_any_locale(flarelog, tmp_path):
    office = ("--database", tmp_path / "office.db")
    flarelog("log", "list", "--site", write_site(tmp_path), *office)
    line = ("report", *office, "--all-sites", "--from", "2025-12-01", "--to", "2026-01-31", "--format", "json")
    english, spanish = flarelog(*line, status=1), flarelog(*line, env=SPANISH, status=1)
    assert spanish.stdout == english.stdout
    assert "crosses the end of a reporting period" in json.loads(spanish.stdout)[0]["error"]
    assert spanish.stderr.startswith("aviso: granja: Del 2025-12-01 al 2026-01-31 se cruza el fin")


def test_each_mistake_in_a_site_file_is_wholly_spanish(flarelog, tmp_path):
    changes = {
        "site.timezone": "Marte",
        "site.language": "fr",
        "site.gwp": 0,
        "buses.wire": {"kind": "modbus-tcp", "host": "127.0.0.1", "timeout": "pronto"},
        "instruments.at2": {"profile": "fox-ft33"},
        "meters.flare_line.methane": "te1.temperature",
    }
    site = write_site(tmp_path, changes)
    lines = flarelog("validate", "--site", site, env=SPANISH, status=2).stderr.splitlines()
    said = dict(line.removeprefix(f"{site}: ").split(": ", 1) for line in lines)
    assert said.keys() == {*changes} - {"buses.wire", "instruments.at2"} | {
        "buses.wire.timeout",
        "instruments.at2.profile",
    }
    assert said["site.timezone"].startswith('"Marte" no es una zona horaria.')
    assert said["site.language"] == '"fr" no es válido. Debe ser "en" o "es".'
    assert said["site.gwp"] == "0 no es válido. Debe ser mayor que 0."
    assert said["buses.wire.timeout"].startswith("'pronto' no es una duración.")
    assert said["instruments.at2.profile"].startswith('no existe el perfil "fox-ft33". ¿Quiso decir "fox-ft3"?')
    assert 'está en "degC", y aquí hace falta una medida de concentración.' in said["meters.flare_line.methane"]


def test_an_import_names_its_file_on_each_spanish_line(flarelog, tmp_path):
    (file := tmp_path / "data.csv").write_text("2025-01-02 10:00,mucho\n2025-01-02 25:00,1\n")
    columns = ("--map", "1=time", "--map", "2=ft1.flow")
    said = flarelog("import", file, *columns, "--site", write_site(tmp_path), env=SPANISH, status=2).stderr
    first, second = said.splitlines()
    assert first.startswith(f'{file}: línea 1, columna 2: "mucho" no es un número')
    assert second == f'{file}: línea 2: "2025-01-02 25:00": ningún reloj marca esa hora. Corríjalo.'


def test_an_import_speaks_spanish_and_stores_english(flarelog, tmp_path):
    site = write_site(tmp_path)
    (file := tmp_path / "data.csv").write_text("time,ft1.flow,clima\n2025-01-02,1,sol\n2025-01-02 00:15,1,sol\n")
    result = flarelog("import", file, "--site", site, env=SPANISH)
    assert result.stdout.startswith("data.csv: Importación de 2 lecturas en ")
    assert "  Formato: texto UTF-8, separado por comas, con encabezados en la línea 1." in result.stdout
    assert result.stderr.splitlines() == [
        'aviso: data.csv: Columnas sin usar: "clima".',
        "aviso: data.csv: Falta la hora en 1 fila: se toma como 00:00, el inicio del día.",
    ]
    [entry] = json.loads(flarelog("log", "list", "--site", site, "--format", "json", env=SPANISH).stdout)
    assert entry["read_as"][-2:] == [
        'Columns not used: "clima".',
        "No time of day in 1 row: taken as 00:00, the start of the day.",
    ]


def test_init_names_what_is_missing_or_invalid_in_spanish(flarelog, tmp_path):
    init = ("init", "--site", tmp_path / "site.toml", "--no-ask", "--language", "es")
    said = flarelog(*init, status=2).stderr
    assert said.startswith("No se escribió nada.\nFalta --name. Nombre del sitio: por ejemplo Granja.\n")
    flags = (
        "--id granja --protocol mx-livestock-2.0 --timezone UTC --unit ft1.flow=m3/h --reference 0C --max-m3h 300 "
        "--device open_flare --unit te1.temperature=degC --operating-above 260 --methane samples --set site.gwp=0"
    )
    said = flarelog(*init, *flags.split(), status=2).stderr
    assert said == "No se escribió nada.\nsite.gwp: 0 no es válido. Debe ser mayor que 0.\n"


def test_scan_says_in_spanish_why_a_port_does_not_open(flarelog, tmp_path):
    line = ("scan", "--site", tmp_path / "site.toml", "--port", tmp_path / "tty", "--profile", "fox-ft3")
    said = flarelog(*line, env=SPANISH, status=2).stderr
    assert f"No se puede buscar en el bus: no existe el puerto serie {tmp_path / 'tty'}." in said


def test_what_a_command_prints_for_people_is_spanish_too_but_for_json(flarelog, tmp_path):
    def said(*line):
        return flarelog(*line, "--site", write_site(tmp_path), env=SPANISH).stdout

    assert " es válido: granja, bajo " in said("validate")
    checked = said("log", "check", "--instrument", "ft1", "--time", "2025-01-02T10:00", "--drift", "1")
    assert re.fullmatch(r"Registrado check [0-9a-f]{8}\.\n.*ft1.*\n", checked)
    assert "Passed" not in checked
    assert "HORA LOCAL" in said("log", "list")
    assert "limpieza e inspección" in said("due")
    assert "clean and inspect" in {each["task"] for each in json.loads(said("due", "--format", "json"))}


def test_no_command_prints_words_that_are_not_in_the_catalogue():
    """Of the words that are written where they are printed. A report's own are held to its snapshots."""
    found = []
    for path in (*(ROOT / "agent/cli").rglob("*.py"), *(ROOT / "simulators").rglob("*.py")):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and re.fullmatch(PRINTERS, ast.unparse(call.func)):
                words = (each for argument in call.args for each in written_out(argument))
                found += [path.name for each in words if re.search(r"[a-z]{2} [a-z]{2}|^[A-Z][a-z]{3}", each)]
    assert found == []


def written_out(node):
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not isinstance(node, ast.Call | ast.Subscript):
        for child in ast.iter_child_nodes(node):
            yield from written_out(child)
