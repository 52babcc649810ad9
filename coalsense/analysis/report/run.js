// Each mode's page defines drawWorth, and AWAY: what an SU with no channel is, unless it is down.
const cursors = [];

function seatsAt(slot) {
  const seats = new Map();
  for (const [at, su, channel] of data.moves) {
    if (at > slot) break;
    seats.set(su, channel);
  }
  return seats;
}

function openChannels(slot) {
  return data.channel_spans.flatMap(([first, end], i) => (first <= slot && slot < end ? [i + 1] : []));
}

function placeOf(su, slot, channel) {
  const down = data.down.find(([each, at, until]) => each === su && at <= slot && slot < until);
  return channel ? `Channel ${channel}` : !down ? AWAY : down[3] === "not there" ? "Not there" : "Down";
}

function drawPartition(slot, seats) {
  const box = byId("partition");
  box.replaceChildren();
  const places = new Map(openChannels(slot).map((channel) => [`Channel ${channel}`, [colour(channel), []]]));
  for (const su of [...seats.keys()].sort((a, b) => a - b)) {
    const place = placeOf(su, slot, seats.get(su));
    if (!places.has(place)) places.set(place, ["#57606a", []]);
    places.get(place)[1].push(su);
  }
  for (const [place, [background, members]] of places) {
    const row = add(box, "p");
    add(row, "span", { class: "chip", style: `background:${background}` }, place);
    row.append(members.length ? `SU ${members.join(", ")}` : "nobody");
  }
}

function drawMap(slot, seats) {
  const placement = data.placements.findLast((each) => each.slot <= slot);
  byId("map").style.display = placement ? "" : "none";
  if (!placement) return;
  // Positions that the user gave may lie outside the square.
  const points = [...placement.transmitters, ...placement.receivers, ...placement.pus];
  const inside = points.flat().every((each) => 0 <= each && each <= data.area_m);
  const [x0, y0] = [0, 1].map((axis) => (inside ? 0 : Math.floor(Math.min(...points.map((point) => point[axis])))));
  const side = 1.03 * (inside ? data.area_m : Math.max(1, ...points.flatMap(([u, v]) => [u - x0, v - y0])));
  const [xName, yName] = [["x", x0], ["y", y0]].map(([axis, origin]) => `${axis} (m${origin ? ` from ${origin}` : ""})`);
  const axes = frame(byId("map"), { height: Math.min(widthOf(byId("map")) - 30, 520), xTop: side, yTop: side, xName, yName });
  const [svg, x, y] = [axes.svg, (u) => axes.x(u - x0), (v) => axes.y(v - y0)];
  const radius = data.sus > 40 ? 7 : 10;
  for (const [su, channel] of seats) {
    const [[u, v], [ru, rv]] = [placement.transmitters[su - 1], placement.receivers[su - 1]];
    const line = { x1: x(u), y1: y(v), x2: x(ru), y2: y(rv), opacity: data.sus > 40 ? 0.12 : 0.35 };
    add(svg, "line", { ...line, stroke: channel ? colour(channel) : "#8c959f" });
  }
  for (const [su, channel] of seats) {
    const [u, v] = placement.transmitters[su - 1];
    const dot = add(svg, "circle", { cx: x(u), cy: y(v), r: radius, fill: channel ? colour(channel) : "#afb8c1" });
    add(dot, "title", {}, `SU ${su}: ${placeOf(su, slot, channel).toLowerCase()}`);
    label(svg, x(u), y(v) + radius * 0.38, su, "middle", `fill:#fff;font-size:${radius + 1}px;pointer-events:none`);
  }
  for (const channel of openChannels(slot)) {
    const [u, v] = placement.pus[channel - 1];
    add(svg, "path", { d: `M${x(u)} ${y(v) - 15}l14 24h-28z`, fill: "#fff", stroke: colour(channel), "stroke-width": 2.5 });
    label(svg, x(u), y(v) + 6, channel, "middle", "font-weight:700;font-size:10px");
  }
}

// Marks the faults that come or go, and adds the line that follows the slider.
function overlay({ svg, x, top, bottom }, shaded = true) {
  for (const { name, what, at, until } of data.faults) {
    if (at === 0 && until === data.slots) continue;
    const area = { x: x(at), y: top, width: Math.max(x(until) - x(at), 1), height: bottom - top };
    if (shaded) add(add(svg, "rect", { ...area, class: "fault", fill: "#57606a", opacity: 0.13 }), "title", {}, `${name}: ${what}`);
    for (const edge of shaded ? [] : [at, until].filter((slot) => 0 < slot && slot < data.slots)) {
      add(svg, "line", { class: "edge", x1: x(edge), x2: x(edge), y1: 0, y2: bottom, stroke: "#1c2128", "stroke-dasharray": "3 3" });
    }
  }
  cursors.push([add(svg, "line", { y1: top - 4, y2: bottom, stroke: "#1c2128" }), x]);
}

function faultLines() {
  return data.faults.map(({ name, what, at, until }) => [`${name}: ${what}`, "fault", "#57606a", [[at, until]]]);
}

// Named lines with bars on them, on the scale of the charts under them.
function drawWindows(svg, lines) {
  const [pitch, left, right] = [27, LEFT, widthOf(svg.parentNode) - RIGHT];
  const x = (slot) => left + ((right - left) * slot) / data.slots;
  svg.replaceChildren();
  svg.style.display = lines.length ? "" : "none";
  svg.setAttribute("viewBox", `0 0 ${widthOf(svg)} ${pitch * lines.length}`);
  lines.forEach(([text, kind, fill, spans], index) => {
    const [y, at] = [pitch * index, spans[0][0]];
    add(svg, "line", { x1: left, x2: right, y1: y + 20, y2: y + 20, stroke: "#d8dee4" });
    for (const [start, until] of spans) {
      const bar = { x: x(start), y: y + 17, width: Math.max(x(until) - x(start), 2), height: 6 };
      add(add(svg, "rect", { ...bar, class: kind, fill }), "title", {}, `${text}, from slot ${start}`);
    }
    const name = label(svg, 0, y + 13, text, "start");
    const room = Math.floor((text.length * right) / name.getComputedTextLength());
    if (room < text.length) name.textContent = `${text.slice(0, room - 3)}…`;
    name.setAttribute("x", Math.max(Math.min(x(at), right - name.getComputedTextLength()), 0));
  });
}

function drawLanes() {
  const lane = data.sus > 40 ? 7 : 18;
  const size = { height: 44 + lane * data.sus };
  const plot = frame(byId("lanes"), { ...size, xTop: data.slots, yTop: 1, xName: "Slot", yName: "SU", yTicks: false });
  const since = new Map();
  const endings = Array.from({ length: data.sus }, (_, i) => [data.slots, i + 1, 0]);
  for (const [slot, su, channel] of [...data.moves, ...endings]) {
    const [start, was] = since.get(su) ?? [0, 0];
    since.set(su, [slot, channel]);
    if (!was) continue;
    const [x, y, width] = [plot.x(start), plot.top + lane * (su - 1), plot.x(slot) - plot.x(start)];
    const bar = add(plot.svg, "rect", { x, y, width, height: lane - 1, fill: colour(was) });
    add(bar, "title", {}, `SU ${su} on channel ${was} from slot ${start}`);
    if (lane > 10 && width > 5 + 7 * `${was}`.length) label(plot.svg, x + width / 2, y + 13, was, "middle", "fill:#fff");
  }
  for (const [id, fill] of [["hatch", "#c9d1d9"], ["missing", "#f1a3a3"]]) {
    const hatch = add(plot.svg, "pattern", { id, width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
    add(hatch, "rect", { width: 6, height: 6, fill: "#fff" });
    add(hatch, "rect", { width: 3, height: 6, fill });
  }
  for (const [su, at, until, why] of data.down) {
    const [x, y, width] = [plot.x(at), plot.top + lane * (su - 1), Math.max(plot.x(until) - plot.x(at), 2)];
    const bar = add(plot.svg, "rect", { class: "down", x, y, width, height: lane - 1, fill: `url(#${why === "missing" ? why : "hatch"})` });
    add(bar, "title", {}, `SU ${su} is ${why} from slot ${at}`);
    if (lane > 10 && width > 55) label(plot.svg, x + width / 2, y + 13, why);
  }
  for (let su = 1; su <= data.sus; su++) {
    if (lane > 10 || su % 5 === 0) label(plot.svg, plot.left - 5, plot.top + lane * (su - 0.5) + 4, su, "end");
  }
  overlay(plot, false);
  const collisions = (data.series.sum.su_collisions ?? []).flatMap((count, point) => (count ? [[point * data.stride, endOf(point)]] : []));
  const lines = [...faultLines(), ["SUs collide", "collision", "#d55e00", collisions], ["A check fails", "failing", "#c62828", data.failing]];
  drawWindows(byId("windows"), lines.filter((line) => line[3].length));
}

function drawSeries(id, byName, yName, limit = 0) {
  const curves = Object.values(byName).map((all = []) => all.flatMap((value, point) => (value === null ? [] : [[point * data.stride, value]])));
  const values = curves.flat().map(([, value]) => value);
  const yBottom = 1.15 * Math.min(0, ...values);
  const yTop = 1.15 * Math.max(limit, ...values) || (yBottom ? 0 : 1);
  const plot = frame(byId(id), { xTop: data.slots, yBottom, yTop, xName: "Slot", yName });
  curves.forEach((points, index) => {
    if (!points.length) return;
    const steps = points.map(([slot, value]) => `H${plot.x(slot).toFixed(1)}V${plot.y(value).toFixed(1)}`);
    const d = `M${plot.left} ${plot.y(points[0][1])}${steps.join("")}H${plot.right}`;
    add(plot.svg, "path", { class: Object.keys(byName)[index], d, fill: "none", stroke: index ? "#d55e00" : colour(1), "stroke-width": 1.8 });
  });
  if (!curves.flat().length) {
    label(plot.svg, (plot.left + plot.right) / 2, (plot.top + plot.bottom) / 2, "Not measured in this run");
  }
  if (limit) {
    const y = plot.y(limit);
    add(plot.svg, "line", { x1: plot.left, x2: plot.right, y1: y, y2: y, stroke: "#c62828", "stroke-dasharray": "6 5" });
    label(plot.svg, plot.right - 3, y - 5, `limit ${limit}`, "end", "fill:#c62828");
  }
  overlay(plot);
}

function drawLogged() {
  const names = byId("log-name");
  for (const [name] of data.logged.curves.slice(names.length)) add(names, "option", {}, name);
  const [name, curves] = data.logged.curves[names.selectedIndex] ?? [];
  byId("logs").hidden = !curves;
  if (!curves) return;
  const values = curves.flatMap(([, points]) => points.map(([, value]) => value));
  const yBottom = 1.15 * Math.min(0, ...values);
  const yTop = 1.15 * Math.max(0, ...values) || (yBottom ? 0 : 1);
  const plot = frame(byId("logged"), { xTop: data.slots, yBottom, yTop, xName: "Slot", yName: name.slice(0, 36) });
  overlay(plot);
  byId("log-key").replaceChildren();
  curves.forEach(([su, points], index) => {
    const [first, ...steps] = points.map(([slot, value]) => [plot.x(slot).toFixed(1), plot.y(value).toFixed(1)]);
    const d = `M${first.join(" ")}${steps.map(([x, y]) => `H${x}V${y}`).join("")}H${plot.right}`;
    // Each of a few lines is thinner than the last, so that SUs that agree all show.
    const width = curves.length <= 5 ? 1.5 + 2 * (curves.length - 1 - index) : 1.5;
    add(add(plot.svg, "path", { class: "curve", d, fill: "none", stroke: colour(su), "stroke-width": width }), "title", {}, `SU ${su}`);
    if (curves.length <= 20) add(byId("log-key"), "b", { style: `color:${colour(su)}` }, `━\u00a0SU\u00a0${su} `);
  });
}

function drawContribution() {
  const yTop = 1.15 * Math.max(0, ...data.final.map((row) => row[3])) || 1;
  const xName = "Chance that its own detector finds an idle slot";
  const { svg, x, y } = frame(byId("contribution"), { xTop: 1.05, yTop, xName, yName: "Payoff" });
  for (const [su, channel, detection, payoff] of data.final) {
    const dot = add(svg, "circle", { cx: x(detection), cy: y(payoff), r: 5, fill: colour(channel), opacity: 0.75 });
    add(dot, "title", {}, `SU ${su} on channel ${channel}: payoff ${payoff.toPrecision(3)}`);
  }
}

function showSlot() {
  const slot = +byId("slot").value;
  const seats = seatsAt(slot);
  byId("slot-shown").textContent = slot;
  drawPartition(slot, seats);
  drawMap(slot, seats);
  for (const [line, x] of cursors) for (const end of ["x1", "x2"]) line.setAttribute(end, x(slot + 0.5));
}

let drawnWidth = null;

function drawAll() {
  drawnWidth = document.body.clientWidth;
  cursors.length = 0;
  drawCosts();
  drawLinks();
  drawLanes();
  drawWorth();
  drawLogged();
  const { max_miss_probability: miss, max_true_miss_probability: true_miss } = data.series.worst;
  drawSeries("miss", { miss, true_miss }, "Miss probability", data.miss_limit);
  showSlot();
}

for (const id of ["log-name", "smoothing"]) byId(id)?.addEventListener("input", drawAll);
byId("slot").addEventListener("input", showSlot);
addEventListener("resize", () => drawnWidth === document.body.clientWidth || drawAll());
drawAll();
