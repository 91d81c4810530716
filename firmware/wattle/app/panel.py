"""The display's pages, which scroll by themselves or at a press of the button."""

from wattle.board.ticks import ticks_diff, ticks_ms
from wattle.core.calendar import date_text
from wattle.core.compat import const
from wattle.core.registers import CONTROLLED, CONTROLLED_OUTSIDE, EXPORT, FIRST_BAND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from wattle.app.clock import Clock
    from wattle.app.readings import Readings
    from wattle.board.lcd import Lcd
    from wattle.service import Service

_PAGE_SECONDS = const(5)


def _kwh(wh: int) -> str:
    return "%12s kWh" % ("%d.%03d" % divmod(wh, 1000))


def _pages(
    serial: str, clock: "Clock", readings: "Readings", services: "dict[str, Service]"
) -> "Iterator[tuple[str, str]]":
    """Each page is worked out only as it is shown."""
    time = "%s %02d:%02d" % (date_text(clock.day), clock.second // 3600, clock.second // 60 % 60)
    yield serial if clock.valid else "Clock not set", time
    yield "Import", _kwh(sum(readings.lifetime_wh()[FIRST_BAND:]))
    bands = readings.meter.tariff.band_names
    for register, name in enumerate(bands if len(bands) > 1 else (), FIRST_BAND):
        yield name, _kwh(readings.lifetime_wh()[register])
    if readings.meter.tariff.bills_controlled:
        title = "Controlled: " + ("on" if readings.loads.controlled_on else "off")
        yield title, _kwh(sum(readings.lifetime_wh()[CONTROLLED : CONTROLLED_OUTSIDE + 1]))
    if export_wh := readings.lifetime_wh()[EXPORT]:
        yield "Export", _kwh(export_wh)
    cents = readings.running_bill()["total_cents"]
    yield "Credit so far" if cents < 0 else "Bill so far", "%16s" % ("$%d.%02d" % divmod(abs(cents), 100))
    if status := readings.meter.allowance_status():
        yield "Peak strikes", "%16d" % status["strikes"]
    if readings.storage_failing:
        yield "Storage fault", "Call the utility"
    for service in services.values():
        yield from service.pages()


class Panel:
    def __init__(
        self,
        display: "Lcd",
        serial: str,
        clock: "Clock",
        readings: "Readings",
        services: "dict[str, Service]",
    ) -> None:
        self._shown = serial, clock, readings, services
        self._loads = readings.loads
        self._display = display
        self._pages: Iterator[tuple[str, str]] = iter(())
        self._shown_at = self._hold_ms = 0
        self._warned = False

    def show(self, top: str, bottom: str = "", seconds: int = _PAGE_SECONDS) -> None:
        self._display.show(top, bottom)
        self._shown_at, self._hold_ms = ticks_ms(), seconds * 1000

    def poll(self, pressed: bool) -> None:
        if not pressed and 0 <= ticks_diff(ticks_ms(), self._shown_at) < self._hold_ms:
            return
        # While the peak warning is on, it is every second page.
        self._warned = self._loads.warning and not self._warned
        if self._warned:
            self.show("Use less power!", "%d Wh left" % (self._loads.left_wh or 0))
            return
        self._shown_at = ticks_ms()  # so that a page which fails waits its turn too
        try:
            top, bottom = next(self._pages)
        except StopIteration:
            self._pages = _pages(*self._shown)
            top, bottom = next(self._pages)
        self.show(top, bottom)
