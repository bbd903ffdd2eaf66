"""Past each stated limit the refusal comes cheaply: in a process that the kernel caps in memory and in CPU time."""

import io
import json
import subprocess
import sys
from zipfile import ZIP_DEFLATED, ZipFile

import xlsxwriter

from store.files import limits
from tests.rig import CASES
from tests.stores import environment, live

MEMBERS, POSITIONS = b"id,gf_requirement\n", b"member,origin,account,symbol,quantity\n"
BAI2, MT940 = b"01,A,B,270311,1200,1,,,2/\n02,B,A,1,270311,,,/\n03,1,,/\n", b":20:A\n:60F:C270311USD0,\n"
BOOK = {"contracts": str(CASES / "contracts.csv")}
MOST_RESIDENT = 400 * limits.MB
CAPPED = """
import json, resource, sys
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from desk.cli import main

for arguments in json.loads(sys.argv[1]):
    sys.argv, said = ["dmp", *arguments], StringIO()
    try:
        with redirect_stderr(said):
            main()
    except SystemExit as stopped:
        peak = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024
        print(json.dumps([stopped.code, said.getvalue(), peak]))
"""


def workbook(sheets=1, far_cell=False, padding=0):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        first, *_ = [book.add_worksheet() for _ in range(sheets)]
        first.write_row(0, 0, ["id", "gf_requirement"])
        if far_cell:
            first.write("XFD1048576", 1)
    with ZipFile(content, "a", ZIP_DEFLATED, compresslevel=1) as archive, archive.open("padding", "w") as part:
        for _ in range(padding // limits.MB):
            part.write(bytes(limits.MB))
    return content.getvalue()


def aliases_of_aliases():
    return "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(20))


def test_every_file_past_a_limit_is_refused_within_the_caps(tmp_path):
    files = {
        "positions-size.csv": (POSITIONS, "1,024 MB", limits.BOOK_BYTES + 1),
        "members-size.csv": (MEMBERS, "64 MB", limits.TABLE_BYTES + 1),
        "members-rows.csv": (MEMBERS + b"A,1\n" * (limits.TABLE_ROWS + 1), "200,000 rows"),
        "positions-rows.csv": (POSITIONS + b"A\n" * (limits.BOOK_ROWS + 1), "20,000,000 rows"),
        "columns.csv": (MEMBERS[:-1] + b",x" * 10_000 + b"\nA,1\n", "256 columns"),
        "short-rows.csv": (MEMBERS[:-1] + b"," * 250 + b"\n" + b"A,1\n" * 150_000, "10,000,000 "),
        "unpacked.xlsx": (workbook(padding=limits.WORKBOOK_BYTES + limits.MB), "400 MB once unpacked"),
        "sheets.xlsx": (workbook(sheets=limits.SHEETS + 1), "100 sheets"),
        "cells.xlsx": (workbook(far_cell=True), "12,000,000 cells"),
        "statement.xml": (b"<a>" * (limits.XML_TAGS + 1), "4,000,000 tags"),
        "entries.bai": (BAI2 + b"16,195,1,Z,,,/\n" * (limits.TABLE_ROWS + 1), "200,000 entries"),
        "lines.bai": (BAI2 + b"88,\n" * limits.STATEMENT_LINES, "1,000,000 lines"),
        "entries.sta": (MT940 + b":61:270311C1,NTRF\n" * (limits.TABLE_ROWS + 1), "200,000 entries"),
        "line.sta": (MT940 + b":86:" + b"A" * limits.LINE_BYTES, "65,536 bytes in a line"),
        "size.sta": (MT940, "64 MB", limits.TABLE_BYTES + 1),
        "size.yaml": (b"title: x\n", "8 MB", limits.DOCUMENT_BYTES + 1),
        "nesting.yaml": (b"- " * 1_000_000, "32 levels"),
        "aliases.yaml": (b"a: &a x\nb:\n" + b"- *a\n" * (limits.ALIASES + 1), "1,000 aliases"),
        "expansion.yaml": (aliases_of_aliases().encode(), "500,000 values"),
    }
    store, settings, _ = live(tmp_path)
    store.close()
    commands = []
    for name, (content, _, *size) in files.items():
        with (tmp_path / name).open("wb") as file:
            file.write(content)
            file.truncate(*size)
        if name.endswith((".xml", ".bai", ".sta")):
            commands.append(["payment", "import", name])
            continue
        if not name.endswith(".yaml"):
            tables = {"members": str(CASES / "members.csv")} | (
                BOOK | {"positions": name} if "positions" in name else {"members": name}
            )
            (tmp_path / f"{name}.yaml").write_text(json.dumps(tables))
        commands.append(["drill", "run", f"{name.removesuffix('.yaml')}.yaml"])
    env = environment(settings) | {"POLARS_MAX_THREADS": "2"}
    capped = [sys.executable, "-c", CAPPED, json.dumps(commands)]
    run = subprocess.run(capped, cwd=tmp_path, capture_output=True, text=True, env=env)
    assert run.returncode == 0, run.stderr
    for (name, (_, limit, *_)), line in zip(files.items(), run.stdout.splitlines(), strict=True):
        status, said, peak = json.loads(line)
        assert status == 2, name
        assert name in said
        assert f"past the limit of {limit}" in said
        assert peak < MOST_RESIDENT, name
