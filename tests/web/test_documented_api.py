"""Runs the examples of docs/api.md, as written, against the demo."""

import json
import re
import shlex
import subprocess
from pathlib import Path

from controller.web.commands import KINDS
from tests.running import Daemon
from tests.support import require_tool

DOCUMENT = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```sh\n(.*?)\n```\n```(json|text)\n(.*?)\n```", DOCUMENT, re.DOTALL)
# These do not depend on the moment at which the example runs.
EXACT_FIELDS = {"accepted", "message", "error", "ok", "status", "name", "step_s"}


def assert_holds(reply, documented, name=""):
    if name in EXACT_FIELDS:
        assert reply == documented
    elif isinstance(documented, dict):
        for key, value in documented.items():
            assert_holds(reply[key], value, key)
    elif None not in (reply, documented):
        assert type(reply) is type(documented) or {type(reply), type(documented)} == {int, float}


def test_the_examples_give_what_the_page_shows(tmp_path):
    curl = require_tool("curl")
    assert len(EXAMPLES) == DOCUMENT.count("```sh") > 0
    with Daemon("demo", "ambootia", tmp_path) as demo:
        demo.wait_for(lambda state: state["control"]["alive"] and state["devices"])
        for command, form, documented in EXAMPLES:
            _, *words = shlex.split(command.replace("http://127.0.0.1:8080", demo.url))
            reply = subprocess.check_output([curl, "-sS", "--noproxy", "*", *words], timeout=60)
            if form == "json":
                assert_holds(json.loads(reply), json.loads(documented))
            else:
                assert set(documented.splitlines()) <= set(reply.decode("utf-8-sig").splitlines())
        for path in re.findall(r"`GET (/[\w/.]+)`", DOCUMENT.partition("## State")[0]):
            assert demo.http.get(path, params={"keys": "head_m"}).is_success, path


def test_every_command_is_documented():
    assert [kind for kind in KINDS if f"`{kind}`" not in DOCUMENT] == []
