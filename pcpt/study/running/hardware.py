"""A description of the hardware, for provenance. It names no host and no user."""

import os
import platform
import re
from functools import cache
from pathlib import Path


@cache
def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*:\s*(.+)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.processor()
    return (
        f"{processor} ({platform.machine()}), {os.cpu_count()} cores, {platform.system()}".strip()
    )
