"""Plays NI's gRPC device server, with NI's own generated stubs, over the stand-in library.

Usage: ni_server.py PORT [CERTIFICATE KEY [CA]]. It prints its port once it is ready. Like the real one, it
listens on IPv6's loopback. STANDIN_LINK_MS delays every call by that much, and by a jitter with a mean
of 2 ms.
"""

import ctypes as c
import os
import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as wire
from nidaqmx._stubs import nidaqmx_pb2_grpc as service

NI = c.CDLL("libnidaqmx.so.1")
INITIALIZE_NEW, ATTACH = 1, 2
READ_TIMEOUT = -200284
JITTER_S = 0.002


def check(status, context, **counts):
    if status < 0:
        words = c.create_string_buffer(2048)
        NI.DAQmxGetExtendedErrorInfo(words, len(words))
        trailers = [(f"ni-samps-per-chan-{verb}", str(count)) for verb, count in counts.items()]
        context.set_trailing_metadata([("ni-error", str(status)), *trailers])
        context.abort(grpc.StatusCode.UNKNOWN, words.value.decode())
    return status


def one_of(request, name, context):
    """An enum or its raw twin. One of the two must have been sent, even if it is zero."""
    for field in (name, f"{name}_raw"):
        if request.HasField(field):
            return getattr(request, field)
    context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"The value for {name} was not specified")


def text(get, context):
    value = c.create_string_buffer(2048)
    return {"status": check(get(value, len(value)), context), "value": value.value.decode()}


def number(kind, get, context):
    value = kind()
    return {"status": check(get(c.byref(value)), context), "value": value.value}


def plain(rpc, *arguments, function=None):
    """An rpc that passes fields on, after the task. A name with ? is a oneof, and bytes are constants."""

    def method(self, request, context):
        def value(name):
            if isinstance(name, bytes):
                return name
            if name.endswith("?"):
                return one_of(request, name[:-1], context)
            field = getattr(request, name)
            wrap = {str: str.encode, float: c.c_double, int: c.c_uint64}
            return wrap[type(field)](field)

        status = getattr(NI, f"DAQmx{function or rpc}")(self.task(request), *map(value, arguments))
        return getattr(wire, f"{rpc}Response")(status=check(status, context))

    return method


def device_number(name, kind, field="value"):
    def method(self, request, context):
        head = (request.device_name.encode(), one_of(request, "attribute", context))
        answer = number(kind, lambda to: NI.DAQmxGetDeviceAttribute(*head, to, 0), context)
        return getattr(wire, f"GetDeviceAttribute{name}Response")(
            status=answer["status"], **{field: answer["value"]}
        )

    return method


class SlowLink(grpc.ServerInterceptor):
    """Half of the delay is on the way there, and half on the way back."""

    def __init__(self, call_ms):
        self.leg_s, self.rng = call_ms / 2000, random.Random(1)

    def travel(self):
        time.sleep(self.leg_s + self.rng.expovariate(2 / JITTER_S))

    def intercept_service(self, continuation, details):
        handler = continuation(details)

        def delayed(request, context):
            self.travel()
            try:
                return handler.unary_unary(request, context)
            finally:
                self.travel()

        return handler._replace(unary_unary=delayed)


class Server(service.NiDAQmxServicer):
    def __init__(self):
        # They outlive the client that made them.
        self.sessions = {}

    def task(self, request):
        return self.sessions.get(request.task.name, c.c_void_p())

    def open_session(self, request, context, create):
        name, behaviour = request.session_name, request.initialization_behavior
        known = name in self.sessions
        if known and behaviour == INITIALIZE_NEW:
            context.abort(grpc.StatusCode.ALREADY_EXISTS, f"The session {name} already exists")
        if not known and behaviour == ATTACH:
            context.abort(grpc.StatusCode.FAILED_PRECONDITION, f"There is no session {name}")
        if not known:
            handle = c.c_void_p()
            check(create(name.encode(), c.byref(handle)), context)
            self.sessions[name] = handle
        return {"task": {"name": name}, "new_session_initialized": not known}

    def CreateTask(self, request, context):
        return wire.CreateTaskResponse(**self.open_session(request, context, NI.DAQmxCreateTask))

    def CreateWatchdogTimerTaskEx(self, request, context):
        def create(*name_and_handle):
            device, timeout = request.device_name.encode(), c.c_double(request.timeout)
            return NI.DAQmxCreateWatchdogTimerTaskEx(device, *name_and_handle, timeout)

        return wire.CreateWatchdogTimerTaskExResponse(**self.open_session(request, context, create))

    def CfgWatchdogDOExpirStates(self, request, context):
        states = (c.c_int32 * len(request.expir_state_array))(*request.expir_state_array)
        lines = request.channel_names.encode()
        status = NI.DAQmxCfgWatchdogDOExpirStates(self.task(request), lines, states, len(states))
        return wire.CfgWatchdogDOExpirStatesResponse(status=check(status, context))

    def ResetDevice(self, request, context):
        status = NI.DAQmxResetDevice(request.device_name.encode())
        return wire.ResetDeviceResponse(status=check(status, context))

    def ClearTask(self, request, context):
        status = NI.DAQmxClearTask(self.sessions.pop(request.task.name, c.c_void_p()))
        return wire.ClearTaskResponse(status=check(status, context))

    StartTask = plain("StartTask")
    StopTask = plain("StopTask")
    ControlWatchdogTask = plain("ControlWatchdogTask", "action?")
    ExportSignal = plain("ExportSignal", "signal_id?", "output_terminal")
    CreateAIVoltageChan = plain(
        "CreateAIVoltageChan",
        "physical_channel",
        "name_to_assign_to_channel",
        "terminal_config?",
        "min_val",
        "max_val",
        "units?",
        b"",
    )
    CreateAOVoltageChan = plain(
        "CreateAOVoltageChan", "physical_channel", b"", "min_val", "max_val", "units?", b""
    )
    CreateDOChan = plain("CreateDOChan", "lines", b"", "line_grouping?")
    CfgSampClkTiming = plain(
        "CfgSampClkTiming", "source", "rate", "active_edge?", "sample_mode?", "samps_per_chan"
    )
    CfgDigEdgeStartTrig = plain("CfgDigEdgeStartTrig", "trigger_source", "trigger_edge?")
    CfgInputBuffer = plain("CfgInputBuffer", "num_samps_per_chan")
    CfgOutputBuffer = plain("CfgOutputBuffer", "num_samps_per_chan")
    SetWriteAttributeInt32 = plain(
        "SetWriteAttributeInt32", "attribute?", "value?", function="SetWriteAttribute"
    )

    def ReadAnalogF64(self, request, context):
        volts, count = (c.c_double * request.array_size_in_samps)(), c.c_int32()
        wait = (
            request.num_samps_per_chan,
            c.c_double(request.timeout),
            one_of(request, "fill_mode", context),
        )
        status = NI.DAQmxReadAnalogF64(self.task(request), *wait, volts, len(volts), c.byref(count), None)
        if status != READ_TIMEOUT:
            check(status, context, read=count.value)
        return wire.ReadAnalogF64Response(status=status, read_array=volts[:], samps_per_chan_read=count.value)

    def write(self, function, values, request, context):
        count, layout = c.c_int32(), one_of(request, "data_layout", context)
        how = (request.num_samps_per_chan, request.auto_start, c.c_double(request.timeout), layout)
        status = function(self.task(request), *how, values, c.byref(count), None)
        return {"status": check(status, context, written=count.value), "samps_per_chan_written": count.value}

    def WriteAnalogF64(self, request, context):
        volts = (c.c_double * len(request.write_array))()
        volts[:] = request.write_array[:]
        return wire.WriteAnalogF64Response(**self.write(NI.DAQmxWriteAnalogF64, volts, request, context))

    def WriteDigitalLines(self, request, context):
        return wire.WriteDigitalLinesResponse(
            **self.write(NI.DAQmxWriteDigitalLines, request.write_array, request, context)
        )

    def GetTimingAttributeDouble(self, request, context):
        head = (self.task(request), one_of(request, "attribute", context))
        return wire.GetTimingAttributeDoubleResponse(
            **number(c.c_double, lambda to: NI.DAQmxGetTimingAttribute(*head, to), context)
        )

    GetDeviceAttributeUInt32 = device_number("UInt32", c.c_uint32)
    GetDeviceAttributeBool = device_number("Bool", c.c_uint32)
    GetDeviceAttributeDouble = device_number("Double", c.c_double)
    GetDeviceAttributeInt32 = device_number("Int32", c.c_int32, "value_raw")

    def GetDeviceAttributeDoubleArray(self, request, context):
        head = (request.device_name.encode(), one_of(request, "attribute", context))
        values = (c.c_double * check(NI.DAQmxGetDeviceAttribute(*head, None, 0), context))()
        status = check(NI.DAQmxGetDeviceAttribute(*head, values, len(values)), context)
        return wire.GetDeviceAttributeDoubleArrayResponse(status=status, value=values[:])

    def GetDeviceAttributeString(self, request, context):
        head = (request.device_name.encode(), one_of(request, "attribute", context))
        return wire.GetDeviceAttributeStringResponse(
            **text(lambda *to: NI.DAQmxGetDeviceAttribute(*head, *to), context)
        )

    def GetSystemInfoAttributeString(self, request, context):
        attribute = one_of(request, "attribute", context)
        return wire.GetSystemInfoAttributeStringResponse(
            **text(lambda *to: NI.DAQmxGetSystemInfoAttribute(attribute, *to), context)
        )


if __name__ == "__main__":
    port, *pems = sys.argv[1:]
    # The real server has a computer of its own, so other tests must not starve this one.
    with suppress(PermissionError):
        os.nice(-15)
    link_ms = float(os.environ.get("STANDIN_LINK_MS", 0))
    server = grpc.server(ThreadPoolExecutor(8), interceptors=[SlowLink(link_ms)] if link_ms else [])
    service.add_NiDAQmxServicer_to_server(Server(), server)
    if pems:
        certificate, key, *ca = (Path(pem).read_bytes() for pem in pems)
        credentials = grpc.ssl_server_credentials([(key, certificate)], *ca, require_client_auth=bool(ca))
        port = server.add_secure_port(f"[::1]:{port}", credentials)
    else:
        port = server.add_insecure_port(f"[::1]:{port}")
    server.start()
    print(port, flush=True)
    server.wait_for_termination()
