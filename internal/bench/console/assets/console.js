// @ts-check
// The console's page. It shows what the feed sends, and posts actions.
// The feed's markup comes out of Go's html/template; all else is set as text.

/**
 * How the controls stand.
 * @typedef {object} Panel
 * @property {Record<string, string>} switches each action's present argument
 * @property {Record<string, boolean>} lamps
 * @property {boolean} crashed
 * @property {string} state the daemon's; empty while none answers
 * @property {string} process "running", "stopped", or empty if the user runs the daemon
 */

const maxRungs = 4000;

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} selector
 * @returns {HTMLInputElement[]} or elements that pass for them here
 */
const all = (selector) => /** @type {HTMLInputElement[]} */ ([...document.querySelectorAll(selector)]);

const rungs = byId("rungs");
const complaint = byId("complaint");
const coverage = all("#coverage input");

/** @type {Panel} */
let panel = { switches: {}, lamps: {}, crashed: false, state: "", process: "" };

/**
 * Carries out actions in turn, and shows why if one fails.
 * @param {string[]} actions
 * @returns {Promise<boolean>} whether all worked
 */
async function act(...actions) {
  complaint.hidden = true;
  for (const action of actions) {
    const failure = await fetch("action", { method: "POST", body: action }).then(
      (response) => (response.ok ? "" : response.text()),
      () => "the bench does not answer",
    );
    if (failure) {
      complaint.textContent = `${action}: ${failure}`;
      complaint.hidden = false;
      showSwitches();
      return false;
    }
  }
  return true;
}

/** @returns {void} */
function showSwitches() {
  for (const control of all("[data-switch]")) {
    const argument = panel.switches[control.dataset.switch ?? ""] ?? "";
    if (control.type === "checkbox") control.checked = argument === "on";
    else if (control.type === "radio") control.checked = argument === control.value;
    else control.value = argument;
  }
  const words = (panel.switches.coverage ?? "").split(" ");
  for (const box of coverage) box.checked = words.includes(box.value);
}

/**
 * @param {Panel} next
 * @returns {void}
 */
function showPanel(next) {
  // A blinking lamp must not put back a switch that the user is just moving.
  const moved = JSON.stringify(next.switches) !== JSON.stringify(panel.switches);
  panel = next;
  if (moved) showSwitches();
  for (const lamp of all("[data-lamp]")) lamp.classList.toggle("lit", panel.lamps[lamp.dataset.lamp ?? ""]);
  const holds = [panel.state, panel.process, panel.crashed ? "crashed" : "", panel.state === "connected" ? "" : "free"];
  for (const button of all("[data-needs]")) button.disabled = !holds.includes(button.dataset.needs ?? "");
  document.title = panel.state ? `${panel.state} · ivslab` : "ivslab";
}

/**
 * IMS needs the packet network, so the boxes go on and off together.
 * @param {HTMLInputElement} changed
 * @returns {string} the action for the coverage that the boxes show
 */
function coverageAction(changed) {
  for (const box of coverage) {
    if (changed.value === "ps" && !changed.checked && "overPs" in box.dataset) box.checked = false;
    if ("overPs" in changed.dataset && changed.checked && box.value === "ps") box.checked = true;
  }
  return `coverage ${coverage.filter((box) => box.checked).map((box) => box.value).join(" ") || "none"}`;
}

// The ladder keeps to its end until the user scrolls back or unfolds a message.
let following = true;
let scrolledTo = 0;
let scrollDue = false;

/**
 * @param {boolean} on
 * @returns {void}
 */
function follow(on) {
  following = on;
  byId("latest").hidden = on;
  if (!on || scrollDue) return;
  scrollDue = true;
  requestAnimationFrame(() => {
    scrollDue = false;
    if (following) rungs.scrollTop = rungs.scrollHeight;
    scrolledTo = rungs.scrollTop;
  });
}

/**
 * @param {string} markup
 * @returns {void}
 */
function addRung(markup) {
  rungs.insertAdjacentHTML("beforeend", markup);
  if (rungs.childElementCount > maxRungs) rungs.firstElementChild?.remove();
  follow(following);
}

/** @returns {void} */
function wireLadder() {
  rungs.addEventListener("scroll", () => {
    if (rungs.scrollHeight - rungs.scrollTop - rungs.clientHeight < 4) follow(true);
    else if (rungs.scrollTop < scrolledTo) follow(false);
    scrolledTo = rungs.scrollTop;
  });
  rungs.addEventListener("toggle", () => rungs.querySelector("[open]") && follow(false), true);
  byId("ladder").addEventListener("change", () => follow(following));
  addEventListener("resize", () => follow(following));
  byId("latest").onclick = () => follow(true);
  byId("clear").onclick = () => {
    rungs.replaceChildren();
    follow(true);
  };
}

/** @returns {void} */
function wireControls() {
  for (const button of all("[data-action]")) button.onclick = () => act(button.dataset.action ?? "");
  for (const control of all("[data-switch]")) {
    control.onchange = () => {
      const level = control.checked ? "on" : "off";
      act(`${control.dataset.switch} ${control.type === "checkbox" ? level : control.value}`);
    };
  }
  for (const box of coverage) box.onchange = () => act(coverageAction(box));
  // Airbags fire only once.
  byId("crash").onclick = () => (panel.crashed ? act("repair", "crash") : act("crash"));
  byId("command").onsubmit = async (event) => {
    event.preventDefault();
    const [line] = all("#command input");
    const typed = line.value;
    if ((await act(typed)) && line.value === typed) line.value = "";
  };
  complaint.onclick = () => (complaint.hidden = true);
}

/** @returns {void} */
function connect() {
  const feed = new EventSource("feed");
  const silence = byId("wave").cloneNode(true);
  /** @param {boolean} online */
  const show = (online) => {
    byId("offline").hidden = online;
    byId("status").hidden = !online;
    document.body.classList.toggle("offline", !online);
  };
  feed.onerror = () => show(false);
  feed.onopen = () => {
    // Each connection tells all from the start, and may be to another bench.
    rungs.replaceChildren();
    byId("msd").replaceChildren();
    byId("wave").replaceWith(silence.cloneNode(true));
    byId("save").hidden = true;
    show(true);
  };
  feed.addEventListener("panel", (event) => showPanel(JSON.parse(event.data)));
  feed.addEventListener("rung", (event) => addRung(JSON.parse(event.data)));
  feed.addEventListener("wave", () => (byId("save").hidden = false));
  for (const id of ["status", "faults", "msd", "wave"]) {
    feed.addEventListener(id, (event) => (byId(id).innerHTML = JSON.parse(event.data)));
  }
}

wireLadder();
wireControls();
connect();
