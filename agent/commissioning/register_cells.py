"""The cells of a vendor's register list, in the words that vendors use. What is not plain is None, never a guess."""

import re
from contextlib import suppress
from typing import cast

from agent.common.numbers import parse_number
from agent.common.words import fold, words
from agent.site import units
from drivers.spec import NumberType, Order, RegisterTable

_TABLES: dict[RegisterTable, str] = {
    "discrete": r"discret|input status|\b1x+\b",
    "holding": r"holding|retencion|\b4x+\b|^hr$",
    "input": r"input|entrada|\b3x+\b|^ir$",
    "coil": r"coil|bobina|^0x+$",
}
_FUNCTIONS: dict[int, RegisterTable] = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_SIZED_BY_NAME: dict[str, NumberType] = {
    r"ascii|string|char|text|cadena|byte\b(?<!\d byte)|(?<!\d)8\b(?! byte)|(?<!\d)48": "uint8",
    r"bool|^(bit|coil|binary|binario)$": "bool",
    r"double(?! word| int)|doble(?! palabra)|lreal|(float|real|\bf|fp) ?64|64 bits? (float|real)": "float64",
    r"float|real|ieee|single|flotante|\b(f|fp) ?32": "float32",
}
_BITS = {
    64: r"64|8 bytes?|long long|\bu?lint\b|[ql]word",
    32: r"32|4 bytes?|long|dint\b|dword|double (word|int)|doble palabra",
    16: r"16|2 bytes?|short|word|palabra",
}
_INTEGER = r"int|entero|signed|signo|long|short|word|palabra|bcd|\b[usi] ?(16|32|64)\b"
_UNSIGNED = r"unsigned|sin signo|\bu(int|dint|lint|long|short| ?\d)|int ?\d+ ?u\b"
_ORDERS: dict[Order, str] = {
    "ABCD": r"\bab ?cd\b|^big endian$|(high word|msw|hi word) first|^(hi lo|high low)$",
    "CDAB": r"\bcd ?ab\b|(low word|lsw|lo word) first|^(lo hi|low high)$",
    "BADC": r"\bba ?dc\b",
    "DCBA": r"\bdc ?ba\b",
}
_UNITS = {
    **{name.casefold(): name for name in units.names() if name not in ("m", "K")},
    **dict.fromkeys(("°c", "c", "celsius"), "degC"),
    **dict.fromkeys(("°f", "f"), "degF"),
    **dict.fromkeys(("%vol", "vol%", "%v/v"), "%"),
    **dict.fromkeys(("scfm", "cfm"), "ft3/min"),
    **dict.fromkeys(("scfh", "cfh"), "ft3/h"),
    "scf": "ft3",
    "slpm": "l/min",
    "ppmv": "ppm",
}


def first_address(cell: str) -> str | None:
    """Without thousands separators, or the rest of a range such as 40001-40002. A bit such as 40001.3 is none."""
    text = re.sub(r"^(\d{1,2}|[34]\d\d)[.,' ](\d{3})(?!\d)", r"\1\2", fold(cell))
    found = re.fullmatch(r"((?:0x)?[0-9a-f]{1,6}h?)(?:[.,]0+)?(?: ?(?:[-\u2013~/&]|\.\.+|, |to|a ).*)?", text)
    return found[1] if found and re.search(r"\d", found[1]) else None


def registers_spanned(cell: str, base: int) -> int | None:
    """Of a range such as 40001-40002, if it is as long as a number can be."""
    ends = [first_address(each) for each in re.split(r"[-\u2013~]|\.\.+| to | a ", fold(cell))]
    with suppress(ValueError):
        first, last = (int((each or "").removesuffix("h"), base) for each in ends)
        return last - first + 1 if last - first in (1, 3) else None
    return None


def table_of(cell: str, *, is_function: bool = False) -> RegisterTable | None:
    """A number is believed only as a function code: 3 is also what some call the input registers."""
    text = words(cell)
    named = next((table for table, pattern in _TABLES.items() if re.search(pattern, text)), None)
    codes = re.findall(r"(?<![\dx])(?:0x)?0*([1-4])(?!\d)", text) if is_function else []
    return named or next((_FUNCTIONS[int(code)] for code in codes), None)


def type_of(cell: str, registers: int | None) -> NumberType | None:
    """`registers` gives the size of an integer whose name does not. Text and single bytes are no types here."""
    text = words(cell)
    if kind := next((each for pattern, each in _SIZED_BY_NAME.items() if re.search(pattern, text)), None):
        return None if kind == "uint8" else kind
    bits = next((each for each, pattern in _BITS.items() if re.search(pattern, text)), 16 * (registers or 0))
    if not re.search(_INTEGER, text) or bits not in _BITS or ("bcd" in text and bits == 64):
        return None
    unsigned = re.search(_UNSIGNED, text) or (re.search("word|palabra", text) and not re.search("sign|int", text))
    return cast(NumberType, f"{'bcd' if 'bcd' in text else 'uint' if unsigned else 'int'}{bits}")


def order_of(cell: str) -> Order | None:
    """Vendors mean different things by "little-endian" and by "swapped", so those are none."""
    return next((order for order, pattern in _ORDERS.items() if re.search(pattern, words(cell))), None)


def scale_of(cell: str, *, divides: bool) -> float | None:
    """A bare 10 is none: some lists multiply by it, and others say that the instrument has."""
    text = fold(cell).replace(" ", "")
    if text in ("", "-", "none", "n/a"):
        return 1.0
    with suppress(ValueError):
        if fraction := re.fullmatch(r"1?[/÷](\d{1,9})", text):
            return 1 / int(fraction[1]) if int(fraction[1]) else None
        number = parse_number(text.lstrip("x\N{MULTIPLICATION SIGN}*"))
        if number == 1 or (0 < number < 1 and not divides):
            return number
    return None


def hints_at_a_scale(text: str) -> bool:
    """As in "Flow x10" and "0.1 °C"."""
    return bool(
        re.search(r"(?<![a-z0-9])[x\N{MULTIPLICATION SIGN}] ?10|[*/] ?10|\b0[.,]0*1\b|tenths|decimas", fold(text))
    )


def unit_of(cell: str) -> str | None:
    """A normal or a standard volume is a volume: its conditions are the meter's `reference`."""
    if cell.strip() in ("m", "K"):
        return cell.strip()
    if cell.strip().startswith(("M", "mW")) and not re.match(r"M[3³]", cell.strip()):  # mega is not milli
        return None
    text = re.sub(r"^[ns](?=m3|ft3|l/)|[ .^\[\]()]", "", fold(cell).strip("[]()")).replace("/hr", "/h")
    if re.fullmatch(r"(m3|l|ft3)/(s|min|h|d)", text):
        return text
    return _UNITS.get(text)
