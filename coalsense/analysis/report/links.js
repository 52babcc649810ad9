// Each table of delivery as two matrices: a row for each sender, and a column for each receiver.
const shade = (part) => (part === null ? "#b3b3b3" : `hsl(210 62% ${99 - 69 * part}%)`);
const inPercent = (part) => `${+(100 * part).toPrecision(3)}%`;

function drawMatrix(svg, size, valueOf, onPoint) {
  const [left, top, side] = [44, 36, Math.min(widthOf(svg) - 52, 440)];
  const cell = side / size;
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${widthOf(svg)} ${top + side + 36}`);
  // A picture, since a large table has too many cells for an element each.
  const canvas = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const [brush, picture] = [canvas.getContext("2d"), { x: left, y: top, width: side, height: side }];
  const image = add(svg, "image", { ...picture, style: "image-rendering:pixelated" });
  for (let from = 0; from < size; from++) {
    for (let to = 0; to < size; to++) {
      const part = from === to ? null : valueOf(from, to);
      brush.fillStyle = shade(part);
      brush.fillRect(to, from, 1, 1);
      const style = `pointer-events:none;fill:${part > 0.7 ? "#fff" : "#1c2128"}`;
      if (cell >= 28 && part !== null) label(svg, left + cell * (to + 0.5), top + cell * (from + 0.5) + 4, part.toFixed(2), "middle", style);
    }
  }
  image.setAttribute("href", canvas.toDataURL());
  add(svg, "rect", { ...picture, fill: "none", stroke: "#8c959f" });
  for (const su of cell >= 20 ? Array.from({ length: size }, (_, i) => i + 1) : ticks(size, 1).filter(Boolean)) {
    label(svg, left + cell * (su - 0.5), top - 5, su);
    label(svg, left - 5, top + cell * (su - 0.5) + 4, su, "end");
  }
  label(svg, left + side / 2, 12, "Receiver");
  label(svg, 0, 0, "Sender").setAttribute("transform", `translate(11 ${top + side / 2}) rotate(-90)`);
  [0, 0.25, 0.5, 0.75, 1].forEach((part, index) => {
    add(svg, "rect", { x: left + 52 * index, y: top + side + 12, width: 14, height: 14, fill: shade(part), stroke: "#8c959f" });
    label(svg, left + 52 * index + 18, top + side + 23, part, "start");
  });
  image.onpointermove = image.onpointerdown = ({ clientX, clientY }) => {
    const box = image.getBoundingClientRect();
    onPoint(...[(clientY - box.top) / box.height, (clientX - box.left) / box.width].map((part) => Math.max(Math.min(Math.floor(part * size), size - 1), 0)));
  };
}

function drawLinks() {
  for (const { number, delivery, exposed, struck } of data.links) {
    const observed = (from, to) => (exposed[from][to] ? 1 - struck[from][to] / exposed[from][to] : null);
    const tell = (from, to) => {
      const seen = exposed[from][to] ? `observed ${inPercent(observed(from, to))} of ${exposed[from][to]} copies` : "no copies";
      if (from !== to) byId(`link-${number}`).textContent = `SU ${from + 1} to SU ${to + 1}: configured ${inPercent(delivery[from][to])}, ${seen}.`;
    };
    drawMatrix(byId(`configured-${number}`), delivery.length, (from, to) => delivery[from][to], tell);
    drawMatrix(byId(`observed-${number}`), delivery.length, observed, tell);
  }
}
