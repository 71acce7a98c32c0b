"""An instrument on a real Mosquitto, from its messages through the agent's poller to the journal."""

import pytest

from agent.gateway.clock import SimulatedClock
from agent.gateway.pipeline import Agent
from agent.ledger.sites import load_site
from tests.support.rig import poll
from tests.support.sites import START, write_site
from tests.support.system import wait_for


@pytest.mark.slow
def test_messages_become_records_and_a_lost_broker_a_fault_and_never_an_old_value(broker, tmp_path):
    changes = {
        "buses.plant": {"kind": "mqtt", "url": f"mqtt://127.0.0.1:{broker.port}", "timeout": "500ms"},
        "instruments.ft1.bus": "plant",
        "instruments.ft1.channels.flow": {"topic": "gas/ft1", "key": "flow", "unit": "m3/h"},
    }

    def polled():
        poll(agent)
        *_, newest = agent.ledger.reader.of_kind("readings")
        return newest.fields

    def recorded(flow):
        """The bus subscribes in its own time, so the value is published until a poll has it."""
        publisher = broker.subscriber("unused")

        def arrived():
            publisher.publish("gas/ft1", f'{{"flow": {flow}}}').wait_for_publish()
            return polled().get("values") == {"ft1.flow": flow}

        wait_for(arrived, f"a record of {flow}")
        return polled()["meters"]["flare_line"]["flow_nm3h"]

    with Agent(load_site(write_site(tmp_path, changes)), SimulatedClock(START)) as agent:
        agent.catch_up()
        assert recorded(47.5) == 47.5
        broker.stop()
        wait_for(lambda: polled().get("faults") == {"ft1.flow": "link"}, "the fault")
        assert not polled().get("values")
        broker.start()
        assert recorded(52) == 52
