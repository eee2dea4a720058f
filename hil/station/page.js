// The station holds all state. This draws each view that it sends, with every text as text.
const $ = (id) => document.getElementById(id);

const WARNING = "M50 14V58M50 85V86";
const SYMBOLS = {
  ready: "M10 22V78M36 22V78M60 22V78M88 22V78",
  testing: "M26 16L80 50L26 84Z",
  pass: "M10 54L38 82L90 20",
  fail: "M16 16L84 84M84 16L16 84",
  aborted: "M20 20H80V80H20Z",
  stopped: "M20 20H80V80H20Z",
};
const ADVICE = {
  ERROR: "Reseat the part, and scan it again",
  ABORTED: "The socket is unpowered",
};

let view = { phase: "offline" };

const words = (name) => name.replaceAll("_", " ");
const percent = (some, all) => (all ? `${((100 * some) / all).toFixed(1)} %` : "–");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

// Text that is set again is read out again by a screen reader.
function write(id, text) {
  if ($(id).textContent !== String(text)) $(id).textContent = text;
}

// The panel's look, its large word, and the two lines under it.
function headline() {
  switch (view.phase) {
    case "ready":
      return ["ready", "READY", "Insert a part, then scan its serial", ""];
    case "testing":
      return ["testing", "TESTING", "Leave the part in the socket", view.message && `Trying again. ${view.message}`];
    case "seen":
      return ["seen", "SEEN BEFORE", "F2 tests it again; Esc leaves it", view.message];
    case "stopped": {
      const [last] = view.recent;
      return ["stopped", "STOPPED", last ? `Last part: ${last.serial}, ${last.word}` : "", view.message];
    }
    case "offline":
      return ["offline", "NO STATION", "Waiting for it to come back", "The socket may still be powered."];
  }
  const { word, bin, reason } = view.recent[0];
  const why = word === "FAIL" ? `${reason.replace("  (", "\n(").replace("  ", ": ")} · soft bin ${bin.soft}` : reason;
  return [word.toLowerCase(), word, ADVICE[word] ?? `Bin ${bin.hard} · ${words(bin.name)}`, why];
}

function drawPanel() {
  const [look, word, bin, reason] = headline();
  const testing = view.phase === "testing";
  $("panel").className = look;
  $("symbol").setAttribute("d", SYMBOLS[look] ?? WARNING);
  write("shown-serial", view.serial ?? "");
  write("word", word);
  write("bin", bin);
  write("reason", reason);
  $("steps").replaceChildren(
    ...(testing ? view.steps : []).map((name, index) => {
      const item = element("li", words(name));
      item.classList.toggle("done", index < view.step);
      if (index === view.step) item.ariaCurrent = "step";
      return item;
    }),
  );
  $("start").ariaDisabled = ["testing", "stopped", "offline"].includes(view.phase);
  $("abort").ariaDisabled = !testing && view.phase !== "seen";
  $("retest").hidden = view.phase !== "seen";
}

function drawLot() {
  const { parts, good, first_good, retests, errors, rejects } = view.tally;
  document.title = `${view.chip} lot ${view.lot}`;
  write("chip", view.chip);
  write("lot", view.lot);
  $("simulated").hidden = !view.simulated;
  write("yield", percent(good, parts));
  write("good", `${good} good of ${parts}`);
  write("first-pass", percent(first_good, parts));
  write("retests", retests);
  write("errors", errors);
  $("pareto").replaceChildren(
    ...rejects.map(([name, count]) => {
      const bar = element("i");
      bar.style.width = `${(100 * count) / rejects[0][1]}%`;
      return element("li", element("span", words(name)), element("b", count), bar);
    }),
  );
  $("recent").replaceChildren(
    ...view.recent.map(({ serial, word, bin }) => {
      const row = element("tr", ...[serial, word, bin ? `bin ${bin.hard}` : ""].map((text) => element("td", text)));
      row.className = word.toLowerCase();
      return row;
    }),
  );
}

async function ask(path, body) {
  $("serial").focus();
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(body) });
    write("notice", response.status === 401 ? "Reload the page and give the token." : await response.text());
  } catch {
    write("notice", "The station does not answer.");
  }
}

const abort = () => ask("/abort", {});
const retest = () => view.phase === "seen" && ask("/start", { serial: view.serial, retest: true });

$("scan").addEventListener("submit", (event) => {
  event.preventDefault();
  const serial = $("serial").value;
  $("serial").value = "";
  if (serial.trim()) ask("/start", { serial });
});
$("abort").addEventListener("click", abort);
$("retest").addEventListener("click", retest);
document.addEventListener("keydown", (event) => {
  const action = { Escape: abort, F2: retest }[event.key];
  if (action) {
    event.preventDefault();
    action();
  } else if (/^\S$/.test(event.key) && !event.ctrlKey && !event.metaKey) {
    // A barcode scanner types wherever the focus is.
    $("serial").focus();
  }
});

const events = new EventSource("/events");
events.onmessage = (event) => {
  view = JSON.parse(event.data);
  drawPanel();
  drawLot();
};
events.onerror = () => {
  if (view.phase !== "stopped") view = { phase: "offline" };
  drawPanel();
};
