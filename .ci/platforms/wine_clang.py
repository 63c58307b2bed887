"""Lets a Windows build under Wine call the host's Clang, named by the variable HOST_CC.

Wine can start a host program but cannot wait for it, so the result comes back in files.
"""

import _winapi
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def on_host(text):
    drives = os.environ["WINEPREFIX"] + "/dosdevices/"
    text = re.sub(r"^(-[IL])?([A-Za-z]:)", lambda x: (x[1] or "") + drives + x[2].lower(), text)
    return text.replace("\\", "/")


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "compile.sh").write_bytes(
        f"""
        cd {shlex.quote(on_host(os.getcwd()))}
        PATH=/usr/bin:/bin {os.environ["HOST_CC"]} {shlex.join(map(on_host, sys.argv[1:]))} \
            >"$1/output" 2>&1
        echo $? >"$1/draft" && mv "$1/draft" "$1/status"
        """.encode()
    )
    # The handle that Wine returns is not valid, so subprocess cannot be used.
    command = ["Z:/bin/sh", on_host(str(folder / "compile.sh")), on_host(name)]
    _winapi.CreateProcess(
        None,
        subprocess.list2cmdline(command),
        None,
        None,
        0,
        0,
        None,
        None,
        subprocess.STARTUPINFO(),
    )
    deadline = time.monotonic() + 900
    while not (folder / "status").exists():
        if time.monotonic() > deadline:
            sys.exit("the host's compiler did not answer")
        time.sleep(0.05)
    sys.stdout.buffer.write((folder / "output").read_bytes())
    sys.exit(int((folder / "status").read_bytes()))
