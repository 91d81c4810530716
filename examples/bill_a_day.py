"""For MicroPython: each run meters one more made-up day, and carries on from the last after a reboot."""

import os

from wattle.core.calendar import date_text, day_number
from wattle.core.meter import Meter
from wattle.core.tariff import Tariff

with open("tariff.bin", "rb") as file:
    tariff = Tariff(file.read())
if "meter.state" in os.listdir():
    with open("meter.state", "rb") as file:
        meter = Meter.restore(tariff, file.read())
    meter.advance(meter.day + 1)
else:
    meter = Meter(tariff, "month", day_number(2021, 3, 1))

for slot in range(48):
    meter.add(meter.day, slot, [250])  # the Wh that you counted in this half-hour
bill = meter.bill()  # the running bill; those that have closed wait in meter.closed
print(date_text(bill["first_day"]), "to", date_text(bill["last_day"]), bill["total_cents"], "cents")

with open("meter.new", "wb") as file:
    file.write(meter.snapshot())
os.rename("meter.new", "meter.state")  # on littlefs, a power cut leaves the old state or the new
