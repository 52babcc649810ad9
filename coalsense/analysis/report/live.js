// Keeps the page up to date from report.js, which `coalsense report --follow` writes.
// The parts marked data-live are replaced. The reader's controls lie outside them, and so stay as they are.
const [POLL_MS, STALE_MS] = [250, 5000];
let [live, heardAt, latest] = [JSON.parse(byId("live").dataset.state), Date.now(), null];

function showUpdate(html) {
  latest = html;
}

function showState() {
  const isStale = !live.is_last && Date.now() - heardAt > STALE_MS;
  const updated = `Last updated at ${new Date(live.updated_ms).toLocaleTimeString()}.`;
  byId("live").textContent = `${isStale ? "Not live: is report --follow still running?" : `${live.state}.`} ${updated}`;
  byId("live").className = isStale ? "stale" : live.is_last ? "over" : "";
}

// Gives a function that scrolls back to what is now in the middle of the window, whatever has grown above it.
function markPlace() {
  const topOf = (element) => element.getBoundingClientRect().top;
  const shown = [...document.querySelectorAll("section[id], svg[id]")].filter((each) => each.getBoundingClientRect().height);
  const [mark] = shown.sort((a, b) => Math.abs(topOf(a) - innerHeight / 2) - Math.abs(topOf(b) - innerHeight / 2));
  const [top, isAtTheTop] = [topOf(mark), scrollY === 0];
  return () => {
    const moved = topOf(byId(mark.id) ?? mark) - top;
    if (!isAtTheTop && Math.abs(moved) >= 1) scrollBy(0, moved);
  };
}

async function update(html) {
  const fresh = new DOMParser().parseFromString(html, "text/html");
  const [slider, goBack] = [byId("slot"), markPlace()];
  const isAtTheEnd = slider.value === slider.max;
  [live, heardAt] = [JSON.parse(fresh.getElementById("live").dataset.state), Date.now()];
  data = JSON.parse(fresh.getElementById("data").textContent);
  for (const part of fresh.querySelectorAll("[data-live]")) {
    if (!part.isEqualNode(byId(part.id))) byId(part.id).replaceWith(part);
  }
  slider.max = data.slots - 1;
  if (isAtTheEnd) slider.value = slider.max;
  drawAll();
  await showDiagram();
  showState();
  goBack();
}

function poll(shown) {
  const script = add(document.head, "script", { src: `report.js?${Date.now()}` });
  script.onload = script.onerror = async () => {
    script.remove();
    if (latest !== shown) await update(latest);
    if (!live.is_last) setTimeout(poll, POLL_MS, latest);
  };
}

showState();
setInterval(showState, 1000);
if (!live.is_last) poll(null);
