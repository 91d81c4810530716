"""An emulated Pico with a Pico W's heap and filesystem, and a record of how it behaves."""

import json
from datetime import timedelta

from tests.pico.cables import plugged_in
from wattle.storage.folder import COMMISSION
from wattle_sim.provision.bundle import read_bundle
from wattle_sim.provision.setup import standard_time
from wattle_sim.simulator.pico.board import PicoBoard
from wattle_sim.simulator.pico.chip import PICO_W_HEAP_BYTES
from wattle_sim.simulator.pico.flash_chip import PICO_W_FILESYSTEM_BYTES, FlashChip


class Bench(PicoBoard):
    """Wired as the bundle in `folder` says. It holds that bundle unless `bare`, and `files` besides."""

    def __init__(self, chip, image, run_wattle, folder, files=None, bare=False, start=None):
        bundle = read_bundle(folder)
        config = json.loads(bundle["config.json"])
        flash = FlashChip(image, PICO_W_FILESYSTEM_BYTES)
        flash.write({} if bare else bundle | (files or {COMMISSION: b"1"}))
        super().__init__(chip, flash, config, start or standard_time(config["utc_offset_minutes"]))
        self._run_wattle = run_wattle
        self.reactions = []
        self.erases = 0
        self.blind_ms, self.blind_at = 0, ""
        self._looked_at_us = self._erase_us = 0
        chip.set(heapBytes=PICO_W_HEAP_BYTES, watchHeap=True, watchedPin=self.pins.get("power_fail"))
        chip.heap(new_peak=True)
        chip.handlers.update(look=self._look, flash=self._flash_busy)

    def _flash_busy(self, erasing, micros):
        if erasing:
            self.erases += 1
            self._erase_us = micros

    def _look(self):
        """`blind_ms` is the longest time between two looks at the power-fail pin, less one erase."""
        gap_ms = (self.chip.now_us - self._looked_at_us - self._erase_us) / 1000
        if self._looked_at_us and gap_ms > self.blind_ms:
            self.blind_ms = gap_ms
            self.blind_at = f"{timedelta(milliseconds=self.now_ms % 86_400_000)} {self.display.lines()}"
        self._looked_at_us, self._erase_us = self.chip.now_us, 0

    def _let_go(self):
        self._looked_at_us = 0
        super()._let_go()

    def boot(self, within_ms=30_000):
        """Power on, and return the milliseconds until the display shows something."""
        started_ms = self.now_ms
        self.power_on()
        self.wait_for(lambda: any(self.display.lines()), within_ms)
        return self.now_ms - started_ms

    def wait_for(self, condition, within_ms):
        """Returns the milliseconds that it took."""
        started_us = self.chip.now_us
        assert self.run(within_ms, condition), f"{self.display.lines()} {self.resets} {self.console.decode()}"
        return (self.chip.now_us - started_us) / 1000

    def shows(self, text):
        return text in " ".join(self.display.lines())

    def wattle(self, *arguments):
        """A real command, in which the ports are `cables.USB` and `cables.PORT`."""
        with plugged_in(self, self.reactions):
            return self._run_wattle(*arguments)
