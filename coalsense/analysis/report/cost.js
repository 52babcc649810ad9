// The charts of data and control traffic. A point is the sum over `data.stride` slots, and null is 0.
const PALETTE = ["#2766a5", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8250df", "#d55e00", "#8c6d31", "#b5bd00", "#57606a"];
const COUNTS_WINDOW = 8; // two beacon periods, by default

const total = (sums) => sums.reduce((sum, each) => sum + each, 0);

function prefixFor(value) {
  const power = Math.min(Math.max(Math.floor(Math.log10(value) / 3), 0), 4);
  return [1000 ** power, ["", "k", "M", "G", "T"][power]];
}

function inBits(value) {
  const [scale, prefix] = prefixFor(value);
  return `${+(value / scale).toPrecision(3)} ${prefix}bit`;
}

// The slot at which a point ends.
const endOf = (point) => Math.min((point + 1) * data.stride, data.slots);

// The mean for a slot, over each point and those just before it.
function smoothed(sums, points) {
  return sums.map((_, point) => {
    const first = Math.max(point - points + 1, 0);
    return total(sums.slice(first, point + 1)) / (endOf(point) - first * data.stride);
  });
}

// `curves` has each one's sums by its name. They are drawn as lines, or else one on top of another.
function drawCost(id, curves, { slots = COUNTS_WINDOW, unit, stacked = false, inWords, none = "" }) {
  if (!byId(id)) return;
  const points = Math.max(Math.round(slots / data.stride), 1);
  const means = [];
  for (const sums of Object.values(curves)) {
    const below = stacked && means.at(-1);
    means.push(smoothed(sums, points).map((mean, point) => mean / (unit === "bit/s" ? data.slot_s : 1) + (below ? below[point] : 0)));
  }
  const most = Math.max(0, ...means.map((curve) => Math.max(...curve)));
  const [scale, prefix] = prefixFor(most);
  const plot = frame(byId(id), { height: 150, xTop: data.slots, yTop: (1.1 * most) / scale || 1, xName: "Slot", yName: prefix + unit });
  overlay(plot);
  const key = byId(`${id}-key`);
  key.replaceChildren();
  const layers = add(plot.svg, "g");
  Object.entries(curves).forEach(([name, sums], index) => {
    const paint = PALETTE[index] ?? colour(index);
    const steps = means[index].map((mean, point) => `V${plot.y(mean / scale).toFixed(1)}H${plot.x(endOf(point)).toFixed(1)}`).join("");
    const line = { d: `M${plot.left} ${plot.y(means[index][0] / scale)}${steps}`, fill: "none", stroke: paint, "stroke-width": 1.8 };
    const path = add(layers, "path", stacked ? { d: `M${plot.left} ${plot.bottom}${steps}V${plot.bottom}z`, fill: paint } : line);
    add(path, "title", {}, name);
    layers.prepend(path);
    if (!inWords) return;
    const entry = add(key, "span", { "data-name": name, "data-total": total(sums) });
    add(entry, "b", { style: `color:${paint}` }, stacked ? "■ " : "━ ");
    entry.append(`${name} ${inWords(total(sums), name)}`);
    key.append(" ");
  });
  const span = points * data.stride;
  add(key, "span", {}, !means.length ? none : span > 1 ? `Mean of the last ${span} slots` : "Not smoothed");
}

function drawCosts() {
  if (!byId("cost")) return;
  const { sum, bits, lost } = data.series;
  const named = (curves, rename) => Object.fromEntries(Object.entries(curves).map(([name, sums]) => [rename(name), sums]).filter(([name]) => name));
  const worth = named(sum, (name) => ({ delivered_bits: "Delivered", expected_bits: "The partition should give" })[name]);
  const usual = data.slots < 500 ? 50 : Math.max(100, 32 * data.stride);
  const successes = sum.successes ? ` (transmissions: ${total(sum.successes).toLocaleString("en")})` : "";
  const inWords = (value, name) => inBits(value) + (name === "Delivered" ? successes : "");
  drawCost("delivered", worth, { slots: +byId("smoothing").value || usual, unit: "bit/s", inWords });
  const reasons = named(lost, (name) => (name === "partition" ? "network split" : name));
  drawCost("lost", reasons, { unit: " copies a slot", stacked: true, inWords: (copies) => copies.toLocaleString("en"), none: "None" });
  drawCost("bits", bits, { unit: "bit/s", stacked: true, inWords: inBits });
  drawCost("views", { views: sum.views }, { unit: " views" });
  drawWindows(byId("cost-windows"), faultLines());
}
