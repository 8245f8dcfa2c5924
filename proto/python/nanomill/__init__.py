"""Designs, runs and reads nanomachining jobs on a nanomill daemon. `nanomill.v1` has its gRPC messages."""

from nanomill import patterns
from nanomill.image import Image
from nanomill.job import Job, Process, Target
from nanomill.rig import Refused, Rig
from nanomill.simulation import simulate

__all__ = ["Image", "Job", "Process", "Refused", "Rig", "Target", "patterns", "simulate"]
