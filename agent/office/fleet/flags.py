"""A few words for each kind of flag, to head its message."""

from agent.site.language import Text

_TITLES = {
    "device_inoperable": Text("Device not operating", "Dispositivo sin operar"),
    "data_gap": Text("Data missing", "Faltan datos"),
    "field_check_failed": Text("Field check failed", "Verificación de campo fallida"),
    "calibration_drift": Text("Calibration drift", "Deriva de calibración"),
    "drift_suspected": Text("Drift suspected", "Posible deriva"),
    "instrument_fault": Text("Instrument fault", "Falla de instrumento"),
    "inspection_due": Text("Inspection due", "Inspección pendiente"),
    "field_check_due": Text("Field check due", "Verificación de campo pendiente"),
    "calibration_due": Text("Calibration due", "Calibración pendiente"),
    "methane_sample_due": Text("Methane sample due", "Muestra de metano pendiente"),
    "input_missing": Text("Input missing", "Falta un dato"),
    "venting": Text("Venting", "Venteo"),
    "nonconforming": Text("Nonconforming", "No conforme"),
    "clock": Text("Clock", "Reloj"),
    "storage": Text("Storage", "Almacenamiento"),
    "uplink": Text("Link to the broker", "Enlace con el bróker"),
    "site_file": Text("Site file", "Archivo del sitio"),
    "site_silent": Text("Site silent", "Sitio sin comunicación"),
    "journal_fork": Text("Journal forked", "Diario bifurcado"),
    "office_key": Text("Office key unusable", "Clave de oficina inutilizable"),
    "unauthenticated_records": Text("Unauthenticated records", "Registros sin autenticar"),
    "no_result": Text("No figures", "Sin cifras"),
}

CODES = tuple(_TITLES)


def title(code: str) -> Text:
    return _TITLES.get(code, Text(code, code))
