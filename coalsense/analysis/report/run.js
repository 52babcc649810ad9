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

function drawPartition(slot, seats) {
  const box = byId("partition");
  box.replaceChildren();
  for (const channel of [...openChannels(slot), 0]) {
    const members = [...seats.keys()].filter((su) => seats.get(su) === channel).sort((a, b) => a - b);
    if (!channel && !members.length) continue;
    const row = add(box, "p");
    const style = `background:${channel ? colour(channel) : "#57606a"}`;
    add(row, "span", { class: "chip", style }, channel ? `Channel ${channel}` : "Down");
    row.append(members.length ? `SU ${members.join(", ")}` : "nobody");
  }
}

function drawMap(slot, seats) {
  const placement = data.placements.findLast((each) => each.slot <= slot);
  if (!placement) return byId("map").setAttribute("height", 0);
  const side = data.area_m * 1.03;
  const { svg, x, y } = frame(byId("map"), { height: 460, xTop: side, yTop: side, xName: "x (m)", yName: "y (m)" });
  const radius = data.sus > 40 ? 7 : 10;
  for (const [su, channel] of seats) {
    const [[u, v], [ru, rv]] = [placement.transmitters[su - 1], placement.receivers[su - 1]];
    const line = { x1: x(u), y1: y(v), x2: x(ru), y2: y(rv), opacity: data.sus > 40 ? 0.12 : 0.35 };
    add(svg, "line", { ...line, stroke: channel ? colour(channel) : "#8c959f" });
  }
  for (const [su, channel] of seats) {
    const [u, v] = placement.transmitters[su - 1];
    const dot = add(svg, "circle", { cx: x(u), cy: y(v), r: radius, fill: channel ? colour(channel) : "#afb8c1" });
    add(dot, "title", {}, `SU ${su}: ${channel ? `channel ${channel}` : "down"}`);
    label(svg, x(u), y(v) + radius * 0.38, su, "middle", `fill:#fff;font-size:${radius + 1}px;pointer-events:none`);
  }
  for (const channel of openChannels(slot)) {
    const [u, v] = placement.pus[channel - 1];
    add(svg, "path", { d: `M${x(u)} ${y(v) - 15}l14 24h-28z`, fill: "#fff", stroke: colour(channel), "stroke-width": 2.5 });
    label(svg, x(u), y(v) + 6, channel, "middle", "font-weight:700;font-size:10px");
  }
}

// Hatches the faults, and adds the line that follows the slider.
function overlay({ svg, x, top, bottom }) {
  const id = `hatch-${svg.id}`;
  const pattern = add(svg, "pattern", { id, width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  add(pattern, "rect", { width: 1.5, height: 7, fill: "#000", opacity: 0.22 });
  let freeFrom = 0;
  for (const [kind, at, until] of data.faults) {
    const area = { x: x(at), y: top - 4, width: Math.max(x(until) - x(at), 1), height: bottom - top + 4 };
    add(add(svg, "rect", { ...area, class: "fault", fill: `url(#${id})` }), "title", {}, `${kind}, slots ${at} to ${until}`);
    if (x(at) >= freeFrom) {
      label(svg, x(at), top - 7, kind, "start");
      freeFrom = x(at) + 7 * kind.length;
    }
  }
  cursors.push([add(svg, "line", { y1: top - 4, y2: bottom, stroke: "#1c2128" }), x]);
}

function drawLanes() {
  const lane = data.sus > 40 ? 7 : 18;
  const size = { width: 980, height: 54 + lane * data.sus };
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
    if (lane > 10 && width > 16) label(plot.svg, x + width / 2, y + 13, was, "middle", "fill:#fff");
  }
  for (let su = 1; su <= data.sus; su++) {
    if (lane > 10 || su % 5 === 0) label(plot.svg, plot.left - 5, plot.top + lane * (su - 0.5) + 4, su, "end");
  }
  overlay(plot);
}

function drawSeries(id, column, yName, limit = 0) {
  const points = data.series.filter((point) => point[column] !== null);
  const yTop = 1.15 * Math.max(limit, ...points.map((point) => point[column])) || 1;
  const plot = frame(byId(id), { xTop: data.slots, yTop, xName: "Slot", yName });
  if (points.length) {
    const steps = points.map((point) => `H${plot.x(point[0]).toFixed(1)}V${plot.y(point[column]).toFixed(1)}`);
    const d = `M${plot.left} ${plot.y(points[0][column])}${steps.join("")}H${plot.right}`;
    add(plot.svg, "path", { d, fill: "none", stroke: colour(1), "stroke-width": 1.8 });
  } else {
    label(plot.svg, (plot.left + plot.right) / 2, (plot.top + plot.bottom) / 2, "Not measured in this run");
  }
  if (limit) {
    const y = plot.y(limit);
    add(plot.svg, "line", { x1: plot.left, x2: plot.right, y1: y, y2: y, stroke: "#c62828", "stroke-dasharray": "6 5" });
    label(plot.svg, plot.right - 3, y - 5, `limit ${limit}`, "end", "fill:#c62828");
  }
  overlay(plot);
}

function drawContribution() {
  const yTop = 1.15 * Math.max(0, ...data.final.map((row) => row[3])) || 1;
  const xName = "Chance that the SU's own detector finds an idle slot";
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

drawLanes();
drawSeries("payoff", 1, "Sum of payoffs");
drawSeries("miss", 2, "Miss probability", data.miss_limit);
drawContribution();
byId("slot").addEventListener("input", showSlot);
showSlot();
