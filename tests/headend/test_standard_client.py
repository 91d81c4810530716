"""The `iec62056-21` package, unmodified, against a virtual meter."""

from decimal import Decimal

import pytest
from iec62056_21.client import Iec6205621Client
from iec62056_21.messages import CommandMessage, DataSet

from tests.support.readout import START, documented_signature, readout_board, served, tcp_address
from tests.support.sites import random_site

SITE = random_site(START.date(), 3, channels=("import", "export"))


def total_kwh(channel):
    return f"{Decimal(sum(SITE.channels[channel])) / 1000:.3f}"


def check_totals(answer):
    found = {each.address: (each.value, each.unit) for each in answer.data}
    assert found["1.8.0"] == (total_kwh("import"), "kWh")
    assert found["2.8.0"] == (total_kwh("export"), "kWh")


def test_a_read_out_a_single_read_a_profile_and_a_write_over_tcp():
    with readout_board() as board:
        board.play(SITE)
        with served(board) as address:
            client = Iec6205621Client.with_tcp_transport(tcp_address(address))
            client.connect()
            check_totals(client.standard_readout())

            challenge = client.access_programming_mode().data_set.value
            assert client.read_single_value("1.8.0").value == total_kwh("import")
            assert Decimal(client.read_single_value("1.6.0").value) * 500 == max(SITE.channels["import"])

            client.transport.send(CommandMessage("R", 5, DataSet("P.01", "210302;210303")).to_bytes())
            rows = [line.data_sets for line in client.read_response().data_block.data_lines]
            import_wh = [Decimal(row[0].value) * 1000 for row in rows if row and not row[0].address]
            assert import_wh == list(SITE.channels["import"][48:])

            response = DataSet("", documented_signature(challenge, 0, ""))
            client.transport.send(CommandMessage("P", 2, response).to_bytes())
            assert client.transport.recv(1) == b"\x06"
            signed = documented_signature(challenge, 1, "C.64.0(off;5)")
            client.write_single_value("C.64.0(off;5)", signed)
            assert client.read_single_value("C.52.2").value == "off"
            client.send_break()
            client.disconnect()


@pytest.mark.parametrize("runtime", ["cpython", "micropython"])
def test_a_read_out_over_a_pty(request, runtime):
    if runtime == "micropython":
        request.getfixturevalue("micropython")
    with readout_board(reply_delay_ms=1500, runtime=runtime) as board:
        board.play(SITE)
        with served(board, pty=True) as address:
            client = Iec6205621Client.with_serial_transport(address)
            client.connect()
            check_totals(client.standard_readout())
            client.disconnect()
