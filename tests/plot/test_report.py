import csv
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

import lustre_py
from tests.support import lsim, node

LABEL = "=</script><script>document.title='$x$ \\ &lt;'</script>"
MODEL = f"""node n(go, noise: bool) returns (k: int);
let
  k = 0 -> if go then pre k + 1 else pre k; -- </script><b>
  automaton state A do until go then B state B do end
  check "{LABEL}" k < 2;
tel"""
# Runs after the page's own script, as a reader's clicks would.
DRIVE = """<script>
const seen = { title: document.title, label: verdicts.rows[0].cells[1].textContent, why: whyBox.textContent };
seen.before = lines[0][2].values.textContent;
controls.children[0].click();
seen.after = lines[0][2].values.textContent;
controls.children[2].click();
seen.position = position.textContent;
seen.markup = document.querySelectorAll("b").length;
document.body.textContent = "SEEN" + encodeURIComponent(JSON.stringify(seen)) + "SEEN";
</script></body>"""


def in_browser(page, folder):
    from urllib.parse import unquote

    page.write_text(page.read_text().replace("</body>", DRIVE))
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    sandbox = ["--no-sandbox"] * (os.geteuid() == 0)
    command = [
        "chromium",
        *flags.split(),
        *sandbox,
        f"--user-data-dir={folder / 'profile'}",
        "--dump-dom",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    return json.loads(unquote(re.search("SEEN(%.*?)SEEN", dom)[1]))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.parametrize("command", ["prove", "test"])
def test_the_report_steps_through_a_counterexample_and_says_why(write, tmp_path, command):
    lsim(command, write("n.lus", MODEL), "--report", tmp_path / "r.html", code=40)
    assert not re.search(r"(src|href)=", (tmp_path / "r.html").read_text())
    seen = in_browser(tmp_path / "r.html", tmp_path)
    assert (seen["label"], seen["markup"], seen["title"].endswith("n.lus")) == (LABEL, 0, True)
    assert (seen["before"], seen["after"]) == ("k = 2", "k = 1")
    assert "step 1," in seen["position"]
    assert all(cause in seen["why"] for cause in ("k = 2 at step 2", "go = true at step 2", "k = 1 at step 1"))
    assert "noise" not in seen["why"]


def test_a_runs_report_holds_the_trace_and_each_failure(write, tmp_path):
    lsim(
        "run",
        write("n.lus", MODEL),
        "--input",
        "-",
        "--show",
        "k",
        "--report",
        tmp_path / "r.html",
        stdin="go,noise\n" + "t,f\n" * 5,
    )
    data = json.loads(re.search(r'application/json">(.*?)</script>', (tmp_path / "r.html").read_text())[1])
    assert [(entry["verdict"], entry["trace"]["steps"]) for entry in data["entries"]] == [("run", 5), ("falsified", 3)]


def test_labels_stay_text_in_svg_csv_json_dot_and_jupyter(write, tmp_path):
    model = write("n.lus", MODEL)
    done = lsim("prove", model, "--json", "--cex", tmp_path / "c.csv", "--plot", tmp_path / "c.svg", code=40)
    assert json.loads(done.stdout)["properties"][0]["name"] == LABEL
    assert next(csv.reader((tmp_path / "c.csv").open()))[-1] == "'" + LABEL
    assert LABEL in lustre_py.load_trace(tmp_path / "c.csv")
    assert any(LABEL in text for text in ElementTree.parse(tmp_path / "c.svg").getroot().itertext())
    shown = node(MODEL).prove()._repr_html_()
    assert "<svg" in shown and "<script" not in shown
    graph = lsim("emit", model, "--target", "dot").stdout
    assert '[label="until go"]' in graph
    if shutil.which("dot"):
        picture = subprocess.run(["dot", "-Tsvg"], input=graph, capture_output=True, text=True, check=True).stdout
        assert LABEL in ElementTree.fromstring(picture).itertext()


def test_a_long_trace_keeps_its_spike_and_a_window_zooms():
    x = np.zeros(300_000, int)
    x[123_457] = 9
    trace = node("node n(x: int) returns (); let tel").run({"x": x})
    axes = trace.plot().axes[0]
    points = axes.collections[-1].get_paths()[0].vertices
    assert len(points) < 10_000
    assert abs(points[points[:, 1] == points[:, 1].min(), 0] - 123_457).max() < 300
    assert trace.plot(window=(123_450, 123_460)).axes[0].get_xlim() == (123_449.5, 123_460.5)


def test_a_saved_trace_is_drawn_and_globs_reach_inside_instances(tmp_path):
    lsim("run", "multirate.lus", "--show", "sensor,smooth.*", "-o", tmp_path / "t.npz")
    lsim("plot", tmp_path / "t.npz", "--show", "*.y", "--window", "2:9", "-o", tmp_path / "t.svg")
    words = set(ElementTree.parse(tmp_path / "t.svg").getroot().itertext())
    assert {"smooth.y", "when sample"} <= words and "sensor" not in words
