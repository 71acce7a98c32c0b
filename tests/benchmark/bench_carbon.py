"""CPU time of a year's calculation for two meters, and of one poll: python -m tests.benchmark.bench_carbon"""

from random import Random
from time import process_time

from agent.carbon.entries import Check
from agent.carbon.history import History
from agent.carbon.running_total import RunningTotal
from agent.site.times import DAY
from tests.support.histories import MemoryReadings, load_case

site, case = load_case("mx-swine")
readings, noise = MemoryReadings(), Random(0).random
for index in range(365 * 96):
    values = {"ft1.total": 1e5 + 10 * index, "ft1.temperature": 20 + noise(), "ft1.pressure": 12 + noise()}
    values |= {"ft2.flow": 19 + noise(), "at1.methane": 58 + noise(), "te1.temperature": 700, "pm1.power": 60}
    readings.add(site.start + 900 * index, values)
history = History(readings, [*case.entries, Check(instrument="at1", time=site.start + 300 * DAY, drift=7)])
for day in (2, 360):
    running, began = RunningTotal(site, history), process_time()
    running.at(site.start + day * DAY)
    built = process_time()
    for poll in range(1, 97):
        running.at(site.start + day * DAY + 900 * poll)
    print(f"day {day}: {built - began:.2f} s from nothing, {(process_time() - built) / 96 * 1000:.1f} ms a poll")
