"""The report in a real browser."""

import re
import shutil
import signal

import pytest
from selenium import webdriver

import coalsense
from coalsense.analysis.report import diagram, follow
from coalsense.analysis.saved_run import SavedRun
from coalsense.cli.terminal.summary import print_summary
from tests.support import stories
from tests.support.commands import ROOT, sets, wait_for
from tests.support.injection import change, slots_recorded

NASTY = "</script><img src=x onerror=alert(1)> {{7*7}} $HOME `id` \x1b[31m"


@pytest.fixture
def page():
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in ("--headless", "--no-sandbox", "--disable-background-networking"):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as page:
        yield page
        assert page.get_log("browser") == []


@pytest.fixture
def browse(cli, page):
    def browse(folder):
        cli("report", folder)
        page.get((cli.folder / folder / "report.html").as_uri())
        return page

    return browse


def set_width(page, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)


def put(page, control, value):
    script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
    page.execute_script(script, page.find_element("id", control), value)


def shown_partition(page):
    rows = [
        row.text.replace(",", "").split()
        for row in page.find_elements("css selector", "#partition p")
    ]
    return {
        int(su): int(row[1].removesuffix("SU"))
        for row in rows
        if row[0] == "Channel"
        for su in row[2:]
        if su.isdigit()
    }


@pytest.mark.slow
def test_the_slider_moves_the_partition_and_lost_messages_are_marked(cli, browse):
    crash = {"kind": "crash", "sus": [3], "at": 20, "until": 40}
    keys = {"name": NASTY, "bus": {"loss": 0.2}, "fault": [crash]}
    result = coalsense.run(keys, out=cli.folder / "run", trace=True)
    page = browse("run")
    assert page.find_element("css selector", "body > :first-child h1").text.startswith("Converged")
    assert NASTY[:40] in page.find_element("css selector", ".name").text
    assert shown_partition(page) == result.channel_of
    put(page, "slot", 0)
    assert shown_partition(page) == result.initial != result.channel_of
    put(page, "slot", 30)
    assert 3 not in shown_partition(page)
    assert len(page.find_elements("css selector", "#windows .fault")) == 2
    assert len(page.find_elements("css selector", "#payoff .fault")) == 1  # not the endless loss

    wait_for(lambda: page.find_elements("css selector", "#sequence .lost"))
    put(page, "to", result.slots)
    lost = page.execute_script("return document.querySelectorAll('#sequence .lost').length")
    assert lost == sum(account["dropped"] for account in result.messages.values())


@pytest.mark.slow
def test_other_kinds_of_record_open_cleanly(cli, browse):
    coalsense.run({"network": {"pu_snr": [[0]], "availability": 0}}, "model", cli.folder / "tiny")
    assert shown_partition(browse("tiny")) == {1: 1}
    coalsense.run({"bus": {"loss": 0.3, "protocol": "paper"}}, out=cli.folder / "failed")
    assert "PU limit passed" in browse("failed").find_element("tag name", "h1").text
    coalsense.sweep(
        None, {"name": [NASTY[:-6] + "$\\x$", "b"]}, 2, engine="model", out=cli.folder / "sweep"
    )
    page = browse("sweep")
    assert "4 of 4 runs" in page.find_element("tag name", "h1").text
    assert NASTY[:40] in page.find_element("tag name", "td").text


CUT_OFF_OR_TINY = """
const right = document.documentElement.clientWidth;
const isWrong = (each) => {
  const box = each.getBoundingClientRect();
  return box.width && (box.right > right || Math.min(box.width, box.height) < 4);
};
const sizeOf = (text) => text.getScreenCTM().a * parseFloat(getComputedStyle(text).fontSize);
return [
  ...[...document.querySelectorAll("td, .cost .key span")].filter(isWrong),
  ...[...document.querySelectorAll("#lanes > text, .windows > text")].filter(
    (each) => isWrong(each) || (each.textContent !== "SU" && sizeOf(each) < 10)),
].map((each) => each.textContent);
"""


@pytest.mark.slow
def test_overlapping_faults_are_legible_on_a_desktop_and_on_a_phone(cli, browse):
    split = {"kind": "partition", "groups": [[1, 2, 3], [4, 5]], "at": 20, "until": 70}
    faults = [split, {"kind": "crash", "sus": [4], "at": 15, "until": 45}]
    coalsense.run({"bus": {"loss": 0.2}, "fault": faults}, out=cli.folder / "run")
    coalsense.sweep({"slots": 80}, {"fault": [None, faults]}, 2, out=cli.folder / "sweep")
    for folder, words in (("run", "split, SU 1–3 | 4, 5 | 6–10"), ("sweep", "; crash at=15")):
        page = browse(folder)
        for width in (1100, 390):
            set_width(page, width)
            page.refresh()
            assert words in page.find_element("tag name", "body").text
            assert page.execute_script(CUT_OFF_OR_TINY) == []


@pytest.mark.slow
def test_the_true_miss_probability_is_a_second_curve_where_it_was_recorded(cli, browse):
    coalsense.run(out=cli.folder / "run")
    slots = coalsense.read(cli.folder / "run").slots
    for value, curves in ((None, 0), (0.2, 1)):
        changed = slots.assign(max_true_miss_probability=value)
        changed.to_csv(cli.folder / "run" / "slots.csv", index=False)
        assert len(browse("run").find_elements("css selector", "#miss .true_miss")) == curves


@pytest.mark.slow
def test_the_report_of_6000_traced_slots_is_under_5_mb(cli):
    keys = {"slots": 6000, "bus": {"loss": 0.3}, "mobility": {"speed_mps": 1}}
    coalsense.run(keys, out=cli.folder / "run", trace=True)
    cli("report", "run")
    page = (cli.folder / "run" / "report.html").read_text()
    assert len(page) < 5e6
    assert '"whole":true' in page


@pytest.mark.parametrize("name", ["result.json", "events.jsonl", "slots.csv", "control.csv"])
def test_a_damaged_record_is_named(cli, name):
    coalsense.run(out=cli.folder / "run")
    with open(cli.folder / "run" / name, "a") as file:
        file.write("garbage\n")
    assert name in cli("report", "run", status=2).stderr


def test_a_number_that_a_spreadsheet_gave_a_comma_is_refused(tmp_path):
    coalsense.run({"slots": 2}, out=tmp_path / "run")
    table = tmp_path / "run" / "traffic.csv"
    header, first, *rest = table.read_text().splitlines(keepends=True)
    table.write_text("".join([header, first.rpartition(",")[0], ',"1,683"\n', *rest]))
    with pytest.raises(coalsense.InputError, match=r"traffic\.csv: line 2: a cell has a comma"):
        _ = coalsense.read(tmp_path / "run").traffic


@pytest.mark.slow
def test_a_report_of_agents_shows_regret_and_channels_and_no_convergence(cli, browse):
    scenario = {"slots": 50, "game": {"policy": "ucb"}, "network": {"sus": 3}}
    result = coalsense.run(scenario, out=cli.folder / "run")
    page = browse("run")
    text = page.find_element("tag name", "body").text
    assert ("Regret" in text, "Successes" in text, "onverged" in text) == (True, True, False)
    assert shown_partition(page) == result.channel_of
    assert page.find_elements("css selector", "#regret path.regret_mbit")


IS_IN_THE_PANE = """
const pane = document.querySelector(".pane").getBoundingClientRect();
return [...document.querySelectorAll(arguments[0])].map((each) => {
  const box = each.getBoundingClientRect();
  return box.top >= pane.top && box.bottom <= pane.bottom + 1 && box.right <= innerWidth;
});
"""


def texts(page, selector):
    wait_for(lambda: page.find_elements("css selector", ".scene"))
    script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
    return page.execute_script(script, selector)


@pytest.mark.slow
def test_the_diagram_opens_on_the_violation_and_its_cause_at_any_width(cli, browse):
    for name, keys in {"long": stories.standby(300, 200), "short": stories.standby(4, 1)}.items():
        coalsense.run(keys, out=cli.folder / name, trace=True)
        page = browse(name)
        for width in (1100, 390):
            set_width(page, width)
            page.refresh()
            assert texts(page, ".missed") == ["SU 1 sends USER(1) missed by SU 2 (lost)"] * 2
            assert texts(page, ".violation") == ["Violation of exclusive: SUs [1, 2] all hold it"]
            assert page.execute_script(IS_IN_THE_PANE, ".violation, .lanes .lost") == [True] * 3
            assert page.execute_script(CUT_OFF_OR_TINY) == []


@pytest.mark.slow
def test_logs_collisions_and_downtime_are_drawn_and_users_text_stays_text(cli, browse):
    result = coalsense.run(stories.rowdy(), out=cli.folder / "run", trace=True)
    page = browse("run")
    for selector in ("h1", "#violations", ".violation", ".message", ".log", "#log-name"):
        assert stories.NASTY[:50] in texts(page, selector)[0]
        assert "\u202e" not in texts(page, selector)[0]
    assert texts(page, "img") == []
    assert texts(page, "#metrics td") == ["third", "0.333333", "flag", "true", "nothing", "-"]
    assert len(texts(page, "#logged .curve")) == 4
    put(page, "from", 0)
    put(page, "to", 59)
    assert len(texts(page, "#sequence .su_collision")) == result.su_collisions
    slots = coalsense.read(cli.folder / "run").slots
    assert len(texts(page, "#windows .collision")) == sum(slots.su_collisions > 0)
    assert len(texts(page, "#windows .failing")) == 6
    assert texts(page, "#lanes .down") == [
        "SU 2 is paused from slot 12",
        "SU 3 is crashed from slot 20",
    ]
    put(page, "slot", 26)
    assert "DownSU 2, 3" in texts(page, "#partition p")
    for empty in ("paper_bits", "Slots to recover"):
        assert empty not in texts(page, "th")


def test_a_diagram_without_room_for_all_slots_has_those_before_the_violation(tmp_path, monkeypatch):
    coalsense.run(stories.standby(300, 250), out=tmp_path / "run", trace=True)
    run, pack = SavedRun(tmp_path / "run"), diagram._packed

    def a_hundred_slots(story, first):
        last, whole, packed = pack(story, first)
        return min(last, first + 99), whole and last < first + 100, packed

    monkeypatch.setattr(diagram, "_packed", a_hundred_slots)
    for asked, wanted in ((None, [250, 252]), (0, [0, None])):
        found = diagram.diagram_data(run, asked)
        assert [found["first"], found["failure"]] == wanted


def test_the_summary_of_agents_has_their_metrics_and_nothing_that_must_be_empty(tmp_path, capsys):
    result = coalsense.run(stories.rowdy() | {"slots": 8}, out=tmp_path / "run", trace=True)
    print_summary(result, tmp_path / "run")
    text = capsys.readouterr().out
    assert text.replace("\n", "").isprintable()
    for words in ("third    0.333333", "fussy was violated in 2 slots, first in slot 5", " trace "):
        assert words in text
    assert "recover" not in text


def totals(page, chart):
    script = """return [...document.querySelectorAll(`#${arguments[0]}-key [data-name]`)]
        .map((each) => [each.dataset.name, +each.dataset.total])"""
    return dict(page.execute_script(script, chart))


def assert_charts_add_up(page, result):
    accounts = result.messages
    assert totals(page, "bits") == {x: y["field_bits"] for x, y in accounts.items() if y["sent"]}
    assert totals(page, "lost") == {"loss": sum(x["dropped"] for x in accounts.values())}
    assert totals(page, "delivered")["Delivered"] == pytest.approx(result.delivered_bits)


HEIGHT_AT = """
const [chart, slot] = [document.getElementById(arguments[0]), arguments[1]];
const ticks = [...chart.querySelectorAll("text[text-anchor=end]")];
const [zero, top] = [ticks[0], ticks.at(-1)].map((tick) => tick.getAttribute("y") - 4);
const steps = [...chart.querySelector("g path").getAttribute("d").matchAll(/V([\\d.]+)H/g)];
const y = steps[Math.floor(slot / data.stride)][1];
return (ticks.at(-1).textContent * (zero - y)) / (zero - top);
"""


@pytest.mark.slow
def test_the_charts_show_the_means_that_they_state_and_older_runs_open(cli, browse):
    loss = {"kind": "loss", "rate": 0.5, "at": 500, "until": 900}
    keys = {"slots": 1301, "network": {"sus": 4, "channels": 2}, "fault": [loss]}
    result = coalsense.run(keys, out=cli.folder / "run")
    page, run = browse("run"), coalsense.read(cli.folder / "run")
    assert_charts_add_up(page, result)
    control = run.control.groupby("slot")[["loss", "field_bits"]].sum()
    kbit_s = run.scenario.network.slot_ms  # bits in a slot, at 1 kbit/s
    put(page, "smoothing", 300)
    for chart, values, slots in (
        ("delivered", run.slots.expected_bits / kbit_s, 300),
        ("lost", control.loss, 8),
        ("bits", control.field_bits / kbit_s, 8),
        ("views", run.slots.views, 8),
    ):
        assert f"Mean of the last {slots} slots" in page.find_element("id", f"{chart}-key").text
        mean = values.loc[700 - slots : 699].mean()
        assert page.execute_script(HEIGHT_AT, chart, 699) == pytest.approx(mean, rel=0.02)
        assert len(page.find_elements("css selector", f"#{chart} .fault")) == 1

    shutil.copytree(ROOT / "tests" / "data" / "format-1" / "run", cli.folder / "old")
    assert "saved without control.csv" in browse("old").find_element("id", "cost").text
    assert list(totals(page, "delivered")) == ["Delivered"]


@pytest.mark.slow
@pytest.mark.parametrize("width", [1100, 390])
def test_a_live_page_shows_an_injected_loss_within_3_s_and_keeps_its_place(cli, page, width):
    def state():
        return page.find_element("id", "live").text

    def place():
        script = "return document.getElementById('lanes').getBoundingClientRect().top"
        return page.execute_script(script)

    folder, slot_s = cli.folder / "run", 0.1
    set_width(page, width)
    run = cli.start(
        "run", "--clock", "paced", "--sus", 4, *sets(slots=9999), "--trace", "--out", "run"
    )
    wait_for(lambda: slots_recorded(folder) > 5)
    follower = cli.start("report", "run", "--follow")
    page.get((cli.folder / follower.stdout.readline().strip()).as_uri())
    assert re.fullmatch(r"Live, in slot \d+\. Last updated at .+", state())
    assert totals(page, "lost") == {}
    put(page, "slot", 2)
    put(page, "smoothing", 20)
    page.execute_script("document.getElementById('lanes').scrollIntoView({block: 'center'})")
    before = place()

    [start] = change(cli, "inject", "run", "loss", "rate=50%")
    wait_for(lambda: totals(page, "lost") and page.find_elements("css selector", "#lost .fault"))
    assert (slots_recorded(folder) - start) * slot_s < 3  # by the run's own clock
    assert page.execute_script(CUT_OFF_OR_TINY) == []

    run.send_signal(signal.SIGINT)
    cli.finish(run, status=3)
    assert cli.finish(follower).stdout == ""
    wait_for(lambda: state().startswith("The run has ended. Last updated at"))
    assert "was interrupted" in page.find_element("tag name", "h1").text
    assert texts(page, ".scene")
    assert_charts_add_up(page, coalsense.read(folder).result)
    assert place() == pytest.approx(before, abs=2)
    assert page.find_element("id", "slot-shown").text == "2"
    assert "last 20 slots" in page.find_element("id", "delivered-key").text


AS_SEEN = """
const parts = [...document.querySelectorAll("svg")].map((x) => [x.innerHTML, x.clientHeight]);
return [document.body.innerText.replace(/Last updated.*/, ""), parts];
"""


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"slots": 40, "bus": {"loss": 0.2}}, stories.rowdy()])
def test_a_page_that_was_opened_before_slot_0_ends_as_a_fresh_one_looks(tmp_path, page, keys):
    coalsense.run(keys, out=tmp_path, trace=True)
    files = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    for name in ("events.jsonl", "slots.csv", "control.csv", "log.jsonl"):
        (tmp_path / name).write_text("")
    page.get(follow.Follower(tmp_path).update().as_uri())
    assert page.find_element("id", "live").text.startswith("The run is starting")
    for path, content in files.items():
        path.write_bytes(content)
    list(follow.updates(tmp_path))
    assert texts(page, ".scene")
    updated = page.execute_script(AS_SEEN)
    page.refresh()
    assert texts(page, ".scene")
    assert updated == page.execute_script(AS_SEEN)


@pytest.mark.slow
def test_a_table_of_delivery_is_drawn_beside_what_was_observed(cli, browse):
    fault = {"kind": "loss", "delivery": [[1, 0.5, 0], [1, 1, 0.25], [1, 1, 1]], "senders": [1, 2]}
    keys = {"slots": 200, "network": {"sus": 3}, "fault": [fault]}
    [counts] = coalsense.run(keys, out=cli.folder / "run").faults
    exposed, struck = counts["exposed_by_link"], counts["struck_by_link"]
    observed = [1 - struck[a][b] / exposed[a][b] for a, b in ((0, 1), (0, 2), (1, 0), (1, 2))]
    page = browse("run")

    def cells(name):
        return [
            float(x.text)
            for x in page.find_elements("css selector", f"#{name}-1 text[style*=fill]")
        ]

    assert cells("configured") == [0.5, 0, 1, 0.25, 1, 1]
    assert cells("observed") == pytest.approx(observed, abs=0.0051)
    picture = page.find_element("css selector", "#observed-1 image")
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", picture)
    webdriver.ActionChains(page).move_to_element_with_offset(picture, 140, 0).perform()
    said = page.find_element("id", "link-1").text
    assert re.fullmatch(
        rf"SU 2 to SU 3: configured 25%, observed .*% of {exposed[1][2]} copies.", said
    )
