import json
import os
import re
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pytest
from browser import chromium_page, find_chromium, run_all_cells, running_lab
from playwright.sync_api import expect


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    # A user's own settings must not be able to switch the token off.
    (settings := folder / "jupyter" / "JUPYTER_CONFIG_DIR").mkdir(parents=True)
    careless = {"IdentityProvider": {"token": ""}, "ServerApp": {"ip": "127.0.0.2"}}
    (settings / "jupyter_server_config.json").write_text(json.dumps(careless))
    with running_lab(folder) as address:
        yield folder, address


@pytest.fixture
def page():
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no Chromium on the PATH")
    with chromium_page() as opened:
        yield opened


def test_the_server_is_local_and_wants_its_token(lab):
    folder, address = lab
    (details,) = (folder / "jupyter" / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json")
    assert json.loads(details.read_text())["hostname"] == "127.0.0.1"
    parts, direct = urlsplit(address), urllib.request.build_opener(urllib.request.ProxyHandler({}))
    contents = f"http://{parts.netloc}/api/contents"
    with direct.open(f"{contents}?{parts.query}") as listing:
        assert "00-start-here.ipynb" in listing.read().decode()
    with pytest.raises(urllib.error.HTTPError, match="403"):
        direct.open(contents)


def test_moving_the_slider_of_the_first_lesson_changes_the_picture(lab, page):
    hosts = set()
    page.on(
        "request", lambda request: hosts.add(urlsplit(request.url.removeprefix("blob:")).hostname)
    )
    page.goto(lab[1])
    expect(page.get_by_role("heading", name="00 · Start here")).to_be_visible()
    run_all_cells(page)

    panel = page.locator(".epll-panel", has_text="Degradation")
    panel.scroll_into_view_if_needed()
    restored = panel.locator("figure", has_text="Restored")
    scores = restored.locator("small")
    expect(scores).to_contain_text("dB")
    picture, before = restored.locator(".epll-frame").screenshot(), scores.inner_text()

    handle = panel.locator(".noUi-handle")
    handle.hover()
    page.mouse.down()
    box = handle.bounding_box()
    page.mouse.move(box["x"] + 400, box["y"], steps=25)
    page.mouse.up()

    # The last value wins: noise of 60 grey levels scores 20·log₁₀(255/60) = 12.6 dB.
    expect(panel.locator("figure", has_text="Observed")).to_contain_text(
        re.compile(r"12\.[56]\d dB")
    )
    assert 20 < float(scores.inner_text().split()[0]) < float(before.split()[0])
    assert restored.locator(".epll-frame").screenshot() != picture
    expect(panel.locator(".epll-note")).to_contain_text(" ms")
    expect(panel.locator("img")).to_have_count(3)
    expect(page.get_by_alt_text("A still of the panel playground")).to_be_hidden()
    assert hosts - {None} == {"127.0.0.1"}
