"""Drives the stand-in library with NI's own package, and provokes each of the device's rules once."""

import time
from contextlib import contextmanager

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, RegenerationMode


@contextmanager
def refused(code):
    try:
        yield
    except nidaqmx.DaqError as error:
        assert error.error_code == code, error
    else:
        raise AssertionError(f"expected error {code}")


def timed(task, rate, scans):
    task.timing.cfg_samp_clk_timing(rate, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=scans)


(device,) = nidaqmx.system.System.local().devices
assert (device.name, device.product_type) == ("Dev1", "USB-6259 (stand-in)")
assert device.product_category.name == "M_SERIES_DAQ" and not device.ai_simultaneous_sampling_supported
assert device.ao_physical_chans.channel_names[-1] == "Dev1/ao3" and device.ao_voltage_rngs == [-5, 5, -10, 10]
assert (device.ai_max_multi_chan_rate, device.ai_voltage_rngs[:2]) == (1e6, [-0.1, 0.1])

with nidaqmx.Task() as inputs, nidaqmx.Task() as outputs, nidaqmx.Task() as other:
    with refused(-200220):
        inputs.ai_channels.add_ai_voltage_chan("Dev9/ai0")
    with refused(-200077):
        inputs.ai_channels.add_ai_voltage_chan("Dev1/ai0", min_val=-20, max_val=20)
    with refused(-200170):
        outputs.ao_channels.add_ao_voltage_chan("Dev1/ao7")
    for channel in ("Dev1/ai0", "Dev1/ai1"):
        inputs.ai_channels.add_ai_voltage_chan(channel, min_val=-0.4, max_val=0.4)
    for task in (outputs, other):
        task.ao_channels.add_ao_voltage_chan("Dev1/ao0", min_val=-5, max_val=5)

    timed(inputs, 800_000, 1000)
    with refused(-200081):
        inputs.start()
    timed(inputs, 48_000, 1000)
    assert abs(inputs.timing.samp_clk_rate - 20e6 / 416) < 1e-6
    timed(inputs, 10_000, 10_000)
    assert abs(inputs.timing.ai_conv_rate - 1 / 11e-6) < 1e-3
    timed(outputs, 10_000, 2000)
    outputs.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
    outputs.triggers.start_trigger.cfg_dig_edge_start_trig("/Dev1/ai/StartTrigger")

    with refused(-200462):
        outputs.start()
    with refused(-200561):
        outputs.write([6.0] * 10)
    with refused(-200292):
        outputs.write([0.25] * 1000 + [2.0] * 1500, timeout=0)
    with refused(-50103):
        other.write([0.0, 0.0], auto_start=True)
    outputs.start()
    inputs.start()

    # Through the loopback cable: first within the input's range of ±0.5 V, then clipped by it.
    a_b, _ = np.array(inputs.read(3000))
    assert abs(a_b[100:900].mean() - 0.25) < 0.02 and abs(a_b[1100:].min() - 0.5) < 1e-4, a_b
    with refused(-200290):
        outputs.write([0.0] * 10)
    with refused(-200284):
        inputs.read(9000, timeout=0.01)
    time.sleep(1.1)
    with refused(-200279):
        inputs.read(10)
