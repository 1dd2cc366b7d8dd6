"""What the server that solvers are forked from loads. Importing it is the whole of its use."""

from importlib import import_module

from fleetbid.garbage import collect_less_often

collect_less_often()
import_module("fleetbid.service.runs.engine.solver")
