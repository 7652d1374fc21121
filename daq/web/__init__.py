"""The dashboard and the HTTP API."""

from daq.web.dashboard import Dashboard

__all__ = ["Dashboard"]
