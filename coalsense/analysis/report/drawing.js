// SVG helpers. Text always goes in as textContent, never as markup.
const byId = (id) => document.getElementById(id);
let data = JSON.parse(byId("data").textContent);

function add(parent, tag, attributes = {}, text = null) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== null) element.textContent = text;
  return parent.appendChild(element);
}

function label(parent, x, y, text, anchor = "middle", style = "") {
  return add(parent, "text", { x, y, "text-anchor": anchor, style }, text);
}

// Golden-angle hues stay apart for any number of channels.
function colour(channel) {
  return `hsl(${(210 + 137.5 * (channel - 1)) % 360} 62% ${channel % 2 ? 40 : 33}%)`;
}

function ticks(top, least = 0, most = 6) {
  const power = 10 ** Math.floor(Math.log10(top / 5));
  const step = Math.max([1, 2, 5, 10, 20].map((m) => m * power).find((s) => top / s <= most), least);
  return Array.from({ length: Math.floor(top / step + 1e-9) + 1 }, (_, i) => +(i * step).toPrecision(10));
}

const widthOf = (svg) => Math.max(svg.getBoundingClientRect().width, 240);

const [LEFT, RIGHT] = [58, 16];

// Clears `svg` and draws axes from 0 to xTop, and from yBottom to yTop. Returns the scales and the plot's edges.
// One unit is one pixel, so that text keeps its size on a phone.
function frame(svg, { height = 260, xTop, yBottom = 0, yTop, xName, yName, yTicks = true }) {
  const width = widthOf(svg);
  const [left, right, top, bottom] = [LEFT, width - RIGHT, 8, height - 36];
  const x = (value) => left + ((right - left) * value) / xTop;
  const y = (value) => bottom - ((bottom - top) * (value - yBottom)) / (yTop - yBottom);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  for (const tick of ticks(xTop, xName === "Slot" ? 1 : 0, width < 420 ? 5 : 6)) label(svg, Math.min(x(tick), width - 3.6 * `${tick}`.length), bottom + 14, tick);
  const levels = ticks(yTop - yBottom, 0, height < 200 ? 4 : 6).flatMap((tick) => (tick ? [tick, -tick] : [0]));
  for (const tick of yTicks ? levels.filter((level) => yBottom <= level && level <= yTop) : []) {
    add(svg, "line", { x1: left, x2: right, y1: y(tick), y2: y(tick), stroke: "#e6eaee" });
    label(svg, left - 5, y(tick) + 4, tick, "end");
  }
  add(svg, "path", { d: `M${left} ${top}V${bottom}H${right}`, fill: "none", stroke: "#8c959f" });
  label(svg, (left + right) / 2, height - 5, xName);
  label(svg, 0, 0, yName).setAttribute("transform", `translate(11 ${(top + bottom) / 2}) rotate(-90)`);
  return { svg, x, y, left, right, top, bottom };
}
