"""The `sh` blocks of the manual are run. `bash` blocks need a set-up of their own."""

import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from fleetbid.core.budget import Budget
from fleetbid.service.resources.data import Data
from tests.bodies import WINDOW, session
from tests.in_process import on_sqlite
from tests.sample import write_small_sample
from tests.service import Service

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKTHROUGH = ROOT / "docs" / "walkthrough.md"
STRICT_CURL = 'curl() { command curl --silent --show-error --fail-with-body --noproxy "*" "$@"; }'


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def follow(commands, service, api):
    address = f"{api.base_url.host}:{api.base_url.port}"
    script = "\n".join([STRICT_CURL, *commands]).replace("localhost:8000", address)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    earlier = {run["id"] for run in api.call("GET", "/v1/runs")["items"]}
    done = subprocess.run(
        ["bash", "-euc", script],
        cwd=service.folder,
        env=service.environment | path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr
    started = [run for run in api.call("GET", "/v1/runs")["items"] if run["id"] not in earlier]
    assert [api.ended(run)["error"] for run in started] == [None] * len(started)
    return started


@pytest.fixture(scope="module")
def after_walkthrough(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("manual")) as service:
        api, (first, *commands) = service.serve(), blocks(WALKTHROUGH, "sh")
        assert first == "python examples/write_sample.py\n"
        write_small_sample(service.folder)
        assert [run["kind"] for run in follow(commands, service, api)] == ["schedules", "bids"]
        yield service, api


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh") and p != WALKTHROUGH], ids=lambda p: p.name
)
def test_a_pages_commands_work_after_the_walkthrough(page, after_walkthrough):
    follow(blocks(page, "sh"), *after_walkthrough)


@on_sqlite
def test_the_example_of_a_new_kind_computes(idle_api, database):
    (source,), module = blocks(ROOT / "docs" / "architecture.md", "python"), {}
    exec(source, module)
    request = module["LOADS"].request(fleet=idle_api.fleet([session()]), **WINDOW)
    outcome = module["LOADS"].compute(request, Data.as_of_now(database), Budget())
    assert outcome.result.load_kw == [10, 5, 0, 0]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_small_sample(tmp_path)
    names = {}
    exec("\n".join(blocks(ROOT / "docs" / "python.md", "python")), names)
    assert list(names["bid"].curves) == ["product", "start", "end", "price", "quantity_kw"]
    assert len(names["plan"].series) == 96
    assert len(names["test"].days) == 2


def test_every_function_that_a_page_points_to_exists():
    pointed = {
        found for page in PAGES for found in re.findall(r"`(core(?:\.\w+)+)`", page.read_text())
    }
    assert len(pointed) > 40
    for name in pointed:
        pkgutil.resolve_name(f"fleetbid.{name}")
