// The diagram has a column for each SU. Its lines are the Scenes of story/scenes.py, one for each slot.
const MAX_MARKS = 30000;
const [LEAD_UP_ROWS, OPENING_ROWS, SHORT_RUN] = [150, 30, 8];
const HEARD = ["delivered", "released"];
const FAILED = { su_collision: "Collision", pu_hit: "PU hit", pu_return: "Cut off by the PU" };

async function unpackTrace() {
  const bytes = Uint8Array.from(atob(data.trace.packed), (char) => char.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return (await new Response(stream).text()).split("\n").filter(Boolean);
}

const laneOf = (su) => (100 * (su - 0.5)) / data.sus;

function mark(lanes, su, kind, title, text = null) {
  return add(lanes, "span", { class: `mark ${kind}`, style: `left:${laneOf(su)}%`, title }, text);
}

// A row has words, and then the SUs' lanes.
function addRow(block, kind, text) {
  const row = add(block, "div", { class: `row ${kind}` });
  return [add(row, "div", { class: "words" }, text), add(row, "div", { class: "lanes" }), row];
}

function drawMessage(block, slot, [sender, , text, sentSlot, receivers]) {
  const told = sentSlot === slot ? `SU ${sender} sends ${text}` : `SU ${sender}'s ${text} of slot ${sentSlot} arrives`;
  const [words, lanes, row] = addRow(block, "message", told);
  const reach = [sender, ...Object.values(receivers).flat()].map(laneOf);
  add(lanes, "span", { class: "wire", style: `left:${Math.min(...reach)}%;right:${100 - Math.max(...reach)}%` });
  mark(lanes, sender, "sender", `sent by SU ${sender}`);
  for (const [fate, sus] of Object.entries(receivers)) {
    const word = data.trace.fates[fate] ?? fate;
    const kind = HEARD.includes(fate) ? "heard" : ["delayed", "duplicated"].includes(fate) ? fate : "lost";
    for (const su of sus) mark(lanes, su, kind, `to SU ${su}: ${word}`);
    if (kind === "lost") {
      row.classList.add("missed");
      add(words, "b", {}, ` missed by SU ${sus.join(", ")} (${word})`);
    } else if (kind !== "heard") add(words, "i", {}, ` ${word} for SU ${sus.join(", ")}`);
  }
}

function drawStands(block, stands, busy) {
  const [words, lanes] = addRow(block, "stands", busy.length ? `PU on: channel ${busy.join(", ")}.` : "No PU is on.");
  const isRoomy = data.sus <= 5;
  for (const [su, channel, how, text] of stands) {
    const deed = how === "delivered" ? "✓" : how in FAILED ? "!" : "";
    const name = channel ? `${isRoomy ? "ch " : ""}${channel}${deed}` : isRoomy ? how : how === "out" ? "–" : "×";
    const chip = mark(lanes, su, `seat ${how in FAILED ? `failed ${how}` : how}`, `SU ${su} ${text}`, name);
    if (channel) chip.style.background = colour(channel);
  }
  for (const [cause, word] of Object.entries(FAILED)) {
    const sus = stands.filter(([, , how]) => how === cause).map(([su]) => su);
    if (sus.length) add(words, "b", {}, ` ${word}: SU ${sus.join(", ")}.`);
  }
}

function drawScene(box, [slot, changes, messages, logs, stands, busy, remarks, failures]) {
  const block = add(box, "div", { class: "scene", "data-slot": slot });
  add(block, "div", { class: "number" }, `Slot ${slot}`);
  const rows = add(block, "div");
  const banner = (kind, text) => add(add(rows, "div", { class: `banner ${kind}` }), "span", {}, text);
  for (const [, text] of changes) banner("change", text);
  for (const message of messages) drawMessage(rows, slot, message);
  for (const [su, text] of logs) mark(addRow(rows, "log", `SU ${su} logs ${text}`)[1], su, "logged", text);
  drawStands(rows, stands, busy);
  for (const [, text] of remarks) banner("remark", text);
  for (const text of failures) banner("violation", `Violation of ${text}`);
}

function startDiagram(lines) {
  const { first, last, failure } = data.trace;
  const box = byId("sequence");
  const sceneAt = (slot) => {
    const scene = JSON.parse(lines[slot - first]);
    if (!byId("routine").checked) scene[2] = scene[2].filter(([, name]) => !["BEACON", "VOTE"].includes(name));
    return scene;
  };
  const rowsOf = ([, , messages, logs]) => 1 + messages.length + logs.length;

  function draw() {
    const [from, to] = [Math.max(Math.ceil(+byId("from").value), first), Math.min(+byId("to").value, last)];
    box.replaceChildren();
    const heading = add(box, "div", { class: "scene heading" });
    add(heading, "div", { class: "number" });
    const [, names] = addRow(add(heading, "div"), "", "");
    for (let su = 1; su <= data.sus; su++) mark(names, su, "su", `SU ${su}`, data.sus <= 6 ? `SU ${su}` : su);
    let [slot, marks] = [from, 0];
    for (; slot <= to && marks < MAX_MARKS; slot++) {
      const scene = sceneAt(slot);
      drawScene(box, scene);
      marks += rowsOf(scene) * data.sus;
    }
    byId("sequence-note").textContent = slot <= to ? `There is room to show only slots ${from} to ${slot - 1}.` : "";
  }

  // How far one can go from a slot, in steps of 1 or -1, until the rows are used up.
  function reach(slot, step, rows) {
    rows = Math.min(rows, MAX_MARKS / data.sus) - rowsOf(sceneAt(slot));
    while (first <= slot + step && slot + step <= last && (rows -= rowsOf(sceneAt(slot + step))) >= 0) slot += step;
    return slot;
  }

  const isShort = lines.length <= SHORT_RUN;
  byId("from").value = failure === null ? first : reach(failure, -1, LEAD_UP_ROWS);
  byId("to").value = isShort && reach(first, 1, LEAD_UP_ROWS) === last ? last : (failure ?? Math.min(Math.max(reach(first, 1, OPENING_ROWS), first + 2), last));
  byId("routine").parentNode.hidden = !lines.some((line) => /"(BEACON|VOTE)"/.test(line));
  for (const id of ["from", "to", "routine"]) byId(id).addEventListener("input", draw);
  draw();
  const pane = box.parentNode;
  if (isShort && box.offsetHeight < 1400) pane.classList.remove("tall");
  const failed = box.querySelector(`[data-slot="${failure}"]`);
  if (failed) pane.scrollTop = failed.getBoundingClientRect().bottom - pane.getBoundingClientRect().top - pane.clientHeight;
}

async function showDiagram() {
  const lines = data.trace ? await unpackTrace() : [];
  if (lines.length) startDiagram(lines);
}

showDiagram();
