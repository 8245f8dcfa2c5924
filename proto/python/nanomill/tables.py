"""Messages and recordings as pandas tables."""

from collections.abc import Iterable
from typing import IO, Any

import pandas as pd
from google.protobuf.message import Message
from nptdms import TdmsFile

STAGES = {1: "baseline", 2: "entry", 3: "steady", 4: "exit"}


def of_messages(kind: type[Message], messages: Iterable[Message]) -> pd.DataFrame:
    """A column for each field of `kind`. A number that is absent is NaN."""
    fields: list[Any] = list(kind.DESCRIPTOR.fields)

    def value(message: Message, field: Any) -> Any:
        return (
            float("nan")
            if field.has_presence and not message.HasField(field.name)
            else getattr(message, field.name)
        )

    rows = [[value(message, field) for field in fields] for message in messages]
    return pd.DataFrame(rows, columns=[field.name for field in fields])


def of_turns(recording: IO[bytes]) -> pd.DataFrame:
    """Raw samples in the recording are not read."""
    with TdmsFile.open(recording) as tdms:
        channels = tdms["Turns"].channels() if "Turns" in tdms else []
        columns = {channel.name: channel[:] for channel in channels}
    # A recording that is still being written may end in mid-row.
    rows = min(map(len, columns.values()), default=0)
    turns = pd.DataFrame({name: values[:rows] for name, values in columns.items()})
    if "stage" in turns:
        turns["stage"] = pd.Categorical(turns["stage"].map(STAGES), categories=list(STAGES.values()))
    if "cut" in turns:
        turns["cut"] = turns["cut"].astype(int)
    return turns
