"""Run the strictres command outside a lab."""

import json
import sys
from pathlib import Path
from typing import NamedTuple

from strictres._cli.main import run

CHECKOUT = Path(__file__).parents[2]
GUARDED = [sys.executable, str(Path(__file__).with_name("guard.py"))]


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def objects(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def json(self):
        (only,) = self.objects
        return only


def run_in_process(capsys, *arguments):
    status = run([str(argument) for argument in arguments])
    return Ran(status, *capsys.readouterr())
