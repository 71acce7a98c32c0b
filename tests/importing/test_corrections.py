"""What an import says and does when it meets a mistake that went in before."""

import re

import pytest

from agent.carbon.inputs.entries import REF_LENGTH

CHECKS = "entry,instrument,time,drift\ncheck,ft1,2025-03-13 10:20,12\ncheck,at1,2025-03-13 10:20,1\n"
SAMPLES = "date,point,cod\n2025-03-13,influent,92500\n2025-03-13,influent,91000\n"
READINGS = "time,ft1.total\n2025-03-13 10:00,100\n2025-03-13 10:15,110\n"


def ref_of(result):
    return re.search(r" as (\w+)", result.stdout)[1]


def first_entry(farm):
    return farm.entries()[0].ref[:REF_LENGTH]


def test_a_failed_check_in_a_sheet_is_named_even_in_a_dry_run(farm):
    said = farm.take(CHECKS, "--dry-run").stderr
    assert "FAILED: ft1 read +12 % off at 2025-03-13 10:20" in said
    assert "at1" not in said


@pytest.mark.parametrize("sheet", [CHECKS, "month,cleanout\n2025-01,1\n2025-02,0\n"])
def test_the_same_sheet_again_does_not_bring_back_a_voided_entry(farm, sheet):
    farm.take(sheet)
    farm.run("log", "void", ref := first_entry(farm), "--note", "a slip")
    before = farm.records()
    assert f"{ref} was voided, and stays so" in farm.take(sheet).stderr
    assert farm.records() == before


def test_a_sheet_that_has_grown_says_that_it_brings_back_a_voided_entry(farm):
    farm.take(CHECKS)
    farm.run("log", "void", ref := first_entry(farm), "--note", "a slip")
    assert f"brings back the voided check entry {ref}" in farm.take(CHECKS + "check,ft1,2025-06-13 09:00,1\n").stderr
    assert len(farm.entries()) == 3


def test_a_sheet_voided_whole_goes_in_again_whole(farm):
    farm.run("log", "void", ref_of(farm.take(CHECKS)), "--note", "too soon")
    assert "voided" not in farm.take(CHECKS).stderr
    assert len(farm.entries()) == 2


@pytest.mark.parametrize(("sheet", "wrong", "right"), [(CHECKS, ",12", ",1.2"), (SAMPLES, "92500", "9250")])
def test_a_mended_row_names_the_entry_that_still_counts(farm, sheet, wrong, right):
    farm.take(sheet)
    ref = first_entry(farm)
    assert re.findall(r"log void (\w+)", farm.take(sheet.replace(wrong, right)).stderr) == [ref]


@pytest.mark.parametrize("more", [SAMPLES + "2025-03-13,influent,90000\n", "date,point,tvs\n2025-03-13,influent,700\n"])
def test_another_replicate_or_parameter_is_no_correction(farm, more):
    farm.take(SAMPLES)
    assert "void" not in farm.take(more).stderr


@pytest.mark.parametrize("content", [READINGS, CHECKS])
def test_a_file_read_in_another_zone_names_its_first_import(farm, content):
    ref = ref_of(farm.take(content))
    assert "void" not in farm.take(content).stderr
    assert f"went in before as {ref}, read another way" in farm.take(content, "--timezone", "UTC").stderr


def test_differing_readings_name_the_import_that_holds_the_stored_ones(farm):
    ref = ref_of(farm.take(READINGS))
    farm.take(READINGS.replace("03-13", "04-13"))
    farm.take(READINGS.replace("ft1.total", "te1.temperature"))
    assert f'came in with {ref} ("data.csv"). If' in farm.take(READINGS.replace("110", "111")).stderr


def test_readings_of_a_meter_that_was_replaced_are_pointed_out(farm):
    site = farm.site_path.read_text().replace("[instruments.ft1]", "[instruments.ft1]\nuntil = 2025-03-13T10:00:00")
    farm.site_path.write_text(site)
    assert "ft1.total has 1 reading from when ft1 was not in service" in farm.take(READINGS).stderr


def test_a_void_names_no_file_of_other_channels_and_recalls_those_that_left_no_record(farm):
    flame = READINGS.replace("ft1.total", "te1.temperature")
    ref = ref_of(farm.take(READINGS))
    for content in (flame, flame + "2025-03-13 10:30,120\n"):
        farm.take(content)
    said = farm.run("log", "void", ref, "--note", "a slip")
    assert said.stderr == ""
    assert "Nothing new" in said.stdout


@pytest.mark.parametrize("options", [(), ("--map", "CH4=percent")])
def test_a_sheet_of_samples_with_no_kinds_is_told_to_add_them(farm, options):
    assert "a column headed entry" in farm.refusal("Fecha,CH4\n2025-03-13 10:00,52\n", *options)
