from concurrent.futures import ThreadPoolExecutor

import pytest

from agent.common.errors import BadInput
from agent.common.times import DAY, FOREVER, HOUR, MINUTE
from agent.common.translation import translate
from agent.office.alerts.heartbeat import Heartbeat
from agent.office.alerts.recipients import read_alerts_file
from agent.office.alerts.sending import FIRST_RETRY_S, Alerts
from agent.office.collecting.intake import Intake
from agent.office.collecting.keys import Keys
from agent.office.fleet import Fleet, Share
from agent.office.health import REFRESH_STALLED_S
from agent.office.refreshing.refresher import Refresher
from agent.office.status import FORK_ALARM_S
from tests.support.office import START, MemoryJournal, branch, flare, message, sent

OUT = "ALARM: Granja: Device not operating (flare)"
STILL_OUT = "REMINDER: Granja: Device not operating (flare)"
LIT = "Cleared: Granja: Device not operating (flare)"


class AlertsRig:
    """An office whose clock is the gateway's, plus `ahead`."""

    def __init__(self, database, webhook, folder, more="", top='delay = "30m"', **site):
        self.database, self.webhook, self.journal, self.ahead = database, webhook, MemoryJournal(**site), 0
        self.file = folder / "alerts.toml"
        self.file.write_text(f'{top}\n[[recipients]]\nurl = "{webhook.url}/ana"\n{more}')
        self.intake = Intake(database, Keys(None), Share().has, self.now)
        self.refresher = Refresher(database, now=self.now)
        self.alerts = self.start()

    def now(self):
        return self.journal.now + self.ahead

    def start(self):
        return Alerts(self.database, self.file, Share().has, self.now)

    def round(self, records=()):
        """The titles that go out."""
        self.intake.take(sent(records))
        self.refresher.catch_up()
        count = len(self.webhook.received)
        self.alerts.send_due()
        return [alert["title"] for alert in self.webhook.received[count:]]

    def at(self, minutes):
        return self.round(self.journal.until(START + round(minutes * MINUTE)))

    def polls(self, count, flame=700):
        return [title for _ in range(count) for title in self.round(self.journal.poll(flame=flame))]


@pytest.mark.slow
def test_an_alarm_that_lasts_is_sent_once_and_again_when_it_clears_across_restarts(database, webhook, tmp_path):
    office = AlertsRig(database, webhook, tmp_path)
    assert office.polls(2) + office.polls(2, flame=20) == []
    office.alerts = office.start()
    assert office.polls(1, flame=20) == [OUT]
    assert "Since 2025-01-01 00:45 (America/Mexico_City)" in webhook.received[0]["message"]
    office.alerts = office.start()
    assert office.polls(3, flame=20) + office.polls(4) == [LIT]


@pytest.mark.slow
def test_an_alarm_that_ends_within_its_delay_is_never_sent(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path)
    assert office.polls(2) + office.polls(1, flame=20) + office.polls(4) == []


def test_several_collectors_send_it_once(database, webhook, tmp_path):
    office = AlertsRig(database, webhook, tmp_path)
    office.polls(2, flame=20)
    office.journal.now += 900
    with ThreadPoolExecutor() as pool:
        list(pool.map(Alerts.send_due, [office.start() for _ in range(4)]))
    assert [alert["title"] for alert in webhook.received] == [OUT]


@pytest.mark.slow
def test_a_silent_site_is_one_alert_and_its_backlog_of_old_flags_wakes_nobody(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path)
    office.polls(2)
    backlog = [office.journal.poll(8, flame=flame) for flame in (20, 20, 20, 700)]
    office.intake.take([message("granja", "status", b"online")])
    assert office.round() == []
    office.ahead = HOUR // 2
    assert office.round(backlog[0]) == ["ALARM: Granja: Site silent"]
    assert [office.round(part) for part in backlog[1:]] == [[], [], ["Cleared: Granja: Site silent"]]


@pytest.mark.slow
def test_a_collector_that_joins_a_journal_in_its_middle_wakes_nobody(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path)
    history = office.journal.poll(8, flame=20)
    assert office.polls(4) + office.round(history) + office.polls(3) == []


@pytest.mark.slow
def test_an_alarm_is_not_called_cleared_because_its_site_went_silent(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path)
    assert office.polls(4, flame=20) == [OUT]
    for office.ahead in (3 * HOUR, 4 * HOUR, 5 * HOUR):
        office.round()
    assert [alert["title"] for alert in webhook.received] == [OUT, "ALARM: Granja: Site silent"]


@pytest.mark.slow
def test_a_fork_is_an_alarm_for_a_week_and_then_a_note_that_verify_still_finds(flarelog, replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path)
    office.round(records := office.journal.poll(2))
    assert office.round(branch(records[1], 1, 1.0)) + office.polls(2) == ["ALARM: Granja: Journal forked"]
    assert office.round(office.journal.poll(FORK_ALARM_S // 900 - 3)) == []
    assert office.polls(1) == ["Cleared: Granja: Journal forked"]
    flags = Fleet(replica, office.now).site("granja").flags
    assert [flag.severity for flag in flags if flag.code == "journal_fork"] == ["info"]
    verified = flarelog("verify", "--database", replica.path, "--site-id", "granja", status=1)
    assert "2 different records claim it" in verified.output
    assert office.round(branch(records[0], 1, 2.0)) + office.polls(2) == ["ALARM: Granja: Journal forked"]


@pytest.mark.slow
@pytest.mark.parametrize("delay_is_over", [False, True])
def test_a_second_fork_does_not_clear_the_first_and_one_alert_clears_both(replica, webhook, tmp_path, delay_is_over):
    office, forked = AlertsRig(replica, webhook, tmp_path), "ALARM: Granja: Journal forked"
    office.round(records := office.journal.poll(2))
    assert office.round(branch(records[1], 1, 1.0)) + office.polls(2) == [forked]
    assert office.round(branch(records[0], 1, 2.0)) + office.polls(1) == []
    if delay_is_over:
        assert office.polls(1) == [forked]
    assert office.round(office.journal.poll(FORK_ALARM_S // 900)) + office.polls(2) == [
        "Cleared: Granja: Journal forked"
    ]


@pytest.mark.slow
def test_a_dead_instrument_is_sent_though_it_is_a_warning(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path)
    office.polls(2)
    titles = [title for _ in range(4) for title in office.round(office.journal.poll_with_dead_analyzer())]
    assert titles == ["ALARM: Granja: Instrument fault (at1)"]
    assert office.polls(2) == ["Cleared: Granja: Instrument fault (at1)"]


@pytest.mark.parametrize(("connected", "said"), [(True, "Check its power"), (False, "The office has no link")])
def test_silence_is_not_blamed_on_the_gateway_while_the_office_has_no_broker(
    replica, webhook, tmp_path, connected, said
):
    office = AlertsRig(replica, webhook, tmp_path)
    office.alerts = Alerts(replica, office.file, Share().has, office.now, lambda: connected)
    office.polls(2)
    for office.ahead in (HOUR, 2 * HOUR):
        office.round()
    assert [said in alert["message"] for alert in webhook.received] == [True]


def test_a_failed_send_is_tried_again_for_that_recipient_alone(replica, webhook, tmp_path, caplog):
    office = AlertsRig(replica, webhook, tmp_path, f'[[recipients]]\nurl = "{webhook.url}/beto"\nlanguage = "es"')
    webhook.broken.add("/ana")
    assert office.polls(3, flame=20) == ["ALARMA: Granja: Dispositivo sin operar (flare)"]
    assert "did not reach recipient 1" in caplog.text
    webhook.broken.clear()
    assert office.round() == []
    office.ahead = FIRST_RETRY_S
    assert office.round() + office.round() == [OUT]


def test_recipients_hear_only_of_their_sites_and_an_edit_needs_no_restart(replica, webhook, tmp_path, caplog):
    office = AlertsRig(replica, webhook, tmp_path, 'sites = ["relleno-*"]')
    assert office.polls(4, flame=20) == []
    office.file.write_text(office.file.read_text().replace("relleno-", "gran"))
    office.round()
    office.file.write_text("[[recipients")
    assert office.polls(2, flame=20) == [OUT]
    assert "stay as they were" in caplog.text


@pytest.mark.slow
def test_a_snoozed_alarm_is_sent_when_the_snooze_ends(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path)
    office.polls(1)
    fleet = Fleet(replica, office.now)
    fleet.snooze("granja", office.now() + 2 * HOUR, "device_inoperable")
    fleet.snooze("granja", office.now() + 9 * HOUR, subject="engine")
    assert (office.polls(7, flame=20), office.polls(1, flame=20)) == ([], [OUT])


@pytest.mark.slow
@pytest.mark.parametrize(("top", "told"), [("", 22), ('delay = "5m"', 27), ('delay = "0s"', 22)])
def test_a_sampled_sites_alarm_waits_only_for_a_delay_that_the_file_sets(replica, webhook, tmp_path, top, told):
    office = AlertsRig(replica, webhook, tmp_path, top=top, sample="30s")
    office.journal.run(START, START + HOUR, flare(out=[(START + 20 * MINUTE, START + 28 * MINUTE)]))
    heard = {minute: titles for minute in (15, 21, 22, 26, 27, 28, 30) if (titles := office.at(minute))}
    assert heard == {told: [OUT], 28: [LIT]}
    assert "Since 2025-01-01 00:20" in webhook.received[0]["message"]


def test_an_alarm_is_sent_before_a_new_sites_first_readings_even_from_a_clock_that_is_ahead(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path, 'language = "es"', top="", sample="30s")
    office.journal.run(START + 168 * MINUTE, START + 4 * HOUR, flare(out=[(START + 170 * MINUTE, FOREVER)]))
    office.ahead = -20
    assert office.at(172) == ["ALARMA: Granja: Dispositivo sin operar (flare)"]
    assert "Vuelva a encenderlo" in webhook.received[0]["message"]


@pytest.mark.slow
def test_a_sampled_sites_backlog_of_alarms_wakes_nobody(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path, top="", sample="30s")
    office.journal.run(START, START + 4 * HOUR, flare(out=[(START + 20 * MINUTE, START + HOUR)]))
    backlog = [office.journal.until(START + minutes * MINUTE) for minutes in (23, 50, 180)]
    assert [office.round(part) for part in backlog] == [[], [], []]


@pytest.mark.slow
def test_with_no_delay_in_the_file_a_site_that_does_not_sample_waits_a_quarter_of_an_hour(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path, top="")
    office.polls(2)
    assert [office.polls(1, flame=20) for _ in range(8)] == [[], [OUT], *[[]] * 6]


@pytest.mark.slow
def test_a_limit_is_sent_at_once_from_any_site(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path, top="", changes={"instruments.ft1.channels.flow.alarm_above": 150})
    office.polls(2)
    assert office.round(office.journal.poll(flow=160)) == ["ALARM: Granja: Limit passed (ft1.flow)"]
    assert office.polls(1) == ["Cleared: Granja: Limit passed (ft1.flow)"]


@pytest.mark.slow
def test_a_device_that_is_not_read_is_not_called_off(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path, top='delay = "0s"')
    office.journal.run(START, START + 3 * HOUR, lambda time: {"ft1.flow": 100.0 + time % 7, "at1.methane": 60.0})
    assert office.at(120) == ["ALARM: Granja: Device status unknown (flare)"]


@pytest.mark.slow
def test_reminders_go_on_and_a_second_recipient_is_told_until_it_clears(database, webhook, tmp_path):
    second = f'[[recipients]]\nurl = "{webhook.url}/beto"\ndelay = "45m"\nremind = false'
    office = AlertsRig(database, webhook, tmp_path, second, top='delay = "0s"\nremind = "30m"')
    office.polls(2)
    assert [office.polls(1, flame=20) for _ in range(6)] == [[OUT], [], [STILL_OUT], [OUT], [STILL_OUT], []]
    office.journal.now += 900
    with ThreadPoolExecutor() as pool:
        list(pool.map(Alerts.send_due, [office.start() for _ in range(4)]))
    assert [alert["to"] for alert in webhook.received] == ["/ana", "/ana", "/beto", "/ana", "/ana"]
    assert webhook.received[-1]["message"].endswith("\ngranja device_inoperable flare")
    assert office.polls(4) == [LIT, LIT]


@pytest.mark.slow
def test_acknowledging_stops_reminders_and_the_second_recipient_for_that_alarm_only(database, webhook, tmp_path):
    second = f'[[recipients]]\nurl = "{webhook.url}/beto"\ndelay = "10m"'
    office = AlertsRig(database, webhook, tmp_path, second, top='remind = "5m"', sample="30s")
    out = [(START + 20 * MINUTE, START + 40 * MINUTE), (START + 41 * MINUTE, FOREVER)]
    office.journal.run(START, START + HOUR, flare(out))
    assert office.at(22) == [OUT]
    fleet = Fleet(database, office.now)
    fleet.acknowledge("granja", fleet.site("granja").urgent, "Ana")
    assert [office.at(minute) for minute in (30, 39, 40, 43, 48)] == [[], [], [LIT], [OUT], [STILL_OUT]]


def test_the_acknowledge_command_takes_the_open_alarms_and_names_them_if_none_matches(flarelog, replica):
    MemoryJournal(database=replica).poll(8, flame=20)
    Refresher(replica, now=lambda: START + 2 * HOUR).catch_up()
    acknowledge = ("acknowledge", "--database", replica.path, "--site-id", "granja")
    assert "These are: device_inoperable flare." in flarelog(*acknowledge, "--subject", "flair", status=1).stderr
    assert "device_inoperable of flare is acknowledged" in flarelog(*acknowledge, "--by", "Ana").stdout
    site = Fleet(replica).site("granja")
    assert [each.by for each in site.acknowledgements_of(site.urgent)] == ["Ana"]
    assert "granja" in flarelog(*acknowledge[:-1], "granha", status=2).stderr


@pytest.mark.slow
def test_a_person_gets_a_visits_duties_in_one_message_and_a_webhook_each_alone(replica, webhook, tmp_path):
    office = AlertsRig(replica, webhook, tmp_path, f'[[recipients]]\nurl = "gotify://{webhook.address}/token"')
    office.journal.now += 200 * DAY
    office.polls(5)
    titles = {to: [alert["title"] for alert in webhook.received if alert["to"] == to] for to in ("/ana", "/message")}
    assert titles == {
        "/ana": ["ALARM: Granja: Inspection due (at1)", "ALARM: Granja: Inspection due (ft1)"],
        "/message": ["ALARM: Granja: Visit due (at1, ft1)"],
    }


@pytest.mark.slow
def test_a_late_paper_is_sent_apart_from_a_visits_duties(replica, webhook, tmp_path):
    person = f'[[recipients]]\nurl = "gotify://{webhook.address}/token"'
    office = AlertsRig(replica, webhook, tmp_path, person, changes={"project.developer": "Biogás, S.A."})
    office.journal.now += 200 * DAY
    office.polls(5)
    titles = {alert["title"] for alert in webhook.received if alert["to"] == "/message"}
    assert titles == {"ALARM: Granja: Visit due (at1, ft1)", "ALARM: Granja: Document due"}


class WatchedRig(AlertsRig):
    def __init__(self, database, webhook, folder):
        watchdog = f'[watchdog]\nurl = "http://{webhook.address}/hunter2"'
        super().__init__(database, webhook, folder, watchdog, top='delay = "0s"')
        self.collected = self.now
        self.heartbeat = Heartbeat(
            self.alerts, Fleet(database, self.now), Share().has, lambda: self.collected(), self.now
        )

    def beats(self, seconds=MINUTE, work=None):
        self.ahead += seconds
        (work or self.round)()
        count = len(self.webhook.beats)
        if call := self.heartbeat.beat_if_due():
            call.join()
        return len(self.webhook.beats) > count


@pytest.mark.slow
def test_the_heartbeat_goes_out_only_while_every_part_of_the_collector_works(replica, webhook, tmp_path, caplog):
    office = WatchedRig(replica, webhook, tmp_path)
    office.polls(2)
    assert [office.beats(seconds) for seconds in (60, 30, 30)] == [True, False, True]

    office.collected = lambda: 0
    assert not office.beats(REFRESH_STALLED_S)
    assert "nothing can be collected" in caplog.text
    office.collected = office.now
    assert [office.beats(), office.beats(work=office.refresher.catch_up), office.beats()] == [True, False, True]

    office.intake.take(sent(office.journal.poll()))
    assert [office.beats(seconds, office.alerts.send_due) for seconds in (60, REFRESH_STALLED_S)] == [True, False]
    assert office.beats()

    webhook.broken.add("/ana")
    office.polls(2, flame=20)
    assert [office.beats() for _ in range(3)] == [True, False, False]
    webhook.broken.clear()
    assert [office.beats(3 * MINUTE), office.beats()] == [False, True]


@pytest.mark.slow
def test_a_watchdog_that_hangs_or_fails_holds_nothing_up_and_is_logged_without_its_address(
    replica, webhook, tmp_path, caplog
):
    office = WatchedRig(replica, webhook, tmp_path)
    office.polls(2)
    webhook.awake.clear()
    call = office.heartbeat.beat_if_due()
    assert (office.polls(1, flame=20), office.heartbeat.beat_if_due(), call.is_alive()) == ([OUT], None, True)
    webhook.broken.add("/hunter2")
    webhook.awake.set()
    call.join()
    assert "did not take the heartbeat" in caplog.text
    assert "hunter2" not in caplog.text


def test_the_snooze_command_begins_lists_and_ends_one(flarelog, replica):
    MemoryJournal(database=replica).poll()
    snooze = ("snooze", "--database", replica.path, "--site-id", "granja")
    flarelog(*snooze, "--for", "4h", "--code", "device_inoperable", "--by", "Ana")
    assert "device_inoperable is snoozed until" in flarelog(*snooze).stdout
    assert "no snooze was ended" in flarelog(*snooze, "--end").stderr
    assert "nothing is snoozed" in flarelog(*snooze, "--end", "--code", "device_inoperable").stdout
    assert 'Did you mean "flare"' in flarelog(*snooze, "--for", "4h", "--subject", "flair", status=2).stderr
    assert "of flare is snoozed" in flarelog(*snooze, "--for", "4h", "--subject", "flare").stdout
    assert "like 30m" in flarelog(*snooze, "--for", "soon", status=2).stderr
    assert "granja" in flarelog(*snooze[:-1], "granha", "--for", "1h", status=2).stderr


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "recipients: Field required"),
        ('[[recipients]]\nurl = "nothing://hunter2"', "recipients.1.url: Apprise knows no such address"),
        ('[[recipients]]\nurl = "http://127.0.0.1/hunter2"', "write json:// in place of http://"),
        ('[[recipients]]\nurl = "json://127.0.0.1/hunter2"\nsite = "a"', "recipients.1.site"),
        ('delay = 5\n[[recipients]]\nurl = "json://127.0.0.1/hunter2"', "delay"),
        ('[[recipients]]\nurl = "json://127.0.0.1"\nremind = true', "recipients.1.remind"),
        ('[[recipients]]\nurl = "json://127.0.0.1"\n[watchdog]\nurl = "file:///hunter2"', "watchdog.url: write it"),
        ('[[recipients]]\nurl = "json://127.0.0.1"\n[watchdog]\nurl = "http://[hunter2"', "watchdog.url: write it"),
        ("[[recipients]]\nurl = json://hunter2", "line 2"),
    ],
)
def test_a_mistake_in_the_recipients_is_named_without_the_address(tmp_path, caplog, text, said):
    (tmp_path / "alerts.toml").write_text(text)
    with pytest.raises(BadInput, match=said) as raised:
        read_alerts_file(tmp_path / "alerts.toml")
    assert "hunter2" not in str(raised.value) + caplog.text


def test_a_mistake_in_the_recipients_is_named_in_spanish_too(tmp_path):
    (tmp_path / "alerts.toml").write_text('delay = 5\n[[recipients]]\nurl = "json://127.0.0.1"')
    with pytest.raises(BadInput, match="5 is not a duration") as raised:
        read_alerts_file(tmp_path / "alerts.toml")
    assert "El archivo tiene" in translate(raised.value.text, "es")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_recipients_are_read_however_an_editor_saved_them(tmp_path, encoding):
    text = '# Muñoz\r\n[[recipients]]\r\nurl = "json://127.0.0.1"\r\ndelay = "1h"\r\n'
    (tmp_path / "alerts.toml").write_bytes(text.encode(encoding))
    assert [each.delay_s for each in read_alerts_file(tmp_path / "alerts.toml").recipients] == [HOUR]
