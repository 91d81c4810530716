"""What the board runs at boot. If the loop ever stops, the watchdog resets the board."""

from wattle.app.boot import Boot
from wattle.board.console import defer_ctrl_c, run
from wattle.storage.folder import Folder

defer_ctrl_c()
app = Boot(Folder(""), Folder("data/")).start()
del Boot  # so that its memory can be used again
try:
    run(app)
except Exception:
    del app  # it stopped part-way through a pass, so no tool on the console may save or resume it
    raise
