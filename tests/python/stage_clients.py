"""Drives an emulator with somebody else's client: stage_clients.py CLIENT PORT."""

import socket
import sys
import time

import pytest


def nanonis(address):
    from nanonis_spm import Nanonis

    host, port = address.split(":")
    client = Nanonis(socket.create_connection((host, int(port)), timeout=10))

    def values(reply):
        error, _, values = reply
        assert not error
        return values

    def until(ready):
        deadline = time.monotonic() + 30
        while not ready():
            assert time.monotonic() < deadline

    assert values(client.Piezo_RangeGet()) == pytest.approx([50e-6, 50e-6, 1.5e-6])
    assert values(client.ZCtrl_WithdrawRateGet()) == pytest.approx([50e-6])
    assert values(client.ZCtrl_CtrlListGet())[2:] == [["log Current", "Force"], 1]
    values(client.FolMe_SpeedSet(1e-3, 1))
    values(client.FolMe_XYPosSet(1e-6, -2e-6, 0))
    until(lambda: values(client.FolMe_XYPosGet(0)) == pytest.approx([1e-6, -2e-6]))
    values(client.ZCtrl_SetpntSet(1e-7))
    values(client.ZCtrl_OnOffSet(1))
    assert values(client.ZCtrl_StatusGet()) == [2]
    values(client.ZCtrl_Withdraw(0, 0))
    values(client.FolMe_Stop())
    until(lambda: values(client.ZCtrl_StatusGet()) == [1])
    assert "outside" in client.FolMe_XYPosSet(1.0, 0.0, 0)[0]


def mdt69x(port):
    from mdt69x import Controller

    client = Controller(port)
    assert client.set_x_voltage(10) == client.set_y_voltage(20) == Controller.SUCCESS
    assert [client.get_x_voltage(), client.get_y_voltage()] == pytest.approx([10, 20], abs=1)
    time.sleep(0.5)  # The filter settles.


def pymeasure(address):
    from pymeasure.instruments.agilent import Agilent33500

    ends = {"read_termination": "\n", "write_termination": "\n"}
    client = Agilent33500(
        f"TCPIP::{address.replace(':', '::')}::SOCKET", visa_library="@py", timeout=10_000, **ends
    )
    assert "33522B" in client.id
    client.ch_2.output_load = "INF"
    for channel in (client.ch_1, client.ch_2):
        channel.shape, channel.frequency, channel.amplitude_unit = "SIN", 20_000, "VPP"
        channel.amplitude, channel.output = 0.16, True
        assert (channel.frequency, channel.amplitude, channel.output) == (20_000, 0.16, True)
    client.phase_sync()
    assert client.check_errors() == []
    client.write("SOUR1:NONSENSE 1")
    assert [code for code, _ in client.check_errors()] == [-113]


if __name__ == "__main__":
    {"nanonis": nanonis, "mdt69x": mdt69x, "pymeasure": pymeasure}[sys.argv[1]](sys.argv[2])
