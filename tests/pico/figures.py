"""What the cases measured: the worst of each kind, which is printed after the run."""


class Figures:
    def __init__(self):
        self._worst = {}
        self.overruns = []  # of the case that is running

    def note(self, name, value, unit, limit=None, where=""):
        """A figure over its limit fails the case at its end, so that one run measures everything."""
        if name not in self._worst or value > self._worst[name][0]:
            self._worst[name] = value, unit, limit, where
        if limit is not None and value > limit:
            self.overruns.append(f"{name}: {value:,.0f} {unit} is over {limit:,} ({where})")

    def rows(self):
        for name, (value, unit, limit, where) in sorted(self._worst.items()):
            budget = "" if limit is None else f"{'OVER' if value > limit else 'of'} {limit:,}"
            yield f"{name:<52}{value:>8,.0f} {unit:<6}{budget:<13}{where}".rstrip()
