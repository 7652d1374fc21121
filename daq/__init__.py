"""The soildaq service: lab file, scheduler, journal, procedures, outputs, dashboard and command line."""

__version__ = "1.1.0"
