const MAX_MARKS = 30000;

async function unpackTrace() {
  const bytes = Uint8Array.from(atob(data.trace.packed), (char) => char.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return (await new Response(stream).text()).split("\n").filter(Boolean);
}

function drawSequence(lines) {
  const [from, to, routine] = [+byId("from").value, +byId("to").value, byId("routine").checked];
  const wanted = lines.filter((line) => {
    const slot = parseInt(line.slice(1));
    return from <= slot && slot <= to && (routine || !/"(BEACON|VOTE)"/.test(line));
  });
  const messages = wanted.slice(0, Math.floor(MAX_MARKS / data.sus)).map((line) => JSON.parse(line));
  byId("sequence-note").textContent =
    messages.length < wanted.length ? `Showing the first ${messages.length} of ${wanted.length} messages.` : "";

  const [svg, left, pitch] = [byId("sequence"), 150, Math.max(Math.min(820 / data.sus, 80), 8)];
  const [width, height] = [Math.max(left + pitch * data.sus, 970), 30 + 16 * messages.length];
  const x = (su) => left + pitch * (su - 0.5);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.style.minWidth = `${width}px`;
  for (let su = 1; su <= data.sus; su++) {
    if (pitch > 20 || su % 5 === 0) label(svg, x(su), 12, pitch > 45 ? `SU ${su}` : su);
    add(svg, "line", { x1: x(su), x2: x(su), y1: 17, y2: height, stroke: "#e6eaee" });
  }
  messages.forEach(([slot, type, sender, receivers], index) => {
    const y = 28 + 16 * index;
    if (index === 0 || messages[index - 1][0] !== slot) {
      add(svg, "line", { x1: 0, x2: width, y1: y - 8, y2: y - 8, stroke: "#8c959f" });
      label(svg, 0, y + 4, `slot ${slot}`, "start", "font-weight:700");
    }
    label(svg, 75, y + 4, type, "start");
    const reach = [sender, ...Object.values(receivers).flat()];
    add(svg, "line", { x1: x(Math.min(...reach)), x2: x(Math.max(...reach)), y1: y, y2: y, stroke: "#8c959f" });
    add(svg, "rect", { x: x(sender) - 4.5, y: y - 4.5, width: 9, height: 9, fill: "#1c2128" });
    for (const [fate, sus] of Object.entries(receivers)) {
      for (const su of fate === "duplicated" ? [] : sus) {
        const mark =
          fate === "delivered" || fate === "delayed"
            ? add(svg, "circle", { cx: x(su), cy: y, r: 3, stroke: colour(1), fill: fate === "delayed" ? "#fff" : colour(1) })
            : add(svg, "path", { class: "lost", d: `M${x(su) - 4} ${y - 4}l8 8m0 -8l-8 8`, stroke: "#c62828", "stroke-width": 2.2 });
        add(mark, "title", {}, `${type} from SU ${sender} to SU ${su}: ${fate}`);
      }
    }
  });
}

if (data.trace) {
  unpackTrace().then((lines) => {
    for (const id of ["from", "to", "routine"]) byId(id).addEventListener("input", () => drawSequence(lines));
    drawSequence(lines);
  });
}
